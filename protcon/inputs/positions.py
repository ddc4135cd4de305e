"""Where the agents are: one row each, with or without an id, and 1 to 3 coordinates."""

import re
from typing import Any

import numpy as np

from protcon.inputs.agent_ids import check_distinct, check_name, plain_ids
from protcon.inputs.cells import table_of
from protcon.inputs.columns import key
from protcon.inputs.gaps import warn_of_likely_codes
from protcon.inputs.position_ids import find_position_ids
from protcon.inputs.readings import (
    blank_note,
    blank_rows,
    reading_columns,
    refuse_gap_codes,
    require_numbers,
    rows_besides,
    shown_gap,
)
from protcon.inputs.roles import Role
from protcon.inputs.selection import advice_on_repeats, select_rows
from protcon.inputs.source import Hints, quote
from protcon.inputs.table import Places, Table
from protcon.inputs.tables import as_table, opened, uncollected
from protcon_core.arrays import Floats
from protcon_core.graph import natural_key
from protcon_core.limits import MAX_SIMULATED_AGENTS
from protcon_core.words import counted

EARTH = 6_371_008.8  # The mean radius, in metres.
_DIRECTION = re.compile(
    r"(?:utm_)?(?:(east|north)(ing)?|[zh]|up|down|height|depth|alt|altitude|elev\w*)(_k?m)?"
)


@uncollected()
def read_positions(
    given: Any, hints: Hints, notes: list[str], *, globe: bool = False, beside_values: bool = False
) -> tuple[tuple[str, ...], Floats]:
    """The ids in natural order, and a point for each: on the `globe`, in metres from its centre."""
    table = as_table(*opened(given, "positions", hints, notes))
    require_numbers(table)
    is_turned = _has_one_column_an_agent(table, beside_values)
    if is_turned:
        table = table_of(table, map(table.column, range(table.width)))
    table = _with_own_options(table, beside_values)
    axes = _titled_axes(table, globe)
    ids = table.chosen("--id-column") or _ids(table, axes)
    axes = axes or reading_columns(table, ids)
    table, names = _agents_rows(table, ids, axes)
    points = _points(table, axes, names)
    how = f"one {'column' if is_turned else 'row'} an agent" + ("" if ids else ", numbered from 0")
    table.describe(how, {"ids": ids, "latitude, longitude" if globe else "coordinates": axes})
    if not beside_values:
        warn_of_likely_codes(table, points)
    if globe:
        points = _on_the_globe(table, points)
    elif table.roles[axes[0]] in (Role.LATITUDE, Role.LONGITUDE):
        table.note("--radius is in degrees, taken as flat. For metres, write as in 250m.")
    order = sorted(range(len(names)), key=lambda n: natural_key(names[n]))
    return tuple(names[n] for n in order), points[order]


def _has_one_column_an_agent(table: Table, beside_values: bool) -> bool:
    """--layout columns may be meant for the values, so a table that fits as it is stays so."""
    if table.hints.layout != "columns" or table.header or len(table.body) > 3:
        return False
    return table.width > 4 or not beside_values


def _with_own_options(table: Table, beside_values: bool) -> Table:
    """Beside values, --columns and --gap are theirs, and so is an --id-column that is not here."""
    hints = table.hints
    if table.has_numbered_top(over_decimals=not hints.header):
        table = table.ask_header("a header or a position")
    table.limit(len(table.body), MAX_SIMULATED_AGENTS, "agents")
    hints.take_up("skip_blank")
    if beside_values:
        id_column = hints.id_column if hints.id_column in table.titles else None
        table = table.told(id_column=id_column, columns=None, gap=None)
    else:
        hints.take_up("gap")
    return select_rows(table, by_number=not beside_values)


