"""Reads the rows of `relay`. Each gives a member's reading outright, whoever passes it on."""

from dataclasses import dataclass, field

import numpy as np

from protcon_core.gossip.relay import GONE, NAME, PROBE, Relay, RelayRow, read_row
from protcon_eavesdropper.peers.clues import Clue, Sightings, Sureness

MOST_MEMBERS_HEARD = 10_000
MOST_NUMBERS = 2_000_000
"""For all members together."""


@dataclass
class HeardMember:
    """Its life is the rule's, and not the one in its packets' headers."""

    life: bytes
    name: str = ""
    has_left: bool = False
    newest: int = 0
    sightings: Sightings = field(default_factory=Sightings)
    numbers: dict[int, tuple[int, float]] = field(default_factory=dict)
    """A stamp and a number for each coordinate."""
    first_reading: Clue | None = None


class RowReader:
    def __init__(self, coordinates: int, dim: int | None) -> None:
        """Without a `dim` from an introduction, a value is as long as the rows have shown."""
        self.members: dict[bytes, HeardMember] = {}
        self.is_full = False
        self._most = min(coordinates, dim or Relay.most_coordinates)
        self._width = self._most if dim else 0
        self._held = 0

    def read(self, letter: bytes, time: float) -> HeardMember | None:
        """The member of whose reading this is news. Raises `WireError` for a malformed row."""
        row = read_row(letter)
        if row.start == PROBE:
            return None
        numbers = () if row.start in (NAME, GONE) else row.numbers()
        if len(self.members) >= MOST_MEMBERS_HEARD and row.member not in self.members:
            self.is_full = True
            return None
        member = self.members.setdefault(row.member, HeardMember(row.member))
        if row.start == NAME:
            member.name = row.rest[:127].decode(errors="replace")
        elif row.start == GONE:
            member.has_left = True
        elif self._take_numbers(member, row, numbers, time):
            member.first_reading = member.first_reading or self.reading(member)
            return member
        return None

    def reading(self, member: HeardMember) -> Clue | None:
        """None while a coordinate is missing."""
        if not self._width or len(member.numbers) < self._width:
            return None
        stamps, numbers = zip(*(member.numbers[n] for n in range(self._width)), strict=True)
        is_newest = min(stamps) == member.newest
        return Clue(np.array(numbers), Sureness.EXACT if is_newest else Sureness.STALE)

    def _take_numbers(
        self, member: HeardMember, row: RelayRow, numbers: tuple[float, ...], time: float
    ) -> bool:
        """Whether any was news."""
        if row.stamp > member.newest:
            member.newest = row.stamp
            member.sightings.note(time)
        has_news = False
        for n, number in zip(range(row.start, self._most), numbers, strict=False):
            if n not in member.numbers and not self._make_room():
                break
            if n not in member.numbers or row.stamp > member.numbers[n][0]:
                member.numbers[n] = row.stamp, number
                self._width = max(self._width, n + 1)
                has_news = True
        return has_news

    def _make_room(self) -> bool:
        self._held += 1
        self.is_full |= self._held > MOST_NUMBERS
        return self._held <= MOST_NUMBERS
