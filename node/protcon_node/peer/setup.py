"""What a peer is told before it starts, and what it counts."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from protcon_core.engine.channels import Channel
from protcon_core.errors import InputError
from protcon_core.gossip.bodies import FORM_BYTES, LONGEST_NAME, Introduction, body_room
from protcon_core.gossip.rule import DEFAULT_BITS, DEFAULT_TOLERANCE, PeerRule
from protcon_core.wire.control import Leaf

DEFAULT_PERIOD = 0.1
SHORTEST_PERIOD = 0.001
LONGEST_PERIOD = 86_400.0


@dataclass(frozen=True)
class LinkTerms:
    """What the engine must know of one link."""

    channel: Channel
    mtu: int
    wire_bytes: Callable[[int], int]
    """What a packet of so many bytes takes on the link."""
    capacity: float | None = None
    """The bits a second that all who are in range must share, if the link is that slow."""
    learns_addresses: bool = False
    """Whether its transport wants to be told which packets came from real peers."""


@dataclass(frozen=True)
class PeerSetup:
    name: str
    """Its id. If that is empty, the others know it by a random number."""
    token: bytes = field(repr=False)
    links: Sequence[LinkTerms]
    rule: type[PeerRule]
    period: float = DEFAULT_PERIOD
    link_rate: float | None = None
    """The most bits a second that it sends on each link."""
    bits: int = DEFAULT_BITS
    tolerance: float = DEFAULT_TOLERANCE
    settings: Mapping[str, float] = field(default_factory=dict)
    is_readable: bool = False

    def __post_init__(self) -> None:
        for link in self.links:
            require_name_fits(self.name, link.mtu)


@dataclass
class PeerTraffic:
    """What a peer has sent. A packet counts once, however many hear it."""

    packets: int = 0
    payload: int = 0
    """The bytes of the rule's letters."""
    frames: int = 0
    """The bytes of whole packets, with their headers and tags."""
    wire: int = 0
    """The same with what the links add."""


def require_name_fits(name: str, mtu: int) -> None:
    longest_rest = len(Introduction(0, 0, 0, 0, 2**20, bytes(FORM_BYTES), b"").encode())
    room = min(LONGEST_NAME, body_room(mtu) - longest_rest)
    if not name.isprintable():
        raise InputError(f"the id {name!r} holds a character that cannot be printed.")
    if (size := len(name.encode())) > room:
        way_out = "a shorter one" + (", or a larger --mtu" if size <= LONGEST_NAME else "")
        raise InputError(
            f"the id {name!r:.40} takes {size} bytes, and packets of {mtu:,} have room for {room}. "
            f"Use {way_out}."
        )


def form_digest(form: Sequence[Leaf]) -> bytes:
    """Equal for values with the same keys and shapes. Empty for a number, or a flat list."""
    if all(not leaf.name and len(leaf.shape) <= 1 for leaf in form):
        return b""
    lines = (f"{leaf.name} {','.join(map(str, leaf.shape))}\n" for leaf in form)
    return hashlib.sha256("".join(lines).encode(errors="replace")).digest()[:FORM_BYTES]
