"""The row of titles that a stream of plain rows may begin with."""

from dataclasses import replace
from typing import NamedTuple

from protcon.inputs.columns import key
from protcon.inputs.numerals import is_word
from protcon.inputs.source import Hints
from protcon.inputs.stream.cell_roles import is_failure
from protcon.inputs.stream.fields import SPACE, TIME_TITLE, LineFields

INDEX_TITLE = "index"


class _RowForm(NamedTuple):
    width: int
    separator: str


class StreamHeader:
    """A device prints other text as it starts, before its header and after it.

    So every row of words before the first reading is kept, and a row of readings gets the titles of
    the last one that had as many cells and the same separator.
    """

    def __init__(self, hints: Hints) -> None:
        self._hints = hints
        self._titles: dict[_RowForm, list[str]] = {}
        self._first_titles: dict[_RowForm, list[str]] = {}
        """As they were before the logger, restarting, printed them in another order."""

    def takes(self, fields: LineFields, *, has_had_reading: bool) -> bool:
        """Whether the line is a header, which then holds from here on."""
        if fields.names is not None or self._hints.header is False:
            return False
        form, titles = _form_of(fields), _as_titles(fields)
        is_repeated = form in self._titles and set(titles) == set(self._titles[form])
        if not is_repeated:
            if has_had_reading or not self._may_be_header(titles):
                return False
            self._first_titles[form] = titles
        self._titles[form] = titles
        return True

    def completed(self, fields: LineFields) -> LineFields:
        """Below the header `millis,temp`, the row `1003,` has an empty last cell."""
        if _RowForm(len(fields.cells) + 1, fields.last_separator) not in self._titles:
            return fields
        return replace(fields, cells=[*fields.cells, ""], separator=fields.last_separator)

    def titles_of(self, fields: LineFields) -> list[str]:
        """One for each cell. They are empty unless the line or a header has them."""
        if fields.names is not None:
            return fields.names
        form = _form_of(fields)
        if form in self._titles:
            return self._titles[form]
        wider = self._titles.get(form._replace(width=form.width + 1))
        has_date_and_clock_as_one = fields.starts_with_time and SPACE in fields.cells[0]
        if wider and has_date_and_clock_as_one and key(wider[0]) == "date":
            return wider[1:]
        return [""] * form.width

    def in_first_order(self, columns: list[int], fields: LineFields) -> list[int]:
        form = _form_of(fields)
        titles, first = self._titles.get(form, []), self._first_titles.get(form, [])
        if titles == first:
            return columns
        places = {title: n for n, title in enumerate(first)}
        return sorted(columns, key=lambda n: places[titles[n]])

    def _may_be_header(self, titles: list[str]) -> bool:
        if self._hints.header and not self._titles:
            return True
        return all(is_word(title) and not is_failure(title, self._hints) for title in titles)


def _form_of(fields: LineFields) -> _RowForm:
    return _RowForm(len(fields.cells), fields.separator.replace("\t", SPACE))


def _as_titles(fields: LineFields) -> list[str]:
    """A serial monitor puts a time before the header too, and pandas gives its index no title."""
    first, *others = fields.cells
    if fields.starts_with_time:
        return [TIME_TITLE, *others]
    return [first or INDEX_TITLE, *others] if others else [first]
