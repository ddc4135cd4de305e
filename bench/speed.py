"""The speed and memory targets. Rivals take turns, so that a slow spell hits all of them alike."""

import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any, TypeVar

import protcon
from bench.bare import bare_ticks_per_second
from bench.runs import (
    disropt_missing,
    experiment,
    lone_node_megabytes,
    run_disropt,
    run_protcon,
)
from deploy.lab import Conditions, run_lab, unavailable
from deploy.lab.process import installed

T = TypeVar("T")
SCALAR: dict[str, Any] = {"graph": "paper"}
VECTOR: dict[str, Any] = {"graph": "ring:8", "dim": 100_000}


class SkippedError(Exception):
    """This machine lacks what a group of measurements needs."""


@dataclass(frozen=True)
class Row:
    work: str
    measured: str
    figure: float
    least: float | None = None
    most: float | None = None

    @property
    def met(self) -> bool:
        above = self.least is None or self.figure >= self.least
        return above and (self.most is None or self.figure <= self.most)


def in_turns(repeats: int, *runs: Callable[[], T]) -> list[tuple[T, ...]]:
    """For each run, its results."""
    return list(zip(*([run() for run in runs] for _ in range(repeats)), strict=True))


def shown(samples: Sequence[float]) -> str:
    """The median, and the range around it."""
    middle, low, high = (
        f"{x:,.0f}" if x >= 100 else f"{x:.3g}"
        for x in (median(samples), min(samples), max(samples))
    )
    return middle if low == high else f"{middle} ({low}–{high})"


def ratio(work: str, ours: Sequence[float], theirs: Sequence[float], **target: float) -> Row:
    return Row(work, f"{shown(ours)} ÷ {shown(theirs)}", median(ours) / median(theirs), **target)


def scalar(repeats: int) -> Iterator[Row]:
    if reason := disropt_missing():
        raise SkippedError(reason)
    work = experiment(**SCALAR)
    runs: list[Callable[[], Any]] = [
        lambda: run_protcon(**SCALAR, ticks=8192),
        lambda: bare_ticks_per_second(work.plan, 8192),
        lambda: run_disropt(work, 1000),
    ]
    ours, bare, theirs = in_turns(repeats, *runs)
    rates = [[run.ticks_per_second for run in side] for side in (ours, theirs)]
    yield ratio("Ticks a second, 25 agents: protcon ÷ DISROPT", *rates, least=10)
    yield ratio("The same: protcon ÷ the bare loop", rates[0], bare, least=0.4)
    starts = [[run.startup_seconds for run in side] for side in (ours, theirs)]
    yield ratio("Seconds from launch to tick 0: protcon ÷ DISROPT", *starts, most=0.1)
    sizes = [run_protcon(**SCALAR, ticks=4096, memory=True).megabytes for _ in range(repeats)]
    beside = f"{shown(sizes)}; DISROPT {shown([run.megabytes for run in theirs])}"
    yield Row("MB resident, a node of that cluster", beside, median(sizes), most=45)
    sizes = [lone_node_megabytes(8192) for _ in range(repeats)]
    yield Row("MB resident, a node started by hand", shown(sizes), median(sizes), most=45)


def vector(repeats: int) -> Iterator[Row]:
    if reason := disropt_missing():
        raise SkippedError(reason)
    for graph in ("directed-ring:8", "ring:8"):
        rates = _vector_rates(repeats, VECTOR | {"graph": graph})
        work = f"Ticks a second, 100,000 coordinates, 8 bits, `{graph}`: protcon ÷ DISROPT"
        yield ratio(work, *rates, least=2)


def mask(repeats: int) -> Iterator[Row]:
    for name, options in (
        ("25 agents", SCALAR | {"ticks": 8192}),
        ("100,000 coordinates", VECTOR | {"bits": 8, "ticks": 1024}),
    ):
        # The difference is smaller than that between one run and the next, so it takes more runs.
        rates = _rates(4 * repeats, options | {"guard": "mask"}, options)
        yield ratio(f"Ticks a second, {name}: `mask` ÷ no guard", *rates, least=0.85)


