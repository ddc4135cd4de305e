"""Finds the square of numbers in a table, apart from the labels along its top and its side."""

from dataclasses import replace
from typing import NamedTuple

from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.numerals import is_counter, is_number, is_word
from protcon.inputs.table import LABELS, Row, Table
from protcon_core.limits import MAX_AGENTS


class Square(NamedTuple):
    table: Table
    """Its body has one row an agent."""
    columns: list[int]
    """Each agent's column, in the order of the rows."""
    names: list[str] | None
    labelled_twice: bool = False
    """Whether the header and a column at the side both hold the names."""


def find_square(table: Table) -> Square | None:
    """One whose top and side name the same agents, or else one that has as many columns as rows."""
    if table.width < len(table.body) - 1:
        return None
    table = _with_top_labels(table)
    table.limit(min(len(table.body), table.width), MAX_AGENTS, "agents")
    margins = _columns_without_numbers(table)
    return _by_matching_labels(table, margins) or _by_size(table, margins)


def _with_top_labels(table: Table) -> Table:
    """Takes a first row of labels for the header, where they were not seen as one."""
    first, *rest = table.body
    if table.header or len(rest) < 2:
        return table
    # R writes the rows' names again above the columns, with no corner.
    if first.cells == table.column(0)[1:] and table.width == len(first.cells) + 1:
        return replace(table, header=Row(0, ["", *first.cells]), body=rest)
    # pandas numbers the columns, which makes one row too many.
    if len(first.cells) == len(rest) and is_counter(first.cells):
        return table.headed()
    return table


def _columns_without_numbers(table: Table) -> list[int]:
    last = table.body[-1].cells
    likely = [n for n, cell in enumerate(last) if is_word(cell) or not cell][:LABELS]
    return [n for n in likely if not any(map(is_number, table.column(n)))]


def _by_matching_labels(table: Table, margins: list[int]) -> Square | None:
    """The header names the same agents as a column of text or the first one, in any order."""
    if not table.header:
        return None
    for side in [*margins, 0]:
        names = table.column(side)
        agent_ids = AgentIds(names)
        others = [n for n in range(table.width) if n != side and n not in margins]
        places = {agent_ids.find(table.titles[n]): n for n in others}
        columns = [places.get(name, -1) for name in names]
        if sorted(columns) == others:
            return Square(table, columns, names, labelled_twice=True)
    return None


def _by_size(table: Table, margins: list[int]) -> Square | None:
    """As many columns of numbers as rows, with no text but in the first column.

    One column too many is left out if the first counts the rows.
    """
    size = len(table.body)
    columns = [n for n in range(table.width) if n not in margins]
    if len(columns) == size + 1 and is_counter(table.column(0)):
        del columns[0]
    holds_an_index = table.header and 0 in columns and not table.titles[0]
    has_text_within = any(any(table.column(n)) for n in margins if n > 0)
    if len(columns) != size or holds_an_index or has_text_within:
        return None
    return Square(table, columns, _names_on_one_side(table, columns, margins))


def _names_on_one_side(table: Table, columns: list[int], margins: list[int]) -> list[str] | None:
    """A first column of text, or else distinct titles. If it has both, they disagree."""
    side = table.column(0)
    if 0 in margins and any(side):
        return None if table.header else side
    titles = [table.titles[n] for n in columns]
    return titles if all(titles) and len(set(titles)) == len(titles) else None
