"""What a node engine tells whoever runs it."""

from dataclasses import dataclass
from typing import TypeAlias

from protcon_core.arrays import Floats
from protcon_core.engine.interface import Note, Output
from protcon_core.wire.control import Traffic
from protcon_node.checkpoint import Checkpoint
from protcon_node.freshness import Ageing


@dataclass(frozen=True, eq=False)
class Outcome:
    """How a round ended for this agent: converged, finished, failed, or refused before it began."""

    status: str
    reason: str
    ticks: int
    state: Floats
    saturations: int = 0
    lost: tuple[str, ...] = ()
    members: tuple[str, ...] = ()
    count: int | None = None
    """The sum of the members' counts."""


@dataclass(frozen=True, eq=False)
class Snapshot(Ageing):
    """All that a program may know of its node at one moment. Its arrays are read-only."""

    estimate: Floats | None = None
    members: tuple[str, ...] = ()
    """Whose values are in `estimate`."""
    answer: Outcome | None = None
    """To the latest value, once it has one. In a stream that is a refusal, or the run's end."""
    has_stepped: bool = False
    """In mix: whether the latest value has had its tick."""
    is_step_awaited: bool = False
    """In mix: whether a source has already taken the step after that."""
    round: int | None = None
    """The number of the latest round that the agent has been in."""
    missed: int = 0
    """The rounds that began without it, between its last two results."""
    ticks: int = 0
    """Those of that round; in a stream, those of the whole run."""
    lost: tuple[str, ...] = ()
    waiting: str = ""
    """For whom the run is waiting, in words."""
    traffic: Traffic = Traffic()  # noqa: RUF009 (it is frozen)


NodeEvent: TypeAlias = Note | Snapshot
NodeOutput: TypeAlias = Output[Checkpoint, NodeEvent]


def read_only(numbers: Floats) -> Floats:
    """The same memory, which its owner must not write to either."""
    view = numbers.view()
    view.flags.writeable = False
    return view
