"""The launcher's hold on its child processes: it always cleans up."""

import contextlib
import json
import os
import select
import signal
import subprocess
import sys
import time
from dataclasses import asdict, dataclass
from pathlib import Path

from protcon.cluster.job import GRACE_SECONDS, Job
from protcon.cluster.tallies import Tallies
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
    """A context manager around the spawner, whose process group holds every child."""

    def __init__(self, job: Job) -> None:
        self._layout = RunFolder(Path(job.folder))
        self.tallies = Tallies(job.tallies)
        self._unread = b""
        self._living = len(job.taps)
        commands, self._orders = os.pipe()
        self.ended = False
        with self._layout.log("spawner").open("wb") as log:
            # Its own session: Ctrl-C goes to the launcher alone, which then stops all in order.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-u", "-m", "protcon.cluster.spawner", str(commands)],
                pass_fds=(commands, job.values, job.tallies),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=os.environ | _ENVIRONMENT,
                start_new_session=True,
            )
        os.close(commands)
        assert self._process.stdin and self._process.stdout
        self._lifeline, self._news = self._process.stdin, self._process.stdout
        self.descriptor = self._news.fileno()
        os.set_blocking(self.descriptor, False)
        with contextlib.suppress(BrokenPipeError):
            self._lifeline.write(json.dumps(asdict(job)).encode() + b"\n")
            self._lifeline.flush()

    def __enter__(self) -> "Processes":
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self.no_more()
            with contextlib.suppress(BrokenPipeError):
                self._lifeline.close()
            self.wait(GRACE_SECONDS)
        finally:
            # The spawner is not reaped yet, so the group's id cannot have passed to anyone else.
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
            self._news.close()

    def start(self, number: int) -> None:
        """Start the node of the agent at this position."""
        self._living += 1
        self._order(f"start {number}\n")

    def kill(self, number: int) -> None:
        """End that node with SIGKILL. It is not counted as a death."""
        self._order(f"kill {number}\n")

    def no_more(self) -> None:
        """Let the spawner end with its last child."""
        if self._orders >= 0:
            os.close(self._orders)
            self._orders = -1

    def _order(self, line: str) -> None:
        with contextlib.suppress(BrokenPipeError):
            os.write(self._orders, line.encode())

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


def _last_line(log: Path) -> str:
    try:
        return log.read_text(encoding="utf-8", errors="replace").strip().rpartition("\n")[2]
    except OSError:
        return "its log is missing"
