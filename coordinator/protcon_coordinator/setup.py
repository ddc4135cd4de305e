"""What is settled before a coordinator engine starts."""

from dataclasses import dataclass

from protcon_core.membership.policy import RunPolicy, Stage
from protcon_core.planning.plan import Plan


@dataclass(frozen=True)
class CoordinatorSetup:
    plan: Plan
    policy: RunPolicy
    stage: Stage
    """How the run begins."""
    dim: int | None = None
    """None lets the first node's value settle it."""
    join_timeout: float | None = None
    eavesdroppers: int = 0
    """How many must have attached before tick 0."""
    quiet_seconds: float = 0.3
    """A wait is told of once it has lasted this long."""
    keeps_journal: bool = False
    run: str = ""
    """The run's id. This and the rest are filled in by whoever opens the channels."""
    control_port: int = 0
    control_key: bytes = b""
