"""FedAvg with a small convolutional network on MNIST, beside a plain PyTorch loop: torch_fedavg.py [norm]

There are 100 clients of unequal size, of which 10 train in each of 30 rounds: one epoch in batches of 32, with
momentum. Both sides measure the test accuracy every 10 rounds, and take turns. It needs SADDLENET_DATA.
`norm` adds BatchNorm, whose statistics the plain loop sends and averages, and saddlenet leaves with the clients.
"""

import copy
import gzip
import statistics
import sys
import time

import numpy as np
import torch
from timing import data_folder
from torch import nn

import saddlenet as sn

CLIENTS, DRAWN, ROUNDS, EVERY, SEEDS = 100, 10, 30, 10, 5
BATCH, STEP, MOMENTUM = 32, 0.02, 0.9

Pair = tuple[torch.Tensor, torch.Tensor]


def mnist(part: str) -> Pair:
    def read(kind: str, header: int) -> torch.Tensor:
        with gzip.open(data_folder() / "mnist" / f"{part}-{kind}-ubyte.gz") as file:
            return torch.from_numpy(np.frombuffer(file.read(), np.uint8, offset=header).copy())

    return read("images-idx3", 16).reshape(-1, 1, 28, 28) / 255, read("labels-idx1", 8).long()


def clients(data: Pair) -> list[Pair]:
    shares = np.random.default_rng(0).lognormal(sigma=0.7, size=CLIENTS)
    ends = (np.cumsum(shares) / shares.sum() * len(data[1])).round().astype(int)
    return [(data[0][start:end], data[1][start:end]) for start, end in zip([0, *ends[:-1]], ends, strict=True)]


def network(seed: int) -> nn.Module:
    def block(inputs: int, outputs: int) -> list[nn.Module]:
        norm = nn.BatchNorm2d(outputs) if "norm" in sys.argv[1:] else nn.Identity()
        return [nn.Conv2d(inputs, outputs, 5), norm, nn.ReLU(), nn.MaxPool2d(2)]

    torch.manual_seed(seed)
    return nn.Sequential(*block(1, 8), *block(8, 16), nn.Flatten(), nn.Dropout(0.2), nn.Linear(256, 10))


def plain(seed: int, datasets: list[Pair], test: Pair) -> float:
    server, loss, accuracy = network(seed), nn.CrossEntropyLoss(), 0.0
    client = copy.deepcopy(server).train()
    for done in range(1, ROUNDS + 1):
        drawn = [datasets[number] for number in torch.randperm(CLIENTS)[:DRAWN]]
        rows = sum(len(labels) for _, labels in drawn)
        mean = {name: torch.zeros_like(value, dtype=torch.float) for name, value in server.state_dict().items()}
        for images, labels in drawn:
            client.load_state_dict(server.state_dict())
            optimizer = torch.optim.SGD(client.parameters(), STEP, MOMENTUM)
            for batch in torch.randperm(len(labels)).split(BATCH):
                optimizer.zero_grad()
                loss(client(images[batch]), labels[batch]).backward()
                optimizer.step()
            for name, value in client.state_dict().items():
                mean[name] += len(labels) / rows * value
        server.load_state_dict(mean)
        if done % EVERY == 0:
            with torch.no_grad():
                classes = torch.cat([server.eval()(images).argmax(1) for images in test[0].split(1024)])
            accuracy = float((classes == test[1]).float().mean())
    return accuracy


def simulated(seed: int, datasets: list[Pair], test: Pair) -> float:
    entry = {"method": "fedavg", "clients": DRAWN, "local_epochs": 1, "batch": BATCH, "step": STEP}
    problem = {"module": network(seed), "loss": nn.CrossEntropyLoss(), "datasets": datasets, "test": test}
    scenario = {
        "seed": seed,
        "problem": problem | {"reduction": "pooled"},
        "network": {"topology": {"kind": "hierarchy", "fanout": [CLIENTS]}},
        "algorithms": [entry | {"optimizer": {"kind": "sgd", "momentum": MOMENTUM}}],
        "stop": {"iterations": ROUNDS},
        "record": {"metrics": ["accuracy"], "every": EVERY},
    }
    return float(sn.run(scenario, quiet=True).runs["accuracy"][0])


def main() -> None:
    datasets, test = clients(mnist("train")), mnist("t10k")
    found: dict[str, list[tuple[float, float]]] = {"plain": [], "simulated": []}
    for seed in range(SEEDS):
        for side in (plain, simulated):
            start = time.perf_counter()
            found[side.__name__].append((side(seed, datasets, test), time.perf_counter() - start))
    seconds = {name: statistics.median(taken for _, taken in runs) for name, runs in found.items()}
    for name, runs in found.items():
        accuracies = ", ".join(f"{accuracy:.2%}" for accuracy, _ in sorted(runs))
        print(f"{name}: {seconds[name]:.1f} s, accuracies {accuracies}")
    print(f"saddlenet takes {seconds['simulated'] / seconds['plain']:.2f} times as long (target 1.2)")


if __name__ == "__main__":
    main()
