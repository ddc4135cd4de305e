"""Charts of the recorded ticks: the states, their disagreement, and the quantizer's range."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from protcon.records.result import Result
from protcon.report.chart import COLOURS, GREY, INK, Chart, NothingToDrawError
from protcon.report.drawing import (
    Key,
    band,
    extremes,
    legend,
    line,
    log_axis,
    signed_log_axis,
    tick_axis,
)
from protcon.report.labels import bits_in_words, full_names, short_names
from protcon.wording import vector
from protcon_core.arrays import Floats

_NAMED = 5
_RUNAWAY = 50
"""States this many times the size of the initial values get a log axis."""


def states_chart(result: Result, coordinate: int = 0) -> Chart:
    _require_ticks(result, "States")
    ticks, states = result.trajectory_ticks, _finite(result.trajectory[:, :, coordinate])
    recorded = np.flatnonzero(~np.isnan(states).all(axis=0))
    shown = recorded[spread_out(result.initial[recorded, coordinate])].tolist()
    names = short_names(result.agents, shown)
    figures, target = result.figures, result.target[coordinate]
    goal = "true average" if figures["plain_average"] and not figures["lost"] else "target"
    which = f", coordinate {coordinate}" if result.initial.shape[1] > 1 else ""
    start = float(abs(result.initial[:, coordinate]).max()) or 1.0
    reach = float(np.fmax.reduce(abs(states), axis=None))
    complete = len(recorded) == len(result.agents)
    everyone = f"all {len(recorded):,} agents" if complete else "all recorded"
    runaway = reach > _RUNAWAY * start
    # On a log axis, lines between states that keep changing sign would paint it all over.
    style = {"ls": "", "marker": ".", "markersize": 2.5} if runaway else {}

    def draw(figure: FigureBase) -> None:
        axes = figure.subplots()
        envelope = band(axes, ticks, states)
        key: Key = [
            (line(axes, ticks, states[:, n], colour, **style), f"agent {names[n]}")
            for n, colour in zip(shown, COLOURS, strict=False)
        ]
        key.append((envelope, everyone))
        key.append((axes.axhline(target, color=INK, ls="--", lw=1), goal))
        key += _gap(axes, result)
        tick_axis(axes, int(ticks[-1]), stretch=not runaway)
        axes.set_ylabel(f"state{which} (log scale)" if runaway else f"state{which}")
        if runaway:
            signed_log_axis(axes, start, reach)
        legend(figure, key, markerscale=3 if runaway else 1)

    title = f"The agents' states{' run away' if runaway else ''}"
    if result.status == "converged":
        agreed = _rounded(result.value[coordinate], float(np.ptp(result.initial[:, coordinate])))
        title = f"{len(result.agents) - len(figures['lost']):,} agents agree on {agreed}{which}"
    few = f"{len(shown)} agents, from the lowest start to the highest"
    caption = (
        "An agent's state is its present guess at the average: it starts at the agent's private "
        "value and moves towards what its neighbours send. The colours follow "
        f"{few if len(shown) < len(result.agents) else 'the agents'}. The shaded envelope holds "
        f"all of them, and closes on the dashed {goal} if they agree."
    )
    return Chart("states", title, caption + full_names(result.agents, names), draw)


def _rounded(value: float, spread: float) -> str:
    """To four digits of the initial values' spread, however far from 0 they lie."""
    return vector([round(float(value), 4 - math.floor(math.log10(spread))) if spread else value])


def spread_out(initial: Floats) -> list[int]:
    """A few agents whose initial values cover the range."""
    ranks = np.unique(np.linspace(0, len(initial) - 1, _NAMED).round().astype(int))
    return sorted(np.argsort(initial, kind="stable")[ranks].tolist())


