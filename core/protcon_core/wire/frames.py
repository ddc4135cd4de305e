"""What an agent publishes, and how a neighbour asks for what it lost."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import msgpack

from protcon_core.blinding.grid import Grid
from protcon_core.errors import WireError
from protcon_core.limits import MAX_DIM
from protcon_core.parameters import Parameters
from protcon_core.wire.codec import NOT_MSGPACK, Decoder, added

MAX_FRAME_BYTES = 8 * MAX_DIM + 4096

Data: TypeAlias = tuple[int, bytes]
"""A tick number and its payload. A plain tuple, because one is made for every frame."""


@dataclass(frozen=True)
class Hello:
    """Who publishes here. The first message of every connection, and of every round."""

    version: int
    run: str
    agent: str
    parameters: Parameters | None
    grid: Grid | None = added(None)
    """In a blind or counted round, whose frames carry digits."""


@dataclass(frozen=True)
class Mark:
    """Every frame below this tick has been sent, so a listener that lacks one has lost it."""

    tick: int


@dataclass(frozen=True)
class End:
    """The publisher is closing; `tick` is one past its last frame."""

    tick: int


@dataclass(frozen=True)
class Resend:
    """A neighbour's request, on the repair socket, for the frames from `first` up to `end`."""

    first: int
    end: int


@dataclass(frozen=True)
class Replay:
    """The answer to `Resend`: consecutive payloads as they were published."""

    first: int
    payloads: tuple[bytes, ...]


_decode_notice = Decoder[Hello | Mark | End](Hello, Mark, End)
decode_resend = Decoder(Resend)
decode_replay = Decoder(Replay)


def data_encoder() -> Callable[[Data], bytes]:
    """Makes data frames, [tick, payload], for one thread. A kept packer saves most of the cost."""
    pack: Callable[[Data], bytes] = msgpack.Packer().pack
    return pack


def decode_frame(raw: bytes) -> Data | Hello | Mark | End:
    """Anything that a publisher sends. Raises `WireError` on all else."""
    try:
        item = msgpack.unpackb(raw, use_list=False)
    except NOT_MSGPACK as error:
        raise WireError("not msgpack") from error
    if type(item) is tuple and len(item) == 2 and type(item[0]) is int and type(item[1]) is bytes:
        return item
    return _decode_notice.build(item)


def data_frame_bytes(first: int, end: int, payload: int) -> int:
    """The total size of the data frames with ticks from `first` up to `end`."""
    each = 1 + (2 if payload < 2**8 else 3 if payload < 2**16 else 5) + payload
    # msgpack's integers take one byte around zero, and more beyond each of these bounds.
    above = ((2**7, 1), (2**8, 1), (2**16, 2), (2**32, 4))
    below = ((-(2**5), 1), (-(2**7), 1), (-(2**15), 2))
    longer = sum(more * max(0, end - max(first, bound)) for bound, more in above)
    longer += sum(more * max(0, min(end, bound) - first) for bound, more in below)
    return (each + 1) * (end - first) + longer
