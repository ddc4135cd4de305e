"""What the lines of one stream must have in common: their shape, and whose readings they are."""

import shlex
from collections import Counter, defaultdict, deque
from dataclasses import dataclass

from protcon.inputs.source import quote
from protcon_core.errors import InputError, listing
from protcon_core.words import counted

FINAL_VOTES = 5
"""A shape with so many lines is final, or a long run of errors could become the readings."""
REMEMBERED_LABELS = 64
"""Fewer than 256, so that a packet counter which wraps round is not taken for sensors' ids."""


@dataclass(frozen=True)
class LineShape:
    """A line that was cut nearly always differs from a whole one in one of these."""

    size: int
    """The numbers in its reading."""
    names: tuple[str, ...]
    """What the line itself calls them: its keys, or the words that name its quantity."""
    width: int
    """The cells in a plain row. Otherwise 0, since named cells may come and go."""

    @property
    def is_named(self) -> bool:
        return not self.width

    def unlike(self, other: "LineShape") -> tuple[str, str]:
        """What this shape has, and what the other has instead."""
        if self.size != other.size:
            return counted(self.size, "number"), f"{other.size:,}"
        return self._in_words(), other._in_words()

    def _in_words(self) -> str:
        return listing([*map(quote, self.names)], 4) or counted(self.width, "cell")


class ShapeVote:
    """The first line may be the cut one, so at first another shape can outvote it."""

    def __init__(self) -> None:
        self.shape: LineShape | None = None
        self._votes = 0
        self._rival: LineShape | None = None
        self._rival_votes = 0
        """The lines in a row that have had the rival shape."""

    @property
    def settled_size(self) -> int:
        """That of the readings, once two lines have agreed on it. Until then 0."""
        return self.shape.size if self.shape and self._votes > 1 else 0

    def accepts(self, shape: LineShape) -> bool:
        if shape == self.shape:
            self._votes += 1
            self._rival = None
            return True
        self._rival_votes = self._rival_votes + 1 if shape == self._rival else 1
        self._rival = shape
        if self._rival_votes <= self._votes or self._votes >= FINAL_VOTES:
            return False
        self.shape = shape
        self._votes = self._rival_votes
        self._rival = None
        return True


class SeveralSeriesError(InputError):
    """No line is at fault, but the stream is."""


class LabelWatch:
    """Finds a stream that carries several sensors or quantities, which must not pass for one."""

    def __init__(self) -> None:
        self._recent: defaultdict[str, deque[str]] = defaultdict(
            lambda: deque(maxlen=REMEMBERED_LABELS)
        )

    def rivals_after(self, column: str, label: str) -> list[str]:
        """The column's labels, once two have each come twice. One alone may be a cut line's."""
        if column not in self._recent and len(self._recent) >= REMEMBERED_LABELS:
            # Keys that are ever new must not fill the memory.
            self._recent.clear()
        recent = self._recent[column]
        recent.append(label)
        repeated = [one for one, times in Counter(recent).items() if times > 1]
        return repeated if len(repeated) > 1 else []


def several_series_in_words(column: str, labels: list[str]) -> str:
    condition = shlex.quote(f"{column}={labels[0]}")
    return (
        f"{listing([*map(quote, labels)])} stand in column {quote(column)}. "
        f"Choose one series, as with --where {condition}."
    )
