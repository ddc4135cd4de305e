"""The chart of what was sent."""

from matplotlib.figure import FigureBase
from matplotlib.ticker import MaxNLocator

from protcon.records.result import Result
from protcon.report.chart import COLOURS, GREY, Chart, NothingToDrawError
from protcon.wording import size


def traffic_chart(result: Result) -> Chart:
    figures = result.figures
    sent, bits = figures["bytes"], figures["bits"]
    if not sent["payload"]:
        raise NothingToDrawError("Bytes: the run ended before any were counted.")
    numbers = sent["payload"] / figures["tick_bytes"]["payload"] * figures["dim"]
    bars = [
        (f"the numbers, at\n{bits} bit{'s' * (bits > 1)} each", sent["payload"], COLOURS[0]),
        ("as frames", sent["frames"], COLOURS[0]),
        ("on the wire,\nat the most", sent["wire"], COLOURS[0]),
        ("control messages", sent["control"] + sent["notices"], COLOURS[4]),
        ("frames sent again", sent["repair"], COLOURS[4]),
        ("the numbers, had they\nbeen 64-bit floats", 8 * numbers if bits < 64 else 0, GREY),
    ]
    labels, counts, colours = zip(*(bar for bar in bars if bar[1]), strict=True)

    def draw(figure: FigureBase) -> None:
        axes = figure.subplots()
        drawn = axes.barh(labels, counts, 0.6, color=colours)
        axes.bar_label(drawn, [size(count) for count in counts], padding=4)
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(lambda count, _: size(count) if count else "0")
        axes.set(xlim=(0, 1.35 * max(counts)), xlabel="bytes, all agents and ticks together")
        axes.invert_yaxis()
        axes.yaxis.grid(visible=False)

    caption = (
        "The blue bars measure the same messages three ways. Numbers are packed into whole bytes; "
        "a frame adds its tick; and the wire carries a copy to each listener, with TCP/IP and "
        "Ethernet headers and acknowledgements. That last figure is calculated, not captured. "
        "Unless a state has many coordinates, the headers outweigh the numbers."
    )
    if figures["kind"] == "simulation":
        caption += " This was a simulation, so these are the bytes that a cluster would send."
    return Chart("bytes", "Bytes sent", caption, draw)
