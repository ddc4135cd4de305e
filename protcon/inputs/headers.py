"""Tells a table's titles, header, body and total apart."""

import re
from dataclasses import replace

from protcon.inputs.numerals import is_counter, is_number, is_time, is_word, whole
from protcon.inputs.source import quote
from protcon.inputs.table import LABELS, SPACE, Role, Row, Table, role_of_title, titled_ends
from protcon_core.words import counted


def find_header(table: Table) -> Table:
    """For a table whose body is still the whole file."""
    rows, start = table.body, _Top(table).first_data_row()
    header = _best_header(table := replace(table, body=rows[start:]), rows[:start])
    if titles := [row for row in rows[:start] if row is not header]:
        first = f"line {titles[0].line} ({quote(' '.join(titles[0].cells[:20]))})"
        table.note(f"skipped {counted(len(titles), 'line')} as a title, from {first}.")
    # Files joined end to end repeat their header.
    repeat = header.cells if header and any(map(is_word, header.cells)) else None
    body = [row for row in table.body if row.cells != repeat] or rows[-1:]
    label, *sums = filter(None, body[-1].cells)
    if re.fullmatch(r"(?i)((grand )?totals?|sum|mean):?", label) and all(map(is_number, sums)):
        agent = table.agent_ids.find(label) or any(label in row.cells for row in rows[:-1])
        if len(body) > 1 and not agent:
            table.note(f"skipped line {body.pop().line} ({quote(label)}) as a total.")
    table = replace(table, body=body)
    # R writes no title above its row names.
    short = header and len(header.cells) == table.width - 1
    if header and short and (not table.repeats(0) or is_time(body[0].cells[0])):
        header = Row(header.line, ["", *header.cells])
    return replace(table, header=header)


class _Top:
    """Compares the first rows with the lower half of the file, which is taken to be data."""

    def __init__(self, table: Table):
        self.rows, self.known = [row.cells for row in table.body], table.agent_ids.find
        self.width, lower = table.width, table.body[len(table.body) // 2 :]
        sample = replace(table, body=lower[:: -(len(lower) // 30 + 1)])
        cells = [[*filter(None, sample.column(c))] for c in range(min(self.width, 200))]
        self.text = [c for c, own in enumerate(cells) if 2 * sum(map(is_word, own)) > len(own)]

    def first_data_row(self) -> int:
        last = min(LABELS, len(self.rows) - 1)
        for n in (n for n in range(last) if not self._is_heading(n)):
            cells, full = self.rows[n][:200], len(self.rows[n]) == self.width
            if not is_word(cells[0]) or self.known(cells[0]) or self._recurs(n):
                return n
            # `Rows,4` is a detail of the export above a header, and elsewhere an agent's row.
            below = (m for m in range(n + 1, last) if len(self.rows[m]) >= self.width)
            fits = full and 0 in self.text and not self.known(self.rows[-1][0])
            alike = full or all(is_word(cell) == (c in self.text) for c, cell in enumerate(cells))
            if alike and not any(self._is_heading(m, titled=fits) for m in below):
                return n
        return last

    def _is_heading(self, n: int, *, titled: bool = False) -> bool:
        """Whether a row is a title, a header or units. If `titled`, only with known words."""
        cells, text = self.rows[n][:200], self.text
        words = [c for c, cell in enumerate(cells) if is_word(cell)]
        over_numbers = [cells[c] for c in words if c not in text]
        roles = [role_of_title(cells[c]) for c in words if len(cells[c]) > 1 or c not in text]
        has_id = any(self.known(cells[c]) for c in text if c < len(cells))
        plain = titled and not (any(roles) or titled_ends(cells))
        if plain or (has_id and not any(map(self.known, over_numbers))):
            return False
        if any(map(is_number, cells)):
            named = bool({Role.ID, Role.INDEX, Role.TIME}.intersection(roles))
            strange = len(words) if len(cells) > self.width else len(over_numbers)
            return self._has_numbered_titles(n, named, strange) and not self._recurs(n)
        if is_time(cells[0]) and len(cells) > 1:
            return False
        if (set(cells) <= {"", "-"} and self.width > 1) or (over_numbers[1:] and self.width > 2):
            return True
        times, short = sum(map(is_time, cells)), len(self.rows[n]) < self.width
        dated = times > 1 and (not cells[0] or (n == 0 and text))
        telling = titled_ends(cells) or 2 * sum(map(bool, roles)) > len(cells)
        signs = over_numbers, short and (words or times), words and not cells[0], dated, telling
        return any(signs) and not self._recurs(n)

    def _has_numbered_titles(self, n: int, named: bool, words: int) -> bool:
        """Such as `id,2023,2024`, `,0,1`, or pandas' `0,1` above names."""
        cells, above = self.rows[n][:200], self.rows[n - 1] if n else []
        labels = [cell if self.known(cell) else whole(cell) for cell in cells if is_number(cell)]
        # Below a header, an empty first cell is a gap and a word is a slip.
        headed = len(above) >= self.width and not any(map(is_number, above[:200]))
        corner = not cells[0] and (len(cells) > 2 or cells[1] == "0" or self.known(cells[1]))
        counts_up = self.text and len(cells) == self.width > 1 and is_counter(cells, [0])
        looks = words > 1 if is_word(cells[0]) else not headed and (corner or counts_up)
        return None not in labels and len(set(labels)) == len(labels) and bool(named or looks)

    def _recurs(self, n: int) -> bool:
        """A row that shares a name with another is a link between agents."""
        cells, pool = self.rows[n], self.text[:3] if self.text[1:] or self.text == [0] else [0, 1]
        names = {cells[c] for c in pool if c < len(cells) and is_word(cells[c])}
        others = self.rows[n + 1 :] if names and (n or len(cells) >= min(2, self.width)) else ()
        return any(o[c] in names and o != cells for o in others for c in pool if c < len(o))


def _best_header(table: Table, above: list[Row]) -> Row | None:
    """Of group names, column names and units, the row that says most about the columns."""
    width, delimited, known = table.width, table.separator != SPACE, table.agent_ids.find

    def rank(row: Row) -> tuple[int, bool, bool, int, bool, int]:
        cells = row.cells[:200]
        roles = sum(map(bool, map(role_of_title, cells))) + 2 * bool(titled_ends(cells))
        wordy, full = all(is_word(cell) for cell in cells if cell), len(row.cells) >= width
        units = any(re.match(r"[\[(]|.*[%°/]", cell) for cell in cells)
        return len(table.agent_ids.found_in(cells)), full, wordy, roles, not units, row.line

    def fits(row: Row) -> bool:
        # Rows that start with an id may have a header with no cell for that.
        extra, named = len(row.cells) - width, known(table.body[0].cells[0]) or rank(row)[3] > 1
        short = extra == -1 and (len(row.cells) > 1 if delimited else named)
        listed = 2 * sum(bool(known(cell)) for cell in row.cells) > len(row.cells)
        empty_ends = extra > 0 and delimited and (width > 1 or len(table.body) == 1)
        return bool(extra == 0 or short or empty_ends or listed)

    # numpy.savetxt and SNAP write their header as a comment.
    comment = table.comments[-1] if table.comments else ""
    cells = [cell.strip() for cell in comment.split(table.separator.strip(SPACE) or None)]
    telling = 2 * sum(bool(known(cell) or role_of_title(cell)) for cell in cells) >= max(3, width)
    sure = telling or titled_ends(cells) or "id" in cells or SPACE not in comment
    commented = Row(table.body[0].line - 1, cells) if sure and len(cells) == width > 1 else None
    return max(filter(fits, above), key=rank, default=commented)
