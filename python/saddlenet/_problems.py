"""Problems whose functions are Python's."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arrays import Array, check_finite, number, real
from ._errors import InputError
from ._parts import Metric, Part

Rows = NDArray[np.int64] | None


class Facts(NamedTuple):
    dimension: int
    rows: list[int]
    smoothness: list[float | None]
    strong_convexity: float | None
    is_smooth: bool
    optimum: list[float] | None


class Problem(Part):
    """`keys` are those of the scenario's `problem`. It takes out the ones that are meant for it."""

    def __init__(self, keys: dict[str, Any], start: Array, rows: list[int], source: str) -> None:
        self.start = start
        self.metrics: list[Metric] = []
        self._source = source
        dimension = start.shape[-1]
        smoothness = constant(keys, "smoothness", [(), (len(rows),)])
        convexity = constant(keys, "strong_convexity", [()])
        optimum = constant(keys, "optimum", [(dimension,)])
        if smoothness is not None and smoothness.min() <= 0 or convexity is not None and convexity < 0:
            raise InputError("problem: smoothness must be above 0, and strong_convexity at least 0")
        self._known = Facts(
            dimension,
            rows,
            [None] * len(rows) if smoothness is None else np.broadcast_to(smoothness, len(rows)).tolist(),
            None if convexity is None else float(convexity),
            bool(keys.pop("smooth", True)),
            None if optimum is None else optimum.tolist(),
        )

    def _register(self, study: _core.Study, name: str) -> None:
        study.add_problem(name, self)

    def _facts(self, agents: int) -> Facts:
        if agents != len(self._known.rows):
            found = f"there are {len(self._known.rows)}, and the network has {agents} agents"
            raise InputError(f"problem.{self._source}: {found}\n  help: give one for each agent")
        return self._known

    def _training(self) -> tuple[list[float], bool] | None:
        """If its gradients differ in training: its buffers as they start, and whether it draws."""
        return None

    def _value(self, agent: int, x: Array) -> float:
        raise NotImplementedError

    def _gradient(self, agent: int, x: Array, rows: Rows) -> Array:
        raise NotImplementedError


def constant(keys: dict[str, Any], name: str, shapes: list[tuple[int, ...]]) -> Array | None:
    given = keys.pop(name, None)
    if given is None:
        return None
    array = real(given, f"problem.{name}")
    if array.shape not in shapes:
        raise InputError(f"problem.{name} has the shape {array.shape}\n  help: give {' or '.join(map(str, shapes))}")
    check_finite(array, f"problem.{name}")
    return array


class Functions(Problem):
    """Each agent has a function from x to its value and gradient."""

    name = "functions"

    def __init__(self, keys: dict[str, Any]) -> None:
        functions = keys.pop("functions")
        if not (isinstance(functions, Sequence) and functions and all(map(callable, functions))):
            raise InputError("problem.functions: this is not a list of functions\n  help: give one for each agent")
        given = keys.pop("start", None)
        start = np.empty(0) if given is None or isinstance(given, Mapping | str) else real(given, "problem.start")
        if start.ndim not in (1, 2) or start.size == 0:
            cure = "give a vector, or a matrix with a row for each agent"
            raise InputError(f"problem.start: functions need an array here, for the length of x\n  help: {cure}")
        super().__init__(keys, start, [1] * len(functions), "functions")
        self._functions = list(functions)

    def _both(self, agent: int, x: Array) -> Sequence[Any]:
        try:
            result = self._functions[agent](x)
        except Exception as error:
            error.add_note(f"in the function of agent {agent}")
            raise
        if not (isinstance(result, tuple | list) and len(result) == 2):
            raise InputError(f"function {agent} returned a {type(result).__name__}\n  help: return (value, gradient)")
        return result

    def _value(self, agent: int, x: Array) -> float:
        return number(self._both(agent, x)[0], f"the value of function {agent}")

    def _gradient(self, agent: int, x: Array, rows: Rows) -> Array:
        gradient = real(self._both(agent, x)[1], f"the gradient of function {agent}")
        if gradient.shape != (self._known.dimension,):
            cure = f"give the shape of x, {(self._known.dimension,)}"
            raise InputError(f"the gradient of function {agent} has the shape {gradient.shape}\n  help: {cure}")
        return gradient
