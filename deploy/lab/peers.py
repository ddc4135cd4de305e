"""Real peers as processes, which are given readings and asked for estimates through pipes."""

import contextlib
import json
import os
import select
import subprocess
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from deploy.lab.process import installed
from protcon_core.errors import RunError

GROUP = "udp://239.255.77.1:5580"
"""For use inside the lab only."""
ANSWER_SECONDS = 120.0
START_SECONDS = 300.0
READY = "note: "
"""A peer's first note comes once its links are open, if its token was there already."""


def peer_command(token_file: Path, *options: str) -> list[str]:
    streaming = "peer", "--stream", "--json", f"--token-file={token_file}"
    return [installed("protcon-node"), *streaming, *options]


class PeerProcess:
    """A context manager. The command must answer each line of stdin with a line of JSON."""

    def __init__(self, command: Sequence[str], reading: float, log: Path) -> None:
        self.reading = reading
        self.answer: dict[str, Any] = {}
        """The latest."""
        self._log = log
        with log.open("wb") as stderr:
            self.child = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=stderr,
                text=True,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,
            )

    def __enter__(self) -> "PeerProcess":
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def kill(self) -> None:
        """SIGKILL, so that it says no goodbye."""
        self.child.kill()
        with contextlib.suppress(BrokenPipeError):
            self.child.__exit__(None, None, None)

    def log(self) -> str:
        return self._log.read_text(errors="replace")

    @property
    def estimate(self) -> float:
        return float(self.answer["estimate"][0])

    def wait_until_ready(self) -> None:
        """Its links are open. It says nothing on them until it has its first reading."""
        deadline = time.monotonic() + START_SECONDS
        while READY not in self.log():
            if self.child.poll() is not None or time.monotonic() > deadline:
                raise RunError(f"a peer did not start: {self.log()}")
            time.sleep(0.02)

    def give_reading(self) -> None:
        assert self.child.stdin
        print(repr(self.reading), file=self.child.stdin, flush=True)

    def read_answer(self) -> None:
        assert self.child.stdout
        has_spoken = select.select([self.child.stdout], [], [], ANSWER_SECONDS)[0]
        line = self.child.stdout.readline() if has_spoken else ""
        if not line:
            raise RunError(f"a peer has stopped answering: {self.log()}")
        self.answer = json.loads(line)


def ask_all(peers: Iterable[PeerProcess]) -> None:
    """All get their readings before any is waited for, so the answers are of one moment."""
    asked = list(peers)
    for peer in asked:
        peer.give_reading()
    for peer in asked:
        peer.read_answer()


def largest_error(peers: Sequence[PeerProcess]) -> float:
    """Of their latest answers, from the true mean of their readings."""
    mean = sum(peer.reading for peer in peers) / len(peers)
    return max(abs(peer.estimate - mean) for peer in peers)
