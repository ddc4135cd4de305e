"""The agents' values and counts. A node imports this, so it needs nothing heavier than NumPy."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from protcon.inputs.hints import Hints
from protcon.inputs.layout import find_layout
from protcon.inputs.numerals import check_numbers
from protcon.inputs.roles import Role, key
from protcon.inputs.roster import Roster, check_size
from protcon.inputs.source import Source, count, quote
from protcon.inputs.table import LABELS, Table
from protcon.inputs.tables import as_table, find_table, opened, uncollected
from protcon_core.arrays import Floats
from protcon_core.blinding.grid import MAX_COUNT
from protcon_core.errors import InputError, listing
from protcon_core.graph import natural_key

Titled = tuple[Floats, tuple[str, ...]]
_COUNTS = ("count", "counts", "n", "samples", "n_samples", "num_samples", "patients", "size")


@uncollected()
def titled_values(given: Any, roster: Roster, hints: Hints, notes: list[str]) -> Titled:
    """One row an agent, from a file or from memory; and the coordinates' titles, if any."""
    source, content = opened(given, "values", hints, notes)
    table = (
        find_table(source, content, roster) if source.stored or hasattr(content, "iloc") else None
    )
    if table and not (source.stored or table.header):
        hints = replace(
            table.hints, ids=bool(hints.ids), header=False, layout=hints.layout or "rows"
        )
        table = replace(table, hints=hints)
    advice = "Or fill them in with --missing V."
    return _of_table(table, roster, advice) if table else _of_array(source, content, roster, advice)


def read_values(
    given: Any,
    agents: Sequence[str],
    missing: float | None,
    hints: Hints,
    notes: list[str],
    *,
    ignore: Collection[str] = (),
) -> Floats:
    return titled_values(given, Roster(agents, missing, ignore), hints, notes)[0]


def load_counts(given: Any, roster: Roster, hints: Hints, notes: list[str]) -> NDArray[np.int64]:
    """How many samples or the like stand behind each agent's value."""
    source, content = opened(given, "counts", replace(hints.beside_values(()), layout=None), notes)
    if table := find_table(source, content, roster):
        titled = [t for t in table.titles if key(t) in _COUNTS and not roster.find(t)][:1]
        id_column = hints.beside_values(table.titles).id_column
        table = replace(table, hints=replace(table.hints, id_column=id_column, columns=(*titled,)))
    counts, _ = _of_table(table, roster, "") if table else _of_array(source, content, roster, "")
    if (dim := counts.shape[1]) > 1:
        raise source.error(f"it has {dim} numbers an agent. Give one, or title its column count.")
    for n in np.flatnonzero((counts < 1) | (counts > MAX_COUNT) | (counts % 1 != 0)):
        advice = f"Give a positive whole number up to {MAX_COUNT:,}."
        raise source.error(f"agent {roster.agents[n]} has the count {counts[n, 0]:.15g}.", advice)
    return counts[:, 0].astype(np.int64)


def _of_table(table: Table, roster: Roster, advice: str) -> Titled:
    layout = find_layout(table, roster)
    table, used = layout.table, []
    if layout.across:
        owned = {n for n, a in zip(layout.across, layout.agents, strict=True) if a in roster.wanted}
        margin = [n for n in table.having(Role.TIME, Role.TEXT, Role.ID) if n not in owned]
        labels = [n for n in margin if n == 0 or table.roles[n] is Role.TIME][:6]
        titles = tuple("-".join(cells) for cells in zip(*map(table.column, labels), strict=True))
        uses = {"values": layout.across, "titles": labels}
    else:
        used = table.coordinates(layout.ids)
        if table.unordered and not table.hints.columns:
            used.sort(key=lambda n: natural_key(table.titles[n]))
        titles, uses = value_titles(table, used), {"ids": layout.ids, "values": used}
    given = {layout.agents[n]: value for n, value in layout.numbers(roster, used).items()}
    table.describe(layout.how(), uses)
    return roster.assemble(table, given, advice), titles


def value_titles(table: Table, used: Sequence[int]) -> tuple[str, ...]:
    """None for pandas' 0, 1, 2, which tell nothing."""
    titles = tuple(table.titles[n] for n in used) if table.header else ()
    return () if all(title in ("", str(n)) for n, title in enumerate(titles)) else titles


