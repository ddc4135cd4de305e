"""An agent's trajectory file: a .npy table that grows, and is valid whenever its writer dies.

A row is the tick, the quantizer's range, and the state's first coordinates.
"""

import os
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from protcon_core.arrays import Floats
from protcon_core.participant import Participant

RECORDED_COORDINATES = 16
MOST_NUMBERS = 2**26
"""In memory, a longer trajectory is thinned to every second tick, fourth tick and so on."""
_HEADER_BYTES = 128
_FLUSH_NUMBERS = 8192


@dataclass(frozen=True, eq=False)
class Trajectory:
    """All agents' rows. NaN where an agent has not run that tick."""

    ticks: Floats
    spans: Floats
    """(ticks, agents)."""
    states: Floats
    """(ticks, agents, coordinates)."""


def recorded_coordinates(dim: int) -> int:
    return min(dim, RECORDED_COORDINATES)


class TrajectoryWriter:
    """Appends rows in constant memory."""

    def __init__(self, path: Path, coordinates: int) -> None:
        self._file = path.open("wb", buffering=0)
        self._coordinates = coordinates
        self._pending = array("d")
        self._numbers = 0
        self._file.write(self._header())

    def record(self, tick: int, participant: Participant) -> None:
        pending = self._pending
        pending.fromlist([tick, *participant.sample(self._coordinates)])
        if len(pending) >= _FLUSH_NUMBERS:
            self.flush()

    def flush(self) -> None:
        """Rows first, then the header that counts them. Safe to repeat after an interruption."""
        pending, numbers = self._pending, self._numbers
        if os.pwrite(self._file.fileno(), pending, _HEADER_BYTES + 8 * numbers) < 8 * len(pending):
            raise OSError(f"no room on the disk for {self._file.name}")
        self._pending, self._numbers = array("d"), numbers + len(pending)
        os.pwrite(self._file.fileno(), self._header(), 0)

    def close(self) -> None:
        with self._file:
            self.flush()

    def _header(self) -> bytes:
        columns = 2 + self._coordinates
        shape = self._numbers // columns, columns
        text = repr({"descr": np.dtype(float).str, "fortran_order": False, "shape": shape})
        size = _HEADER_BYTES - 10
        return b"\x93NUMPY\1\0" + size.to_bytes(2, "little") + f"{text:<{size - 1}}\n".encode()


def write_trajectories(paths: Sequence[Path], trajectory: Trajectory) -> None:
    """The same files, from a trajectory in memory."""
    for n, path in enumerate(paths):
        columns = trajectory.ticks, trajectory.spans[:, n], trajectory.states[:, n]
        np.save(path, np.column_stack(columns))


def read_trajectories(paths: Sequence[Path], coordinates: int) -> Trajectory:
    """Line the agents' files up by tick. An agent that never started has no file."""

    def table(path: Path) -> Floats:
        if path.exists() and path.stat().st_size > _HEADER_BYTES:
            rows: Floats = np.load(path, mmap_mode="r")
            return rows
        return np.empty((0, 2 + coordinates))

    ticks = np.empty(0)
    for path in paths:
        own = table(path)[:, 0]
        if not np.array_equal(own, ticks):
            ticks = np.union1d(ticks, own)
    stride = 1
    while len(ticks) * len(paths) * coordinates > MOST_NUMBERS * stride:
        stride *= 2
    ticks = np.union1d(ticks[::stride], ticks[-1:])
    spans = np.full((len(ticks), len(paths)), np.nan)
    states = np.full((len(ticks), len(paths), coordinates), np.nan)
    for n, path in enumerate(paths):
        rows = table(path)
        if len(rows):
            nearest = rows[np.minimum(np.searchsorted(rows[:, 0], ticks), len(rows) - 1)]
            ran = nearest[:, 0] == ticks
            spans[ran, n], states[ran, n] = nearest[ran, 1], nearest[ran, 2:]
    return Trajectory(ticks, spans, states)
