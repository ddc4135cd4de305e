"""Rows of cells as a Table, whether they come from text, from a sheet or from memory."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from protcon.inputs.source import InputSource
from protcon.inputs.table import Row, Table


def table_of(
    source: InputSource, rows: Iterable[Any], titles: Any = None, index: Any = None
) -> Table:
    """A table of Python values. `index` becomes a first column with no title.

    Numbers are written with all their digits, and with a decimal point whatever --decimal says.
    """
    if index is not None:
        titles = ["", *titles]
        rows = ([label, *row] for label, row in zip(index, rows, strict=True))
    header = None if titles is None else Row(0, _as_cells(titles))
    body = [Row(line, _as_cells(row)) for line, row in enumerate(rows, 1)]
    return trimmed_table(source, body, header).told(decimal="point")


def trimmed_table(source: InputSource, rows: list[Row], header: Row | None = None) -> Table:
    """A table without its empty rows, its empty margin, or the empty cells that end a row."""
    for _, cells in rows:
        while cells and not cells[-1]:
            cells.pop()
    rows = [row for row in rows if row.cells]
    if not rows:
        raise source.error("it is empty, or holds only comments. Check how it was saved.")
    body = rows if header else _without_margin(rows)
    return Table(source.name, source.hints, source.notes, body=body, header=header)


def flattened(value: Any, depth: int = 32) -> list[Any]:
    """The items of nested lists and arrays, in order. Anything else is one item."""
    if isinstance(value, np.ndarray):
        return list(value.ravel().tolist())
    if depth and isinstance(value, list | tuple):
        return [cell for item in value for cell in flattened(item, depth - 1)]
    return [value]


def _as_cells(values: Iterable[Any]) -> list[str]:
    return ["" if value is None else str(value).strip() for value in values]


def _without_margin(rows: list[Row]) -> list[Row]:
    """A table need not start in a spreadsheet's first column."""
    if len(rows) < 2 or any(row.cells[0] for row in rows):
        return rows
    margin = min(next(n for n, cell in enumerate(row.cells) if cell) for row in rows)
    return [Row(line, cells[margin:]) for line, cells in rows]
