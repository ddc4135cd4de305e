"""The one table that every file becomes. Each column has a role, from its title and its cells."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from protcon.inputs.numerals import NO_READING, is_counter, is_number, is_word, parse_numbers, whole
from protcon.inputs.roles import CALENDAR, ONLY_ID, Role, key, role_of_column, titled_ends
from protcon.inputs.source import Source, count, quote
from protcon_core.arrays import Floats
from protcon_core.errors import InputError, listing

SPACE = " "
LABELS = 50
"""Ids and times are looked for in this many columns, and titles and headers in this many rows."""


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True, kw_only=True)
class Table(Source):
    body: list[Row]
    """The rows that hold anything, without comments or empty cells at their ends."""
    header: Row | None = None
    separator: str = ""
    """Empty if the cells did not come from text."""
    comments: Sequence[str] = ()
    comma_in_doubt: bool = False
    """Every row is like `4,5`: two whole numbers as split here, or one with a decimal comma."""
    unordered: bool = False
    """The columns are the fields of JSON objects, whose order means nothing."""

    @cached_property
    def width(self) -> int:
        return max(usual_width(self.body), len(self.header.cells) if self.header else 0)

    @cached_property
    def titles(self) -> list[str]:
        given = self.header.cells if self.header else []
        return given + [""] * (self.width - len(given))

    @cached_property
    def roles(self) -> list[Role]:
        step, last = len(self.body) * min(self.width, 1000) // 5000 + 1, self.body[-1].cells
        ends, roles = titled_ends(self.titles) or (), [Role.VALUE] * self.width
        for n, title in enumerate(self.titles if self.header else self.titles[:LABELS]):
            if not LABELS <= n < len(last) or not is_number(last[n]) or is_word(title):
                cells = [cell for cell in self.column(n, step) if not NO_READING.fullmatch(cell)]
                corner = n == 0 and self.header and self.width > 1 and not key(title)
                cells = cells or [cell for cell in self.column(n) if cell]
                roles[n] = role_of_column("index" if corner else title, cells, n in ends)
        return roles

    def having(self, *roles: Role) -> list[int]:
        return [n for n, role in enumerate(self.roles) if role in roles]

    def column(self, n: int, step: int = 1) -> list[str]:
        return [row.cells[n] if n < len(row.cells) else "" for row in self.body[::step]]

    def holds_words(self, n: int) -> bool:
        cells = [cell for cell in self.column(n, len(self.body) // 1000 + 1) if cell]
        return 2 * sum(not is_number(cell) for cell in cells) > len(cells)

    def is_unix_time(self, n: int) -> bool:
        """Seconds, or their thousandths to billionths, of the years 2001 to 2039."""
        cells = self.column(n, len(self.body) // 1000 + 1)
        return all(re.fullmatch(r"(1\d|2[01])\d{8}(\d{3}){0,3}([.,]\d+)?", cell) for cell in cells)

    def counts_rows(self, n: int) -> bool:
        return len(self.body) > 2 and is_counter(self.column(n))

    def repeats(self, n: int) -> bool:
        return len(set(self.column(n))) < len(self.body)

    def row(self, row: Row) -> Source:
        return self.at(f"{'line' if self.separator else 'row'} {row.line}")

    def only(self, rows: Iterable[int]) -> "Table":
        return replace(self, body=[self.body[n] for n in rows])

    def headed(self) -> "Table":
        """The reading in which the first row is the header."""
        return replace(self, header=self.body[0], body=self.body[1:])

    def ask_header(self, readings: str) -> "Table":
        """For a first row that may be either."""
        if self.hints.header is None:
            doubt = f"{quote(' '.join(self.body[0].cells[:20]))} may be {readings}"
            raise self.row(self.body[0]).ask(doubt, "--header", "--no-header")
        return self.headed() if self.hints.header else self

    def has_numbered_top(self, *, over_decimals: bool = False) -> bool:
        """Whether the first row is 0, 1, 2, as pandas titles columns that have no names."""
        first, below = self.body[0].cells, (self.column(n)[1:] for n in range(min(self.width, 9)))
        numbered = not self.header and len(self.body) > 1 and first[0] == "0" and is_counter(first)
        return numbered and (not over_decimals or any(all("." in c for c in b) for b in below))

    def numbers(
        self,
        columns: Sequence[int],
        owner: Callable[[int, int], str] | None = None,
        gaps: bool = False,
    ) -> Floats:
        """Those columns of the body. `owner` names the agent of a row and column, for errors."""

        def place(row: int, n: int) -> Source:
            return self.row(self.body[row]).at(owner(row, n) if owner else f"column {n + 1}")

        width, last, cells = self.width, max(columns), list[str]()
        for n, (_, given) in enumerate(self.body):
            given = (
                given + [""] * (width - len(given)) if gaps and self.separator != SPACE else given
            )
            if not last < len(given) <= width:
                fault = f"the row has {count(len(given), 'cell')} where the table has {width}."
                raise place(n, min(len(given), width - 1)).error(fault, "Give every row as many.")
            cells += map(given.__getitem__, columns)
        absent = [n for n, cell in enumerate(cells) if NO_READING.fullmatch(cell)] if gaps else []
        for n in absent:
            cells[n] = "0"
        # Files with semicolons come from places where 1.234 is over a thousand.
        unsure, size = ",." if self.separator == ";" else ",", len(columns)
        numbers = parse_numbers(
            cells, self.hints.decimal, lambda n: place(n // size, columns[n % size]), unsure
        )
        numbers[absent] = np.nan
        return numbers.reshape(len(self.body), size)

    def chosen(self, option: str, wanted: Sequence[str] | None) -> list[int]:
        """The columns that an option names: by their titles or else, all alike, by number."""
        found = []
        for spelling in (str, key) if wanted else ():
            titles = list(map(spelling, self.titles))
            if all(titles.count(spelling(name)) == 1 and spelling(name) for name in wanted or ()):
                found = [titles.index(spelling(name)) for name in wanted or ()]
                break
        for name in (wanted or ())[len(found) :]:
            numbered = 1 <= (number := whole(name) or 0) <= self.width
            if not numbered and self.titles.count(name) != 1:
                titled = f": {self.names(range(self.width))}" if self.header else ", untitled"
                fault = f"{option} names {quote(name)}, but it has {count(self.width, 'column')}"
                raise self.error(f"{fault}{titled}. Give a title or a number from 1.")
            found.append(number - 1 if numbered else self.titles.index(name))
        if len(set(found)) < len(found):
            raise self.error(f"{option} names one column twice. Name it once.")
        return found

    def chosen_ids(self) -> list[int]:
        return self.chosen("--id-column", [self.hints.id_column] if self.hints.id_column else ())

    def coordinates(self, taken: Sequence[int]) -> list[int]:
        """The columns that hold an agent's numbers, apart from those `taken` as ids or times."""
        if self.hints.columns:
            return self.chosen("--columns", self.hints.columns)
        others = [n for n in range(self.width) if n not in taken]
        numeric = [n for n in others if self.roles[n] not in (Role.TEXT, Role.EMPTY)]
        found = [n for n in numeric if not (n < LABELS or self.header) or not self._is_label(n)]
        if taken and not self.header and found[:1] == [0] and self.counts_rows(0):
            self.roles[found.pop(0)] = Role.INDEX
        if not others:
            raise self.error("it has no column of numbers. Add one.")
        return found or [n for n in numeric if not self.holds_words(n)] or numeric or others

    def _is_label(self, n: int) -> bool:
        """A title such as `sensor` or `time` may also stand above readings: the cells decide."""
        role, title = self.roles[n], key(self.titles[n])
        if role is Role.TIME:
            calendar = {"year", "month"}.intersection(map(key, self.titles[:LABELS]))
            dated = re.search("stamp|date", title) or (calendar and title in CALENDAR)
            fixed = title != "t" and len(set(self.column(n))) == 1 < len(self.body)
            return bool(dated) or fixed or self.holds_words(n) or self.is_unix_time(n)
        if role in (Role.ID, Role.END):
            return bool(ONLY_ID.fullmatch(title)) or self.holds_words(n)
        return role is Role.INDEX or (not self.header and self.is_unix_time(n))

    def names(self, columns: Sequence[int]) -> str:
        if len(columns) > 2 and not self.header and columns[-1] - columns[0] == len(columns) - 1:
            return f"columns {columns[0] + 1} to {columns[-1] + 1:,}"
        shown = [
            quote(self.titles[n]) if self.titles[n] else f"column {n + 1}" for n in columns[:6]
        ]
        return ", ".join(shown) + (f" and {len(columns) - 6:,} more" if len(columns) > 6 else "")

    def describe(self, how: str, uses: Mapping[str, Sequence[int]]) -> None:
        """The one line that says which columns were used for what, and which were left out."""
        parts = [how, *(f"{use} in {self.names(found)}" for use, found in uses.items() if found)]
        rest = sorted(set(range(self.width)).difference(*uses.values()))
        left = listing([f"{self.names([n])} ({self.roles[n].value})" for n in rest], 6)
        self.note("; ".join(parts) + (f"; left out {left}." if rest else "."))

    def either(self, option: str, *readings: Sequence[int], otherwise: str = "") -> InputError:
        """The refusal of a table whose ids or ends may be in other columns, which shows both."""
        what, shown, ways = "a link's ends" if option == "--ends" else "the ids", [], []
        for columns in readings:
            cells = [quote(" ".join(self.column(n)[row] for n in columns)) for row in (0, -1)]
            shown.append(f"in {self.names(columns)} ({cells[0]} … {cells[1]})")
            titled = all(re.fullmatch(r"[\w.-]+", self.titles[n]) for n in columns)
            ways.append(
                " ".join([option, *(self.titles[n] if titled else str(n + 1) for n in columns)])
            )
        return self.error(
            f"{what} may be {', or '.join(shown)}. Say which with {' or '.join(ways)}.", otherwise
        )


def usual_width(rows: Sequence[Row]) -> int:
    widths = Counter(len(row.cells) for row in rows[-1000:])
    return max(widths, key=lambda width: (widths[width], width))
