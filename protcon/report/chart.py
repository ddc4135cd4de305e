"""A figure with its words, and how it becomes a file."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure, FigureBase
from PIL import Image

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
"""Okabe and Ito's, which colour-blind readers can tell apart."""
INK, GREY, PALE = "#1f2328", "#6e7781", "#dde3ea"
WIDTH = 5.8
"""Inches. Narrow enough that the lettering can still be read on a phone."""
_DPI = 160
_STYLE: dict[str, Any] = {
    # Agents' names reach the figures, and a $ in one must not start a formula.
    "text.parse_math": False,
    "text.color": INK,
    "figure.constrained_layout.w_pad": 0.08,
    "figure.constrained_layout.h_pad": 0.06,
    "font.size": 10.5,
    "figure.titlesize": 12,
    "figure.titleweight": "bold",
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "grid.color": "#eef1f4",
    "lines.linewidth": 1.5,
    "legend.frameon": False,
    "legend.fontsize": 10,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 1.8,
    "pdf.fonttype": 42,
}


@dataclass(frozen=True)
class Chart:
    name: str
    """Its file's name, without the ending."""
    title: str
    caption: str
    draw: Callable[[FigureBase], None]
    height: float = 4.8
    width: float = WIDTH


class NothingToDrawError(Exception):
    """This run has no data for a chart. The message is a sentence for the page."""


def render(charts: Sequence[Chart], formats: Sequence[str]) -> dict[str, bytes]:
    """The charts side by side as one picture, in each format."""
    files = {}
    # From the defaults: a user's own settings could send names through LaTeX.
    with matplotlib.style.context(["default", _STYLE]):
        widths, height = [chart.width for chart in charts], max(chart.height for chart in charts)
        figure = Figure((sum(widths), height), _DPI, layout="constrained")
        panels = figure.subfigures(1, len(charts), False, wspace=0.05, width_ratios=widths)[0]
        for chart, panel in zip(charts, panels, strict=True):
            panel.suptitle(chart.title)
            chart.draw(panel)
        for ending in dict.fromkeys(formats):
            buffer = io.BytesIO()
            if ending == "png":
                _palette_picture(figure).save(buffer, "png", dpi=(_DPI, _DPI))
            else:
                figure.savefig(buffer, format=ending)
            files[ending] = buffer.getvalue()
    return files


def _palette_picture(figure: Figure) -> Image.Image:
    """In 256 colours, which look the same and take less than half the bytes."""
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    picture = Image.frombytes("RGBA", size, pixels).convert("RGB")
    return picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1)
