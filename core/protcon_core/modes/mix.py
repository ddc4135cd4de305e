"""`mix`: each value takes one tick towards the sources' values."""

from typing import Any

import numpy as np

from protcon_core.arrays import Floats
from protcon_core.modes.base import Interruption, Mode, Playback
from protcon_core.modes.values import AgentValue
from protcon_core.participant import Participant
from protcon_core.participant.solitary import Solitary
from protcon_core.wire.control import Assignment

WINDOW = 256
OPEN_WINDOW = 32
"""A newcomer or a new graph waits for a window's end, so an open run has shorter ones."""


class MixMode(Mode):
    """In a playback there is no program to give values, so each tick goes on from the last."""

    name = "mix"
    streams = True
    steps_on_demand = True

    def __init__(self, agent: str, playback: Playback | None = None) -> None:
        super().__init__(agent, playback)
        self.follows_ticks = playback is None
        self._dtype: Any = np.float64

    @classmethod
    def window(cls, period: float, *, is_open: bool) -> int:
        return OPEN_WINDOW if is_open else WINDOW

    def take(self, value: AgentValue) -> bool:
        self.held.is_waiting = self.playback is None
        return self.held.continue_stream(value)

    def opening(self, assignment: Assignment, interruption: Interruption | None) -> Floats:
        held = self.held
        assert held.value
        self._dtype = np.float32 if assignment.parameters.single else np.float64
        # A participant overwrites the array that it is fed, so only it still has a step's value.
        if interruption and (interruption.in_mid_tick or self.playback):
            held.value = AgentValue(interruption.state, held.value.form)
        if held.is_waiting or self.playback:
            return held.value.numbers.astype(self._dtype)
        until_the_next_step: Floats = np.zeros(assignment.parameters.dim, self._dtype)
        return until_the_next_step

    def before_tick(self, participant: Participant | Solitary, tick: int) -> bool:
        if self.playback:
            return True
        if not self.held.is_waiting:
            return False
        assert self.held.value
        participant.feed(self.held.value.numbers.astype(self._dtype, copy=False))
        return True

    def after_tick(self, participant: Participant | Solitary) -> None:
        self.held.is_waiting = False
        self.estimate.jump_to(participant.state())

    @property
    def has_stepped(self) -> bool:
        return self.held.value is not None and not self.held.is_waiting
