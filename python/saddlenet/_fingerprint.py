"""A hash of a part's code and of all that it holds, by which a result folder knows whether it may be resumed.

It is the same in every process, and after pickling. Paths, line numbers, comments and docstrings do not count. What
belongs to a library counts by its name. What the code reads from files while it runs is not seen.
"""

import copyreg
import dis
import hashlib
import importlib.util
import inspect
import itertools
import sys
from bisect import bisect_left
from collections import ChainMap
from collections.abc import Iterable, Iterator, Mapping, MutableMapping
from functools import cached_property
from types import (
    CodeType,
    FunctionType,
    GetSetDescriptorType,
    MappingProxyType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any

import numpy as np

from ._frames import is_a
from ._inputs import is_sparse
from ._modules import is_own_file, is_own_module
from ._parts import Part

ATOMS = (type(None), bool, int, float, complex, str, bytes, range, type(...))
# Which of these the compiler leaves depends on how the lines are broken.
PADDING = ("NOP", "EXTENDED_ARG")
JUMPS = {*dis.hasjrel, *dis.hasjabs}
# These say where the code is, or keep a cache.
PLACES = ("__file__", "__name__", "__firstlineno__", "__annotate__", "__annotate_func__", "_abc_impl")
# An array that is not in row order is copied in pieces of so many entries.
PIECE = 1 << 16
# The flags of a code object that say how it is called, and that of a class which is not compiled into a library.
CALLING = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS | inspect.CO_GENERATOR | inspect.CO_COROUTINE
IS_MADE_AT_RUN_TIME = 1 << 9

# By identity: an object, which is thus kept alive, and its hash, or its depth while it is being hashed.
Seen = MutableMapping[int, tuple[Any, bytes | int]]


def fingerprints(parts: Mapping[str, Part]) -> dict[str, str | None]:
    """None is for a part that holds something whose content cannot be seen, such as an open file."""
    # Parts often share their data.
    arrays: Seen = {}

    def of(part: Part) -> str | None:
        try:
            return Walk({}, arrays, 0).hash(part).hex()
        except Exception:
            return None

    return {name: of(part) for name, part in parts.items()}


class Walk:
    def __init__(self, seen: Seen, arrays: Seen, depth: int) -> None:
        self._seen = seen
        self._arrays = arrays
        self._depth = depth

    def hash(self, value: Any) -> bytes:
        if type(value) in ATOMS:
            return hashlib.sha256(repr(value).encode()).digest()
        is_numbers = type(value) in (np.ndarray, np.memmap) and not value.dtype.hasobject
        seen = self._arrays if is_numbers else self._seen
        if id(value) in seen:
            known = seen[id(value)][1]
            return known if isinstance(known, bytes) else self.hash(self._depth - known)[::-1]
        seen[id(value)] = value, self._depth
        self._depth += 1
        digest = hash_array(value) if is_numbers else self._hash_all(self._contents(value))
        self._depth -= 1
        seen[id(value)] = value, digest
        return digest

    def _hash_all(self, values: Iterable[Any]) -> bytes:
        hasher = hashlib.sha256()
        for value in values:
            hasher.update(f"{value!r},".encode() if type(value) in ATOMS else b"#" + self.hash(value))
        return hasher.digest()

    def _contents(self, value: Any) -> Iterable[Any]:
        """A word for its kind, and then all that makes it what it is."""
        kind = type(value)
        if kind in (tuple, list):
            return itertools.chain([kind.__name__], value)
        if kind in (dict, MappingProxyType):
            return itertools.chain(["dict"], *value.items())
        if isinstance(value, set | frozenset):
            # Their order changes with the process, so none may depend on what was seen in another.
            walks = ((Walk(ChainMap({}, self._seen), self._arrays, self._depth), member) for member in value)
            return "set", kind, sorted(walk.hash(member) for walk, member in walks), getattr(value, "__dict__", None)
        if isinstance(value, Part):
            return "part", kind.__name__, by_name(value._held())
        if isinstance(value, FunctionType):
            return of_function(value)
        if isinstance(value, CodeType):
            return of_code(value)
        if isinstance(value, type):
            return of_class(value)
        if isinstance(value, ModuleType):
            return of_module(value)
        return of_object(value)


def hash_array(array: Any) -> bytes:
    hasher = hashlib.sha256(f"{array.dtype.descr}{array.shape}".encode())
    pieces = [array.reshape(-1)] if array.flags.c_contiguous else in_pieces(array)
    for piece in pieces if array.nbytes else []:
        hasher.update(np.ascontiguousarray(piece).view(np.uint8).data)
    return hasher.digest()


def in_pieces(array: Any) -> Iterable[Any]:
    return np.nditer(array, ["external_loop", "buffered", "zerosize_ok"], order="C", buffersize=PIECE)


def by_name(names: Mapping[str, Any]) -> dict[str, Any]:
    return {name: names[name] for name in sorted(names) if name not in PLACES}


def is_special(name: str) -> bool:
    return name.startswith("__") and name.endswith("__")


def instructions(code: CodeType) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(code) if step.opname not in PADDING]


def of_code(code: CodeType) -> Iterator[Any]:
    steps = instructions(code)
    offsets = [step.offset for step in steps]
    flags = code.co_flags & CALLING
    yield from ("code", code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, flags, code.co_varnames)
    for step, following in zip(steps, [*steps[1:], steps[-1]], strict=True):
        yield step.opname
        if step.opcode in JUMPS:
            yield bisect_left(offsets, step.argval)
        elif step.opcode in dis.hasconst:
            is_remark = following.opname == "STORE_NAME" and following.argval in ("__doc__", *PLACES)
            yield None if is_remark else code.co_consts[step.arg or 0]
        elif not (following.opname == "STORE_NAME" and following.argval in PLACES):
            yield from (step.argval, step.argrepr)
    for handler in dis.Bytecode(code).exception_entries:  # type: ignore[attr-defined]
        yield [bisect_left(offsets, offset) for offset in (handler.start, handler.end, handler.target)]


