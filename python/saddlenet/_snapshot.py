"""The user's code as it was submitted, which Slurm's jobs run whatever has become of its files."""

import importlib.util
import linecache
import os
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

from ._errors import RunError
from ._modules import is_own_file, is_own_module


class KeptLoader(SourceFileLoader):
    """Gives a module its kept source. It keeps its path, by which it may find its data."""

    def __init__(self, name: str, path: str, source: bytes) -> None:
        super().__init__(name, path)
        self._source = source

    def get_code(self, fullname: str | None) -> CodeType:
        # Tracebacks would otherwise show the lines of the file as it is now.
        lines = importlib.util.decode_source(self._source).splitlines(keepends=True)
        linecache.cache[self.path] = len(self._source), None, lines, self.path
        return compile(self._source, self.path, "exec", dont_inherit=True)


@dataclass
class Snapshot:
    # A script, or pickled parts.
    path: str
    content: bytes
    # By name, the path and the source of each of the user's own modules.
    modules: dict[str, tuple[str, bytes]] = field(default_factory=dict)
    taken: float = field(default_factory=time.time)

    def add_imported(self) -> None:
        for name, module in list(sys.modules.items()):
            if isinstance(module, ModuleType) and is_own_module(module) and name != "__main__":
                path = vars(module).get("__file__") or ""
                if name not in self.modules and path.endswith(".py") and os.path.isfile(path):
                    self.modules[name] = path, Path(path).read_bytes()

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        """As the first of `sys.meta_path`, it serves the kept modules, and refuses others that have been edited."""
        if name in self.modules:
            file, source = self.modules[name]
            return importlib.util.spec_from_file_location(name, file, loader=KeptLoader(name, file, source))
        others = (finder for finder in sys.meta_path if finder is not self and hasattr(finder, "find_spec"))
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        file = spec.origin if spec and spec.has_location and spec.origin else ""
        if os.path.isfile(file) and is_own_file(file) and os.path.getmtime(file) > self.taken:
            cure = "submit it again with --force; a source file that is imported at the top of yours is kept"
            raise RunError(f"{file} has changed since the study was submitted\n  help: {cure}")
        return spec
