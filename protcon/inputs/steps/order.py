"""The order in which steps play. Rows that are in order, however that is read, stay as they are."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from protcon.inputs.numerals import is_time
from protcon.inputs.source import InputSource, quote
from protcon.inputs.steps.moments import (
    DAY,
    HOUR,
    USUAL_STYLES,
    YEAR_FIRST,
    DateStyle,
    depends_on_style,
    read_moments,
    spelt_out,
)
from protcon_core.arrays import Floats, Integers

_MONTHS_WHEN_SUMMER_TIME_ENDS = (3, 4, 9, 10, 11)
_SUNDAY = 6
_YEARS_1970_TO_2200 = 230 * 365 * DAY


class WrittenTimes(NamedTuple):
    """One column of times, with a cell for each step."""

    title: str
    """As `key` spells it."""
    cells: Sequence[str]


class StepTimes(NamedTuple):
    """One way to read the steps' times."""

    lead: Floats
    """The most significant column, such as the date."""
    rest: list[Floats]
    """The columns that break its ties, such as the time of day."""
    cycle: float | None
    """After how much `lead` starts again."""

    def order(self) -> Integers:
        """The steps from first to last. Those of one time stay as they stand."""
        return np.lexsort([*reversed(self.rest), self.lead])

    def never_falls(self) -> bool:
        return bool((np.diff(self.order()) > 0).all())

    def backwards(self) -> "StepTimes":
        return StepTimes(self.lead[::-1], [part[::-1] for part in self.rest], self.cycle)

    def unwrapped(self) -> "StepTimes":
        """Each step takes the shorter way round the cycle, so 00:00 follows 23:00."""
        if self.cycle is None:
            return self
        return self._replace(lead=np.unwrap(self.lead, period=self.cycle))

    def is_short_cycle(self) -> bool:
        """A time of day, or a bare part of a date such as the month."""
        return self.cycle is not None and self.cycle <= DAY


def time_order(
    source: InputSource, times: Sequence[WrittenTimes], *, in_sequence: bool
) -> Integers:
    """The steps' places, earliest first.

    `in_sequence` is false for a long file whose agents meet the times in different orders, so
    that the order of its rows tells nothing.
    """
    as_given: Integers = np.arange(len(times[0].cells))
    usual, rare = _usual_and_rare_step_times(times)
    lines = usual + rare if in_sequence else []
    if in_sequence and not lines:
        _require_dates_in_order(source, times[0])
        source.note("its times are not all dates or numbers, so its rows play as they stand.")
        return as_given
    if any(map(is_in_order, lines)):
        return as_given
    if any(is_in_order(line.backwards()) for line in lines):
        order = as_given[::-1]
    else:
        order = _agreed_order(source, usual or rare, times)
    if (order != as_given).any():
        source.note("its rows were put in the order of their times.")
    return order


def _require_dates_in_order(source: InputSource, times: WrittenTimes) -> None:
    """Rows cannot be sorted if a time has a slip. They may still play if the rest are in order."""
    dates = [cell for cell in times.cells if is_time(cell)]
    if not dates or runs_forwards(WrittenTimes(times.title, dates)):
        return
    slips = [quote(cell) for cell in times.cells if not is_time(cell)] or ["one of them"]
    raise source.error(
        f"its rows are not in the order of their times, and {slips[0]} cannot be read.",
        "Correct it, or sort the rows by time.",
    )


def runs_forwards(times: WrittenTimes) -> bool:
    """Whether one column's times are in order in some style, or cannot be read in any."""
    usual, rare = _usual_and_rare_step_times([times])
    return not (usual or rare) or any(map(is_in_order, usual + rare))


def _usual_and_rare_step_times(
    times: Sequence[WrittenTimes],
) -> tuple[list[StepTimes], list[StepTimes]]:
    """A rare one can show that rows are in order, but sorts them only if no usual one fits."""
    as_dates = [WrittenTimes(title, spelt_out(cells, title)) for title, cells in times]
    if as_dates != list(times):
        return _step_times(times, USUAL_STYLES), _step_times(as_dates, [*USUAL_STYLES, YEAR_FIRST])
    if not any(any(map(depends_on_style, column.cells)) for column in times):
        return _step_times(times, USUAL_STYLES[:1]), []
    return _step_times(times, USUAL_STYLES), _step_times(times, [YEAR_FIRST])


