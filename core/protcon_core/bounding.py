"""Keeps a tracked estimate within the readings' range, which no agent is told."""

import math
from collections import deque

import numpy as np

from protcon_core.arrays import Floats
from protcon_core.parameters import Parameters
from protcon_core.protocols.adaptive_tuning import Tuning

BLOCKS = 4
BLOCK_LENGTH = 1.25
"""In time constants: the ticks in which the network's disagreement falls by a factor of e."""
STATE_CAUTION = 2.0
READING_CAUTION = 0.6
"""The doubt for each unit by which the blocks' states differ, and their readings. These four were
fitted to simulated runs, so the bound is measured and not proven."""
SLOWEST_RATE = 1 - 1e-6


class EstimateBounds:
    """A state is its agent's reading plus an offset, so it swings when any reading jumps.

    With readings of 20 and 80, a fall from 80 to 20 takes a state of 30 to −30. A swing passes,
    while a new mean stays. So the states are averaged over blocks of ticks, and the last few blocks
    show what the greatest reading must reach at least, and the least reading at most. The estimate
    may go that far, or as far as the agent's own reading, or stay where it was.
    """

    def __init__(self, parameters: Parameters, start: Floats) -> None:
        self._agents = parameters.agents
        self._block_ticks = math.ceil(BLOCK_LENGTH * time_constant(parameters))
        self._estimate = start
        self._ticks = 0
        self._state_sum = np.zeros(start.shape)
        self._reading_sum = np.zeros(start.shape)
        self._states: deque[Floats] = deque(maxlen=BLOCKS)
        self._readings: deque[Floats] = deque(maxlen=BLOCKS)
        self._lowest: Floats | float = math.inf
        self._highest: Floats | float = -math.inf

    def update(self, state: Floats, reading: Floats, wanted: Floats) -> Floats:
        """After a tick: the allowed estimate that is nearest to `wanted`, in a new array."""
        self._state_sum += state
        self._reading_sum += reading
        self._ticks += 1
        if self._ticks == self._block_ticks:
            self._end_block()
        low = np.minimum(np.minimum(self._estimate, reading), self._lowest)
        high = np.maximum(np.maximum(self._estimate, reading), self._highest)
        self._estimate = np.minimum(np.maximum(wanted, low), high)
        return self._estimate

    def _end_block(self) -> None:
        self._states.append(self._state_sum / self._ticks)
        self._readings.append(self._reading_sum / self._ticks)
        self._state_sum.fill(0.0)
        self._reading_sum.fill(0.0)
        self._ticks = 0
        if len(self._states) == BLOCKS:
            self._move_bounds()

    def _move_bounds(self) -> None:
        states, readings = np.array(self._states), np.array(self._readings)
        doubt = STATE_CAUTION * np.ptp(states, axis=0) + READING_CAUTION * np.ptp(readings, axis=0)
        least_mean = states.min(axis=0) - doubt
        greatest_mean = states.max(axis=0) + doubt
        # If this agent's reading lies below the mean, another's lies above it to make up for that.
        shortfall = np.maximum(least_mean - readings.max(axis=0), 0.0)
        excess = np.maximum(readings.min(axis=0) - greatest_mean, 0.0)
        self._highest = least_mean + shortfall / self._agents
        self._lowest = greatest_mean - excess / self._agents


def time_constant(parameters: Parameters) -> float:
    """In ticks, and at least one."""
    is_accelerated = parameters.protocol == "adaptive"
    rate = Tuning.checked(parameters.tuning).rate if is_accelerated else parameters.rate
    return -1 / math.log(min(max(rate, 1 / math.e), SLOWEST_RATE))
