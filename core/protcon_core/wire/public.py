"""What the coordinator tells anyone who asks at `--listen`: never weights, links or frames."""

from dataclasses import dataclass

from protcon_core.errors import WireError
from protcon_core.parameters import Parameters
from protcon_core.wire.codec import WIRE_VERSION, Decoder, added, encode, tag_of

MAX_ABOUT_BYTES = 16 * 2**20
LARGEST_FIGURE = 2**64

AGENT_STATES = ("present", "silent", "stale", "absent", "left", "lost")
PRESENT, SILENT, STALE, ABSENT, LEFT, LOST = AGENT_STATES
"""What `protcon status` may say of an agent. docs/monitoring.md explains each."""


@dataclass(frozen=True)
class Query:
    """Asks for `About`.

    With `watch`, the asker also gets the publishers' addresses, and a new `About` whenever they or
    the phase change. `attached` says that it now receives from every publisher that it wants,
    which matters only to a coordinator that was told to wait for eavesdroppers.
    """

    version: int
    watch: bool = False
    attached: bool = False
    tapped: tuple[str, ...] = added(())
    """Where members change, in place of `attached`: the addresses that it hears or shuns."""


@dataclass(frozen=True)
class Publisher:
    agent: str
    address: str
    """HOST:PORT."""


@dataclass(frozen=True)
class About:
    """The run as the public sees it."""

    version: int
    run: str
    phase: str
    """joining, running or ended. Until it is running, the dimension in `parameters` may change."""
    control_port: int
    control_key: bytes
    """The control socket's public key, by which a node sees that its token is the right one."""
    parameters: Parameters
    agents: tuple[str, ...]
    publishers: tuple[Publisher, ...]


@dataclass(frozen=True)
class Terms:
    """What a node needs besides `About`. It is that answer's second part, which level 1 ignores."""

    parameters: Parameters
    """Whole. For a node, those in `About` hold only what level 1 can read."""
    timeout: float
    dim: int
    """What every value must have, or 0 if that is not settled."""


@dataclass(frozen=True)
class RollCall:
    """Asks for a `Roll`, and changes nothing. It may also be sent to the control port."""

    version: int


@dataclass(frozen=True)
class RollEntry:
    agent: str
    state: str
    """One of `AGENT_STATES`."""
    silence: int
    """The whole seconds since a silent agent was heard. It is 0 for any other."""
    fate: str
    """What became of one that has gone. It is empty at the public port."""

    def __post_init__(self) -> None:
        if self.state not in AGENT_STATES or self.silence < 0:
            raise ValueError("an agent's state is out of range")


@dataclass(frozen=True)
class RunningTotal:
    """Something that a run counts."""

    total: int
    per_second: float

    def __post_init__(self) -> None:
        if self.total < 0 or not 0 <= self.per_second <= LARGEST_FIGURE:
            raise ValueError("a running total is out of range")


@dataclass(frozen=True)
class Roll:
    """Who is there, and how fast the run goes. Whatever tells of links is left out in public."""

    version: int
    phase: str
    parameters: Parameters
    entries: tuple[RollEntry, ...]
    ticks: RunningTotal
    idle: float | None
    """The seconds since the ticks last advanced; nil if they never have."""
    frame_bytes: RunningTotal
    """Worked out from the plan, as if every frame had its usual length."""
    wire_bytes: RunningTotal | None
    """The same for every copy, with its headers. That gives the number of links away."""
    waiting: str
    """As in `Standing`, where it may name links."""

    def __post_init__(self) -> None:
        agents = {entry.agent for entry in self.entries}
        if len(agents) < len(self.entries) or (self.idle or 0) < 0:
            raise ValueError("a roll is out of range")


decode_terms = Decoder(Terms)
decode_query = Decoder(Query)
decode_about = Decoder(About)
decode_answer = Decoder[About | Roll](About, Roll)

ROLL_CALL = encode(RollCall(WIRE_VERSION))
_decode_roll_call = Decoder(RollCall)
_ROLL_CALL_TAG = tag_of(RollCall).encode()
_TAG_WITHIN = 24
"""The first bytes of a message, which hold a tag of that length however msgpack writes it."""


def is_roll_call(raw: bytes) -> bool:
    """It is asked of every report that a node sends, so most are told apart without decoding."""
    if _ROLL_CALL_TAG not in raw[:_TAG_WITHIN]:
        return False
    try:
        _decode_roll_call(raw)
    except WireError:
        return False
    return True
