"""The launcher's hold on its child processes: it always cleans up."""

import contextlib
import json
import os
import select
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

from protcon.cluster.job import GRACE_SECONDS, Job
from protcon.logs import without_stamp
from protcon.records.layout import RunFolder

# Nodes do no linear algebra, and a BLAS thread pool in each would only cost memory.
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "PYTHONIOENCODING": "utf-8"}


@dataclass(frozen=True)
class Death:
    """A child that ended badly. `what` ends a sentence that starts with its name."""

    role: str
    number: int
    what: str


class Processes:
    """A context manager around the spawner, whose process group holds every child.

    The spawner needs a third of a second to load. So it starts at once, and gets its job later.
    """

    def __init__(self, layout: RunFolder) -> None:
        self.ended = False
        self._layout = layout
        self._unread = b""
        self._living = 0
        self._orders, spawners_end = socket.socketpair()
        with spawners_end, layout.log("spawner").open("wb") as log:
            self._process = _start_spawner(spawners_end.fileno(), log.fileno())
        assert self._process.stdin and self._process.stdout
        self._lifeline = self._process.stdin
        self._news = self._process.stdout
        self.descriptor = self._news.fileno()
        os.set_blocking(self.descriptor, False)

    def __enter__(self) -> "Processes":
        return self

    def __exit__(self, *_: object) -> None:
        self._kill_all()
        self.no_more()
        self._cut_lifeline()
        self._news.close()

    @contextlib.contextmanager
    def doing(self, job: Job) -> Iterator[None]:
        """Give the spawner its one job. No child outlives the block."""
        self._living = len(job.taps)
        try:
            with contextlib.suppress(ConnectionError):
                socket.send_fds(self._orders, [b"."], [job.values, job.tallies])
                self._lifeline.write(json.dumps(asdict(job)).encode() + b"\n")
                self._lifeline.flush()
            yield
        finally:
            self._stop()

    def _stop(self) -> None:
        try:
            self._cut_lifeline()
            self.wait(GRACE_SECONDS)
        finally:
            self._kill_all()

    def _cut_lifeline(self) -> None:
        with contextlib.suppress(BrokenPipeError):
            self._lifeline.close()

    def _kill_all(self) -> None:
        # Until the spawner is reaped, the group's id cannot pass to anyone else.
        if self._process.returncode is None:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()

    def start(self, number: int) -> None:
        """Start the node of the agent at this position."""
        self._living += 1
        self._order(f"start {number}\n")

    def kill(self, number: int) -> None:
        """End that node with SIGKILL. It is not counted as a death."""
        self._order(f"kill {number}\n")

    def no_more(self) -> None:
        """Let the spawner end with its last child."""
        self._orders.close()

    def _order(self, line: str) -> None:
        with contextlib.suppress(ConnectionError):
            self._orders.sendall(line.encode())

    def wait(self, seconds: float) -> list[Death]:
        """Wait until all have ended, but no longer than this."""
        self.no_more()
        deadline, deaths = time.monotonic() + seconds, []
        poller = select.poll()
        poller.register(self.descriptor, select.POLLIN)
        while not self.ended and (left := deadline - time.monotonic()) > 0:
            poller.poll(1000 * left)
            deaths += self.deaths()
        return deaths

    def deaths(self) -> list[Death]:
        """Those since the last call."""
        if self.ended:
            return []
        try:
            news = os.read(self.descriptor, 2**16)
        except BlockingIOError:
            return []
        if not news:
            self.ended = True
            last = _last_line(self._layout.log("spawner")) or "it was killed"
            return [Death("spawner", 0, f"died: {last}")] if self._living else []
        *lines, self._unread = (self._unread + news).split(b"\n")
        self._living -= len(lines)
        endings = (line.decode().split() for line in lines)
        return [self._death(role, int(n), int(code)) for role, n, code in endings if code != "0"]

    def _death(self, role: str, number: int, code: int) -> Death:
        if code < 0:
            return Death(role, number, f"was killed by signal {-code} ({signal.strsignal(-code)})")
        return Death(role, number, f"died: {_last_line(self._layout.log(role, number))}")


def _start_spawner(orders: int, errors: int) -> "subprocess.Popen[bytes]":
    # Its own session: Ctrl-C goes to the launcher alone, which then stops all in order.
    return subprocess.Popen(
        [sys.executable, "-P", "-u", "-m", "protcon.cluster.spawner", str(orders)],
        pass_fds=(orders,),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=errors,
        env=os.environ | _ENVIRONMENT,
        start_new_session=True,
    )


def _last_line(log: Path) -> str:
    try:
        text = log.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return "its log is missing"
    return without_stamp(text.strip().rpartition("\n")[2])
