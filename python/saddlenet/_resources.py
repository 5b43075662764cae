"""Quadratic costs, sets and a coupling from plain arrays, as the tables that the engine reads."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ._arrays import Array, check_finite, real
from ._errors import InputError
from ._inputs import Files, is_array, is_sparse


def dense(given: Any, key: str) -> Array:
    array = real(given.toarray() if is_sparse(given) else given, key)
    check_finite(array, key)
    return array


def by_agent(given: Any, key: str, form: str) -> list[tuple[str, Sequence[Any]]]:
    """The tuples in a list that has one of this form for each agent, with their keys."""
    size = form.count(",") + 1
    if not (isinstance(given, Sequence) and all(isinstance(one, Sequence) and len(one) == size for one in given)):
        raise InputError(f"{key}: this is not a list of {form}\n  help: give one for each agent")
    return [(f"{key}.{agent}", one) for agent, one in enumerate(given)]


def stacked(tables: list[tuple[str, Array]], same_height: bool) -> Array:
    for key, table in tables:
        if table.shape[1 - same_height :] != tables[0][1].shape[1 - same_height :]:
            raise InputError(f"{key}: its shape differs from that of agent 0\n  help: give every agent the same shapes")
    return np.vstack([table for _, table in tables])


def costs(given: Any) -> Any:
    """A Q that is a number or a vector is a diagonal."""
    if not isinstance(given, list):
        return given
    pairs = []
    for key, (matrix, linear) in by_agent(given, "problem.data", "(Q, q)"):
        Q, q = dense(matrix, f"{key}: Q"), np.atleast_1d(dense(linear, f"{key}: q"))
        is_diagonal = Q.ndim == 0 or Q.shape == q.shape == (len(q),)
        pairs.append((np.diag(np.broadcast_to(Q, len(q))) if is_diagonal else Q, q))
    return pairs


def bounds(given: Any, key: str, no_bound: float) -> Array:
    """With NaN where there is none."""
    array = real(np.where(np.equal(np.asarray(given, dtype=object), None), no_bound, given).astype(float), key)  # type: ignore[call-overload,unused-ignore]
    if np.isnan(array).any() or (array == -no_bound).any():
        raise InputError(f"{key}: a bound is NaN or {-no_bound}\n  help: give a number, or {no_bound} or None for none")
    return np.where(array == no_bound, np.nan, array)


def box_end(files: Files, given: Any, side: int) -> Any:
    key, no_bound = f"problem.constraint.box.{side}", (-np.inf, np.inf)[side]
    if is_array(given) or isinstance(given, list | tuple):
        try:
            array = np.atleast_2d(bounds(given, key, no_bound))
        except (TypeError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(
                f"{key}: {error}\n  help: give a vector, or one of the same length for each agent"
            ) from None
        return {"file": files.matrix(key, array, takes_gaps=True)}
    return None if isinstance(given, float) and given == no_bound else given


def rows_table(given: Any) -> Array:
    tables = []
    none: tuple[Array, list[float], list[float]] = np.empty((0, 0)), [], []
    triples = [none if one is None else one for one in given]
    for agent, (key, (matrix, low, high)) in enumerate(by_agent(triples, "problem.constraint.rows", "(A, low, high)")):
        A = np.atleast_2d(dense(matrix, f"{key}: A"))
        ends = bounds(low, f"{key}: low", -np.inf), bounds(high, f"{key}: high", np.inf)
        if any(end.shape not in ((), (len(A),)) for end in ends):
            raise InputError(f"{key}: the bounds do not fit the {len(A)} rows of A\n  help: give one for each row")
        if A.size:
            tables.append((key, np.column_stack([np.full(len(A), agent), A, *np.broadcast_arrays(*ends, A[:, 0])[:2]])))
    return stacked(tables, False) if tables else np.empty((0, 0))


def coupling_table(given: Any) -> Array:
    tables = []
    for key, (matrix, share) in by_agent(given, "problem.coupling", "(B, c)"):
        B, c = np.atleast_2d(dense(matrix, f"{key}: B")), dense(share, f"{key}: c")
        if B.ndim != 2 or c.shape not in ((), (len(B),)):
            raise InputError(f"{key}: B has the shape {B.shape}, and c {c.shape}\n  help: give c an entry for each row")
        tables.append((key, np.column_stack([B, np.broadcast_to(c, len(B))])))
    return stacked(tables, True)


def constraint(files: Files, given: Mapping[str, Any]) -> dict[str, Any]:
    keys = dict(given)
    if is_array(ends := keys.get("box")) or isinstance(ends, list | tuple):
        keys["box"] = [box_end(files, end, min(side, 1)) for side, end in enumerate(keys["box"])]
    if isinstance(rows := keys.pop("rows", None), list | tuple):
        table = rows_table(rows)
        rows = {"file": files.matrix("problem.constraint.rows", table, takes_gaps=True)} if table.size else None
    return keys if rows is None else keys | {"rows": rows}


def coupling(files: Files, given: Any) -> Any:
    """A list of (B, c), alone or under the key `rows`."""
    keys = dict(given) if isinstance(given, Mapping) else {"rows": given}
    if "rows" in keys:
        keys["file"] = files.matrix("problem.coupling", coupling_table(keys.pop("rows")))
    return keys
