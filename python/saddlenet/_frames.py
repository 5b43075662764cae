"""The DataFrames of pandas and Polars as JSON, in which each value keeps its type."""

import decimal
import json
import sys
from typing import Any

import numpy as np

from ._arrays import Array
from ._errors import InputError


def is_a(value: Any, module: str, name: str) -> bool:
    """Without importing the module: if nobody has, no value is of its types."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def is_frame(value: Any) -> bool:
    return is_a(value, "pandas", "DataFrame") or is_a(value, "polars", "DataFrame")


def columns_json(key: str, frame: Any) -> bytes:
    """One list for each column."""
    if getattr(frame.columns, "nlevels", 1) > 1 or 0 in frame.shape:
        raise InputError(f"{key}: the table is empty, or its columns have levels\n  help: give a plain table")
    columns = (
        frame.items() if is_a(frame, "pandas", "DataFrame") else zip(frame.columns, frame.get_columns(), strict=True)
    )
    entries: dict[str, str] = {}
    for place, (name, column) in enumerate(columns):
        try:
            values = json.dumps(column.to_list(), default=plain_value, separators=(",", ":"))
        except TypeError as error:
            raise InputError(f"{key}: the column {name!r} {error}\n  help: give real numbers") from None
        entries[f"{name} ({place})" if str(name) in entries else str(name)] = values
    return ("{" + ",\n".join(f"{json.dumps(name)}:{values}" for name, values in entries.items()) + "}").encode()


def plain_value(value: Any) -> Any:
    """What JSON lacks. A time or any other object becomes text, and so never passes for a number."""
    if isinstance(value, complex | np.complexfloating):
        raise TypeError("is complex")
    if isinstance(value, decimal.Decimal | np.floating):
        return float(value)
    if isinstance(value, np.integer | np.bool_ | np.ndarray):
        return value.tolist()
    return None if "pandas" in sys.modules and sys.modules["pandas"].isna(value) is True else str(value)


def square_json(key: str, frame: Any, matrix: Array) -> bytes:
    """The `matrix` of a frame, with the columns' names, and the rows in their order."""
    names = [str(name) for name in frame.columns]
    rows = [str(name) for name in getattr(frame, "index", names)]
    if sorted(rows) == sorted(names):
        place = {name: row for row, name in enumerate(rows)}
        matrix = matrix[[place[name] for name in names]]
    elif set(rows) & set(names):
        raise InputError(f"{key}: the index and the columns have other labels\n  help: name the same nodes in both")
    return json.dumps({"names": names, "matrix": np.where(np.isnan(matrix), None, matrix).tolist()}).encode()  # type: ignore[call-overload]
