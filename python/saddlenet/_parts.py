"""What a scenario may hold that is Python code, and the decorators for metrics and compressors."""

import inspect
import json
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any, overload

import cloudpickle

from . import _core
from ._arrays import Array, number
from ._errors import InputError
from ._params import arguments, parameters_of

# Keeps a user's `extra` apart from the built-in one, in a scenario and in its results.
PREFIX = "python:"


class Part:
    name: str

    def _register(self, study: _core.Study, name: str) -> None:
        raise NotImplementedError

    def _held(self) -> dict[str, Any]:
        """All that decides what it computes."""
        return {name: value for name, value in vars(self).items() if name != "__doc__"}

    def _usual_name(self) -> str:
        return PREFIX + self.name

    def __repr__(self) -> str:
        return f"<saddlenet {type(self).__name__.lower()} {self.name}>"


class Decorated(Part):
    """A part that has taken the place of its function or class, which pickle can then no longer find by name."""

    def __getstate__(self) -> dict[str, Any] | bytes:
        has_code = any(isinstance(value, FunctionType | type) for value in vars(self).values())
        return bytes(cloudpickle.dumps(vars(self))) if has_code else vars(self)

    def __setstate__(self, state: dict[str, Any] | bytes) -> None:
        vars(self).update(cloudpickle.loads(state) if isinstance(state, bytes) else state)


def summary_of(code: Any) -> str:
    return (inspect.getdoc(code) or "Written in Python.").partition("\n")[0]


class Metric(Decorated):
    """What `metric` makes. It stands in `record.metrics`, or as a key of `stop.target` or `record.targets`."""

    def __init__(self, function: Callable[..., Any], name: str | None, higher_is_better: bool) -> None:
        self.function = function
        self.name = name or getattr(function, "__name__", "")
        self.higher_is_better = higher_is_better
        if not self.name.isidentifier():
            raise InputError(f"{self.name!r} cannot name a metric\n  help: use saddlenet.metric(function, name=...)")

    def __call__(self, outputs: Array, buffers: Sequence[Array] = ()) -> float:
        # Only a problem's own metrics know what its buffers mean.
        is_own = isinstance(getattr(self.function, "__self__", None), Part)
        return number(self.function(*(outputs, buffers)[: 1 + is_own]), f"the metric {self.name}")

    def _usual_name(self) -> str:
        return self.name

    def _register(self, study: _core.Study, name: str) -> None:
        study.add_metric(name, summary_of(self.function), self.higher_is_better, self)


@overload
def metric(function: Callable[[Array], Any], *, name: str | None = None, higher_is_better: bool = False) -> Metric: ...
@overload
def metric(*, name: str | None = None, higher_is_better: bool = False) -> Callable[..., Metric]: ...
def metric(function: Any = None, *, name: str | None = None, higher_is_better: bool = False) -> Any:
    """Makes a metric of a function from the agents' outputs, a matrix with a row for each, to a number.

    Its name is its column in the trace. Like every metric, it costs the run nothing.
    """
    if function is None:
        return lambda function: Metric(function, name, higher_is_better)
    return Metric(function, name, higher_is_better)


class Compressor(Decorated):
    """What `compressor` makes. It stands for an entry's `compressor`, or for the `kind` within that."""

    def __init__(self, kind: type, params: dict[str, Any]) -> None:
        if not (isinstance(kind, type) and hasattr(kind, "encode") and hasattr(kind, "decode")):
            raise InputError("a compressor is a class with `encode` and `decode`")
        self.kind = kind
        self.name = kind.__name__
        self.params = parameters_of(kind, params)
        if any(callable(param.default) for param in self.params.values()):
            raise InputError(f"{self.name}: a compressor's default is a value\n  help: derive it in __init__")

    def _register(self, study: _core.Study, name: str) -> None:
        declared = [param._declare(key) for key, param in self.params.items()]
        study.add_compressor(name, summary_of(self.kind), json.dumps(declared), self)

    def _build(self, values: str, dimension: int) -> tuple[Any, float]:
        instance = self.kind(dimension, **arguments(self.params, values))
        contraction = getattr(instance, "contraction", None)
        if contraction is None or not 0 < number(contraction, "contraction") <= 1:
            cure = "set self.contraction to the δ of E‖Q(x) − x‖² ≤ (1 − δ)‖x‖², above 0 and at most 1"
            raise InputError(f"{self.name}: its contraction is {contraction}\n  help: {cure}")
        return instance, float(contraction)


@overload
def compressor(kind: type, /) -> Compressor: ...
@overload
def compressor(**params: Any) -> Callable[[type], Compressor]: ...
def compressor(kind: Any = None, /, **params: Any) -> Any:
    """Makes a compressor of a class. Each keyword is a `Param`, or a default.

    `__init__(self, dimension, **params)` sets `self.contraction`. `encode(self, x, out, stream)` writes to a
    `BitWriter`, and `decode(self, sent, stream)` returns the vector from a `BitReader` alone. Both find the `Stream`
    in the same state, so what is drawn from it need not be sent. All agents share the object: it must keep no state.
    """
    if kind is None:
        return lambda kind: Compressor(kind, params)
    return Compressor(kind, params)
