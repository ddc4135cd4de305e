"""What a mode must say and do."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from protcon_core.arrays import Floats
from protcon_core.errors import InputError
from protcon_core.modes.values import AgentValue, Estimate, HeldValue
from protcon_core.parameters import Parameters
from protcon_core.participant import Participant
from protcon_core.participant.solitary import Solitary
from protcon_core.wire.control import Assignment


@dataclass(frozen=True)
class Playback:
    """Stands in for the user's program in a cluster, whose nodes run by themselves."""

    reading_at: Callable[[int], Floats] | None = None
    """A series, by the run's tick. It gives the same object for as long as a reading holds."""


@dataclass(frozen=True, eq=False)
class Interruption:
    """Where a round stood when another took its place."""

    state: Floats
    in_mid_tick: bool = False
    """Whether the agent had sent its frame of a tick, and had not yet heard all its sources'."""


@dataclass(frozen=True, eq=False)
class RoundResult:
    """What a round's last state means to the user."""

    numbers: Floats
    count: int | None = None
    """The sum of the members' counts."""
    fault: str = ""
    """Why the round has failed after all, if it has."""


class Mode(ABC):
    """The class says how a run in this mode goes, for the planner, coordinator and simulator.

    An instance is one agent's part in such a run. The node engine calls its methods in the order in
    which they stand here.
    """

    name: ClassVar[str]
    streams: ClassVar[bool] = False
    """Whether values keep coming, so that agreement ends no round, and a verdict ends the run."""
    can_be_blinded: ClassVar[bool] = False
    """Whether a round's values are fixed, so that `Blinding` can send digits in their place."""
    follows_readings: ClassVar[bool] = False
    """Whether ticks go by the clock, and not by the programs' calls.

    Then an agent counts from its first reading, nobody can wait for one that is busy, and starting
    a round again loses nothing.
    """
    steps_on_demand: ClassVar[bool] = False
    """Whether each value is one tick.

    Then agents may be at different ticks, a new round goes on from their states, and one that has
    taken all its steps may leave without harm.
    """

    def __init__(self, agent: str, playback: Playback | None = None) -> None:
        self.agent = agent
        self.playback = playback
        self.held = HeldValue()
        self.estimate = Estimate()
        self.follows_ticks = self.streams
        """Whether `after_tick` is to be called. A needless call would slow a scalar's tick."""

    @classmethod
    def window(cls, period: float, *, is_open: bool) -> int | None:
        """The ticks in a window by default, or None for as many as suit the plan."""
        return None

    def check(self, value: AgentValue, parameters: Parameters) -> None:
        """Refuse a value before it leaves the process. Any thread may call this."""
        if value.count is not None:
            raise InputError(f"a count needs --mode agree, and this run's is {self.name}.")

    @abstractmethod
    def take(self, value: AgentValue) -> bool:
        """Hold the program's value. True if the coordinator has yet to hear of it."""

    @abstractmethod
    def opening(self, assignment: Assignment, interruption: Interruption | None) -> Floats:
        """What a new round starts from, given that a value is held.

        Raises `RunRefusedError` if the round must not start.
        """

    def begin(self, parameters: Parameters, members: tuple[str, ...]) -> None:
        """The round has started."""
        self.estimate.begin_round(parameters, members)

    def before_tick(self, participant: Participant | Solitary, tick: int) -> bool:
        """In a stream: feed the participant. False if the agent has nothing to say yet."""
        return True

    @abstractmethod
    def after_tick(self, participant: Participant | Solitary) -> None:
        """Move the estimate. Called only if `follows_ticks`."""

    def result(self, state: Floats, *, converged: bool) -> RoundResult:
        return RoundResult(state)

    def result_without_round(self) -> RoundResult:
        """What stands for the result of a value that no round has used."""
        value = self.held.value
        return RoundResult(np.empty(0) if value is None else value.numbers)

    def watch(self) -> None:
        """Somebody reads the estimate while a round goes on."""
        self.follows_ticks = True

    @property
    def has_stepped(self) -> bool:
        """Whether the latest value has had a tick of its own, which is then its answer."""
        return False

    def current_estimate(self) -> Floats | None:
        """None if there is none, or if the agent's own latest reading is the best that it has."""
        return self.estimate.numbers
