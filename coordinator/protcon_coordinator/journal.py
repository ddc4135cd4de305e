"""What the coordinator saves before it acts, so that it can be killed at any moment."""

from dataclasses import dataclass
from pathlib import Path

from protcon_core.graph import Graph
from protcon_core.membership.partition import ValueKind
from protcon_core.parameters import Parameters
from protcon_core.storage import StateFile
from protcon_core.wire.codec import added
from protcon_core.wire.control import NO_ROUND

FORMAT = 2
"""Format 1 lacks the added fields, and reads as if they held their defaults."""


@dataclass(frozen=True)
class SeatAnswer:
    """What became of a seat's offer: a round's verdict, or with no round a rejection."""

    serial: int
    round: int
    status: str
    reason: str

    @property
    def is_rejection(self) -> bool:
        return self.round == NO_ROUND


@dataclass(frozen=True)
class SavedSeat:
    agent: str
    key: bytes
    publisher: str
    repair: str
    gone: str | None
    level: int = added(1)
    clean: bool = added(False)
    answer: SeatAnswer | None = added(None)
    blinding_key: bytes = added(b"")


@dataclass(frozen=True)
class SavedRound:
    parameters: Parameters
    """Kept whole: planning again may round the rate otherwise than running nodes have it."""
    granted: int
    status: str
    """Empty until the round is over; void if it was given up for another."""
    reason: str
    elapsed: int | None = added(None)
    carry_on: bool = added(True)
    kind: ValueKind | None = added(None)
    graph: Graph | None = added(None)
    """Among the members, unless that is the run's own graph less its losses."""
    others: tuple[Parameters, ...] = added(())
    """Those of each part after the first."""
    delivered: bool = added(False)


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
    rounds: int | None = added(None)

    @property
    def delivered_rounds(self) -> int:
        """Those whose result an agent has had. In format 1 that is all but one for each loss."""
        if self.rounds is not None:
            return self.rounds
        return max(0, self.round.parameters.round - len(self.losses)) if self.round else 0


def journal_file(folder: Path) -> StateFile[Journal]:
    return StateFile(folder, "coordinator.journal", Journal, FORMAT)
