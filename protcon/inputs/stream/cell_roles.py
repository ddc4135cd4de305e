"""Which cells of a line are the reading, which is its time, and which say whose reading it is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from protcon.inputs.columns import key, pick_columns
from protcon.inputs.numerals import is_fraction, is_number, is_time, is_word
from protcon.inputs.roles import Role, role_of_title
from protcon.inputs.source import Hints, InputSource
from protcon.inputs.stream.fields import LineFields

LABELS = 50
"""In a plain row, only so many cells from the start can be anything but numbers."""
_UNIX_TIME = re.compile(r"(1\d|2[01])\d{8}(\d{3}){0,3}([.,]\d+)?")
_QUANTITY_TITLE = re.compile(
    r"parameter|quantity|variable|metric|measurement|field|topic|unit|type"
)
_UPTIME_TITLE = re.compile(r"millis|micros|ms|uptime(_\w+)?")
_STARTS_AS_NUMBER = re.compile(r"[-+−]?[.\d]")


@dataclass(frozen=True)
class CellRoles:
    """Places in the line, from 0."""

    reading: list[int]
    quantity: list[int]
    """Those that say what was measured, unless an option names them."""
    sensor: list[int]
    """Those that may say by whom, unless an option names them."""


def roles_in(
    fields: LineFields, titles: Sequence[str], hints: Hints, dim: int, where: InputSource
) -> CellRoles:
    """`titles` has an entry for each cell. `dim` is the run's, or 0 if that is not known."""
    cells = fields.cells
    examined = range(len(cells) if any(titles) else min(len(cells), LABELS))
    told = _named_by_options(titles, hints, where)
    times = {n for n in examined if _is_time(fields, titles[n], n, dim)}
    untold = [n for n in examined if n not in told and n not in times]
    if hints.columns:
        reading = pick_columns(hints.columns, titles, "--columns", where)
    else:
        others = told | times | {n for n in untold if _is_no_reading(fields, titles, n, hints)}
        reading = [n for n in range(len(cells)) if n not in others]
    unused = sorted(set(untold).difference(reading))
    quantity = [n for n in unused if _names_quantity(cells[n], titles[n])]
    sensor = [n for n in unused if n not in quantity and _names_sensor(cells[n], titles[n], hints)]
    return CellRoles(reading, quantity, sensor)


def id_column(titles: Sequence[str], hints: Hints, where: InputSource) -> int | None:
    """With `--ids` alone, it is the first that is titled as an id, or else the first of all."""
    if hints.id_column:
        return pick_columns([hints.id_column], titles, "--id-column", where)[0]
    if not hints.ids:
        return None
    return next((n for n, title in enumerate(titles) if role_of_title(title) is Role.ID), 0)


def condition_column(name: str, titles: Sequence[str], where: InputSource) -> int:
    return pick_columns([name], titles, "--where", where)[0]


def _named_by_options(titles: Sequence[str], hints: Hints, where: InputSource) -> set[int]:
    names = [condition.partition("=")[0].strip() for condition in hints.where or ()]
    told = {condition_column(name, titles, where) for name in names}
    if hints.time_column:
        told.update(pick_columns([hints.time_column], titles, "--time-column", where))
    ids = id_column(titles, hints, where)
    return told if ids is None else told | {ids}


def _is_time(fields: LineFields, title: str, n: int, dim: int) -> bool:
    cell = fields.cells[n]
    if is_time(cell) or (n == 0 and fields.starts_with_time):
        return True
    if len(fields.cells) == 1:
        return False
    if title:
        return _is_time_title(title, cell)
    is_needed_as_reading = dim == len(fields.cells)
    return n == 0 and _UNIX_TIME.fullmatch(cell) is not None and not is_needed_as_reading


def _is_time_title(title: str, cell: str) -> bool:
    """`T` is more often a temperature, so it takes a Unix time to make that one a time."""
    if key(title) == "t":
        return _UNIX_TIME.fullmatch(cell) is not None
    return role_of_title(title) is Role.TIME or _UPTIME_TITLE.fullmatch(key(title)) is not None


def _is_no_reading(fields: LineFields, titles: Sequence[str], n: int, hints: Hints) -> bool:
    """Without a title, a word is a failed reading or part of a message, and is not left out."""
    cell, title = fields.cells[n], titles[n]
    if not title:
        return False
    if is_word(cell):
        # `21.5C` is a number with a slip, to be refused: leaving it out would hide that.
        is_slip = _STARTS_AS_NUMBER.match(cell) and not _is_id_title(title)
        return not (is_slip or fields.is_spaced)
    has_other_number = any(is_number(other) for m, other in enumerate(fields.cells) if m != n)
    is_id = _is_id_title(title) and hints.ids is not False and not is_fraction(cell)
    return is_id and has_other_number


def _is_id_title(title: str) -> bool:
    return role_of_title(title) in (Role.ID, Role.INDEX)


def _names_quantity(cell: str, title: str) -> bool:
    if title:
        return _QUANTITY_TITLE.fullmatch(key(title)) is not None
    return cell.isalpha() and is_word(cell)


def _names_sensor(cell: str, title: str, hints: Hints) -> bool:
    if not title:
        return is_word(cell)
    return role_of_title(title) is Role.ID and hints.ids is not False and not is_fraction(cell)
