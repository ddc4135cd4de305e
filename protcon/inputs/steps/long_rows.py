"""A long table, which has one row a reading: its coordinates, and its rows laid out by step."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from protcon.inputs.columns import key
from protcon.inputs.layouts.layout import Layout
from protcon.inputs.numerals import check_size
from protcon.inputs.selection import advice_on_repeats
from protcon.inputs.source import quote
from protcon.inputs.table import LABELS, Places
from protcon_core.arrays import Floats, Integers
from protcon_core.errors import InputError


class Pivot(NamedTuple):
    readings: dict[str, Floats]
    """Each agent's (steps, dim), with the steps in the order in which they first stand."""
    step_of_row: Integers
    first_rows: list[int]
    """The row in which each step first stands."""
    in_sequence: bool
    """Whether every agent meets the steps in that order."""


def pivot(layout: Layout, numbers: Floats, when: Places) -> Pivot:
    """`numbers` has one row for each of the table's. A row that is repeated exactly counts once."""
    table = layout.table
    times = list(zip(*map(table.column, when), strict=True))
    agent_numbers: dict[str, int] = {}
    step_numbers: dict[tuple[str, ...], int] = {}
    agents = np.array([agent_numbers.setdefault(a, len(agent_numbers)) for a in layout.agents])
    steps = np.array([step_numbers.setdefault(time, len(step_numbers)) for time in times])
    shape = (len(agent_numbers), len(step_numbers), numbers.shape[1])
    check_size(table, *shape)
    readings = np.full(shape, np.nan)
    rows, coordinates = np.nonzero(~np.isnan(numbers))
    places = (agents[rows], steps[rows], coordinates)
    readings[places] = numbers[rows, coordinates]
    overwritten = rows[readings[places] != numbers[rows, coordinates]]
    if overwritten.size:
        raise _second_reading(layout, int(overwritten[0]), times, when)
    by_agent = (agents * len(step_numbers) + steps)[np.argsort(agents, kind="stable")]
    return Pivot(
        readings=dict(zip(agent_numbers, readings, strict=True)),
        step_of_row=steps,
        first_rows=np.unique(steps, return_index=True)[1].tolist(),
        in_sequence=bool((np.diff(by_agent) >= 0).all()),
    )


def _second_reading(
    layout: Layout, row: int, times: Sequence[tuple[str, ...]], when: Places
) -> InputError:
    table = layout.table
    fault = f"agent {layout.agents[row]} has another reading at {quote(' '.join(times[row]))}."
    different = table.different_rows()
    agents = [layout.agents[n] for n in different]
    keys = [(layout.agents[n], times[n]) for n in different]
    advice = advice_on_repeats(table.only(different), agents, keys, [*layout.ids, *when])
    return table.row(row).error(fault, advice or "Keep one, or give them different times.")


def warn_of_bookkeeping(layout: Layout, numbers: Floats, used: Places) -> None:
    """Of coordinates that look like a logger's own numbers. They are read all the same."""
    table = layout.table
    if table.hints.columns or len(used) < 2:
        return
    values = [n for n in used if key(table.titles[n]) == "value"]
    if len(values) == 1:
        others = table.names([n for n in used if n not in values])
        advice = f"If that is not meant, use {table.columns_option(values)}."
        table.warn(f"the numbers in {others} are averaged beside {table.names(values)}. {advice}")
        return
    for place, n in enumerate(used[:LABELS]):
        habit = _habit(layout.agents, numbers[:, place])
        if habit:
            option = table.columns_option([other for other in used if other != n])
            table.warn(
                f"{table.names([n])} {habit}, but is averaged as a reading. "
                f"If it is none, use {option}."
            )


def _habit(agents: Sequence[str], column: Floats) -> str:
    """What a column does that readings do not. Empty if nothing."""
    if len(column) < 2 * len(set(agents)) or (column % 1 != 0).any():
        return ""
    if (abs(np.diff(column)) == 1).all():
        return "counts the rows"
    if len(set(zip(agents, column.tolist(), strict=True))) == len(set(agents)):
        return "never changes for an agent"
    return ""
