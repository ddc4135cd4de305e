"""Charts of the recorded ticks: the states, their disagreement, and the quantizer's range."""

import math
from collections.abc import Callable
from typing import Any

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
    mean_lines,
    signed_log_axis,
    tick_axis,
)
from protcon.report.labels import all_agents, coordinate_label, full_names, short_names
from protcon.report.stages import gaps, goal_of, has_digits, is_gossip, mode_of, stages_of
from protcon.summaries import vector
from protcon_core.arrays import Floats
from protcon_core.words import counted

_NAMED = 5
_RUNAWAY = 50
"""States this many times the size of the initial values get a log axis."""
_MOST_STEPS, _FEWEST_ROWS = 40, 400
_SWING = 0.2
"""A state that leaves its estimate by this share of the estimates' range swings."""


def states_chart(result: Result, coordinate: int = 0) -> Chart:
    _require_values(result)
    label, spelt = coordinate_label(result, coordinate)
    draw, names, runaway = _paths(result, result.trajectory, coordinate, "state")
    figures, goal, mode = result.figures, _goal(result), mode_of(result)
    title = f"The agents' states{' run away' if runaway else ''}"
    if result.status == "converged":
        agreed = _rounded(result.value[coordinate], float(np.ptp(result.initial[:, coordinate])))
        parts = figures.get("parts") or [set(result.agents) - set(figures["lost"])]
        title = f"{len(parts[0]):,} agents agree on {agreed}{f', {label}' if label else ''}"
        if len(parts) > 1:
            title = f"Each of {len(parts):,} parts agrees on its own mean"
        elif len(parts[0]) == 1:
            title = "The one agent left holds its own value"
    few = f"{counted(len(names), 'agent')}, from the lowest start to the highest"
    caption = (
        "An agent's state is its present guess at the average: it starts at the agent's private "
        "value and moves towards what its neighbours send. The colours follow "
        f"{few if len(names) < len(result.agents) else 'the agents'}. The shaded envelope holds "
        f"all of them, and closes on the dashed {goal} if they agree."
    )
    if len(stages_of(result)[0]) > 1 and not is_gossip(result):
        start = "carry on from their states" if mode == "mix" else "start again from their values"
        caption += f" At each change of members or links, those present {start}."
    caption += _close_up(result)
    return Chart("states", title, caption + full_names(result.agents, names) + spelt, draw)


def steady_chart(result: Result, coordinate: int = 0) -> Chart:
    """Only for a run that `swings`."""
    assert result.steady_trajectory is not None
    draw, names, _ = _paths(result, result.steady_trajectory, coordinate, "estimate")
    caption = (
        "To agree in fewer ticks, adaptive lets the states overshoot. A program does not read the "
        "state but this estimate, which leaves out the widest swings and ends on the same value. "
        "It is worked out here from the recorded states."
    )
    caption += _close_up(result) + full_names(result.agents, names)
    caption += coordinate_label(result, coordinate)[1]
    return Chart("steady", "What the agents' programs read", caption, draw)


def swings(result: Result, coordinate: int) -> bool:
    """Whether the states stray so far from the steady estimates that both are worth seeing."""
    if result.figures["protocol"] != "adaptive" or result.steady_trajectory is None:
        return False
    drawn = result.trajectory_ticks >= _first_drawn(result)
    states, steady = (
        _finite(each[drawn, :, coordinate])
        for each in (result.trajectory, result.steady_trajectory)
    )
    if np.isnan(steady).all():
        return False
    return bool(np.nanmax(abs(states - steady)) > _SWING * (np.nanmax(steady) - np.nanmin(steady)))


def _goal(result: Result) -> str:
    if result.stage_ticks is not None:
        return goal_of(result)
    # The first release's survivors carried on from their states.
    is_average = result.figures["plain_average"] and not result.figures["lost"]
    return "true average" if is_average else "target"