def _of_array(source: Source, content: Any, roster: Roster, advice: str) -> Titled:
    """An array that was stored in a file may be transposed or hold ids. One in memory may not."""
    hints, unit, order = source.hints, "row", None
    if isinstance(content, Mapping):
        order, content = (
            roster.identify([*map(str, content)], lambda _: source),
            [*content.values()],
        )
    elif not isinstance(content, list | tuple):
        content = np.atleast_1d(as_floats(content, source))
    elif source.stored:
        with suppress(InputError):  # Taken agent by agent below, the error names the one at fault.
            content = as_floats(content, source)
    if getattr(content, "ndim", 0) == 2 and (source.stored or hints.columns or hints.id_column):
        check_size(source, min(content.size, 1))
        fits = roster.in_order(len(content)) or hints.ids or hints.id_column or hints.layout
        if hints.layout == "columns" or (not fits and roster.in_order(content.shape[1])):
            content, unit = content.T, "column"
        if hints.columns or hints.id_column or _holds_ids(source, content, roster):
            source = replace(source, hints=replace(hints, layout="rows", header=False))
            return _of_table(as_table(source, content), roster, advice)
    if (names := roster.in_order(len(content)) if order is None else order) is None:
        fault = f"it has {count(len(content), 'row')} and no ids, but the graph has"
        advice = f"{count(len(roster.agents), 'agent')}. Give one row each, or map ids to values."
        raise source.error(fault, advice)
    if source.stored:
        source.note(
            "one value an id."
            if order
            else f"one {unit} an agent, in the order {listing(names, 3)}."
        )
    pairs = (pair for pair in zip(names, content, strict=True) if pair[0] in roster.wanted)
    given = {name: as_floats(value, source.at(f"agent {name}")).ravel() for name, value in pairs}
    values = roster.assemble(source, given, advice)
    check_numbers(values, lambda n: source.at(f"agent {roster.agents[n // values.shape[1]]}"))
    return values, ()


def _holds_ids(source: Source, array: Floats, roster: Roster) -> bool:
    """An array has no header to say that a column holds ids, so the user must."""
    able = (
        source.hints.ids is not False and array.shape[1] > 1 and len(array) <= len(roster.everyone)
    )
    for n, column in enumerate(array.T[:LABELS].tolist() if able else ()):
        if all(number.is_integer() for number in column):
            found = len(roster.found_in(cells := [str(int(number)) for number in column]))
            if source.hints.ids and (n == 0 or found == len(cells)):
                return True
            if found >= max(3, len(cells) - (n == 0)):
                doubt = f"column {n + 1} ({listing(cells, 3)}) may hold ids or a coordinate"
                raise source.ask(doubt, "--ids", "--no-ids")
    return False


@uncollected()
def read_value(path: Path, hints: Hints, notes: list[str]) -> Floats:
    """One agent's value: a row, a column, a JSON number or list, or an array."""
    source, content = opened(path, "value", hints, notes)
    if isinstance(content, dict):
        raise source.error("it holds a JSON object. Give this agent's number or list alone.")
    if table := find_table(source, content, Roster(())):
        title = table.titles[0] if table.width == 1 else ""
        if table.header and re.search(r"(^|\s)[-+(]?\d", title) and not hints.header:
            fault = "this may be a header or a mistyped number. Correct it, or use --header."
            raise table.row(table.header).error(fault)
        labelled = table.width > 1 and table.roles[0] in (Role.ID, Role.INDEX)
        ids, titled = table.chosen_ids() or [0] * labelled, table.header or hints.columns
        used = table.coordinates(ids) if titled or ids else range(table.width)
        content = table.numbers(used)
        if table.header or len(used) < table.width:
            table.describe("this agent's value", {"numbers": used})
    value = as_floats(content, source)
    if sum(length > 1 for length in value.shape) > 1:
        fault = f"it has {count(len(value), 'row')} of {count(value[0].size, 'number')}."
        raise source.error(fault, "Give this agent's value alone, as one row or one column.")
    check_size(source, value.size)
    check_numbers(value, lambda n: source.at(f"coordinate {n + 1}"))
    return value.reshape(-1)


def as_floats(value: Any, where: Source) -> Floats:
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
