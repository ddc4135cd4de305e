"""The live modes and the bounded estimate: figures of docs/adaptive.md, as Markdown.

Run it as `python -m bench.live [--data FOLDER]`. It counts ticks, so no figure is a time.
"""

import argparse
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bench.bits import TOLERANCE, Row, digraph
from bench.runs import experiment
from bench.tables import print_table
from protcon_core.arrays import Floats
from protcon_core.bounding import time_constant
from protcon_core.lockstep import Lockstep
from protcon_core.modes.values import Estimate
from protcon_core.planning.plan import Plan
from protcon_core.protocols import live_parameters
from protcon_core.smoothing import EstimateSmoother

HOLD, FIRST_STEP = 30, 20
SHAPES = (
    "path:2 ring:9 ring:30 path:15 grid:6x6 star:12 complete:6 directed-ring:7 directed-ring:40"
)
TRACKED_SHAPES = (
    "ring:5 ring:12 ring:40 path:4 path:20 grid:5x7 star:20 complete:9 directed-ring:10 "
    "random:24:0.25 geometric:36:0.3"
)
"""None of these was used to fit the constants of `EstimateBounds`."""
SITUATIONS = {
    "Values fill the range": (4.0, 6.0, 5.0, 2.0),
    "Values span 1% of it": (4.0, 6.0, 5.1, 0.02),
    "Range 10⁶ times their spread": (-5e5, 5e5, 0.0, 1.0),
    "Values far outside it": (4.0, 6.0, 1000.0, 1.0),
}
"""The public range, and the middle and spread of the values."""


def tracking(plan: Plan, readings: Floats) -> Lockstep:
    parameters = live_parameters(replace(plan.parameters, dim=readings.shape[1]), "track")
    return Lockstep(parameters, plan.matrix, readings)


def series_error(plan: Plan, series: Floats) -> tuple[float, float]:
    """The root mean square error at each step's last tick, and the mean payload in bytes."""
    network, errors = tracking(plan, series[0][:, None]), []
    for readings in series:
        network.feed(readings[:, None])
        for _ in range(HOLD):
            network.tick()
        errors.append(network.states[:, 0] - readings.mean())
    error = float(np.sqrt(np.mean(np.square(errors[FIRST_STEP:]))))
    return error, network.payload_total / series.size / HOLD


def real_series(folder: Path, steps: int | None = None) -> Iterator[Row]:
    yield "Series", "`adaptive`", "Its mean payload, bytes", "`classic`"
    borders = str(folder / "chickenpox-borders.csv")
    weeks = np.loadtxt(folder / "chickenpox-weeks.csv", str, delimiter=",")
    columns = [weeks[0].tolist().index(x) for x in experiment(graph=borders).plan.graph.agents]
    for name, graph, series in (
        ("Lab temperatures", "grid:4x13", np.loadtxt(folder / "subsfin_first120.txt")),
        ("Chickenpox", borders, weeks[1:, columns].astype(float)),
    ):
        (ours, size), (plain, _) = (
            series_error(experiment(graph=graph, protocol=protocol).plan, series[:steps])
            for protocol in ("adaptive", "classic")
        )
        yield name, f"{ours:.2g}", f"{size:.2f}", f"{plain:.2g}"


def ticks_to_follow(plan: Plan, network: Lockstep, readings: Floats) -> float:
    """The median over the coordinates of the ticks until every state stays near the mean."""
    network.feed(readings)
    ticks, mean = np.zeros(readings.shape[1]), readings.mean(axis=0)
    for tick in range(1, 4 * plan.expected_ticks):
        network.tick()
        ticks[abs(network.states - mean).max(axis=0) > TOLERANCE] = tick + 1
    return float(np.median(ticks))


def after_a_rest(rests: Sequence[int]) -> Iterator[Row]:
    yield "Graph", "Fresh start", *(f"After {rest:,} still ticks" for rest in rests)
    for graph in ("ring:8", "grid:4x13", "directed-ring:8", "directed-ring:25"):
        plan = experiment(graph=graph, protocol="adaptive").plan
        before, after = np.random.default_rng(0).uniform(4, 6, (2, plan.parameters.agents, 25))
        after += 100
        row = [ticks_to_follow(plan, tracking(plan, after), after)]
        for rest in rests:
            network = tracking(plan, before)
            for _ in range(rest):
                network.tick()
            row.append(ticks_to_follow(plan, network, after))
        yield f"`{graph}`", *(f"{ticks:.0f}" for ticks in row)


def swings(plan: Plan, values: Floats, lo: float, hi: float) -> Floats:
    """For the states and then the estimates, by coordinate: how many times the values' spread they
    ever covered, and the ticks until they stayed within the tolerance."""
    parameters = replace(plan.parameters, lo=lo, hi=hi, dim=values.shape[1])
    network, steady = (
        Lockstep(parameters, plan.matrix, values),
        EstimateSmoother(parameters, values),
    )
    target, ticks = plan.target(values), np.ones((2, values.shape[1]))
    low, high = values.min(axis=0), values.max(axis=0)
    for tick in range(1, 3 * plan.limit):
        network.tick()
        both = np.array([network.states, steady.update(network.states)])
        low, high = np.minimum(low, both.min(axis=1)), np.maximum(high, both.max(axis=1))
        errors = abs(both - target).max(axis=1)
        ticks[errors > TOLERANCE] = tick + 1
        if errors.max() < TOLERANCE / 100:
            break
    return np.array([(high - low) / np.ptp(values, axis=0), ticks])