def _paths(
    result: Result, trajectory: Floats, coordinate: int, what: str
) -> tuple[Callable[[FigureBase], None], dict[int, str], bool]:
    """How to draw a trajectory, the agents that it names, and whether it needs a log axis."""
    means = gaps(result, result.trajectory_ticks, trajectory[:, :, : coordinate + 1]).means
    ticks, states, means = _broken(result, trajectory[:, :, coordinate], means[:, :, coordinate])
    states = _finite(states)
    recorded = np.flatnonzero(~np.isnan(states).all(axis=0))
    shown = recorded[spread_out(result.initial[recorded, coordinate])].tolist()
    names, label = short_names(result.agents, shown), coordinate_label(result, coordinate)[0]
    given = result.initial if result.readings is None else result.readings
    start = float(np.fmax.reduce(abs(given[..., coordinate]), axis=None)) or 1.0
    reach = float(np.fmax.reduce(abs(states), axis=None))
    complete = len(recorded) == len(result.agents)
    everyone = all_agents(len(recorded)) if complete else "all recorded"
    runaway = reach > _RUNAWAY * start
    is_one_round = result.readings is None and len(stages_of(result)[0]) == 1
    # On a log axis, lines between states that keep changing sign would paint it all over.
    style: dict[str, Any] = {"ls": "", "marker": ".", "markersize": 2.5} if runaway else {}
    style |= {} if is_one_round else {"lw": 0.9}

    def draw(figure: FigureBase) -> None:
        axes = figure.subplots()
        envelope = band(axes, ticks, states)
        key: Key = [
            (line(axes, ticks, states[:, n], colour, **style), f"agent {names[n]}")
            for n, colour in zip(shown, COLOURS, strict=False)
        ]
        key.append((envelope, everyone))
        if result.stage_ticks is None:
            target = result.target[coordinate]
            key.append((axes.axhline(target, color=INK, ls="--", lw=1), _goal(result)))
        else:
            key += mean_lines(axes, ticks, means, _goal(result))
        key += _gap(axes, result)
        tick_axis(
            axes, int(ticks[-1]), first=_first_drawn(result), stretch=is_one_round and not runaway
        )
        axes.set_ylabel(f"{what}{f', {label}' if label else ''}{' (log scale)' * runaway}")
        if runaway:
            signed_log_axis(axes, start, reach)
        legend(figure, key, markerscale=3 if runaway else 1)

    return draw, names, runaway


def _broken(result: Result, *columns: Floats) -> tuple[Any, ...]:
    """The ticks to draw and these columns, with a row of NaN wherever nobody was present."""
    (starts, parts), first = stages_of(result), _first_drawn(result)
    kept = slice(int(np.searchsorted(result.trajectory_ticks, first)), None)
    ticks, empty = (
        result.trajectory_ticks[kept],
        starts[(parts < 0).all(axis=1) & (starts >= first)],
    )
    rows = np.searchsorted(ticks, empty)
    drawn = (np.insert(each[kept], rows, np.nan, 0) for each in columns)
    return np.insert(ticks, rows, empty), *drawn


