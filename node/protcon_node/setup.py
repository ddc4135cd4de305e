"""What is settled before a node engine starts."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from numbers import Integral
from typing import TypeAlias

from protcon_core.compatibility import CURRENT, Dialect
from protcon_core.errors import InputError, RefusedError, RunRefusedError
from protcon_core.membership.least_members import least_members, require_enough, too_few
from protcon_core.modes import Mode, mode_named
from protcon_core.modes.base import Playback
from protcon_core.participant import Participant
from protcon_core.participant.solitary import Solitary
from protcon_core.protocols import PROTOCOLS
from protcon_core.wire.control import Assignment
from protcon_core.wire.public import Terms

Tracer: TypeAlias = Callable[[int, Participant | Solitary], None]
"""Notes in memory the agent's state at a tick of the run."""


@dataclass(frozen=True)
class PublicRun:
    """The run as the coordinator's public port describes it. Nothing authenticates that port."""

    id: str
    agents: tuple[str, ...]
    terms: Terms
    dialect: Dialect = CURRENT
    coordinator: str = ""
    """Its address, as the user gave it."""
    control_port: int = 0

    @property
    def mode(self) -> type[Mode]:
        return mode_named(self.terms.parameters.mode)

    @property
    def is_blind(self) -> bool:
        return self.terms.parameters.blind

    @property
    def is_encrypted(self) -> bool:
        """Whether published frames are."""
        return self.terms.parameters.guard == "curve"


@dataclass(frozen=True)
class NodePolicy:
    """The choices that are the node's own."""

    share_result: bool = False
    link_rate: float | None = None
    blind: bool = False
    """Whether it sends nothing in a round that is not blind."""
    min_agents: int | None = None
    protocol: str | None = None
    """The name of the protocol that its own user gave it, and has loaded."""
    replaceable: bool = False
    """Whether, if it goes before tick 0, the run waits for another in its place."""
    max_age: float | None = None
    """The seconds after which a tracked reading is taken out of the mean."""

    def __post_init__(self) -> None:
        demand = self.min_agents
        if demand is not None and not (isinstance(demand, Integral) and demand >= 1):
            raise InputError(f"min_agents is {demand!r:.80}, but must be a whole number from 1.")

    def least_members(self, run: PublicRun) -> int:
        return least_members(self.min_agents, blind=run.is_blind)

    def require_acceptable(self, run: PublicRun) -> None:
        """Refuse a run before joining it."""
        used = run.terms.parameters
        # With another rule's code or none it joins all the same, so that the coordinator names it.
        if not used.custom and used.protocol not in PROTOCOLS:
            raise RefusedError(f"this protcon has no protocol {used.protocol!r}. Upgrade it.")
        if not used.custom and self.protocol not in (None, used.protocol):
            raise RefusedError(
                f"this node was given {self.protocol}, and the run uses {used.protocol}."
            )
        if self.blind and not run.is_blind:
            raise RefusedError(
                "this node demands a blind run, and the run is not blind. "
                "Start the coordinator with --blind."
            )
        if self.max_age is not None and not run.mode.follows_readings:
            raise InputError(f"--max-age needs --mode track, and this run's is {run.mode.name}.")
        require_enough(len(run.agents), self.least_members(run), blind=run.is_blind)


class Saving(Enum):
    """What a node saves at each window's end, before it tells the coordinator that it is there."""

    NOTHING = auto()
    TRAFFIC = auto()
    """A checkpoint without the round, which is enough for a cluster's records."""
    ROUND = auto()
    """All that it needs to carry the round on after a crash."""


@dataclass(frozen=True)
class NodeSetup:
    run: PublicRun
    agent: str
    key: bytes
    """Its public key."""
    publisher: str
    repair: str
    """The addresses at which neighbours reach its two listening channels."""
    token: bytes = field(repr=False)
    policy: NodePolicy = NodePolicy()
    saving: Saving = Saving.NOTHING
    playback: Playback | None = None
    tracer: Tracer | None = None

    @property
    def rule(self) -> str:
        """If the run uses a user's own rule: the name of the one that this process has."""
        used = self.run.terms.parameters
        if not used.custom:
            return ""
        return self.policy.protocol or (used.protocol if used.protocol in PROTOCOLS else "")

    def require_as_announced(self, assignment: Assignment) -> None:
        """An assignment is authenticated, and the node was set up on the public port's word."""
        parameters = assignment.parameters
        is_blind = assignment.grid and assignment.grid.blind and self.run.mode.can_be_blinded
        if self.run.is_blind and not is_blind:
            raise RefusedError(
                f"agent {self.agent} sends only blinded values, and this round is not blind."
            )
        if (parameters.guard == "curve") != self.run.is_encrypted:
            raise _not_as_announced("guard", parameters.guard)
        if parameters.mode != self.run.mode.name:
            raise _not_as_announced("mode", parameters.mode)

    def members_of(self, assignment: Assignment) -> tuple[str, ...]:
        """Whose mean the round gives. Raises `RunRefusedError` if they are too few."""
        members = assignment.members
        if not members:
            lost = set(assignment.lost)
            members = tuple(agent for agent in self.run.agents if agent not in lost)
        least = self.policy.least_members(self.run)
        if len(members) < least:
            raise RunRefusedError(too_few(len(members), least, blind=self.run.is_blind))
        return members


def _not_as_announced(what: str, value: str) -> RefusedError:
    return RefusedError(
        f"this run's {what} is {value}, but the coordinator's public port named another. "
        "Something on the network may be altering its answers."
    )
