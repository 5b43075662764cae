"""Tells the user's own code, which may be edited at any time, from that of installed libraries."""

import os
import sysconfig
from functools import cache
from pathlib import Path
from types import ModuleType

LIBRARIES = [Path(os.__file__).parent, Path(sysconfig.get_path("platstdlib")), Path(__file__).parent]


@cache
def is_own_file(name: str) -> bool:
    """Code from a notebook or a prompt, whose file is only a name, is the user's too."""
    if name.startswith("<"):
        return not name.startswith("<frozen")
    path = Path(name)
    return {"site-packages", "dist-packages"}.isdisjoint(path.parts) and not any(map(path.is_relative_to, LIBRARIES))


def is_own_module(module: ModuleType) -> bool:
    # Its attributes are not asked for, since a lazy module would import something for each.
    names = vars(module)
    if names.get("__name__") == "__main__":
        return True
    places = [names["__file__"]] if names.get("__file__") else list(names.get("__path__", ()))
    return any(is_own_file(str(place)) for place in places) if places else names.get("__spec__") is None
