"""What the Python code of one study shares, on whichever thread the engine calls it."""

import atexit
import ctypes
import os
import queue
import threading
import time
import weakref
from collections.abc import Iterator

import numpy as np

from ._errors import Halted

# At exit, the seconds for the engine's threads to reach their next line of Python.
TIME_TO_PARK = 0.1


class Parked(BaseException):
    """The thread in which it is raised waits for ever."""

    def __init__(self) -> None:
        threading.Event().wait()


class Host:
    def __init__(self) -> None:
        self.warnings: queue.SimpleQueue[Warning] = queue.SimpleQueue()
        self.is_cancelled = False
        # By label, the iterations over which a matrix form was found to be local.
        self.checked: dict[str, float] = {}
        self._workers: set[int] = set()
        self._lock = threading.Lock()
        HOSTS.add(self)

    def take_warnings(self) -> Iterator[Warning]:
        while not self.warnings.empty():
            yield self.warnings.get()

    def enter(self) -> None:
        """The engine is about to call the user's code on this thread."""
        # The engine reports a run that diverges, as tuning's trials often do.
        np.seterr(all="ignore")
        with self._lock:
            self._workers.add(threading.get_ident())

    def leave(self) -> None:
        with self._lock:
            self._workers.discard(threading.get_ident())

    def interrupt(self, kind: type[BaseException] = Halted) -> bool:
        """Breaks into code that does not come back to the engine, as a signal would on the main thread.

        Returns whether any thread may be in the user's code.
        """
        with self._lock:
            for worker in self._workers:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(worker), ctypes.py_object(kind))
            return bool(self._workers)


HOSTS: weakref.WeakSet[Host] = weakref.WeakSet()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=HOSTS.clear)


@atexit.register
def park_threads() -> None:
    """Python ends a thread that wants the GIL during its shutdown by unwinding it, which would abort the process
    once it reached the engine. So the threads of studies that are still under way must stop wanting it."""
    if sum(host.interrupt(Parked) for host in list(HOSTS)):
        time.sleep(TIME_TO_PARK)
