"""The ways in which loggers write the time."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

DATE_TITLES = ("time", "timestamp", "Date", "created_at", "last_changed", "t", "Zeit")


class Clock(NamedTuple):
    name: str
    columns: Callable
    """For a number of moments, the cells of each of its columns, earliest first."""
    titles: tuple = DATE_TITLES
    """One choice of titles, with commas between those of several columns."""
    needs_order: bool = False
    """Whether only the order of the rows tells the century or the day."""
    may_shuffle: bool = True
    """False if shuffled rows would be in order for nobody, however careful."""


def dates(start, every, *layouts, zone=None):
    def columns(count):
        moments = pd.date_range(start, periods=count, freq=every, tz=zone)
        return [list(moments.strftime(layout)) for layout in layouts]

    return columns


def counter(start, step):
    return lambda count: [[start + step * n for n in range(count)]]


def calendar(count):
    days = pd.date_range("2023-12-29", periods=count)
    return [list(days.year), list(days.month), list(days.day)]


NEW_YEARS_EVE = "2023-12-31 21:00"
WRITTEN_CLOCKS = (
    Clock("ISO", dates(NEW_YEARS_EVE, "h", "%Y-%m-%d %H:%M:%S")),
    Clock("ISO with Z", dates(NEW_YEARS_EVE, "1500ms", "%Y-%m-%dT%H:%M:%S.%fZ")),
    Clock("ISO with UTC", dates(NEW_YEARS_EVE, "h", "%Y-%m-%d %H:%M:%S UTC")),
    Clock(
        "end of summer time",
        dates("2023-10-29 01:40", "40min", "%Y-%m-%dT%H:%M:%S%z", zone="Europe/Berlin"),
    ),
    Clock("day first", dates(NEW_YEARS_EVE, "h", "%d.%m.%Y %H:%M")),
    Clock("day first with slashes", dates("2023-12-30", "D", "%d/%m/%Y")),
    Clock("month first", dates("2023-12-31 10:00", "5h", "%m/%d/%Y %I:%M %p")),
    Clock("named month", dates("2023-12-30", "D", "%d %b %Y")),
    Clock("month and year", dates("2023-11-01", "MS", "%b %Y"), ("month", "Date")),
    Clock("year and month", dates("2023-11-01", "MS", "%Y-%m"), ("month", "Date")),
    Clock("Dec-23", dates("2023-11-01", "MS", "%b-%y"), ("month", "Date"), needs_order=True),
    Clock("31/12/75", dates("1975-12-30", "D", "%d/%m/%y"), needs_order=True),
    Clock("12/31/99", dates("1999-12-30", "D", "%m/%d/%y"), needs_order=True),
    Clock("31-Dec-68", dates("1968-12-30", "D", "%d-%b-%y"), needs_order=True),
    Clock(
        "past midnight",
        dates("2023-12-31 23:58", "min", "%H:%M:%S"),
        needs_order=True,
        may_shuffle=False,
    ),
    Clock("Unix seconds", counter(1_700_000_000, 60), ("time", "timestamp", "ts", "epoch")),
    Clock("Unix milliseconds", counter(1_700_000_000_000, 250), ("time", "timestamp", "ts")),
)
"""Those whose cells alone show that they are times."""
CLOCKS = (
    *WRITTEN_CLOCKS,
    Clock("uptime", counter(8003, 997), ("millis", "uptime_ms", "time")),
    Clock("elapsed", counter(8.5, 0.75), ("elapsed", "t", "Time (s)")),
    Clock("frames", counter(8, 1), ("frame", "step", "sample")),
    Clock("date and time", dates(NEW_YEARS_EVE, "h", "%Y-%m-%d", "%H:%M"), ("Date,Time",)),
    Clock("calendar", calendar, ("Year,Month,Day",)),
)
