"""What a listener has learnt of a group of peers."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from protcon_eavesdropper.peers.clues import Clue, Sureness


@dataclass
class PeerFinding:
    name: str
    """Its id if that was heard, or else its life in hexadecimal."""
    life: bytes
    caught: int = 0
    caught_bytes: int = 0
    sent: int = 0
    """From its first packet that was caught to its last, by their counters."""
    readable: int = 0
    has_left: bool = False
    is_silent: bool = False
    estimate: Clue | None = None
    reading: Clue | None = None
    first_reading: Clue | None = None
    obstacle: str | None = None
    """Why there is no reading."""

    def details(self) -> dict[str, Any]:
        return {
            "id": self.name,
            "life": self.life.hex(),
            "packets": {"caught": self.caught, "readable": self.readable, "sent": self.sent},
            "bytes": self.caught_bytes,
            "left": self.has_left,
            "silent": self.is_silent,
            "estimate": _details_of(self.estimate),
            "reading": _details_of(self.reading),
            "first_reading": _details_of(self.first_reading),
            "obstacle": self.obstacle,
        }


@dataclass(frozen=True)
class LinkFindings:
    rule: str | None
    """None if no packet has shown it."""
    peers: list[PeerFinding]
    remarks: list[str]

    def mean(self) -> Clue | None:
        """Of those who are still there, or of all if none is."""
        present = [peer for peer in self.peers if not (peer.has_left or peer.is_silent)]
        return _mean_of(present) or _mean_of(self.peers)

    def details(self) -> dict[str, Any]:
        """Ready for JSON."""
        return {
            "mode": "gossip",
            "protocol": self.rule,
            "packets": {
                "caught": sum(peer.caught for peer in self.peers),
                "readable": sum(peer.readable for peer in self.peers),
            },
            "mean": _details_of(self.mean()),
            "peers": [peer.details() for peer in self.peers],
        }


def _mean_of(peers: list[PeerFinding]) -> Clue | None:
    if estimates := _of_commonest_length([peer.estimate for peer in peers]):
        return _consensus_of(estimates)
    if readings := _of_commonest_length([peer.reading for peer in peers]):
        # A listener cannot know that it has heard of every member.
        least = min(Sureness.APPROXIMATE, *(clue.sureness for clue in readings))
        return Clue(np.mean([clue.numbers for clue in readings], axis=0), least)
    return None


def _consensus_of(estimates: list[Clue]) -> Clue:
    """The middle one of the surest. It is always some peer's, even if they are in two groups."""
    best = max(clue.sureness for clue in estimates)
    surest = [clue.numbers for clue in estimates if clue.sureness == best]
    return Clue(np.sort(surest, axis=0)[len(surest) // 2], best)


def _of_commonest_length(clues: list[Clue | None]) -> list[Clue]:
    """Peers with values of another shape are left out of the mean."""
    known = [clue for clue in clues if clue]
    lengths = Counter(len(clue.numbers) for clue in known)
    commonest = max(lengths, key=lengths.__getitem__, default=0)
    return [clue for clue in known if len(clue.numbers) == commonest]


def _details_of(clue: Clue | None) -> dict[str, Any] | None:
    return {"value": clue.numbers.tolist(), "sureness": clue.sureness.word} if clue else None
