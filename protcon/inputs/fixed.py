"""One row of numbers for each agent, from a table or an array. Values and counts are both that."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.arrays import Titled, as_floats, by_agent, names_numbered_columns
from protcon.inputs.gaps import coded_gaps
from protcon.inputs.layouts.choice import find_layout
from protcon.inputs.layouts.layout import Layout
from protcon.inputs.numerals import check_numbers, check_size
from protcon.inputs.readings import blank_rows, reading_columns, refuse_gap_codes, shown_gap
from protcon.inputs.roles import Role
from protcon.inputs.selection import select_rows
from protcon.inputs.source import InputSource
from protcon.inputs.table import LABELS, Places, Table
from protcon.inputs.tables import as_table
from protcon_core.arrays import Floats
from protcon_core.errors import InputError, listing
from protcon_core.graph import natural_key
from protcon_core.words import counted

_FILL = "Or fill them in with --missing V."


def rows_of_table(table: Table, *, are_values: bool) -> Titled:
    """--missing, and a column's number in --where, speak of values and not of counts."""
    layout = find_layout(select_rows(table, by_number=are_values))
    used = layout.across or _coordinates(layout)
    layout = layout.without_blank_rows(used)
    table = layout.table
    if are_values and not layout.across:
        _refuse_blank_rows(layout, used)
    given = {layout.agents[n]: value for n, value in layout.numbers(used).items()}
    _refuse_coded_gaps(layout, used)
    labels = _label_columns(layout)
    what = "values" if are_values else "counts"
    table.describe(layout.how(), {"ids": layout.ids, what: used, "titles": labels})
    values = table.agent_ids.assemble(table, given, _FILL if are_values else "")
    if layout.across:
        return values, tuple(map("-".join, zip(*map(table.column, labels), strict=True)))
    return values, table.own_titles(used)


def _coordinates(layout: Layout) -> list[int]:
    """The fields of JSON records have no order of their own, so they take that of their names."""
    table = layout.table
    used = reading_columns(table, layout.ids)
    if table.unordered and not table.hints.columns:
        used.sort(key=lambda n: natural_key(table.titles[n]))
    return used


def _label_columns(layout: Layout) -> list[int]:
    """Beside one column an agent, times or a first column of words title the coordinates."""
    if not layout.across:
        return []
    table = layout.table
    first = [0] if table.roles[0] in (Role.TEXT, Role.ID) else []
    return [n for n in first + table.having(Role.TIME) if n not in layout.across][:6]


def _refuse_blank_rows(layout: Layout, used: Places) -> None:
    table = layout.table
    for row in blank_rows(table, used):
        agent = layout.agents[row]
        if agent in table.agent_ids.wanted:
            advice = "Write one, or use --skip-blank with --missing V to fill the agent in."
            place = table.row(row).at(f"agent {agent}")
            raise place.error(f"{shown_gap(table, row, used[0])}.", advice)


def _refuse_coded_gaps(layout: Layout, used: Places) -> None:
    wanted = layout.wanted()
    if layout.across:
        refuse_gap_codes(layout.table, [layout.across[n] for n in wanted])
    elif wanted:
        refuse_gap_codes(layout.table.only(wanted), used)


def rows_of_array(
    source: InputSource, content: Any, agent_ids: AgentIds, *, are_values: bool
) -> Titled:
    """An array that was stored in a file may be transposed or hold ids. One in memory may not."""
    content = _as_array_if_even(source, content)
    how = "one row an agent"
    if getattr(content, "ndim", 0) == 2 and (source.stored or _has_named_columns(source, content)):
        check_size(source, min(content.size, 1))
        if _has_one_column_an_agent(source, content, agent_ids):
            content = content.T
            how = "one column an agent"
        if _has_named_columns(source, content) or _holds_ids(source, content, agent_ids):
            table = as_table(source, content, agent_ids).told(layout="rows", header=False)
            return rows_of_table(table, are_values=are_values)
    if isinstance(content, Mapping):
        entries = by_agent(source, content, agent_ids)
        how = "one value for each id"
    else:
        entries = _in_order(source, content, agent_ids)
        how += f", in the order {listing([*entries], 3)}"
    if source.stored:
        source.note(f"{how}.")
    return _stacked(source, entries, agent_ids, _FILL if are_values else ""), ()