def _first_drawn(result: Result) -> int:
    """Tick by tick, a long series is a blur. So these charts show only its last steps."""
    ticks = result.trajectory_ticks
    if result.readings is None or len(ticks) <= _FEWEST_ROWS:
        return 0
    hold = result.figures["hold"]
    first_step = min(ticks[-1] // hold + 1 - _MOST_STEPS, ticks[-_FEWEST_ROWS] // hold)
    return int(first_step * hold) if first_step > _MOST_STEPS / 2 else 0


def _close_up(result: Result) -> str:
    first = _first_drawn(result)
    return f" Only the end of the series is drawn, from tick {first:,}." if first else ""


def _rounded(value: float, spread: float) -> str:
    """To four digits of the initial values' spread, however far from 0 they lie."""
    return vector([round(float(value), 4 - math.floor(math.log10(spread))) if spread else value])


def spread_out(initial: Floats) -> list[int]:
    """A few agents whose initial values cover the range."""
    ranks = np.unique(np.linspace(0, len(initial) - 1, _NAMED).round().astype(int))
    return sorted(np.argsort(initial, kind="stable")[ranks].tolist())


def disagreement(result: Result) -> tuple[Floats, Floats]:
    """At each tick, `Result.spread` and `Result.error` over the recorded coordinates."""
    found = gaps(result, result.trajectory_ticks, result.trajectory)
    return found.spread, found.error


def disagreement_chart(result: Result) -> Chart:
    _require_ticks(result, "Disagreement")
    ticks, spread, error = _broken(result, *disagreement(result))
    tolerance, digits = result.figures["tolerance"], has_digits(result)
    ends_at_tolerance = (mode_of(result) == "agree" or is_gossip(result)) and not digits

    def draw(figure: FigureBase) -> None:
        axes = figure.subplots()
        key: Key = [(line(axes, ticks, spread, COLOURS[0]), "gap between agents")]
        if not np.isnan(error).all():
            key.append((line(axes, ticks, error, COLOURS[1], ls="--"), "distance from the target"))
        if ends_at_tolerance:
            rule = axes.axhline(tolerance, color=INK, ls=":", lw=1)
            key.append((rule, f"tolerance, {tolerance:g}"))
        key += _gap(axes, result)
        tick_axis(axes, int(ticks[-1]), first=_first_drawn(result))
        log_axis(axes, "y", spread, error, np.array([tolerance] * ends_at_tolerance))
        axes.set_ylabel(f"largest difference{' in a digit' * digits} (log scale)")
        legend(figure, key)

    split = stages_of(result)[1].max() > 0
    caption = (
        f"The solid line is the largest gap between any two agents{' of one part' * int(split)}"
    )
    ends_by_gap = ends_at_tolerance and not is_gossip(result)
    caption += ": they have agreed once it is under the tolerance." if ends_by_gap else "."
    if digits:
        caption += (
            " It is a gap in the recorded digits, and not in the values' units. Once it is small "
            "enough, every agent rounds its digits to the same exact sums."
        )
        return Chart("disagreement", "How far apart the agents' digits are", caption, draw)
    caption += (
        " The dashed line is the farthest agent's distance from the target, "
        "the average that exact arithmetic would reach. If it levels off while the gap still "
        "falls, they are agreeing on a value that rounding has moved."
    )
    recorded, dim = result.trajectory.shape[2], result.initial.shape[1]
    if dim > 1:
        among = f"the first {recorded} of " if recorded < dim else ""
        caption += f" Both are the worst of {among}the {dim:,} coordinates."
    return Chart("disagreement", "How far apart the agents are", caption + _close_up(result), draw)


def quantizer_chart(result: Result) -> Chart:
    _require_ticks(result, "Quantizer range")
    ticks, spans = _broken(result, _finite(result.quantizer_range))
    if not np.any(spans > 0):
        protocol = result.figures["protocol"]
        why = "sends whole floats, and has" if result.figures["bits"] == 64 else "recorded"
        raise NothingToDrawError(f"Quantizer range: {protocol} {why} none.")
    if result.stage_ticks is not None:
        # An agent that is alone sends nothing.
        spans[spans == 0] = np.nan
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
        tick_axis(axes, int(ticks[-1]), first=_first_drawn(result))
        log_axis(axes, "y", low, high, step)
        axes.set_ylabel("width (log scale)")
        legend(figure, key)

    caption = (
        f"To fit a number into {counted(bits, 'bit')}, an agent's quantizer cuts a range into "
        f"{2**bits:,} steps and sends which step the number lies in. A shrinking range makes "
        "the same bits ever more exact; one that keeps growing means that the bits are too few."
    )
    if result.stage_ticks is not None:
        caption += " It opens again whenever readings, members or links change."
        caption += _close_up(result)
    if has_digits(result):
        caption += " It is recorded for the first digit only."
    elif result.initial.shape[1] > 1:
        first = f"“\u2068{result.titles[0]}\u2069”" if result.titles else "coordinate 0"
        caption += f" It is recorded for {first} only."
    return Chart("quantizer", f"The range covered by {counted(bits, 'bit')}", caption, draw)


def _require_values(result: Result) -> None:
    if has_digits(result):
        digits = "masked digits" if result.figures["blind"] else "the digits of weighted sums"
        raise NothingToDrawError(f"States: the agents averaged {digits}, which are not values.")
    _require_ticks(result, "States")


def _require_ticks(result: Result, what: str) -> None:
    if not np.isfinite(result.trajectory).any():
        raise NothingToDrawError(f"{what}: no agent recorded a tick.")


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)


def _gap(axes: Axes, result: Result) -> Key:
    """Mark where agents go missing, since the rest then look closer than all of them were."""
    missing = np.flatnonzero(np.isnan(result.trajectory[:, :, 0]).any(axis=1))
    if not len(missing) or result.stage_ticks is not None:
        return []
    tick = int(result.trajectory_ticks[missing[0]])
    return [(axes.axvline(tick, color=GREY, ls="-.", lw=1), f"some missing from tick {tick:,}")]
