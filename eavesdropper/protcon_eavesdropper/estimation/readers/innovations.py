"""`icc` and `bicc`: frames tell of the steps ξ, whose sum is the state.

The steps are modelled as a first-order autoregression that dies away. Frames are exact, so they
are constraints, not measurements: each missed frame leaves one free number, and the most likely
values of these solve one tridiagonal system.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dptsv

from protcon_core.arrays import Flags, Floats
from protcon_core.parameters import Parameters
from protcon_core.protocols.bicc import Bicc
from protcon_eavesdropper.estimation.readers.base import (
    TINY,
    UNIFORM,
    Fit,
    FrameSeries,
    ratio_scale,
)
from protcon_eavesdropper.estimation.readers.linear import LinearReader

HOMEWARD = -0.7
"""The correlation of an agent's first step with its distance from the others' mean."""


class IccReader(LinearReader):
    """A frame is a step, so a missed one leaves that step alone unknown."""

    order = 1

    def __init__(self, parameters: Parameters, ticks: int) -> None:
        super().__init__(parameters, ticks)
        earlier = np.roll(self.envelope, 1)
        alike = 1 - 1 / np.maximum(np.arange(ticks), 1.0)
        self.kinship = alike * np.sqrt(self.envelope * earlier)
        """The covariance of each step with the one before, in the units of the envelope."""

    def follow(self, codes: NDArray[Any], caught: Flags) -> Floats:
        return np.cumsum(codes * caught, axis=1)

    def steps(self, series: FrameSeries) -> tuple[Floats, Flags]:
        """The steps if every free number were 0, and where the latest free number adds to them."""
        return series.codes, ~series.caught

    def judge_scale(self, series: FrameSeries) -> Floats:
        told = series.caught[:, 1:]
        return ratio_scale(told * (series.codes[:, 1:] / self.unit) ** 2, told * self.envelope[1:])

    def fit(self, series: FrameSeries) -> Fit:
        scale = self.judge_scale(series) if series.scale is None else series.scale
        steps, free = self.steps(series)
        exact = np.logical_and.accumulate(series.caught, axis=1)
        # A step is `carry` times the one before, plus a surprise of variance 1 / `weight`.
        variance = scale * self.envelope + (UNIFORM * (self.cells / self.unit) ** 2 + TINY)
        variance[:, :1] = series.variance
        covariance = scale * self.kinship
        if series.scale is not None:
            # Only a listener who has heard others knows the mean well enough to use this.
            covariance[:, 1:2] = HOMEWARD * np.sqrt(series.variance * scale * self.envelope[1:2])
        carry = covariance / np.roll(variance, 1, axis=1)
        weight = 1 / (variance - carry * covariance)
        centred = steps / self.unit
        centred[:, :1] -= series.mean / self.unit
        surprise = centred - carry * np.roll(centred, 1, axis=1)
        shift, with_last, with_first = _solve(~series.caught, free, carry, weight, surprise)
        with_last = np.cumsum(with_last, axis=1)
        return Fit(
            path=np.cumsum(steps + self.unit * shift, axis=1),
            gain=with_last / (with_last[:, -1:] + TINY),
            exact=exact,
            first_variance=with_first[:, 0],
            last_variance=with_last[:, -1],
            scale=scale[:, 0],
        )


class BiccReader(IccReader):
    """A frame is the change from one decoded step to the next, so a missed one shifts them all.

    The shifts can still be found, because the steps must end at 0.
    """

    order = 2
    idealised = True

    def __init__(self, parameters: Parameters, ticks: int) -> None:
        super().__init__(parameters, ticks)
        self.offsets = np.empty(ticks)
        protocol = Bicc(parameters)
        for tick in range(ticks):
            self.cells[tick], self.offsets[tick] = protocol.cell, protocol.offset
            protocol.advance()

    def differences(self, codes: NDArray[Any], first: int = 0) -> Floats:
        ticks = slice(first, first + codes.shape[-1])
        told: Floats = self.offsets[ticks] + (codes + 0.5) * self.cells[ticks]
        return told

    def steps(self, series: FrameSeries) -> tuple[Floats, Flags]:
        # The offset and the cell are added in turn, as a neighbour adds them, to round as it does.
        terms = np.empty((*series.codes.shape, 2))
        terms[..., 0] = self.offsets * series.caught
        terms[..., 1] = (series.codes + 0.5) * self.cells * series.caught
        steps = np.cumsum(terms.reshape(len(terms), -1), axis=1)[:, 1::2]
        return steps, np.logical_or.accumulate(~series.caught, axis=1)

    def judge_scale(self, series: FrameSeries) -> Floats:
        told = series.caught[:, 2:]
        changes = self.differences(series.codes)[:, 2:] / self.unit
        expected = self.envelope[2:] + self.envelope[1:-1] - 2 * self.kinship[2:]
        return ratio_scale(told * changes**2, told * expected)


def _solve(
    missed: Flags, free: Flags, carry: Floats, weight: Floats, surprise: Floats
) -> tuple[Floats, Floats, Floats]:
    """The free numbers that minimise Σ weight·surprise², as they add to each step.

    Also the covariance of each step with the last state, and with the first. All series are
    solved as one chain; `carry` is 0 at tick 0, which keeps them apart.
    """
    starts = np.flatnonzero(missed)
    if not len(starts):
        return np.zeros(free.shape), np.zeros(free.shape), np.zeros(free.shape)
    # How a surprise depends on the latest free number, and at a missed frame on the one before.
    carried = (carry * np.roll(free, 1, axis=1)).ravel()
    on_earlier = -carried[starts]
    on_latest = free.ravel() - carried
    on_latest[starts] = 1.0
    pull = weight.ravel() * on_latest
    earlier_pull = weight.ravel()[starts] * on_earlier
    diagonal = np.add.reduceat(pull * on_latest, starts)
    diagonal[:-1] += (earlier_pull * on_earlier)[1:]
    sides = np.empty((len(starts), 3), order="F")
    sides[:, 0] = -np.add.reduceat(pull * surprise.ravel(), starts)
    sides[:-1, 0] -= (earlier_pull * surprise.ravel()[starts])[1:]
    sides[:, 1] = np.add.reduceat(free.ravel(), starts, dtype=np.float64)
    sides[:, 2] = starts % free.shape[1] == 0
    if len(starts) == 1:
        solved = sides / diagonal
    else:
        solved = dptsv(diagonal, earlier_pull[1:], sides, overwrite_b=True)[2]
    latest = np.cumsum(missed, dtype=np.int64).reshape(free.shape) - 1
    return solved[:, 0][latest] * free, solved[:, 1][latest] * free, solved[:, 2][latest] * free
