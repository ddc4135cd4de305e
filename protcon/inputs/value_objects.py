"""Values that arrive as arrays, lists or mappings: from Python, JSON or .npy."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from protcon.inputs.hints import Hints
from protcon.inputs.names import count, quote
from protcon.inputs.roster import Entry, Roster, check_size
from protcon_core.arrays import Floats
from protcon_core.errors import InputError, listing
from protcon_core.graph import natural_key

_ID_KEYS = ("id", "agent", "node", "name")


def as_floats(value: object, where: str) -> Floats:
    """Real numbers in any shape. An object's fields are taken in the order of their names."""
    if isinstance(value, Mapping):
        value = [value[key] for key in sorted(value, key=lambda key: natural_key(str(key)))]
    try:
        array = np.asanyarray(value)
        if array.dtype.kind in "biufO" and not _holds_text(array):
            with np.errstate(over="ignore"):
                return np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
    except (ValueError, TypeError, OverflowError, RuntimeError):
        pass
    raise InputError(
        f"{where}: {quote(str(value))} is not a number or an even array of real numbers. "
        "Give plain numbers, without quotes."
    )


def _holds_text(array: Any) -> bool:
    return array.dtype.kind == "O" and any(isinstance(item, str | bytes) for item in array.flat)


def mapped_values(pairs: Sequence[tuple[object, object]], source: str, roster: Roster) -> Floats:
    names = roster.identify([str(key) for key, _ in pairs], [source] * len(pairs))
    wanted = set(roster.agents)
    kept = [(name, pair[1]) for name, pair in zip(names, pairs, strict=True) if name in wanted]
    fields = [(name, set(value)) for name, value in kept if isinstance(value, Mapping)]
    for name, keys in fields:
        if keys != fields[0][1]:
            raise InputError(
                f"{source}: agents {fields[0][0]} and {name} have different fields. "
                "Give every agent the same ones."
            )
    entries = (Entry(source, name, as_floats(v, f"{source}, agent {name}")) for name, v in kept)
    return roster.assemble(source, entries)


def listed_values(rows: Any, source: str, roster: Roster) -> Floats:
    """One item an agent, in order."""
    names = roster.in_order(len(rows))
    if names is None:
        raise InputError(
            f"{source} has {count(len(rows), 'row')} and no ids, but the graph has "
            f"{count(len(roster.agents), 'agent')}. Give one row for each, or map ids to values."
        )
    return mapped_values(list(zip(names, rows, strict=True)), source, roster)


def stored_values(data: Any, source: str, roster: Roster, hints: Hints, notes: list[str]) -> Floats:
    """The content of a JSON or .npy file."""
    if isinstance(data, dict):
        return mapped_values(list(data.items()), source, roster)
    if isinstance(data, list):
        if pairs := _records(data):
            return mapped_values(pairs, source, roster)
        try:
            data = as_floats(data, source)
        except InputError:
            # Taken agent by agent, the error names the one at fault.
            return listed_values(data, source, roster)
    array = np.atleast_1d(data)
    check_size(source, 1, min(array.size, 1))
    fits = roster.in_order(len(array)) is not None
    if array.ndim == 2 and hints.layout == "columns":
        array, unit = array.T, "column"
    else:
        unit = "row"
    if array.ndim == 2 and array.shape[1] > 1 and (ids := _ids(array, source, roster, hints)):
        notes.append(f"{source}: one {unit} an agent, by the id that starts it.")
        return mapped_values(list(zip(ids, array[:, 1:], strict=True)), source, roster)
    if array.ndim == 2 and not fits and hints.layout is None and roster.in_order(array.shape[1]):
        array, unit = array.T, "column"
    values = listed_values(array, source, roster)
    order, dim = listing(roster.in_order(len(array)) or (), 3), count(values.shape[1], "coordinate")
    notes.append(f"{source}: one {unit} an agent, in the order {order}; {dim}.")
    return values


def _records(items: list[Any]) -> list[tuple[object, object]]:
    """Items like {"id": "a", "x": 1, "y": 2} or ["a", 1, 2], as (id, value) pairs."""
    if all(isinstance(item, list) and item and isinstance(item[0], str) for item in items):
        return [(item[0], item[1:]) for item in items]
    for key in _ID_KEYS:
        if all(isinstance(item, dict) and key in item for item in items):
            return [(i[key], {k: v for k, v in i.items() if k not in _ID_KEYS}) for i in items]
    return []


def _ids(array: Floats, source: str, roster: Roster, hints: Hints) -> list[str]:
    """An array has no header to say that its first column holds ids, so the user must."""
    if hints.ids is False or len(array) > len(roster.everyone):
        return []
    first = array[:, 0].tolist()
    if not all(number.is_integer() for number in first):
        return []
    cells = [str(int(number)) for number in first]
    if hints.ids:
        return cells
    if len(cells) > 2 and len(roster.found_in(cells)) >= max(3, len(cells) - 1):
        raise InputError(
            f"{source}: the first column ({listing(cells, 3)}) may hold ids or a coordinate. "
            "Say which with --ids or --no-ids."
        )
    return []
