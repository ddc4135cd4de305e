"""Refuses a log whose rows hold several quantities, such as temperatures and pressures."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from protcon.inputs.columns import key
from protcon.inputs.layouts.layout import Layout
from protcon.inputs.numerals import is_fraction
from protcon.inputs.roles import Role
from protcon.inputs.selection import rows_by_label
from protcon.inputs.source import quote
from protcon.inputs.table import LABELS, Table
from protcon_core.arrays import Floats
from protcon_core.errors import InputError, listing

QUANTITY_TITLE = re.compile(r"(param(eter)?|quantity|variable|metric|pollutant)(_name|_id|_code)?")
"""These say what was measured."""
KIND_TITLE = re.compile(
    r"((sensor|data|reading|measurement|observed)_)?"
    r"(field|measure(ment)?|channel|type|kind|units?|topic|sensor|property|element)"
    r"(_name|_id|_code)?"
)
"""These say what was measured, or else only describe the agent, as its sensor's type does."""
_NUMBERED_TITLE = re.compile(r"channel|param(eter)?|.*_(id|code)")
_MOST_QUANTITIES = 20
_NUMBERS_SEARCHED = 6
"""Of each row. That is enough agents of a wide table, and enough coordinates of a long one."""


class LabelledReading(NamedTuple):
    agent: str
    label: str
    number: float


def refuse_titled_quantities(layout: Layout) -> None:
    """A column such as `parameter` has two values, or one such as `unit` has two for one agent."""
    table = layout.table
    columns = _label_columns(layout)
    for n in columns:
        if QUANTITY_TITLE.fullmatch(key(table.titles[n])) and len(rows_by_label(table, n)) > 1:
            raise _refusal(layout, n)
    for n in columns:
        if KIND_TITLE.fullmatch(key(table.titles[n])) and _varies_for_an_agent(layout, n):
            raise _refusal(layout, n)


def refuse_evident_quantities(layout: Layout, numbers: Floats, rows: Sequence[int]) -> None:
    """Whatever its title, a column of text splits the readings into groups that lie apart.

    `numbers` has one row for each of `rows`, which are in the order of their times. Its columns
    are the agents of a wide table, or the coordinates of a long one.
    """
    table = layout.table
    for n in _label_columns(layout):
        has_few_labels = 1 < len(rows_by_label(table, n)) <= _MOST_QUANTITIES
        if not has_few_labels or table.roles[n] is not Role.TEXT:
            continue
        if not _varies_for_an_agent(layout, n):
            continue
        for readings in _labelled(layout, n, numbers[:, :_NUMBERS_SEARCHED], rows):
            if _lie_far_apart(readings) or _take_turns(readings):
                raise _refusal(layout, n)


def _label_columns(layout: Layout) -> list[int]:
    """Text, and numbers under a title such as `channel`, that no option has dealt with."""
    table = layout.table
    named = {*table.filters, *table.named_times}
    free = [n for n in layout.spare_columns() if n < LABELS and n not in named]
    return [n for n in free if _holds_labels(table, n)]


def _holds_labels(table: Table, n: int) -> bool:
    if table.roles[n] in (Role.TEXT, Role.ID) and table.holds_words(n):
        return True
    is_numbered = _NUMBERED_TITLE.fullmatch(key(table.titles[n]))
    return bool(is_numbered) and not any(map(is_fraction, table.sample(n)))


def _varies_for_an_agent(layout: Layout, n: int) -> bool:
    groups = rows_by_label(layout.table, n).values()
    if layout.across:
        return len(groups) > 1
    agents_of_each = [{layout.agents[row] for row in rows} for rows in groups]
    return sum(map(len, agents_of_each)) > len(set[str]().union(*agents_of_each))


def _labelled(
    layout: Layout, n: int, numbers: Floats, rows: Sequence[int]
) -> list[list[LabelledReading]]:
    """The readings of each coordinate, with their labels in column `n`. A wide table has one."""
    labels = layout.table.column(n)
    coordinates: dict[int, list[LabelledReading]] = defaultdict(list)
    for place, column in enumerate(numbers.T.tolist()):
        for row, number in zip(rows, column, strict=True):
            agent = str(place) if layout.across else layout.agents[row]
            if labels[row] and not math.isnan(number):
                coordinate = 0 if layout.across else place
                coordinates[coordinate].append(LabelledReading(agent, labels[row], number))
    return list(coordinates.values())


def _groups(readings: Sequence[LabelledReading]) -> list[list[float]]:
    """The numbers of each label, the lowest group first."""
    groups: dict[str, list[float]] = defaultdict(list)
    for reading in readings:
        groups[reading.label].append(reading.number)
    return sorted(groups.values(), key=min)


def _are_apart(groups: list[list[float]], factor: float) -> bool:
    """Whether two groups are further apart than `factor` times the widest group's spread."""
    spread = max((max(group) - min(group) for group in groups), default=0)
    return any(min(above) - max(below) > factor * spread for below, above in pairwise(groups))


def _lie_far_apart(readings: Sequence[LabelledReading]) -> bool:
    """All agents' readings together, as pressures near 1010 lie from temperatures near 20."""
    return _are_apart([group for group in _groups(readings) if len(group) > 1], 3)


def _take_turns(readings: Sequence[LabelledReading]) -> bool:
    """Every agent goes from one label to another and back, and its readings jump with them."""
    by_agent: dict[str, list[LabelledReading]] = defaultdict(list)
    for reading in readings:
        by_agent[reading.agent].append(reading)
    for own in by_agent.values():
        groups = _groups(own)
        changes = sum(before.label != after.label for before, after in pairwise(own))
        if changes < len(groups) or not _are_apart(groups, 2):
            return False
    return bool(by_agent)


def _refusal(layout: Layout, n: int) -> InputError:
    """The example is the label that most agents have."""
    table = layout.table
    groups = rows_by_label(table, n)

    def agents_with(label: str) -> int:
        return 0 if layout.across else len({layout.agents[row] for row in groups[label]})

    option = table.where_option(n, max(groups, key=agents_with))
    labels = listing([quote(label) for label in groups], 6)
    return table.error(
        f"{table.names([n])} shows several quantities, which cannot be averaged: {labels}.",
        f"Choose one, as in {option}. If they are one quantity, repeat that option for each.",
    )
