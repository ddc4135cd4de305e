"""The agents' values and counts. A node imports this, so it needs nothing heavier than NumPy."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.arrays import Titled, as_floats, names_numbered_columns
from protcon.inputs.columns import key
from protcon.inputs.fixed import rows_of_array, rows_of_table
from protcon.inputs.gaps import coded_gaps, warn_of_likely_codes
from protcon.inputs.numerals import check_numbers, check_size, is_word
from protcon.inputs.readings import (
    blank_note,
    blank_rows,
    reading_columns,
    refuse_gap_codes,
    rows_besides,
)
from protcon.inputs.roles import Role
from protcon.inputs.selection import select_rows, with_header_naming
from protcon.inputs.source import Hints, InputSource, quote
from protcon.inputs.table import NOBODY, Table
from protcon.inputs.tables import as_table, find_table, opened, uncollected
from protcon_core.arrays import Floats, Integers
from protcon_core.blinding.grid import MAX_COUNT
from protcon_core.words import counted

_COUNT_TITLES = ("count", "counts", "n", "samples", "n_samples", "num_samples", "patients", "size")
_DECIMAL_AMONG_WORDS = re.compile(r"(^|\s)-?\d+[.,]\d+(\s|$)")
_STARTS_LIKE_A_NUMBER = re.compile(r"(^|\s)[-+(]?\d")


@uncollected()
def read_values(given: Any, agent_ids: AgentIds, hints: Hints, notes: list[str]) -> Titled:
    """One row an agent, from a file or from memory; and the coordinates' titles, if any."""
    hints.take_up("gap")
    hints.take_up("skip_blank")
    source, content = opened(given, "values", hints, notes)
    is_frame = hasattr(content, "iloc")
    table = find_table(source, content, agent_ids) if source.stored or is_frame else None
    if table is None:
        values, titles = rows_of_array(source, content, agent_ids, are_values=True)
    else:
        values, titles = rows_of_table(_as_frame(table) if is_frame else table, are_values=True)
    warn_of_likely_codes(source, values, own=agent_ids.missing)
    return values, titles


def _as_frame(table: Table) -> Table:
    """In a DataFrame, numbers are ids only in the index or under an id's title."""
    if table.having(Role.ID, Role.INDEX) or table.agent_ids.found_in(table.titles):
        return table
    return table.told(ids=bool(table.hints.ids), layout=table.hints.layout or "rows")


@uncollected()
def load_counts(given: Any, agent_ids: AgentIds, hints: Hints, notes: list[str]) -> Integers:
    """How many samples or the like stand behind each agent's value."""
    hints.take_up("skip_blank")
    # These options speak of the values.
    own = replace(hints, layout=None, id_column=None, columns=None, gap=None)
    source, content = opened(given, "counts", own, notes)
    table = find_table(source, content, agent_ids)
    if table is None and hints.count_column and not isinstance(content, Mapping):
        table = as_table(source, content, agent_ids).told(header=False)
    if table is None:
        source = replace(source, hints=replace(own, where=None))
        counts, _ = rows_of_array(source, content, agent_ids, are_values=False)
    else:
        id_column = hints.id_column if hints.id_column in table.titles else None
        table = _with_count_column(table.told(id_column=id_column))
        counts, _ = rows_of_table(table, are_values=False)
    return _checked_counts(source, counts, agent_ids)


def _with_count_column(table: Table) -> Table:
    """The column that --count-column names, or else the first with a title such as `count`."""
    name = table.hints.count_column
    if name is None:
        titled = [title for title in table.titles if key(title) in _COUNT_TITLES]
        others = [title for title in titled if not table.agent_ids.find(title)]
        return table.told(columns=tuple(others[:1]))
    table = with_header_naming(table, [name])
    table.chosen("--count-column")  # If it names no column, the error must name this option.
    table.hints.take_up("count_column")
    return table.told(columns=(name,), layout="rows")


