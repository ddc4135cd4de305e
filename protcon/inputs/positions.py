"""Where the agents are: one row each, with or without an id, and 1 to 3 coordinates."""

import re
from typing import Any

import numpy as np

from protcon.inputs.agent_ids import check_distinct, check_name, plain_ids
from protcon.inputs.cells import table_of
from protcon.inputs.numerals import is_counter, is_fraction, whole
from protcon.inputs.source import Hints
from protcon.inputs.table import LABELS, Role, Table, key, role_of_title
from protcon.inputs.tables import as_table, opened, uncollected
from protcon_core.arrays import Floats
from protcon_core.graph import natural_key
from protcon_core.limits import MAX_SIMULATED_AGENTS
from protcon_core.words import counted

EARTH = 6_371_008.8  # The mean radius, in metres.
_WAY = r"(?:utm_)?(?:(east|north)(ing)?|[zh]|up|down|height|depth|alt|altitude|elev\w*)(_k?m)?$"


@uncollected()
def read_positions(
    given: Any, hints: Hints, notes: list[str], *, globe: bool = False, beside_values: bool = False
) -> tuple[tuple[str, ...], Floats]:
    """The ids in natural order, and a point for each: on the `globe`, in metres from its centre."""
    table = as_table(*opened(given, "positions", hints, notes))
    turned = hints.layout == "columns" and len(table.body) <= 3 and not table.header
    if turned := turned and (table.width > 4 or not beside_values):
        table = table_of(table, map(table.column, range(table.width)))
    if table.has_numbered_top(over_decimals=not hints.header):
        table = table.ask_header("a header or a position")
    table.limit(size := len(table.body), MAX_SIMULATED_AGENTS, "agents")
    if beside_values:  # The columns chosen are those of the values, which this table may lack.
        here = hints.id_column in table.titles
        table = table.told(id_column=hints.id_column if here else None, columns=None)
    axes = _axes(table, globe)
    ids = table.chosen("--id-column") or _id_column(table, axes)
    plain = plain_ids(cells := table.column(ids[0]) if ids else [*map(str, range(size))])
    checked = [check_name(plain[cell], table.row(n)) for n, cell in enumerate(cells)]
    names = check_distinct(checked, table.row, "Or choose other ids with --id-column.")
    if not 1 <= len(axes := axes or table.coordinates(ids)) <= 3:
        fault = f"it has {counted(len(axes), 'coordinate')} a row, and a position has 1 to 3."
        raise table.error(fault, "Title them x and y, or use --columns or --layout columns.")
    points = table.numbers(axes, lambda row, _: f"agent {names[row]}")
    how = f"one {'column' if turned else 'row'} an agent" + ("" if ids else ", numbered from 0")
    table.describe(how, {"ids": ids, "latitude, longitude" if globe else "coordinates": axes})
    if globe:
        for n in np.flatnonzero((abs(points) > (90, 360)).any(axis=1)).tolist():
            fault = f"{points[n, 0]:g}, {points[n, 1]:g} is not a latitude and a longitude."
            raise table.row(n).error(fault, "Give degrees, or choose with --columns LAT,LON.")
        lat, lon = np.radians(points).T
        points = EARTH * np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    elif table.roles[axes[0]] in (Role.LATITUDE, Role.LONGITUDE):
        table.note("--radius is in degrees, taken as flat. For metres, write as in 250m.")
    order = sorted(range(len(names)), key=lambda n: natural_key(names[n]))
    return tuple(names[n] for n in order), points[order]


def _axes(table: Table, globe: bool) -> list[int]:
    """The columns named, or titled x, y and z, latitude and longitude, or east, north and up."""
    degrees = table.having(Role.LATITUDE)[:1] + table.having(Role.LONGITUDE)[:1]
    xyz = {n: re.findall("[xyz]", key(table.titles[n]))[0] for n in table.having(Role.COORDINATE)}
    flat = "".join(sorted(xyz.values())) in ("xy", "xyz") and not globe
    ways = {m[1]: n for n in table.coordinates([]) if (m := re.match(_WAY, key(table.titles[n])))}
    compass = [*ways.values()] if ways.keys() >= {"east", "north"} and not globe else []
    found = sorted(xyz, key=xyz.__getitem__) if flat else degrees if degrees[1:] else compass
    if len(found := table.chosen("--columns") or found) != 2 and globe:
        advice = "Title them lat and lon, or give --columns LAT,LON. For flat ones, drop the unit."
        raise table.error("a radius in metres needs latitude and longitude.", advice)
    return degrees if sorted(found) == sorted(degrees) else found


def _id_column(table: Table, axes: list[int]) -> list[int]:
    """With no graph to go by: names, or else whole numbers that could be nothing but ids."""
    size, width, roles, told = len(table.body), table.width, table.roles, table.hints.ids
    others = [n for n in range(min(width, LABELS)) if n not in axes and width > 1]
    index = [n for n in others if roles[n] is Role.INDEX][:1]
    words = [n for n in others if table.holds_words(n) and roles[n] is not Role.TIME]
    first = [n for n in others if n == len(index) and role_of_title(table.titles[n]) is Role.ID]
    if named := first + table.having(Role.ID) + [n for n in words if not (n and table.repeats(n))]:
        return [min(named, key=table.repeats)]
    for n in (n for n in others if told is not False and roles[n] is Role.VALUE and n not in words):
        if any(map(is_fraction, cells := table.column(n))) or table.is_unix_time(n):
            continue
        numbers = sorted({number for number in map(whole, cells) if number is not None})
        counts_up = numbers in (list(range(size)), list(range(1, size + 1)))
        # The rows may be pandas' `index id x y` as well as `id x y z`.
        indexed = n == 0 and width == 4 and not table.header and is_counter(cells, [0])
        indexed = indexed and all(map(str.isdigit, table.column(1))) and not table.repeats(1)
        if indexed and all("." in cell for cell in table.column(2)):
            raise table.either("--id-column", [0], [1])
        if n == 0 and (told or axes or width > 3 or (counts_up and width == 3)):
            return [n]
        # `id x` is rare beside `x y`, but `id x y` is as common as `x y z`.
        leads = n == len(index) and width >= 3 + n and 5 * len(numbers) >= 4 * size - 4
        serials = table.header and len(numbers) == size and numbers[0] >= 1000 and width > 2
        if leads or serials or (counts_up and (n == 0 or (size > 3 and width > 2))):
            if told or (index and [*map(whole, cells)] == [*map(whole, table.column(index[0]))]):
                return [n]
            raise table.either("--id-column", [n], advice="--ids or --no-ids")
    return index
