"""A small convolutional network on pictures of bars."""

import cloudpickle
import numpy as np
import pytest
from common import extra, scenario

import saddlenet as sn
from saddlenet._fingerprint import fingerprints
from saddlenet._scenario import Scenario

torch = pytest.importorskip("torch")


def pictures(count, seed):
    """Noise with one bright row, for class 0, or one bright column."""
    generator = torch.Generator().manual_seed(seed)
    images = torch.randn(count, 1, 8, 8, generator=generator) / 4
    classes = torch.arange(count) % 2
    for image, kind, place in zip(images, classes, torch.randint(8, (count,), generator=generator), strict=True):
        (image[0].T if kind else image[0])[place] += 1
    return images, classes


def problem(**keys):
    torch.manual_seed(0)
    nn = torch.nn
    layers = (
        nn.Conv2d(1, 4, 3, padding=1),
        nn.ReLU(),
        nn.Dropout(),
        nn.AdaptiveMaxPool2d(1),
        nn.Flatten(),
        nn.Linear(4, 2),
    )
    datasets = [torch.utils.data.TensorDataset(*pictures(20 + 4 * agent, agent)) for agent in range(6)]
    usual = {"module": nn.Sequential(*layers), "loss": nn.CrossEntropyLoss(), "datasets": datasets}
    return usual | {"test": pictures(200, 99)} | keys


def test_a_step_is_torch_s_own_and_leaves_the_module_alone():
    given = problem()
    module = given["module"]
    before = torch.nn.utils.parameters_to_vector(module.parameters()).detach().numpy()
    results = sn.run(scenario({"method": extra, "step": 0.5}, stop={"iterations": 1}) | {"problem": given})
    assert module.training
    images, classes = given["datasets"][3].tensors
    given["loss"](module.eval()(images), classes).backward()
    gradient = torch.cat([parameter.grad.reshape(-1) for parameter in module.parameters()]).numpy()
    np.testing.assert_allclose(results.solution(0)[3], before - 0.5 * gradient, atol=1e-6)


def test_accuracies_are_those_of_the_agents_own_modules():
    given = problem()
    record = {"metrics": ["accuracy", "mean_accuracy"]}
    results = sn.run(scenario({"method": "dgd", "step": 1}, stop={"iterations": 8}, record=record) | {"problem": given})
    module, (images, classes) = given["module"].eval(), given["test"]
    shares = []
    for row in results.solution(0):
        torch.nn.utils.vector_to_parameters(torch.tensor(row, dtype=torch.float32), module.parameters())
        shares.append(int((module(images).argmax(1) == classes).sum()) / 200)
    assert min(shares) < max(shares)
    assert list(results.runs.loc[0, ["accuracy", "mean_accuracy"]]) == pytest.approx([min(shares), np.mean(shares)])


def test_it_learns_from_mini_batches_and_replays():
    keys = {"stop": {"target": {"accuracy": 0.95}, "iterations": 600}, "record": {"every": 20}}
    results = sn.run(scenario({"method": "dgd", "step": 0.3, "batch": 8}, **keys) | {"problem": problem()})
    run = results.runs.iloc[0]
    assert results.trace["accuracy"][0] < 0.7 and run["stop"] == "target"
    assert run["samples"] == 8 * run["gradients"] and run["pooled_accuracy"] >= 0.9
    assert run["test_loss"] < results.trace["test_loss"][0] and run["bits"] == run["messages"] * 50 * 64
    sn.replay(results)


def test_the_fingerprint_covers_the_module_the_loss_and_the_data():
    def of(given):
        return fingerprints(Scenario({"problem": given}).parts)

    usual = of(problem())
    assert len(usual) == 5 and all(usual.values()) and usual == of(problem())
    assert usual == fingerprints(cloudpickle.loads(cloudpickle.dumps(Scenario({"problem": problem()}).parts)))
    changed = [problem() for _ in range(3)]
    changed[0]["module"][1] = torch.nn.Tanh()
    changed[1]["module"][0].bias.requires_grad = False
    changed[2]["datasets"][5].tensors[0][3, 0, 2, 2] += 1
    changed += [problem(loss=torch.nn.CrossEntropyLoss(label_smoothing=0.1)), problem(test=pictures(200, 98))]
    assert len({usual["python:torch"], *(of(given)["python:torch"] for given in changed)}) == 6


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"loss": "logistic"}, "problem.loss"),
        ({"datasets": [pictures(4, 0)] * 5}, "there are 5, and the network has 6"),
        ({"datasets": [(torch.zeros(3, 1, 8, 8), torch.zeros(2))] * 6}, "2 targets for 3 rows"),
        ({"test": torch.utils.data.DataLoader(range(4))}, "give its .dataset"),
        ({"test": (torch.full((2, 1, 8, 8), torch.nan), torch.zeros(2))}, "NaN"),
    ],
)
def test_bad_input(keys, message):
    with pytest.raises(sn.InputError, match=message):
        sn.run(scenario("dgd") | {"problem": problem(**keys)})
