"""The one set of figures from which the text, the JSON and the metrics are all made.

It has no field for a reading or an estimate, so none of the three can show one.
"""

from collections import Counter
from dataclasses import asdict, dataclass
from typing import Any

from protcon.records.json_form import FORMAT
from protcon_core.wire.public import AGENT_STATES


@dataclass(frozen=True)
class AgentReport:
    """One agent or peer. A figure is None where its source cannot know it."""

    id: str
    state: str
    """One of `AGENT_STATES`."""
    reason: str = ""
    """More about that state, as the end of a sentence that starts with the id."""
    silent_seconds: float | None = None
    neighbours: int | None = None
    members: int | None = None
    """How many agents' values are in its estimate."""
    age: float | None = None
    """The seconds since its estimate was last known to follow the others."""
    reading_age: float | None = None


@dataclass(frozen=True)
class StatusReport:
    """A run at one moment. A figure is None where its source cannot know it."""

    source: str
    """Who has seen it so: a `coordinator`, a listener on a `link`, a `node` or a `peer`."""
    agents: tuple[AgentReport, ...]
    phase: str | None = None
    mode: str | None = None
    protocol: str | None = None
    bits: int | None = None
    dim: int | None = None
    guard: str | None = None
    round: int | None = None
    ticks: int | None = None
    ticks_per_second: float | None = None
    seconds_since_tick: float | None = None
    packets: int | None = None
    packets_per_second: float | None = None
    bytes: int | None = None
    """Of whole frames or packets. Each counts once, and without the network's own headers."""
    bytes_per_second: float | None = None
    wire_bytes: int | None = None
    """Of every copy of those, with the headers."""
    wire_bytes_per_second: float | None = None
    waiting: str = ""
    """For whom the run is waiting, in words."""
    notes: tuple[str, ...] = ()
    """What the figures leave out, and how to see it."""

    def counts(self) -> dict[str, int]:
        """How many agents are in each state. A state that nobody is in counts 0."""
        found = Counter(agent.state for agent in self.agents)
        return {state: found[state] for state in AGENT_STATES}

    def as_json(self) -> dict[str, Any]:
        return {"format": FORMAT, "counts": self.counts()} | asdict(self)
