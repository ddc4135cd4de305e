"""A file whose every row is like `4,5` has two columns, or one with decimal commas.

The first of `_RULES` that gives the decimal mark decides. If none does, the user is asked.
"""

import re
from dataclasses import replace

from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.numerals import is_number
from protcon.inputs.source import quote
from protcon.inputs.table import NOBODY, Row, Table


def settle_commas(table: Table, agent_ids: AgentIds) -> Table:
    """For a table that was split at commas which are in doubt. Joins its cells again if wrong."""
    if _decimal_mark(table, agent_ids) != "comma":
        return table
    table.note("its commas were read as decimal marks.")
    rows = [Row(line, [",".join(cells)]) for line, cells in table.body]
    return replace(table, body=rows).told(decimal="comma")


def _decimal_mark(table: Table, agent_ids: AgentIds) -> str:
    for rule in _RULES:
        mark = rule(table, agent_ids)
        if mark:
            return mark
    doubt = f"{quote(','.join(table.body[-1].cells))} may be two numbers, or one"
    raise table.row(-1).ask(doubt, "--decimal point for two", "--decimal comma for one")


def _by_option(table: Table, agent_ids: AgentIds) -> str | None:
    """--decimal says so."""
    return table.hints.decimal


def _needs_two_columns(table: Table, agent_ids: AgentIds) -> str | None:
    """Links, matrices and positions come in several columns, and so do values with ids."""
    if agent_ids is NOBODY or table.hints.ids or table.hints.id_column:
        return "point"
    return None


def _starts_with_ids(table: Table, agent_ids: AgentIds) -> str | None:
    """The numbers before the commas name every agent. With --missing, some of them, each once."""
    rows = _numeric_rows(table)
    named = agent_ids.found_in(cells[0] for cells in rows[: 2 * len(agent_ids.everyone)])
    rest_are_filled_in = agent_ids.missing is not None and len(named) == len(rows)
    if named and (named >= agent_ids.wanted or rest_are_filled_in):
        return "point"
    return None


def _is_one_agent_s_value(table: Table, agent_ids: AgentIds) -> str | None:
    """That is one row or one column, so it cannot be several rows of two numbers."""
    if not agent_ids.agents and len(_numeric_rows(table)) > 1:
        return "comma"
    return None


def _shows_decimals(table: Table, agent_ids: AgentIds) -> str | None:
    """A row such as `4` or `4,05` is no pair of numbers."""
    if any(len(cells) == 1 or re.match(r"0\d", cells[1]) for cells in _numeric_rows(table)):
        return "comma"
    return None


_RULES = (_by_option, _needs_two_columns, _starts_with_ids, _is_one_agent_s_value, _shows_decimals)


def _numeric_rows(table: Table) -> list[list[str]]:
    return [row.cells for row in table.body if is_number(row.cells[0])]
