"""Running a scenario, and running a result folder again."""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ._errors import InputError
from ._results import Results, Scratch
from ._scenario import Scenario, Source
from ._study import Study


def run(
    scenario: Source,
    out: str | os.PathLike[str] | None = None,
    *,
    threads: int | None = None,
    executor: str = "auto",
    force: bool = False,
    resume: bool = False,
    quiet: bool = False,
    parts: Iterable[Any] = (),
) -> Results:
    """Does every run of a scenario, over its sweep and seeds and after any tuning.

    `scenario` is a dict with the keys of a scenario file, or a file's path. `out` is a folder for the results; if it is
    not empty, it takes `force` to start again or `resume` to keep the finished runs. `parts` are methods, compressors
    and metrics that the scenario names by text, as a file must: "python:" and its name, or just a metric's name.

    Whatever ends the study early, Ctrl-C too, has the finished runs in its attribute `results`, if there are any.
    """
    if force and resume:
        raise InputError("force starts again, and resume goes on\n  help: give one of them")
    given = Scenario(scenario, parts)
    study = Study(given, threads, executor, quiet)
    given.fingerprint(study.core)
    scratch = Scratch() if out is None else None
    folder = scratch.path if scratch else Path(out or "").absolute()
    existing = "force" if force else "resume" if resume else "refuse"
    source = given.path, given.text, list(given.files.contents.items())
    given.files.contents.clear()
    before = stamp(folder)
    try:
        study.do(lambda core: core.write(source, folder, existing))
    except BaseException as error:
        with contextlib.suppress(InputError, AttributeError):
            kept = Results(folder, given, study.notes, scratch)
            # A folder that was refused holds another study's results.
            if stamp(folder) != before and kept.summary["runs"]:
                error.results = kept  # type: ignore[attr-defined]
                count = len(kept.summary["runs"])
                runs = "The finished run is" if count == 1 else f"The {count} finished runs are"
                error.add_note(f"{runs} in this exception's .results{'' if scratch else f', and in {folder}'}.")
        raise
    return Results(folder, given, study.notes, scratch)


def stamp(folder: Path) -> tuple[int, int] | None:
    """Changes whenever the summary is written anew."""
    with contextlib.suppress(OSError):
        status = (folder / "summary.json").stat()
        return status.st_ino, status.st_mtime_ns
    return None


def replay(
    results: Results | str | os.PathLike[str],
    scenario: Source | None = None,
    *,
    threads: int | None = None,
    executor: str = "auto",
    quiet: bool = False,
    parts: Iterable[Any] = (),
) -> None:
    """Does the runs of `results`, or of a folder, again. It raises `RunError` at the first thing that differs.

    A folder holds the data, but no code. What was written in Python is taken from `parts`, or from the `scenario` that
    was run; results that `run` returned have theirs.
    """
    given = Scenario(scenario, parts)
    if isinstance(results, Results) and results._scenario:
        given.parts = results._scenario.parts | given.parts
    folder = results.folder if isinstance(results, Results) else Path(results)
    Study(given, threads, executor, quiet).do(lambda core: core.replay(folder))
