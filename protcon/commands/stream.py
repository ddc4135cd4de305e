"""`protcon-node run` in the modes track and mix: values from stdin, and estimates on stdout."""

import os
import select
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from protcon.commands.common import say, show
from protcon.inputs.numerals import parse_value
from protcon.records.json_form import FORMAT, finite
from protcon_core.arrays import Floats
from protcon_core.errors import InputError, NotConvergedError, RunStoppedError
from protcon_core.modes.values import AgentValue
from protcon_core.words import counted
from protcon_node.handle import NodeHandle
from protcon_node.node import Node
from protcon_node.setup import PublicRun

LOOK_SECONDS = 0.2
FIXED_SECONDS = 1.0
"""How often a node with a fixed reading prints its estimate."""
LONGEST_LINE = 64 * 2**20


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
        while fixed is not None:
            follower.give(fixed, None)
            time.sleep(FIXED_SECONDS)
        for number, line in enumerate(_lines(follower.look), 1):
            follower.read(number, line)
    except (KeyboardInterrupt, RunStoppedError, _Ended):
        pass
    except BrokenPipeError:
        # Whoever read the estimates has had enough. Python would flush to that pipe again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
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

    def read(self, number: int, raw: bytes) -> None:
        where = f"line {number}"
        text = raw.decode("utf-8", "replace").strip("\ufeff\0 \t\r")
        if not text or text.startswith("#"):
            return
        try:
            if len(raw) > LONGEST_LINE:
                raise InputError(f"{where} is longer than {LONGEST_LINE >> 20} MiB.")
            numbers = parse_value(text, where=where)
            self.look()
            if (dim := self._dim or self._run.terms.dim) not in (0, numbers.size):
                raise InputError(
                    f"{where} has {counted(numbers.size, 'number')}, and the run takes {dim:,}."
                )
        except InputError as error:
            self._handle.require_running()
            say(f"warning: {error} It is skipped.")
            return
        self.give(numbers, number)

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
        words = ",".join(f"{number:.12g}" for number in estimate)
        show(summary, words, self._as_json)


def _lines(look: Callable[[], None]) -> Iterator[bytes]:
    """Each line of stdin as soon as it is whole. While none comes, `look` is called."""
    descriptor, unread, after_return = sys.stdin.fileno(), b"", False
    while True:
        while not select.select([descriptor], [], [], LOOK_SECONDS)[0]:
            look()
        if not (chunk := os.read(descriptor, 2**20)):
            break
        # Loggers end a line with LF, CR or both, and the two may arrive apart.
        skipped, after_return = after_return and chunk.startswith(b"\n"), chunk.endswith(b"\r")
        first, *more = chunk[skipped:].replace(b"\r\n", b"\n").replace(b"\r", b"\n").split(b"\n")
        *lines, unread = (unread + first if len(unread) <= LONGEST_LINE else unread), *more
        yield from lines
    if unread:
        yield unread
