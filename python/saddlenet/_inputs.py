"""Arrays, tables and graphs as the files that the engine reads, and saves with the results."""

import io
import json
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ._arrays import Array, check_finite, real
from ._errors import InputError
from ._frames import columns_json, is_a, is_frame, square_json
from ._params import to_json

# Whatever its type, such a value is passed on, so that it is read or refused and never lost.
LINK_VALUES = ("latency", "bandwidth", "loss", "cost", "weight")
PLACES = ("longitude", "lon", "lng", "long", "latitude", "lat")
ENDS = ("source", "target", "from", "to", "key")
# How a text file is read. A frame has no use for them.
TEXT_KEYS = ("format", "header", "delimiter", "decimal")


def is_sparse(value: Any) -> bool:
    return "scipy.sparse" in sys.modules and bool(sys.modules["scipy.sparse"].issparse(value))


def is_array(value: Any) -> bool:
    return is_sparse(value) or (hasattr(value, "__array__") and np.ndim(value) > 0)


def is_pair(value: Any) -> bool:
    """Whether it is (X, y), rather than a list of those."""
    if not (isinstance(value, tuple | list) and len(value) == 2):
        return False
    first = value[0]
    return is_array(first) or not (isinstance(first, tuple | list) and len(first) == 2 and np.ndim(first[0]) == 2)


class Files:
    """By name, the content of the files from memory. Each is named for its key, which errors then show."""

    def __init__(self) -> None:
        self.contents: dict[str, bytes] = {}
        # For each set of names, the order in which the first frame of features had them.
        self._orders: dict[frozenset[Any], list[Any]] = {}

    def add(self, key: str, extension: str, content: bytes) -> str:
        stem = "".join(letter if letter.isalnum() or letter in "._-" else "_" for letter in key)
        name = f"{stem}.{extension}"
        while self.contents.setdefault(name, content) != content:
            name = "_" + name
        return name

    def matrix(self, key: str, given: Any, axes: Sequence[int] = (2,), takes_gaps: bool = False) -> str:
        return self._save(key, checked(given, key, axes, takes_gaps))

    def square(self, key: str, given: Any, takes_gaps: bool = False) -> str:
        """A matrix with a row and a column for each node, which a frame's labels name."""
        if not is_frame(given) or list(given.columns) == list(range(given.shape[1])):
            return self.matrix(key, given, takes_gaps=takes_gaps)
        return self.add(key, "json", square_json(key, given, checked(given, key, [2], takes_gaps)))

    def _save(self, key: str, matrix: Any) -> str:
        out = io.BytesIO()
        if is_sparse(matrix):
            sys.modules["scipy.sparse"].save_npz(out, matrix, compressed=False)
            return self.add(key, "npz", out.getvalue())
        np.save(out, matrix)
        return self.add(key, "npy", out.getvalue())

    def data(self, key: str, given: Any) -> tuple[dict[str, Any], list[int] | None]:
        """The keys of a data file, and each agent's number of rows if they came apart."""
        if is_frame(given):
            given = {"table": given}
        if isinstance(given, Mapping):
            keys = dict(given)
            table = keys.pop("table")
            if is_frame(table):
                keys = {name: value for name, value in keys.items() if name not in TEXT_KEYS}
                return {"file": self.add(key, "json", columns_json(key, table))} | keys, None
        else:
            keys, table = {}, given
        is_one = is_pair(table)
        if not (is_one or (isinstance(table, tuple | list) and table and all(map(is_pair, table)))):
            cure = 'give (X, y), a list with such a pair for each agent, or {"table": DataFrame}'
            raise InputError(f"{key}: a {type(table).__name__} is not data\n  help: {cure}")
        takes_gaps = keys.get("missing", "refuse") != "refuse"
        places = [(key, table)] if is_one else [(f"{key}.{agent}", pair) for agent, pair in enumerate(table)]
        pairs = [rows_of(place, (self._in_order(place, pair[0]), pair[1]), takes_gaps) for place, pair in places]
        for (place, _), (features, _) in zip(places, pairs, strict=True):
            if features.shape[1] != pairs[0][0].shape[1]:
                found = f"there are {features.shape[1]} features, and agent 0 has {pairs[0][0].shape[1]}"
                raise InputError(f"{place}: {found}\n  help: give every agent the same columns")
        parts = [features for features, _ in pairs]
        if any(map(is_sparse, parts)):
            sparse = sys.modules["scipy.sparse"]
            whole = sparse.vstack([sparse.csr_matrix(part) for part in parts], format="csr")
        else:
            whole = parts[0] if is_one else np.vstack(parts)
        labels = self._save(f"{key}.y", np.concatenate([labels for _, labels in pairs]))
        sizes = None if is_one else [len(labels) for _, labels in pairs]
        return {"file": self._save(f"{key}.X", whole), "labels": labels} | keys, sizes

    def _in_order(self, key: str, features: Any) -> Any:
        """Frames of features are matched by the names of their columns."""
        names = list(features.columns) if is_frame(features) else []
        if len(set(names)) < max(len(names), 1):
            return features
        first = next(iter(self._orders.values()), names)
        order = self._orders.setdefault(frozenset(names), names)
        moved = [name for name, known in zip(order, first, strict=False) if name != known and name in first]
        if moved and len(order) == len(first):
            found = f"the columns are not those of the first frame, and {moved[0]!r} is at another place"
            raise InputError(f"{key}: {found}\n  help: give every frame the same columns")
        return features[order]

    def topology(self, key: str, given: Any) -> dict[str, Any]:
        if is_a(given, "networkx", "Graph"):
            nodes = [
                {"id": node_name(node)} | {name: value for name, value in plain(values) if name.lower() in PLACES}
                for node, values in given.nodes(data=True)
            ]
            if len({str(node["id"]) for node in nodes}) < len(nodes):
                raise InputError(f"{key}: two nodes print alike\n  help: relabel them")
            edges = [
                {"source": node_name(one), "target": node_name(other)}
                | {name: link_value(name, value) for name, value in plain(values) if name not in ENDS}
                for one, other, values in given.edges(data=True)
            ]
            is_directed = given.is_directed()
        else:
            matrix = checked(given, key, [2], False)
            if matrix.shape[0] != matrix.shape[1]:
                raise InputError(f"{key}: the matrix is {matrix.shape}\n  help: give a row and a column for each node")
            if not is_sparse(matrix):
                return {"kind": "file", "file": self.square(key, given), "format": "adjacency"}
            pattern = matrix != 0
            is_directed = bool((pattern != pattern.T).nnz)
            nodes = [{"id": node} for node in range(matrix.shape[0])]
            ends = zip(*pattern.nonzero(), strict=True)
            edges = [{"source": one, "target": other} for one, other in ends if is_directed or one < other]
        graph = {"directed": is_directed, "nodes": nodes, "edges": edges}
        file = self.add(key, "json", to_json(graph, key).encode())
        return {"kind": "file", "file": file, "format": "node-link", "latency_unit": "s"}


