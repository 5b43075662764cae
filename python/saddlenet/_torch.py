"""A problem made of a PyTorch module, a loss, and a data set for each agent."""

import copy
import hashlib
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any

import numpy as np
import torch

from ._arrays import Array, real
from ._errors import InputError
from ._parts import Metric
from ._problems import Problem, Rows
from ._torch_data import Pair, pair, rows_of
from ._torch_model import Mode, Model

# The test loss and the accuracy of one model.
Scores = tuple[float, float]


class Module(Problem):
    """x is the module's trainable parameters, end to end. fᵢ is the mean loss over agent i's rows."""

    name = "torch"

    def __init__(self, keys: dict[str, Any]) -> None:
        # A thread that has used OpenMP hangs when it does so again after a fork, so the user's must not.
        with ThreadPoolExecutor(1) as aside:
            aside.submit(self._read, keys).result()

    def _read(self, keys: dict[str, Any]) -> None:
        module, self._loss, datasets = (keys.pop(key, None) for key in ("module", "loss", "datasets"))
        if not isinstance(module, torch.nn.Module):
            raise InputError("problem.module: this is not a torch.nn.Module")
        if not callable(self._loss) or getattr(self._loss, "reduction", "mean") != "mean":
            cure = "give a function from outputs and targets to their mean loss, such as torch.nn.CrossEntropyLoss()"
            raise InputError(f"problem.loss: this is not the loss of a module\n  help: {cure}")
        if not (isinstance(datasets, Sequence) and datasets):
            raise InputError("problem.datasets: this is not a list\n  help: give a Dataset or (X, y) for each agent")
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
            self._measured: dict[bytes, Scores] = {}
            self.metrics = [Metric(self._test_loss, "test_loss", False)]
            if ((self._test[1] == self._test[1].long()).all()) and self._test[1][0].numel() == 1:
                accuracies = {"accuracy": self._worst, "mean_accuracy": self._mean, "pooled_accuracy": self._pooled}
                self.metrics += [Metric(measure, name, True) for name, measure in accuracies.items()]

    def _held(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("metrics", "_measured", "_model")}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_model"}

    def _pair(self, data: Any, key: str) -> Pair:
        return pair(data, key, self._module, self._parameters[0].dtype)

    @cached_property
    def _model(self) -> Model:
        return Model(self._module, self._loss, self._data[0])

    def _training(self) -> tuple[list[float], bool]:
        return self._model.first_buffers.tolist(), self._model.draws

    def _rows(self, agent: int, rows: Rows) -> Pair:
        return self._data[agent] if rows is None else rows_of(self._data[agent], torch.from_numpy(rows))

    def _train(self, agent: int, x: Array, rows: Rows, buffers: Array, seed: int) -> tuple[Array, Array]:
        """The gradient that a method gets, and the agent's buffers after it."""
        with self._model.at(x, Mode.TRAIN, buffers, seed):
            return self._model.gradient(self._rows(agent, rows)), self._model.buffers()

    def _gradient(self, agent: int, x: Array, rows: Rows) -> Array:
        with self._model.at(x, Mode.ROWS_OWN):
            return self._model.gradient(self._rows(agent, rows))

    def _value(self, agent: int, x: Array, buffers: Array | None = None) -> float:
        with self._model.at(x, Mode.ROWS_OWN if buffers is None else Mode.EVAL, buffers):
            return self._model.mean_loss(self._model.outputs(self._data[agent]), self._data[agent][1])

    def _threshold(self, like: torch.Tensor) -> float:
        """Above this, a lone output means class 1: a half for a probability, and 0 for a score."""
        if isinstance(self._loss, torch.nn.BCEWithLogitsLoss):
            return 0
        targets = self._test[1][:1]
        classes = torch.ones_like(targets), torch.full_like(targets, min(0, int(self._test[1].min())))
        as_one, as_other = (self._model.loss(torch.full_like(like[:1], 0.25), own) for own in classes)
        return 0.5 if as_other < as_one else 0

    def _accuracy(self, outputs: torch.Tensor) -> float:
        scores, classes = outputs.reshape(len(outputs), -1), self._test[1].reshape(-1)
        if scores.shape[1] == 1:
            hits = (scores[:, 0] > self._threshold(outputs)) == (classes > 0)
        else:
            hits = (scores.argmax(1) == classes)[classes != getattr(self._loss, "ignore_index", -100)]
        return int(hits.sum()) / max(len(hits), 1)

    def _scores(self, x: Array, buffers: Array | None) -> Scores:
        with self._model.at(x, Mode.EVAL, buffers):
            outputs = self._model.outputs(self._test)
            classifies = len(self.metrics) > 1 and isinstance(outputs[0], torch.Tensor)
            accuracy = self._accuracy(torch.cat(outputs)) if classifies else np.nan
            return self._model.mean_loss(outputs, self._test[1]), accuracy

    def _scores_of(self, outputs: Array, buffers: Sequence[Array], places: Sequence[int]) -> list[Scores]:
        """Of these agents' outputs, where −1 is their mean. Several metrics ask at each row, so the last are kept."""
        is_shared = bool((outputs == outputs[0]).all())
        found = []
        for place in [0] if is_shared else places:
            x, own = outputs.mean(axis=0) if place < 0 else outputs[place], buffers[place] if buffers else None
            key = hashlib.sha256(x.tobytes() + (b"" if own is None else own.tobytes())).digest()
            found.append(self._measured.get(key) or self._scores(x, own))
            self._measured = dict([*self._measured.items()][-len(outputs) - 1 :]) | {key: found[-1]}
        return found * len(places) if is_shared else found

    def _worst(self, outputs: Array, buffers: Sequence[Array]) -> float:
        """The worst agent's share of test rows classified rightly."""
        return min(accuracy for _, accuracy in self._scores_of(outputs, buffers, range(len(outputs))))

    def _mean(self, outputs: Array, buffers: Sequence[Array]) -> float:
        """The mean over the agents of the share of test rows classified rightly."""
        return float(np.mean([accuracy for _, accuracy in self._scores_of(outputs, buffers, range(len(outputs)))]))

    def _pooled(self, outputs: Array, buffers: Sequence[Array]) -> float:
        """The share of test rows that the agents' mean classifies rightly."""
        return self._scores_of(outputs, buffers, [-1])[0][1]

    def _test_loss(self, outputs: Array, buffers: Sequence[Array]) -> float:
        """The mean loss of the agents' mean on the test rows."""
        return self._scores_of(outputs, buffers, [-1])[0][0]
