"""What the other columns of a list say of each link: its weight, its direction, and if it is on.

Each function gives the columns that it used, and one entry for each row.
"""

import re

from protcon.inputs.columns import key
from protcon.inputs.numerals import GAP, NO_READING, is_word
from protcon.inputs.roles import Role
from protcon.inputs.source import quote
from protcon.inputs.table import Places, Table
from protcon_core.words import counted

_Weights = list[float | None]
_ZERO = re.compile(r"(?i)[-+]?(0+([.,]0*)?|[.,]0+)(e[-+]?\d+)?|false")
_SWITCHES = ("in_service", "br_status", "connected", "enabled")
_DIRECTIONS = {"directed": True, "undirected": False, "mutual": False}


def find_weights(table: Table, ends: Places, weighted: bool) -> tuple[Places, _Weights]:
    """Without --weights file, only a weight of 0 matters, since it means that there is no link."""
    none: _Weights = [None] * len(table.body)
    column = _weight_column(table, ends)
    cells = [] if column is None else table.column(column)
    if column is None or not any(cells):
        return [], none
    if weighted:
        return [column], _all_weights(table, column, cells)
    zeros = [0.0 if _ZERO.fullmatch(cell) else None for cell in cells]
    if _surely_holds_weights(table, column, cells):
        _note_missing_weights(table, cells)
        return ([column], zeros) if 0.0 in zeros else ([], none)
    if 0.0 in zeros and column == table.width - 1:
        table.note(f"rows with 0 in column {column + 1} are links, unless it is titled weight.")
    return [], none


def _weight_column(table: Table, ends: Places) -> int | None:
    """The column titled as weights. In a table with no titles, the one after the ends."""
    if _has_titles(table):
        return next((n for n in table.having(Role.WEIGHT) if n not in ends), None)
    after = max(ends) + 1
    return after if after < table.width else None


def _surely_holds_weights(table: Table, column: int, cells: list[str]) -> bool:
    """A column with no title may hold times or kinds, unless it is the last and has decimals."""
    if _has_titles(table):
        return True
    return column == table.width - 1 and bool(re.search("[.,]", "".join(cells)))


def _has_titles(table: Table) -> bool:
    """pandas' 0, 1, 2 are none."""
    return any(map(is_word, table.titles))


def _all_weights(table: Table, column: int, cells: list[str]) -> _Weights:
    filled = [n for n, cell in enumerate(cells) if cell]
    numbers = table.only(filled).numbers([column], lambda *_: "weight")[:, 0].tolist()
    by_row = dict(zip(filled, numbers, strict=True))
    return [by_row.get(n) for n in range(len(cells))]


def _note_missing_weights(table: Table, cells: list[str]) -> None:
    """Where others have weights, a blank may have been meant as 0."""
    gaps = {cell for cell in set(cells) if NO_READING.fullmatch(cell) or GAP.fullmatch(cell)}
    rows = [n for n, cell in enumerate(cells) if cell in gaps]
    if 0 < len(rows) < len(cells):
        kept = f"kept {counted(len(rows), 'link')} with no weight, the first of them here."
        table.row(rows[0]).note(f"{kept} To leave one out, give it the weight 0.")


def apply_switches(table: Table, weights: _Weights) -> tuple[Places, _Weights]:
    """A link that is switched off, as power grids mark a line out of service, gets the weight 0."""
    columns = [n for n, title in enumerate(table.titles) if key(title) in _SWITCHES]
    for column in columns:
        pairs = zip(table.column(column), weights, strict=True)
        weights = [0.0 if _ZERO.fullmatch(cell) else weight for cell, weight in pairs]
    return columns, weights


def find_directions(table: Table, usual: bool | None) -> tuple[Places, list[bool | None]]:
    """Gephi's Type column gives directions. One that gives none holds some other type."""
    for column, title in enumerate(table.titles):
        if key(title) == "type" and _DIRECTIONS.keys() & map(str.lower, table.column(column)):
            return [column], _directions_in(table, column, usual)
    return [], [usual] * len(table.body)


def _directions_in(table: Table, column: int, usual: bool | None) -> list[bool | None]:
    cells = table.column(column)
    for n, cell in enumerate(cells):
        if cell and cell.lower() not in _DIRECTIONS:
            raise table.row(n).error(f"{quote(cell)} is not Directed or Undirected.")
    return [_DIRECTIONS.get(cell.lower(), usual) for cell in cells]
