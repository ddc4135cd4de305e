"""What every protocol's reader has in common.

A reader turns one agent's frames, gaps and all, into a Gaussian belief about its trajectory. It
works on *series*: one row for each coordinate of each agent, one column for each tick.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from protcon_core.arrays import Flags, Floats, Integers
from protcon_core.parameters import Parameters
from protcon_eavesdropper.estimation.shared_opening import Unison

TINY = 1e-26
"""The least variance, in units of the public range squared: near the rounding of a float."""
UNIFORM = 1 / 12
"""The variance of a value spread evenly over a unit."""


@dataclass(frozen=True)
class FrameSeries:
    """Frames, and what is expected of them. Variances are in units of the public range squared."""

    codes: NDArray[Any]
    caught: Flags
    mean: Floats
    """Of the initial value; a column, like the next two."""
    variance: Floats
    scale: Floats | None
    """How much the agent moves, as a multiple of `Reader.envelope`; None to judge by its frames."""
    unison: Integers
    """For how many ticks all agents are known to have sent the same, so that none moved."""


@dataclass(frozen=True)
class Fit:
    """A belief. `path`, `gain` and `exact` run over ticks; the rest hold one number a series."""

    path: Floats
    gain: Floats
    """How far each state moves for each unit that the last state is found to be off."""
    exact: Flags
    """Where `path` is the state to the bit."""
    first_variance: Floats
    last_variance: Floats
    scale: Floats


class Reader(ABC):
    """Reads one round of one protocol."""

    idealised: ClassVar[bool] = False
    """Whether the paper's estimator needs more than the capture."""
    chunk: ClassVar[int] = 2**16
    """Numbers to read at once: few enough for the cache, or many if ticks are a Python loop."""

    def __init__(self, parameters: Parameters, ticks: int) -> None:
        self.parameters = parameters
        self.unit = parameters.hi - parameters.lo
        k = np.maximum(np.arange(ticks), 1.0)
        self.envelope: Floats = 0.5 * k**-1.5 * max(parameters.rate, 0.1) ** (2 * k - 2)
        """The variance of the step at each tick, for initial values of unit variance.

        Local differences even out like heat, by a power of k; the slowest mode decays as rᵏ.
        """
        self.envelope[0] = 0.0

    def unison(self, codes: NDArray[Any], caught: Flags) -> Unison | None:
        """The opening frames that all agents have in common, if the protocol has such."""
        return None

    @abstractmethod
    def fit(self, series: FrameSeries) -> Fit:
        """The belief about each series, given all of its frames: earlier and later ones."""

    @abstractmethod
    def follow(self, codes: NDArray[Any], caught: Flags) -> Floats:
        """The paper's estimator: act on each frame caught, and do nothing for one missed."""


def ratio_scale(seen: Floats, expected: Floats) -> Floats:
    """`FrameSeries.scale` from squared steps and what the envelope expects, a row a series."""
    total = expected.sum(axis=1, keepdims=True)
    scale = seen.sum(axis=1, keepdims=True) / np.maximum(total, TINY)
    return np.where(total > TINY, np.clip(scale, TINY, 1.0), UNIFORM)


def last_caught(caught: Flags) -> NDArray[np.int64]:
    """At each tick, the latest tick up to it that was caught; −1 if none was."""
    return np.maximum.accumulate(np.where(caught, np.arange(caught.shape[1]), -1), axis=1)
