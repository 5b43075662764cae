"""The whole network as a method in matrix form sees it."""

import sys
import weakref
from collections.abc import Callable
from types import FrameType
from typing import Any, NamedTuple, TypeGuard, overload

import numpy as np

from ._arrays import Array, number, real
from ._core import Call
from ._errors import InputError

MOST_PARTS = 6
DOUBLE = np.dtype(np.float64)


class Command(NamedTuple):
    """What every agent is to do with its own row of each matrix."""

    call: Call
    number: float | None
    text: str
    # Where in its code the method is, for the rule `stale` and for mirrors.
    step: int
    inputs: list[Array]
    # The widths of the results.
    widths: list[int]


# Carries out a command, and returns its results.
Link = Callable[[Command], list[Array]]


class Net:
    """All agents at once. Every matrix has a row for each, and each call is carried out by each agent on its own row,
    on its own clock and over its own links.

    Rows must meet only in the calls that send messages; anything else gets a `LocalityWarning`.
    """

    def __init__(self, link: Link, shape: tuple[int, int], height: int, marks: bool, row: int | None = None) -> None:
        self.agents, self.dimension = shape
        self.iterations = 0
        """The iterations that are finished."""
        self._link = link
        self._height = height
        # An agent's own copy may have one row. Of a matrix that broadcasting has given all rows, it keeps this one.
        self._row = slice(row, row + 1) if row is not None else slice(None)
        self._marks_steps = marks
        # By identity, the results of `compress` that are still alive, with each row's size in bits.
        self._compressed: dict[int, tuple[weakref.ref[Array], Array]] = {}

    @property
    def decay(self) -> float:
        """What the entry's `decay` multiplies the step by in this iteration."""
        return float(self._call(Call.decay, [], 1)[0, 0])

    def start(self) -> Array:
        """The agents' starting points."""
        return self._call(Call.start, [], self.dimension)

    def zeros(self) -> Array:
        """A matrix of zeros, shaped like `start()`."""
        return np.zeros((self._height, self.dimension))

    def rows(self) -> Array:
        """A column with each agent's number of data rows."""
        return self._call(Call.rows, [], 1)

    def gradient(self, X: Array, batch: float | None = None) -> Array:
        """Each agent's gradient at its row, or its estimate from `batch` data rows; below 1, from that share."""
        if batch is not None and not (0 < batch < 1 or (batch >= 1 and batch == int(batch))):
            raise InputError(f"a batch is a whole number of rows or a share below 1, not {batch}")
        return self._call(Call.gradient, [self._points(X, Call.gradient)], self.dimension, batch)

    def value(self, X: Array) -> Array:
        """A column with each agent's fᵢ at its row, without an l1 term."""
        return self._call(Call.value, [self._points(X, Call.value)], 1)

    def prox(self, X: Array, step: float | Array) -> Array:
        """The proximal step of `step` times the l1 term, within the constraint. `step` may be a column."""
        return self._call(Call.prox, [self._points(X, Call.prox), self._column(step, Call.prox)], self.dimension)

    def project(self, X: Array) -> Array:
        """Each row's nearest point that meets the constraint."""
        return self._call(Call.project, [self._points(X, Call.project)], self.dimension)

    @overload
    def mix(self, X: Array, /, *, gain: float | None = None) -> Array: ...
    @overload
    def mix(self, X: Array, Y: Array, /, *more: Array, gain: float | None = None) -> tuple[Array, ...]: ...
    def mix(self, *parts: Array, gain: float | None = None) -> Any:
        """W·X, in one round. Up to six matrices of any widths share the round, and come back as a tuple.

        With `gain`, the message is a change to a mirror, of which the neighbours add that many times to their copies.
        A lost one is then left out, rather than stood in for.
        """
        return self._round(Call.mix, parts, gain)

    @overload
    def laplacian(self, X: Array, /, *, gain: float | None = None) -> Array: ...
    @overload
    def laplacian(self, X: Array, Y: Array, /, *more: Array, gain: float | None = None) -> tuple[Array, ...]: ...
    def laplacian(self, *parts: Array, gain: float | None = None) -> Any:
        """Like `mix`, with the graph's Laplacian in place of W."""
        return self._round(Call.laplacian, parts, gain)

    def chebyshev(self, X: Array, depth: int | None = None) -> Array:
        """X brought nearer to its mean by `depth` rounds of Chebyshev gossip on the Laplacian; by default √(λₘ/λ₂)."""
        if depth is not None and not (depth >= 1 and depth == int(depth)):
            raise InputError(f"the depth is a whole number of rounds, not {depth}")
        return self._same_shape(Call.chebyshev, X, depth)

    def all_reduce(self, X: Array) -> Array:
        """The exact mean in every row, by messages on a ring or a tree."""
        return self._same_shape(Call.all_reduce, X)

    def compress(self, X: Array) -> Array:
        """X as the entry's `compressor` decodes it. This very array, which cannot be changed, is sent at its
        compressed size; anything computed from it is sent in full."""
        command = Command(Call.compress, None, "", 0, [self._points(X, Call.compress)], [self.dimension, 1])
        values, bits = self._link(command)
        values.flags.writeable = False
        sizes, key = self._compressed, id(values)
        sizes[key] = weakref.ref(values, lambda _: sizes.pop(key, None)), bits
        return values

    def as_sent(self, X: Array) -> Array:
        """X as the neighbours would receive it, which differs from X at a precision below 64 bits."""
        return self._same_shape(Call.as_sent, X)

    def uniform(self, width: int | None = None) -> Array:
        """Numbers from 0 to below 1, each row from its agent's own seeded stream; by default as wide as x."""
        return self._call(Call.uniform, [], self._width(width))

    def normal(self, width: int | None = None) -> Array:
        """Like `uniform`, for standard normal numbers."""
        return self._call(Call.normal, [], self._width(width))

    def chance(self, probability: float) -> bool:
        """A seeded coin that all agents share."""
        return bool(self._call(Call.chance, [], 1)[0, 0] < probability)

    def log(self, name: str, values: float | Array) -> None:
        """Sets a number that the method declares under `logs`, for all or by agent. The trace shows the mean."""
        self._link(Command(Call.log, None, name, 0, [self._column(values, Call.log)], []))

    def _finish(self, X: Any) -> None:
        # A copy, since the engine reads it only when the method next has to wait.
        self._link(Command(Call.finish, None, "", 0, [self._points(X, Call.finish).copy()], []))
        self.iterations += 1

    def _call(self, call: Call, inputs: list[Array], width: int, number: float | None = None) -> Array:
        return self._link(Command(call, number, "", 0, inputs, [width]))[0]

    def _same_shape(self, call: Call, X: Array, number: float | None = None) -> Array:
        matrix = self._matrix(X, call)
        if id(X) in self._compressed and call != Call.as_sent:
            self._link(Command(Call.sends_in_full, None, "", 0, [], []))
        result = self._link(Command(call, number, "", self._step(), [matrix], [matrix.shape[1]]))[0]
        return result if np.ndim(X) == 2 else result[:, 0]

    def _round(self, call: Call, parts: tuple[Array, ...], gain: float | None) -> Any:
        # The usual round, kept short because every worker waits while Python runs.
        if len(parts) == 1 and gain is None and not self._compressed and self._is_points(parts[0]):
            return self._link(Command(call, None, "", self._step(), [parts[0]], [self.dimension]))[0]
        if not 1 <= len(parts) <= MOST_PARTS:
            raise InputError(f"a round carries from 1 to {MOST_PARTS} matrices, not {len(parts)}")
        inputs = [self._matrix(part, call) for part in parts]
        widths = [matrix.shape[1] for matrix in inputs]
        if self._compressed and any(id(part) in self._compressed for part in parts):
            whole = None, np.full((self._height, 1), -1.0)
            inputs.append(np.hstack([self._compressed.get(id(part), whole)[1] for part in parts]))
        gain = gain if gain is None else number(gain, "the gain")
        results = self._link(Command(call, gain, "", self._step(), inputs, widths))
        shaped = [result if np.ndim(part) == 2 else result[:, 0] for part, result in zip(parts, results, strict=True)]
        return shaped[0] if len(parts) == 1 else tuple(shaped)

    def _step(self) -> int:
        if not self._marks_steps:
            return 0
        places = []
        frame: FrameType | None = sys._getframe()
        while frame:
            places.append((id(frame.f_code), frame.f_lasti))
            frame = frame.f_back
        return abs(hash(tuple(places)))

    def _width(self, width: int | None) -> int:
        if width is not None and not (isinstance(width, int | np.integer) and 0 < width * self._height < 2**31):
            raise InputError(f"{width} is not a number of columns that can be drawn")
        return self.dimension if width is None else int(width)

    def _matrix(self, given: Any, use: Call) -> Array:
        """A vector with an entry for each agent counts as a column."""
        is_plain = type(given) is np.ndarray and given.dtype is DOUBLE and given.flags.c_contiguous
        matrix = given if is_plain else real(given, self._describe(use))
        if matrix.ndim not in (1, 2) or len(matrix) not in (self._height, self.agents) or matrix.size == 0:
            cure = f"give a row for each of the {self.agents} agents"
            raise InputError(f"{self._describe(use)} has the shape {matrix.shape}\n  help: {cure}")
        matrix = matrix if len(matrix) == self._height else matrix[self._row]
        return matrix if matrix.ndim == 2 else matrix[:, None]

    def _is_points(self, given: Any) -> TypeGuard[Array]:
        """Whether it is shaped like X, and the engine can read it as it is."""
        is_plain = type(given) is np.ndarray and given.dtype is DOUBLE and given.flags.c_contiguous
        return is_plain and given.shape == (self._height, self.dimension)

    def _points(self, given: Any, use: Call) -> Array:
        if self._is_points(given):
            return given
        matrix = self._matrix(given, use)
        if matrix.shape[1] != self.dimension:
            cure = f"give the shape {(self.agents, self.dimension)}, with a row for each agent"
            raise InputError(f"{self._describe(use)} has the shape {np.shape(given)}\n  help: {cure}")
        return matrix

    def _column(self, given: Any, use: Call) -> Array:
        values = real(given, self._describe(use))
        if values.shape in ((self.agents,), (self.agents, 1)):
            values = self._matrix(values, use)
        elif values.shape not in ((), (self._height,), (self._height, 1)):
            cure = "give one number, or one for each agent"
            raise InputError(f"{self._describe(use)} has the shape {values.shape}\n  help: {cure}")
        return np.full((self._height, 1), values.reshape(-1, 1))

    @staticmethod
    def _describe(use: Call) -> str:
        return "what the method yields" if use == Call.finish else f"what net.{str(use).removeprefix('Call.')} is given"
