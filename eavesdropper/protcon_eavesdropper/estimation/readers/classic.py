"""`classic`: each frame is a state."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from protcon_core.arrays import Flags, Floats
from protcon_eavesdropper.estimation.readers.base import (
    TINY,
    Fit,
    FrameSeries,
    last_caught,
    ratio_scale,
)
from protcon_eavesdropper.estimation.readers.linear import LinearReader


class ClassicReader(LinearReader):
    """Treats the state as a random walk that slows down, and so interpolates between frames."""

    order = 0

    def follow(self, codes: NDArray[Any], caught: Flags) -> Floats:
        before = last_caught(caught)
        return np.where(before >= 0, np.take_along_axis(codes, before, axis=1), 0.0)

    def fit(self, series: FrameSeries) -> Fit:
        caught, ticks = series.caught, series.caught.shape[1]
        before = last_caught(caught)
        after = ticks - 1 - last_caught(caught[:, ::-1])[:, ::-1]
        closed = after < ticks
        after = np.minimum(after, ticks - 1)
        left = np.where(before >= 0, np.take_along_axis(series.codes, before, 1), series.mean)
        right = np.take_along_axis(series.codes, after, 1)
        # The variance that the walk has yet to gather: summed from the end, to keep its tail.
        ahead = np.append(np.cumsum(self.envelope[:0:-1])[::-1], 0.0)
        since = ahead[np.maximum(before, 0)] - ahead
        scale = series.scale
        if scale is None:
            paired = caught[:, 1:] & (before[:, :-1] >= 0)
            moves = (np.diff(left, axis=1) / self.unit) ** 2
            scale = ratio_scale(moves * paired, (since[:, :-1] + self.envelope[1:]) * paired)
        loose = scale * since + (before < 0) * series.variance
        until = scale * (ahead - ahead[after])
        share = closed * loose / (loose + until + TINY)
        first_variance, last_variance = (loose * (1 - share))[:, 0], loose[:, -1]
        return Fit(
            path=np.where(caught, series.codes, left + share * (right - left)),
            gain=~closed * loose / (last_variance[:, None] + TINY),
            exact=caught,
            first_variance=first_variance,
            last_variance=last_variance,
            scale=scale[:, 0],
        )
