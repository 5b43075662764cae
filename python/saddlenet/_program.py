"""Runs a method's generator for the engine.

A call such as `net.mix` must wait, in the middle of the user's code, until the actors have carried it out. So the
generator has a stack of its own, a greenlet, which hands its commands to the engine and is resumed with the results.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from greenlet import GreenletExit, getcurrent, greenlet

from ._arrays import Array
from ._errors import InputError, RunError
from ._locality import Check
from ._net import Command, Net

# Where each agent has a copy of the generator, its matrices have all rows as long as they fit in so many entries.
ROOM_FOR_COPIES = 1 << 22
# Beyond that they have one row. A copy that fails on that in its first commands starts again with all, up to here.
MOST_ROOM_FOR_COPIES = 1 << 26
FIRST_COMMANDS = 50
ONE_ROW = (
    "Links share capacity and the network is large, so each agent ran its own copy, whose matrices have one row. "
    "Let a column with a value for each agent broadcast, as in X = X - steps * G or np.where(mask, X, Y)."
)


class Program:
    """Drives all agents, or as a copy just one, whose row then stands in every row of its matrices."""

    def __init__(self, function: Callable[[Net], Iterator[Any]], check: Check, agent: int | None, marks: bool) -> None:
        agents, dimension = check.shape
        self._function = function
        self._check = check
        self._tape = check.new_tape(agent)
        self._agent = agent
        self._marks_steps = marks
        entries = agents * agents * dimension
        self._height = agents if agent is None or entries <= ROOM_FOR_COPIES else 1
        # The results so far, as long as it may yet start again; and those that it is then given a second time.
        self._past: list[list[Array]] | None = [] if self._height < agents and entries <= MOST_ROOM_FOR_COPIES else None
        self._again: list[list[Array]] = []
        self._commands: list[Command] = []
        self._raised: BaseException | None = None
        self._greenlet = greenlet(self._main)

    def advance(self, results: list[Array]) -> tuple[list[Command], BaseException | None]:
        """Takes the results of the last command, and runs on until one must be waited for, or the generator fails."""
        self._commands = []
        self._greenlet.switch(results)
        raised, self._raised = self._raised, None
        return self._commands, raised

    def close(self) -> None:
        if self._greenlet:
            self._greenlet.throw()
        self._check.finish(self._tape)

    def _main(self, _: list[Array]) -> None:
        agents = self._check.shape[0]
        try:
            try:
                self._drive()
            except (ValueError, IndexError) as error:
                if self._past is None:
                    if self._height < agents and not isinstance(error, InputError):
                        error.add_note(ONE_ROW)
                    raise
            self._height, self._again, self._past = agents, self._past or [], None
            self._drive()
        except GreenletExit:
            raise
        except BaseException as error:
            self._raised = error

    def _drive(self) -> None:
        """Ends only by an exception."""
        net = Net(self._link, self._check.shape, self._height, self._marks_steps, self._agent)
        with np.errstate(all="ignore"):
            generator = self._function(net)
            for output in generator:
                try:
                    net._finish(output)
                except InputError as error:
                    # Thrown in, so that the traceback shows the place.
                    generator.throw(error)  # type: ignore[attr-defined]
                    raise
        raise InputError("the method returned; it should yield until the run is stopped")

    def _link(self, command: Command) -> list[Array]:
        if getcurrent() is not self._greenlet:
            raise RunError("a net can be used only by its own generator, during its run")
        if self._agent is None:
            return self._issue(command)
        row = min(self._agent, self._height - 1)
        own = command._replace(inputs=[matrix[row : row + 1] for matrix in command.inputs])
        results = self._again.pop(0) if self._again else self._issue(own)
        if self._past is not None:
            self._past = [*self._past, results] if len(self._past) < FIRST_COMMANDS else None
        return [result.repeat(self._height, axis=0) for result in results]

    def _issue(self, command: Command) -> list[Array]:
        self._commands.append(command)
        # A command without results goes along with the next, which saves the actors a meeting.
        must_wait = command.widths or len(self._commands) > 8
        results: list[Array] = self._greenlet.parent.switch() if must_wait else []
        if self._tape.is_open:
            self._tape.add(command, results)
        return results
