"""A working copy of a module, into which each call loads its x, its buffers and its seed."""

import copy
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import Enum, auto
from typing import Any

import numpy as np
import torch
from torch.nn.modules.batchnorm import _BatchNorm

from ._arrays import Array
from ._torch_data import Pair, rows_of

# The most rows in one pass, which bounds the memory of a full gradient.
CHUNK = 1024
# The engine calls from several threads, which share the copy and PyTorch's one generator.
LOCK = threading.Lock()


class Mode(Enum):
    TRAIN = auto()
    EVAL = auto()
    # For a value or a gradient that comes without buffers: no dropout, and the statistics of the rows themselves.
    ROWS_OWN = auto()


def flatten(tensors: list[torch.Tensor]) -> Array:
    return torch.cat([tensor.reshape(-1) for tensor in tensors]).double().numpy() if tensors else np.empty(0)


def load(values: Array, tensors: list[torch.Tensor]) -> None:
    pieces = torch.from_numpy(values).split([tensor.numel() for tensor in tensors]) if tensors else []
    for tensor, piece in zip(tensors, pieces, strict=True):
        tensor.data.copy_(piece.view(tensor.shape))


class Model:
    def __init__(self, module: torch.nn.Module, loss: Callable[..., torch.Tensor], sample: Pair) -> None:
        self._module, self._loss = copy.deepcopy(module), loss
        self._parameters = [parameter for parameter in self._module.parameters() if parameter.requires_grad]
        self._norms = [layer for layer in self._module.modules() if isinstance(layer, _BatchNorm)]
        self._mode: Mode | None = None
        self._flat: torch.Tensor | None = None
        if len({parameter.dtype for parameter in self._parameters}) == 1:
            # As views of one tensor they take an x in one copy.
            self._flat = torch.cat([parameter.detach().reshape(-1) for parameter in self._parameters])
            pieces = self._flat.split([parameter.numel() for parameter in self._parameters])
            for parameter, piece in zip(self._parameters, pieces, strict=True):
                parameter.data = piece.view(parameter.shape)
        # Each by its layer and its name there, since a module may put a new tensor in its place.
        self._changing: list[tuple[torch.nn.Module, str]] = []
        self.first_buffers: Array = np.empty(0)
        self.draws = False
        self._try_out(dict(module.named_buffers()), sample)

    def _try_out(self, first: dict[str, torch.Tensor], sample: Pair) -> None:
        """Finds by one step which buffers training changes, and whether it draws."""
        with self.at(None, Mode.TRAIN), torch.no_grad():
            before = torch.get_rng_state()
            self._outputs(rows_of(sample, torch.arange(4) % len(sample[1])))
            self.draws = not torch.equal(before, torch.get_rng_state())
        starts = []
        for path, buffer in self._module.named_buffers():
            owner, _, name = path.rpartition(".")
            layer = self._module.get_submodule(owner)
            if path in first and (layer in self._norms and layer.training or not torch.equal(buffer, first[path])):
                self._changing.append((layer, name))
                starts.append(first[path].double())
        self.first_buffers = flatten(starts)

    def _buffers(self) -> list[torch.Tensor]:
        return [getattr(layer, name) for layer, name in self._changing]

    def buffers(self) -> Array:
        return flatten([buffer.double() for buffer in self._buffers()])

    @contextmanager
    def at(self, x: Array | None, mode: Mode, buffers: Array | None = None, seed: int = 0) -> Iterator[None]:
        """All other calls must come within this. The user's own generator is left as it was."""
        with LOCK:
            if mode != self._mode:
                self._module.train(mode == Mode.TRAIN)
                for layer in self._norms if mode == Mode.ROWS_OWN else []:
                    layer.train()
                self._mode = mode
            if x is not None:
                load(x, self._parameters if self._flat is None else [self._flat])
            load(self.first_buffers if buffers is None else buffers, self._buffers())
            users = torch.get_rng_state()
            torch.default_generator.manual_seed(seed)
            try:
                yield
            finally:
                torch.set_rng_state(users)

    def _forward(self, data: Pair) -> Any:
        return self._module(**data[0]) if isinstance(data[0], dict) else self._module(data[0])

    def _outputs(self, data: Pair) -> Any:
        """An epoch may end with one row, which has no statistics. The running ones then stand in."""
        if len(data[1]) > 1 or not self._norms or self._mode == Mode.EVAL:
            return self._forward(data)
        buffers = self.buffers()
        try:
            return self._forward(data)
        except ValueError:
            load(buffers, self._buffers())
            self._mode = None
            for layer in self._norms:
                layer.eval()
            return self._forward(data)

    def _chunks(self, data: Pair) -> list[Pair]:
        # Statistics that are taken of the rows must be of all of them.
        if len(data[1]) <= CHUNK or self._mode != Mode.EVAL and (self._norms or self._changing):
            return [data]
        return [rows_of(data, slice(first, first + CHUNK)) for first in range(0, len(data[1]), CHUNK)]

    def loss(self, outputs: Any, targets: torch.Tensor) -> torch.Tensor:
        # PyTorch's own losses would refuse a column of outputs for a row of targets, or compare every pair.
        is_column = isinstance(outputs, torch.Tensor) and outputs.shape in ((len(targets), 1), (len(targets),))
        if is_column and targets.numel() == len(targets) and type(self._loss).__module__ == "torch.nn.modules.loss":
            targets = targets.reshape(outputs.shape).to(outputs.dtype)
        return self._loss(outputs, targets)

    def outputs(self, data: Pair) -> list[Any]:
        """One for each chunk."""
        with torch.no_grad():
            return [self._outputs(chunk) for chunk in self._chunks(data)]

    def _losses(self, outputs: list[Any], targets: torch.Tensor) -> list[tuple[float, torch.Tensor]]:
        """Each chunk's share of the rows, and its loss."""
        pairs = zip(outputs, targets.split(CHUNK) if len(outputs) > 1 else [targets], strict=True)
        return [(len(own) / len(targets), self.loss(output, own)) for output, own in pairs]

    def mean_loss(self, outputs: list[Any], targets: torch.Tensor) -> float:
        with torch.no_grad():
            mean = sum(share * float(loss) for share, loss in self._losses(outputs, targets))
            if len(outputs) == 1 or not isinstance(outputs[0], torch.Tensor):
                return mean
            # The two differ where rows have weights, or are ignored.
            whole = float(self.loss(torch.cat(outputs), targets))
            return mean if abs(mean - whole) <= 2e-6 * abs(whole) else whole

    def _backward(self, output: torch.Tensor, slope: torch.Tensor | None = None) -> Array:
        parts = torch.autograd.grad(output, self._parameters, slope, allow_unused=True)
        pairs = zip(parts, self._parameters, strict=True)
        return flatten([torch.zeros_like(own) if part is None else part.to_dense() for part, own in pairs])

    def gradient(self, data: Pair) -> Array:
        chunks, targets = self._chunks(data), data[1]
        with torch.enable_grad():
            if len(chunks) == 1:
                return self._backward(self.loss(self._outputs(data), targets))
            first_draws, total, outputs = torch.get_rng_state(), np.zeros(1), []
            for chunk in chunks:
                output = self._outputs(chunk)
                total = total + len(chunk[1]) / len(targets) * self._backward(self.loss(output, chunk[1]))
                outputs += [output.detach().requires_grad_()] if isinstance(output, torch.Tensor) else []
            if not outputs:
                return total
            taken = torch.autograd.grad([share * loss for share, loss in self._losses(outputs, targets)], outputs)
            slopes = torch.autograd.grad(self.loss(torch.cat(outputs), targets), outputs)
            if all((one - other).norm() <= 1e-5 * other.norm() for one, other in zip(taken, slopes, strict=True)):
                return total
            # The loss is no mean over the chunks, so its slopes on all rows go back through each, with the same draws.
            torch.set_rng_state(first_draws)
            parts = (self._backward(self._outputs(chunk), slope) for chunk, slope in zip(chunks, slopes, strict=True))
            return sum(parts, np.zeros(1))
