"""A packet's body: *notices*, which make and keep links, and then *letters*, which a rule writes.

A letter begins with a one-byte *label*, which its sender has given to one neighbour.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from protcon_core.errors import WireError
from protcon_core.gossip.sealing import COUNTER_BYTES, SEAL_BYTES
from protcon_core.gossip.varints import read_varint, write_varint

INTRODUCTION, GREETING, ASK, PACE, GOODBYE = range(1, 6)
"""The first byte of each kind of notice."""
RUN = 0x80
"""The first byte of a run of letters is this plus their size, if that is below `LONG_RUN`."""
LONG_RUN = 0x7F

NO_LABEL = 0
EVERYONE = 255
LABELS = range(1, EVERYONE)
QUARANTINE = 512
"""A label is not given again within this many packets. One who misses as many drops the link."""

LIFE_PREFIX_BYTES = 3
FORM_BYTES = 4
LONGEST_NAME = 127
PACE_NOTICE_BYTES = 2
SHORTEST_PACE = 0.001
PACES_AN_OCTAVE = 4

Letter: TypeAlias = tuple[int, bytes]
"""A label, and what the rule has written."""


class Introduction(NamedTuple):
    """What a peer must know of another before they can be linked."""

    rule: int
    bits: int
    part_size: int
    """The most coordinates that one of the sender's letters can hold."""
    period: int
    """As a `pace_code`."""
    dim: int
    form: bytes
    """A digest of the value's keys and shapes. Empty for a number, or a flat list of them."""
    name: bytes

    def encode(self) -> bytes:
        fixed = bytes([INTRODUCTION, self.rule, self.bits, self.part_size, self.period])
        sizes = len(self.name) << 1 | bool(self.form)
        return fixed + write_varint(self.dim) + sizes.to_bytes() + self.form + self.name


class Greeting(NamedTuple):
    """Offers a link to one peer, and proves that the sender is hearing that peer now."""

    life_prefix: bytes
    echo: int
    """The counter of the newest packet that the sender has had from that life."""
    own_label: int
    your_label: int
    """The label that the other has offered in turn, or `NO_LABEL`."""
    generation: int

    def encode(self) -> bytes:
        whom = self.life_prefix + self.echo.to_bytes(COUNTER_BYTES)
        labels = bytes([self.own_label, self.your_label])
        return GREETING.to_bytes() + whom + labels + write_varint(self.generation)


@dataclass(slots=True)
class PacketBody:
    introduction: Introduction | None = None
    greetings: list[Greeting] = field(default_factory=list)
    asks: list[int] = field(default_factory=list)
    """The labels of those whom the sender has not heard for a while."""
    pace: int | None = None
    """The sender's time from turn to turn, if a slow link makes it longer than its period."""
    is_goodbye: bool = False
    letters: list[Letter] = field(default_factory=list)


def pace_code(seconds: float) -> int:
    """One byte for a length of time, which is rounded up."""
    code = math.ceil(PACES_AN_OCTAVE * math.log2(max(seconds / SHORTEST_PACE, 1.0)))
    return min(code, 255)


def pace_seconds(code: int) -> float:
    return SHORTEST_PACE * math.pow(2.0, code / PACES_AN_OCTAVE)


def body_room(mtu: int) -> int:
    """The bytes for notices and letters. Every packet keeps room for a notice of its pace."""
    return mtu - SEAL_BYTES - PACE_NOTICE_BYTES


def letter_room(mtu: int) -> int:
    """The longest letter that a packet can hold, without its label."""
    room = body_room(mtu) - 1
    return room - len(_run_head(room - 1))


def pack_bodies(notices: Iterable[bytes], letters: Iterable[Letter], room: int) -> list[bytes]:
    """Bodies of at most `room` bytes that hold all these, in their order. There is at least one."""
    bodies = [bytearray()]
    for notice in notices:
        if len(bodies[-1]) + len(notice) > room:
            bodies.append(bytearray())
        bodies[-1] += notice
    body = bodies[-1]
    run_size = None
    for label, letter in letters:
        size = len(letter)
        if size == run_size:
            lead = b""
        elif run_size is None:
            lead = _run_head(size)
        else:
            lead = NO_LABEL.to_bytes() + _run_head(size)
        if len(body) + len(lead) + 1 + size > room:
            body = bytearray()
            bodies.append(body)
            lead = _run_head(size)
        body += lead
        body.append(label)
        body += letter
        run_size = size
    return [bytes(body) for body in bodies]


def _run_head(size: int) -> bytes:
    if size < LONG_RUN:
        return (RUN + size).to_bytes()
    return (RUN + LONG_RUN).to_bytes() + size.to_bytes(2)


def read_body(data: bytes) -> PacketBody:
    """Raises `WireError` unless all of it is well formed."""
    body = PacketBody()
    at = 0
    while at < len(data):
        read = _read_run if data[at] >= RUN else _read_notice
        at = read(data, at, body)
    return body


def _read_run(data: bytes, at: int, body: PacketBody) -> int:
    """A run ends with the body, or at `NO_LABEL`."""
    size = data[at] - RUN
    at += 1
    if size == LONG_RUN:
        size = int.from_bytes(_take(data, at, 2))
        at += 2
    end = len(data)
    while at < end and (label := data[at]) != NO_LABEL:
        start = at + 1
        at = start + size
        body.letters.append((label, data[start:at]))
    if at > end:
        raise WireError("a letter is cut short")
    return at + 1


def _read_notice(data: bytes, at: int, body: PacketBody) -> int:
    kind = data[at]
    at += 1
    if kind == INTRODUCTION:
        body.introduction, at = _read_introduction(data, at)
    elif kind == GREETING:
        greeting, at = _read_greeting(data, at)
        body.greetings.append(greeting)
    elif kind == ASK:
        body.asks += _take(data, at, 1)
        at += 1
    elif kind == PACE:
        (body.pace,) = _take(data, at, 1)
        at += 1
    elif kind == GOODBYE:
        body.is_goodbye = True
    else:
        raise WireError(f"there is no notice of kind {kind}")
    return at


def _read_introduction(data: bytes, at: int) -> tuple[Introduction, int]:
    rule, bits, part_size, period = _take(data, at, 4)
    dim, at = read_varint(data, at + 4)
    (sizes,) = _take(data, at, 1)
    form = _take(data, at + 1, FORM_BYTES if sizes & 1 else 0)
    at += 1 + len(form)
    name = _take(data, at, sizes >> 1)
    if not (part_size and dim and (2 <= bits <= 32 or bits == 64)):
        raise WireError("an introduction has a size that cannot be")
    return Introduction(rule, bits, part_size, period, dim, form, name), at + len(name)


def _read_greeting(data: bytes, at: int) -> tuple[Greeting, int]:
    whom = _take(data, at, LIFE_PREFIX_BYTES + COUNTER_BYTES)
    at += len(whom)
    own_label, your_label = _take(data, at, 2)
    generation, at = read_varint(data, at + 2)
    if own_label not in LABELS:
        raise WireError("a greeting offers no label")
    echo = int.from_bytes(whom[LIFE_PREFIX_BYTES:])
    return Greeting(whom[:LIFE_PREFIX_BYTES], echo, own_label, your_label, generation), at


def _take(data: bytes, at: int, count: int) -> bytes:
    if at + count > len(data):
        raise WireError("a notice is cut short")
    return data[at : at + count]
