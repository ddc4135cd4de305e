"""What a run's rounds have put on the links. Each round counts with its own graph and frames."""

from dataclasses import astuple, dataclass

from protcon_core.mask import KEY_FRAME_BYTES
from protcon_core.membership.partition import Partition
from protcon_core.planning.plan import Plan
from protcon_core.wire.cost import tick_bytes
from protcon_core.wire.frames import data_frame_bytes

KEY_FRAME = data_frame_bytes(-1, 0, KEY_FRAME_BYTES)


@dataclass(frozen=True)
class LinkLoad:
    """Worked out from the plans, as if every frame had its usual length."""

    frames: int = 0
    """The data frames that were published."""
    copies: int = 0
    """The same, counted once for each listener."""
    wire_bytes: int = 0
    """Those copies, with their headers and acknowledgements."""
    key_bytes: int = 0
    """The key frames that were published."""
    key_wire_bytes: int = 0

    def __add__(self, other: "LinkLoad") -> "LinkLoad":
        return LinkLoad(*map(sum, zip(astuple(self), astuple(other), strict=True)))

    @classmethod
    def of_round(cls, partition: Partition, ticks: int, *, new_keys: bool = True) -> "LinkLoad":
        parts = (cls._of_part(plan, ticks, new_keys=new_keys) for plan in partition.plans)
        return sum(parts, cls()) if ticks else cls()

    @classmethod
    def _of_part(cls, plan: Plan, ticks: int, *, new_keys: bool) -> "LinkLoad":
        parameters = plan.parameters
        arcs = len(plan.mixing.senders)
        key_frames = parameters.key_frames if new_keys else 0
        encrypted = parameters.guard == "curve"
        return cls(
            frames=ticks * parameters.agents,
            copies=ticks * arcs,
            wire_bytes=ticks * tick_bytes(plan.frame_bytes, arcs, arcs, encrypted=encrypted),
            key_bytes=key_frames * parameters.agents * KEY_FRAME,
            key_wire_bytes=key_frames * tick_bytes(KEY_FRAME, arcs, arcs, encrypted=False),
        )

    def wire_bytes_of(self, counted_bytes: int, *, encrypted: bool) -> int:
        """As `wire_bytes`, if the frames that agents counted, keys included, came to this much."""
        data_bytes = counted_bytes - self.key_bytes
        if not self.frames or data_bytes <= 0:
            return 0
        mean_frame = round(data_bytes / self.frames)
        return self.copies * tick_bytes(mean_frame, 1, 1, encrypted=encrypted)