def growth(repeats: int) -> Iterator[Row]:
    for kind in ("directed-ring", "ring"):
        many, few = _rates(
            repeats, {"graph": f"{kind}:250", "ticks": 1024}, {"graph": f"{kind}:25", "ticks": 8192}
        )
        costs = [1e6 / (250 * rate) for rate in many], [1e6 / (25 * rate) for rate in few]
        yield ratio(f"Microseconds an agent-tick, `{kind}`: 250 processes ÷ 25", *costs, most=2)
    result = protcon.run(graph="grid:10x25")
    ending = f"{result.status} after {result.ticks:,} ticks, {result.figures['seconds']:.0f} s"
    yield Row("Spread of 250 processes on `grid:10x25`", ending, result.spread, most=1e-6)
    sizes = in_turns(
        repeats,
        lambda: run_protcon(graph="ring:4", ticks=100_000, memory=True).megabytes,
        lambda: run_protcon(graph="ring:4", ticks=10_000, memory=True).megabytes,
    )
    yield ratio("MB resident a node: 100,000 ticks ÷ 10,000", *sizes, most=1.01)
    for graph in ("grid:40x50", "random:2000:0.005 --directed"):
        seconds = [_seconds("plan", "--graph", *graph.split()) for _ in range(repeats)]
        yield Row(f"Seconds for `plan --graph {graph}`", shown(seconds), median(seconds), most=60)


def lab(repeats: int) -> Iterator[Row]:
    if reason := unavailable():
        raise SkippedError(reason)
    for congestion in congestion_controls():
        yield from _slow_links(repeats, Conditions(rate="10mbit", congestion=congestion))


def congestion_controls() -> list[str]:
    """CUBIC is Linux's default, but a machine may have chosen another."""
    own = Path("/proc/sys/net/ipv4/tcp_congestion_control").read_text().strip()
    return list(dict.fromkeys(("cubic", own)))


def _slow_links(repeats: int, conditions: Conditions) -> Iterator[Row]:
    classic, bicc, adaptive = in_turns(
        repeats,
        lambda: _in_lab(conditions, protocol="classic"),
        lambda: _in_lab(conditions, bits=12, ticks=48),
        lambda: _in_lab(conditions, protocol="adaptive"),
    )
    links = f"10 Mbit/s with `{conditions.congestion}`"
    rates = [[run["ticks_per_second"] for run in side] for side in (bicc, classic)]
    yield ratio(f"{links}, ticks a second: `bicc` at 12 bits ÷ `classic`", *rates, least=4.5)
    seconds = [[run["seconds"] for run in side] for side in (classic, adaptive)]
    yield ratio(f"{links}, seconds to 1e-6: `classic` ÷ `adaptive`", *seconds, least=15)


def _rates(repeats: int, one: dict[str, Any], other: dict[str, Any]) -> list[tuple[float, ...]]:
    return in_turns(
        repeats,
        lambda: run_protcon(**one).ticks_per_second,
        lambda: run_protcon(**other).ticks_per_second,
    )


def _vector_rates(repeats: int, options: dict[str, Any]) -> list[tuple[float, ...]]:
    work = experiment(**options)
    return in_turns(
        repeats,
        lambda: run_protcon(**options, bits=8, ticks=1024).ticks_per_second,
        lambda: run_disropt(work, 300).ticks_per_second,
    )


def _seconds(*arguments: str) -> float:
    started_at = time.monotonic()
    subprocess.run([installed("protcon"), *arguments], check=True, stdout=subprocess.DEVNULL)
    return time.monotonic() - started_at


def _in_lab(conditions: Conditions, **options: Any) -> dict[str, Any]:
    result = run_lab(None, conditions, **VECTOR, **options)
    if result.reason:
        raise RuntimeError(f"the lab run of {options} failed: {result.reason}")
    return result.coordinator


GROUPS = {
    "scalar": scalar,
    "vector": vector,
    "mask": mask,
    "growth": growth,
    "lab": lab,
}
