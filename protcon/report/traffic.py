"""The chart of what was sent."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from protcon.records.result import Result
from protcon.report.chart import COLOURS, GREY, Chart, NothingToDrawError
from protcon.report.stages import has_digits, is_gossip, stages_of
from protcon.summaries import size
from protcon_core.words import counted

_Bar = tuple[str, float, str]
"""Its label, its bytes and its colour."""


def traffic_chart(result: Result) -> Chart:
    """Two scales, because on one the headers would flatten what the few bits save."""
    figures = result.figures
    sent, bits = figures["bytes"], figures["bits"]
    if not sent["payload"]:
        raise NothingToDrawError("Bytes: the run ended before any were counted.")
    if is_gossip(result):
        return _packets_chart(result)
    numbers: list[_Bar] = [(f"as sent, in {counted(bits, 'bit')}", sent["payload"], COLOURS[0])]
    if bits < 64:
        floats = "bare values, as" if has_digits(result) else "had they been"
        numbers.append((f"{floats}\n64-bit floats", 8 * figures["dim"] * _frames(result), GREY))
    costs: list[_Bar] = [
        ("agents' messages", sent["frames"], COLOURS[0]),
        ("those on the wire,\nat the most", sent["wire"], COLOURS[0]),
        ("control messages", sent["control"] + sent["notices"], COLOURS[4]),
        ("messages sent again", sent["repair"], COLOURS[4]),
    ]
    panels = {"The numbers alone": numbers, "With headers (another scale)": costs}
    panels = {title: [bar for bar in bars if bar[1]] for title, bars in panels.items()}

    def draw(figure: FigureBase) -> None:
        grid = figure.subplots(2, height_ratios=[len(bars) for bars in panels.values()])
        for axes, (title, bars) in zip(grid, panels.items(), strict=True):
            _draw_bars(axes, title, bars)

    caption = (
        "Above, the numbers that the agents published, packed into whole bytes. Below, a message "
        "adds its tick, and the wire carries a copy to each listener, with TCP/IP and Ethernet "
        "headers and acknowledgements; that figure is calculated, not captured. Unless a state "
        "has many coordinates, the headers outweigh the numbers."
    )
    if has_digits(result):
        caption += " Here each value travels as many digits, which the grey bar leaves out."
    if figures["key_frames"]:
        messages = counted(figures["key_frames"], "message")
        caption += f" The mask's key adds {messages} from each agent."
    if figures["kind"] == "simulation":
        caption += " This was a simulation, so these are the bytes that a cluster would send."
    return Chart("bytes", "Bytes sent in the whole run", caption, draw)


def _packets_chart(result: Result) -> Chart:
    sent = result.figures["bytes"]
    bars: list[_Bar] = [
        ("the rule's numbers", sent["payload"], COLOURS[0]),
        ("whole packets", sent["frames"], COLOURS[0]),
        ("as UDP multicast\non Ethernet", sent["wire"], COLOURS[4]),
    ]

    def draw(figure: FigureBase) -> None:
        _draw_bars(figure.subplots(), counted(result.figures["packets"], "packet"), bars)

    caption = (
        "A packet counts once, however many hear it. Beside the numbers it holds its sender, a "
        "counter, a tag that proves the token, and the greetings that make links. The last bar is "
        "calculated, not captured. A serial line would add 3 bytes to a packet, where UDP adds 42."
    )
    return Chart("bytes", "Bytes sent in the whole run", caption, draw)


def _frames(result: Result) -> float:
    """How many the agents published. One that is absent or alone publishes none."""
    figures, (starts, parts) = result.figures, stages_of(result)
    if result.stage_ticks is None and figures["lost"]:
        # The first release did not record when they were lost, but its frames were all one size.
        return float(figures["bytes"]["payload"] / figures["tick_bytes"]["payload"])
    sizes = (np.bincount(labels[labels >= 0]) for labels in parts)
    speakers = [size[size > 1].sum() for size in sizes]
    return float(np.diff(np.minimum(starts, result.ticks), append=result.ticks) @ speakers)


def _draw_bars(axes: Axes, title: str, bars: list[_Bar]) -> None:
    labels, counts, colours = zip(*bars, strict=True)
    drawn = axes.barh(labels, counts, 0.6, color=colours)
    axes.bar_label(drawn, [size(count) for count in counts], padding=4)
    axes.set(title=title, xlim=(0, 1.3 * max(counts)), ylim=(len(bars) - 0.5, -0.5), xticks=[])
    axes.spines["bottom"].set_visible(False)
    axes.tick_params(length=0)
    axes.grid(visible=False)
