"""The chart of who talks to whom."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import FigureBase
from matplotlib.patches import FancyArrowPatch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from protcon.records.result import Result
from protcon.report.chart import COLOURS, GREY, Chart
from protcon.report.drawing import legend
from protcon.report.labels import full_names, short_names
from protcon.report.placement import free_sides, place
from protcon_core.arrays import Floats, Integers

_MOST_NAMED, _MOST_ARROWS, _MOST_LINKS = 40, 200, 5_000


def network_chart(result: Result, coordinate: int = 0) -> Chart:
    agents, links = result.agents, np.array(result.links)
    names = short_names(agents, range(len(agents)) if len(agents) <= _MOST_NAMED else ())
    directed = result.figures["directed"]
    arrows = directed and len(links) <= _MOST_ARROWS
    lost = np.isin(agents, result.figures["lost"])
    diameter = float(np.clip(110 / np.sqrt(len(agents)), 2.5, 13))

    def draw(figure: FigureBase) -> None:
        axes, points = figure.subplots(), place(len(agents), links)
        drawn = links[np.random.default_rng(0).permutation(len(links))[:_MOST_LINKS]]
        _draw_links(axes, points[drawn], diameter, arrows=arrows)
        colours = result.initial[:, coordinate]
        dots = axes.scatter(points[:, 0], points[:, 1], s=diameter**2, c=colours, lw=0, zorder=3)
        which = f", coordinate {coordinate}" if result.initial.shape[1] > 1 else ""
        scale = figure.colorbar(dots, location="bottom", shrink=0.6, aspect=30, pad=0.04)
        scale.set_label(f"private initial value{which}")
        scale.locator = MaxNLocator(4, steps=[1, 2, 5, 10])
        if lost.any():
            crosses = axes.plot(*points[lost].T, "x", color=COLOURS[1], ms=16, mew=2.5, zorder=4)
            legend(figure, [(crosses[0], "lost during the run")])
        _draw_names(axes, points, links, names)
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.09 + 0.01 * max(map(len, names.values()), default=0))
        axes.set_axis_off()

    caption = "Each dot is an agent, coloured by the value that it starts with. "
    if arrows:
        caption += "An arrow runs from a sender to its listener. "
    else:
        caption += (
            f"A line is a link that carries messages {'one way' if directed else 'both ways'}. "
        )
    if len(links) > _MOST_LINKS:
        caption += f"Only {_MOST_LINKS:,} links, picked at random, are drawn. "
    caption += "Agents that are few links apart are drawn close; the places mean nothing else."
    ways = "one-way" if directed else "two-way"
    title = f"{len(agents):,} agents and {len(links):,} {ways} link{'s' * (len(links) > 1)}"
    return Chart("network", title, caption + full_names(agents, names), draw)


def _draw_links(axes: Axes, ends: Floats, diameter: float, *, arrows: bool) -> None:
    if not arrows:
        strength = float(np.clip(12 / np.sqrt(len(ends)), 0.12, 0.8))
        axes.add_collection(LineCollection(list(ends), colors=GREY, lw=0.8, alpha=strength))
        return
    gap = diameter / 2
    for sender, listener in ends:
        arrow = FancyArrowPatch(
            sender, listener, arrowstyle="-|>", mutation_scale=9, shrinkA=gap, shrinkB=gap
        )
        arrow.set_color(GREY)
        axes.add_artist(arrow)


def _draw_names(axes: Axes, points: Floats, links: Integers, names: dict[int, str]) -> None:
    for n, side in free_sides(points, links, {n: len(name) for n, name in names.items()}).items():
        axes.annotate(
            names[n],
            points[n],
            tuple(14 * side),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=9,
            path_effects=[withStroke(linewidth=2.5, foreground="white")],
            zorder=5,
        )
