"""The agents' values and counts. A node imports this, so it needs nothing heavier than NumPy."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.layout import find_layout
from protcon.inputs.numerals import check_numbers, check_size
from protcon.inputs.source import Hints, InputSource, quote
from protcon.inputs.table import LABELS, Role, Table, key
from protcon.inputs.tables import as_table, find_table, opened, uncollected
from protcon_core.arrays import Floats, Integers
from protcon_core.blinding.grid import MAX_COUNT
from protcon_core.errors import InputError, listing
from protcon_core.graph import natural_key
from protcon_core.words import counted

Titled = tuple[Floats, tuple[str, ...]]
_FILL, _SLIP = "Or fill them in with --missing V.", re.compile(r"(^|\s)-?\d+[.,]\d+(\s|$)")
_COUNTS = ("count", "counts", "n", "samples", "n_samples", "num_samples", "patients", "size")


@uncollected()
def read_values(given: Any, agent_ids: AgentIds, hints: Hints, notes: list[str]) -> Titled:
    """One row an agent, from a file or from memory; and the coordinates' titles, if any."""
    source, content = opened(given, "values", hints, notes)
    labelled = source.stored or hasattr(content, "iloc")
    if not (table := find_table(source, content, agent_ids) if labelled else None):
        return _of_array(source, content, agent_ids, _FILL)
    if not (source.stored or table.having(Role.ID, Role.INDEX) or agent_ids.found_in(table.titles)):
        table = table.told(ids=bool(hints.ids), layout=hints.layout or "rows")
    return _of_table(table, _FILL)


def load_counts(given: Any, agent_ids: AgentIds, hints: Hints, notes: list[str]) -> Integers:
    """How many samples or the like stand behind each agent's value."""
    own = replace(hints, layout=None, id_column=None, columns=None)
    source, content = opened(given, "counts", own, notes)
    if table := find_table(source, content, agent_ids):
        titled = tuple(t for t in table.titles if key(t) in _COUNTS and not agent_ids.find(t))
        ids = hints.id_column if hints.id_column in table.titles else None
        table = table.told(id_column=ids, columns=titled[:1])
    counts, _ = _of_table(table, "") if table else _of_array(source, content, agent_ids, "")
    if (dim := counts.shape[1]) > 1:
        raise source.error(f"it has {dim} numbers an agent. Give one, or title its column count.")
    for n in np.flatnonzero((counts < 1) | (counts > MAX_COUNT) | (counts % 1 != 0)):
        advice = f"Give a positive whole number up to {MAX_COUNT:,}."
        raise source.error(
            f"agent {agent_ids.agents[n]} has the count {counts[n, 0]:.15g}.", advice
        )
    return counts[:, 0].astype(np.int64)


def _of_table(table: Table, advice: str) -> Titled:
    table, agents, ids, across, _ = layout = find_layout(table)
    used = [] if across else table.coordinates(ids)
    if table.unordered and not table.hints.columns:
        used.sort(key=lambda n: natural_key(table.titles[n]))
    # Beside a column an agent, times or a first column of words title the coordinates.
    margin = table.having(Role.TIME, Role.TEXT, Role.ID) if across else []
    labels = [n for n in margin if n not in across and (n == 0 or table.roles[n] is Role.TIME)][:6]
    titles = tuple("-".join(cells) for cells in zip(*map(table.column, labels), strict=True))
    given = {agents[n]: value for n, value in layout.numbers(used).items()}
    table.describe(layout.how(), {"ids": ids, "values": across or used, "titles": labels})
    return table.agent_ids.assemble(table, given, advice), titles or table.own_titles(used)


