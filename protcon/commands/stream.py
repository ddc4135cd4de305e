"""`protcon-node run` in the modes track and mix: values from stdin, and estimates on stdout."""

import contextlib
import time
from pathlib import Path

import numpy as np

from protcon.commands.common import say, show
from protcon.commands.readings import (
    FIXED_SECONDS,
    estimate_in_words,
    streamed_values,
    until_stopped,
    warn_of_skipped_line,
)
from protcon.records.json_form import FORMAT, finite
from protcon_core.arrays import Floats
from protcon_core.errors import InputError, NotConvergedError, RunStoppedError
from protcon_core.modes.values import AgentValue
from protcon_core.words import counted
from protcon_node.handle import NodeHandle
from protcon_node.node import Node
from protcon_node.setup import PublicRun


class _Ended(Exception):
    """The run has had all of its --ticks."""


def follow(
    node: Node,
    run: PublicRun,
    agent: str,
    fixed: Floats | None,
    state_dir: Path | None,
    as_json: bool,
) -> None:
    """Take part until stdin ends, a signal comes or the coordinator stops. All three are clean."""
    if fixed is not None and run.mode.steps_on_demand:
        raise InputError("in the mode mix each step needs a value. Give them with --stream.")
    node.join(agent, None, state_dir)
    handle, failure = NodeHandle(node), None
    follower = _Follower(handle, run, agent, as_json)
    try:
        with until_stopped(), contextlib.suppress(RunStoppedError, _Ended):
            while fixed is not None:
                follower.give(fixed, None)
                time.sleep(FIXED_SECONDS)
            for line, numbers in streamed_values(follower.look):
                follower.read(line, numbers)
    except BaseException as error:
        failure = error
        raise
    finally:
        handle.close(failure)
        handle.wait_closed()


class _Follower:
    def __init__(self, handle: NodeHandle, run: PublicRun, agent: str, as_json: bool) -> None:
        self._handle = handle
        self._run = run
        self._agent = agent
        self._as_json = as_json
        self._dim = 0
        """That of the first reading, once the coordinator has been offered it."""
        self._first_line = 0

    def read(self, line: int, numbers: Floats) -> None:
        self.look()
        if (dim := self._dim or self._run.terms.dim) in (0, numbers.size):
            self.give(numbers, line)
        else:
            given = counted(numbers.size, "number")
            warn_of_skipped_line(f"line {line} has {given}, and the run takes {dim:,}.")

    def give(self, numbers: Floats, line: int | None) -> None:
        self.look(fatal=line is None)
        is_first = not self._dim
        if is_first:
            self._first_line = line or 0
            self._dim = numbers.size
        if self._run.mode.steps_on_demand:
            snapshot = self._handle.submit(AgentValue(numbers)).result()
            if not snapshot.has_stepped:
                self.look()
                return
        else:
            snapshot = self._handle.track(AgentValue(numbers), is_first=is_first)
        assert snapshot.estimate is not None
        self._print(snapshot.estimate, snapshot.members, snapshot.ticks, line)

    def look(self, *, fatal: bool = False) -> None:
        """Raise if the run is over, and forget a first reading that the coordinator refused."""
        self._handle.require_running()
        answer = self._handle.snapshot().answer
        if answer is None or not self._dim:
            return
        if answer.status == "failed":
            raise NotConvergedError(answer.reason)
        if answer.status != "refused":
            if self._run.mode.follows_readings:
                self._print(answer.state, answer.members, answer.ticks, None)
            raise _Ended
        if fatal:
            raise InputError(answer.reason)
        say(f"warning: the lines from {self._first_line} on are skipped: {answer.reason}")
        self._dim = 0

    def _print(
        self, estimate: Floats, members: tuple[str, ...], tick: int, line: int | None
    ) -> None:
        summary = {
            "format": FORMAT,
            "id": self._agent,
            "line": line,
            "tick": tick,
            "estimate": [finite(number) for number in np.ravel(estimate).tolist()],
            "members": list(members),
        }
        show(summary, estimate_in_words(estimate), self._as_json)
