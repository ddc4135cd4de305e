"""How an option names columns: by title, by number from 1, or as a range between two of them."""

import re
from collections.abc import Sequence

from protcon.inputs.numerals import whole
from protcon.inputs.source import InputSource, quote
from protcon_core.errors import listing
from protcon_core.words import counted

_LONGEST_TITLE = 200


def key(title: str) -> str:
    """`Bus ID`, `bus-id` and `busId` are all `bus_id`."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", title[:_LONGEST_TITLE]).lower()
    return re.sub(r"[\W_]+", "_", words).strip("_")


def column_names(titles: Sequence[str], used: Sequence[int]) -> str:
    """Some columns as a message shows them: by title, or by number where they have none."""
    is_run = len(used) > 2 and used[-1] - used[0] == len(used) - 1
    if is_run and not any(titles):
        return f"columns {used[0] + 1} to {used[-1] + 1:,}"
    return listing([quote(titles[n]) if titles[n] else f"column {n + 1}" for n in used], 6)


class ColumnFinder:
    """Looks columns up in one header. `titles` has an entry for each column, empty if untitled."""

    def __init__(self, titles: Sequence[str]):
        self._width = len(titles)
        self._exact = _unique_places(titles)
        self._loose = _unique_places([key(title) if title else "" for title in titles])

    def by_title(self, name: str) -> int | None:
        """The exact spelling comes first, since `T` and `t` may be two columns."""
        return self._exact.get(name, self._loose.get(key(name)))

    def by_number(self, name: str) -> int | None:
        number = whole(name)
        return number - 1 if number is not None and 1 <= number <= self._width else None

    def find(self, name: str) -> int | None:
        """The column with this title, or else with this number."""
        titled = self.by_title(name)
        return self.by_number(name) if titled is None else titled

    def spans(self, name: str) -> list[tuple[str, str]]:
        """Each way to read a name as a first and a last column. One column is both."""
        if self.find(name) is not None:
            return [(name, name)]
        dashes = [n for n, letter in enumerate(name[: 2 * _LONGEST_TITLE]) if letter == "-"]
        halves = [(name[:n].strip(), name[n + 1 :].strip()) for n in dashes]
        return [ends for ends in halves if all(self.find(end) is not None for end in ends)]


def _unique_places(titles: Sequence[str]) -> dict[str, int]:
    """Each title's column. A title that stands twice names none."""
    places: dict[str, int | None] = {}
    for n, title in enumerate(titles):
        if title:
            places[title] = None if title in places else n
    return {title: n for title, n in places.items() if n is not None}


def pick_columns(
    names: Sequence[str], titles: Sequence[str], option: str, source: InputSource
) -> list[int]:
    """The columns that `option` names, counted from 0, in the order of `names`.

    Titles may be numbers themselves. So numbers mean titles if every name is a title, and
    otherwise they all count columns: one list never mixes the two meanings.
    """
    if not names:
        return []
    finder = ColumnFinder(titles)
    spans = [_span(name, finder, titles, option, source) for name in names]
    all_titled = all(finder.by_title(end) is not None for span in spans for end in span)
    picked: list[int] = []
    for name, span in zip(names, spans, strict=True):
        first, last = (_place(end, finder, all_titled) for end in span)
        if first > last:
            advice = f"Write {span[1]}-{span[0]}."
            raise source.error(f"{option} has the range {quote(name)}, which runs back.", advice)
        picked += range(first, last + 1)
        if len(picked) > len(titles):
            break
    if len(set(picked)) < len(picked):
        raise source.error(f"{option} names one column twice. Name it once.")
    return picked


def _span(
    name: str, finder: ColumnFinder, titles: Sequence[str], option: str, source: InputSource
) -> tuple[str, str]:
    spans = finder.spans(name)
    if not spans:
        fault = f"{option} names {quote(name)}, but it has {counted(len(titles), 'column')}:"
        shown = column_names(titles, range(len(titles)))
        raise source.error(fault, f"{shown}. Give a title or a number.")
    if len(spans) > 1:
        raise source.error(f"{option} has {quote(name)}, which may be several ranges. Use numbers.")
    return spans[0]


def _place(name: str, finder: ColumnFinder, titles_first: bool) -> int:
    ways = [finder.by_title(name), finder.by_number(name)]
    found = [n for n in ways if n is not None]
    return found[0] if titles_first else found[-1]
