"""How long a table takes to read, as it grows and beside the last release.

python -m bench --only readers
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bench.history import LAST_RELEASE, ROOT, running_from, unpack
from bench.speed import Row, in_turns, ratio

ROWS = 5_000
SENSORS = [str(n) for n in range(50)]
SENSOR_GRAPH = f"ring:{len(SENSORS)}"
ROWS_A_WIDE_ROW = 5
"""A table with a column a sensor gets this many times fewer rows."""
Options = dict[str, Any]


def _readings(rows: int, width: int) -> list[list[float]]:
    numbers: list[list[float]] = (
        np.random.default_rng(0).normal(20, 5, (rows, width)).round(3).tolist()
    )
    return numbers


def _save(path: Path, header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in (header, *rows)))
    return str(path)


def _date(step: int) -> datetime:
    return datetime(2024, 5, 31) + timedelta(seconds=10 * step)


def _links(path: Path, rows: int) -> Options:
    ends = np.random.default_rng(0).integers(0, rows // 4, (rows, 2)).tolist()
    return {"graph": _save(path, ["", "bus0", "bus1"], ([n, *pair] for n, pair in enumerate(ends)))}


def _points(path: Path, rows: int) -> str:
    return _save(path, ["id", "x", "y"], ([n, *xy] for n, xy in enumerate(_readings(rows, 2))))


def _values(path: Path, rows: int) -> Options:
    return {"graph": f"ring:{rows}", "values": _points(path, rows)}


def _positions(path: Path, rows: int) -> Options:
    """So small a radius leaves next to no links to make."""
    return {"positions": _points(path, rows), "radius": 1e-6}


def _wide_series(path: Path, rows: int) -> Options:
    steps = _readings(rows // ROWS_A_WIDE_ROW, len(SENSORS))
    lines = ([n, *step] for n, step in enumerate(steps))
    return {"graph": SENSOR_GRAPH, "series": _save(path, ["step", *SENSORS], lines)}


def _long_series(path: Path, rows: int) -> Options:
    lines = [
        [1_700_000_000 + n // len(SENSORS), SENSORS[n % len(SENSORS)], *xy]
        for n, xy in enumerate(_readings(rows, 2))
    ]
    return {"graph": SENSOR_GRAPH, "series": _save(path, ["time", "id", "x", "y"], lines[::-1])}


def _wide_log(path: Path, rows: int, gap: str = "") -> Options:
    """Dated, newest first, and with about a sixth of the readings missing."""
    steps = _readings(rows // ROWS_A_WIDE_ROW, len(SENSORS))
    lines = [
        [_date(n), *(gap if reading < 15 else reading for reading in step)]
        for n, step in enumerate(steps)
    ]
    return {"graph": SENSOR_GRAPH, "series": _save(path, ["time", *SENSORS], lines[::-1])}


def _wide_log_with_codes(path: Path, rows: int) -> Options:
    return _wide_log(path, rows, gap="-9999") | {"gap": "-9999"}


def _long_log(path: Path, rows: int, quantities: tuple[str, ...] = ("temp",)) -> Options:
    """Dated, and with each sensor reporting at moments of its own."""
    lines = []
    for n, (reading,) in enumerate(_readings(rows, 1)):
        report, quantity = divmod(n, len(quantities))
        lines.append([_date(n), SENSORS[report % len(SENSORS)], quantities[quantity], reading])
    header = ["time", "station", "parameter", "value"]
    return {"graph": SENSOR_GRAPH, "series": _save(path, header, lines)}


def _long_log_of_two_quantities(path: Path, rows: int) -> Options:
    return _long_log(path, rows, ("temp", "pressure")) | {"where": "parameter=temp"}


TABLES: dict[str, Callable[[Path, int], Options]] = {
    "links": _links,
    "values": _values,
    "positions": _positions,
    "a wide series": _wide_series,
    "a long series": _long_series,
    "a wide log with empty cells": _wide_log,
    "a wide log with `--gap`": _wide_log_with_codes,
    "a long log": _long_log,
    "a long log with `--where`": _long_log_of_two_quantities,
}
NEWER_THAN_THE_RELEASE = {"gap", "where"}


def seconds_to_read(options: Options, code: Path = ROOT) -> float:
    """In a process of its own, which runs the code in that folder."""
    command = [sys.executable, "-P", str(ROOT / "bench" / "reader_timer.py"), json.dumps(options)]
    return float(subprocess.check_output(command, env=os.environ | running_from(code)))


def readers(repeats: int) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        has_release = unpack(LAST_RELEASE, folder)
        for kind, write in TABLES.items():
            large = write(folder / "large.csv", 10 * ROWS)
            usual = write(folder / "usual.csv", ROWS)
            runs = [partial(seconds_to_read, large), partial(seconds_to_read, usual)]
            if has_release and not NEWER_THAN_THE_RELEASE & large.keys():
                runs.append(partial(seconds_to_read, large, folder))
            yield from _rows(kind, *in_turns(repeats, *runs))


def _rows(
    kind: str, large: tuple[float, ...], usual: tuple[float, ...], released: tuple[float, ...] = ()
) -> Iterator[Row]:
    yield ratio(f"Seconds to read {kind}: ten times the rows ÷ the usual", large, usual, most=12)
    if released:
        yield ratio(f"Seconds to read {kind}: now ÷ the last release", large, released)
