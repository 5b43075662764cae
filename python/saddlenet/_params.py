"""A method's parameters, and the constants that their defaults may use."""

import inspect
import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np

from ._errors import InputError


@dataclass(frozen=True)
class Param:
    """A key of a method or a compressor.

    `default` is a value, or a function of a `Known`. `tune=(low, high)` lets tuning search from `low` to `high` times
    the default, and `choices` lets it choose among values. A tuned `int`, or one with `whole=True`, stays whole.
    """

    default: Any = None
    _: KW_ONLY
    tune: tuple[float, float] | None = None
    choices: Sequence[Any] = ()
    whole: bool = False
    doc: str = ""

    def _kind(self) -> str:
        if self.choices and all(isinstance(choice, str) for choice in self.choices):
            return "word"
        if self.whole or (self.tune and isinstance(self.default, int | np.integer)):
            return "count"
        if self.tune:
            return "positive"
        if isinstance(self.default, bool):
            return "flag"
        return "number" if isinstance(self.default, int | float) and not self.choices else "any"

    def _declare(self, name: str) -> dict[str, Any]:
        if self.tune is not None:
            if not (np.shape(self.tune) == (2,) and 0 < self.tune[0] <= self.tune[1] < math.inf):
                raise InputError(f"{name}: tune is {self.tune}\n  help: give two rising factors, such as (0.1, 10)")
            if self.default is None:
                raise InputError(f"{name}: tune multiplies the default, and there is none\n  help: give one")
        is_derived = callable(self.default)
        choices = list(self.choices)
        if choices and not is_derived and self.default is not None and self.default not in choices:
            choices.insert(0, self.default)
        declared = {"name": name, "doc": self.doc, "kind": self._kind(), "is_derived": is_derived}
        rest = {"default": None if is_derived else self.default, "tune": self.tune, "choices": choices}
        return declared | {key: json.loads(to_json(value, name)) for key, value in rest.items()}

    def _derive(self, name: str, known: "Known") -> str:
        value = self.default(known)
        if self._kind() == "count":
            value = max(1, round(value))
        elif self._kind() == "positive":
            # Only a real number is tuned as a multiple of its default.
            value = float(value)
        return to_json(value, f"the default of {name}")


def to_json(value: Any, what: str) -> str:
    def plain(other: Any) -> Any:
        if isinstance(other, np.generic | np.ndarray):
            return other.tolist()
        raise TypeError(f"a {type(other).__name__} cannot be stored")

    try:
        return json.dumps(value, default=plain, allow_nan=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what}: {error}\n  help: give a finite number, a flag, a word or a list") from None


def parameters_of(code: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Param]:
    """Those of a decorator, and then those of the signature after its first argument."""
    params = {name: value if isinstance(value, Param) else Param(value) for name, value in given.items()}
    signature = inspect.signature(code)
    for name, argument in list(signature.parameters.items())[1:]:
        if argument.default is not argument.empty and name not in params:
            params[name] = argument.default if isinstance(argument.default, Param) else Param(argument.default)
    try:
        signature.bind(None, **params)
    except TypeError as error:
        cure = "give the decorator one keyword for each argument after the first"
        raise InputError(f"{code.__name__}: {error}\n  help: {cure}") from None
    return params


def arguments(params: Mapping[str, Param], values: str) -> dict[str, Any]:
    """The engine's JSON as a function's arguments. Lists become arrays, unless the default is a list or a tuple."""
    return {
        name: np.array(value)
        if isinstance(value, list) and not isinstance(params[name].default, list | tuple)
        else value
        for name, value in json.loads(values).items()
    }


class Spectrum(NamedTuple):
    """The least eigenvalue above zero, and the largest."""

    second: float
    largest: float


class Lacking(BaseException):
    """A default has asked for a constant that the engine has yet to compute."""


class Known:
    """What a method may assume known before a run. Each constant is computed only if a default asks for it.

    The parameters that are declared earlier are here too, under their names.
    """

    smoothness: float
    """L, the largest smoothness constant of any fᵢ; for a loss without one, a nominal value."""
    row_smoothness: float
    """The largest smoothness constant of any row function."""
    strong_convexity: float
    """μ, the least strong convexity of any fᵢ; it may be 0."""
    similarity: float
    """β, a bound on how far any fᵢ's Hessian lies from the mean of all."""
    agents: int
    dimension: int
    iterations: int
    """The most iterations that the run will do. Once a default asks, neither `stop.hold` nor tuning goes beyond."""
    rows: list[int]
    """Each agent's number of data rows."""
    edges: list[list[int]]
    star_centre: int | None
    mixing: Spectrum
    """Of I − W."""
    laplacian: Spectrum
    contraction: float
    """The compressor's δ."""

    def __init__(self, facts: dict[str, Any], earlier: dict[str, Any]) -> None:
        spectra = {name: Spectrum(*facts[name]) for name in ("mixing", "laplacian") if name in facts}
        self.__dict__.update(earlier | facts | spectra)

    def __getattr__(self, name: str) -> Any:
        if name in Known.__annotations__:
            raise Lacking(name)
        names = ", ".join(dict.fromkeys([*Known.__annotations__, *self.__dict__]))
        raise AttributeError(f"{name!r} is not known; these are: {names}")
