"""Numbers that a listener has worked out, and how far it may trust them."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple, TypeAlias

from protcon_core.arrays import Floats
from protcon_core.gossip.options import DEFAULT_PERIOD

SILENT_GAPS = 40
"""A quiet peer speaks 16 times less often than a busy one, and some of that is missed."""


class Sureness(IntEnum):
    """From least to most. A number that is made of several is as sure as the least of them."""

    GUESSED = 1
    """Dead-reckoned across a letter that was missed."""
    STALE = 2
    """Rightly decoded, but its peer has sent or may have sent something newer."""
    APPROXIMATE = 3
    """Rightly decoded, from letters that are rounded and may still be moving."""
    SETTLED = 4
    """Rightly decoded, from a whole turn of a peer that is at rest."""
    EXACT = 5
    """The very floats that the peer holds."""

    @property
    def word(self) -> str:
        return self.name.lower()


class Clue(NamedTuple):
    numbers: Floats
    sureness: Sureness

    def at_most(self, sureness: Sureness) -> "Clue":
        return Clue(self.numbers, min(self.sureness, sureness))


OnClue: TypeAlias = Callable[[str, bytes, float, str, Clue], None]
"""Is told a peer's name and life, the time, "estimate" or "reading", and what is then known."""


class Sightings:
    """When a peer has shown that it is alive."""

    def __init__(self) -> None:
        self.count = 0
        self.last = 0.0
        self._first = 0.0

    def note(self, time: float) -> None:
        """Times must come in order."""
        if not self.count:
            self._first = time
        self.count += 1
        self.last = time

    def is_silent_at(self, time: float) -> bool:
        """Whether so long has passed that the peer may be dead, or out of range."""
        gaps = self.count - 1
        usual_gap = (self.last - self._first) / gaps if gaps > 0 else 0.0
        return time - self.last > SILENT_GAPS * (usual_gap or DEFAULT_PERIOD)
