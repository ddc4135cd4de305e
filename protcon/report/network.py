"""The chart of who talks to whom."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import FigureBase
from matplotlib.patches import FancyArrowPatch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from protcon.records.result import Result
from protcon.report.chart import COLOURS, GREY, INK, Chart
from protcon.report.drawing import Key, legend
from protcon.report.labels import coordinate_label, full_names, short_names
from protcon.report.placement import free_sides, place
from protcon_core.arrays import Floats, Integers
from protcon_core.words import counted

_MOST_NAMED, _MOST_ARROWS, _MOST_LINKS, _MOST_DOTS = 40, 200, 5_000, 10_000


def network_chart(result: Result, coordinate: int = 0) -> Chart:
    agents, links = result.agents, np.array(result.links, np.int64).reshape(-1, 2)
    names = short_names(agents, range(len(agents)) if len(agents) <= _MOST_NAMED else ())
    directed = result.figures["directed"]
    arrows = directed and len(links) <= _MOST_ARROWS
    blind, (label, spelt) = result.figures.get("blind"), coordinate_label(result, coordinate)
    value = "private initial value" if result.readings is None else "first reading"
    diameter = float(np.clip(110 / np.sqrt(len(agents)), 2.5, 13))

    def draw(figure: FigureBase) -> None:
        axes, points = figure.subplots(), place(len(agents), links)
        drawn = links[np.random.default_rng(0).permutation(len(links))[:_MOST_LINKS]]
        _draw_links(axes, points[drawn], diameter, arrows=arrows)
        picked = np.sort(np.random.default_rng(0).permutation(len(agents))[:_MOST_DOTS])
        colours = COLOURS[0] if blind else result.initial[picked, coordinate]
        dots = axes.scatter(
            points[picked, 0], points[picked, 1], s=diameter**2, c=colours, lw=0, zorder=3
        )
        if not blind:
            scale = figure.colorbar(dots, location="bottom", shrink=0.6, aspect=30, pad=0.04)
            scale.set_label(f"{value}, {label}" if label else value)
            scale.locator = MaxNLocator(4, steps=[1, 2, 5, 10])
        if key := _draw_marks(axes, result, points, diameter):
            legend(figure, key)
        _draw_names(axes, points, links, names)
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.09 + 0.01 * max(map(len, names.values()), default=0))
        axes.set_axis_off()

    caption = "Each dot is an agent, coloured by the value that it starts with. "
    if blind:
        caption, spelt = (
            "Each dot is an agent. A blind run saves no values to colour them by. ",
            "",
        )
    if result.figures.get("open"):
        caption += "The links are those that the run was given, before any event. "
    if arrows:
        caption += "An arrow runs from a sender to its listener. "
    else:
        caption += (
            f"A line is a link that carries messages {'one way' if directed else 'both ways'}. "
        )
    if len(links) > _MOST_LINKS or len(agents) > _MOST_DOTS:
        counts = counted(min(len(links), _MOST_LINKS), "link")
        counts += f" and {_MOST_DOTS:,} agents" * (len(agents) > _MOST_DOTS)
        caption += f"Only {counts}, picked at random, are drawn. "
    caption += "Agents that are few links apart are drawn close; the places mean nothing else."
    kind = "one-way link" if directed else "two-way link"
    title = f"{counted(len(agents), 'agent')} and {counted(len(links), kind)}"
    return Chart("network", title, caption + full_names(agents, names) + spelt, draw)


def _draw_marks(axes: Axes, result: Result, points: Floats, diameter: float) -> Key:
    coalition, key = result.figures.get("coalition", {}), Key()
    marks = (
        ("lost during the run", result.figures["lost"], "x", COLOURS[1]),
        ("in the coalition", coalition.get("members", ()), "s", INK),
        ("exposed to it", coalition.get("exposed", ()), "o", COLOURS[1]),
    )
    for words, marked, marker, colour in marks:
        if chosen := set(marked):
            x, y = points[[agent in chosen for agent in result.agents]].T
            size, weight = diameter + 5, 2.5 if marker == "x" else 1.5
            drawn = axes.plot(x, y, marker, color=colour, mfc="none", ms=size, mew=weight, zorder=4)
            key.append((drawn[0], words))
    return key


def _draw_links(axes: Axes, ends: Floats, diameter: float, *, arrows: bool) -> None:
    if not arrows:
        strength = float(np.clip(12 / np.sqrt(len(ends) or 1), 0.12, 0.8))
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
