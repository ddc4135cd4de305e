"""The chart of who was present when."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import FigureBase
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from protcon.records.result import Result
from protcon.report.chart import COLOURS, INK, Chart, NothingToDrawError
from protcon.report.drawing import Key, legend, tick_axis
from protcon.report.labels import all_agents, full_names, short_names
from protcon.report.stages import stages_of
from protcon_core.arrays import Integers

_MOST_ROWS = 20
_PARTS = {"largest part": COLOURS[5], "second part": COLOURS[4], "smaller parts": COLOURS[3]}


def presence_chart(result: Result) -> Chart:
    (starts, parts), agents = stages_of(result), len(result.agents)
    if not parts.any():
        verb = "was" if agents == 1 else "were"
        raise NothingToDrawError(f"Presence: {all_agents(agents)} {verb} present and connected.")
    edges = np.append(starts, max(result.ticks, starts[-1] + 1))
    shown = _eventful(parts)
    names = short_names(result.agents, shown)
    present, most_parts = (parts >= 0).sum(axis=1), int(parts.max()) + 1

    def draw(figure: FigureBase) -> None:
        counts, rows = figure.subplots(2, sharex=True, height_ratios=[1, 3])
        counts.stairs(present, edges, color=INK, lw=1.5, baseline=None, clip_on=False)
        counts.set(ylabel="present", ylim=(max(0, present.min() - 1), agents + 0.3))
        counts.yaxis.set_major_locator(MaxNLocator(3, integer=True))
        counts.yaxis.set_major_formatter("{x:,.0f}")
        _draw_rows(rows, edges, parts[:, shown].T, list(names.values()))
        tick_axis(rows, int(edges[-1]))
        labels = list(_PARTS)[:most_parts] if most_parts > 1 else ["present"]
        key: Key = [
            (Patch(color=colour), label)
            for label, colour in zip(labels, _PARTS.values(), strict=False)
        ]
        legend(figure, [*key, (Patch(facecolor="white", edgecolor=INK, lw=0.5), "absent")])

    caption = "Above, how many agents took part. Below, a row for each agent"
    if len(shown) < agents:
        caption += f" of the {len(shown)} whose place changed most"
    caption += ", coloured while it was present."
    if result.targets is None:
        caption += " This run was cut short, so a loss is known only to within a window of ticks."
    if most_parts > 1:
        caption += " Agents that can all reach each other form a part, which has a mean of its own."
    return Chart(
        "presence", "Who was present when", caption + full_names(result.agents, names), draw
    )


def _eventful(parts: Integers) -> list[int]:
    """Every agent of a few; of many, those who came and went most, and then those cut off."""
    comings = np.count_nonzero(np.diff(parts < 0, axis=0, prepend=False), axis=0)
    ranked = np.lexsort((-np.count_nonzero(parts, axis=0), -comings))
    return sorted(ranked[:_MOST_ROWS].tolist())


def _draw_rows(axes: Axes, edges: Integers, parts: Integers, names: list[str]) -> None:
    colours, rows = ListedColormap(list(_PARTS.values())), np.arange(len(names) + 1) - 0.5
    cells = np.ma.masked_less(parts, 0)
    axes.grid(visible=False)
    axes.pcolormesh(edges, rows, cells, cmap=colours, vmin=-0.5, vmax=2.5, rasterized=True)
    axes.hlines(rows, edges[0], edges[-1], "white", lw=2)
    axes.set_yticks(range(len(names)), names, fontsize=9 if len(names) < 15 else 7.5)
    axes.set(ylim=(rows[-1], rows[0]), ylabel="agent")
    axes.tick_params(axis="y", length=0)
