"""The decorator `method`, and a method once its parameters have values."""

import inspect
import json
import numbers
from collections.abc import Callable, Coroutine, Iterable
from dataclasses import dataclass, field
from functools import partial
from types import FunctionType
from typing import Any, overload

from . import _core
from ._errors import InputError
from ._host import Host
from ._locality import Check
from ._params import Known, Lacking, arguments, parameters_of
from ._parts import Decorated, summary_of
from ._program import Program

# What a method handles if it says that it uses one of these calls.
IMPLIED = {"project": ["constraint"], "prox": ["constraint", "l1"]}
ENTRY_KEYS = ("method", "label", "tune", "relative_to", "iterations", "compressor", "all_reduce")


def words(given: str | Iterable[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


def node_of(given: Any, method: str) -> int | str | None:
    if isinstance(given, numbers.Integral) and not isinstance(given, bool) and int(given) >= 0:
        return int(given)
    if given is None or (isinstance(given, str) and given == "centre"):
        return given
    raise InputError(f'{method}: output_from is {given!r}\n  help: give "centre", or the number of an agent or a hub')


class Method(Decorated):
    """What `method` makes. It stands in `algorithms`, alone or as an entry's `method`."""

    def __init__(
        self,
        function: Callable[..., Any],
        /,
        *,
        handles: Iterable[str] = (),
        needs: Iterable[str] = (),
        uses: Iterable[str] = (),
        logs: Iterable[str] = (),
        exact: bool = True,
        asynchronous: bool = False,
        **params: Any,
    ) -> None:
        self.is_matrix = inspect.isgeneratorfunction(function)
        if not (isinstance(function, FunctionType) and (self.is_matrix or inspect.iscoroutinefunction(function))):
            cure = "write a generator that yields X in each iteration, or an `async def` with finish_iteration"
            raise InputError(f"{getattr(function, '__name__', function)!r} is not a method\n  help: {cure}")
        self.function = function
        self.name = function.__name__
        self.__doc__ = function.__doc__
        # To a function that has an argument of this name, it is a parameter.
        is_declaration = "output_from" not in inspect.signature(function).parameters
        self.output_from = node_of(params.pop("output_from", None), self.name) if is_declaration else None
        self.params = parameters_of(function, params)
        self.options = {"handles": words(handles), "needs": words(needs), "uses": words(uses), "logs": words(logs)}
        self.is_exact = bool(exact)
        self.is_asynchronous = bool(asynchronous)
        if taken := next((name for name in self.params if name in ENTRY_KEYS), None):
            raise InputError(f"{self.name}: `{taken}` is a key of the entry itself\n  help: give it another name")
        if self.is_matrix and (asynchronous or "hubs" in self.options["handles"]):
            cure = "write it as an actor, with `async def`"
            raise InputError(f"{self.name}: the matrix form has neither hubs nor wake-ups\n  help: {cure}")

    def _register(self, study: _core.Study, name: str) -> None:
        implied = [ability for call in self.options["uses"] for ability in IMPLIED.get(call, [])]
        declaration = self.options | {
            "name": name,
            "doc": summary_of(self.function),
            "is_matrix": self.is_matrix,
            "parameters": [param._declare(key) for key, param in self.params.items()],
            "handles": self.options["handles"] + implied,
            "output_from": self.output_from,
            "is_exact": self.is_exact,
            "is_asynchronous": self.is_asynchronous,
        }
        study.add_method(json.dumps(declaration), self)

    def _derive(self, name: str, known: str) -> tuple[str | None, str]:
        """The constant that the default lacks, or else the default."""
        try:
            return None, self.params[name]._derive(name, Known(*json.loads(known)))
        except Lacking as lacking:
            return lacking.args[0], ""

    def _bind(self, host: Host, label: str, values: str, agents: int, dimension: int, marks_steps: bool) -> "Bound":
        function = partial(self.function, **arguments(self.params, values))
        return Bound(function, host, label, (agents, dimension), marks_steps)


@dataclass
class Bound:
    """A method for one run. The engine may start that run more than once."""

    function: Callable[[Any], Any]
    host: Host
    label: str
    shape: tuple[int, int]
    marks_steps: bool
    check: Check = field(init=False)

    def __post_init__(self) -> None:
        self.check = Check(self.function, self.host, self.label, self.shape)

    def coroutine(self, agent: _core.Agent) -> Any:
        return self.function(agent)

    def program(self, agent: int | None) -> tuple[Program, int]:
        """One that drives all agents or just this one, and the rows that it deals in."""
        program = Program(self.function, self.check, agent, self.marks_steps)
        return program, self.shape[0] if agent is None else 1

    @staticmethod
    def step_of(coroutine: Coroutine[Any, Any, Any]) -> int:
        """A number for the place at which it waits, through all the coroutines that it has called."""
        places = []
        inner: Any = coroutine
        while frame := getattr(inner, "cr_frame", None):
            places.append((id(frame.f_code), frame.f_lasti))
            inner = inner.cr_await
        return abs(hash(tuple(places)))


@overload
def method(function: Callable[..., Any], /, **keywords: Any) -> Method: ...
@overload
def method(**keywords: Any) -> Callable[[Callable[..., Any]], Method]: ...
def method(function: Any = None, /, **keywords: Any) -> Any:
    """Makes a method of a generator that takes a `Net`, or of a coroutine that takes an `Agent`.

    Each keyword is a `Param` or a default, and is passed to the function and may be set in a scenario. These are not:

    - `logs`: the names of the numbers that it logs.
    - `exact=False`: with a constant step it stops short of the optimum.
    - `asynchronous=True`: its agents run on the event clock, and an iteration is one wake-up anywhere.
    - `needs`: any of "strong-convexity", "every-message" and "star".
    - `handles`: any of "constraint", "own-sets", "l1", "hubs" and "message-loss". A method that calls `prox` or
      `project` as it runs need not declare "constraint" or "l1".
    - `uses`: any of "compress", "chebyshev", "all_reduce" and "decay". The calls work without it. With it, tuning
      tries compressors, routes and decays, and a network that cannot carry the call is refused before the run.
    - `output_from`: "centre", or a node's number. That node's output stands for every agent's, as a server's does.
    """
    if function is None:
        return lambda function: Method(function, **keywords)
    return Method(function, **keywords)
