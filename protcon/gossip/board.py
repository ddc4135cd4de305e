"""The memory that a cluster's peers share with their launcher. No peer reads another's numbers."""

import mmap
import os
from dataclasses import astuple, fields

import numpy as np

from protcon_core.arrays import Floats
from protcon_node.peer.setup import PeerTraffic

MOST_BYTES = 2**27
MOST_TICKS = 1024
FEWEST_TICKS = 8
"""How far the launcher may fall behind the peers."""
_COUNTS = len(fields(PeerTraffic))


class Board:
    """Each peer posts a row at the end of each tick. Times are those of `time.monotonic`."""

    def __init__(self, descriptor: int, agents: int, dim: int) -> None:
        width = _COUNTS + dim
        self._ticks = int(np.clip(MOST_BYTES // (8 * agents * width), FEWEST_TICKS, MOST_TICKS))
        sizes = [1, agents, agents, agents, self._ticks * agents * width]
        os.ftruncate(descriptor, 8 * sum(sizes))
        numbers = np.frombuffer(mmap.mmap(descriptor, 0), np.float64)
        self._start, ports, first_ticks, posted, rows = np.split(numbers, np.cumsum(sizes)[:-1])
        self.ports = ports
        """Where each peer listens on loopback, or 0."""
        self.first_ticks = first_ticks
        """The tick at which each has last been started."""
        self.posted = posted
        """For each, one more than the last tick that it has posted."""
        self._rows = rows.reshape(self._ticks, agents, width)

    @property
    def started_at(self) -> float:
        """When tick 0 began, or 0 before that."""
        return float(self._start[0])

    def start(self, now: float) -> None:
        self._start[0] = now

    def post(self, tick: int, number: int, estimate: Floats, sent: PeerTraffic) -> None:
        row = self._rows[tick % self._ticks, number]
        row[:_COUNTS] = astuple(sent)
        row[_COUNTS:] = estimate
        self.posted[number] = tick + 1

    def read(self, tick: int, number: int) -> tuple[Floats, PeerTraffic] | None:
        """A row that has been posted. None if a later tick's has taken its place."""
        row = self._rows[tick % self._ticks, number].copy()
        if self.posted[number] >= tick + self._ticks:
            return None
        return row[_COUNTS:], PeerTraffic(*map(int, row[:_COUNTS]))
