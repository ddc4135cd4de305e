"""This checkout beside the last release."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from bench.history import LAST_RELEASE, PACKAGE_FOLDERS, ROOT, running_from, unpack
from bench.runs import Run, run_protcon
from bench.speed import SCALAR, VECTOR, Row, SkippedError, in_turns, ratio

RUNS_A_REPEAT = 4
"""The targets are narrower than the difference between one run and the next."""


def release(repeats: int) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if not unpack(LAST_RELEASE, folder):
            raise SkippedError(f"this checkout lacks the commit {LAST_RELEASE}")
        for root in (ROOT, folder):
            # Otherwise one side might compile its code at every start.
            sources = [root / package for package in ("protcon", *PACKAGE_FOLDERS[1:])]
            subprocess.run([sys.executable, "-m", "compileall", "-q", *sources], check=True)
        ours, theirs = _in_turns(repeats, folder, SCALAR | {"ticks": 8192})
        yield _tick_rates("the paper's ring", ours, theirs)
        starts = [[run.startup_seconds for run in side] for side in (ours, theirs)]
        yield ratio("Seconds from launch to tick 0: now ÷ the last release", *starts, most=1.05)
        ours, theirs = _in_turns(repeats, folder, {"graph": "ring:25", "ticks": 2048})
        yield _tick_rates("25 agents on a two-way ring", ours, theirs)
        ours, theirs = _in_turns(repeats, folder, VECTOR | {"bits": 8, "ticks": 512})
        yield _tick_rates("100,000 coordinates", ours, theirs)


def _in_turns(repeats: int, folder: Path, options: dict[str, Any]) -> list[tuple[Run, ...]]:
    sides = (partial(run_protcon, env=running_from(root), **options) for root in (ROOT, folder))
    return in_turns(RUNS_A_REPEAT * repeats, *sides)


def _tick_rates(work: str, ours: tuple[Run, ...], theirs: tuple[Run, ...]) -> Row:
    rates = [[run.ticks_per_second for run in side] for side in (ours, theirs)]
    return ratio(f"Ticks a second, {work}: now ÷ the last release", *rates, least=0.95)
