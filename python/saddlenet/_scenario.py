"""From a dict with arrays, graphs and code in it to a scenario's JSON, its files, and its parts."""

import datetime
import json
import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from . import _core, _resources
from ._errors import InputError
from ._fingerprint import fingerprints
from ._frames import is_a
from ._inputs import Files, is_array, is_sparse
from ._methods import Method
from ._parts import Compressor, Metric, Part
from ._problems import Functions, Problem

Source = Mapping[str, Any] | str | os.PathLike[str]


class Scenario:
    def __init__(self, source: Source | None, parts: Iterable[Any] = ()) -> None:
        self.path: Path | None = None
        self.text = ""
        self.files = Files()
        # By the name that the JSON has for each.
        self.parts: dict[str, Part] = {}
        # By identity, the plain functions that were made into parts.
        self._made: dict[int, Part] = {}
        for part in parts:
            if not isinstance(part, Part):
                raise InputError(f"{part!r} was not made by saddlenet.method, compressor or metric")
            self._name(part)
        if isinstance(source, str | os.PathLike):
            self.path = Path(source)
        elif isinstance(source, Mapping):
            value = self._convert(source, [])
            self._label(value.get("algorithms"))
            self.text = json.dumps(value)
        elif source is not None:
            raise InputError(f"a {type(source).__name__} is not a scenario\n  help: give a dict, or a file's path")

    def text_in(self, folder: Path) -> str:
        """The JSON for a file in this folder, beside the files from memory. Other paths start at the current folder."""

        def moved(value: Any, is_path: bool) -> Any:
            if isinstance(value, dict):
                return {key: moved(inner, key.split(".")[-1] in ("file", "labels")) for key, inner in value.items()}
            if isinstance(value, list):
                return [moved(inner, is_path) for inner in value]
            is_here = is_path and isinstance(value, str) and value not in self.files.contents and Path(value).exists()
            return os.path.relpath(value, folder) if is_here else value

        return json.dumps(moved(json.loads(self.text), False), indent=2)

    def register(self, study: _core.Study) -> None:
        for name, part in self.parts.items():
            part._register(study, name)

    def fingerprint(self, study: _core.Study) -> dict[str, str | None]:
        """Tells the study the fingerprints of the parts that are registered, and returns them."""
        found = fingerprints(self.parts)
        for name, fingerprint in found.items():
            if fingerprint:
                study.add_fingerprint(name, fingerprint)
        return found

    def _name(self, part: Part) -> str:
        """Parts that share a name are numbered."""
        name = usual = part._usual_name()
        number = 1
        while self.parts.setdefault(name, part) is not part:
            if isinstance(part, Metric):
                raise InputError(f"two metrics are called {name}\n  help: give one another name")
            number += 1
            name = f"{usual}-{number}"
        return name

    def _convert(self, value: Any, path: list[str]) -> Any:
        """`path` holds the steps of the scenario key that the value is for, also within a sweep."""
        key = ".".join(path)
        last = path[-1] if path else ""
        is_top = len(path) == 2
        if isinstance(value, Part):
            return (
                {"kind": self._name(value)} if isinstance(value, Compressor) and last != "kind" else self._name(value)
            )
        if path == ["sweep"] and isinstance(value, Mapping):
            return {axis: self._axis(axis, cases) for axis, cases in value.items()}
        if path == ["problem"] and isinstance(value, Mapping):
            return self._problem(dict(value))
        if is_top and key in ("problem.data", "problem.test") and is_data(value):
            keys, sizes = self.files.data(key, value)
            if sizes:
                cure = "set the whole of `problem`" if last == "data" else "give one pair, or a table"
                raise InputError(f"{key}: a pair for each agent cannot be given here\n  help: {cure}")
            return self._convert(keys, path)
        if key == "problem.constraint" and isinstance(value, Mapping):
            return self._plain(_resources.constraint(self.files, value), path)
        if key == "problem.coupling" and isinstance(value, Mapping | list | tuple):
            return self._plain(_resources.coupling(self.files, value), path)
        if last == "topology" and (is_a(value, "networkx", "Graph") or is_array(value) or isinstance(value, list)):
            return self.files.topology(key, value)
        if last == "weights" and is_array(value):
            return {"file": self.files.square(key, value.toarray() if is_sparse(value) else value)}
        if key == "problem.start" and (is_array(value) or isinstance(value, list | tuple)):
            return {"file": self.files.matrix(key, np.atleast_2d(value) if np.ndim(value) == 1 else value)}
        if last == "latency" and is_array(value):
            return {"kind": "matrix", "unit": "s", "file": self.files.square(key, value, takes_gaps=True)}
        if last in ("file", "labels") and is_array(value):
            return self.files.matrix(key, value, (1, 2), takes_gaps=True)
        if callable(value):
            return self._name(self._part_of(value, path))
        return self._plain(value, path)

    def _plain(self, value: Any, path: list[str]) -> Any:
        if isinstance(value, Mapping):
            # The keys under `adjust` are those of the whole scenario.
            base = [] if path[:1] == ["adjust"] and len(path) == 3 else path
            names = [self._convert(name, [*path, "0"]) if callable(name) else str(name) for name in value]
            inner = zip(names, value.values(), strict=True)
            return {name: self._convert(item, [*base, *name.split(".")]) for name, item in inner}
        if isinstance(value, np.ndarray | np.generic) or is_a(value, "pandas", "Series"):
            return self._plain(value.tolist(), path)
        if isinstance(value, list | tuple | range):
            return [self._convert(item, [*path, str(index)]) for index, item in enumerate(value)]
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, datetime.timedelta):
            return value.total_seconds()
        if isinstance(value, float) and not math.isfinite(value):
            raise InputError(f"{'.'.join(path)}: {value} is not allowed here\n  help: give a finite number")
        if value is None or isinstance(value, bool | int | float | str):
            return value
        raise InputError(f"{'.'.join(path)}: a {type(value).__name__} is not allowed here")

    def _part_of(self, function: Any, path: list[str]) -> Part:
        """A function without a decorator is taken for what its place asks for."""
        if id(function) not in self._made:
            if path[0] == "algorithms" and path[2:] in ([], ["method"]):
                self._made[id(function)] = Method(function)
            elif ".".join(path[:-1]) in ("record.metrics", "record.targets", "stop.target"):
                self._made[id(function)] = Metric(function, None, False)
            else:
                raise InputError(f"{'.'.join(path)}: a function is not allowed here")
        return self._made[id(function)]

    def _problem(self, keys: dict[str, Any]) -> dict[str, Any]:
        if "functions" in keys or "module" in keys:
            problem: Problem
            if "module" in keys:
                from ._torch import Module

                problem = Module(keys)
            else:
                problem = Functions(keys)
            if "loss" in keys:
                raise InputError("problem.loss: the functions are the loss\n  help: remove this key")
            for metric in problem.metrics:
                self.parts.setdefault(metric.name, metric)
            keys |= {"loss": self._name(problem), "start": problem.start}
        elif is_data(keys.get("data")):
            if keys.get("loss") == "quadratic":
                keys["data"] = _resources.costs(keys["data"])
            keys["data"], sizes = self.files.data("problem.data", keys["data"])
            if sizes and ("split" in keys or keys["data"].get("shuffle")):
                cure = "remove `split` and `shuffle`, or give one pair for all"
                raise InputError(f"problem.data: the pairs say which rows are whose\n  help: {cure}")
            if sizes:
                keys["split"] = {"kind": "sizes", "sizes": sizes}
        converted: dict[str, Any] = self._plain(keys, ["problem"])
        return converted

    def _axis(self, axis: str, cases: Any) -> Any:
        if isinstance(cases, Mapping):
            return {str(name): self._plain(case, []) for name, case in cases.items()}
        if isinstance(cases, str) or not isinstance(cases, Iterable):
            return self._plain(cases, ["sweep", axis])
        cases = list(cases)
        files = len(self.files.contents)
        values = [self._convert(case, axis.split(".")) for case in cases]
        for entries in values if axis == "algorithms" else []:
            self._label(entries)
        if len(self.files.contents) == files:
            return values
        # An array has no text to show in the results, so the cases get names.
        names = [case_name(case, index) for index, case in enumerate(cases)]
        if len(set(names)) < len(names):
            names = [f"{index}: {name}" for index, name in enumerate(names)]
        return {name: {axis: value} for name, value in zip(names, values, strict=True)}

    def _label(self, entries: Any) -> None:
        """A Python method is labelled with its function's name, unless that is a built-in entry's label."""
        if not isinstance(entries, list):
            return
        methods = [entry.get("method") if isinstance(entry, dict) else entry for entry in entries]
        for index, (entry, name) in enumerate(zip(entries, methods, strict=True)):
            part = self.parts.get(name) if isinstance(name, str) else None
            if isinstance(part, Method):
                is_taken = any(other == part.name or is_bare(other, part) for other in entries)
                label = f"{part.name} (Python)" if is_taken else part.name
                entries[index] = {"method": name, "label": label} | (entry if isinstance(entry, dict) else {})


def is_bare(entry: Any, part: Part) -> bool:
    return isinstance(entry, dict) and entry.get("method") == part.name and "label" not in entry


def is_data(value: Any) -> bool:
    if isinstance(value, Mapping):
        return "table" in value
    return isinstance(value, tuple | list) or is_array(value)


def case_name(case: Any, index: int) -> str:
    name = case.get("kind") if isinstance(case, Mapping) else getattr(case, "name", None)
    return name if isinstance(name, str) and name else f"case {index}"
