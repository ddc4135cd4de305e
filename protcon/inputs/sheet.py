"""Finds the header and the body of a table of numbers, below any titles."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from protcon.inputs.names import count, quote
from protcon.inputs.numerals import is_fraction, is_word, whole
from protcon.inputs.table import Row, Table, is_total
from protcon_core.arrays import Floats
from protcon_core.errors import InputError, listing

_TOP = 50
"""Titles and headers are looked for in this many rows."""
_ID_WORDS = "id|agent|node|name|label|index|vertex|sensor|mote|robot|bus|host|station"
_ID_TITLE = re.compile(
    rf"(?i:(.*[\W_])?({_ID_WORDS})s?|({_ID_WORDS})[\W_]?(id|no\.?|number)|unnamed: 0|#|)"
    r"|.*[a-z](Id|ID|Node|Name)"
)
_REMARK = re.compile(r"[^\W\d_].*|\d{4}-\d\d-\d\d.*|", re.DOTALL)


@dataclass(frozen=True)
class Sheet:
    table: Table
    header: Row | None
    body: list[Row]

    @property
    def width(self) -> int:
        return max(usual_width(self.body), len(self.header.cells) if self.header else 0)

    def column(self, n: int) -> list[str]:
        return [row.cells[n] if n < len(row.cells) else "" for row in self.body]

    def title(self, n: int) -> str | None:
        return self.header.cells[n] if self.header and n < len(self.header.cells) else None

    def titled_as_ids(self, n: int) -> bool:
        """pandas and R leave the title of their index empty."""
        title = self.title(n)
        if title is None or (n > 0 and not title) or not _ID_TITLE.fullmatch(title):
            return False
        return not any(map(is_fraction, self.column(n)))

    def holds_words(self, n: int) -> bool:
        cells = [row.cells[n] for row in self.body[:1000] if n < len(row.cells) and row.cells[n]]
        return 2 * sum(map(is_word, cells)) > len(cells)

    def coordinates(self, ids: int | None, notes: list[str]) -> list[int]:
        """The columns other than the ids, without titled ones that hold remarks or more ids."""
        others = [n for n in range(self.width) if n != ids]
        if self.header is None or self.width > _TOP:
            return others
        spare = [n for n in others if self.is_spare(n)]
        if spare and spare != others:
            self.note_ignored(spare, notes)
            return [n for n in others if n not in spare]
        return others

    def note_ignored(self, columns: Sequence[int], notes: list[str]) -> None:
        if columns:
            titles = listing([quote(self.title(n) or "") for n in columns])
            notes.append(f"{self.table.source}: ignored {count(len(columns), 'column')}: {titles}.")

    def is_spare(self, n: int) -> bool:
        if self.holds_words(n):
            return all(map(_REMARK.fullmatch, self.column(n)))
        title = (self.title(n) or "").lower()
        return title in ("", "id", "index", "unnamed: 0") and self.titled_as_ids(n)

    def numbers(self, columns: Sequence[int], owner: Callable[[int, int], str]) -> Floats:
        """Those columns of the body. `owner` names the agent of a row and column, for errors."""
        width, wanted = self.width, len(columns)
        cells: list[str] = []
        for n, row in enumerate(self.body):
            if len(row.cells) > width or len(row.cells) <= columns[-1]:
                raise InputError(
                    f"{self.table.at(row)}{owner(n, min(len(row.cells), width - 1))}: the row has "
                    f"{count(len(row.cells), 'cell')} where the table has {width}. Every row needs "
                    "the same number of coordinates, with no empty cell."
                )
            cells += row.cells if wanted == width else [row.cells[c] for c in columns]

        def place(n: int) -> str:
            return self.table.at(self.body[n // wanted]) + owner(n // wanted, columns[n % wanted])

        return self.table.numbers(cells, place).reshape(len(self.body), wanted)


def usual_width(rows: Sequence[Row]) -> int:
    widths = Counter(len(row.cells) for row in rows[-1000:])
    return max(widths, key=lambda width: (widths[width], width))


def find_sheet(table: Table, notes: list[str], known: Callable[[str], bool] | None = None) -> Sheet:
    """`known` tells an agent's id, whose row is never skipped as a title."""
    rows = table.rows
    start = _first_data_row(rows, known)
    if start is None:
        raise InputError(
            f"{table.source} has no row of numbers: line {rows[-1].line} is "
            f"{quote(' '.join(rows[-1].cells[:20]))}. Separate plain numbers with commas, "
            "semicolons, tabs or spaces."
        )
    above, body = rows[:start], rows[start:]
    if len(body) > 1 and is_total(body[-1]) and not (known and known(body[-1].cells[0])):
        table.note_skipped([body.pop()], "a total", notes)
    if len(body) > 1 and _is_numbered_header(body[0], known):
        above.append(body.pop(0))
        found: Row | None = above[-1]
    else:
        found = _best_header(above, usual_width(body), table.separator != " ", known)
    table.note_skipped([row for row in above if row is not found], "a title", notes)
    sheet = Sheet(table, found, body)
    # R writes no title above its row names.
    if found and len(found.cells) == usual_width(body) - 1:
        return Sheet(table, Row(found.line, ["", *found.cells]), body)
    return sheet


