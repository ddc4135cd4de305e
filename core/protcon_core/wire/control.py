"""What a node and the coordinator tell each other.

The exchange is level-triggered: a node's `Status` holds all that the coordinator needs, and the
answer to a ping repeats whichever order the node still lacks. So any message may be lost or
repeated, and either side may restart.
"""

from dataclasses import dataclass
from typing import TypeAlias

from protcon_core.blinding.grid import Grid
from protcon_core.parameters import Parameters
from protcon_core.wire.codec import Decoder, added

NO_ROUND = -1


@dataclass(frozen=True)
class Join:
    """A node asks for its seat. `key` is its own public key, which outlives a restart."""

    version: int
    run: str
    agent: str
    key: bytes
    publisher: str
    repair: str
    dim: int
    """0 if the node has no value yet."""
    resumed: bool
    """Whether it has been assigned a round of this run, and remembers it."""
    level: int = added(1)
    """How much of the wire the node speaks; see `protcon_core.compatibility`."""
    rule: str = added("")
    """The name of the user's own protocol that it has loaded, with the digest of its code."""
    blinding_key: bytes = added(b"")
    """In a blind run: the public key from which its partners derive their masks."""


@dataclass(frozen=True)
class Outage:
    """A link that has delivered nothing for `seconds`."""

    source: str
    address: str
    seconds: float


@dataclass(frozen=True)
class Leaf:
    """One array of a value. `name` is its keys in a mapping, and empty for a value of one array."""

    name: str
    shape: tuple[int, ...]


@dataclass(frozen=True)
class Offer:
    """The value that a node holds for a round, described without any of its numbers."""

    serial: int
    """Rises with each value that could get an answer of its own."""
    dim: int
    form: tuple[Leaf, ...] | None
    """Empty for a bare list of numbers, which fits any one array; nil if told before."""
    single: bool
    """Whether float32 can hold it."""
    counted: bool


@dataclass(frozen=True)
class Status:
    """Where a node stands. Ticks count from the round's start."""

    round: int
    revision: int
    offer: int
    """The dimension of the value that waits for the next round, or 0."""
    linked: bool
    granted: int
    tick: int
    settled: bool
    diverged: bool
    saturations: int
    concluded: bool
    outages: tuple[Outage, ...]
    ping: bool
    holding: Offer | None = added(None)
    mended: tuple[str, ...] = added(())
    """The assignment's probes that deliver again."""


@dataclass(frozen=True)
class SharedState:
    """A node's final state as little-endian float64. Sent only with --share-result."""

    TAG = "Result"

    round: int
    state: bytes


@dataclass(frozen=True)
class Traffic:
    """Bytes of msgpack. A published message counts once, however many listen."""

    payload: int = 0
    frames: int = 0
    """Data and key frames, payloads included."""
    notices: int = 0
    repair: int = 0
    control: int = 0
    """Both ways."""

    def __add__(self, other: "Traffic") -> "Traffic":
        return Traffic(
            self.payload + other.payload,
            self.frames + other.frames,
            self.notices + other.notices,
            self.repair + other.repair,
            self.control + other.control,
        )


@dataclass(frozen=True)
class Leave:
    """A node goes, with a reason if something went wrong."""

    reason: str
    replaceable: bool
    """If no tick has run yet, keep the seat open instead of counting the agent as lost."""
    traffic: Traffic
    tick: int = added(0)
    """In mix: the steps that it took in its last round, which others may still finish."""


@dataclass(frozen=True)
class Standing:
    """The answer to `Join` and to every ping: the node has its seat."""

    timeout: float
    waiting: str
    """For whom the run is waiting, in words; empty if it is not."""
    lets_withdraw: bool = added(False)
    """Said only to a node of level 3: it may take its reading out of a round."""


@dataclass(frozen=True)
class Rejoin:
    """The coordinator does not know this connection, so the node must send `Join`."""


@dataclass(frozen=True)
class Refusal:
    reason: str


@dataclass(frozen=True)
class Source:
    """A neighbour that a node listens to, and its weight κ."""

    agent: str
    weight: float
    publisher: str
    repair: str
    key: bytes


@dataclass(frozen=True)
class Partner:
    """An agent with which a node shares a mask."""

    agent: str
    key: bytes


@dataclass(frozen=True)
class Assignment:
    """A node's part in a round. Sent again, with another `revision`, when a neighbour moves."""

    revision: int
    parameters: Parameters
    sources: tuple[Source, ...]
    listeners: tuple[bytes, ...]
    """The public keys of those who listen to this node."""
    threshold: float
    window: int
    period: float
    link_rate: float
    """Bits a second; 0 for no limit."""
    lost: tuple[str, ...]
    members: tuple[str, ...] = added(())
    """Whose mean this node gets. Empty means the run's agents less those in `lost`."""
    elapsed: int = added(0)
    """The ticks that the run had before this round."""
    carry_on: bool = added(False)
    """After an unfinished round: start from the state, as level 1 does, and not from the value."""
    probes: tuple[Source, ...] = added(())
    """Links that have failed, to be watched and not used."""
    grid: Grid | None = added(None)
    """In a blind or counted round: how values become the digits that the protocol averages."""
    partners: tuple[Partner, ...] = added(())


@dataclass(frozen=True)
class Grant:
    """Run the round's ticks below `until`."""

    round: int
    until: int


@dataclass(frozen=True)
class Verdict:
    """The round is over: converged, finished or failed."""

    round: int
    status: str
    reason: str


@dataclass(frozen=True)
class Rejection:
    """The offer with this serial gets no round. The node may make another."""

    serial: int
    reason: str


@dataclass(frozen=True)
class Abort:
    """The whole run is over. `cause` is agent, input, coordinator or, if it had no end, stop."""

    cause: str
    reason: str


@dataclass(frozen=True)
class Farewell:
    """The answer to `Leave`."""


Report: TypeAlias = Join | Status | SharedState | Leave
Order: TypeAlias = (
    Standing | Rejoin | Refusal | Assignment | Grant | Verdict | Rejection | Abort | Farewell
)

decode_report = Decoder[Report](Join, Status, SharedState, Leave)
decode_order = Decoder[Order](
    Standing, Rejoin, Refusal, Assignment, Grant, Verdict, Rejection, Abort, Farewell
)
