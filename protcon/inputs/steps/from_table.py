"""A series from a table that is wide, is long, or has one row an agent."""

import re
import shlex
from dataclasses import replace

import numpy as np

from protcon.inputs.arrays import Titled
from protcon.inputs.columns import ColumnFinder, key, pick_columns
from protcon.inputs.gaps import is_gap
from protcon.inputs.layouts.choice import find_layout
from protcon.inputs.layouts.layout import Layout
from protcon.inputs.numerals import GAP, is_word
from protcon.inputs.readings import reading_columns
from protcon.inputs.selection import select_rows, with_header_naming
from protcon.inputs.source import quote
from protcon.inputs.steps.log_lines import refuse_monitor_prefix, without_messages
from protcon.inputs.steps.long_rows import pivot, warn_of_bookkeeping
from protcon.inputs.steps.moments import has_date
from protcon.inputs.steps.order import WrittenTimes, runs_forwards, time_order
from protcon.inputs.steps.quantities import refuse_evident_quantities, refuse_titled_quantities
from protcon.inputs.steps.time_columns import find_time_columns, sorting_columns
from protcon.inputs.table import Places, Table
from protcon_core.arrays import Floats, Integers
from protcon_core.errors import InputError
from protcon_core.words import counted

_EMPTY_CELLS = "Cells may be empty."


def series_of_table(table: Table) -> Titled:
    """(steps, agents, dim), with NaN for each gap; and the coordinates' titles."""
    refuse_monitor_prefix(table)
    table = _with_named_times(select_rows(without_messages(table), by_number=True))
    layout = find_layout(table, series=True)
    if layout.ids:
        layout = layout.of_wanted_agents()
    if layout.across or layout.ids:
        refuse_titled_quantities(layout)
    when = find_time_columns(layout)
    if layout.across:
        return _wide(layout.without_blank_rows(layout.across), when), ()
    used = reading_columns(layout.table, [*layout.ids, *when], is_log=bool(when))
    layout = layout.without_blank_rows(used)
    if when:
        return _long(layout, when, used), layout.table.own_titles(used)
    return _one_row_an_agent(layout, used), ()


def _with_named_times(table: Table) -> Table:
    """--time-column may name several columns, such as `date,time`."""
    given = table.hints.time_column
    if given is None:
        return table
    table.hints.take_up("time_column")
    table = with_header_naming(table, [given, *given.split(",")])
    is_one_title = ColumnFinder(table.titles).by_title(given) is not None
    names = [given] if is_one_title else [name.strip() for name in given.split(",")]
    return replace(table, named_times=pick_columns(names, table.titles, "--time-column", table))


def _wide(layout: Layout, when: Places) -> Floats:
    """One row a step, and one column an agent."""
    table = layout.table
    _require_times(table, when, layout.across)
    numbers = _numbers(layout, layout.across)
    readings = _assembled(layout, {n: own[:, None] for n, own in numbers.items()})
    order: Integers = np.arange(len(readings))
    if when:
        order = _order(table, when, range(len(readings)), in_sequence=True)
    refuse_evident_quantities(layout, readings[order, :, 0], order.tolist())
    how = f"{counted(len(readings), 'step')}, {layout.how()}"
    table.describe(how, {"times": when, "readings": layout.across})
    return readings[order]


def _long(layout: Layout, when: Places, used: Places) -> Floats:
    """One row a reading: its time, its agent and its coordinates."""
    table = layout.table
    _require_times(table, when, [*layout.ids, *used])
    numbers = np.array([*_numbers(layout, used).values()]).reshape(-1, len(used))
    steps = pivot(layout, numbers, when)
    readings = table.agent_ids.assemble(table, steps.readings, _EMPTY_CELLS).swapaxes(0, 1)
    order = _order(table, when, steps.first_rows, in_sequence=steps.in_sequence)
    rows_in_time = np.argsort(np.argsort(order)[steps.step_of_row], kind="stable")
    refuse_evident_quantities(layout, numbers[rows_in_time], rows_in_time.tolist())
    how = f"{counted(len(readings), 'step')}, one row a reading"
    table.describe(how, {"times": when, "ids": layout.ids, "readings": used})
    warn_of_bookkeeping(layout, numbers, used)
    return readings[order]


def _one_row_an_agent(layout: Layout, used: Places) -> Floats:
    """One column a step. Titles that are words are more likely coordinates, so they are refused."""
    table = layout.table
    numbers = _numbers(layout, used)
    times = [table.titles[n] for n in used] if table.header else []
    if not table.hints.layout and any(re.fullmatch(r"\D+", time) for time in times):
        advice = "Add a row for each step, or use --layout rows if each column is a step."
        raise table.error("it has one row an agent and no times.", advice)
    readings = _assembled(layout, {n: own[:, None] for n, own in numbers.items()})
    if len(times) > 1:
        readings = readings[time_order(table, [WrittenTimes("", times)], in_sequence=True)]
    how = f"{counted(len(readings), 'step')}, {layout.how()}"
    table.describe(how, {"ids": layout.ids, "readings": used})
    return readings


def _assembled(layout: Layout, numbers: dict[int, Floats]) -> Floats:
    table = layout.table
    given = {layout.agents[n]: own for n, own in numbers.items()}
    return table.agent_ids.assemble(table, given, _EMPTY_CELLS).swapaxes(0, 1)


def _numbers(layout: Layout, used: Places) -> dict[int, Floats]:
    """If a word such as ERR is refused, the error says how to make it a gap."""
    try:
        return layout.numbers(used, gaps=True)
    except InputError as error:
        table = layout.table
        cells = {cell for n in used for cell in table.column(n)}
        words = [cell for cell in cells if is_word(cell) or GAP.fullmatch(cell)]
        named = [word for word in words if f": {quote(word)} is not" in str(error)]
        if not named or is_gap(named[0], table.hints):
            raise
        advice = f"If it stands for a missing reading, use --gap {shlex.quote(named[0])}."
        raise InputError(f"{error} {advice}") from None


def _require_times(table: Table, when: Places, other_uses: Places) -> None:
    both = sorted(set(when).intersection(other_uses))
    if both:
        fault = f"--time-column names {table.names(both)}, which holds the ids or the readings."
        raise table.error(fault, "Name another column.")
    for n, cells in enumerate(zip(*map(table.column, when), strict=True)):
        if not any(cells):
            raise table.row(n).error("the row has no time. Fill it in.")


def _order(table: Table, when: Places, rows: Places, *, in_sequence: bool) -> Integers:
    """The order of the steps that stand in these rows."""
    steps = table.only(rows)
    columns = sorting_columns(steps, when)
    times = [WrittenTimes(key(table.titles[n]), steps.column(n)) for n in columns]
    if len(rows) < 2:
        return np.arange(len(rows))
    order = time_order(table, times, in_sequence=in_sequence)
    was_sorted = bool((np.diff(order) < 0).any())
    if was_sorted and not table.named_times:
        _refuse_dates_that_disagree(steps.only(order.tolist()), columns)
    return order


def _refuse_dates_that_disagree(steps: Table, columns: Places) -> None:
    """Rows sorted by one column of dates, such as `calibrated`, must suit the others too."""
    dated = [n for n in columns if has_date(steps.column(n)[0])]
    for n in dated[1:]:
        if not runs_forwards(WrittenTimes("", steps.column(n))):
            doubt = f"{steps.names([dated[0]])} and {steps.names([n])} give different orders"
            options = [f"--time-column {steps.spelt([c])[0]}" for c in (dated[0], n)]
            raise steps.ask(doubt, *options)
