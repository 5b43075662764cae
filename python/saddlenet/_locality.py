"""Finds a method in matrix form that uses what no message carried.

What the generator issued and was answered in a run's first iterations is kept on a tape. It is then run again for
single agents, with that agent's answers in every row. A local method issues the same for that agent as before.
Where each agent ran its own copy, it is the other way round: the generator is run again with all their answers at once.
"""

import inspect
import traceback
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ._arrays import Array
from ._core import Call
from ._errors import LocalityWarning, StudyWarning
from ._host import Host
from ._net import Command, Net

# One agent is followed for long, to catch a step that comes only now and then, and the others briefly.
LONG = 500
BRIEF = 20
MOST_AGENTS = 16
# For a large problem the iterations are cut, to keep them times the entries of X below this.
MOST_ENTRIES = 4_000_000
FEWEST_ITERATIONS = 3
MOST_COMMANDS = 20_000
# Sums over a row may round otherwise where the rows lie otherwise in memory.
TOLERANCE = 1e-9

# How the paths of this package's modules begin.
PACKAGE = __file__.removesuffix("locality.py")

Entry = tuple[Command, list[Array]]


class Tape:
    """Some agents' rows of each command and of its results."""

    def __init__(self, agent: int | None, rows: Sequence[int], iterations: int, most_commands: int) -> None:
        self.agent = agent
        self.rows = np.array(rows)
        self.entries: list[Entry] = []
        self.iterations = 0
        self.is_open = iterations > 0
        self._limits = iterations, most_commands

    def add(self, command: Command, results: list[Array]) -> None:
        inputs = [matrix.take(self.rows, axis=0) for matrix in command.inputs]
        self.entries.append((command._replace(inputs=inputs), [result.take(self.rows, axis=0) for result in results]))
        self.iterations += command.call == Call.finish
        self.is_open = self.iterations < self._limits[0] and len(self.entries) < self._limits[1]


class Ended(BaseException):
    """Ends a second run, with the first command that differs and the place of its call, if there is one."""


def outline(command: Command) -> tuple[Any, ...]:
    return command.call, command.number, command.text, command.widths, len(command.inputs)


def are_close(one: Array, other: Array) -> bool:
    if one.tobytes() == other.tobytes():
        return True
    finite = np.abs(one[np.isfinite(one)])
    return bool(np.allclose(one, other, rtol=0, atol=TOLERANCE * finite.max(initial=0), equal_nan=True))


