"""A small convolutional network on pictures of bars."""

import copy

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
    module[2].p = 0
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


def served(module, datasets, entry, iterations=2, **keys):
    given = {"module": module, "loss": torch.nn.CrossEntropyLoss(), "datasets": datasets} | keys
    network = {"topology": {"kind": "hierarchy", "fanout": [len(datasets)]}}
    return sn.run({"problem": given, "network": network, "algorithms": [entry], "stop": {"iterations": iterations}})


def normalised():
    torch.manual_seed(0)
    nn = torch.nn
    return nn.Sequential(nn.Flatten(), nn.Linear(64, 4, bias=False), nn.BatchNorm1d(4), nn.Tanh(), nn.Linear(4, 2))


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("SGD", {"momentum": 0.9, "weight_decay": 0.1}),
        ("SGD", {"momentum": 0.5, "nesterov": True}),
        ("Adam", {"weight_decay": 0.1}),
        ("AdamW", {"weight_decay": 0.3}),
    ],
)
def test_pooled_fedavg_with_batch_norm_is_the_plain_loop(kind, keys):
    server, loss = normalised().double(), torch.nn.CrossEntropyLoss()
    datasets = [(X.double(), y) for X, y in (pictures(rows, rows) for rows in (6, 10, 24))]
    entry = {"method": "fedavg", "step": 0.05, "local_epochs": 3, "optimizer": {"kind": kind.lower()} | keys}
    results = served(server, datasets, entry, reduction="pooled", test=datasets[2])

    vector = torch.nn.utils.parameters_to_vector
    clients, x = [copy.deepcopy(server) for _ in datasets], vector(server.parameters()).detach()
    for _ in range(2):
        for client, (X, y) in zip(clients, datasets, strict=True):
            torch.nn.utils.vector_to_parameters(x.clone(), client.parameters())
            optimizer = getattr(torch.optim, kind)(client.parameters(), lr=0.05, **keys)
            for _ in range(3):
                optimizer.zero_grad()
                loss(client(X), y).backward()
                optimizer.step()
        x = sum(rows / 40 * vector(one.parameters()).detach() for one, rows in zip(clients, (6, 10, 24), strict=True))
    np.testing.assert_allclose(results.solution()[0], x, atol=1e-9)

    torch.nn.utils.vector_to_parameters(x, server.parameters())
    for mean, *own in zip(server.buffers(), *(client.buffers() for client in clients), strict=True):
        mean.copy_(sum(own) / 3)
    np.testing.assert_allclose(results.buffers()[0], torch.cat([one.reshape(-1) for one in server.buffers()]))
    assert results.runs["test_loss"][0] == pytest.approx(loss(server.eval()(datasets[2][0]), datasets[2][1]).item())
    pooled = [torch.cat(parts) for parts in zip(*datasets, strict=True)]
    assert results.runs["objective"][0] == pytest.approx(loss(server(pooled[0]), pooled[1]).item())
    sn.replay(results)


def test_only_clients_that_have_trained_count_in_the_statistics_and_a_last_row_is_borne():
    entry = {"method": "fedavg", "step": 0.1, "clients": 1, "local_epochs": 1, "batch": 4}
    results = served(normalised(), [pictures(9, agent) for agent in range(5)], entry, 1)
    assert results.runs["gradients"][0] == 3 and results.buffers()[0, -1] == 2


def test_dropout_draws_anew_in_each_step_and_leaves_the_users_generator_alone():
    given, keys = problem(), {"stop": {"iterations": 3}}
    before = torch.get_rng_state()
    runs = sn.run(scenario({"method": "dgd", "step": 0.5}, seeds=2, **keys) | {"problem": given}).runs
    assert torch.equal(before, torch.get_rng_state())
    assert runs["random"].all() and runs["objective"][0] != runs["objective"][1]


def test_rows_that_are_dicts_go_to_the_arguments_of_forward():
    class Masked(torch.nn.Linear):
        def forward(self, values, mask):
            return super().forward(values * mask)

    module, X, y = Masked(3, 2), torch.randn(8, 3), torch.arange(8) % 2
    rows = [{"mask": X[row] > 0, "name": "a", "values": X[row], "label": y[row]} for row in range(8)]
    results = served(module, [rows], {"method": "fedavg"})
    assert results.trace["objective"][0] == pytest.approx(torch.nn.functional.cross_entropy(module(X, X > 0), y).item())
    with pytest.raises(sn.InputError, match="unclear which"):
        served(module, [[{"a": 1.0, "b": 2.0}]], {"method": "fedavg"})
