"""Readings that change: one for each agent at each step, in the order of their times."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from itertools import compress, pairwise
from typing import Any

import numpy as np

from protcon.inputs.agent_ids import AgentIds, Names
from protcon.inputs.layout import find_layout
from protcon.inputs.numerals import check_numbers, check_size, is_time
from protcon.inputs.source import Hints, InputSource, quote
from protcon.inputs.table import CALENDAR, LABELS, Role, Table, key
from protcon.inputs.tables import find_table, opened, uncollected
from protcon.inputs.values import Titled, as_floats
from protcon_core.arrays import Floats
from protcon_core.errors import listing
from protcon_core.words import counted


@uncollected()
def load_series(given: Any, agent_ids: AgentIds, hints: Hints, notes: list[str]) -> Titled:
    """(steps, agents, dim). A gap holds the last reading; NaN stands before an agent's first."""
    source, content = opened(given, "series", hints, notes)
    table = find_table(source, content, agent_ids)
    found, titles = _of_table(table) if table else (_of_array(source, content, agent_ids), ())
    readings, absent = np.ascontiguousarray(found), np.isnan(found)
    if absent.all():
        raise source.error("it has no reading. Give at least one.")
    if absent.any():
        steps = np.arange(len(readings))[:, None, None]
        readings = np.take_along_axis(readings, np.maximum.accumulate(steps * ~absent), axis=0)
        readings[np.isnan(readings).any(axis=2)] = np.nan
        if filled := int((absent & ~np.isnan(readings)).sum()):
            source.note(f"filled {counted(filled, 'gap')} with the reading before.")
        if late := [agent_ids.agents[n] for n in np.flatnonzero(np.isnan(readings[0, :, 0]))]:
            source.note(f"absent until their first reading: {listing(late)}.")
    return readings, titles


def _of_array(source: InputSource, content: Any, agent_ids: AgentIds) -> Floats:
    keys = [*map(str, content)] if isinstance(content, Mapping) else []
    ids = agent_ids.identify(keys, lambda _: source)
    given = as_floats([*content.values()] if ids else content, source)
    turned = not ids and source.hints.layout != "rows" and given.ndim > 1
    array = given.swapaxes(0, 1) if turned else given
    if array.ndim not in (2, 3) or not (order := ids or agent_ids.in_order(len(array))):
        fault = f"it has the shape {given.shape}, and needs (steps, agents[, dim]) for"
        advice = (
            f"{counted(len(agent_ids.agents), 'agent')}. With one row an agent, use --layout rows."
        )
        raise source.error(fault, advice)
    array = agent_ids.assemble(source, dict(zip(order, np.atleast_3d(array), strict=True)))
    known, who = np.where(np.isnan(array), 0, array), agent_ids.agents
    dim, size = array.shape[2], array[0].size
    check_numbers(known, lambda n: source.at(f"step {n % size // dim + 1}, agent {who[n // size]}"))
    if source.stored:
        source.note(f"{counted(array.shape[1], 'step')} of readings.")
    return array.swapaxes(0, 1)


def _of_table(table: Table) -> Titled:
    table, agents, ids, across, _ = layout = find_layout(table, series=True)
    margin = sorted(set(range(table.width)).difference(across, ids))
    stepwise = table.hints.layout and not table.hints.id_column
    when = _time_columns(table, margin) if across or (ids and not stepwise) else []
    if long := bool(ids) and (bool(when) or table.repeats(ids[0])):
        # Whatever its title, a column that gives all agents the same few labels holds the times.
        shared = [n for n in margin[:LABELS] if 1 < len({*table.column(n)}) <= len(agents) / 2]
        if not (when := when or ([0] if ids == [1] and not table.header else shared[:1])):
            raise table.error("it has no column of times. Add one, titled time.")
    when = when or [n for n in margin if n == 0 and across and not table.hints.columns]
    times = [" ".join(cells).strip() for cells in zip(*map(table.column, when), strict=True)]
    if "" in times:
        raise table.row(times.index("")).error("the row has no time. Fill it in.")
    used = [] if across else table.coordinates([*ids, *when])
    numbers, ordered = layout.numbers(used, gaps=True), True
    if long and numbers:
        given, times, ordered = _pivoted(table, agents, numbers, times)
    else:
        given = {agents[n]: readings[:, None] for n, readings in numbers.items()}
        times = times or [table.titles[n] for n in used if table.header]
        if used and not table.hints.layout and any(re.fullmatch(r"\D+", t) for t in times):
            advice = "Add a row for each step, or use --layout rows if each column is a step."
            raise table.error("it has one row an agent and no times.", advice)
    readings = table.agent_ids.assemble(table, given, "Cells may be empty.").swapaxes(0, 1)
    if 1 < len(times) == len(set(times)):
        readings = readings[_time_order(times, table, when, ordered)]
    how = f"{counted(len(readings), 'step')}, {'one row a reading' if long else layout.how()}"
    table.describe(how, {"times": when, "ids": ids, "readings": across or used})
    return readings, table.own_titles(used) if long else ()


