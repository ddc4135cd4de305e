"""What a run tells whoever is watching it."""

import contextlib
import logging
from collections.abc import Iterator
from dataclasses import dataclass

from protcon.logs import to_logger
from protcon_core.arrays import Floats

QUIET_SECONDS = 5.0
"""Where a program starts the agents, a shorter wait for them is not worth a line."""


@dataclass(frozen=True, eq=False)
class Sample:
    """Coordinate 0 of every agent at one moment, with NaN for one that is absent."""

    agents: tuple[str, ...]
    estimates: Floats
    means: Floats
    """The true mean of each agent's part."""


@dataclass(frozen=True)
class Progress:
    agents: int
    joined: int
    running: bool
    tick: int
    expected_ticks: int
    settled: int | None
    """Agents that agree with their neighbours; None where that is not known."""
    fixed: bool = False
    """Whether the run has exactly the expected ticks. Those are 0 if it has no end."""
    sample: Sample | None = None
    """Now and then, where states are known and values or members change."""


class Observer:
    """The library's own: lines go to the `protcon` logger, and progress nowhere."""

    def say(self, line: str) -> None:
        """A note, a wait or a warning."""
        urgent = line.startswith(("warning", "waiting", "lost"))
        to_logger(logging.WARNING if urgent else logging.INFO, line)

    @contextlib.contextmanager
    def noting(self) -> Iterator[list[str]]:
        """Notes that are said when the block ends, even by an error, which they may explain."""
        notes: list[str] = []
        try:
            yield notes
        finally:
            for note in notes:
                self.say(note if note.startswith("warning: ") else f"note: {note}")

    def update(self, progress: Progress) -> None:
        """Called several times a second."""