def _titled_axes(table: Table, globe: bool) -> list[int]:
    """The columns that --columns names, or else those of the first set of titles that is there."""
    degrees = _latitude_and_longitude(table)
    titled = degrees if globe else _x_y_z(table) or degrees or _east_and_north(table)
    axes = table.chosen("--columns") or titled
    if globe and len(axes) != 2:
        advice = "Title them lat and lon, or give --columns LAT,LON. For flat ones, drop the unit."
        raise table.error("a radius in metres needs latitude and longitude.", advice)
    return degrees if sorted(axes) == sorted(degrees) else axes


def _x_y_z(table: Table) -> list[int]:
    """One column each for x and y, and perhaps z."""
    letters = {
        n: re.findall("[xyz]", key(table.titles[n]))[0] for n in table.having(Role.COORDINATE)
    }
    is_complete = "".join(sorted(letters.values())) in ("xy", "xyz")
    return sorted(letters, key=letters.__getitem__) if is_complete else []


def _latitude_and_longitude(table: Table) -> list[int]:
    found = table.having(Role.LATITUDE)[:1] + table.having(Role.LONGITUDE)[:1]
    return found if len(found) == 2 else []


def _east_and_north(table: Table) -> list[int]:
    """With a height, if there is one."""
    found: dict[str, int] = {}
    for n in reading_columns(table, []):
        direction = _DIRECTION.fullmatch(key(table.titles[n]))
        if direction:
            found[direction[1] or "height"] = n
    return list(found.values()) if {"east", "north"} <= found.keys() else []


def _ids(table: Table, axes: list[int]) -> list[int]:
    """Blank rows may hide numbered ids, or complete them. So they are looked for both ways."""
    found = find_position_ids(table, axes)
    if not table.hints.skip_blank or (found and table.roles[found[0]] is not Role.INDEX):
        return found
    blank = blank_rows(table, axes or reading_columns(table, found))
    return find_position_ids(table.only(rows_besides(table, blank)), axes) or found


def _agents_rows(table: Table, ids: Places, axes: Places) -> tuple[Table, list[str]]:
    """The rows that are read, and their ids. Without ids, a blank row still uses up its number."""
    cells = table.column(ids[0]) if ids else [str(n) for n in range(len(table.body))]
    blank = blank_rows(table, axes)
    if blank and not table.hints.skip_blank:
        place = table.row(blank[0]).at(f"agent {quote(cells[blank[0]])[1:-1]}")
        advice = "Write one, or leave such rows out with --skip-blank."
        raise place.error(f"{shown_gap(table, blank[0], axes[0])}.", advice)
    if blank:
        table.note(blank_note(table, blank))
        kept = rows_besides(table, blank)
        table = table.only(kept)
        cells = [cells[n] for n in kept]
    return table, _checked_names(table, cells, ids)


def _checked_names(table: Table, cells: list[str], ids: Places) -> list[str]:
    plain = plain_ids(cells)
    names = [check_name(plain[cell], table.row(n)) for n, cell in enumerate(cells)]
    advice = "Or choose other ids with --id-column."
    if len(set(names)) < len(names):
        advice = f"{advice} {advice_on_repeats(table, names, names, ids)}".strip()
    return check_distinct(names, table.row, advice)


def _points(table: Table, axes: Places, names: list[str]) -> Floats:
    if not 1 <= len(axes) <= 3:
        fault = f"it has {counted(len(axes), 'coordinate')} a row, and a position has 1 to 3."
        raise table.error(fault, "Title them x and y, or use --columns or --layout columns.")
    refuse_gap_codes(table, axes)
    return table.numbers(axes, lambda row, _: f"agent {names[row]}")


def _on_the_globe(table: Table, degrees: Floats) -> Floats:
    faulty = np.flatnonzero((abs(degrees) > (90, 360)).any(axis=1))
    if faulty.size:
        n = int(faulty[0])
        fault = f"{degrees[n, 0]:g}, {degrees[n, 1]:g} is not a latitude and a longitude."
        raise table.row(n).error(fault, "Give degrees, or choose with --columns LAT,LON.")
    lat, lon = np.radians(degrees).T
    unit: Floats = np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return EARTH * unit
