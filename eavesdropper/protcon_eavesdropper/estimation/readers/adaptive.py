"""`adaptive`: a frame moves the public copy by a scale that depends on every frame before it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from protcon_core.arrays import Flags, Floats
from protcon_core.errors import InputError
from protcon_core.parameters import Parameters
from protcon_core.protocols.adaptive import Adaptive
from protcon_eavesdropper.estimation.network.ensemble_smoother import HEARD, Ensemble, anomalies
from protcon_eavesdropper.estimation.readers.base import TINY, UNIFORM, Fit, FrameSeries, Reader
from protcon_eavesdropper.estimation.shared_opening import Unison, bounds, find_unison

MEMBERS = 32
OPENING = 24
"""Ticks across whose gaps the scale is guessed. Later, too little is known of it to be of use."""
HINDSIGHT = 4
"""Ticks that still say more of the initial value than chance does, to so small an ensemble."""
KAPPA = 0.5
"""The weight that an agent is supposed to give its unknown neighbours, taken as one."""
WANDER = 0.1
"""How far those neighbours are supposed to drift in a tick, in units of the agent's scale."""


class AdaptiveReader(Reader):
    """Follows the public copy exactly up to the first gap, and guesses across early gaps."""

    chunk = 2**22

    def __init__(self, parameters: Parameters, ticks: int) -> None:
        super().__init__(parameters, ticks)
        try:
            Adaptive(parameters)
        except ValueError as error:
            raise InputError(f"the run's public parameters cannot be used: {error}.") from error

    def unison(self, codes: NDArray[Any], caught: Flags) -> Unison | None:
        return find_unison(self.parameters, codes, caught)

    def follow(self, codes: NDArray[Any], caught: Flags) -> Floats:
        return self._replay(codes, caught)[0]

    def _replay(self, codes: NDArray[Any], caught: Flags) -> tuple[Floats, Floats]:
        """The public copy at each tick if missed frames are skipped, and its last span."""
        protocol = Adaptive(self.parameters)
        track = protocol.track(np.zeros(len(codes)))
        publics, still = np.empty(codes.shape[::-1]), 1e-15 * self.parameters.magnitude
        for tick, (told, missed) in enumerate(zip(codes.T, ~caught.T, strict=True)):
            before = [getattr(track, name).copy() for name in HEARD]
            protocol.hear(track, told)
            protocol.advance()
            for name, old in zip(HEARD, before, strict=True):
                np.copyto(getattr(track, name), old, where=missed)
            publics[tick] = track.public
            if tick % 64 == 63 and not caught[track.scale > still, tick + 1 :].any():
                publics[tick:] = track.public
                break
        return publics.T, protocol.span(track)

    def fit(self, series: FrameSeries) -> Fit:
        count, ticks = series.codes.shape
        opening = min(OPENING + int(series.unison.max()), ticks)
        means, with_last, first_variance = self._opening(series, opening)
        held = np.minimum(np.arange(ticks), opening - 1)
        path = means[:, held]
        # The state goes on moving after the last tick that can be read.
        moving = np.cumsum(self.envelope * (np.arange(ticks) >= opening))
        with_last = with_last[:, held] + series.variance * moving
        unbroken = np.logical_and.accumulate(series.caught, axis=1)
        if ticks > opening and (lucky := unbroken[:, opening]).any():
            publics, spans = self._replay(series.codes[lucky], unbroken[lucky])
            path[lucky, opening:] = publics[:, opening:]
            with_last[lucky] = (spans[:, None] / self.unit) ** 2 * ~unbroken[lucky]
        last_variance = np.maximum(with_last[:, -1], TINY)
        return Fit(
            path=path,
            gain=with_last / last_variance[:, None],
            # Frames give the public copy to the bit, but the true state only to within a cell.
            exact=np.zeros(path.shape, bool),
            first_variance=first_variance,
            last_variance=last_variance,
            scale=np.full(count, max(UNIFORM / 4.0**self.parameters.bits, 1e-8)),
        )

    def _opening(self, series: FrameSeries, ticks: int) -> tuple[Floats, Floats, Floats]:
        """Mean states, their covariance with the last of them, and the first one's variance."""
        random = np.random.default_rng(0)
        quantiles = (np.arange(MEMBERS) + 0.5) / MEMBERS
        deviation, normal = self.unit * np.sqrt(series.variance), ndtri(quantiles)
        calm = series.unison[:, None]
        still = series.caught[:, :ticks] & (np.arange(ticks) <= calm)
        low, high = (edge[:, None] for edge in bounds(self.parameters, series.codes, still))
        start, end = (ndtr((edge - series.mean) / deviation) for edge in (low, high))
        drawn = ndtri((start + (end - start) * quantiles).clip(1e-12, 1 - 1e-12))
        initial = np.clip(series.mean + deviation * drawn, low, high)[:, None]
        others = (series.mean + deviation * random.permutation(normal))[:, None]
        ensemble = Ensemble(self.parameters, initial)
        track, pull, history = ensemble.track, initial.copy(), []
        for tick in range(ticks):
            hindsight, moved = initial.copy(), (tick - calm)[:, None]
            told, caught = series.codes[:, None, tick], series.caught[:, None, tick]
            ensemble.step(pull, told, caught, others, hindsight)
            np.copyto(initial, hindsight, where=(moved > 0) & (moved < HINDSIGHT))
            history.append(track.true[:, 0].copy())
            # The neighbours' public copies are taken to lag as much as the agent's own.
            lag = np.sqrt(np.mean((track.true - track.public) ** 2, axis=2, keepdims=True))
            gap = others - track.public
            pull = KAPPA * (gap + lag * random.permutation(normal)) * (moved >= 0)
            drift = WANDER * track.scale.mean(axis=2, keepdims=True)
            others += (drift * random.permutation(normal) - KAPPA * gap) * (moved >= 0)
        states = np.stack([initial[:, 0].clip(low, high), *history[1:]], axis=1)
        spread = anomalies(states) / self.unit
        variances = np.mean(spread**2, axis=2)
        # Sampling noise in a covariance would be magnified by a small last variance.
        with_last = np.mean(spread * spread[:, -1:], axis=2).clip(0, variances[:, -1:])
        return states.mean(axis=2), with_last, variances[:, 0]
