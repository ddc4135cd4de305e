"""The row of titles that a stream of plain rows may begin with."""

from protcon.inputs.columns import key
from protcon.inputs.numerals import is_word
from protcon.inputs.row_filter import is_gap_code
from protcon.inputs.source import Hints
from protcon.inputs.stream.fields import TIME_TITLE, LineFields

INDEX_TITLE = "index"


class StreamHeader:
    def __init__(self, hints: Hints) -> None:
        self._hints = hints
        self._titles: list[str] = []
        self._first_places: dict[str, int] = {}
        """Each title's column before the logger, restarting, printed them in another order."""

    def takes(self, fields: LineFields, *, has_had_reading: bool) -> bool:
        """Whether the line is a header, which then holds from here on."""
        if fields.names is not None or self._hints.header is False:
            return False
        titles = _as_titles(fields)
        if sorted(titles) == sorted(self._titles):
            self._titles = titles
            return True
        if has_had_reading or not self._may_be_header(titles):
            return False
        self._titles = titles
        self._first_places = {title: n for n, title in enumerate(titles)}
        return True

    def titles_of(self, fields: LineFields) -> list[str]:
        """One for each cell. They are empty unless the line or a header of its width has them."""
        if fields.names is not None:
            return fields.names
        titles, width = self._titles, len(fields.cells)
        has_joined_date = fields.starts_with_time and " " in fields.cells[0]
        if has_joined_date and len(titles) == width + 1 and key(titles[0]) == "date":
            return titles[1:]
        return titles if len(titles) == width else [""] * width

    def in_first_order(self, columns: list[int], titles: list[str]) -> list[int]:
        if not any(titles) or len(self._first_places) < len(self._titles):
            return columns
        return sorted(columns, key=lambda n: self._first_places[titles[n]])

    def _may_be_header(self, titles: list[str]) -> bool:
        """A device's start-up text may stand before the header, and between that and the rows."""
        if self._hints.header:
            return not self._titles
        are_words = all(is_word(title) and not is_gap_code(title, self._hints) for title in titles)
        return are_words and len(titles) >= len(self._titles)


def _as_titles(fields: LineFields) -> list[str]:
    """A serial monitor puts a time before the header too, and pandas gives its index no title."""
    first, *others = fields.cells
    if fields.starts_with_time:
        return [TIME_TITLE, *others]
    return [first or INDEX_TITLE, *others] if others else [first]
