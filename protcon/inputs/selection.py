"""Which rows are read: --where, and the advice that leads a user to it."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

from protcon.inputs.columns import ColumnFinder, key
from protcon.inputs.numerals import is_fraction, is_number, is_word
from protcon.inputs.roles import Role
from protcon.inputs.row_filter import cell_equals, conditions_of, is_near_miss
from protcon.inputs.source import quote
from protcon.inputs.table import LABELS, Places, Table
from protcon_core.errors import listing
from protcon_core.words import counted


def select_rows(table: Table, *, by_number: bool) -> Table:
    """The rows that meet every condition of --where whose column this table has.

    A title means the same in every file. A column's number fits only one, so it counts only in
    the file of the run's readings, for which `by_number` is true.
    """
    conditions = conditions_of(table.hints)
    if not conditions:
        return table
    table = with_header_naming(table, conditions)
    if _has_unseen_header_of_ids(table):
        table = table.headed()
    finder = ColumnFinder(table.titles)
    rows_before = len(table.body)
    for name, accepted in conditions.items():
        column = finder.find(name) if by_number or not is_number(name) else None
        if column is not None:
            table.hints.take_up(f"where {name}")
            table = _rows_with(table, column, accepted)
    if table.filters:
        table.note(f"--where kept {len(table.body):,} of {counted(rows_before, 'row')}.")
    return table


def with_header_naming(table: Table, names: Iterable[str]) -> Table:
    """A first row such as `Zeit,1,2,3` is a header once an option names one of its words."""
    if table.header or len(table.body) < 2:
        return table
    words = {key(cell) for cell in table.body[0].cells[:LABELS] if is_word(cell)}
    return table.headed() if words.intersection(map(key, names)) else table


def _has_unseen_header_of_ids(table: Table) -> bool:
    """`Zeit,Art,3,1,2` meets no condition, but without it the agents would be taken in order."""
    first, *rest = table.body
    if table.header or not rest or not table.agent_ids.wanted:
        return False
    words = {cell for cell in first.cells if is_word(cell)}
    has_own_words = bool(words) and all(words.isdisjoint(row.cells) for row in rest)
    names_agents = table.agent_ids.found_in(first.cells) >= table.agent_ids.wanted
    return names_agents and has_own_words and not any(map(is_fraction, first.cells))


def _rows_with(table: Table, column: int, accepted: Sequence[str]) -> Table:
    cells = table.column(column)
    present = list(dict.fromkeys(cells))
    kept: set[str] = set()
    for value in accepted:
        matches = [cell for cell in present if cell_equals(cell, value)]
        if not matches:
            fault = f"no row has {quote(value)} in {table.names([column])}, as --where asks."
            raise table.error(fault, f"It has {listing([quote(cell) for cell in present], 6)}.")
        kept.update(matches)
    for cell in [cell for cell in present if is_near_miss(cell, accepted)][:3]:
        advice = f"If they belong, add {table.where_option(column, cell)}."
        table.warn(f"--where left out the rows that have {quote(cell)}. {advice}")
    rows = [n for n, cell in enumerate(cells) if cell in kept]
    return replace(table.only(rows), filters=(*table.filters, column))


def rows_by_label(table: Table, column: int) -> dict[str, list[int]]:
    """For each text in a column, the rows that have it. Empty cells are left out."""
    rows: dict[str, list[int]] = defaultdict(list)
    for n, cell in enumerate(table.column(column)):
        if cell:
            rows[cell].append(n)
    return rows


def advice_on_repeats(
    table: Table, agents: Sequence[str], keys: Sequence[Hashable], used: Places
) -> str:
    """A --where that leaves each of the rows' `keys` once and loses no agent, if there is one.

    `used` are the columns that the keys come from.
    """
    others = [n for n in range(min(table.width, LABELS)) if n not in used]
    labelling = [n for n in others if _may_hold_labels(table, n)]
    everyone = set(agents)
    for column in sorted(labelling, key=lambda n: table.roles[n] is not Role.TEXT):
        for label, rows in rows_by_label(table, column).items():
            has_no_repeat = len({keys[n] for n in rows}) == len(rows)
            if has_no_repeat and {agents[n] for n in rows} == everyone:
                option = table.where_option(column, label)
                return f"{table.names([column])} tells the rows apart: choose some, as in {option}."
    return ""


def _may_hold_labels(table: Table, column: int) -> bool:
    return not any(map(is_fraction, table.sample(column)))
