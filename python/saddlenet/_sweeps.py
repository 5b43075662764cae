"""The columns that a sweep adds to the tables."""

import json
from collections.abc import Collection, Iterable
from typing import Any

PREFIX = "sweep."
# The tables that have a column for each swept key. Those come last.
TABLES = ("trace", "tuning", "targets")


def shown(value: Any) -> Any:
    """A swept value as the trace has it."""
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False) if isinstance(value, dict | list) else value


def values_by_key(summary: dict[str, Any]) -> dict[str, list[Any]]:
    found: dict[str, list[Any]] = {}
    for run in [*summary["runs"], *summary.get("skipped", [])]:
        for key, value in (run.get("sweep") or {}).items():
            found.setdefault(key, []).append(value)
    return found


def column_names(keys: Collection[str], others: Collection[str]) -> list[str]:
    """A key keeps its name, unless one of the table's other columns has it."""

    def free(name: str) -> str:
        return free(PREFIX + name) if name in others or name in keys else name

    return [free(key) if key in others else key for key in keys]


def by_cell(values: Iterable[Any]) -> dict[str, Any]:
    """The values by the text that a file has for them, where a spreadsheet's formula may have a mark before it."""
    cells = {shown(value) if isinstance(value, str | dict | list) else json.dumps(value): value for value in values}
    return {mark + cell: shown(value) for mark in ("'", "") for cell, value in cells.items()}
