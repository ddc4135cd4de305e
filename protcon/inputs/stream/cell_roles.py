"""Which cells of a line are the reading, and which say what or whose reading it is."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from protcon.inputs.columns import key, pick_columns
from protcon.inputs.gaps import is_gap
from protcon.inputs.numerals import GAP, is_fraction, is_number, is_time, is_word
from protcon.inputs.roles import (
    Role,
    is_bookkeeping_title,
    is_only_id_title,
    is_unix_time,
    role_of_title,
)
from protcon.inputs.row_filter import conditions_of
from protcon.inputs.source import Hints, InputSource
from protcon.inputs.stream.fields import SPACE, LineFields

LABELS = 50
"""In a row with no titles, only so many cells from the start can be anything but numbers."""
_UPTIME_TITLE = re.compile(r"ms|uptime(_\w+)?")
_QUANTITY_TITLE = re.compile(r"param(eter)?|quantity|variable|metric|measurement|field|topic|unit")
_SENSOR_TITLE = re.compile(r"room|location|site|place|device|model|channel|serial|mac|source|type")
_FAILURE = re.compile(r"(?i)err(or)?|fail(ed|ure)?|fault|ovf|overflow|timeout|invalid|-{2,}")
_HOLDS_NUMBER = re.compile(r"^[-+−]?[.\d]|[\s~<>][-+−]?\d+[.,]\d")


class CellKind(Enum):
    READING = auto()
    IGNORED = auto()
    """A time, a logger's own counter, or a cell that an option has dealt with."""
    QUANTITY = auto()
    """It says what was measured."""
    SENSOR = auto()
    """It says by whom."""
    REMARK = auto()
    """Other text, which may say either, or neither."""


@dataclass(frozen=True)
class CellRoles:
    """Places in the line, from 0."""

    reading: list[int]
    quantity: list[int]
    sensor: list[int]
    remarks: list[int]


