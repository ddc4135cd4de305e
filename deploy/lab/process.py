"""A program on one of the lab's hosts, which can be killed and started again."""

import json
import os
import signal
import subprocess
import sysconfig
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from protcon.logs import without_stamp
from protcon_core.errors import RunError

POLL_SECONDS = 0.01


def wait_until(done: Callable[[], object], seconds: float, what: str) -> None:
    deadline = time.monotonic() + seconds
    while not done():
        if time.monotonic() > deadline:
            raise RunError(f"waited {seconds:g} s for {what}.")
        time.sleep(POLL_SECONDS)


def installed(program: str) -> str:
    """The command that belongs to this interpreter, which root's PATH may not have."""
    beside = Path(sysconfig.get_path("scripts"), program)
    return str(beside) if beside.exists() else program


class Process:
    """A context manager. Output goes to files: a state of a million numbers would fill a pipe."""

    def __init__(
        self, command: Sequence[str], stem: Path, environment: Mapping[str, str] | None = None
    ) -> None:
        self._command = command
        self._environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", **(environment or {})}
        self.stdout, self._stderr = stem.with_suffix(".out"), stem.with_suffix(".log")

    def __enter__(self) -> "Process":
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self) -> None:
        self._killed = False
        with self.stdout.open("wb") as stdout, self._stderr.open("ab") as stderr:
            self.child = subprocess.Popen(
                self._command,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                env=self._environment,
                start_new_session=True,
            )

    def kill(self) -> bool:
        """SIGKILL. Returns whether that is what ended it."""
        if self.running:
            self.child.kill()
            self._killed = self.child.wait() == -signal.SIGKILL
        return self._killed

    @property
    def running(self) -> bool:
        return self.child.poll() is None

    @property
    def ended(self) -> bool:
        """Whether it has gone by itself."""
        return not self.running and not self._killed

    def log(self) -> str:
        """Its stderr, over all its starts."""
        return self._stderr.read_text(errors="replace")

    def summary(self) -> dict[str, Any]:
        """What it printed for --json; failing that, a status and its last words."""
        try:
            return dict(json.loads(self.stdout.read_bytes()))
        except ValueError:
            return {"status": "failed", "reason": self._last_words()}

    def _last_words(self) -> str:
        status = self.child.returncode
        if status is not None and status < 0:
            return f"it died of signal {-status} ({signal.strsignal(-status)})."
        last = without_stamp(self.log().strip().rpartition("\n")[2]).removeprefix("error: ")
        return last or f"exit status {status}"
