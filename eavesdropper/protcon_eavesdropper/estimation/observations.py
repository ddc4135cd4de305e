"""What estimators are given, and the agent-by-agent beliefs that several of them start from."""

import dataclasses
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from protcon_core.arrays import Flags, Floats, Integers
from protcon_core.protocols import PROTOCOLS
from protcon_eavesdropper.captures.caught_frames import Heard
from protcon_eavesdropper.estimation.readers import READERS
from protcon_eavesdropper.estimation.readers.base import UNIFORM, Fit, FrameSeries
from protcon_eavesdropper.estimation.shared_opening import Unison


class Evidence:
    """A capture, and the ticks at which states are wanted.

    Only `informed` may look at `weights`, and only the idealised `paper` at `true_states`.
    """

    def __init__(
        self,
        heard: Heard,
        ticks: Integers,
        weights: Floats | None = None,
        true_states: Floats | None = None,
    ) -> None:
        self.heard = heard
        self.ticks = ticks
        self.weights = weights
        self.true_states = true_states
        self.parameters = heard.parameters
        self.length, self.agents, self.coordinates = heard.codes.shape
        self.shape = (len(ticks), self.agents, self.coordinates)
        self.middle = (self.parameters.lo + self.parameters.hi) / 2
        self.reader = READERS[self.parameters.protocol](self.parameters, self.length)
        self.audible: Flags = np.asarray(heard.readable.any(axis=0))
        """The agents of whom anything could be read."""
        self.disagreement = self.parameters.rate ** (2 * self.length - 2)
        """The most that is left of the initial values' variance at the last tick."""
        self.learnt: Floats | None = None
        """L, if `pooled` has worked it out from the frames."""
        self.searches: list[bool] = []
        """For each coordinate that `informed` searched, whether it found the missed frames."""
        self.made: dict[str, Floats] = {}
        """The estimates so far, on which a later estimator in the table may build."""

    @cached_property
    def alone(self) -> Fit:
        """Each agent from its own frames, its initial value being anywhere in the public range."""
        ones = np.ones(self.coordinates)
        return self.fit(self.middle * ones, UNIFORM * ones, None)

    @cached_property
    def unison(self) -> Unison | None:
        """What all agents sent alike. Only listeners who pool their frames can know it."""
        return self.reader.unison(self.heard.codes, self.heard.readable)

    def fit(
        self, mean: Floats, variance: Floats, scale: Floats | None, unison: Unison | None = None
    ) -> Fit:
        """Beliefs shaped (ticks, agents, coordinates), from a prior for each coordinate."""
        fits = []
        for part in self.parts():
            codes, caught = self.series(self.heard.codes, part)
            count = len(codes) // self.coordinates
            if unison:
                codes, caught = unison.fill(codes, caught)
            series = FrameSeries(
                codes,
                caught,
                np.tile(mean, count)[:, None],
                np.tile(variance, count)[:, None],
                None if scale is None else scale[part].reshape(-1, 1),
                np.tile(unison.ticks, count) if unison else np.zeros(len(codes), np.int64),
            )
            fit = self.reader.fit(series)
            fits.append(
                [self.gather(getattr(fit, field.name)) for field in dataclasses.fields(Fit)]
            )
        return Fit(*(np.concatenate(column, axis=-2) for column in zip(*fits, strict=True)))

    def parts(self) -> Iterator[slice]:
        """The agents, a few at a time."""
        step = max(1, self.reader.chunk // (self.length * self.coordinates))
        return (slice(first, first + step) for first in range(0, self.agents, step))

    def series(self, values: NDArray[Any], part: slice) -> tuple[NDArray[Any], Flags]:
        """Some agents' values as a reader takes them, and which were caught."""
        rows = np.ascontiguousarray(values[:, part].reshape(self.length, -1).T)
        return rows, np.repeat(self.heard.readable[:, part].T, self.coordinates, axis=0)

    def gather(self, rows: NDArray[Any]) -> NDArray[Any]:
        """The inverse of `series`, at the wanted ticks."""
        if rows.ndim == 1:
            return rows.reshape(-1, self.coordinates)
        wanted = rows if len(self.ticks) == self.length else rows[:, self.ticks]
        return wanted.T.reshape(len(self.ticks), -1, self.coordinates)

    def settle(self, states: Floats, fit: Fit) -> Floats:
        """An estimate, held to what is known for certain: exact states, and the public range."""
        if PROTOCOLS[self.parameters.protocol].needs_range:
            states = np.clip(states, self.parameters.lo, self.parameters.hi)
        return np.where(fit.exact, fit.path, states)
