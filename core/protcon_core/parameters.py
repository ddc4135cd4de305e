"""The public parameters: all that a listener needs to decode frames, and nothing about links."""

from dataclasses import dataclass

from protcon_core.limits import MAX_DIM, MAX_KEY_FRAMES, MAX_MAGNITUDE, MAX_SIMULATED_AGENTS
from protcon_core.wire.codec import added

FLOAT_BITS = 64
"""`bits` of the protocols that send whole floats."""

MOST_RULE_BITS = 1024
SPARE_RULE_BYTES = 16
"""What a user's rule may send beyond its bits, for a header."""

SCALE_BLOCK = 64
"""In `mix`, this many coordinates share a scale."""

GUARDS = ("none", "mask", "curve")
MODES = ("agree", "track", "mix")


@dataclass(frozen=True)
class Parameters:
    """One round's public parameters.

    Tick numbers on the wire never repeat within a run: a round's tick k travels as `start` + k,
    and its key frames, if it has any, take the `key_frames` numbers just below `start`.
    """

    protocol: str
    bits: int
    lo: float
    hi: float
    agents: int
    rate: float
    dim: int = 1
    tuning: tuple[float, ...] = ()
    """Numbers that the protocol chose for itself while planning."""
    guard: str = "none"
    round: int = 0
    start: int = 0
    key_frames: int = 0
    mode: str = added("agree")
    single: bool = added(False)
    """Whether states are float32. Only `mix` allows it."""
    blind: bool = added(False)
    """Whether the values were blinded before the round. It changes nothing in a protocol."""
    settings: str = added("")
    """The parameters of a user's own rule, as a JSON object."""

    def __post_init__(self) -> None:
        # Planning refuses bad input in its own words; this guards what arrives from elsewhere.
        if not (
            (1 <= self.bits <= 32 or self.bits == FLOAT_BITS or self.custom)
            and 1 <= self.bits <= MOST_RULE_BITS
            and self.bits * self.dim <= FLOAT_BITS * MAX_DIM
            and -4 * MAX_MAGNITUDE <= self.lo < self.hi <= 4 * MAX_MAGNITUDE
            and 1 <= self.agents <= MAX_SIMULATED_AGENTS
            and 0 <= self.rate <= 1
            and 1 <= self.dim <= MAX_DIM
            and self.guard in GUARDS
            and self.round >= 0
            and self.start >= 0
            and 0 <= self.key_frames <= MAX_KEY_FRAMES
            and self.mode in MODES
            and (self.mode == "mix" or not self.single)
        ):
            raise ValueError("public parameters out of range")

    @property
    def magnitude(self) -> float:
        """M: the largest absolute value in the range."""
        return max(abs(self.lo), abs(self.hi))

    @property
    def custom(self) -> bool:
        """Whether the protocol is a user's own rule, whose name ends in its code's digest."""
        return "@" in self.protocol

    @property
    def announces(self) -> bool:
        """Whether senders announce their scales, and open with their exact values."""
        return self.mode in ("track", "mix") and self.protocol == "adaptive"

    @property
    def usual_payload_bytes(self) -> int:
        """A payload's length at an ordinary tick: ceil(b·d/8), and in `mix` its blocks' scales."""
        scales = -(-self.dim // SCALE_BLOCK) if self.mode == "mix" and self.announces else 0
        return (self.bits * self.dim + 7) // 8 + 2 * scales

    @property
    def payload_bytes(self) -> int:
        """The shortest payload. In `agree` every payload has this length."""
        return min(self._payload_lengths())

    @property
    def most_payload_bytes(self) -> int:
        """The longest payload."""
        return max(self._payload_lengths())

    def _payload_lengths(self) -> tuple[int, ...]:
        if self.announces:
            return self.usual_payload_bytes, (4 if self.single else 8) * self.dim
        if self.custom:
            return 0, self.usual_payload_bytes + SPARE_RULE_BYTES
        return (self.usual_payload_bytes,)
