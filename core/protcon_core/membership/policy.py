"""What a run does about who is there, beside what its plan says."""

from dataclasses import dataclass

from protcon_core.graph import Graph
from protcon_core.membership.least_members import least_members
from protcon_core.modes import AgreeMode, Mode

NO_END = 2**62
"""The last tick of a run that has none."""


@dataclass(frozen=True)
class RunPolicy:
    """The defaults are one mean after another, among all of the graph's agents."""

    mode: type[Mode] = AgreeMode
    open: bool = False
    """Whether agents may join, leave, die and return while the run goes on."""
    quorum: int | None = None
    """How many must have joined before the start; None for all."""
    round_timeout: float | None = None
    rule: str = ""
    """The name of a user's own protocol, which ends in a digest of its code."""
    settings: str = ""
    """That protocol's own parameters, as JSON."""
    blind: bool = False
    partners: int | None = None
    min_agents: int | None = None
    """The user's own demand, if any; see `least_members`."""

    @property
    def least_members(self) -> int:
        """The fewest agents whose values any one mean may hold."""
        return least_members(self.min_agents, blind=self.blind)

    @property
    def outlasts_agents(self) -> bool:
        """Whether the coordinator waits for new agents when all have gone, until it is stopped."""
        return self.mode.follows_readings and bool(self.quorum)


@dataclass(frozen=True)
class Stage:
    """A stretch of a run: its links, who takes part, and where it ends."""

    graph: Graph
    cast: frozenset[str] | None
    """Who is waited for; None for whoever is present."""
    until: int | None
    """The run's tick at which it ends; None for agreement."""
    last: bool = True
    start: int = 0

    @property
    def is_scripted(self) -> bool:
        """Whether a launcher starts and ends the agents, as in a cluster."""
        return self.cast is not None
