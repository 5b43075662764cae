"""Checks of the arrays that users give."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError

Array = NDArray[np.float64]


def real(given: Any, what: str) -> Array:
    """An array of doubles in row order, from anything that holds real numbers."""
    if isinstance(given, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(given), np.nan, real(given.data, what))
    if hasattr(given, "detach"):
        given = given.detach().cpu().numpy()
    try:
        array = np.asarray(given)
        # Tables with columns of several types give objects. Text would be parsed silently.
        if array.dtype.kind == "O" and not any(isinstance(entry, str | bytes | type(None)) for entry in array.flat):
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} is not an array of real numbers: {error}") from None
    if array.dtype.kind not in "fiub":
        found = f"dtype {array.dtype}" if array.ndim else f"type {type(given).__name__}"
        raise InputError(f"{what} is of {found}\n  help: give real numbers")
    doubles = np.asarray(array, dtype=np.float64, order="C")
    return doubles if doubles.flags.aligned else doubles.copy()


def vector(given: Any) -> Array:
    """A number counts as a vector of one."""
    array = real(given, "this vector")
    if array.ndim > 1:
        raise InputError(f"this has the shape {array.shape}\n  help: give a vector, with one axis")
    return array.reshape(-1)


def number(given: Any, what: str) -> float:
    array = real(given, what)
    if array.size != 1:
        raise InputError(f"{what} has the shape {array.shape}\n  help: give one number")
    return float(array.reshape(()))


def check_finite(array: Array, what: str, takes_gaps: bool = False) -> None:
    bad = np.isinf(array) if takes_gaps else ~np.isfinite(array)
    if bad.any():
        place = [int(index) for index in np.argwhere(bad)[0]]
        value = array[tuple(place)]
        is_gap = np.isnan(value) and what.startswith("problem.data")
        cure = 'fill it in, or give {"table": ..., "missing": "drop"} or "mean"' if is_gap else "give a finite number"
        raise InputError(f"{what}: entry {place} is {value}\n  help: {cure}")
