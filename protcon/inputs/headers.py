"""Tells a table's captions, header, body and total apart.

The rows above the first row of data are headings. The most telling heading is the header, and the
others are skipped. A first row of numbers alone is left to `layouts.first_row`.
"""

import re
from dataclasses import replace

from protcon.inputs.gaps import is_gap
from protcon.inputs.numerals import is_counter, is_number, is_time, is_word, whole
from protcon.inputs.roles import Role, role_of_title, titled_ends
from protcon.inputs.row_filter import is_gap_code
from protcon.inputs.source import quote
from protcon.inputs.table import LABELS, NOBODY, SPACE, Row, Table
from protcon_core.words import counted

_CELLS_SEARCHED = 200
TOTAL_LABEL = re.compile(r"(?i)((grand )?totals?|sum|mean):?")
_UNIT = re.compile(r"[\[(]|.*[%°/]")


def find_header(whole_file: Table) -> Table:
    """For a table whose body is still the whole file."""
    start = _TopRows(whole_file).first_of_data()
    headings = whole_file.body[:start]
    table = replace(whole_file, body=whole_file.body[start:])
    header = _best_heading(table, headings) or _header_in_comment(table)
    _note_captions(table, [row for row in headings if row is not header])
    table = _without_repeats_of(header, table)
    table = _without_total(table, whole_file.body)
    if header and _lacks_title_of_row_names(header, table):
        header = Row(header.line, ["", *header.cells])
    return replace(table, header=header)


def _note_captions(table: Table, captions: list[Row]) -> None:
    if captions:
        first = f"line {captions[0].line} ({quote(' '.join(captions[0].cells[:20]))})"
        table.note(f"skipped {counted(len(captions), 'line')} as a title, from {first}.")


def _without_repeats_of(header: Row | None, table: Table) -> Table:
    """Files joined end to end repeat their header."""
    if header is None or not any(map(is_word, header.cells)):
        return table
    body = [row for row in table.body if row.cells != header.cells]
    return replace(table, body=body or table.body[-1:])


def _without_total(table: Table, all_rows: list[Row]) -> Table:
    """A last row of numbers named `Total` or `Mean` is none of the data, unless an agent is."""
    last = table.body[-1]
    label, *sums = filter(None, last.cells)
    if len(table.body) < 2 or not TOTAL_LABEL.fullmatch(label) or not all(map(is_number, sums)):
        return table
    if table.agent_ids.find(label) or any(label in row.cells for row in all_rows[:-1]):
        return table
    table.note(f"skipped line {last.line} ({quote(label)}) as a total.")
    return replace(table, body=table.body[:-1])


def _lacks_title_of_row_names(header: Row, table: Table) -> bool:
    """R writes no title above its row names, so its header is one cell short."""
    if len(header.cells) != table.width - 1:
        return False
    return not table.repeats(0) or is_time(table.body[0].cells[0])


