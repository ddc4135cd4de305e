"""Which columns hold readings, and which rows hold none."""

import re

from protcon.inputs.columns import key
from protcon.inputs.gaps import is_gap
from protcon.inputs.numerals import is_number
from protcon.inputs.roles import CALENDAR, Role, is_only_id_title
from protcon.inputs.row_filter import is_gap_code
from protcon.inputs.source import quote
from protcon.inputs.table import LABELS, Places, Table
from protcon_core.words import counted


def require_numbers(table: Table) -> None:
    """A table with none at all is a header alone, or was not split where it should be."""
    cells = (cell for row in reversed(table.body) for cell in row.cells[:200])
    if not any(map(is_number, cells)):
        raise table.error("it has no row of numbers. Separate them with commas, tabs or spaces.")


def reading_columns(table: Table, taken: Places, *, is_log: bool = False) -> list[int]:
    """The columns that --columns names, or else all numbers that label nothing.

    `taken` are the columns of the ids and the times. If no column is left, the nearest thing to
    numbers is returned, so that the error names a cell.
    """
    others = [n for n in range(table.width) if n not in taken and n not in table.filters]
    if not others:
        raise table.error("it has no column of numbers. Add one.")
    if table.hints.columns:
        return table.chosen("--columns")
    numeric = [n for n in others if table.roles[n] not in (Role.TEXT, Role.EMPTY)]
    readings = _without_labels(table, numeric, taken, is_log)
    return readings or [n for n in numeric if not table.holds_words(n)] or numeric or others


def _without_labels(table: Table, numeric: list[int], taken: Places, is_log: bool) -> list[int]:
    if not table.header:
        return [n for n in numeric if n >= LABELS or not _is_untitled_label(table, n, taken)]
    found = [n for n in numeric if not _is_label(table, n)]
    return [n for n in found if not _is_for_the_record(table, n, is_log)] or found


def _is_untitled_label(table: Table, n: int, taken: Places) -> bool:
    """Dates, Unix times, or a first column that counts the rows beside the ids."""
    is_row_index = n == 0 and bool(taken) and table.counts_rows(0)
    return is_row_index or _is_label(table, n) or table.is_unix_time(n)


def _is_label(table: Table, n: int) -> bool:
    """A title such as `sensor` or `time` may also stand above readings, so the cells decide."""
    role = table.roles[n]
    if role is Role.TIME:
        return _is_time_of_reading(table, n)
    if role in (Role.ID, Role.END):
        return is_only_id_title(table.titles[n]) or table.holds_words(n)
    return role is Role.INDEX


def _is_time_of_reading(table: Table, n: int) -> bool:
    """A date, a stamp, a part of a date, or one time for all rows. `time` may be a duration."""
    title = key(table.titles[n])
    if re.search("stamp|date", title) or table.holds_words(n) or table.is_unix_time(n):
        return True
    if title in CALENDAR and {"year", "month"}.intersection(map(key, table.titles[:LABELS])):
        return True
    return title != "t" and len(table.body) > 1 and len(set(table.column(n))) == 1


def _is_for_the_record(table: Table, n: int, is_log: bool) -> bool:
    """The counts, where one file holds both values and counts; or a logger's own numbers.

    Outside a log, `table` may be a water table. So it must count the rows, or stand beside `value`.
    """
    counts = table.hints.count_column
    if counts and not counts.isdecimal() and key(table.titles[n]) == key(counts):
        return True
    if not table.is_bookkeeping(n):
        return False
    return is_log or table.counts_rows(n) or "value" in map(key, table.titles[:LABELS])


def blank_rows(table: Table, used: Places) -> list[int]:
    """The rows that have nothing but gaps in the columns `used`."""
    hints = table.hints
    return [
        n
        for n, (_, cells) in enumerate(table.body)
        if all(column >= len(cells) or is_gap(cells[column], hints) for column in used)
    ]


def rows_besides(table: Table, blank: Places) -> list[int]:
    """The rows that --skip-blank keeps."""
    kept = sorted(set(range(len(table.body))).difference(blank))
    if not kept:
        raise table.error("every row is blank. Give at least one number.")
    return kept


def blank_note(table: Table, blank: Places) -> str:
    return f"left out {counted(len(blank), 'blank row')}, from {table.place_of_row(blank[0])}."


def shown_gap(table: Table, row: int, column: int) -> str:
    """The start of the error for a gap where a number is needed."""
    cells = table.body[row].cells
    cell = cells[column] if column < len(cells) else ""
    if is_gap_code(cell, table.hints):
        return f"{quote(cell)} stands for a missing reading, as --gap says"
    return f"{quote(cell) if cell else 'an empty cell'} is not a finite number"


def refuse_gap_codes(table: Table, used: Places) -> None:
    """Outside a series there is no earlier reading that could stand in for a gap."""
    if not table.hints.gap:
        return
    for n in used:
        for row, cell in enumerate(table.column(n)):
            if is_gap_code(cell, table.hints):
                fault = f"{shown_gap(table, row, n)}."
                raise table.row(row).at(f"column {n + 1}").error(fault, "Write a number.")
