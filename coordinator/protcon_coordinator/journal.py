"""What the coordinator saves before it acts, so that it can be killed at any moment."""

from dataclasses import dataclass
from pathlib import Path

from protcon_core.parameters import Parameters
from protcon_core.storage import StateFile

FORMAT = 1


@dataclass(frozen=True)
class SavedSeat:
    agent: str
    key: bytes
    publisher: str
    repair: str
    gone: str | None


@dataclass(frozen=True)
class SavedRound:
    parameters: Parameters
    """Kept whole: planning again may round the rate otherwise than running nodes have it."""
    granted: int
    status: str
    """Empty until the round is over."""
    reason: str


@dataclass(frozen=True)
class Journal:
    format: int
    run: str
    fingerprint: bytes
    control_port: int
    started: bool
    seats: tuple[SavedSeat, ...]
    losses: tuple[tuple[str, ...], ...]
    """Who was dropped at each new plan, in order."""
    round: SavedRound | None


def journal_file(folder: Path) -> StateFile[Journal]:
    return StateFile(folder, "coordinator.journal", Journal, FORMAT)
