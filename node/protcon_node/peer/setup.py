"""What a peer is told before it starts, and what it counts."""

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from protcon_core.engine.channels import Channel
from protcon_core.errors import InputError
from protcon_core.gossip.bodies import FORM_BYTES, LONGEST_NAME, letter_room
from protcon_core.gossip.flows import Flows
from protcon_core.gossip.options import (
    DEFAULT_BITS,
    DEFAULT_PERIOD,
    DEFAULT_TOLERANCE,
    PEER_GUARDS,
    SEAL,
    SHORTEST_PERIOD,
)
from protcon_core.gossip.relay import ROW_HEAD
from protcon_core.gossip.rule import PeerRule
from protcon_core.gossip.rules import checked_bits, checked_settings, rule_named
from protcon_core.wire.control import Leaf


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
class PeerChoices:
    """The options that a peer has wherever it runs: by itself, in a cluster or in a simulation."""

    rule: type[PeerRule] = Flows
    settings: Mapping[str, float] = field(default_factory=dict)
    bits: int = DEFAULT_BITS
    guard: str = SEAL
    period: float = DEFAULT_PERIOD
    link_rate: float | None = None
    """The most bits a second that it sends on each link."""
    tolerance: float = DEFAULT_TOLERANCE

    @classmethod
    def checked(
        cls,
        *,
        protocol: object,
        settings: Mapping[str, object],
        bits: int | None,
        guard: str,
        period: float,
        link_rate: float | None,
        tolerance: float,
    ) -> "PeerChoices":
        """From options that each have the right kind. Refuses those that peers cannot honour."""
        rule = rule_named(protocol)
        if guard not in PEER_GUARDS:
            raise InputError(
                f"--guard {guard} needs a coordinator. Peers seal their packets with the token "
                "unless you give --guard none."
            )
        if period < SHORTEST_PERIOD:
            raise InputError(f"--period is {period:g}, but peers need at least {SHORTEST_PERIOD}.")
        chosen = checked_settings(rule, settings)
        return cls(rule, chosen, checked_bits(rule, bits), guard, period, link_rate, tolerance)

    @property
    def is_readable(self) -> bool:
        return self.guard != SEAL

    def options(self) -> dict[str, Any]:
        """What `checked` makes these choices from."""
        return {
            "protocol": self.rule.name,
            "settings": dict(self.settings),
            "bits": self.bits if self.rule.is_quantized else None,
            "guard": self.guard,
            "period": self.period,
            "link_rate": self.link_rate,
            "tolerance": self.tolerance,
        }

    def require_coordinates(self, dim: int) -> None:
        if dim > self.rule.most_coordinates:
            raise InputError(
                f"a value of {dim:,} numbers is more than the {self.rule.most_coordinates:,} that "
                f"{self.rule.name} takes. For larger ones, use a coordinator."
            )


@dataclass(frozen=True)
class PeerSetup:
    name: str
    """Its id. If that is empty, the others know it by a random number."""
    token: bytes = field(repr=False)
    links: Sequence[LinkTerms]
    choices: PeerChoices
    max_age: float | None = None
    """The seconds after which its reading is taken out of the mean."""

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

    @classmethod
    def total(cls, several: Iterable["PeerTraffic"]) -> "PeerTraffic":
        total = cls()
        for one in several:
            total.packets += one.packets
            total.payload += one.payload
            total.frames += one.frames
            total.wire += one.wire
        return total


def require_name_fits(name: str, mtu: int) -> None:
    """In an introduction, and in a row of `relay`, which leaves it less room."""
    room = min(LONGEST_NAME, letter_room(mtu) - ROW_HEAD.size)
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
