"""A problem made of a PyTorch module, a loss, and a data set for each agent."""

import copy
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch

from ._arrays import Array, real
from ._errors import InputError
from ._parts import Metric
from ._problems import Problem, Rows

# The most rows in one pass, which bounds the memory of a full gradient.
CHUNK = 1024
# The engine measures on several threads, and they all load their x into the same module.
LOCK = threading.Lock()

Pair = tuple[torch.Tensor, torch.Tensor]


class Module(Problem):
    """x is the module's trainable parameters, end to end. fᵢ is the mean loss over agent i's rows."""

    name = "torch"

    def __init__(self, keys: dict[str, Any]) -> None:
        module, self._loss, datasets = (keys.pop(key, None) for key in ("module", "loss", "datasets"))
        if not isinstance(module, torch.nn.Module):
            raise InputError("problem.module: this is not a torch.nn.Module")
        if not callable(self._loss) or getattr(self._loss, "reduction", "mean") != "mean":
            cure = "give a function from outputs and targets to their mean loss, such as torch.nn.CrossEntropyLoss()"
            raise InputError(f"problem.loss: this is not the loss of a module\n  help: {cure}")
        if not (isinstance(datasets, Sequence) and datasets):
            raise InputError("problem.datasets: this is not a list\n  help: give a Dataset or (X, y) for each agent")
        # Dropout and running statistics would make fᵢ depend on more than x.
        self._module = copy.deepcopy(module).cpu().eval()
        self._parameters = [parameter for parameter in self._module.parameters() if parameter.requires_grad]
        if not self._parameters:
            raise InputError("problem.module: it has no parameters to train")
        self._data = [self._pair(data, f"problem.datasets.{agent}") for agent, data in enumerate(datasets)]
        own = real(torch.cat([parameter.detach().reshape(-1).double() for parameter in self._parameters]), "module")
        start = real(keys.pop("start", own), "problem.start")
        if start.shape[-1:] != own.shape:
            raise InputError(f"problem.start has the shape {start.shape}, and the module {len(own)} parameters")
        super().__init__(keys, start, [len(targets) for _, targets in self._data], "datasets")
        if (test := keys.pop("test", None)) is not None:
            self._test = self._pair(test, "problem.test")
            self._measured: tuple[Array, list[float]] = np.empty(0), []
            self.metrics = [Metric(self._test_loss, "test_loss", False)]
            if ((self._test[1] == self._test[1].long()).all()) and self._test[1][0].numel() == 1:
                accuracies = {"accuracy": self._worst, "mean_accuracy": self._mean, "pooled_accuracy": self._pooled}
                self.metrics += [Metric(measure, name, True) for name, measure in accuracies.items()]

    def _held(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("metrics", "_measured")}

    def _pair(self, data: Any, key: str) -> Pair:
        if isinstance(data, torch.utils.data.DataLoader):
            raise InputError(
                f"{key}: this is a DataLoader\n  help: give its .dataset, and `batch` in the method's entry"
            )
        try:
            if isinstance(data, torch.utils.data.Dataset):
                data = torch.utils.data.default_collate([data[row] for row in range(len(data))])  # type: ignore[arg-type,unused-ignore]
            inputs, targets = (torch.as_tensor(part).detach().cpu() for part in data)
            counts = len(inputs), len(targets)
        except (TypeError, ValueError, IndexError) as error:
            raise InputError(f"{key}: {error}\n  help: give a Dataset of pairs, or (X, y), with a row") from None
        if counts[0] != counts[1] or counts[0] == 0:
            raise InputError(f"{key}: there are {counts[1]} targets for {counts[0]} rows\n  help: give one for each")
        if not (torch.isfinite(inputs).all() and torch.isfinite(targets).all()):
            raise InputError(f"{key}: an entry is NaN or infinite\n  help: give finite numbers")
        dtype = self._parameters[0].dtype
        inputs, targets = (part.to(dtype) if part.is_floating_point() else part.long() for part in (inputs, targets))
        return inputs, targets

    def _passes(self, x: Array, data: Pair) -> Iterator[tuple[torch.Tensor, torch.Tensor, float]]:
        """The module's outputs at x, their targets, and their share of the rows. The caller holds the lock."""
        with torch.no_grad():
            pieces = torch.from_numpy(x).split([parameter.numel() for parameter in self._parameters])
            for parameter, piece in zip(self._parameters, pieces, strict=True):
                parameter.copy_(piece.view(parameter.shape))
        for inputs, targets in zip(data[0].split(CHUNK), data[1].split(CHUNK), strict=True):
            yield self._module(inputs), targets, len(targets) / len(data[1])

    def _mean_loss(self, x: Array, data: Pair) -> float:
        with LOCK, torch.no_grad():
            return sum(share * float(self._loss(outputs, targets)) for outputs, targets, share in self._passes(x, data))

    def _value(self, agent: int, x: Array) -> float:
        return self._mean_loss(x, self._data[agent])

    def _gradient(self, agent: int, x: Array, rows: Rows) -> Array:
        inputs, targets = self._data[agent]
        data = (inputs, targets) if rows is None else (inputs[torch.from_numpy(rows)], targets[torch.from_numpy(rows)])
        total = np.zeros(len(x))
        with LOCK, torch.enable_grad():
            for outputs, chosen, share in self._passes(x, data):
                parts = torch.autograd.grad(self._loss(outputs, chosen), self._parameters, allow_unused=True)
                pairs = zip(parts, self._parameters, strict=True)
                flat = [(torch.zeros_like(own) if part is None else part).reshape(-1) for part, own in pairs]
                total += share * torch.cat(flat).double().numpy()
        return total

    def _accuracy(self, x: Array) -> float:
        """One output is a score for class 1; of several, the highest names the class."""
        right = 0
        with LOCK, torch.no_grad():
            for outputs, targets, _ in self._passes(x, self._test):
                scores, classes = outputs.reshape(len(targets), -1), targets.reshape(-1)
                hits = scores.argmax(1) == classes if scores.shape[1] > 1 else (scores[:, 0] > 0) == (classes > 0)
                right += int(hits.sum())
        return right / len(self._test[1])

    def _accuracies(self, outputs: Array) -> list[float]:
        """Each agent's. Two metrics ask for them at every recorded row, so the last are kept."""
        last, shares = self._measured
        if not np.array_equal(last, outputs):
            distinct = {row.tobytes(): row for row in outputs}
            by_row = {key: self._accuracy(row) for key, row in distinct.items()}
            shares = [by_row[row.tobytes()] for row in outputs]
            self._measured = outputs, shares
        return shares

    def _worst(self, outputs: Array) -> float:
        """The worst agent's share of test rows classified rightly."""
        return min(self._accuracies(outputs))

    def _mean(self, outputs: Array) -> float:
        """The mean over the agents of the share of test rows classified rightly."""
        return float(np.mean(self._accuracies(outputs)))

    def _pooled(self, outputs: Array) -> float:
        """The share of test rows that the agents' mean classifies rightly."""
        return self._accuracy(outputs.mean(axis=0))

    def _test_loss(self, outputs: Array) -> float:
        """The mean loss of the agents' mean on the test rows."""
        return self._mean_loss(outputs.mean(axis=0), self._test)
