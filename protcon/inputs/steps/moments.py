"""Written times as numbers that sort them. Many dates can be read in more than one way."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime
from functools import cache
from typing import NamedTuple

import numpy as np

from protcon.inputs.numerals import is_time
from protcon_core.arrays import Floats

HOUR = 3600
DAY = 24 * HOUR
YEAR = 366 * DAY
CENTURY = 36525 * DAY
_EPOCH = date(1970, 1, 1)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(r"(?i)(?:^|[t ])(\d\d?:\d\d.*)")
_STARTS_WITH_DAY_OR_MONTH = re.compile(r"[^\W\d]|\d\d?[-/ ]|\d\d?\.\d\d?\.")
_DAY_DOT_MONTH = re.compile(r"[0-3][0-9]\.(0[1-9]|1[0-2])")
_MONTH_AND_YEAR = re.compile(r"(0?[1-9]|1[0-2])[./-](19|20)\d\d")
_CYCLES = {"month": 12, "week": 53, "day": 31, "hour": 24, "minute": 60, "second": 60}


class DateStyle(NamedTuple):
    """What the fields of a date mean where their form leaves that open."""

    of_three: str
    """As in `01/02/03`: y is the year, m the month and d the day."""
    of_two: str
    """As in `Dec-23`."""


USUAL_STYLES = (DateStyle("dmy", "my"), DateStyle("mdy", "md"))
YEAR_FIRST = DateStyle("ymd", "my")


class Moments(NamedTuple):
    """One column's times."""

    numbers: Floats
    cycle: float | None = None
    """After how much they start again, such as a day for `23:59`, or a century for `31/12/75`."""


def has_date(cell: str) -> bool:
    return is_time(cell) and bool(_split(cell)[0])


def has_clock(cell: str) -> bool:
    return is_time(cell) and bool(_split(cell)[1])


def depends_on_style(cell: str) -> bool:
    """False for a number, a time of day, or a date that starts with its whole year."""
    return bool(_STARTS_WITH_DAY_OR_MONTH.match(cell))


def spelt_out(cells: Sequence[str], title: str) -> Sequence[str]:
    """Numbers that may be dates or times of day, such as `31122024` or `0830`, written as those.

    Other cells are returned as they are.
    """
    if title == "date":
        return _as_dates(cells)
    return _as_times_of_day(cells) if title == "time" else cells


def _as_dates(cells: Sequence[str]) -> Sequence[str]:
    if all(map(_DAY_DOT_MONTH.fullmatch, cells)):
        return [f"{_MONTHS[int(cell[3:]) - 1]}-{cell[:2]}" for cell in cells]
    if _digits_in_each(cells) in (6, 8):
        return [f"{cell[:2]}/{cell[2:4]}/{cell[4:]}" for cell in cells]
    return cells


def _as_times_of_day(cells: Sequence[str]) -> Sequence[str]:
    """Only a leading zero sets them apart from seconds since a start."""
    if _digits_in_each(cells) in (4, 6) and any(cell.startswith("0") for cell in cells):
        return [f"{cell[:2]}:{cell[2:4]}:{cell[4:] or '00'}" for cell in cells]
    return cells


def _digits_in_each(cells: Sequence[str]) -> int | None:
    """None unless the cells are digits alone, and equally long."""
    are_alike = all(map(str.isdecimal, cells)) and len(set(map(len, cells))) == 1
    return len(cells[0]) if are_alike else None


def read_moments(cells: Sequence[str], title: str, style: DateStyle) -> Moments:
    """`title` is as `key` spells it. Raises `ValueError` if a cell is no time in this style."""
    if is_time(cells[0]):
        return _of_dates_and_clocks(cells, style)
    if all(map(_MONTH_AND_YEAR.fullmatch, cells)) and _are_months(cells, title):
        return _of_dates_and_clocks(cells, style)
    read = _month if title == "month" else _number
    numbers = np.array([read(cell) for cell in cells], np.float64)
    if not np.isfinite(numbers).all():
        raise ValueError("a time is not finite")
    cycle = _CYCLES.get(title)
    # Under `hour` may also stand the hours since a start, which pass 24.
    return Moments(numbers, cycle if cycle and numbers.max() <= cycle else None)


def _are_months(cells: Sequence[str], title: str) -> bool:
    """`12.2023` is a number too, unless its title says otherwise."""
    return "." not in cells[0] or title in ("date", "month")


def _number(cell: str) -> float:
    return float(cell.replace(",", "."))


def _month(cell: str) -> float:
    return _MONTHS.index(cell[:3].lower()) + 1 if cell[:1].isalpha() else _number(cell)


def _of_dates_and_clocks(cells: Sequence[str], style: DateStyle) -> Moments:
    """In seconds. A time with no zone counts as UTC, which keeps its order."""
    with suppress(ValueError):
        return Moments(np.array([_seconds(datetime.fromisoformat(cell)) for cell in cells]))
    read_date = cache(_date)
    read_clock = cache(_clock)
    numbers = []
    cycles = set()
    for cell in cells:
        day, clock = _split(cell)
        midnight, cycle = read_date(day, style)
        numbers.append(midnight + read_clock(clock))
        cycles.add(cycle)
    if DAY in cycles and len(cycles) > 1:
        raise ValueError("only some times have a date")
    return Moments(np.array(numbers), min(filter(None, cycles), default=None))


def _seconds(moment: datetime) -> float:
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _split(cell: str) -> tuple[str, str]:
    """The date and the time of day. Either may be empty."""
    clock = _CLOCK.search(cell)
    return (cell[: clock.start()], clock[1]) if clock else (cell, "")


def _date(text: str, style: DateStyle) -> tuple[float, float | None]:
    """The second at which a day starts, and the cycle that a missing or short year leaves open."""
    if not text:
        return 0, DAY
    fields = re.findall(r"\d+|[^\W\d]+", text)
    meaning = dict(zip(_order_of(fields, text, style), fields, strict=True))
    year = meaning.get("y", "")
    if len(year) not in (0, 2, 4):
        raise ValueError("a year has two or four digits")
    full_year = int(year) if len(year) == 4 else 2000 + int(year or 0)
    day = date(full_year, int(_month(meaning["m"])), int(meaning.get("d", 1)))
    return (day - _EPOCH).days * DAY, {0: YEAR, 2: CENTURY, 4: None}[len(year)]


def _order_of(fields: list[str], text: str, style: DateStyle) -> str:
    """A year of four digits or a month's name shows its own place. The style settles the rest."""
    if len(fields) not in (2, 3):
        raise ValueError("a date has two or three fields")
    first, last = fields[0], fields[-1]
    if first.isdecimal() and len(first) == 4:
        return "ymd"[: len(fields)]
    if len(fields) == 2:
        return "my" if len(last) == 4 else style.of_two
    if first.isalpha():
        return "mdy"
    # Nobody who puts the month first writes dots.
    month_cannot_lead = fields[1].isalpha() or "." in text
    return "dmy" if style.of_three == "mdy" and month_cannot_lead else style.of_three


def _clock(text: str) -> float:
    """The seconds from midnight. Some loggers end their day at 24:00."""
    if not text:
        return 0
    if text.startswith("24:"):
        return DAY + _clock("00" + text[2:])
    with suppress(ValueError):
        return _seconds(datetime.fromisoformat(f"1970-01-01 {text}"))
    from dateutil.parser import parse

    return _seconds(parse(text, default=datetime(1970, 1, 1)))
