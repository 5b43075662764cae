"""How a Slurm job starts the `saddlenet` command."""

import os
import sys
from typing import NamedTuple

# With -P, no file in the current folder is taken for a module of Python's.
PROGRAM = [sys.executable, "-P", "-m", "saddlenet"]


class Launch(NamedTuple):
    words: list[str]
    # A job runs in another folder, and Slurm may pass it no variables.
    search_path: str | None
    # The content and the identity of a file whose path follows the words.
    code: tuple[bytes, str] | None


def launch(code: tuple[bytes, str] | None = None) -> Launch:
    places = os.environ.get("PYTHONPATH")
    search_path = os.pathsep.join(map(os.path.abspath, places.split(os.pathsep))) if places else None
    return Launch([*PROGRAM, "--python"] if code else PROGRAM, search_path, code)
