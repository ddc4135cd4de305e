"""A comparison's figures. A line is the median over the seeds, in a band from least to most."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator

from protcon.comparison.measures import POINT
from protcon.comparison.tables import Comparison, Run, ending_of, grouped, shown
from protcon.report.chart import COLOURS, Chart
from protcon.report.drawing import Key, legend, log_axis
from protcon.report.labels import short_names
from protcon_core.arrays import Floats
from protcon_core.words import counted

COSTS = {
    "error-ticks": ("ticks", "ticks"),
    "error-bits": ("link_bits", "bits sent on each link"),
    "error-bytes": ("wire_bytes", "bytes on the wire, all links together"),
}
LEAK_CHART = "leak-gamma"
_DASHES = (("-", "o"), ("--", "s"), (":", "^"), ("-.", "D"))
"""A line's style and its mark, so that a figure can be read in black and white too."""
MOST_LINES = len(COLOURS) * len(_DASHES)
_LONGEST_LABEL = 28
_WIDE = 30
"""Once the costs differ by this factor, a linear axis would hide the cheapest."""


@dataclass(frozen=True)
class Curve:
    label: str
    runs: list[Run]
    style: dict[str, Any]

    @property
    def key(self) -> tuple[Line2D, str]:
        ending = ending_of(self.runs)
        words = self.label if ending in ("converged", "finished") else f"{self.label} ({ending})"
        drawn = any(run.measures.curve for run in self.runs)
        return Line2D([], [], alpha=float(drawn), **self.style), words


def make_charts(comparison: Comparison) -> Iterator[Chart]:
    """Those for which there is something to draw."""
    series = _series(comparison.runs)[:MOST_LINES]
    key: Key = [each.key for each in series]
    longest = max(len(words) for _, words in key)
    height = 3.5 + 0.22 * len(key) / (1 if longest > 34 else 2 if longest > 19 else 3)
    if any(_curves(each, "ticks") for each in series):
        for name, (cost, words) in COSTS.items():
            yield Chart(name, "", "", _error_drawing(series, key, cost, words), height)
    if any(_leaks(each, informed=True) for each in series):
        yield Chart(LEAK_CHART, "", "", _leak_drawing(series, key), height)


def lines_left_out(comparison: Comparison) -> int:
    return max(0, len(_series(comparison.runs)) - MOST_LINES)


