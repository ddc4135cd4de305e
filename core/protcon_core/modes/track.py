"""`track`: ticks go on in the background, and follow the mean of the latest readings."""

from protcon_core.arrays import Floats
from protcon_core.modes.base import Interruption, Mode, Playback
from protcon_core.modes.values import AgentValue
from protcon_core.parameters import Parameters
from protcon_core.participant import Participant
from protcon_core.participant.solitary import Solitary
from protcon_core.wire.control import Assignment

WINDOW_SECONDS = 0.25
LONGEST_WINDOW = 64


class TrackMode(Mode):
    name = "track"
    streams = True
    follows_readings = True

    def __init__(self, agent: str, playback: Playback | None = None) -> None:
        super().__init__(agent, playback)
        self.follows_ticks = playback is None
        self._series = playback.reading_at if playback else None
        self._fed: Floats | None = None
        """The reading that the participant has."""

    @classmethod
    def window(cls, period: float, *, is_open: bool) -> int:
        if not period:
            return LONGEST_WINDOW
        return min(round(WINDOW_SECONDS / period), LONGEST_WINDOW)

    def take(self, value: AgentValue) -> bool:
        is_first = self.held.continue_stream(value)
        if is_first or self._is_alone:
            self.estimate.set(value.numbers, (self.agent,))
        return is_first

    def opening(self, assignment: Assignment, interruption: Interruption | None) -> Floats:
        self._fed = self._reading_at(assignment.elapsed)
        return self._fed

    def begin(self, parameters: Parameters, members: tuple[str, ...]) -> None:
        super().begin(parameters, members)
        if self._is_alone:
            self.estimate.set(self._fed, self.estimate.members)

    def before_tick(self, participant: Participant | Solitary, tick: int) -> bool:
        reading = self._reading_at(tick)
        if reading is not self._fed:
            self._fed = reading
            participant.feed(reading)
        return True

    def after_tick(self, participant: Participant | Solitary) -> None:
        self.estimate.follow(participant.state(), self._fed)

    def current_estimate(self) -> Floats | None:
        """A lone agent's estimate is its reading, even before a tick has taken that in."""
        return None if self._is_alone else self.estimate.numbers

    @property
    def _is_alone(self) -> bool:
        return len(self.estimate.members) < 2

    def _reading_at(self, tick: int) -> Floats:
        if self._series:
            return self._series(tick)
        assert self.held.value
        return self.held.value.numbers