def _as_array_if_even(source: InputSource, content: Any) -> Any:
    """An uneven list stays a list, so that the error can name the agent at fault."""
    if not isinstance(content, Mapping | list | tuple):
        return np.atleast_1d(as_floats(content, source))
    may_name_columns = source.hints.columns or source.hints.where
    if isinstance(content, Mapping) or not (source.stored or may_name_columns):
        return content
    with suppress(InputError):
        array = as_floats(content, source)
        if source.stored or names_numbered_columns(source.hints, array.shape[-1]):
            return array
    return content


def _has_named_columns(source: InputSource, array: Floats) -> bool:
    hints = source.hints
    return bool(hints.columns or hints.id_column) or names_numbered_columns(hints, array.shape[1])


def _has_one_column_an_agent(source: InputSource, array: Floats, agent_ids: AgentIds) -> bool:
    """--layout says so, or only the columns fit and no option speaks of rows."""
    hints = source.hints
    if hints.layout:
        return hints.layout == "columns"
    if hints.ids or hints.id_column or agent_ids.in_order(len(array)):
        return False
    return bool(agent_ids.in_order(array.shape[1]))


def _holds_ids(source: InputSource, array: Floats, agent_ids: AgentIds) -> bool:
    """An array has no header to say that a column holds ids, so the user must."""
    hints = source.hints
    may_have_more_rows = hints.skip_unknown or hints.skip_blank
    has_too_many_rows = len(array) > len(agent_ids.everyone) and not may_have_more_rows
    if hints.ids is False or array.shape[1] < 2 or has_too_many_rows:
        return False
    for n, column in enumerate(array.T[:LABELS]):
        if _column_holds_ids(source, n, column.tolist(), agent_ids):
            return True
    return False


def _column_holds_ids(source: InputSource, n: int, column: list[float], ids: AgentIds) -> bool:
    if not all(number.is_integer() for number in column):
        return False
    found = len(ids.found_in(str(int(number)) for number in column))
    if source.hints.ids and (n == 0 or found == len(column)):
        return True
    slips_allowed = 1 if n == 0 else 0
    if found >= max(3, min(len(column), len(ids.everyone)) - slips_allowed):
        raise source.ask(f"column {n + 1} may hold ids or values", "--ids", "--no-ids")
    return False


def _in_order(source: InputSource, rows: Any, agent_ids: AgentIds) -> dict[str, Any]:
    agents = agent_ids.in_order(len(rows))
    if not agents:
        fault = f"it has {counted(len(rows), 'row')} and no ids, but the graph has"
        raise source.error(fault, f"{counted(len(agent_ids.agents), 'agent')}. Give one row each.")
    return dict(zip(agents, rows, strict=True))


def _stacked(
    source: InputSource, entries: Mapping[str, Any], agent_ids: AgentIds, advice: str
) -> Floats:
    given = {
        agent: as_floats(value, source.at(f"agent {agent}")).ravel()
        for agent, value in entries.items()
        if agent in agent_ids.wanted
    }
    if source.hints.skip_blank or source.hints.gap:
        given = _without_gaps(source, given)
    values = agent_ids.assemble(source, given, advice)
    check_numbers(values, lambda n: source.at(f"agent {agent_ids.agents[n // values.shape[1]]}"))
    return values


def _without_gaps(source: InputSource, given: dict[str, Floats]) -> dict[str, Floats]:
    """--skip-blank leaves out a value that has only gaps. Any other code of --gap is refused."""
    kept = {}
    for agent, value in given.items():
        coded = coded_gaps(value, source.hints)
        if source.hints.skip_blank and (coded | np.isnan(value)).all():
            continue
        if coded.any():
            fault = f"{value[coded][0]:g} stands for a missing reading, as --gap says."
            raise source.at(f"agent {agent}").error(fault, "Write a number.")
        kept[agent] = value
    blank = [agent for agent in given if agent not in kept]
    if blank:
        source.note(f"left out {counted(len(blank), 'blank row')}: {listing(blank)}.")
    return kept