def _series(runs: Sequence[Run]) -> list[Curve]:
    """The first varied option sets the colour and the others the dashes, while those last."""
    groups = grouped(runs, without="intercept")
    firsts = list(dict.fromkeys(labels[:1] for labels in groups))
    rests = list(dict.fromkeys(labels[1:] for labels in groups))
    names = [
        ", ".join(_words(*pair) for pair in labels if pair[1] != "") or "all runs"
        for labels in groups
    ]
    series = []
    for n, (labels, members) in enumerate(groups.items()):
        colour, dash = firsts.index(labels[:1]), rests.index(labels[1:])
        if len(rests) == 1 or len(firsts) > len(COLOURS) or len(rests) > len(_DASHES):
            colour, dash = n % len(COLOURS), (n + n // (2 * len(COLOURS))) % len(_DASHES)
        line, marker = _DASHES[dash]
        style = {"color": COLOURS[colour], "ls": line, "marker": marker, "ms": 4.5}
        name = names[n] if names.count(names[n]) == 1 else f"{names[n]} #{n + 1}"
        series.append(Curve(name, members, style))
    return series


def _words(option: str, label: object) -> str:
    """Short, and in letters that the font has."""
    if option == "bits" and isinstance(label, int):
        return counted(label, "bit")
    if label in ("true", "false"):
        return "not " * (label == "false") + option.replace("_", "-")
    text = shown(label).rpartition(os.sep)[2]
    if option == "protocol":
        # Edited copies of a rule have one class name, and differ in their files.
        text = text.replace(".py:", ":")
    if len(text) > _LONGEST_LABEL:
        text = f"{text[: _LONGEST_LABEL // 2]}…{text[1 - _LONGEST_LABEL // 2 :]}"
    drawn = short_names(text, range(len(text)))
    text = "".join(c if c in (drawn[n], "#") else "?" for n, c in enumerate(text))
    bare = option in ("protocol", "graph") and text[:1].isalnum()
    return text if bare else f"{option.replace('_', '-')} {text}"


def _curves(series: Curve, cost: str) -> list[Floats]:
    """For each run that has one: its costs, and its errors."""
    columns = [POINT.index(cost), POINT.index("error")]
    tables = [np.array(r.measures.curve, float) for r in series.runs if r.measures.curve]
    known = [table[np.isfinite(table[:, -1])][:, columns].T for table in tables]
    return [curve for curve in known if curve.size]


def _middle(curves: Sequence[Floats]) -> tuple[Floats, Floats]:
    """The costs up to the median run's end; and at each, the least, median and greatest error."""
    end = np.median([costs[-1] for costs, _ in curves])
    if all(len(costs) == 1 for costs, _ in curves):
        at, errors = np.array([end]), np.array([errors for _, errors in curves])
    else:
        longest = max((costs for costs, _ in curves), key=lambda costs: costs[-1])
        at = np.append(longest[longest < end], end)
        logs = [np.interp(at, x, np.log(np.maximum(y, 1e-300))) for x, y in curves]
        errors = np.where(np.array(logs) < -690, 0.0, np.exp(logs))
    return at, np.quantile(errors, [0, 0.5, 1], axis=0)


def _error_drawing(
    series: Sequence[Curve], key: Key, cost: str, words: str
) -> Callable[[FigureBase], None]:
    def draw(figure: FigureBase) -> None:
        axes = figure.subplots()
        drawn = [(each, *_middle(curves)) for each in series if (curves := _curves(each, cost))]
        # A run that diverges leaves by the top, and does not squeeze the others.
        top = 100 * max(errors[:, 0].max() for _, _, errors in drawn) or np.inf
        log_axis(axes, "y", *(errors[errors <= top] for _, _, errors in drawn))
        ends = [at[-1] for _, at, _ in drawn]
        if max(ends) > _WIDE * min(ends) > 0:
            log_axis(axes, "x", *(at for _, at, _ in drawn))
            axes.set_xlim(min(at[0] for _, at, _ in drawn) / 1.2, 1.5 * max(ends))
        else:
            axes.set_xlim(0, 1.04 * max(ends) or 1)
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
            axes.xaxis.set_major_formatter(EngFormatter() if max(ends) > 1e5 else "{x:,.0f}")
        for each, at, errors in drawn:
            _draw_line(axes, at, errors, each.style | {"markevery": [-1]})
        axes.set(xlabel=words, ylabel="largest error of any agent")
        legend(figure, key)

    return draw


def _leaks(series: Curve, *, informed: bool) -> dict[float, list[float]]:
    """By catch rate, each run's worst leak to an estimator that a real listener could run.

    A run that no listener with the weights has attacked is left out of that panel, where the
    others' result would pass for protection.
    """
    found: dict[float, list[float]] = {}
    for run in series.runs:
        for heard in (run.measures, *run.listened.values()):
            real = [
                bits
                for _, name, idealised, _, _, bits in heard.leaks
                if not idealised and (informed or name != "informed")
            ]
            if real and (not informed or any(leak[1] == "informed" for leak in heard.leaks)):
                found.setdefault(heard.leaks[0][0], []).append(max(real))
    return dict(sorted(found.items()))


def _leak_drawing(series: Sequence[Curve], key: Key) -> Callable[[FigureBase], None]:
    def draw(figure: FigureBase) -> None:
        panels = figure.subplots(1, 2, sharey=True)
        for axes, informed in zip(panels, (False, True), strict=True):
            for each in series:
                if leaks := _leaks(each, informed=informed):
                    bits = np.array([np.quantile(seen, [0, 0.5, 1]) for seen in leaks.values()]).T
                    _draw_line(axes, np.array(list(leaks)), bits, each.style | {"clip_on": False})
            axes.set_title(f"listeners {'with' if informed else 'without'} the weights")
            axes.set(xlim=(0, 1), xlabel="γ, the share of frames caught")
            axes.set_xticks(np.linspace(0, 1, 5), ["0", "0.25", "0.5", "0.75", "1"])
        panels[0].set_ylim(0, max(1.0, panels[0].get_ylim()[1]))
        panels[0].set_ylabel("bits of a value leaked, at least")
        legend(figure, key)

    return draw


def _draw_line(axes: Axes, at: Floats, spread: Floats, style: dict[str, Any]) -> None:
    least, middle, most = spread
    axes.fill_between(at, least, most, color=style["color"], alpha=0.15, linewidth=0)
    axes.plot(at, middle, **style)
