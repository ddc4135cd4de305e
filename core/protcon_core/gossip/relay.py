"""The rule `relay`: every peer passes on everyone's latest reading, and takes their mean."""

import math
import struct
from collections import OrderedDict, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from protcon_core.arrays import Floats
from protcon_core.errors import WireError
from protcon_core.gossip.probes import Probes
from protcon_core.gossip.rule import (
    LARGEST_NUMBER,
    Addressed,
    Neighbour,
    PeerRule,
    RuleSetup,
    Turn,
)
from protcon_core.gossip.scales import SHARE_OF_TOLERANCE
from protcon_core.gossip.sealing import LIFE_BYTES

ROW_HEAD = struct.Struct(f">{LIFE_BYTES}sIH")
"""Whose row it is, its stamp, and its first coordinate or one of the next three."""
NAME, PROBE, GONE = 0xFFFF, 0xFFFE, 0xFFFD
LAST_STAMP = 2**32 - 256
MOST_MEMBERS = 2_000
NAME_EVERY = 8
"""A member's name goes with its row this often."""
PATIENCE_TURNS = 60
PATIENCE_CYCLES = 10
"""A member is dropped when its stamp has stood still for those turns and this many cycles."""
PATIENCE_GAPS = 4
"""Or for this many times its longest pause, if a slow link on the way makes that longer."""
GAP_FORGETTING = 0.99


class RelayRow(NamedTuple):
    member: bytes
    stamp: int
    start: int
    rest: bytes

    def numbers(self) -> tuple[float, ...]:
        if not self.rest or len(self.rest) % 8:
            raise WireError("a row does not hold whole floats")
        numbers = struct.unpack(f"<{len(self.rest) // 8}d", self.rest)
        if not all(abs(number) <= LARGEST_NUMBER for number in numbers):
            raise WireError("a row holds a number that is too large, or none")
        return numbers


def read_row(letter: bytes) -> RelayRow:
    if len(letter) < ROW_HEAD.size:
        raise WireError("a row is cut short")
    member, stamp, start = ROW_HEAD.unpack_from(letter)
    return RelayRow(member, stamp, start, letter[ROW_HEAD.size :])


@dataclass
class Member:
    """A *stamp* counts its member's turns. Each coordinate has one, since parts travel apart."""

    reading: list[float]
    stamps: list[int]
    """0 for a coordinate that has not been heard."""
    advanced_at: float
    newest: int = 0
    pace: float = 0.0
    """That of the neighbour who brought its newest stamp."""
    longest_gap: float = 0.0
    name: bytes = b""
    has_left: bool = False