def of_function(function: FunctionType) -> Iterator[Any]:
    if is_own_file(function.__code__.co_filename):
        yield from ("function", function.__code__, list(named_by(function.__code__, function.__globals__)))
    else:
        yield from ("library function", function.__globals__.get("__name__"), function.__code__.co_qualname)
        # One that a library has made, as a decorator does, may hold the user's.
        if "<locals>" not in function.__code__.co_qualname:
            return
    yield from (function.__defaults__, by_name(function.__kwdefaults__ or {}), by_name(vars(function)))
    for cell in function.__closure__ or ():
        try:
            yield [cell.cell_contents]
        except ValueError:
            yield []


def named_by(code: CodeType, names: dict[str, Any]) -> Iterator[Any]:
    """The globals that the code reads, and what it imports of the user's own modules."""
    steps = instructions(code)
    for place, step in enumerate(steps):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in names and step.argval not in PLACES:
            yield step.argval, attribute_of(names[step.argval], itertools.islice(steps, place + 1, None))
        elif step.opname == "IMPORT_NAME":
            yield imported(step.argval, steps[place - 1].argval, steps[place - 2].argval, names)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from named_by(inner, names)


def attribute_of(value: Any, steps: Iterable[dis.Instruction]) -> Any:
    """Of `helpers.loss`, only the loss counts, and not the rest of that module."""
    for step in steps:
        is_followed = isinstance(value, ModuleType) and is_own_module(value)
        if not (is_followed and step.opname in ("LOAD_ATTR", "LOAD_METHOD") and step.argval in vars(value)):
            break
        value = None if step.argval in PLACES else vars(value)[step.argval]
    return value


def imported(name: str, wanted: tuple[str, ...] | None, level: int, names: dict[str, Any]) -> Any:
    """A library is left for the code to import when it runs, since that may take long."""
    top = name.partition(".")[0]
    if level == 0 and top in sys.modules:
        if not is_own_module(sys.modules[top]):
            return None
    elif level == 0:
        spec = importlib.util.find_spec(top)
        places = spec and ([spec.origin] if spec.has_location else spec.submodule_search_locations)
        if not any(is_own_file(str(place)) for place in places or ()):
            return None
    module = __import__(name, names, None, wanted or (), level)
    return [getattr(module, one) for one in wanted] if wanted else module


def of_module(module: ModuleType) -> tuple[Any, ...]:
    if not is_own_module(module):
        return "library", module.__name__
    return "module", by_name({name: value for name, value in vars(module).items() if not is_special(name)})


def of_class(kind: type) -> tuple[Any, ...]:
    module = sys.modules.get(kind.__module__)
    # A script that has been run by its path leaves no module, and may share its name with a library.
    is_found = module is not None and kind.__qualname__.partition(".")[0] in vars(module)
    is_python = any(isinstance(value, FunctionType) for value in vars(kind).values())
    is_library = module is not None and not is_own_module(module) and (is_found or not is_python)
    if is_library or not kind.__flags__ & IS_MADE_AT_RUN_TIME:
        return "library class", kind.__module__, kind.__qualname__
    # Python fills the other special names with documents and caches.
    methods = (FunctionType, staticmethod, classmethod, property)
    own = {name: value for name, value in vars(kind).items() if not is_special(name) or isinstance(value, methods)}
    return "class", kind.__name__, type(kind), kind.__bases__, by_name(own)


def of_object(value: Any) -> tuple[Any, ...]:
    kind = type(value)
    if isinstance(value, MethodType):
        return "method", value.__func__, value.__self__
    if isinstance(value, staticmethod | classmethod):
        return kind, value.__func__
    if isinstance(value, property):
        return kind, value.fget, value.fset, value.fdel
    if isinstance(value, cached_property):
        return kind, value.func
    if isinstance(value, MemberDescriptorType | GetSetDescriptorType):
        return "slot", value.__name__
    if is_a(value, "torch", "Tensor"):
        entries = value.detach().cpu().contiguous().reshape(-1).view(sys.modules["torch"].uint8).numpy()
        return "tensor", str(value.dtype), tuple(value.shape), value.requires_grad, hash_array(entries)
    # Anything else is taken apart as pickle would, which fails for what has no content to show.
    reduce = copyreg.dispatch_table.get(kind)
    recipe = reduce(value) if reduce else value.__reduce_ex__(4)
    if isinstance(recipe, str):
        return of_named(value, recipe)
    make, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
    if isinstance(state, dict) and all(isinstance(name, str) for name in state):
        state = by_name({name: held for name, held in state.items() if not is_cache(value, name)})
    return "object", kind, make, arguments, state, list(items or ()), list(pairs or ())


def is_cache(owner: Any, name: str) -> bool:
    """Whether merely using the object may have set this attribute."""
    return (
        name in ("__doc__", "__module__", "__networkx_cache__")
        or isinstance(getattr(type(owner), name, None), cached_property)
        or (name.startswith("_has_") and is_sparse(owner))
    )


def of_named(value: Any, name: str) -> tuple[Any, ...]:
    """Something that pickle finds by its name, such as a compiled or a cached function."""
    if hasattr(value, "__wrapped__"):
        return "wrapper", type(value), value.__wrapped__
    module = sys.modules.get(getattr(value, "__module__", None) or "builtins")
    if module is None or is_own_module(module):
        raise TypeError(f"the code of {name} cannot be seen")
    return "library object", module.__name__, name
