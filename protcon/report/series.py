"""The charts of a series, step by step: estimates against the true mean, and their error."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.ticker import MaxNLocator

from protcon.records.result import Result
from protcon.report.chart import COLOURS, Chart, NothingToDrawError
from protcon.report.drawing import Key, band, legend, line, log_axis, mean_lines
from protcon.report.labels import coordinate_label
from protcon.report.stages import MOST_PARTS, gaps, goal_of, parts_at, step_ends
from protcon_core.arrays import Floats, Integers
from protcon_core.words import counted


def estimates_chart(result: Result, coordinate: int = 0) -> Chart:
    ends, estimates = _require_steps(result)
    assert result.readings is not None
    steps, hold = np.arange(len(ends)), result.figures["hold"]
    means = gaps(result, ends, estimates[:, :, : coordinate + 1]).means[:, :, coordinate]
    parts, own = parts_at(result, ends), estimates[:, :, coordinate]
    width = 3.5 if len(steps) < 200 else 2
    readings = np.where(parts < 0, np.nan, result.readings[: len(ends), :, coordinate])
    label, spelt = coordinate_label(result, coordinate)

    def draw(figure: FigureBase) -> None:
        axes = figure.subplots()
        key: Key = [(band(axes, steps, readings), "the agents' readings")]
        # A band for each part, since the room between two parts is nobody's error.
        groups = np.minimum(parts, MOST_PARTS)
        guesses = [
            band(axes, steps, np.where(groups == n, own, np.nan), COLOURS[5], width)
            for n in range(groups.max() + 1)
        ]
        key += [(guesses[0], "their estimates"), *mean_lines(axes, steps, means, goal_of(result))]
        _step_axis(axes, len(steps), hold)
        axes.set_ylabel(label or "value")
        legend(figure, key)

    caption = (
        f"Each step brings new readings and lasts {counted(hold, 'tick')}. The pale band "
        "holds the readings of those present, and the blue one their estimates as the step ends. "
        "Where the blue is only a line under the dashed one, every agent has found the mean."
    )
    return Chart("estimates", f"Estimates against the {goal_of(result)}", caption + spelt, draw)


def step_error_chart(result: Result) -> Chart:
    ends, estimates = _require_steps(result)
    steps, worst = np.arange(len(ends)), gaps(result, ends, estimates).error
    if np.isnan(worst).all():
        raise NothingToDrawError("Tracking error: the run was cut short before it was worked out.")

    def draw(figure: FigureBase) -> None:
        axes = figure.subplots()
        key: Key = [(line(axes, steps, worst, COLOURS[1], lw=1), "farthest agent")]
        if (typical := result.tracking_error) is not None:
            rule = axes.axhline(typical, color=COLOURS[0], ls="--", lw=1)
            key.append((rule, f"root mean square, {typical:.2g}"))
        _step_axis(axes, len(steps), result.figures["hold"])
        log_axis(axes, "y", worst, np.array([typical] if typical else []))
        axes.set_ylabel(f"distance from the {goal_of(result)} (log scale)")
        legend(figure, key)

    caption = (
        f"How far the farthest agent is from its {goal_of(result)} as each step ends"
        f"{', in the worst coordinate' * (estimates.shape[2] > 1)}. A larger --hold gives the "
        "agents more ticks to catch up."
    )
    return Chart("tracking-error", "How closely the agents follow", caption, draw)


def _require_steps(result: Result) -> tuple[Integers, Floats]:
    assert result.estimates is not None
    ends = step_ends(result)
    if not np.isfinite(estimates := result.estimates[: len(ends)]).any():
        raise NothingToDrawError("Estimates: the run ended within its first step.")
    return ends, estimates


def _step_axis(axes: Axes, steps: int, hold: int) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set_xlim((0, steps - 1) if steps > 1 else (-0.9, 0.9))
    axes.set_xlabel(f"step of the series ({counted(hold, 'tick')} each)")