class Rota:
    """The order in which one link carries the rows. Changed ones get up to half of each turn."""

    def __init__(self) -> None:
        self.usual: OrderedDict[tuple[bytes, int], int] = OrderedDict()
        """How often each member's part has been sent."""
        self.changed: OrderedDict[tuple[bytes, int], None] = OrderedDict()
        self.part_size = 1

    def add(self, member: bytes, start: int, stop: int) -> None:
        for first in range(start - start % self.part_size, stop, self.part_size):
            self.usual.setdefault((member, first), 0)
            self.changed[member, first] = None

    def remove(self, member: bytes, dim: int) -> None:
        for first in range(0, dim, self.part_size):
            self.usual.pop((member, first), None)
            self.changed.pop((member, first), None)

    def take(self, count: int) -> list[tuple[bytes, int]]:
        urgent = min(count // 2, len(self.changed))
        chosen = [self.changed.popitem(last=False)[0] for _ in range(urgent)]
        for key in self.usual:
            if len(chosen) == count:
                break
            if key not in chosen:
                chosen.append(key)
        for key in chosen:
            self.usual[key] += 1
            self.usual.move_to_end(key)
        return chosen


class Relay(PeerRule):
    """What a publish-subscribe mesh amounts to. Every member learns every reading.

    A stamp that keeps rising is a member's only sign of life, so this rule never falls quiet.
    A *cycle* is the time that a peer takes to pass on all that it knows, which grows with N.
    """

    name = "relay"
    code = 2
    defaults = {"rows": 8}  # noqa: RUF012 (the base class makes it a ClassVar)
    limits = {"rows": (1, 256)}  # noqa: RUF012
    most_coordinates = 1_000
    writes_to_everyone = True

    def __init__(self, setup: RuleSetup, reading: Floats) -> None:
        super().__init__(setup, reading)
        self._rows_a_turn = int(self.settings["rows"])
        self._own = Member(reading.tolist(), [1] * self.dim, 0.0, 1, name=setup.name.encode())
        self._members = {setup.life: self._own}
        self._dropped: OrderedDict[bytes, Member] = OrderedDict()
        """A slower peer may pass their last rows on for long yet, and must not revive them."""
        self._rotas: dict[str, Rota] = {}
        self._probes = Probes(setup.life)
        self._mean: Floats | None = None
        self._now = 0.0
        self._resting_mean: Floats | None = None
        self._resting_since = 0.0
        """Since then the mean has stayed near `_resting_mean`, and no link has changed."""
        self._paces: defaultdict[str, float] = defaultdict(float)
        self._patience_turns = PATIENCE_TURNS
        self._patience = math.inf
        """In seconds, on the slowest link."""

    @classmethod
    def part_size(cls, room: int) -> int:
        return min((room - ROW_HEAD.size) // 8, 255)

    def set_reading(self, reading: Floats) -> None:
        numbers = reading.tolist()
        if numbers != self._own.reading:
            self._own.reading = numbers
            self._note_change(self.setup.life, 0, self.dim)

    def estimate(self) -> Floats:
        if self._mean is None:
            readings = [member.reading for _, member in self._counted()]
            sums = [math.fsum(column) for column in zip(*readings, strict=True)]
            self._mean = np.array(sums) / len(readings)
        return self._mean

    @property
    def members(self) -> tuple[str, ...]:
        names = (m.name.decode(errors="replace") or life.hex() for life, m in self._counted())
        return tuple(sorted(names))

    @property
    def is_settled(self) -> bool:
        has_rested = self._now - self._resting_since >= self._patience / 4
        may_lack_members = len(self._members) >= MOST_MEMBERS
        if self._has_moved() or not has_rested or may_lack_members:
            return False
        present = (member for member in self._members.values() if not member.has_left)
        return all(self._is_punctual(member) and all(member.stamps) for member in present)

    @property
    def has_news(self) -> bool:
        return True

    @property
    def wants_fresh_start(self) -> bool:
        return self._own.newest >= LAST_STAMP

    def link(self, neighbour: Neighbour) -> None:
        self._resting_mean = None

    def unlink(self, neighbour: Neighbour) -> None:
        self._resting_mean = None

    def speak(self, turn: Turn) -> Iterable[Addressed]:
        rota = self._rota_of(turn)
        self._keep_time(turn)
        self._advance_stamp()
        self._drop_the_silent()
        letters: list[bytes] = []
        for life, start in rota.take(self._rows_a_turn):
            is_name_due = start == 0 and rota.usual[life, start] % NAME_EVERY in (1, 2)
            letters += self._rows_of(life, start, rota.part_size, with_name=is_name_due)
        for maker, stamp in self._probes.speak(turn.link, self._own.newest, self._rows_a_turn):
            letters.append(ROW_HEAD.pack(maker, stamp, PROBE))
        fitting = (letter for letter in letters if len(letter) <= turn.room)
        return [(None, letter) for letter in sorted(fitting, key=len)]

    def farewell(self) -> Iterable[bytes]:
        return [ROW_HEAD.pack(self.setup.life, self._own.newest, GONE)]

    def hear(self, neighbour: Neighbour, letter: bytes, counter: int, now: float) -> None:
        row = read_row(letter)
        self._now = now
        if not neighbour.is_linked:
            self._probes.note_stranger(neighbour, self._own.newest)
        if row.start == PROBE:
            self._probes.hear(neighbour, row.member, row.stamp, counter, now)
        elif row.member != self.setup.life and self._trusts(neighbour, counter):
            self._take(row, neighbour.pace)

    def _trusts(self, neighbour: Neighbour, counter: int) -> bool:
        since = self._now - self._patience
        return neighbour.is_linked or self._probes.vouches_for(neighbour, counter, since)

    def _take(self, row: RelayRow, pace: float) -> None:
        member = self._members.get(row.member)
        if row.start not in (NAME, GONE):
            self._take_numbers(row, pace)
        elif member and row.start == NAME:
            member.name = row.rest
        elif member and not member.has_left:
            member.has_left = True
            member.advanced_at = self._now
            self._note_change(row.member, 0, self.dim)

    def _take_numbers(self, row: RelayRow, pace: float) -> None:
        numbers = row.numbers()
        stop = row.start + len(numbers)
        if stop > self.dim:
            raise WireError("a row holds coordinates that the value lacks")
        member = self._members.get(row.member) or self._admit(row)
        if member is None or member.has_left:
            return
        if row.stamp > member.newest:
            self._note_sign_of_life(member, row.stamp, pace)
        has_changed = False
        for n, number in enumerate(numbers, row.start):
            if row.stamp > member.stamps[n]:
                has_changed |= number != member.reading[n] or not member.stamps[n]
                member.reading[n] = number
                member.stamps[n] = row.stamp
        if has_changed:
            self._note_change(row.member, row.start, stop)

    def _admit(self, row: RelayRow) -> Member | None:
        """A new member, or a dropped one that has shown a new sign of life."""
        member = self._dropped.get(row.member) or Member([], [], self._now)
        if member.has_left or row.stamp <= member.newest or len(self._members) >= MOST_MEMBERS:
            return None
        self._dropped.pop(row.member, None)
        member.reading = [0.0] * self.dim
        member.stamps = [0] * self.dim
        self._members[row.member] = member
        return member

    def _note_sign_of_life(self, member: Member, stamp: int, pace: float) -> None:
        # A member that comes back may have been out of reach, so its pause counts only in part.
        gap = min(self._now - member.advanced_at, self._patience_with(member) / 2)
        member.longest_gap = max(member.longest_gap * GAP_FORGETTING, gap)
        member.newest = stamp
        member.pace = pace
        member.advanced_at = self._now

    def _note_change(self, life: bytes, start: int, stop: int) -> None:
        self._mean = None
        for rota in self._rotas.values():
            rota.add(life, start, stop)

    def _advance_stamp(self) -> None:
        self._own.newest += 1
        self._own.stamps = [self._own.newest] * self.dim

    def _rota_of(self, turn: Turn) -> Rota:
        if turn.link not in self._rotas:
            rota = self._rotas[turn.link] = Rota()
            rota.part_size = self.part_size(turn.room)
            for life in self._members:
                rota.add(life, 0, self.dim)
        return self._rotas[turn.link]

    def _keep_time(self, turn: Turn) -> None:
        """Patience follows the longest cycle."""
        self._now = turn.now
        self._own.advanced_at = turn.now
        if self._has_moved():
            self._resting_mean = self.estimate()
            self._resting_since = turn.now
        self._paces[turn.link] = max([turn.pace, *(n.pace for n in turn.neighbours)])
        rows = max(len(rota.usual) for rota in self._rotas.values())
        cycle = math.ceil(rows / self._rows_a_turn)
        self._patience_turns = PATIENCE_TURNS + PATIENCE_CYCLES * cycle
        self._patience = self._patience_turns * max(self._paces.values())

    def _has_moved(self) -> bool:
        if self._resting_mean is None:
            return True
        size = np.minimum(abs(self._resting_mean), 1.0)
        negligible = SHARE_OF_TOLERANCE * self.setup.tolerance * size
        return bool((abs(self.estimate() - self._resting_mean) > negligible).any())

    def _patience_with(self, member: Member) -> float:
        return max(self._patience_turns * member.pace, PATIENCE_GAPS * member.longest_gap)

    def _is_punctual(self, member: Member) -> bool:
        is_recent = self._now - member.advanced_at <= self._patience_with(member) / 2
        return is_recent or member is self._own

    def _drop_the_silent(self) -> None:
        for life, member in list(self._members.items()):
            if self._now - member.advanced_at > self._patience_with(member):
                self._drop(life)

    def _drop(self, life: bytes) -> None:
        member = self._members.pop(life)
        member.reading = []
        member.stamps = []
        self._dropped[life] = member
        if len(self._dropped) > MOST_MEMBERS:
            self._dropped.popitem(last=False)
        for rota in self._rotas.values():
            rota.remove(life, self.dim)
        self._mean = None

    def _rows_of(self, life: bytes, start: int, size: int, *, with_name: bool) -> Iterator[bytes]:
        member = self._members[life]
        if member.has_left:
            yield ROW_HEAD.pack(life, member.newest, GONE)
            return
        stamp = min(member.stamps[start : start + size])
        # A member that may be dead is kept from newcomers, who would count it for a whole patience.
        if stamp and self._is_punctual(member):
            numbers = member.reading[start : start + size]
            yield ROW_HEAD.pack(life, stamp, start) + struct.pack(f"<{len(numbers)}d", *numbers)
            if with_name and member.name:
                yield ROW_HEAD.pack(life, stamp, NAME) + member.name

    def _counted(self) -> Iterator[tuple[bytes, Member]]:
        for life, member in self._members.items():
            if not member.has_left and all(member.stamps):
                yield life, member