def _of_array(source: InputSource, content: Any, agent_ids: AgentIds, advice: str) -> Titled:
    """An array that was stored in a file may be transposed or hold ids. One in memory may not."""
    hints, how = source.hints, "one row an agent"
    if not isinstance(content, Mapping | list | tuple):
        content = np.atleast_1d(as_floats(content, source))
    elif source.stored and isinstance(content, list):
        with suppress(InputError):  # Taken agent by agent below, the error names the one at fault.
            content = as_floats(content, source)
    if getattr(content, "ndim", 0) == 2 and (source.stored or hints.columns or hints.id_column):
        check_size(source, min(content.size, 1))
        fits = agent_ids.in_order(len(content)) or hints.ids or hints.id_column or hints.layout
        if hints.layout == "columns" or (not fits and agent_ids.in_order(content.shape[1])):
            content, how = content.T, "one column an agent"
        if hints.columns or hints.id_column or _holds_ids(source, content, agent_ids):
            table = as_table(source, content, agent_ids)
            return _of_table(table.told(layout="rows", header=False), advice)
    if isinstance(content, Mapping):
        names, content = (
            agent_ids.identify([*map(str, content)], lambda _: source),
            content.values(),
        )
        how = "one value for each id"
    elif names := agent_ids.in_order(len(content)) or ():
        how += f", in the order {listing(names, 3)}"
    else:
        fault = f"it has {counted(len(content), 'row')} and no ids, but the graph has"
        raise source.error(fault, f"{counted(len(agent_ids.agents), 'agent')}. Give one row each.")
    if source.stored:
        source.note(f"{how}.")
    pairs = (pair for pair in zip(names, content, strict=True) if pair[0] in agent_ids.wanted)
    given = {name: as_floats(value, source.at(f"agent {name}")).ravel() for name, value in pairs}
    values = agent_ids.assemble(source, given, advice)
    check_numbers(values, lambda n: source.at(f"agent {agent_ids.agents[n // values.shape[1]]}"))
    return values, ()


def _holds_ids(source: InputSource, array: Floats, agent_ids: AgentIds) -> bool:
    """An array has no header to say that a column holds ids, so the user must."""
    told, able = source.hints.ids, array.shape[1] > 1 and len(array) <= len(agent_ids.everyone)
    for n, column in enumerate(array.T[:LABELS].tolist() if able and told is not False else ()):
        if all(number.is_integer() for number in column):
            found = len(agent_ids.found_in(cells := [str(int(number)) for number in column]))
            if told and (n == 0 or found == len(cells)):
                return True
            if found >= max(3, len(cells) - (n == 0)):
                raise source.ask(f"column {n + 1} may hold ids or values", "--ids", "--no-ids")
    return False


@uncollected()
def read_value(path: Any, hints: Hints, notes: list[str]) -> Floats:
    """One agent's value: a row, a column, a JSON number or list, or an array."""
    source, content = opened(path, "value", hints, notes)
    if isinstance(content, dict):
        raise source.error("it holds a JSON object. Give this agent's number or list alone.")
    if table := find_table(source, content, AgentIds(())):
        slip = table.width == 1 and re.search(r"(^|\s)[-+(]?\d", table.titles[0])
        if table.header and slip and not hints.header:
            fault = "this may be a header or a mistyped number. Correct it, or use --header."
            raise source.at(f"line {table.header.line}").error(fault)
        labelled = table.width > 1 and table.roles[0] in (Role.ID, Role.INDEX)
        ids = table.chosen("--id-column") or [0] * labelled
        used = list(range(table.width))
        if table.header or hints.columns or ids:  # A gap or `about 2.5` is a failed reading.
            slips = [n for n in table.having(Role.TEXT) if _SLIP.search(table.column(n)[0])]
            used = table.coordinates(ids) + (table.having(Role.EMPTY) + slips) * (not hints.columns)
        content = table.numbers(used)
        table.describe("this agent's value", {"numbers": used})
    value = as_floats(content, source)
    if sum(length > 1 for length in value.shape) > 1:
        fault = f"it has {counted(len(value), 'row')} of {counted(value[0].size, 'number')}."
        raise source.error(fault, "Give this agent's value alone, as one row or one column.")
    check_size(source, value.size)
    check_numbers(value, lambda n: source.at(f"coordinate {n + 1}"))
    return value.reshape(-1)


def as_floats(value: Any, where: InputSource) -> Floats:
    """Real numbers in any shape. An object's fields are taken in the order of their names."""
    if isinstance(value, Mapping):
        value = [value[key] for key in sorted(value, key=lambda key: natural_key(str(key)))]
    if hasattr(value, "toarray"):
        check_size(where, *value.shape)
        value = value.toarray()
    with suppress(ValueError, TypeError, OverflowError, RuntimeError), np.errstate(over="ignore"):
        array = np.asanyarray(value)
        text = array.dtype.kind == "O" and any(isinstance(item, str | bytes) for item in array.flat)
        if array.dtype.kind in "biufO" and not text:
            return np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
    fault = f"{quote(str(value))} is not a number or an even array of real numbers."
    raise where.error(fault, "Give plain numbers, without quotes.")