class CellSorter:
    def __init__(self, hints: Hints) -> None:
        self._hints = hints
        self._reading_titles: set[str] = set()

    def note_reading(self, titles: Sequence[str], roles: CellRoles) -> None:
        """From now on a word under one of its titles is a failed reading, and no remark."""
        self._reading_titles = {titles[n] for n in roles.reading if titles[n]}

    def roles_in(
        self, fields: LineFields, titles: Sequence[str], size: int, where: InputSource
    ) -> CellRoles:
        """`titles` has an entry for each cell. `size` is the readings', or 0 if that is open."""
        width, told = len(titles), self._named_by_options(titles, where)
        examined = width if any(titles) else min(width, LABELS)
        places: defaultdict[CellKind, list[int]] = defaultdict(list)
        for n in range(examined):
            places[self._kind_of(fields, titles[n], n, size)].append(n)
        places[CellKind.READING] += range(examined, width)
        if self._hints.columns:
            reading = self._chosen(titles, where)
            places[CellKind.QUANTITY] += _bare_words(fields, titles, places[CellKind.READING])
        else:
            reading = _without(places[CellKind.READING], told)
            # In `sensor=21`, the number that is titled as an id can only be the reading.
            reading = reading or _numbers_among(fields, _without(places[CellKind.SENSOR], told))
        used = told.union(reading)
        return CellRoles(
            reading,
            quantity=_without(places[CellKind.QUANTITY], used),
            sensor=_without(places[CellKind.SENSOR], used),
            remarks=_without(places[CellKind.REMARK], used),
        )

    def id_column(self, titles: Sequence[str], where: InputSource) -> int | None:
        """With `--ids` alone, it is the first that is titled as an id, or else the first of all."""
        if self._hints.id_column:
            return pick_column(self._hints.id_column, titles, "--id-column", where)
        if not self._hints.ids:
            return None
        return next((n for n, title in enumerate(titles) if role_of_title(title) is Role.ID), 0)

    def _chosen(self, titles: Sequence[str], where: InputSource) -> list[int]:
        chosen = pick_columns(self._hints.columns or (), titles, "--columns", where)
        if not set(chosen).isdisjoint(self._time_columns(titles, where)):
            raise where.error("--columns and --time-column name the same cell. Leave one out.")
        return chosen

    def _time_columns(self, titles: Sequence[str], where: InputSource) -> list[int]:
        names = self._hints.time_column.split(",") if self._hints.time_column else []
        return pick_columns(names, titles, "--time-column", where)

    def _named_by_options(self, titles: Sequence[str], where: InputSource) -> set[int]:
        told = {pick_column(name, titles, "--where", where) for name in conditions_of(self._hints)}
        told.update(self._time_columns(titles, where))
        ids = self.id_column(titles, where)
        return told if ids is None else told | {ids}

    def _kind_of(self, fields: LineFields, title: str, n: int, size: int) -> CellKind:
        """The first rule that fits counts."""
        cell = fields.cells[n]
        if _is_time(fields, title, n, size):
            return CellKind.IGNORED
        # Only a title can show that a word is no failed reading, and no part of a message.
        is_plainly_titled = bool(title) and fields.separator != SPACE
        if not is_plainly_titled or title in self._reading_titles:
            return CellKind.READING
        if is_bookkeeping_title(title) or role_of_title(title) is Role.INDEX:
            return CellKind.IGNORED if len(fields.cells) > 1 else CellKind.READING
        if self._is_id(title, cell):
            return CellKind.SENSOR
        if _QUANTITY_TITLE.fullmatch(key(title)) and not is_fraction(cell):
            return CellKind.QUANTITY
        return CellKind.REMARK if self._is_text(cell) else CellKind.READING

    def _is_id(self, title: str, cell: str) -> bool:
        """A fraction under `sensor`, and any number under `left_sensor`, is what a sensor read."""
        is_titled_so = role_of_title(title) is Role.ID or _SENSOR_TITLE.fullmatch(key(title))
        if not is_titled_so or self._hints.ids is False:
            return False
        if is_number(cell) and "_" in key(title) and not is_only_id_title(title):
            return False
        return not (is_fraction(cell) or is_failure(cell, self._hints))

    def _is_text(self, cell: str) -> bool:
        """`21.5C`, `about 21.5` and `ERR` are failed readings, and must not be left out."""
        has_gone_wrong = _HOLDS_NUMBER.search(cell) or is_failure(cell, self._hints)
        return is_word(cell) and not has_gone_wrong


def is_failure(cell: str, hints: Hints) -> bool:
    """A gap, or a word that a device prints in the place of a number."""
    return is_gap(cell, hints) or bool(GAP.fullmatch(cell) or _FAILURE.fullmatch(cell))


def pick_column(name: str, titles: Sequence[str], option: str, where: InputSource) -> int:
    return pick_columns([name], titles, option, where)[0]


def _is_time(fields: LineFields, title: str, n: int, size: int) -> bool:
    cell, width = fields.cells[n], len(fields.cells)
    if is_time(cell) or (n == 0 and fields.starts_with_time):
        return True
    if width == 1:
        return False
    is_needed_as_reading = size == width
    if is_unix_time(cell) and (n == 0 or key(title) == "t") and not is_needed_as_reading:
        return True
    # `T` is more often a temperature.
    is_titled_as_time = role_of_title(title) is Role.TIME and key(title) != "t"
    return is_titled_as_time or key(title) == "millis" or bool(_UPTIME_TITLE.fullmatch(key(title)))


def _without(places: list[int], others: set[int]) -> list[int]:
    return [n for n in places if n not in others]


def _numbers_among(fields: LineFields, places: list[int]) -> list[int]:
    return [n for n in places if is_number(fields.cells[n])]


def _bare_words(fields: LineFields, titles: Sequence[str], places: list[int]) -> list[int]:
    """Such as `temp` in `temp,21.5`, once `--columns` has named the number."""
    untitled = (n for n in places[:LABELS] if not titles[n])
    return [n for n in untitled if fields.cells[n][:1].isalpha() and is_word(fields.cells[n])]
