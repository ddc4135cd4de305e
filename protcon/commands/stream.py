"""`protcon-node run` in the modes track and mix: values from stdin, and estimates on stdout."""

import contextlib
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass

from protcon.commands.common import say
from protcon.commands.estimates import FIXED_SECONDS, EstimatePrinter, until_stopped
from protcon.commands.reading_options import StreamTerms
from protcon.commands.readings import StdinStream
from protcon.inputs.stream.reader import HeaderLine, LineFault, SkippedLine, StreamReading
from protcon_core.arrays import Floats
from protcon_core.errors import InputError, NotConvergedError, RunStoppedError
from protcon_core.modes.values import AgentValue
from protcon_node.events import Outcome, Snapshot
from protcon_node.handle import NodeHandle

LEAST_WAIT_SECONDS = 2.0
"""In mix, a worker that may be short of steps waits so long at its end for a neighbour's next."""
ANSWER_SECONDS = 0.5
MISFITS_BEFORE_ASKING = 3
LOOK_SECONDS = 0.02


class _Ended(Exception):
    """The run has had all of its --ticks."""


@dataclass(frozen=True)
class _Refusal:
    reason: str
    round: int | None
    """The last that the agent had been in."""


def follow(handle: NodeHandle, agent: str, source: Floats | StreamTerms, as_json: bool) -> None:
    """Take part until stdin ends, a signal comes or the coordinator stops. All three are clean."""
    kind = _Worker if handle.run.mode.steps_on_demand else _Tracker
    follower = kind(handle, EstimatePrinter(agent, as_json))
    failure = None
    try:
        with until_stopped(), contextlib.suppress(RunStoppedError, _Ended):
            if isinstance(source, StreamTerms):
                follower.follow(StdinStream(source, agent, handle.run.terms.dim))
            else:
                follower.repeat(source)
    except BaseException as error:
        failure = error
        raise
    finally:
        handle.close(failure)
        handle.wait_closed()


class _Follower(ABC):
    def __init__(self, handle: NodeHandle, printer: EstimatePrinter) -> None:
        self._handle = handle
        self._printer = printer
        self._stream: StdinStream | None = None
        self._dim = 0
        """That of the readings that the coordinator has been offered; 0 before and if refused."""
        self._first_line: int | None = None
        self._refusal: _Refusal | None = None
        """The coordinator's last, until it has let this agent into a round again."""

    def repeat(self, value: Floats) -> None:
        while True:
            self._look()
            self._give(value, None)
            time.sleep(FIXED_SECONDS)

    def follow(self, stream: StdinStream) -> None:
        self._stream = stream
        for found in stream.lines(self._look):
            if isinstance(found, StreamReading):
                self._look()
                self._give(found.numbers, found.line)
            else:
                self._skip(found)
        self._finish()
        if self._refusal:
            raise InputError(f"the run has refused the stream's last lines: {self._refusal.reason}")

    @abstractmethod
    def _finish(self) -> None:
        """The input has ended."""

    @abstractmethod
    def _give(self, numbers: Floats, line: int | None) -> None: ...

    @abstractmethod
    def _skip(self, skipped: SkippedLine | HeaderLine) -> None:
        """The stream has warned of it."""

    def _note_offer(self, numbers: Floats, line: int | None) -> bool:
        """Whether the coordinator has yet to be told of readings of this size."""
        is_first = numbers.size != self._dim
        if is_first:
            self._first_line = line
            self._dim = numbers.size
        return is_first

    def _look(self) -> None:
        """Raise if the run is over, and forget readings that the coordinator has refused."""
        self._handle.require_running()
        snapshot = self._handle.snapshot()
        self._printer.watch(snapshot)
        if self._refusal and snapshot.round != self._refusal.round:
            self._refusal = None
        answer = snapshot.answer
        if answer is None or not self._dim:
            return
        if answer.status == "failed":
            raise NotConvergedError(answer.reason)
        if answer.status != "refused":
            self._end(answer, snapshot)
            raise _Ended
        if self._stream is None:
            raise InputError(answer.reason)
        if self._refusal is None or self._refusal.reason != answer.reason:
            say(f"warning: the lines from {self._first_line} on are skipped: {answer.reason}")
        self._refusal = _Refusal(answer.reason, snapshot.round)
        self._stream.reader.start_over()
        self._dim = 0

    def _end(self, answer: Outcome, snapshot: Snapshot) -> None:  # noqa: B027
        """The run has had its last tick."""

    def _print(self, snapshot: Snapshot, line: int | None) -> None:
        assert snapshot.estimate is not None
        more = {"tick": snapshot.ticks, "members": list(snapshot.members)}
        self._printer.print(snapshot.estimate, snapshot, line, more)


