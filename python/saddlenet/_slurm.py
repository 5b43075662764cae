"""Sends a study with Python's arrays and code in it to a Slurm cluster."""

import contextlib
import hashlib
import itertools
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import cloudpickle

from ._errors import InputError, RunError
from ._launch import PROGRAM
from ._scenario import Scenario, Source


def submit(
    scenario: Source, out: str | os.PathLike[str], options: Sequence[str] = (), *, parts: Iterable[Any] = ()
) -> str:
    """Does what `saddlenet submit` does, and returns what it prints. `load(out)` opens the results once they are whole.

    `options` are the command's, as in ["--shards", "8", "--wait", "--", "--time=10"]. The scenario's arrays are written
    to a folder beside `out`, whose name ends in ".inputs". The jobs use this Python, at the same path.
    """
    if isinstance(options, str):
        raise InputError(f"options: this is one text\n  help: give a list of words, such as {options.split()}")
    given = Scenario(scenario, parts)
    folder = Path(out).absolute()
    words = list(map(str, options))
    inputs = inputs_of(given, folder.with_name(folder.name + ".inputs"))
    is_new = given.path is None and not inputs.exists()
    # The jobs inherit it, and so find the modules that the code imports.
    search_path = os.pathsep.join(os.path.abspath(place) for place in sys.path)
    with tempfile.TemporaryDirectory(prefix="saddlenet-") as scratch:
        code = Path(scratch, "parts.pickle")
        code.write_bytes(cloudpickle.dumps(given.parts))
        if is_new:
            write_inputs(given, inputs)
        file = given.path or inputs / "scenario.json"
        command = [*PROGRAM, "--python", str(code), "submit", str(file), "--out", str(folder), *words]
        ended = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PYTHONPATH": search_path})
    # Bad input is found before anything is queued.
    if is_new and (ended.returncode == 2 or "--dry-run" in itertools.takewhile("--".__ne__, words)):
        shutil.rmtree(inputs)
        with contextlib.suppress(OSError):
            inputs.parent.rmdir()
    if ended.returncode:
        raise (InputError if ended.returncode == 2 else RunError)(ended.stderr.strip())
    print(ended.stderr, end="", file=sys.stderr)
    return ended.stdout


def inputs_of(given: Scenario, parent: Path) -> Path:
    """A folder that is named for its content, so that no later call changes what queued jobs will read."""
    hasher = hashlib.sha256(given.text_in(parent / "any").encode() if given.text else b"")
    for content in given.files.contents.values():
        hasher.update(hashlib.sha256(content).digest())
    return parent / hasher.hexdigest()[:16]


def write_inputs(given: Scenario, inputs: Path) -> None:
    # It takes its name only once it is whole.
    draft = inputs.with_suffix(".draft")
    draft.mkdir(parents=True, exist_ok=True)
    for name, content in given.files.contents.items():
        (draft / name).write_bytes(content)
    (draft / "scenario.json").write_text(given.text_in(inputs), "utf-8")
    draft.rename(inputs)