def _checked_counts(source: InputSource, counts: Floats, agent_ids: AgentIds) -> Integers:
    dim = counts.shape[1]
    if dim > 1:
        advice = "Give one, title its column count, or name it with --count-column."
        raise source.error(f"it has {dim} numbers an agent.", advice)
    faulty = np.flatnonzero((counts < 1) | (counts > MAX_COUNT) | (counts % 1 != 0))
    if faulty.size:
        n = faulty[0]
        fault = f"agent {agent_ids.agents[n]} has the count {counts[n, 0]:.15g}."
        raise source.error(fault, f"Give a positive whole number up to {MAX_COUNT:,}.")
    return counts[:, 0].astype(np.int64)


@uncollected()
def read_value(path: Any, hints: Hints, notes: list[str]) -> Floats:
    """One agent's value: a row, a column, a JSON number or list, or an array."""
    hints.take_up("gap")
    source, content = opened(path, "value", hints, notes)
    if isinstance(content, dict):
        raise source.error("it holds a JSON object. Give this agent's number or list alone.")
    table = find_table(source, content, AgentIds(())) or _array_as_table(source, content)
    value = _numbers_of_one_agent(table) if table else as_floats(content, source)
    if sum(length > 1 for length in value.shape) > 1:
        fault = f"it has {counted(len(value), 'row')} of {counted(value[0].size, 'number')}."
        raise source.error(fault, "Give this agent's value alone, as one row or one column.")
    check_size(source, value.size)
    check_numbers(value, lambda n: source.at(f"coordinate {n + 1}"))
    coded = value[coded_gaps(value, hints)]
    if coded.size:
        fault = f"{coded[0]:g} stands for a missing reading, as --gap says."
        raise source.error(fault, "Write a number.")
    return value.reshape(-1)


def _array_as_table(source: InputSource, content: Any) -> Table | None:
    """Only if an option names its columns. A flat list is one row."""
    array = np.atleast_2d(as_floats(content, source))
    if array.ndim > 2 or not names_numbered_columns(source.hints, array.shape[1]):
        return None
    return as_table(source, array, NOBODY)


def _numbers_of_one_agent(table: Table) -> Floats:
    _refuse_mistyped_first_number(table)
    table = select_rows(table, by_number=True)
    used = _columns_of_one_agent(table)
    table.hints.take_up("skip_blank")
    blank = blank_rows(table, used) if table.hints.skip_blank else []
    if blank:
        table.note(blank_note(table, blank))
        table = table.only(rows_besides(table, blank))
    refuse_gap_codes(table, used)
    numbers = table.numbers(used)
    table.describe("this agent's value", {"numbers": used})
    return numbers


def _refuse_mistyped_first_number(table: Table) -> None:
    """Above a single column, `1.5x` would pass for its title, and a coordinate would be lost."""
    may_be_slip = table.width == 1 and _STARTS_LIKE_A_NUMBER.search(table.titles[0])
    if table.header and may_be_slip and not table.hints.header:
        fault = "this may be a header or a mistyped number. Correct it, or use --header."
        raise table.at(f"line {table.header.line}").error(fault)


def _columns_of_one_agent(table: Table) -> list[int]:
    """An empty cell or `about 2.5` is a failed reading here, and no column to leave out."""
    ids = table.chosen("--id-column")
    if not ids and table.width > 1 and table.roles[0] in (Role.ID, Role.INDEX):
        ids = [0]
    if not (table.header or table.hints.columns or ids or table.filters):
        return list(range(table.width))
    used = reading_columns(table, ids)
    if table.hints.columns:
        return used
    slips = [n for n in table.having(Role.TEXT) if _DECIMAL_AMONG_WORDS.search(table.column(n)[0])]
    failed = [n for n in table.having(Role.EMPTY) + slips if n not in table.filters]
    _refuse_unknown_column(table, failed, used)
    return used + failed


def _refuse_unknown_column(table: Table, failed: list[int], used: list[int]) -> None:
    """A word such as `unknown` may be a status as well as a failed reading."""
    for n in failed:
        cell = table.column(n)[0]
        if table.roles[n] is Role.EMPTY and is_word(cell) and n not in used:
            fault = f"{table.names([n])} has {quote(cell)} and no number."
            raise table.error(
                fault, f"Write one, or leave it out with {table.columns_option(used)}."
            )
