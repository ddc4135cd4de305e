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
from protcon_core.participant.solitary import Solitary

RECORDED_COORDINATES = 16
MOST_NUMBERS = 2**26
"""In memory, a longer trajectory is thinned to every second tick, fourth tick and so on."""
STREAM_ROWS = 2**16
"""In track and mix a file is thinned in the same way, and never has more rows than this."""
_HEADER_BYTES = 128
_SMALL_BYTES = 2**16
_FLOAT = np.dtype(float).str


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


def stream_stride(tick: int) -> int:
    """Once a stream has reached this tick, it keeps the rows of this number's multiples."""
    return 1 << (tick // STREAM_ROWS).bit_length()


def last_row(path: Path, coordinates: int) -> Floats:
    """The newest whole row of a file that may be growing; empty if it has none."""
    width = 8 * (2 + coordinates)
    try:
        with path.open("rb") as file:
            rows = (os.fstat(file.fileno()).st_size - _HEADER_BYTES) // width
            raw = (
                os.pread(file.fileno(), width, _HEADER_BYTES + (rows - 1) * width)
                if rows > 0
                else b""
            )
    except FileNotFoundError:
        raw = b""
    return np.frombuffer(raw)


class TrajectoryWriter:
    """Appends rows a window at a time, after any that an earlier life of the agent left."""

    def __init__(self, path: Path, coordinates: int) -> None:
        self._path, self._coordinates = path, coordinates
        self.thins = False
        self._pending = array("d")
        self._stride = 1
        self._file_stride = 1
        self._open(_table(path, coordinates))

    def _open(self, rows: Floats) -> None:
        draft, self._numbers = self._path.with_suffix(".new"), rows.size
        self._file = draft.open("wb", buffering=0)
        self._file.write(self._header() + rows.tobytes())
        draft.replace(self._path)

    def record(self, tick: int, participant: Participant | Solitary) -> None:
        """In memory, until `flush`."""
        if self.thins:
            self._stride = stream_stride(tick)
            if tick % self._stride:
                return
        row = participant.sample(self._coordinates)
        if len(row) <= self._coordinates:
            # A part with fewer digits than the widest.
            row += [np.nan] * (1 + self._coordinates - len(row))
        self._pending.fromlist([tick, *row])

    def flush(self) -> None:
        """Rows first, then the header that counts them. Safe to repeat after an interruption."""
        pending, numbers = self._pending, self._numbers
        if os.pwrite(self._file.fileno(), pending, _HEADER_BYTES + 8 * numbers) < 8 * len(pending):
            raise OSError(f"no room on the disk for {self._file.name}")
        self._pending, self._numbers = array("d"), numbers + len(pending)
        os.pwrite(self._file.fileno(), self._header(), 0)
        if self._stride > self._file_stride:
            self._thin()

    def _thin(self) -> None:
        rows = _table(self._path, self._coordinates)
        with self._file:
            self._open(rows[rows[:, 0] % self._stride == 0])
        self._file_stride = self._stride

    def close(self) -> None:
        try:
            self.flush()
        finally:
            self._file.close()

    def _header(self) -> bytes:
        columns = 2 + self._coordinates
        text = repr(_description(self._numbers // columns, columns))
        size = _HEADER_BYTES - 10
        return b"\x93NUMPY\1\0" + size.to_bytes(2, "little") + f"{text:<{size - 1}}\n".encode()


def write_trajectories(paths: Sequence[Path], trajectory: Trajectory) -> None:
    """The same files, from a trajectory in memory."""
    for n, path in enumerate(paths):
        columns = trajectory.ticks, trajectory.spans[:, n], trajectory.states[:, n]
        np.save(path, np.column_stack(columns))


def _table(path: Path, coordinates: int) -> Floats:
    """A small file is read whole: mapping it and parsing its header would cost far more."""
    try:
        with path.open("rb", buffering=0) as file:
            raw = file.read(_SMALL_BYTES)
    except FileNotFoundError:
        raw = b""
    if len(raw) <= _HEADER_BYTES:
        return np.empty((0, 2 + coordinates))
    rows = (len(raw) - _HEADER_BYTES) // (8 * (2 + coordinates))
    usual = repr(_description(rows, 2 + coordinates))[:-1].encode()
    if rows and len(raw) < _SMALL_BYTES and raw.startswith(usual, 10):
        return np.frombuffer(raw, float, rows * (2 + coordinates), _HEADER_BYTES).reshape(rows, -1)
    mapped: Floats = np.load(path, mmap_mode="r")
    return mapped


def _description(rows: int, columns: int) -> dict[str, object]:
    return {"descr": _FLOAT, "fortran_order": False, "shape": (rows, columns)}


def read_trajectories(paths: Sequence[Path], coordinates: int) -> Trajectory:
    """Line the agents' files up by tick. An agent that never started has no file."""

    ticks = np.empty(0)
    for path in paths:
        own = _table(path, coordinates)[:, 0]
        if not np.array_equal(own, ticks):
            ticks = np.union1d(ticks, own)
    stride = 1
    while len(ticks) * len(paths) * coordinates > MOST_NUMBERS * stride:
        stride *= 2
    ticks = np.union1d(ticks[::stride], ticks[-1:])
    spans = np.full((len(ticks), len(paths)), np.nan)
    states = np.full((len(ticks), len(paths), coordinates), np.nan)
    for n, path in enumerate(paths):
        rows = _table(path, coordinates)
        if np.array_equal(rows[:, 0], ticks):
            spans[:, n], states[:, n] = rows[:, 1], rows[:, 2:]
        elif len(rows):
            nearest = rows[np.minimum(np.searchsorted(rows[:, 0], ticks), len(rows) - 1)]
            ran = nearest[:, 0] == ticks
            spans[ran, n], states[ran, n] = nearest[ran, 1], nearest[ran, 2:]
    return Trajectory(ticks, spans, states)
