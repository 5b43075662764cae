"""Has the engine do a study on a thread of its own, and meanwhile shows its news and heeds Ctrl-C."""

import operator
import re
import threading
import warnings
from collections.abc import Callable

from . import _core
from ._errors import InputError, RunError, StudyWarning
from ._host import Host
from ._methods import Method
from ._problems import Problem
from ._progress import Progress
from ._scenario import Scenario

TICK = 0.1
# After Ctrl-C: the seconds until the user's code is broken into, and then until the wait is explained.
GRACE = 0.25, 1.0
REWORDED = {
    "its MethodSpec": "its decorator",
    "the file's edge": "the graph's edge",
    # Without `out` nothing can be resumed, and the exception's note says what is kept.
    "\n  help: the others are kept, and --resume tries only these again": "",
}
NOT_CONVEX = "the problem is not convex, so no solver can be sure of its minimum"
NOT_KNOWN = "the functions are not known to be convex; give `optimum`, or `strong_convexity` and `smoothness`"


def in_python_words(text: str) -> str:
    """The engine speaks of flags, and of files that in Python are values."""
    text = re.sub(r"memory:[0-9a-f]{32}/", "", text)
    for theirs, ours in REWORDED.items():
        text = text.replace(theirs, ours)
    text = re.sub(r"--(force|resume)\b", r"\1=True", text)
    return re.sub(r"--(out|threads|executor)\b", r"`\1`", text)


def raised_in(error: BaseException) -> BaseException | None:
    """The exception of the user's code that led to this error of the engine's, with a note of the place."""
    if error.__cause__ is not None and str(error):
        error.__cause__.add_note(in_python_words(str(error)))
    return error.__cause__


class Study:
    def __init__(self, scenario: Scenario, threads: int | None, executor: str, quiet: bool) -> None:
        if executor not in ("auto", "pool", "threads"):
            raise InputError(f'executor: {executor!r} is not allowed\n  help: give "auto", "pool" or "threads"')
        if threads is not None and not (hasattr(threads, "__index__") and 1 <= operator.index(threads) < 2**16):
            raise InputError(f"threads: {threads!r} is not allowed\n  help: give a whole number from 1 to 65535")
        # Every run would call these, so more threads would only wait for the GIL.
        if threads is None and any(not isinstance(part, Method) for part in scenario.parts.values()):
            threads = 1 if executor != "threads" else None
        self.host = Host()
        self.core = _core.Study(self.host, threads, executor == "threads")
        self.notes: list[str] = []
        self._progress = Progress(quiet)
        self._has_functions = any(isinstance(part, Problem) for part in scenario.parts.values())
        self._failures: list[str] = []
        self._cause: BaseException | None = None
        scenario.register(self.core)

    def do(self, work: Callable[[_core.Study], object]) -> None:
        done = threading.Event()
        errors: list[BaseException] = []

        def main() -> None:
            try:
                work(self.core)
            except BaseException as error:
                errors.append(error)
            done.set()

        # A second Ctrl-C leaves it behind, and it must not then keep Python from ending.
        thread = threading.Thread(target=main, name="saddlenet", daemon=True)
        try:
            thread.start()
            while not done.wait(TICK):
                self._tell()
                if progress := self.core.progress():
                    self._progress.show(*progress)
            self._tell()
        except BaseException:
            self._cancel()
            if not done.wait(GRACE[0]) and thread.is_alive():
                self._break_in(done)
            # A race names its leader so far.
            for item in self.core.take_news():
                if isinstance(item, Warning):
                    self._progress.note(in_python_words(str(item)))
            raise
        finally:
            self._progress.clear()
        if self._cause or errors:
            raise self._cause or self._explain(errors[0])

    def _cancel(self) -> None:
        self.host.is_cancelled = True
        self.core.cancel()

    def _break_in(self, done: threading.Event) -> None:
        """Waits until the engine has let go of the folder. Only a long call in the user's code can delay that."""
        self.core.interrupt()
        if not done.wait(GRACE[1]):
            self._progress.note("waiting for a call in your code to return; Ctrl-C again leaves it running")
        while not done.wait(TICK):
            pass

    def _tell(self) -> None:
        # The levels are those from here to the user's call.
        for warning in self.host.take_warnings():
            self._progress.clear()
            warnings.warn(warning, stacklevel=4)
        for item in self.core.take_news():
            if isinstance(item, str):
                self.notes.append(in_python_words(item.replace(NOT_CONVEX, NOT_KNOWN) if self._has_functions else item))
                self._progress.note(self.notes[-1])
            elif isinstance(item, Warning):
                self._progress.clear()
                warnings.warn(StudyWarning(in_python_words(str(item))), stacklevel=4)
            elif item.__cause__ is None:
                self._failures.append(in_python_words(str(item)))
            elif self._cause is None:
                # A fault in the user's code would only come again in the other runs.
                self._cause = raised_in(item)
                self._cancel()

    def _explain(self, error: BaseException) -> BaseException:
        if not isinstance(error, InputError | RunError):
            return error
        return raised_in(error) or type(error)("\n".join([*self._failures[:1], in_python_words(str(error))]))