def _pivoted(
    table: Table, owners: Names, numbers: dict[int, Floats], labels: list[str]
) -> tuple[dict[str, Floats], list[str], bool]:
    """From rows of time, id and coordinates: each agent's steps, the times, and if in an order."""
    rows, given = list(numbers), np.array([*numbers.values()])
    names, times = dict[str, int](), dict[str, int]()
    agents = np.array([names.setdefault(owners[n], len(names)) for n in rows])
    steps = np.array([times.setdefault(labels[n], len(times)) for n in rows])
    check_size(table, *(shape := (len(names), len(times), given.shape[1])))
    readings = np.full(shape, np.nan)
    readings[agents, steps] = given
    for n in compress(rows, ((readings[agents, steps] != given) & ~np.isnan(given)).any(axis=1)):
        raise table.row(n).error(f"agent {owners[n]} has another reading at {quote(labels[n])}.")
    # The rows are in an order if each agent's times come as they first came.
    ranks = (agents * len(times) + steps)[np.argsort(agents, kind="stable")]
    return dict(zip(names, readings, strict=True)), list(times), bool((np.diff(ranks) >= 0).all())


def _time_columns(table: Table, among: list[int]) -> list[int]:
    """From the year down to the second. Of `time` and `T`, the second holds temperatures."""
    titles = {n: key(table.titles[n]) for n in among if table.roles[n] is Role.TIME}
    dated = [n for n in titles if titles[n] in CALENDAR or is_time(table.column(n)[0])]
    found = dated or sorted(titles, key=lambda n: titles[n] == "t")[:1]
    found += [n for n in titles if titles[n] == "time" and n not in found]
    found.sort(key=lambda n: CALENDAR.index(titles[n]) if titles[n] in CALENDAR else 4.5)
    return found or [n for n in among[:LABELS] if table.is_unix_time(n)][:1]


def _time_order(times: list[str], table: Table, when: list[int], ordered: bool) -> list[int]:
    """The times' places, earliest first. If the rows are `ordered`, that settles what is open."""
    given, orders = list(range(len(times))), []
    part = key(table.titles[when[0]]) if len(when) == 1 else ""
    cyclic = re.fullmatch(r"\d\d?:[^-/]*", times[0]) or part in {*CALENDAR} - {"year", "date"}
    for day_first in (True, False) if re.match(r"\d\d?[-/]\d\d?[-/]", times[0]) else (True,):
        with suppress(ValueError, OverflowError):
            moments = [_moment(time, day_first) for time in times]
            # Hours or weeks alone start again, as at midnight.
            wraps = sum(a > b for a, b in pairwise(moments)) == 1 and moments[-1] < moments[0]
            rising = sorted(given, key=moments.__getitem__)
            orders.append(given if cyclic and ordered and wraps else rising)
    plain = [order for order in (given, given[::-1]) if ordered and order in (orders or [given])]
    if not plain and (not orders or orders[0] != orders[-1]):
        cause = "the day or the month may come first" if orders else "not all are dates or numbers"
        advice = "Sort the rows by time, or write dates as 2024-05-31."
        raise table.error(f"in times such as {quote(times[0])} {cause}.", advice)
    if (order := (plain or orders)[0]) != given:
        table.note("its rows were put in the order of their times.")
    return order


def _moment(time: str, day_first: bool) -> tuple[float, ...]:
    """A key that sorts times written in one way."""
    from dateutil.parser import parse

    if not is_time(time):
        date, _, last = time.rpartition(" ")
        head, numbers = (_moment(date, day_first), last) if is_time(date) else ((), time)
        return *head, *map(float, numbers.replace(",", ".").split())
    try:
        moment = datetime.fromisoformat(time)
    except ValueError:
        lead = re.match(r"(\d\d?)[-/.](\d\d?)[-/.]", time)
        if lead and int(lead[2 if day_first else 1]) > 12:
            raise
        moment = parse(time, default=datetime(2000, 1, 1), dayfirst=day_first and bool(lead))
    return (moment.replace(tzinfo=moment.tzinfo or UTC).timestamp(),)
