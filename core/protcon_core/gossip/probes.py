"""How `relay` comes to trust a peer that it hears, but that does not hear it.

With no clock and no memory, a listener cannot tell a live packet from a replayed one. So it sends a
*probe*, which everyone passes on. A neighbour that passes a new probe back to its maker is alive,
and within its reach.
"""

import math
from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from protcon_core.gossip.rule import Neighbour

TURNS_BEFORE_PROBING = 10
"""Most neighbours are linked sooner than this, and need no probe."""
REPEATS = 8
"""How often a peer passes on a probe, if no newer one of its maker's comes."""
MOST_PROBES = 2_000


@dataclass
class PassingProbe:
    stamp: int
    sent: dict[str, int] = field(default_factory=dict)
    """How often it has been passed on, by link."""


@dataclass
class Stranger:
    """A neighbour that is not linked. Stamps are the listener's own."""

    first_heard: int
    last_heard: int
    returned: int
    """The newest probe that it has passed back, or one from before it was first heard."""
    returned_at: float = -math.inf
    proven_from: float = math.inf
    """The counter of its packet that first did so. Earlier ones may be replays."""


class Probes:
    def __init__(self, life: bytes) -> None:
        self._life = life
        self._others: OrderedDict[bytes, PassingProbe] = OrderedDict()
        self._strangers: WeakKeyDictionary[Neighbour, Stranger] = WeakKeyDictionary()

    def note_stranger(self, neighbour: Neighbour, stamp: int) -> None:
        self._strangers.setdefault(neighbour, Stranger(stamp, stamp, stamp)).last_heard = stamp

    def hear(
        self, neighbour: Neighbour, maker: bytes, stamp: int, counter: int, now: float
    ) -> None:
        if maker == self._life:
            stranger = self._strangers.get(neighbour)
            if stranger and stranger.returned < stamp <= stranger.last_heard:
                stranger.returned = stamp
                stranger.returned_at = now
                stranger.proven_from = min(stranger.proven_from, counter)
        elif maker not in self._others or stamp > self._others[maker].stamp:
            self._others[maker] = PassingProbe(stamp)
            if len(self._others) > MOST_PROBES:
                self._others.popitem(last=False)

    def vouches_for(self, neighbour: Neighbour, counter: int, since: float) -> bool:
        """Whether this packet is live, and its sender has passed a probe back since that time."""
        stranger = self._strangers.get(neighbour)
        return bool(stranger and stranger.proven_from <= counter and stranger.returned_at >= since)

    def speak(self, link: str, stamp: int, most: int) -> Iterator[tuple[bytes, int]]:
        """The maker and the stamp of each probe that is to be sent now."""
        if any(_needs_probe(*entry) for entry in self._strangers.items()):
            yield self._life, stamp
        due = [maker for maker, probe in self._others.items() if probe.sent.get(link, 0) < REPEATS]
        for maker in due[:most]:
            probe = self._others[maker]
            probe.sent[link] = probe.sent.get(link, 0) + 1
            self._others.move_to_end(maker)
            yield maker, probe.stamp


def _needs_probe(neighbour: Neighbour, stranger: Stranger) -> bool:
    has_lasted = stranger.last_heard - stranger.first_heard >= TURNS_BEFORE_PROBING
    return has_lasted and not neighbour.is_linked
