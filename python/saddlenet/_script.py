"""The command with the parts that a file defines: `saddlenet --python FILE …`."""

import hashlib
import pickle
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from . import _core
from ._errors import InputError
from ._host import Host
from ._launch import launch
from ._parts import Part
from ._scenario import Scenario
from ._snapshot import KeptLoader, Snapshot


def read(file: Path) -> Snapshot:
    """A script, pickled parts, or either as `submit` has kept it."""
    if not file.is_file():
        raise InputError(f"--python: there is no file {file}\n  help: give the script that defines your methods")
    content = file.read_bytes()
    if file.suffix == ".pickle" and isinstance(kept := pickle.loads(content), Snapshot):
        sys.meta_path.insert(0, kept)
        return kept
    return Snapshot(str(file), content)


def run_script(file: Path, source: bytes) -> dict[str, Any]:
    sys.path.insert(0, str(file.parent))
    module = ModuleType(file.stem)
    module.__file__ = str(file)
    # Dataclasses look for their module while they are made. It leaves no trace, since its name may be a library's.
    earlier, arguments = sys.modules.get(file.stem), sys.argv
    sys.modules[file.stem], sys.argv = module, [str(file), *arguments[1:]]
    try:
        exec(KeptLoader(file.stem, str(file), source).get_code(None), vars(module))
    finally:
        sys.argv = arguments
        del sys.modules[file.stem]
        sys.modules.update({file.stem: earlier} if earlier else {})
    return vars(module)


def parts_in(code: Snapshot) -> Scenario:
    """Those that were pickled, or a script's: at its top level, and in its dict `scenario`."""
    if code.path.endswith(".pickle"):
        scenario = Scenario(None)
        scenario.parts = pickle.loads(code.content)
        return scenario
    names = run_script(Path(code.path), code.content)
    scenario = Scenario(names["scenario"] if isinstance(names.get("scenario"), dict) else None)
    defined = Scenario(None, [value for value in names.values() if isinstance(value, Part)])
    scenario.parts = defined.parts | scenario.parts
    return scenario


def packed(code: Snapshot, fingerprints: dict[str, str | None]) -> tuple[bytes, str]:
    """The file for Slurm's jobs, and its identity. Where fingerprints cannot tell, every byte of the sources counts."""
    code.add_imported()
    sources = [code.content, *(source for _, (_, source) in sorted(code.modules.items()))]
    telling = sorted(fingerprints.items()), [] if all(fingerprints.values()) else sources
    return pickle.dumps(code), hashlib.sha256(repr(telling).encode()).hexdigest()


def main(arguments: list[str]) -> int:
    """`arguments` begin with the file."""
    code = read(Path(*arguments[:1]).absolute())
    host = Host()
    study = _core.Study(host, None, False)
    scenario = parts_in(code)
    scenario.register(study)
    fingerprints = scenario.fingerprint(study)
    for_jobs = packed(code, fingerprints) if arguments[1:2] == ["submit"] else None
    status, raised = study.main(launch(for_jobs), ["saddlenet", *arguments[1:]])
    for item in [*host.take_warnings(), *study.take_news()]:
        print(f"{'note' if isinstance(item, str) else 'warning'}: {item}", file=sys.stderr)
    if raised:
        traceback.print_exception(raised)
    return status
