"""The agents' initial values. A node imports this, so it needs nothing heavier than NumPy."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np

from protcon.inputs.hints import Hints
from protcon.inputs.json_text import is_json, parse_json
from protcon.inputs.names import count
from protcon.inputs.numerals import check_numbers, parse_numbers
from protcon.inputs.roster import Roster, check_size
from protcon.inputs.sheet import find_sheet
from protcon.inputs.table import Table, split_table
from protcon.inputs.text import read_content
from protcon.inputs.value_objects import as_floats, listed_values, mapped_values, stored_values
from protcon.inputs.value_table import table_values
from protcon_core.arrays import Floats
from protcon_core.errors import InputError
from protcon_core.limits import MAX_DIM


def read_values(
    path: Path,
    agents: Sequence[str],
    missing: float | None,
    hints: Hints,
    notes: list[str],
    *,
    ignore: Collection[str] = (),
) -> Floats:
    """One row for each of `agents`. Agents in `ignore` may stand in the file and are dropped."""
    roster = Roster(agents, missing, ignore)
    content = _load(path, hints, notes)
    if isinstance(content, Table):
        return table_values(content, roster, hints, notes)
    return stored_values(content, str(path), roster, hints, notes)


def coerce_values(
    values: object, agents: Sequence[str], missing: float | None, *, ignore: Collection[str] = ()
) -> Floats:
    """The same from a mapping of ids to values, or from an array whose first axis is `agents`."""
    roster = Roster(agents, missing, ignore)
    if isinstance(values, Mapping):
        return mapped_values(list(values.items()), "values", roster)
    rows = (
        values if isinstance(values, list | tuple) else np.atleast_1d(as_floats(values, "values"))
    )
    if len(rows) != len(agents) and list(agents) != [
        n for n in roster.everyone if n in set(agents)
    ]:
        # The agents have an order of their own, which gives no place to those left out.
        roster = Roster(agents, missing, ())
    return listed_values(rows, "values", roster)


def read_value(path: Path, hints: Hints, notes: list[str]) -> Floats:
    """One agent's value: a row, a column, a JSON number or list, or a .npy array."""
    source = str(path)
    content = _load(path, hints, notes)
    if isinstance(content, Table):
        value = _table_value(content, hints, notes)
    elif isinstance(content, dict):
        raise InputError(f"{source} holds a JSON object. Give this agent's number or list alone.")
    else:
        value = as_floats(content, source)
    if sum(length > 1 for length in value.shape) > 1:
        raise InputError(
            f"{source} has {count(len(value), 'row')} of {count(value[0].size, 'number')}. "
            "Give this agent's value alone, as one row or one column."
        )
    check_size(source, 1, value.size)
    check_numbers(value, lambda n: f"{source}, coordinate {n + 1}")
    return value.reshape(-1)


def parse_value(text: str) -> Floats:
    """`--value 1.5,-2`. Here a comma always separates coordinates."""
    cells = re.split(r"\s*,\s*|\s+", text.strip().removeprefix("[").removesuffix("]").strip())
    check_size("--value", 1, len(cells))
    return parse_numbers(cells, "point", lambda n: f"--value, coordinate {n + 1}")


def _load(path: Path, hints: Hints, notes: list[str]) -> object:
    content = read_content(path, hints, notes)
    if not isinstance(content, str):
        return content
    if is_json(content):
        return parse_json(content, str(path))
    return split_table(content, str(path), hints, notes, MAX_DIM)


def _table_value(table: Table, hints: Hints, notes: list[str]) -> Floats:
    if table.comma_in_doubt and hints.decimal != "point":
        # Several rows of two numbers would be no value at all.
        if hints.decimal is None and len(table.rows) < 100 and len(find_sheet(table, []).body) == 1:
            raise table.comma_error()
        notes.append(f"{table.source}: its commas were read as decimal marks.")
        table = table.with_decimal_commas()
    sheet = find_sheet(table, notes)
    if sheet.header:
        if (
            sheet.width == 1
            and re.search(r"(^|\s)[-+(]?\d", sheet.header.cells[0])
            and not hints.header
        ):
            raise InputError(
                f"{table.at(sheet.header)} may be a header or a mistyped number. "
                "Correct it, or use --header."
            )
        table.note_skipped([sheet.header], "the header", notes)
    columns = [n for n in range(sheet.width) if n > 0 or not sheet.titled_as_ids(0)] or [0]
    return sheet.numbers(columns, lambda _row, _column: "")
