"""What an engine hears from the network, and what it may ask of it.

A *channel* is an engine's own name for one of its ends of the network. A channel listens at an
address, where any number of others may call it; or calls one address; or is a *medium*, such as a
radio, which has no connections. Listening channels, media, and calls that last as long as the
process, are opened by whoever starts the engine. It opens any others itself, with `Connect`.

A medium promises nothing: its packets are small, and may be lost, repeated, damaged or forged.

On the other channels a packet may be lost, repeated or late, but it arrives whole or not at all.
Engines recover from all of that by pinging, asking again and calling again, which takes time. So a
transport should keep a connection's packets in order, and must do so on a lasting call. It must
also encrypt and authenticate where `Connect` and `Admit` give keys.
"""

from dataclasses import dataclass
from typing import TypeAlias

Channel: TypeAlias = str
CallerId: TypeAlias = bytes
"""Tells the callers of a listening channel apart, and stays the same if one reconnects."""


@dataclass(frozen=True, slots=True)
class Packet:
    """From one caller of a listening channel, from the address that is called, or from a medium."""

    channel: Channel
    data: bytes
    peer: CallerId = b""


# Every tick needs a Delivery and a Publish, so their makers may fill the same one again. Neither is
# to be kept beyond its step.
@dataclass(slots=True)
class Delivery:
    """What a subscription has brought, in the order in which it came."""

    channel: Channel
    packets: list[bytes]


@dataclass(frozen=True)
class Connected:
    """A lasting call has got through, or somebody has subscribed to a publishing channel."""

    channel: Channel


@dataclass(frozen=True)
class Disconnected:
    """A lasting call has broken off. The driver keeps calling."""

    channel: Channel


@dataclass(frozen=True)
class ProbeResult:
    """The answer to `Probe`. It comes with the engine's very next step."""

    channel: Channel
    peer: CallerId
    reachable: bool


Input: TypeAlias = Packet | Delivery | Connected | Disconnected | ProbeResult


@dataclass(slots=True)
class Publish:
    """To every subscriber of a publishing channel. One that has fallen far behind misses them."""

    channel: Channel
    packets: list[bytes]
    in_burst: bool = False
    """Whether they are many and small, so that a full queue should be given time to drain."""


@dataclass(frozen=True)
class Send:
    """To the address that a channel calls, or to one peer of a listening channel."""

    channel: Channel
    data: bytes
    peer: CallerId = b""
    second_part: bytes = b""
    """Follows `data` in the same message, for readers that look for it."""


@dataclass(frozen=True)
class Probe:
    """Send to a peer, and learn from a `ProbeResult` whether its connection is up."""

    channel: Channel
    data: bytes
    peer: CallerId


@dataclass(frozen=True)
class Connect:
    """Make the channel call this address, in place of any that it called before."""

    channel: Channel
    address: str
    subscribe: bool
    """Whether the address is that of a publishing channel."""
    server_key: bytes = b""
    """The other end's public key, or empty for a connection that is not encrypted."""
    attempt: int = 0
    """A host name may have several addresses, and each attempt tries the next."""


@dataclass(frozen=True)
class Disconnect:
    channel: Channel


@dataclass(frozen=True)
class Admit:
    """From now on, take encrypted calls only from these public keys. Earlier callers wait."""

    keys: frozenset[bytes]


@dataclass(frozen=True)
class Greet:
    """Make this the first packet that each new subscriber of a publishing channel gets."""

    channel: Channel
    data: bytes


@dataclass(frozen=True, slots=True)
class Broadcast:
    """To whoever is in range of a medium. Each of them gets a `Packet`, or misses it."""

    channel: Channel
    data: bytes


@dataclass(frozen=True)
class Vouch:
    """This packet came from a real peer, so a medium that has addresses may send there too."""

    packet: Packet


Action: TypeAlias = (
    Publish | Send | Probe | Connect | Disconnect | Admit | Greet | Broadcast | Vouch
)
