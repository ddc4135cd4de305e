"""Tells peers' packets from noise and from other programs' traffic, without the token.

One packet proves little, since only its first byte is fixed. A peer shows itself by several that
have one random life, counters that lie close together, and tags that differ.
"""

from collections import OrderedDict

from protcon_core.errors import WireError
from protcon_core.gossip.bodies import PacketBody, read_body
from protcon_core.gossip.sealing import HEADER_BYTES, TAG_BYTES, readable_body
from protcon_eavesdropper.captures.file_format import CaughtPacket

PACKETS_AS_PROOF = 3
NEAR = 1024
"""A counter further than this from its sender's last may be damaged, and needs proof again."""
MOST_ZEROS = 2
"""Other protocols' headers are full of zeros. One random life in a million has more than this."""
MOST_SENDERS = 10_000
MOST_WAITING = 8
"""The packets of one life that are held for want of proof."""
MOST_HELD_BYTES = 2**24
BOOKKEEPING_BYTES = 512
REMEMBERED_HEADERS = 2**14


def body_of(packet: CaughtPacket) -> PacketBody | None:
    """None if it is sealed or malformed."""
    if not packet.header.is_readable:
        return None
    try:
        return read_body(readable_body(packet.data))
    except WireError:
        return None


class PeerRecogniser:
    def __init__(self) -> None:
        self.is_full = False
        """Whether a sender has been left out, for want of room."""
        self._counters: dict[bytes, int] = {}
        """The latest of each life that has been proven."""
        self._waiting: OrderedDict[bytes, list[CaughtPacket]] = OrderedDict()
        self._held_bytes = 0
        self._passed: OrderedDict[bytes, None] = OrderedDict()
        """Recent headers, since unicast sends a copy to each neighbour."""

    def take(self, data: bytes, time: float) -> list[CaughtPacket]:
        """The packets that are now known to be a peer's. Copies of recent ones are left out."""
        packet = _plausible_packet(data, time)
        if packet is None or data[:HEADER_BYTES] in self._passed:
            return []
        _, life, counter = packet.header
        is_expected = life in self._counters and abs(counter - self._counters[life]) <= NEAR
        proven = [packet] if is_expected else self._await_proof(packet)
        if not proven:
            return []
        if life not in self._counters and len(self._counters) >= MOST_SENDERS:
            self.is_full = True
            return []
        self._counters[life] = counter
        for one in proven:
            self._passed[one.data[:HEADER_BYTES]] = None
        while len(self._passed) > REMEMBERED_HEADERS:
            self._passed.popitem(last=False)
        return proven

    def _await_proof(self, packet: CaughtPacket) -> list[CaughtPacket]:
        _, life, counter = packet.header
        earlier = [one for one in self._release(life) if _are_distinct(one, packet)]
        waiting = [*earlier, packet][-MOST_WAITING:]
        near = [one for one in waiting if abs(one.header.counter - counter) <= NEAR]
        if len(near) >= PACKETS_AS_PROOF:
            return near
        self._waiting[life] = waiting
        self._held_bytes += _cost(waiting)
        while self._held_bytes > MOST_HELD_BYTES:
            self._release(next(iter(self._waiting)))
        return []

    def _release(self, life: bytes) -> list[CaughtPacket]:
        waiting = self._waiting.pop(life, [])
        self._held_bytes -= _cost(waiting)
        return waiting


def _plausible_packet(data: bytes, time: float) -> CaughtPacket | None:
    try:
        packet = CaughtPacket(time, bytes(data))
    except ValueError:
        return None
    is_malformed = packet.header.is_readable and body_of(packet) is None
    if is_malformed or packet.header.life.count(0) > MOST_ZEROS:
        return None
    return packet


def _are_distinct(one: CaughtPacket, other: CaughtPacket) -> bool:
    have_one_tag = one.data[-TAG_BYTES:] == other.data[-TAG_BYTES:]
    return one.header.counter != other.header.counter and not have_one_tag


def _cost(packets: list[CaughtPacket]) -> int:
    return sum(len(packet.data) + BOOKKEEPING_BYTES for packet in packets)
