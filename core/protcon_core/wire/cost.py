"""What a message costs on an Ethernet link, where the headers dwarf a scalar's b bits."""

from dataclasses import dataclass

PACKET_HEADERS = 66
"""Ethernet (14), IPv4 (20) and TCP with timestamps (32)."""
SEGMENT = 1448
"""The data in a full packet at the usual MTU of 1,500."""
CURVE_OVERHEAD = 33


@dataclass(frozen=True)
class WireCost:
    """One message to one peer, in bytes, when it shares no packet with another."""

    stream: int
    """What TCP carries: the message and ZeroMQ's framing."""
    sent: int
    """The same with the headers of its packets."""
    acknowledged: int
    """What the receiver sends back: an acknowledgement for every second packet."""


def wire_cost(message: int, *, encrypted: bool) -> WireCost:
    """The cost of a message of this many bytes."""
    body = message + CURVE_OVERHEAD * encrypted
    stream = body + (2 if body < 256 else 9)
    packets = -(-stream // SEGMENT)
    return WireCost(stream, stream + packets * PACKET_HEADERS, -(-packets // 2) * PACKET_HEADERS)


def tick_bytes(frame: int, listeners: int, sources: int, *, encrypted: bool) -> int:
    """All that one node sends in one tick: a copy for each listener, and its acknowledgements."""
    cost = wire_cost(frame, encrypted=encrypted)
    return listeners * cost.sent + sources * cost.acknowledged
