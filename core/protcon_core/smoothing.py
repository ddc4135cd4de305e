"""An estimate to steer by, beside a state that may swing far outside the agents' values."""

import numpy as np
from numpy.typing import ArrayLike

from protcon_core.arrays import Floats
from protcon_core.parameters import Parameters
from protcon_core.protocols.adaptive_tuning import Tuning

LATE_CAUTION = 4.0
EARLY_CAUTION = 60.0
"""r over the recent swing: the first always, and the second too while the swing is at its peak."""
FORGETTING = 1.25
"""A swing is forgotten at ρ to this power a tick. These three were fitted to simulated runs."""
HANDOVER = 8.0
"""In `track`, r is at most this times the largest swing times ρᵏ."""


class EstimateSmoother:
    """Follows one agent's states, or an array of any shape of them, and nothing else.

    The state's recent swings give a radius r around it that should hold the target. An anchor
    leaves `start` only as far as it must to stay within r, so it lies between the start and the
    target. The way that it has come is then no more than the values' spread, and the estimate is
    the state, kept within that distance of the anchor. The radius is measured, not proven.

    In `track` readings keep the state moving for ever, so the radius is made to fade, and the
    estimate only bridges the way from `start`. Only `adaptive` overshoots, and not in `mix`. In
    every other case the estimate is the state.
    """

    def __init__(self, parameters: Parameters, start: ArrayLike) -> None:
        self._needed = parameters.protocol == "adaptive" and parameters.mode != "mix"
        if not self._needed:
            return
        self._rate = Tuning.checked(parameters.tuning).rate
        self._fade = HANDOVER if parameters.mode == "track" else None
        self._start = self._anchor = self._smoothed = np.array(start, np.float64)
        self._swing = np.zeros(self._start.shape)
        self._peak = np.full(self._start.shape, np.finfo(np.float64).smallest_normal)

    def update(self, state: ArrayLike, ticks: int = 1) -> Floats:
        """The estimate, in a new array, given the state `ticks` ticks after the last one.

        The first state may be from any tick: its distance from `start` counts as a swing.
        """
        if not self._needed:
            return np.array(state)
        state = np.asarray(state, np.float64)
        decay = self._rate**ticks
        ahead = state - self._smoothed
        self._smoothed = state - ahead * decay**2
        self._swing = np.maximum(self._swing * decay**FORGETTING, abs(ahead))
        self._peak = np.maximum(self._peak, self._swing)
        radius = self._swing * (LATE_CAUTION + EARLY_CAUTION * np.sqrt(self._swing / self._peak))
        if self._fade is not None:
            radius = np.minimum(radius, self._peak * self._fade)
            self._fade *= decay
            self._needed = self._fade > 2.0**-30
        self._anchor = np.minimum(np.maximum(self._anchor, state - radius), state + radius)
        come = abs(self._anchor - self._start)
        return np.asarray(np.minimum(np.maximum(state, self._anchor - come), self._anchor + come))
