"""A PyTorch data set, as two tensors in memory."""

import inspect
from collections.abc import Mapping
from typing import Any, TypeAlias

import torch

from ._errors import InputError

TARGETS = ("labels", "label", "targets", "target", "y")
INPUTS = ("inputs", "input", "x", "X", "features", "images", "image", "pixel_values", "input_ids", "data")

# One tensor, or one for each argument of `forward`.
Inputs: TypeAlias = torch.Tensor | dict[str, torch.Tensor]
Pair: TypeAlias = tuple[Inputs, torch.Tensor]


def rows_of(data: Pair, rows: torch.Tensor | slice) -> Pair:
    inputs, targets = data
    chosen = {name: part[rows] for name, part in inputs.items()} if isinstance(inputs, dict) else inputs[rows]
    return chosen, targets[rows]


def pair(data: Any, key: str, module: torch.nn.Module, dtype: torch.dtype) -> Pair:
    if isinstance(data, torch.utils.data.DataLoader):
        raise InputError(f"{key}: this is a DataLoader\n  help: give its .dataset, and `batch` in the method's entry")
    try:
        if isinstance(data, torch.utils.data.Dataset) or not isinstance(data, Mapping) and isinstance(data[0], Mapping):
            data = torch.utils.data.default_collate([data[row] for row in range(len(data))])  # type: ignore[arg-type,unused-ignore]
        given, targets = by_name(data, key, module) if isinstance(data, Mapping) else data
        named = given if isinstance(given, Mapping) else {"": given}
        parts = [torch.as_tensor(part).detach().cpu() for part in (*named.values(), targets)]
        counts = [len(part) for part in parts]
    except InputError:
        raise
    except (TypeError, ValueError, LookupError, RuntimeError) as error:
        cure = "give a Dataset of pairs or dicts, or (X, y), with at least one row and all rows of one shape"
        raise InputError(f"{key}: {error}\n  help: {cure}") from None
    if len(set(counts)) > 1 or counts[0] == 0:
        raise InputError(f"{key}: there are {counts[-1]} targets for {counts[0]} rows\n  help: give one for each")
    if not all(torch.isfinite(part).all() for part in parts):
        raise InputError(f"{key}: an entry is NaN or infinite\n  help: give finite numbers")
    *inputs, targets = (part.to(dtype) if part.is_floating_point() else part.long() for part in parts)
    return dict(zip(named, inputs, strict=True)) if isinstance(given, Mapping) else inputs[0], targets


def by_name(columns: Mapping[str, Any], key: str, module: torch.nn.Module) -> tuple[Any, Any]:
    """The inputs and the targets among the entries of rows that are dicts."""
    target = next((name for name in TARGETS if name in columns), None)
    others = [name for name in columns if name != target]
    arguments = [name for name in inspect.signature(module.forward).parameters if name in others]
    lone = arguments or [name for name in INPUTS if name in others] or others
    if target is None or len(lone) != 1 and not arguments:
        cure = 'name the target "label", and the input "input" or as the arguments of the module\'s forward are named'
        raise InputError(f"{key}: it is unclear which of {list(columns)} are the input and the target\n  help: {cure}")
    return {name: columns[name] for name in arguments} or columns[lone[0]], columns[target]
