"""A run's last moments as lines of text: estimates against the true mean, and who was present."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from protcon.commands.common import printable
from protcon.progress import Progress
from protcon_core.words import counted

MOMENTS = 56
_HEIGHT, _MARGIN, _MOST_NAMED = 7, 12, 4
_BARS = " ▁▂▃▄▅▆▇█"
_ASCII = str.maketrans("▁▂▃▄▅▆▇█░●━│…", "..--==##:o=|~")


@dataclass(frozen=True, eq=False)
class Moment:
    """What is kept of a `Progress`. Its numbers are NaN, or empty, if it had no sample."""

    tick: int
    present: int
    agents: int
    low: float = math.nan
    high: float = math.nan
    error: float = math.nan
    """The farthest estimate's distance from its own true mean."""
    means: tuple[float, ...] = ()
    """A few of the parts' true means, the most widely held first."""
    absent: NDArray[np.bool_] | None = None

    @classmethod
    def of(cls, progress: Progress) -> "Moment":
        if (sample := progress.sample) is None:
            return cls(progress.tick, progress.joined, progress.agents)
        absent = np.isnan(sample.means) & np.isnan(sample.estimates)
        means, holders = np.unique(sample.means[np.isfinite(sample.means)], return_counts=True)
        return cls(
            progress.tick,
            int(np.count_nonzero(~absent)),
            len(sample.agents),
            float(np.fmin.reduce(sample.estimates)),
            float(np.fmax.reduce(sample.estimates)),
            float(np.fmax.reduce(abs(sample.estimates - sample.means))),
            tuple(means[np.argsort(-holders, kind="stable")[:_HEIGHT]].tolist()),
            absent,
        )

    def in_words(self) -> str:
        if not self.means or math.isnan(self.error):
            return ""
        if len(self.means) > 1:
            return (
                f"largest part's mean {self.means[0]:.6g}, all within {self.error:.2g} of their own"
            )
        return f"true mean {self.means[0]:.6g}, estimates within {self.error:.2g} of it"


class Recent:
    """The last `MOMENTS` moments, one to a column."""

    def __init__(self) -> None:
        self.moments: deque[Moment] = deque(maxlen=MOMENTS)
        self._names: tuple[str, ...] = ()

    def add(self, progress: Progress) -> None:
        self.moments.append(Moment.of(progress))
        if progress.sample:
            self._names = progress.sample.agents

    def lines(self, width: int, *, unicode: bool = True) -> list[str]:
        moments = list(self.moments)[-max(1, width - _MARGIN - 12) :]
        if not moments:
            return []
        first, last = moments[0], moments[-1]
        rows = [*_plot(moments), _head_count(moments), *self._absences(moments)]
        span = f"{first.tick:,} to {last.tick:,}"
        rows.append(("ticks", span + "    ● true mean  ░ estimates" * bool(last.means)))
        lines = [f"{label:>{_MARGIN}} │{cells}" for label, cells in rows]
        lines = [line[:width] for line in (*lines, last.in_words()) if line]
        return lines if unicode else [line.translate(_ASCII) for line in lines]

    def _absences(self, moments: list[Moment]) -> list[tuple[str, str]]:
        """A row for each of the first few agents that were away in any of these moments."""
        known = [moment.absent for moment in moments if moment.absent is not None]
        away = np.flatnonzero(np.any(known, axis=0)).tolist() if known else []
        rows = []
        for n in away[:_MOST_NAMED]:
            name = "agent " + printable(self._names[n]).replace("\n", "\\n")
            cells = "".join(" " if m.absent is None or m.absent[n] else "━" for m in moments)
            rows.append((name if len(name) <= _MARGIN else f"{name[6:][: _MARGIN - 1]}…", cells))
        if more := len(away) - len(rows):
            rows.append(("", f"and {counted(more, 'more was', 'more were')} away"))
        return rows


def _head_count(moments: list[Moment]) -> tuple[str, str]:
    """A bar is full only if nobody is missing, and empty only if everybody is."""
    levels = (8 if m.present >= m.agents else math.ceil(7 * m.present / m.agents) for m in moments)
    last = moments[-1]
    return "present", "".join(_BARS[n] for n in levels) + f" {last.present:,} of {last.agents:,}"


def _plot(moments: list[Moment]) -> list[tuple[str, str]]:
    means = [mean for moment in moments for mean in moment.means]
    if not means:
        return []
    bottom, top = min(means), max(means)
    if spans := [(m.low, m.high) for m in moments if math.isfinite(m.high - m.low)]:
        # By medians, so that a short swing runs off the plot and does not flatten the rest.
        low, high = np.median(spans, axis=0).tolist()
        bottom, top = min(bottom, low), max(top, high)
    # The labels have six digits, and rounding noise must not fill the plot.
    least = 1e-4 * max(abs(bottom), abs(top)) or 1.0
    if top - bottom < least:
        bottom, top = (bottom + top - least) / 2, (bottom + top + least) / 2

    def row(value: float) -> int:
        return round(min(1.0, max(0.0, (top - value) / (top - bottom))) * (_HEIGHT - 1))

    grid = np.full((_HEIGHT, len(moments)), " ")
    for column, moment in zip(grid.T, moments, strict=True):
        if moment.low <= moment.high:
            column[row(moment.high) : row(moment.low) + 1] = "░"
        column[[row(mean) for mean in moment.means]] = "●"
    labels = [f"{top:.6g}", *[""] * (_HEIGHT - 2), f"{bottom:.6g}"]
    return [(label, "".join(cells)) for label, cells in zip(labels, grid, strict=True)]
