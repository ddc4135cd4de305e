"""Whether a first row of whole numbers is a header or readings.

`headers` cannot tell, since it depends on whether the table fits the graph with or without it.
"""

import re

from protcon.inputs.layouts.layout import Layout
from protcon.inputs.numerals import is_counter, is_fraction
from protcon.inputs.table import Table

_CELLS_SEARCHED = 200
_WHOLE_PART = re.compile(r"-?(\d+)[.,]")


def is_settled(table: Table) -> bool:
    """The table has a header or a single row, or its first row has numbers that are not whole."""
    first = table.body[0].cells[:_CELLS_SEARCHED]
    return bool(table.header) or len(table.body) < 2 or any(map(is_fraction, first))


def is_likely_header(table: Table, *, series: bool) -> bool:
    """--header says so, or it is pandas' 0, 1, 2 above one row of decimals for each agent.

    --header may be meant for another file, so a series keeps a first row like `0,a,31`.
    """
    first = table.body[0].cells
    if table.hints.header:
        return not (series and table.agent_ids.found_in(first[:2]) and not is_counter(first))
    return _may_be_pandas_titles(table) and bool(table.agent_ids.in_order(len(table.body) - 1))


def is_in_doubt(table: Table, layout: Layout, *, series: bool) -> bool:
    """Whether the user must say what the first row is, although `layout` fits."""
    if not layout.by_id:
        return _may_be_foreign_ids(table)
    if not series:
        return False
    if layout.across:
        return _ids_may_be_the_first_step(table)
    return _may_be_pandas_titles(table) and len(table.body[0].cells) > 2


def _may_be_pandas_titles(table: Table) -> bool:
    return table.hints.header is None and table.has_numbered_top(over_decimals=True)


def _may_be_foreign_ids(table: Table) -> bool:
    """Different whole numbers above decimals may be another network's ids.

    They are suspect if they count from 0, are longer than the readings, or --header is given.
    """
    first = table.body[0].cells
    decimals = filter(None, map(_WHOLE_PART.match, table.body[1].cells))
    lengths = [len(decimal[1]) for decimal in decimals]
    are_distinct_digits = all(map(str.isdecimal, first)) and len(set(first)) == len(first)
    if not are_distinct_digits or not 2 < len(first) <= 2 * len(lengths):
        return False
    are_longer = max(map(len, first)) > max(lengths)
    return are_longer or is_counter(first, [0]) or bool(table.hints.header)


def _ids_may_be_the_first_step(table: Table) -> bool:
    """A series may start from 0, 1, 2. Its second step is then near them, or they have decimals."""
    second = table.body[1].cells[:_CELLS_SEARCHED]
    whole_parts = (re.split("[.,]", cell)[0] for cell in second)
    return bool(table.agent_ids.found_in(whole_parts)) or "." in table.body[0].cells[-1]
