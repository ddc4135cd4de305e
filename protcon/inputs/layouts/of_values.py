"""The four layouts of a table of values or counts. The first that fits is read."""

from typing import NamedTuple

from protcon.inputs.layouts.evidence import IdEvidence
from protcon.inputs.layouts.id_column import NO_ID_COLUMN, IdColumn, find_id_column
from protcon.inputs.layouts.id_row import IdRow, find_id_row
from protcon.inputs.layouts.in_order import is_one_step_in_order, misfit, unlabelled_columns
from protcon.inputs.layouts.layout import Layout, by_id_column, by_top_row
from protcon.inputs.numerals import is_counter
from protcon.inputs.roles import Role
from protcon.inputs.table import SPACE, Table

_EITHER_WAY = "it may have one row or one column an agent", "--layout rows", "--layout columns"


class ValueClues(NamedTuple):
    table: Table
    top: IdRow
    side: IdColumn
    columns: list[int]
    """Those that are the agents' if they stand in order, with no ids."""


def layout_of_values(table: Table) -> Layout:
    top = find_id_row(table)
    columns = top.columns if table.header else unlabelled_columns(table)
    clues = ValueClues(table, top, _ids_at_the_side(table, top), columns)
    for layout_if_it_fits in LAYOUTS:
        layout = layout_if_it_fits(clues)
        if layout:
            return layout
    raise misfit(table, columns)


def _ids_at_the_side(table: Table, top: IdRow) -> IdColumn:
    if _first_column_is_an_agents(table, top):
        return NO_ID_COLUMN
    side = find_id_column(table)
    return NO_ID_COLUMN if is_one_step_in_order(table, side) else side


def _first_column_is_an_agents(table: Table, top: IdRow) -> bool:
    """Below a row that names every agent, a column of small whole numbers is one agent's."""
    if top.evidence is not IdEvidence.ALL or table.hints.ids:
        return False
    has_a_row_for_each_agent = not table.header and len(table.body) == len(table.agent_ids.agents)
    return not has_a_row_for_each_agent and table.roles[0] not in (Role.ID, Role.INDEX, Role.TEXT)


def ids_along_the_top(clues: ValueClues) -> Layout | None:
    """The top row is more surely ids than any column is.

    A row that only resembles ids gives way where the table has a row for each agent.
    """
    table, top = clues.table, clues.top
    if _names_agents_both_ways(clues):
        raise table.ask(*_EITHER_WAY)
    rows_fit = table.hints.layout != "columns" and table.agent_ids.in_order(len(table.body))
    if top.evidence <= clues.side.evidence or (top.evidence is IdEvidence.RESEMBLES and rows_fit):
        return None
    return by_top_row(top)


def _names_agents_both_ways(clues: ValueClues) -> bool:
    """The top row names every agent, and yet the table reads as well with one row an agent."""
    table, top = clues.table, clues.top
    agent_ids = table.agent_ids
    if top.evidence is not IdEvidence.ALL or table.hints.layout or len(agent_ids.agents) < 2:
        return False
    is_bare = not table.header and len(top.columns) == table.width
    top_may_be_a_value = is_bare and agent_ids.in_order(len(table.body))
    has_pandas_titles = table.separator != SPACE and is_counter(top.below.titles, [0])
    top_may_be_titles = has_pandas_titles and agent_ids.in_order(len(top.below.body))
    return clues.side.evidence is IdEvidence.ALL or bool(top_may_be_a_value or top_may_be_titles)


def ids_down_a_column(clues: ValueClues) -> Layout | None:
    """A column holds ids. One that only resembles them may be the first of the agents' columns."""
    table, side = clues.table, clues.side
    if side.evidence is IdEvidence.NONE:
        return None
    columns_fit = not table.hints.layout and table.agent_ids.in_order(table.width)
    if side.evidence is IdEvidence.RESEMBLES and columns_fit:
        doubt = f"column {side.column + 1} may be ids or readings"
        raise table.ask(doubt, "--ids", "--layout columns")
    return by_id_column(table, side.column, ids_repeat=False)


def rows_in_order(clues: ValueClues) -> Layout | None:
    """No ids, and as many rows as agents. A square table with no header may be either way round."""
    table = clues.table
    agents = table.agent_ids.in_order(len(table.body))
    if not agents or table.hints.layout == "columns":
        return None
    if len(clues.columns) > 1 and columns_in_order(clues):
        raise table.ask(*_EITHER_WAY)
    return Layout(table, agents, by_id=False)


def columns_in_order(clues: ValueClues) -> Layout | None:
    """No ids, and as many columns as agents. Under a header, only --layout columns says so."""
    table = clues.table
    layout = table.hints.layout
    if layout == "rows" or (table.header and not layout):
        return None
    columns = clues.columns
    if not table.agent_ids.in_order(len(columns)) and not table.header:
        columns = table.chosen("--columns") if layout or len(table.body) == 1 else []
    agents = table.agent_ids.in_order(len(columns))
    return Layout(table, agents, across=columns, by_id=False) if agents else None


LAYOUTS = (ids_along_the_top, ids_down_a_column, rows_in_order, columns_in_order)
