"""Splits text into rows of cells, whatever separates them."""

import csv
import gc
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

from protcon.inputs.hints import Hints
from protcon.inputs.names import count, quote
from protcon.inputs.numerals import GAP, check_points, is_number, parse_numbers
from protcon.inputs.separators import SPACE, find_separator
from protcon_core.arrays import Floats
from protcon_core.errors import InputError

_SPARE_LINES = 10_000
"""Room for titles, comments and blank lines, beyond one blank line a row."""
_ERROR_CELL = re.compile(r"#[^\s,;|]+")
_SPACED_CELL = re.compile(r'"((?:[^"]|"")*)"(?=[ \t]|$)|([^ \t]+)')
_GROUPED = re.compile(r"\d[\xa0\u202f\u2009]\d{3}(?!\d)")


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    source: str
    rows: list[Row]
    comments: list[str]
    """The comment lines above the first row, without their marks."""
    separator: str
    decimal: str | None
    comma_in_doubt: bool
    """Every row is like `4,5`: two whole numbers as split here, or one with a decimal comma."""

    def at(self, row: Row) -> str:
        return f"{self.source}, line {row.line}"

    def numbers(self, cells: Sequence[str], place: Callable[[int], str]) -> Floats:
        if self.separator == ";" and self.decimal is None:
            check_points(cells, place)
        return parse_numbers(cells, self.decimal, place)

    def with_decimal_commas(self) -> "Table":
        """The other reading of a comma in doubt."""
        with _uncollected():
            rows = [Row(row.line, [",".join(row.cells)]) for row in self.rows]
        return replace(self, rows=rows, decimal="comma", comma_in_doubt=False)

    def comma_error(self) -> InputError:
        row = self.rows[-1]
        return InputError(
            f"{self.at(row)}: {quote(','.join(row.cells))} may be two numbers, or one with a "
            "decimal comma. Use --decimal point for two, or --decimal comma for one."
        )

    def note_skipped(self, rows: Sequence[Row], what: str, notes: list[str]) -> None:
        if rows:
            more = f" and {count(len(rows) - 1, 'more line')}" if len(rows) > 1 else ""
            text = quote(" ".join(rows[0].cells[:20]))
            notes.append(f"{self.source}: skipped line {rows[0].line} ({text}){more} as {what}.")


def split_table(text: str, source: str, hints: Hints, notes: list[str], most_rows: int) -> Table:
    """The rows that hold anything. Comments, and empty cells at a row's end, are left out."""
    if text.count("\n") > 2 * most_rows + _SPARE_LINES:
        raise InputError(
            f"{source} has more rows than the limit of {most_rows:,}. Use a part of it."
        )
    numbers, lines, comments = _lines(text, source, notes)
    # Excel writes the separator on a line of its own.
    if lines and (told := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.IGNORECASE)):
        numbers, lines, separator, doubt = numbers[1:], lines[1:], told[1], False
    else:
        separator, doubt = find_separator(lines, hints.decimal) if lines else (SPACE, False)
    rows = _split(numbers, lines, separator, source)
    if (separator != SPACE or '"' in text) and _is_wrapped(rows):
        numbers, lines = [row.line for row in rows], [row.cells[0] for row in rows]
        separator, doubt = find_separator(lines, hints.decimal)
        rows = _split(numbers, lines, separator, source)
    if not rows:
        raise InputError(f"{source} is empty, or holds only comments. Check how it was saved.")
    # Bare commas between cells show that they are not decimal marks, whatever other files use.
    decimal = "point" if separator == "," and '"' not in text else hints.decimal
    return Table(source, rows, comments, separator, decimal, doubt)


def _split(numbers: Sequence[int], lines: Sequence[str], separator: str, source: str) -> list[Row]:
    text = "".join(lines)
    with _uncollected():
        if separator == SPACE:
            return _trimmed(list(map(Row, numbers, _spaced(lines, text))))
        if '"' in text:
            return _trimmed(list(_quoted(numbers, lines, separator, source)))
        cells = (list(map(str.strip, line.split(separator))) for line in lines)
        return _trimmed(list(map(Row, numbers, cells)))


def _is_wrapped(rows: Sequence[Row]) -> bool:
    """A spreadsheet that missed the separator saves each whole line as one cell."""
    if not all(len(row.cells) == 1 for row in rows):
        return False
    last = [row.cells[0] for row in rows[-60:]]
    return 2 * sum(bool(re.search(r"[ \t,;|]", c)) and not is_number(c) for c in last) > len(last)


@contextmanager
def _uncollected() -> Iterator[None]:
    """Rows form no cycles, and searching a million new ones for any takes most of the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _lines(text: str, source: str, notes: list[str]) -> tuple[list[int], list[str], list[str]]:
    numbers: list[int] = []
    lines: list[str] = []
    comments: list[str] = []
    among: list[int] = []
    for number, line in enumerate(text.split("\n"), 1):
        bare = line.strip()
        if bare.startswith(("#", "%", "//")) and not _starts_with_error(bare):
            if lines:
                among.append(number)
            else:
                comments.append(bare.lstrip("#%/ \t"))
        elif bare.strip(",;|\t "):
            numbers.append(number)
            lines.append(line)
    if among:
        notes.append(
            f"{source}: skipped {count(len(among), 'comment')} among the rows, "
            f"from line {among[0]}."
        )
    return numbers, lines, comments


def _starts_with_error(line: str) -> bool:
    """A spreadsheet's #N/A is a missing number, not a comment."""
    first = _ERROR_CELL.match(line)
    return bool(first and GAP.fullmatch(first[0]))


def _spaced(lines: Sequence[str], text: str) -> Iterator[list[str]]:
    careful = '"' in text or (not text.isascii() and _GROUPED.search(text))
    for line in lines:
        line = line.rstrip("; \t")
        if careful:
            found = _SPACED_CELL.findall(line)
            cells = [(inner.replace('""', '"') or bare).strip() for inner, bare in found]
        else:
            cells = line.split()
        yield cells[: cells.index("#")] if "#" in cells else cells


def _quoted(
    numbers: Sequence[int], lines: Sequence[str], separator: str, source: str
) -> Iterator[Row]:
    padding = re.compile(rf'" +(?={re.escape(separator)}|$)')
    tidy = (padding.sub('"', line) + "\n" for line in lines)
    start = 0
    try:
        # Strict, or a quote left open would swallow the rest of the file.
        reader = csv.reader(tidy, delimiter=separator, skipinitialspace=True, strict=True)
        for cells in reader:
            yield Row(numbers[start], [cell.strip() for cell in cells])
            start = reader.line_num
    except (csv.Error, ValueError):
        raise InputError(
            f"{source}, line {numbers[start]}: a quoted cell is not closed where it ends. "
            'Close it, and write a quote inside a cell as "".'
        ) from None


def _trimmed(rows: list[Row]) -> list[Row]:
    for _, cells in rows:
        while cells and not cells[-1]:
            cells.pop()
    rows = [row for row in rows if row.cells]
    # A table need not start in a spreadsheet's first column.
    if rows and not any(row.cells[0] for row in rows):
        margin = min(next(n for n, cell in enumerate(row.cells) if cell) for row in rows)
        rows = [Row(line, cells[margin:]) for line, cells in rows]
    return rows


def is_total(row: Row) -> bool:
    """A spreadsheet's last row."""
    label = re.fullmatch(r"(grand )?totals?:?|sum:?", row.cells[0], re.IGNORECASE)
    return bool(label) and all(is_number(cell) for cell in row.cells[1:] if cell)