def node_name(node: Any) -> int | str:
    return int(node) if isinstance(node, int | np.integer) else str(node)


def plain(attributes: Mapping[Any, Any]) -> list[tuple[str, Any]]:
    """The attributes that a file could hold. The reader then takes those that it knows, as it does there."""
    values = [
        (str(name), value.item() if isinstance(value, np.generic) else value) for name, value in attributes.items()
    ]
    kept = [(name, value) for name, value in values if isinstance(value, int | float | str) or name in LINK_VALUES]
    return [
        (name, str(value) if isinstance(value, float) and not np.isfinite(value) else value) for name, value in kept
    ]


def link_value(name: str, value: Any) -> Any:
    """A bare bandwidth is in bits per second, as in a scenario; a file's reader would have to assume so."""
    is_bare = name == "bandwidth" and isinstance(value, int | float)
    return f"{json.dumps(float(value))}bps" if is_bare else value


def checked(given: Any, key: str, axes: Sequence[int], takes_gaps: bool) -> Any:
    """A dense or sparse array of finite doubles."""
    if is_sparse(given):
        if given.dtype.kind not in "fiub" or given.ndim != 2:
            raise InputError(f"{key} is of dtype {given.dtype} and shape {given.shape}\n  help: give a real matrix")
        matrix = sys.modules["scipy.sparse"].csr_matrix(given, dtype=np.float64, copy=True)
        matrix.sum_duplicates()
        if not np.isfinite(matrix.data).all():
            entries = matrix.tocoo()
            first = np.flatnonzero(~np.isfinite(entries.data))[0]
            place = [int(entries.row[first]), int(entries.col[first])]
            raise InputError(f"{key}: entry {place} is {entries.data[first]}\n  help: give a finite number")
    else:
        matrix = real(given, key)
        check_finite(matrix, key, takes_gaps)
    if matrix.ndim not in axes or 0 in matrix.shape:
        cure = f"give an array with {' or '.join(map(str, axes))} axes that is not empty"
        raise InputError(f"{key} has the shape {matrix.shape}\n  help: {cure}")
    return matrix


def is_one_hot(labels: Any) -> bool:
    return not is_sparse(labels) and bool(np.isin(labels, (0, 1)).all() and (labels.sum(axis=1) == 1).all())


def rows_of(key: str, pair: Sequence[Any], takes_gaps: bool) -> tuple[Any, Array]:
    features = checked(pair[0], f"{key}: X", [2], takes_gaps)
    labels: Any = pair[1] if hasattr(pair[1], "detach") else np.asarray(pair[1], dtype=object)
    is_text = isinstance(labels, np.ndarray) and labels.size > 0 and all(isinstance(one, str) for one in labels.flat)
    labels = labels.astype(str) if is_text else checked(pair[1], f"{key}: y", [1, 2], takes_gaps)
    if not is_text and labels.ndim == 2 and labels.shape[1] > 1 and is_one_hot(labels):
        labels = labels.argmax(axis=1).astype(np.float64)
    if labels.shape not in ((features.shape[0],), (features.shape[0], 1)):
        found = f"y has the shape {labels.shape}, and X has {features.shape[0]} rows"
        raise InputError(f"{key}: {found}\n  help: give one label for each row")
    return features, labels.reshape(-1)
