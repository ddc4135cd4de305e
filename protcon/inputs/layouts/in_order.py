"""What values and series share where a table has no ids, and follows the agents' order."""

from protcon.inputs.layouts.evidence import IdEvidence
from protcon.inputs.layouts.id_column import IdColumn
from protcon.inputs.roles import Role
from protcon.inputs.table import Places, Table
from protcon_core.errors import InputError
from protcon_core.words import counted


def unlabelled_columns(table: Table) -> list[int]:
    """In a table with no header: all but times and text, or else all but leading Unix times."""
    labels = table.having(Role.TIME, Role.TEXT)
    if not labels and table.is_unix_time(0):
        labels = [0]
    return sorted(set(range(table.width)).difference(labels, table.filters))


def is_one_step_in_order(table: Table, side: IdColumn) -> bool:
    """A single row with a cell for each agent is theirs, even if it starts like an id.

    With --missing, though, it may be the row of the only agent that has a value.
    """
    if side.evidence is not IdEvidence.RESEMBLES or len(table.body) > 1:
        return False
    return table.agent_ids.missing is None and bool(table.agent_ids.in_order(table.width))


def misfit(table: Table, columns: Places, own_advice: str = "") -> InputError:
    """The refusal of a table that fits no layout, with each option that would make it fit."""
    in_order = table.agent_ids.in_order
    ways = []
    if in_order(len(table.body)):
        ways.append("--layout rows")
    if in_order(len(columns)):
        ways.append("--layout columns --no-ids")
    if not table.header and in_order(len(table.body) - 1):
        ways.append("--header")
    advice = [f"In the agents' order, it would fit with {way}." for way in ways]
    if table.header and in_order(len(columns)):
        advice.insert(0, f"Its titles, {table.names(columns)}, are not the graph's ids.")
    if own_advice:
        advice.insert(0, own_advice)
    size = f"{counted(len(table.body), 'row')} of {counted(table.width, 'cell')} and no ids"
    fault = f"it has {size}, but the graph has {counted(len(table.agent_ids.agents), 'agent')}."
    otherwise = "Give one row or column each, start rows with ids, or name them with --id-column."
    return table.error(fault, *advice or [otherwise])
