"""A run's trajectory, kept in memory."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from protcon.records.trajectory import MOST_NUMBERS, Trajectory, stream_stride
from protcon_core.arrays import Floats


class Recordable(Protocol):
    """All agents at one tick, a row for each."""

    def spans(self) -> Floats: ...

    def states(self, coordinates: int, /) -> Floats: ...


class History:
    """The recorded coordinates tick by tick, thinned by half whenever they outgrow the limit."""

    def __init__(
        self, agents: int, coordinates: int, *, stream: bool = False, codes: bool = False
    ) -> None:
        self._coordinates, self._stream, self._keeps_codes = coordinates, stream, codes
        self._most = max(2, MOST_NUMBERS // (agents * coordinates))
        self._stride = 1
        self._rows: list[tuple[int, NDArray[Any], NDArray[Any]]] = []
        self._codes: list[NDArray[Any]] = []

    def add(self, tick: int, network: Recordable, codes: Any = None, *, last: bool) -> None:
        if self._stream and stream_stride(tick) > self._stride:
            self._thin(stream_stride(tick))
        if self._rows and tick % self._stride and (self._stream or not last):
            return
        if len(self._rows) >= self._most:
            self._thin(2 * self._stride)
        self._rows.append((tick, network.spans(), network.states(self._coordinates)))
        if self._keeps_codes and len(self._codes) == tick and codes is not None:
            self._codes.append(codes[:, : self._coordinates].copy())

    def end_first_round(self) -> None:
        self._keeps_codes = False

    def trajectory(self) -> Trajectory:
        ticks, spans, states = (np.array(column) for column in zip(*self._rows, strict=True))
        return Trajectory(ticks.astype(np.float64), spans, states)

    def codes(self) -> NDArray[Any]:
        """What the first part sent in the first round, if that was asked for."""
        return np.array(self._codes)

    def _thin(self, stride: int) -> None:
        self._rows, self._stride = [row for row in self._rows if not row[0] % stride], stride
