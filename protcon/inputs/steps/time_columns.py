"""Which columns hold a series' times. A column of readings must never be taken for them."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from protcon.inputs.columns import key
from protcon.inputs.layouts.id_row import CORNER_TITLE
from protcon.inputs.layouts.layout import Layout
from protcon.inputs.numerals import is_time, to_float
from protcon.inputs.roles import CALENDAR, Role, is_only_id_title
from protcon.inputs.steps.moments import has_clock, has_date
from protcon.inputs.table import LABELS, Table
from protcon_core.errors import InputError

_SYMBOL = re.compile(r"t|ts|time_of_(?!day).*")
"""Titles that stand above times and above readings: `T` and `Ts` are often temperatures."""
COUNTER_TITLE = re.compile(r"(millis|micros|uptime|elapsed|frame|sample|seq|sequence|entry)(_.*)?")
"""Titles of what may serve as the time, if the user says so."""
_PARTS_OF_A_DATE = ("year", "month", "week", "day")


class TimeSearch(NamedTuple):
    """A table, and those of its columns that may hold its times."""

    layout: Layout
    free: list[int]
    """Those that hold no ids and that --columns does not name."""

    @property
    def table(self) -> Table:
        return self.layout.table

    @property
    def is_wide(self) -> bool:
        return bool(self.layout.across)

    def title(self, n: int) -> str:
        return key(self.table.titles[n])

    def timed(self) -> list[int]:
        """Those with the role of a time, by their title or their cells."""
        return [n for n in self.free if self.table.roles[n] is Role.TIME]

    def first_cell(self, n: int) -> str:
        return next(filter(None, self.table.sample(n)), "")

    def numbers(self, n: int) -> list[float]:
        """NaN for whatever is no number."""
        return [to_float(cell.replace(",", ".")) for cell in self.table.column(n)]

    def never_falls(self, n: int) -> bool:
        return _never_fall(self.numbers(n))

    def runs_one_way(self, n: int) -> bool:
        """It changes, and either never falls or never rises."""
        numbers = self.numbers(n)
        return numbers[0] != numbers[-1] and (_never_fall(numbers) or _never_fall(numbers[::-1]))

    def has_few_values(self, n: int) -> bool:
        """It has several, but at most half as many as there are rows."""
        return 1 < len(set(self.table.column(n))) <= len(self.table.body) / 2

    def is_shared(self, n: int) -> bool:
        """It has few values, which the agents share, and each agent has each of them once."""
        if self.is_wide or not self.has_few_values(n):
            return False
        pairs = set(zip(self.layout.agents, self.table.column(n), strict=True))
        return len(pairs) >= len(self.table.different_rows())

    def keeps_time(self, n: int) -> bool:
        return self.runs_one_way(n) or self.is_shared(n)

    def rises_for_each_agent(self, n: int, *, backwards: bool = False) -> bool:
        """As where one agent's rows follow another's. In a wide table all have the same rows."""
        numbers = self.numbers(n)
        agents = [""] * len(numbers) if self.is_wide else self.layout.agents
        own: dict[str, list[float]] = defaultdict(list)
        for agent, number in zip(agents, numbers, strict=True):
            own[agent].append(-number if backwards else number)
        return all(map(_never_fall, own.values()))

    def runs_one_way_for_each_agent(self, n: int) -> bool:
        return self.rises_for_each_agent(n) or self.rises_for_each_agent(n, backwards=True)

    def counters(self) -> list[int]:
        """Numbers under a title such as `millis` or `frame`."""
        titled = [n for n in self.free if COUNTER_TITLE.fullmatch(self.title(n))]
        numeric = [n for n in titled if self.table.roles[n] is not Role.EMPTY]
        return [n for n in numeric if not self.table.holds_words(n)]

    def option(self, n: int) -> str:
        return f"--time-column {self.table.spelt([n])[0]}"

    def ask(self, *columns: int) -> InputError:
        places = " or in ".join(self.table.names([n]) for n in columns)
        return self.table.ask(f"the times may be in {places}", *map(self.option, columns))


def _never_fall(numbers: Sequence[float]) -> bool:
    return all(before <= after for before, after in pairwise(numbers))


def find_time_columns(layout: Layout) -> list[int]:
    """The most significant first. Empty if each column is a step, or the rows have no times."""
    table = layout.table
    if table.named_times:
        return list(table.named_times)
    search = TimeSearch(layout, layout.spare_columns())
    if search.is_wide:
        found = _first_found(search, *RULES_FOR_ALL, first_column)
        if not found:
            _require_no_hidden_order(search)
        return found
    if layout.ids and table.repeats(layout.ids[0]):
        found = _first_found(search, *RULES_FOR_ALL, before_the_id, shared_labels)
        if not found:
            raise _lack_of_times(search)
        return found
    each_column_is_a_step = not layout.ids or (table.hints.layout and not table.hints.id_column)
    return [] if each_column_is_a_step else _first_found(search, *RULES_FOR_ALL)


def _first_found(search: TimeSearch, *rules: Callable[[TimeSearch], list[int]]) -> list[int]:
    return next(filter(None, (rule(search) for rule in rules)), [])


def dates_and_their_parts(search: TimeSearch) -> list[int]:
    """Columns of dates or clock times, with those titled `year` to `second`, and `time`."""
    timed = search.timed()
    found = [n for n in timed if search.title(n) in CALENDAR or is_time(search.first_cell(n))]
    if not found:
        return []
    found += [n for n in timed if n not in found and _adds_to_the_date(search, n, found)]
    return sorted(found, key=lambda n: _significance(search, n))


def _adds_to_the_date(search: TimeSearch, n: int, found: list[int]) -> bool:
    """A Unix time beside bare hours does. So does `time`, unless it is a reading, a duration."""
    cells = [search.first_cell(other) for other in found]
    has_day = any(map(has_date, cells)) or {"year", "date"} & set(map(search.title, found))
    if search.table.is_unix_time(n) and not has_day:
        return True
    if search.title(n) != "time":
        return False
    is_complete = any(has_date(cell) and has_clock(cell) for cell in cells)
    return not is_complete or search.is_wide or search.keeps_time(n)


def _significance(search: TimeSearch, n: int) -> float:
    """Lower for the larger unit. A whole date comes first, and a clock time after the day."""
    title = search.title(n)
    if has_date(search.first_cell(n)) or search.table.is_unix_time(n):
        return -1
    return CALENDAR.index(title) if title in CALENDAR else CALENDAR.index("day") + 0.5


def titled_as_time(search: TimeSearch) -> list[int]:
    """The first column with a title such as `time`, `timestamp` or `step`."""
    return [n for n in search.timed() if not _SYMBOL.fullmatch(search.title(n))][:1]


def titled_t(search: TimeSearch) -> list[int]:
    """A column titled `t`, `T` or `ts`, if its cells and its place are those of a time."""
    for n in search.timed():
        if search.table.is_unix_time(n) or search.table.holds_words(n):
            return [n]
        if _acts_as_time(search, n):
            return _unless_rivalled(search, n)
    return []


def _acts_as_time(search: TimeSearch, n: int) -> bool:
    """A small `t` must stand first or keep time. A capital one must do both."""
    table = search.table
    stands_first = all(table.roles[before] is Role.INDEX for before in range(n))
    is_capital = table.titles[n].startswith("T") and table.titles[n] != "TS"
    if not is_capital:
        return stands_first or search.keeps_time(n) or search.rises_for_each_agent(n)
    if search.is_wide:
        return stands_first and search.never_falls(n)
    is_one_moment = len(set(table.column(n))) == 1
    counts_steps = search.is_shared(n) and search.runs_one_way_for_each_agent(n)
    return stands_first and (is_one_moment or counts_steps)


def unix_times(search: TimeSearch) -> list[int]:
    """The first column of Unix times, whatever its title. A meter may read such numbers too."""
    found = [n for n in search.free[:LABELS] if search.table.is_unix_time(n)][:1]
    if not found or search.is_wide or search.never_falls(found[0]) or search.keeps_time(found[0]):
        return found
    return _unless_rivalled(search, found[0])


RULES_FOR_ALL = (dates_and_their_parts, titled_as_time, titled_t, unix_times)
"""The rules for every layout, in the order in which they are tried."""


def _unless_rivalled(search: TimeSearch, n: int) -> list[int]:
    """A weak claim is refused if an earlier column keeps time too: logs put the time first."""
    if search.is_wide and search.never_falls(n):  # The order is the same either way.
        return [n]
    for other in search.free[: search.free.index(n)]:
        if _is_plain_numbers(search.table, other) and search.keeps_time(other):
            raise search.ask(other, n)
    return [n]


def _is_plain_numbers(table: Table, n: int) -> bool:
    """No row index and no serial number such as `entry_id`."""
    is_label = table.roles[n] is Role.INDEX or is_only_id_title(table.titles[n])
    return not is_label and not table.holds_words(n)


def first_column(search: TimeSearch) -> list[int]:
    """With one row a step: a first column that is no agent's, unless --columns leaves it out.

    It must hold words, or numbers that never fall. A row index, or numbers under a title such as
    `id`, may also be in any order if none repeats: joined files start their index again.
    """
    table = search.table
    if table.hints.columns or 0 not in search.free or 0 in table.filters:
        return []
    is_index = table.roles[0] is Role.INDEX
    if is_index:  # It may only count rows that another column would sort.
        _require_no_hidden_order(search)
    if table.holds_words(0) or search.never_falls(0):
        return [0]
    numbers_the_steps = is_index or CORNER_TITLE.fullmatch(search.title(0))
    return [0] if numbers_the_steps and not table.repeats(0) else []


def _refuse_doubtful_symbols(search: TimeSearch) -> None:
    """In a wide table, whether a `T` is the time matters only if it would change the order."""
    table = search.table
    for n in search.timed():
        if not search.never_falls(n):
            doubt = f"{table.names([n])} may hold times or readings"
            raise table.ask(doubt, search.option(n), table.columns_option(search.layout.across))


def _require_no_hidden_order(search: TimeSearch) -> None:
    """Rows with no times play as they stand, unless a column such as `millis` says otherwise."""
    table = search.table
    if not table.hints.columns:
        _refuse_doubtful_symbols(search)
    for n in search.counters():
        if not search.never_falls(n):
            fault = f"the rows are not in the order of {table.names([n])}."
            raise table.error(fault, f"Use {search.option(n)}, or remove it if it holds no times.")


def before_the_id(search: TimeSearch) -> list[int]:
    """In a long file with no header: the first column, if the ids are in the second."""
    is_time_then_id = not search.table.header and list(search.layout.ids) == [1]
    return [0] if is_time_then_id and 0 in search.free else []


def shared_labels(search: TimeSearch) -> list[int]:
    """In a long file: the first column with few values, if every agent has each of them once.

    Coarse readings may be like that too, so numbers must also stand first or run in order.
    """
    few = [n for n in search.free[:LABELS] if search.has_few_values(n)]
    if not few or few[0] in search.timed() or not search.is_shared(few[0]):
        return []
    n = few[0]
    if n == 0:
        return [n]
    in_order = search.runs_one_way_for_each_agent(n)
    return _unless_rivalled(search, n) if in_order or search.table.holds_words(n) else []


def _lack_of_times(search: TimeSearch) -> InputError:
    """The refusal of a long file. It names the likeliest column, unless no other has numbers."""
    table = search.table
    numeric = [n for n in search.free[:LABELS] if _is_plain_numbers(table, n)]
    likely = [*search.counters(), *filter(search.keeps_time, numeric), *search.timed(), *numeric]
    if not likely or (len({*likely}) == 1 and not table.hints.columns):
        return table.error("it has no column of times. Add one, titled time.")
    advice = f"If {table.names(likely[:1])} holds them, use {search.option(likely[0])}."
    return table.error("it has no column of times.", advice, "Or add one, titled time.")


def sorting_columns(table: Table, when: Sequence[int]) -> list[int]:
    """Of the columns of times, those that order the steps: a whole date says its parts already."""
    if not when or not has_date(table.column(when[0])[0]):
        return list(when)
    if key(table.titles[when[0]]) in ("year", "month"):  # Such as `2024-05`, beside `day`.
        return list(when)
    return [when[0], *(n for n in when[1:] if key(table.titles[n]) not in _PARTS_OF_A_DATE)]