class Check:
    def __init__(
        self, function: Callable[[Net], Iterator[Any]], host: Host, label: str, shape: tuple[int, int]
    ) -> None:
        self.shape = shape
        self._function = function
        self._host = host
        self._label = label
        self._iterations = max(FEWEST_ITERATIONS, min(LONG, MOST_ENTRIES // (shape[0] * shape[1])))
        self._copies: dict[int, Tape] = {}

    def new_tape(self, agent: int | None) -> Tape:
        """Each entry of a study is checked once, so the tapes of its later runs stay empty."""
        agents = self.shape[0]
        is_done = agents == 1 or self._host.checked.get(self._label, 0) >= self._iterations
        spread = dict.fromkeys(round(place) for place in np.linspace(agents - 1, 0, min(agents, MOST_AGENTS)))
        iterations = 0 if is_done else self._iterations
        if agent is None:
            return Tape(None, list(spread), iterations, MOST_COMMANDS * self._iterations // LONG + 100)
        return Tape(agent, [0], min(iterations, max(FEWEST_ITERATIONS, 10 * LONG // agents)), MOST_COMMANDS // 10)

    def finish(self, tape: Tape) -> None:
        """Called as a run ends, for each of its tapes."""
        tapes = [tape]
        if tape.agent is not None:
            self._copies[tape.agent] = tape
            if len(self._copies) < self.shape[0]:
                return
            tapes = [self._copies.pop(agent) for agent in range(self.shape[0])]
        seen = self._host.checked.get(self._label, 0)
        iterations = min(tape.iterations for tape in tapes) if tape.is_open else self._iterations
        # Tuning's trials are short, so a longer run is checked again.
        if not tape.entries or self._host.is_cancelled or (tape.is_open and 0 < seen and iterations < 2 * seen):
            return
        warning = self._each_alone(tape) if tape.agent is None else self._all_together(tapes)
        self._host.checked[self._label] = np.inf if warning else max(iterations, seen)
        if warning:
            self._host.warnings.put(warning)

    def _each_alone(self, tape: Tape) -> Warning | None:
        for place, agent in enumerate(tape.rows):
            own = slice(place, place + 1)
            ends = [index + 1 for index, (command, _) in enumerate(tape.entries) if command.call == Call.finish]
            length = ends[BRIEF] if place and len(ends) > BRIEF else None
            entries = [
                (command._replace(inputs=[matrix[own] for matrix in command.inputs]), [one[own] for one in results])
                for command, results in tape.entries[:length]
            ]
            if warning := self._compare(entries, slice(agent, agent + 1), ""):
                return warning
        return None

    def _all_together(self, tapes: list[Tape]) -> Warning | None:
        remark = " Links share capacity here, so each agent ran its own copy, and saw no row but its own."
        entries = []
        for step in zip(*(tape.entries for tape in tapes), strict=False):
            commands = [command for command, _ in step]
            if any(outline(command) != outline(commands[0]) for command in commands):
                return self._not_local("which call comes next", remark)
            inputs = [np.vstack(rows) for rows in zip(*(command.inputs for command in commands), strict=True)]
            results = [np.vstack(rows) for rows in zip(*(results for _, results in step), strict=True)]
            entries.append((commands[0]._replace(inputs=inputs), results))
        return self._compare(entries, slice(None), remark)

    def _compare(self, entries: list[Entry], rows: slice, remark: str) -> Warning | None:
        difference, issued = self._run_again(entries, rows)
        if difference is None:
            return None
        # Its own random numbers, or state that it keeps between runs, would differ as well.
        again = [(command, results) for command, (_, results) in zip(issued, entries, strict=False)]
        if self._run_again(again, rows)[0] is None:
            return self._not_local(difference, remark)
        return StudyWarning(
            f'"{self._label}" does not repeat itself, so it cannot be replayed, tuned fairly or checked for locality; '
            "draw from net.uniform, net.normal and net.chance, and keep no state between runs"
        )

    def _not_local(self, what: str, remark: str) -> Warning:
        return LocalityWarning(
            f'"{self._label}" uses what no message carried: {what} depends on the rows of other agents, so its time '
            f"and bits are too low. Let rows meet only in net.mix, laplacian, chebyshev and all_reduce.{remark}"
        )

    def _run_again(self, entries: list[Entry], rows: slice) -> tuple[str | None, list[Command]]:
        """What first differs from the entries in these rows, in words, and the commands up to there."""
        agents = self.shape[0]
        issued: list[Command] = []
        generator: Any = None

        def link(command: Command) -> list[Array]:
            if len(issued) == len(entries):
                raise Ended(None)
            before, results = entries[len(issued)]
            issued.append(command._replace(inputs=[matrix[rows].copy() for matrix in command.inputs]))
            if outline(before) != outline(command) or not all(map(are_close, before.inputs, issued[-1].inputs)):
                raise Ended(describe(command))
            return [result.repeat(agents // len(result), axis=0) for result in results]

        def describe(command: Command) -> str:
            outside = [frame for frame in traceback.extract_stack() if not frame.filename.startswith(PACKAGE)]
            innermost = generator
            while inspect.isgenerator(innermost.gi_yieldfrom):
                innermost = innermost.gi_yieldfrom
            frame = innermost.gi_frame
            is_yield = command.call == Call.finish
            file = frame.f_code.co_filename if is_yield else outside[-1].filename
            line = frame.f_lineno if is_yield else outside[-1].lineno
            return f"in iteration {net.iterations + 1}, {Net._describe(command.call)} at {file}:{line}"

        net = Net(link, self.shape, agents, False)
        try:
            with np.errstate(all="ignore"):
                generator = self._function(net)
                for output in generator:
                    net._finish(output)
        except Ended as ended:
            return ended.args[0], issued
        except Exception:
            # The run itself may have ended with this exception, at this very place.
            pass
        return None if len(issued) == len(entries) else f"whether iteration {net.iterations + 1} is done", issued
