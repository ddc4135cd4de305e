"""Where the agents are: one row each, with or without an id, and 1 to 3 coordinates."""

import re
from pathlib import Path

from protcon.inputs.hints import Hints
from protcon.inputs.names import canonical, check_agent_count, check_name, count, quote
from protcon.inputs.numerals import is_fraction, is_number, plain_ids, whole
from protcon.inputs.sheet import Sheet, find_sheet
from protcon.inputs.table import split_table
from protcon.inputs.text import read_text
from protcon_core.arrays import Floats
from protcon_core.errors import InputError, listing
from protcon_core.graph import natural_key
from protcon_core.limits import MAX_AGENTS

_AXIS = re.compile(r"(?:(?:pos|position|coord)[\W_]?)?([xyz])(?:[\W_].*)?", re.IGNORECASE)
_DEGREES = re.compile(r"lat(itude)?|lon(g|gitude)?|lng", re.IGNORECASE)


def read_positions(path: Path, hints: Hints, notes: list[str]) -> tuple[tuple[str, ...], Floats]:
    """The ids in natural order, and a row of coordinates for each."""
    source = str(path)
    table = split_table(read_text(path, hints, notes), source, hints, notes, MAX_AGENTS)
    if table.comma_in_doubt and hints.decimal == "comma":
        notes.append(f"{source}: its commas were read as decimal marks.")
        table = table.with_decimal_commas()
    sheet = find_sheet(table, notes)
    check_agent_count(len(sheet.body), source)
    sheet = _without_numbered_header(sheet, hints)
    ids = _id_column(sheet, hints)
    names = [str(n) for n in range(len(sheet.body))] if ids is None else _names(sheet, ids)
    columns = _axes(sheet) or sheet.coordinates(ids, notes)
    if not 1 <= len(columns) <= 3:
        raise InputError(
            f"{source} has {count(len(columns), 'coordinate')} a row, and a position has 1 to 3. "
            "Keep an id and the coordinates, or title the columns x, y and z."
        )
    points = sheet.numbers(columns, lambda row, _: f", agent {names[row]}")
    how = "agents numbered from 0" if ids is None else f"ids in column {ids + 1}"
    notes.append(f"{source}: {how}; {count(len(columns), 'coordinate')}.")
    if any(_DEGREES.fullmatch(sheet.title(n) or "") for n in columns):
        notes.append(f"{source}: degrees are taken as flat coordinates, so --radius is in degrees.")
    order = sorted(range(len(names)), key=lambda n: natural_key(names[n]))
    return tuple(names[n] for n in order), points[order]


def _without_numbered_header(sheet: Sheet, hints: Hints) -> Sheet:
    """pandas titles columns 0, 1, 2, which may as well be a position."""
    first, *rest = sheet.body
    if sheet.header or not rest or first.cells != [str(n) for n in range(sheet.width)]:
        return sheet
    decimals = any(all(whole(c) is None or "." in c for c in row.cells) for row in rest)
    if hints.header is None and decimals:
        raise InputError(
            f"{sheet.table.at(first)} may be a header or a position. "
            "Say which with --header or --no-header."
        )
    return Sheet(sheet.table, first, rest) if hints.header else sheet


def _axes(sheet: Sheet) -> list[int]:
    """The columns titled x, y and z, if there are at least x and y."""
    found = [
        (m[1].lower(), n)
        for n in range(sheet.width)
        if (m := _AXIS.fullmatch(sheet.title(n) or ""))
    ]
    found.sort()
    return [n for _, n in found] if "".join(axis for axis, _ in found) in ("xy", "xyz") else []


def _id_column(sheet: Sheet, hints: Hints) -> int | None:
    axes = _axes(sheet)
    others = [n for n in range(min(sheet.width, 50)) if n not in axes]
    if sheet.width == 1:
        return None
    titled = [n for n in others if sheet.titled_as_ids(n)]
    named = [n for n in titled if sheet.title(n)] or [n for n in others if sheet.holds_words(n)]
    if named or titled:
        return (named or titled)[0]
    cells = sheet.column(0)
    if 0 in axes or hints.ids is False or any(map(is_fraction, cells)):
        return None
    if hints.ids or sheet.width > 3 or axes:
        return 0
    distinct = {whole(cell) for cell in cells if is_number(cell)}
    counted = any(distinct == set(range(start, start + len(cells))) for start in (0, 1))
    if counted and sheet.width == 3:
        return 0
    # `id x` is rare beside `x y`, but `id x y` is as common as `x y z`.
    if counted or (sheet.width == 3 and 5 * len(distinct) >= 4 * len(cells) - 4):
        raise InputError(
            f"{sheet.table.source}: the first column ({listing([quote(c) for c in cells], 3)}) may "
            "hold ids or a coordinate. Say which with --ids or --no-ids."
        )
    return None


def _names(sheet: Sheet, column: int) -> list[str]:
    cells = sheet.column(column)
    plain = plain_ids(cells)
    lines: dict[str, int] = {}
    for cell, row in zip(cells, sheet.body, strict=True):
        name = check_name(plain.get(cell) or canonical(cell), sheet.table.at(row))
        if name in lines:
            raise InputError(
                f"{sheet.table.at(row)}: agent {name} stands twice (first at line {lines[name]}). "
                "Keep one."
            )
        lines[name] = row.line
    return list(lines)