class _TopRows:
    """Compares the first rows with the lower half of the file, which is taken to be data."""

    def __init__(self, table: Table):
        self._table = table
        self._known = table.agent_ids.find
        self._width = table.width
        self._last = min(LABELS, len(table.body) - 1)
        self._rows = [self._seen(row.cells[:_CELLS_SEARCHED]) for row in table.body[: self._last]]
        self._text_columns = self._find_text_columns()

    def _seen(self, cells: list[str]) -> list[str]:
        """A word for a gap, such as `unknown`, must not make its row look like a header."""
        return ["n/a" if self._is_gap_word(cell) else cell for cell in cells]

    def _is_gap_word(self, cell: str) -> bool:
        """Before the graph is known, `unknown` may be an agent, so only --gap's codes count."""
        is_missing = is_gap_code if self._table.agent_ids is NOBODY else is_gap
        return is_missing(cell, self._table.hints) and is_word(cell) and not self._known(cell)

    def _find_text_columns(self) -> list[int]:
        lower = self._table.body[len(self._table.body) // 2 :]
        sample = replace(self._table, body=lower[:: -(len(lower) // 30 + 1)])
        found = []
        for column in range(min(self._width, _CELLS_SEARCHED)):
            cells = self._seen([*filter(None, sample.column(column))])
            if 2 * sum(map(is_word, cells)) > len(cells):
                found.append(column)
        return found

    def _size(self, n: int) -> int:
        return len(self._table.body[n].cells)

    def _words_over_numbers(self, n: int) -> list[str]:
        cells = enumerate(self._rows[n])
        return [cell for c, cell in cells if is_word(cell) and c not in self._text_columns]

    def _title_roles(self, n: int) -> list[Role]:
        """The roles that a row's words suggest. In a column of names, `x` is only a name."""
        cells = enumerate(self._rows[n])
        words = [cell for c, cell in cells if len(cell) > 1 or c not in self._text_columns]
        return [role for role in map(role_of_title, filter(is_word, words)) if role]

    # Where the data start.

    def first_of_data(self) -> int:
        for n in range(self._last):
            if not self._is_heading(n) and not self._is_detail_of_export(n):
                return n
        return self._last

    def _is_detail_of_export(self, n: int) -> bool:
        """`Rows,4` is a detail of the export above a header, and elsewhere an agent's row."""
        cells = self._rows[n]
        if not is_word(cells[0]) or self._known(cells[0]) or self._shares_a_name(n):
            return False
        is_full = self._size(n) == self._width
        has_words_like_the_data = all(
            is_word(cell) == (c in self._text_columns) for c, cell in enumerate(cells)
        )
        return not (is_full or has_words_like_the_data) or self._has_header_below(n)

    def _has_header_below(self, n: int) -> bool:
        """Where rows start with unknown names, only known titles set a header apart from them."""
        below = [m for m in range(n + 1, self._last) if self._size(m) >= self._width]
        last_name = self._table.body[-1].cells[0]
        starts_with_names = 0 in self._text_columns and not self._known(last_name)
        if starts_with_names and self._size(n) == self._width:
            below = [m for m in below if self._title_roles(m) or titled_ends(self._rows[m])]
        return any(map(self._is_heading, below))

    # Whether one row is a caption, a header or a row of units.

    def _is_heading(self, n: int) -> bool:
        cells = self._rows[n]
        if self._is_an_agents_row(n):
            return False
        if any(map(is_number, cells)):
            return self._has_numbered_titles(n) and not self._shares_a_name(n)
        if is_time(cells[0]) and len(cells) > 1:
            return False
        if self._is_surely_heading(n):
            return True
        return self._differs_from_data(n) and not self._shares_a_name(n)

    def _is_an_agents_row(self, n: int) -> bool:
        """It has an agent's id where the data have words, and none above their numbers."""
        cells = self._rows[n]
        has_id = any(self._known(cells[c]) for c in self._text_columns if c < len(cells))
        return has_id and not any(map(self._known, self._words_over_numbers(n)))

    def _is_surely_heading(self, n: int) -> bool:
        """Dashes for units, or words above several columns of numbers."""
        if set(self._rows[n]) <= {"", "-"} and self._width > 1:
            return True
        return len(self._words_over_numbers(n)) > 1 and self._width > 2

    def _differs_from_data(self, n: int) -> bool:
        """For a row with no number. Any one of these signs makes it a heading."""
        cells = self._rows[n]
        has_words = any(map(is_word, cells))
        times = sum(map(is_time, cells))
        has_empty_corner = not cells[0]
        is_first_above_names = n == 0 and bool(self._text_columns)
        signs = (
            bool(self._words_over_numbers(n)),
            self._size(n) < self._width and (has_words or times > 0),
            has_empty_corner and has_words,
            times > 1 and (has_empty_corner or is_first_above_names),
            titled_ends(cells) is not None,
            2 * len(self._title_roles(n)) > len(cells),
        )
        return any(signs)

    def _has_numbered_titles(self, n: int) -> bool:
        """Such as `id,2023,2024`, `,0,1`, or pandas' `0,1` above names."""
        cells = self._rows[n]
        labels = [cell if self._known(cell) else whole(cell) for cell in cells if is_number(cell)]
        if None in labels or len(set(labels)) < len(labels):
            return False
        if {Role.ID, Role.INDEX, Role.TIME}.intersection(self._title_roles(n)):
            return True
        if not is_word(cells[0]):
            return self._is_pandas_header(n)
        if len(cells) > self._width:
            return sum(map(is_word, cells)) > 1
        return len(self._words_over_numbers(n)) > 1

    def _is_pandas_header(self, n: int) -> bool:
        """Below another header, though, an empty first cell is only a gap."""
        cells = self._rows[n]
        if (
            n > 0
            and self._size(n - 1) >= self._width
            and not any(map(is_number, self._rows[n - 1]))
        ):
            return False
        if not cells[0]:
            return len(cells) > 2 or cells[1] == "0" or bool(self._known(cells[1]))
        is_full = len(cells) == self._width > 1
        return is_full and bool(self._text_columns) and is_counter(cells, [0])

    def _shares_a_name(self, n: int) -> bool:
        """A row that shares a name with a later one is data, such as a link between agents."""
        if n == 0 and self._size(0) < min(2, self._width):
            return False
        text = self._text_columns
        columns = text[:3] if len(text) > 1 or text == [0] else [0, 1]
        names = set(filter(is_word, _cells_in(self._rows[n], columns)))
        own, *later = (row.cells for row in self._table.body[n:])
        return bool(names) and any(
            not names.isdisjoint(_cells_in(other, columns)) and other != own for other in later
        )


def _cells_in(cells: list[str], columns: list[int]) -> list[str]:
    return [cells[c] for c in columns if c < len(cells)]


def _best_heading(table: Table, headings: list[Row]) -> Row | None:
    """Of group names, column names and units, the row that says most about the columns."""
    fitting = [row for row in headings if _fits_the_columns(row, table)]
    return max(fitting, key=lambda row: _merit(row, table), default=None)


def _merit(row: Row, table: Table) -> tuple[int, bool, bool, int, bool, int]:
    """The earlier a point stands here, the more it weighs. The last is that lower rows win."""
    cells = row.cells[:_CELLS_SEARCHED]
    agents_named = len(table.agent_ids.found_in(cells))
    is_full = len(row.cells) >= table.width
    is_all_words = all(is_word(cell) for cell in cells if cell)
    has_units = any(map(_UNIT.match, cells))
    return agents_named, is_full, is_all_words, _known_titles(cells), not has_units, row.line


def _known_titles(cells: list[str]) -> int:
    roles = sum(role_of_title(cell) is not None for cell in cells[:_CELLS_SEARCHED])
    return roles + 2 if titled_ends(cells) else roles


def _fits_the_columns(row: Row, table: Table) -> bool:
    known = table.agent_ids.find
    extra = len(row.cells) - table.width
    is_delimited = table.separator != SPACE
    if extra == 0 or 2 * sum(bool(known(cell)) for cell in row.cells) > len(row.cells):
        return True
    if extra > 0:  # The last columns are empty.
        return is_delimited and (table.width > 1 or len(table.body) == 1)
    if extra < -1:
        return False
    # Rows that start with an id may have a header with no cell for that.
    if is_delimited:
        return len(row.cells) > 1
    return bool(known(table.body[0].cells[0])) or _known_titles(row.cells) > 1


def _header_in_comment(table: Table) -> Row | None:
    """numpy.savetxt and SNAP write their header as the last comment above the rows."""
    comment = table.comments[-1] if table.comments else ""
    cells = [cell.strip() for cell in comment.split(table.separator.strip(SPACE) or None)]
    if len(cells) != table.width or table.width < 2:
        return None
    telling = sum(bool(table.agent_ids.find(cell) or role_of_title(cell)) for cell in cells)
    has_known_titles = 2 * telling >= max(3, table.width) or "id" in cells or titled_ends(cells)
    may_be_a_sentence = SPACE in comment and not has_known_titles
    return None if may_be_a_sentence else Row(table.body[0].line - 1, cells)