def disagreement(result: Result) -> tuple[Floats, Floats]:
    """At each tick, `Result.spread` and `Result.error` over the recorded coordinates."""
    low, high = map(_finite, extremes(result.trajectory))
    target = result.target[: low.shape[1]]
    spread = (high - low).max(axis=1)
    # One agent alone has nobody to agree with.
    spread[(~np.isnan(result.trajectory[:, :, 0])).sum(axis=1) < 2] = np.nan
    return spread, np.maximum(high - target, target - low).max(axis=1)


def disagreement_chart(result: Result) -> Chart:
    _require_ticks(result, "Disagreement")
    ticks, (spread, error) = result.trajectory_ticks, disagreement(result)
    tolerance = result.figures["tolerance"]

    def draw(figure: FigureBase) -> None:
        axes = figure.subplots()
        key: Key = [
            (line(axes, ticks, spread, COLOURS[0]), "gap between agents"),
            (line(axes, ticks, error, COLOURS[1], ls="--"), "distance from the target"),
            (axes.axhline(tolerance, color=INK, ls=":", lw=1), f"tolerance, {tolerance:g}"),
            *_gap(axes, result),
        ]
        tick_axis(axes, int(ticks[-1]))
        log_axis(axes, "y", spread, error, np.array(tolerance))
        axes.set_ylabel("largest difference (log scale)")
        legend(figure, key)

    caption = (
        "The solid line is the largest gap between any two agents: they have agreed once it is "
        "under the tolerance. The dashed line is the farthest agent's distance from the target, "
        "the average that exact arithmetic would reach. If it levels off while the gap still "
        "falls, they are agreeing on a value that rounding has moved."
    )
    recorded, dim = result.trajectory.shape[2], result.initial.shape[1]
    if dim > 1:
        among = f"the first {recorded} of " if recorded < dim else ""
        caption += f" Both are the worst of {among}the {dim:,} coordinates."
    return Chart("disagreement", "How far apart the agents are", caption, draw)


def quantizer_chart(result: Result) -> Chart:
    _require_ticks(result, "Quantizer range")
    ticks, spans = result.trajectory_ticks, _finite(result.quantizer_range)
    if not np.any(spans > 0):
        protocol = result.figures["protocol"]
        raise NothingToDrawError(f"Quantizer range: {protocol} sends whole floats, and has none.")
    bits, (low, high) = result.figures["bits"], extremes(spans)
    differ, step = np.any(low < high), high / 2**bits

    def draw(figure: FigureBase) -> None:
        axes = figure.subplots()
        key: Key = [
            (line(axes, ticks, high, COLOURS[0]), "widest range" if differ else "range"),
            (line(axes, ticks, step, COLOURS[2], ls="--"), "one step of it"),
        ]
        if differ:
            key.append((band(axes, ticks, spans), "all agents' ranges"))
        tick_axis(axes, int(ticks[-1]))
        log_axis(axes, "y", low, high, step)
        axes.set_ylabel("width (log scale)")
        legend(figure, key)

    caption = (
        f"To fit a number into {bits_in_words(bits)}, an agent's quantizer cuts a range into "
        f"{2**bits:,} steps and sends which step the number lies in. A shrinking range makes "
        "the same bits ever more exact; one that keeps growing means that the bits are too few."
    )
    if result.initial.shape[1] > 1:
        caption += " It is recorded for coordinate 0 only."
    return Chart("quantizer", f"The range covered by {bits_in_words(bits)}", caption, draw)


def _require_ticks(result: Result, what: str) -> None:
    if not np.isfinite(result.trajectory).any():
        raise NothingToDrawError(f"{what}: no agent recorded a tick.")


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)


def _gap(axes: Axes, result: Result) -> Key:
    """Mark where agents go missing, since the rest then look closer than all of them were."""
    missing = np.flatnonzero(np.isnan(result.trajectory[:, :, 0]).any(axis=1))
    if not len(missing):
        return []
    tick = int(result.trajectory_ticks[missing[0]])
    return [(axes.axvline(tick, color=GREY, ls="-.", lw=1), f"some missing from tick {tick:,}")]