def _first_data_row(rows: Sequence[Row], known: Callable[[str], bool] | None) -> int | None:
    width = usual_width(rows)
    top = [row.cells[:200] for row in rows[: _TOP + 1]]
    words = [sum(map(is_word, cells)) for cells in top]
    wordy = list(map(_is_titles, top))
    named = any(map(is_word, rows[-1].cells[:200]))
    for n, cells in enumerate(top):
        full = len(rows[n].cells) == width
        if not words[n] and not (n and wordy[n]):
            return n
        if known and known(cells[0]) and (not wordy[n] or sum(map(known, cells)) == 1) and named:
            return n
        if wordy[n]:
            continue
        # `Rows,4` above a header is a detail of the export; elsewhere it would be an agent's row.
        headed = any(wordy[m] and len(top[m]) >= min(width, 200) for m in range(n + 1, len(top)))
        if headed and (known or not full or words[n] > 1):
            continue
        if full or (words[n] == 1 and named):
            return n
    return None


def _is_titles(cells: Sequence[str]) -> bool:
    """Words alone. A row of units may have dashes too, where `a,-` is an agent with no value."""
    words = sum(map(is_word, cells))
    dashes = cells.count("-") if words > 1 or not cells[0] else 0
    return words + dashes == sum(map(bool, cells))


def _is_numbered_header(row: Row, known: Callable[[str], bool] | None) -> bool:
    """Such as `,0,1` or `id,2023,2024`."""
    corner, *rest = row.cells
    if not rest or not _ID_TITLE.fullmatch(corner) or (known and known(corner)):
        return False
    numbers = [whole(cell) for cell in rest if not is_word(cell)]
    return None not in numbers and len(set(numbers)) == len(numbers)


def _best_header(
    above: Sequence[Row], width: int, delimited: bool, known: Callable[[str], bool] | None
) -> Row | None:
    """Of group names, column names and units, the row that says most about ids."""

    def fits(row: Row) -> bool:
        extra = len(row.cells) - width
        short = extra == -1 and (len(row.cells) > 1 and delimited)
        return extra == 0 or short or (extra > 0 and delimited and width > 1)

    def rank(row: Row) -> tuple[int, bool, bool, int]:
        titled = any(cell and _ID_TITLE.fullmatch(cell) for cell in row.cells[:_TOP])
        agents = sum(map(known, row.cells)) if known else 0
        return agents, len(row.cells) == width, titled, row.line

    listed = [row for row in above if known and 2 * sum(map(known, row.cells)) > len(row.cells)]
    return max([*filter(fits, above), *listed], key=rank, default=None)
