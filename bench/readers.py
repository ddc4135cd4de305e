"""How the time to read a table grows with its size: `python -m bench --only readers`."""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.graphs import read_graph
from protcon.inputs.positions import read_positions
from protcon.inputs.series import load_series
from protcon.inputs.source import Hints
from protcon.inputs.values import read_values

ROWS = 5_000
SENSORS = [f"s{n}" for n in range(50)]


def _readings(rows: int, width: int) -> list[str]:
    numbers = np.random.default_rng(0).normal(20, 5, (rows, width)).round(3)
    return [",".join(map(str, row)) for row in numbers.tolist()]


def _links(path: Path, rows: int) -> Callable[[], object]:
    ends = np.random.default_rng(0).integers(0, rows // 4, (rows, 2)).tolist()
    path.write_text(",bus0,bus1\n" + "".join(f"{n},{a},{b}\n" for n, (a, b) in enumerate(ends)))
    return lambda: read_graph(path, None, Hints(), [])


def _values(path: Path, rows: int) -> Callable[[], object]:
    agents = [f"s{n}" for n in range(rows)]
    path.write_text("id,x,y\n" + "\n".join(map("{},{}".format, agents, _readings(rows, 2))))
    return lambda: read_values(path, AgentIds(agents), Hints(), [])


def _positions(path: Path, rows: int) -> Callable[[], object]:
    _values(path, rows)
    return lambda: read_positions(path, Hints(), [])


def _wide_series(path: Path, rows: int) -> Callable[[], object]:
    lines = (f"{step},{row}" for step, row in enumerate(_readings(rows // 5, len(SENSORS))))
    path.write_text("\n".join([",".join(["step", *SENSORS]), *lines]))
    return lambda: load_series(path, AgentIds(SENSORS), Hints(), [])


def _long_series(path: Path, rows: int) -> Callable[[], object]:
    lines = [
        f"{1_700_000_000 + n // len(SENSORS)},{SENSORS[n % len(SENSORS)]},{row}"
        for n, row in enumerate(_readings(rows, 2))
    ]
    path.write_text("\n".join(["time,id,x,y", *reversed(lines)]))
    return lambda: load_series(path, AgentIds(SENSORS), Hints(), [])


TABLES = {
    "links": _links,
    "values": _values,
    "positions": _positions,
    "a wide series": _wide_series,
    "a long series": _long_series,
}


def reading_times(repeats: int) -> Iterator[tuple[str, list[float], list[float]]]:
    """For each kind of table, processor seconds at ten times the usual size, and at the usual."""
    with tempfile.TemporaryDirectory() as folder:
        for kind, write in TABLES.items():
            reads = [write(Path(folder, str(rows)), rows) for rows in (10 * ROWS, ROWS)]
            times: tuple[list[float], list[float]] = [], []
            for _ in range(3 * repeats):
                for read, taken in zip(reads, times, strict=True):
                    start = time.process_time()
                    read()
                    taken.append(time.process_time() - start)
            yield kind, *times