def overshoot(digraphs: int, trials: int) -> Iterator[Row]:
    yield "Case", "States cover", "Estimates cover", "Estimates are later by", "Over 10% later"
    graphs: list[dict[str, Any]] = [{"graph": graph} for graph in SHAPES.split()[: 1 + digraphs]]
    graphs += [digraph(n) | {"weights": ("balanced", "random")[n % 2]} for n in range(digraphs)]
    plans = [experiment(**x, protocol="adaptive", bits=b).plan for x in graphs for b in (1, 2)]
    rng = np.random.default_rng(7)
    for name, (lo, hi, middle, spread) in SITUATIONS.items():
        runs = []
        for plan in plans:
            shares = rng.uniform(0, 1, (plan.parameters.agents, trials))
            shares = (shares - shares.min(axis=0)) / np.ptp(shares, axis=0) - 0.5
            shift = rng.uniform(-0.4, 0.4, trials) * (hi - lo - spread)
            runs.append(swings(plan, middle + shift + spread * shares, lo, hi))
        covered, ticks = np.concatenate(runs, axis=-1)
        later = ticks[1] / ticks[0] - 1
        worst = (f"{x:,.1f}" for x in covered.max(axis=1))
        yield name, *worst, f"{later.max():.0%}", f"{np.sum(later > 0.1)} of {len(later):,}"


def moving_readings(agents: int, slowness: int) -> Floats:
    """(ticks, agents, patterns) between 0 and 1: steps, ramps, a spike, flicker and random jumps.

    `slowness` is the network's time constant in ticks. The first pattern is one agent's step.
    """
    rest = 20 * slowness
    ticks, draw = np.arange(4 * rest), np.random.default_rng(0)
    step = (ticks >= rest) & (ticks < 2 * rest)
    ramps = [
        np.interp(ticks, [rest, rest + length, 2 * rest, 2 * rest + length], [0, 1, 1, 0])
        for length in (3 * slowness, 15 * slowness)
    ]
    signals = np.array([step, *ramps, ticks == rest, ticks // (2 * slowness) % 2]).T
    one, half = np.arange(agents) == agents - 1, np.arange(agents) < agents / 2
    jumps = np.repeat(draw.random((16, agents, 1)) < 0.2, rest // 4, axis=0)
    movers = [signals[:, None, :] * who[None, :, None] for who in (one, half)]
    return np.concatenate([*movers, jumps], axis=2)


def tracked(plan: Plan) -> tuple[Floats, Floats, Floats]:
    """The readings, states and estimates at every tick."""
    parameters = live_parameters(plan.parameters, "track")
    readings = moving_readings(parameters.agents, math.ceil(time_constant(parameters)))
    network, estimate = tracking(plan, readings[0]), Estimate()
    estimate.set(readings[0], ())
    estimate.begin_round(parameters, plan.graph.agents)
    states, estimates = np.empty_like(readings), np.empty_like(readings)
    for tick, reading in enumerate(readings):
        network.feed(reading.copy())
        network.tick()
        estimate.follow(network.states.copy(), reading)
        states[tick], estimates[tick] = network.states, estimate.numbers
    return readings, states, estimates


def excursions(graphs: Sequence[str]) -> Iterator[Row]:
    yield "Graph", "Protocol", "States leave it by", "Estimates", "Ticks to 1%: states", "Estimates"
    for graph, protocol in itertools.product(graphs, ("adaptive", "classic")):
        readings, *both = tracked(experiment(graph=graph, protocol=protocol).plan)
        beyond = [f"{max(0, -one.min(), one.max() - 1):.2%}" for one in both]
        after_step = slice(len(readings) // 4, len(readings) // 2)
        errors = [abs(one[after_step, :, 0] * readings.shape[1] - 1).max(axis=1) for one in both]
        ticks = [f"{np.flatnonzero(error > 0.01).max(initial=0) + 1}" for error in errors]
        yield f"`{graph}`", f"`{protocol}`", *beyond, *ticks


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m bench.live", description=__doc__)
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="where the public series are")
    parser.add_argument("--trials", type=int, default=50, help="sets of values for each graph")
    parser.add_argument("--digraphs", type=int, default=40, help="random digraphs in the sweep")
    parser.add_argument("--rests", type=int, nargs="+", default=[600, 100_000], help="in ticks")
    options = parser.parse_args(argv)
    if min(options.trials, options.digraphs, *options.rests) < 1:
        parser.error("--trials, --digraphs and --rests must each be at least 1.")
    print_table("Overshoot", overshoot(options.digraphs, options.trials))
    print_table("Tracking within the readings' range", excursions(TRACKED_SHAPES.split()))
    print_table("Ticks to follow a jump", after_a_rest(options.rests))
    if options.data is None:
        print("Skipped the real series: they need --data.")
        return 0
    try:
        print_table("Tracking real series", real_series(options.data))
    except OSError as error:
        parser.error(str(error))
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
