"""Progress: a live bar and plot on a terminal, and plain lines anywhere else."""

import contextlib
import math
import sys
import time
from collections.abc import Iterator
from itertools import compress

from protcon.commands.common import printable, say
from protcon.commands.recent import Moment, Recent
from protcon.progress import Observer, Progress
from protcon_core.errors import listing
from protcon_core.words import counted

PLAIN_SECONDS = 2.0
COLUMN_SECONDS, HEAD_COUNT_SECONDS = 0.2, 1.0
"""The least time between the plot's columns: with samples, and with only a count of agents."""


def in_words(progress: Progress) -> str:
    if not progress.running:
        is_singular = 1 in (progress.joined, progress.agents)
        verb = "has" if is_singular else "have"
        return f"{progress.joined:,} of {counted(progress.agents, 'agent')} {verb} joined"
    words = f"tick {progress.tick:,}"
    if progress.tick < progress.expected_ticks:
        words += f" of {'' if progress.fixed else 'about '}{progress.expected_ticks:,}"
    if progress.joined < progress.agents or not progress.expected_ticks:
        words += f", {progress.joined:,} of {progress.agents:,} present"
    if progress.settled is not None:
        agree = "agrees with its" if progress.settled == 1 else "agree with their"
        words += f", {progress.settled:,} of {progress.joined:,} {agree} neighbours"
    return words


class PlainLines(Observer):
    """A line now and then, less often as a run goes on, so that logs stay short.

    A change in who is present brings the next line forward.
    """

    def __init__(self) -> None:
        self._started_at = self._shown_at = time.monotonic()
        self._shown: tuple[int, int] | None = None
        """The last line's tick, and how many were present."""
        self._has_samples = False

    def say(self, line: str) -> None:
        say(line)

    def update(self, progress: Progress) -> None:
        now, sample = time.monotonic(), progress.sample
        pause = min(60.0, max(PLAIN_SECONDS, (now - self._started_at) / 10))
        self._has_samples |= sample is not None
        if not progress.running or (progress.tick, progress.joined) == self._shown:
            return
        if self._shown:
            pause = pause if progress.joined == self._shown[1] else PLAIN_SECONDS
            # A sample comes soon, if one ever has, and is worth a short wait.
            pause += PLAIN_SECONDS * (self._has_samples and sample is None)
            if now - self._shown_at <= pause:
                return
        self._shown_at, self._shown = now, (progress.tick, progress.joined)
        words = [in_words(progress)]
        if sample:
            moment = Moment.of(progress)
            absent = list(compress(sample.agents, () if moment.absent is None else moment.absent))
            words += [moment.in_words(), f"absent: {listing(absent, 5)}" if absent else ""]
        say("; ".join(filter(None, words)))


class LiveBar(Observer):
    """A bar, and under it the last moments of a run in which values or members change."""

    def __init__(self) -> None:
        from rich import progress as bars
        from rich.console import Console
        from rich.live import Live

        self._console = Console(stderr=True, highlight=False)
        self._bar = bars.Progress(
            bars.SpinnerColumn(),
            bars.BarColumn(bar_width=12),
            bars.TextColumn("{task.description}", markup=False),
            bars.TimeElapsedColumn(),
            console=self._console,
        )
        self._task = self._bar.add_task("planning", total=None)
        self._recent, self._added_at, self._has_samples = Recent(), -math.inf, False
        self.live = Live(
            self._bar,
            console=self._console,
            refresh_per_second=10,
            transient=True,
            redirect_stdout=False,
        )

    def say(self, line: str) -> None:
        self._console.print(printable(line), markup=False, emoji=False, soft_wrap=True)

    def update(self, progress: Progress) -> None:
        done, total = progress.joined, progress.agents
        if progress.running and progress.expected_ticks:
            done, total = progress.tick, progress.expected_ticks
        # Never quite full: rich would stop its clock and its spinner.
        share = min(done / total, 0.999) if total else 0.0
        self._bar.update(self._task, description=in_words(progress), completed=share, total=1)
        if self._is_a_column(progress, now := time.monotonic()):
            self._added_at = now
            self._recent.add(progress)
            self._draw()

    def _is_a_column(self, progress: Progress, now: float) -> bool:
        if progress.sample:
            self._has_samples = True
            return now >= self._added_at + COLUMN_SECONDS
        changes = not progress.expected_ticks or progress.joined < progress.agents
        counts = progress.running and not self._has_samples and (changes or self._recent.moments)
        return bool(counts) and now >= self._added_at + HEAD_COUNT_SECONDS

    def _draw(self) -> None:
        from rich.console import Group
        from rich.text import Text

        console = self._console
        lines = self._recent.lines(console.width, unicode=not console.options.ascii_only)
        plot = Text("\n".join(lines), no_wrap=True, overflow="crop")
        self.live.update(Group(self._bar, plot))


@contextlib.contextmanager
def watching() -> Iterator[Observer]:
    """The observer that suits stderr."""
    if not sys.stderr.isatty():
        yield PlainLines()
        return
    bar = LiveBar()
    with bar.live:
        yield bar