def _step_times(times: Sequence[WrittenTimes], styles: Sequence[DateStyle]) -> list[StepTimes]:
    """One for each style in which every time can be read."""
    found = []
    for style in styles:
        with suppress(ValueError, OverflowError):
            lead, *rest = (read_moments(cells, title, style) for title, cells in times)
            found.append(StepTimes(lead.numbers, [part.numbers for part in rest], lead.cycle))
    return found


def is_in_order(line: StepTimes) -> bool:
    """Whether the steps run forwards, perhaps on a clock that starts again or is set back."""
    if line.never_falls() or line.unwrapped().never_falls():
        return True
    return _starts_again_after_pauses(line) or _only_ends_summer_time(line)


def _starts_again_after_pauses(line: StepTimes) -> bool:
    """Such as 08:00, 12:00, 16:00, 08:00: a log of office hours with no dates.

    Every fall must be longer than a sixth of the cycle, which for a day is four hours. The log
    must also come back to the same times, or fall only once and end before it began.
    """
    if line.cycle is None or not line.is_short_cycle():
        return False
    steps = np.diff(line.lead)
    falls = -steps[steps < 0]
    rises = int((steps > 0).sum())
    if not 0 < len(falls) <= rises or falls.min() <= line.cycle / 6:
        return False
    comes_back = len(np.unique(line.lead)) <= rises + len(falls)
    return comes_back or (len(falls) == 1 and line.lead[-1] < line.lead[0])


def _only_ends_summer_time(line: StepTimes) -> bool:
    """Local times run twice through one hour, early on a Sunday in autumn or spring."""
    if line.rest and line.rest[0].max() > HOUR:  # The date and the clock have a column each.
        line = StepTimes(line.lead + line.rest[0], [], None)
    falls = np.flatnonzero(np.diff(line.lead) < 0)
    if line.rest or not falls.size:
        return False
    return all(_is_clock_set_back(line.lead[n], line.lead[n + 1]) for n in falls)


def _is_clock_set_back(before: float, after: float) -> bool:
    """A fall of a minute or two is rather a row that came late."""
    if not HOUR / 2 <= before - after <= HOUR or not 0 < after < _YEARS_1970_TO_2200:
        return False
    moment = datetime.fromtimestamp(after, UTC)
    is_sunday_night = moment.weekday() == _SUNDAY and 1 <= moment.hour <= 3
    return is_sunday_night and moment.month in _MONTHS_WHEN_SUMMER_TIME_ENDS


def _agreed_order(
    source: InputSource, lines: list[StepTimes], times: Sequence[WrittenTimes]
) -> Integers:
    """Rows in no order are sorted only if every way to read their times gives the same."""
    orders = [_in_one_stretch(line).order() for line in lines]
    if orders and all((order == orders[0]).all() for order in orders):
        return orders[0]
    example = " ".join(column.cells[0] for column in times)
    cause = "the day or the month may come first" if orders else "not all are dates or numbers"
    if orders and lines[0].cycle != lines[-1].cycle:
        cause = "the number may be the year or the day"
    advice = "Sort the rows by time, or write dates as 2024-05-31."
    raise source.error(f"in times such as {quote(example)} {cause}.", advice)


def _in_one_stretch(line: StepTimes) -> StepTimes:
    """Times on a cycle start after their longest pause: 23:00 before 01:00, and 99 before 01.

    Times of day that leave no half of the day empty start at midnight. Bare parts of a date,
    such as `day`, are sorted as numbers.
    """
    if line.cycle is None or line.cycle < DAY:
        return line
    places = np.unique(line.lead % line.cycle)
    pauses = np.diff(places, prepend=places[-1] - line.cycle)
    if line.cycle == DAY and pauses.max() <= DAY / 2:
        return line
    start = places[pauses.argmax()]
    return line._replace(lead=(line.lead % line.cycle - start) % line.cycle)