class _Tracker(_Follower):
    def __init__(self, handle: NodeHandle, printer: EstimatePrinter) -> None:
        super().__init__(handle, printer)
        self._misfits = 0

    def _skip(self, skipped: SkippedLine | HeaderLine) -> None:
        """The size that the run announced may have come from others' cut lines, and changed since.

        So if no line has had it, the coordinator is asked.
        """
        assert self._stream
        if self._first_line is not None or isinstance(skipped, HeaderLine):
            return
        if skipped.fault is not LineFault.WRONG_SIZE:
            return
        self._misfits += 1
        if self._misfits == MISFITS_BEFORE_ASKING:
            self._stream.reader.dim = 0
            self._refusal = _Refusal(skipped.why, None)

    def _give(self, numbers: Floats, line: int | None) -> None:
        is_first = self._note_offer(numbers, line)
        snapshot = self._handle.track(AgentValue(numbers), is_first=is_first)
        # Until it is known to fit, a reading that is offered again must not pass for an estimate.
        if self._refusal is None:
            self._print(snapshot, line)

    def _finish(self) -> None:
        """A short stream may end before the coordinator has said whether its readings fit."""
        give_up_at = time.monotonic() + ANSWER_SECONDS
        while time.monotonic() < give_up_at:
            self._look()
            is_in_round = self._handle.snapshot().round is not None and self._refusal is None
            if is_in_round or not self._dim:
                return
            time.sleep(LOOK_SECONDS)

    def _end(self, answer: Outcome, snapshot: Snapshot) -> None:
        more = {"tick": answer.ticks, "members": list(answer.members)}
        self._printer.print(answer.state, snapshot, None, more)


class _Worker(_Follower):
    """Each line is a step, and the other workers cannot take more steps than this one does.

    So for a bad line it steps from where it stands, which keeps the workers' sum.
    """

    def __init__(self, handle: NodeHandle, printer: EstimatePrinter) -> None:
        super().__init__(handle, printer)
        self._state: Floats | None = None
        self._owed_steps = 0
        """For bad lines before the first good one, when there was nothing to step from."""
        self._messages = 0
        """Lines of text, which may or may not have stood in the place of a value."""
        self._stepped_at = time.monotonic()
        self._slowest_step = 0.0

    def _finish(self) -> None:
        for _ in range(self._messages):
            if self._state is None or not self._is_another_step_wanted():
                return
            self._step(self._state, None)

    def _give(self, numbers: Floats, line: int | None) -> None:
        while self._owed_steps:
            if not self._step(numbers, None):
                return
            self._owed_steps -= 1
        self._step(numbers, line)

    def _skip(self, skipped: SkippedLine | HeaderLine) -> None:
        if isinstance(skipped, HeaderLine) or skipped.fault is LineFault.MESSAGE:
            self._messages += 1
        elif self._state is None:
            self._owed_steps += 1
        else:
            self._step(self._state, skipped.line)

    def _step(self, numbers: Floats, line: int | None) -> bool:
        """False if the value was refused. A step with no line of its own prints nothing."""
        self._note_offer(numbers, line)
        snapshot = self._handle.submit(AgentValue(numbers.copy())).result()
        if not snapshot.has_stepped:
            self._look()
            return False
        self._refusal = None
        now = time.monotonic()
        if self._state is not None:
            self._slowest_step = max(self._slowest_step, now - self._stepped_at)
        elif self._stream:
            self._stream.reader.dim = numbers.size
        self._stepped_at = now
        self._state = snapshot.estimate
        if line is not None:
            self._print(snapshot, line)
        return True

    def _is_another_step_wanted(self) -> bool:
        give_up_at = time.monotonic() + max(LEAST_WAIT_SECONDS, 2 * self._slowest_step)
        while time.monotonic() < give_up_at:
            self._look()
            if self._handle.snapshot().is_step_awaited:
                return True
            time.sleep(LOOK_SECONDS)
        return False
