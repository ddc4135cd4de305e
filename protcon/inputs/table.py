"""The one table that every file becomes: a header, rows of cells, and a role for each column."""

import re
import shlex
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

from protcon.inputs import numerals
from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.columns import column_names, key, pick_columns
from protcon.inputs.gaps import coded_gaps, is_gap
from protcon.inputs.numerals import NO_READING, is_counter, is_number, is_word
from protcon.inputs.roles import (
    Role,
    is_bookkeeping_title,
    is_unix_time,
    role_of_column,
    titled_ends,
)
from protcon.inputs.row_filter import is_gap_code
from protcon.inputs.source import InputSource, quote
from protcon_core.arrays import Floats
from protcon_core.errors import InputError, listing
from protcon_core.words import counted

SPACE = " "
LABELS = 50
"""Ids and times are looked for in this many columns, and titles and headers in this many rows."""
NOBODY = AgentIds(())
"""For a file that is read before the graph is known."""
Places = Sequence[int]
Owner = Callable[[int, int], str]
"""Whose the number in a row and a column is, for errors."""


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True, kw_only=True)
class Table(InputSource):
    body: list[Row]
    """The rows that hold anything, without comments or empty cells at their ends."""
    header: Row | None = None
    agent_ids: AgentIds = NOBODY
    separator: str = ""
    """Empty if the cells did not come from text."""
    comments: Sequence[str] = ()
    comma_in_doubt: bool = False
    """Every row is like `4,5`: two whole numbers as split here, or one with a decimal comma."""
    unordered: bool = False
    """The columns are the fields of JSON objects, whose order means nothing."""
    named_times: Places = ()
    """The columns that --time-column names."""
    filters: Places = ()
    """The columns by which --where chose the rows."""

    # The columns.

    @cached_property
    def width(self) -> int:
        """That of most rows, or of the header if it is wider."""
        widths = Counter(len(row.cells) for row in self.body[-1000:])
        usual = max(widths, key=lambda width: (widths[width], width))
        return max(usual, len(self.header.cells) if self.header else 0)

    @cached_property
    def titles(self) -> list[str]:
        """One for each column. It is empty if the column has none."""
        given = self.header.cells if self.header else []
        return (given + [""] * self.width)[: self.width]

    @cached_property
    def roles(self) -> list[Role]:
        roles = [Role.VALUE] * self.width
        ends = titled_ends(self.titles) or ()
        for n in range(self.width if self.header else min(self.width, LABELS)):
            if not self._is_far_column_of_numbers(n):
                title = "index" if self._is_untitled_corner(n) else self.titles[n]
                roles[n] = role_of_column(title, self._telling_cells(n), is_end=n in ends)
        for n in self.named_times:
            roles[n] = Role.TIME
        return roles

    def _is_far_column_of_numbers(self, n: int) -> bool:
        """A table may have a million columns, so most of them get only a glance."""
        last = self.body[-1].cells
        return LABELS <= n < len(last) and is_number(last[n]) and not is_word(self.titles[n])

    def _is_untitled_corner(self, n: int) -> bool:
        """pandas and R write no title above their row index."""
        return n == 0 and self.header is not None and self.width > 1 and not key(self.titles[0])

    def _telling_cells(self, n: int) -> list[str]:
        """A sample of a column without its gaps. If that is empty, all that the column holds."""
        step = len(self.body) * min(self.width, 1000) // 5000 + 1
        sample = [cell for cell in self.column(n, step) if not is_gap(cell, self.hints)]
        return sample or [cell for cell in self.column(n) if cell]

    def having(self, *roles: Role) -> list[int]:
        return [n for n, role in enumerate(self.roles) if role in roles]

    def column(self, n: int, step: int = 1) -> list[str]:
        return [row.cells[n] if n < len(row.cells) else "" for row in self.body[::step]]

    def sample(self, n: int) -> list[str]:
        """Up to a thousand cells of a column, evenly spread."""
        return self.column(n, len(self.body) // 1000 + 1)

    def holds_words(self, n: int) -> bool:
        """Whether most cells of a column are no numbers."""
        cells = [cell for cell in self.sample(n) if cell and not is_gap_code(cell, self.hints)]
        return 2 * sum(not is_number(cell) for cell in cells) > len(cells)

    def is_unix_time(self, n: int) -> bool:
        return all(map(is_unix_time, self.sample(n)))

    def is_bookkeeping(self, n: int) -> bool:
        """Whole numbers under a title such as `seq`, `table` or `flag`."""
        if not is_bookkeeping_title(self.titles[n]):
            return False
        cells = [cell for cell in self.sample(n) if not NO_READING.fullmatch(cell)]
        return None not in map(numerals.whole, cells)

    def counts_rows(self, n: int) -> bool:
        return len(self.body) > 2 and is_counter(self.column(n))

    def repeats(self, n: int) -> bool:
        return len(set(self.column(n))) < len(self.body)

    def different_rows(self) -> list[int]:
        """One of each set of rows that are alike in all but a leading row index."""
        start = 1 if self.roles[0] is Role.INDEX else 0
        return sorted({tuple(row.cells[start:]): n for n, row in enumerate(self.body)}.values())

    def chosen(self, option: str) -> list[int]:
        """The columns that an option such as --columns names. Empty if it is not given."""
        given = getattr(self.hints, option.removeprefix("--").replace("-", "_"))
        if not isinstance(given, str):
            return pick_columns(given or (), self.titles, option, self)
        found = pick_columns([given], self.titles, option, self)
        if len(found) > 1:
            raise self.error(f"{option} names {len(found)} columns. Name one.")
        return found

    # Other readings of the same cells.

    def only(self, rows: Places) -> "Table":
        return replace(self, body=[self.body[n] for n in rows])

    def told(self, **options: Any) -> "Table":
        return replace(self, hints=replace(self.hints, **options))

    def headed(self) -> "Table":
        """The reading in which the first row is the header."""
        return replace(self, header=self.body[0], body=self.body[1:])

    def ask_header(self, readings: str) -> "Table":
        """For a first row that may be either."""
        if self.hints.header is None:
            doubt = f"{quote(' '.join(self.body[0].cells[:20]))} may be {readings}"
            raise self.row(0).ask(doubt, "--header", "--no-header")
        return self.headed() if self.hints.header else self

    def has_numbered_top(self, *, over_decimals: bool = False) -> bool:
        """Whether the first row is 0, 1, 2, as pandas titles columns that have no names."""
        first = self.body[0].cells
        if self.header or len(self.body) < 2 or first[0] != "0" or not is_counter(first):
            return False
        if not over_decimals:
            return True
        below = (self.column(n)[1:] for n in range(min(self.width, 9)))
        return any(all("." in cell for cell in cells) for cells in below)

    # The numbers.

    def numbers(self, used: Places, owner: Owner | None = None, gaps: bool = False) -> Floats:
        """The columns `used`, one row a row. With `gaps` a gap is NaN; otherwise it is refused."""

        def place(row: int, column: int) -> InputSource:
            return self.row(row).at(owner(row, column) if owner else f"column {column + 1}")

        def place_of_cell(n: int) -> InputSource:
            return place(n // len(used), used[n % len(used)])

        cells = self._cells(used, place)
        absent = [n for n, cell in enumerate(cells) if is_gap(cell, self.hints)] if gaps else []
        for n in absent:
            cells[n] = "0"
        # Files with semicolons come from places where 1.234 is over a thousand.
        unsure = ",." if self.separator == ";" else ","
        numbers = numerals.parse_numbers(cells, self.hints.decimal, place_of_cell, unsure)
        if gaps:
            numbers[coded_gaps(numbers, self.hints)] = float("nan")
            numbers[absent] = float("nan")
        return numbers.reshape(-1, len(used))

    def _cells(self, used: Places, place: Callable[[int, int], InputSource]) -> list[str]:
        """Row after row. Between spaces no cell is empty, so a short row has lost its places."""
        width = self.width
        least = max(used) + 1 if self.separator == SPACE else 0
        cells: list[str] = []
        for n, (_, given) in enumerate(self.body):
            size = len(given)
            if not least <= size <= width:
                fault = f"the row has {counted(size, 'cell')} where the table has {width}."
                raise place(n, min(size, width - 1)).error(fault, "Give every row as many.")
            padded = given + [""] * (width - size)
            cells += map(padded.__getitem__, used)
        return cells

    # Notes and errors.

    def row(self, n: int) -> InputSource:
        return self.at(self.place_of_row(n))

    def place_of_row(self, n: int) -> str:
        return f"{'line' if self.separator else 'row'} {self.body[n].line}"

    def own_titles(self, used: Places) -> tuple[str, ...]:
        """None for pandas' 0, 1, 2, which tell nothing."""
        titles = tuple(self.titles[n] for n in used) if self.header else ()
        return () if all(title in ("", str(n)) for n, title in enumerate(titles)) else titles

    def names(self, used: Places) -> str:
        return column_names(self.titles, used)

    def spelt(self, used: Places) -> list[str]:
        """How a user can name these columns to an option: by title if all have a plain one."""
        titles = [self.titles[n] for n in used]
        are_plain = all(re.fullmatch(r"\w[\w.-]*", title) for title in titles)
        uses = Counter(self.titles)
        if are_plain and all(uses[title] == 1 for title in titles):
            return titles
        numbers = [str(n + 1) for n in used]
        would_pass_for_titles = all(number in uses for number in numbers)
        return [f"{number}.0" for number in numbers] if would_pass_for_titles else numbers

    def columns_option(self, used: Places) -> str:
        """The --columns that chooses these, with a range for each long run of them."""
        name_of = dict(zip(used, self.spelt(used), strict=True))
        parts = []
        for _, neighbours in groupby(enumerate(used), key=lambda pair: pair[1] - pair[0]):
            names = [name_of[n] for _, n in neighbours]
            parts += [f"{names[0]}-{names[-1]}"] if len(names) > 6 else names
        return "--columns " + ",".join(parts)

    def where_option(self, n: int, value: str) -> str:
        """The --where that keeps the rows with this value, as typed in a shell."""
        return "--where " + shlex.quote(f"{self.spelt([n])[0]}={value}")

    def describe(self, how: str, uses: Mapping[str, Places]) -> None:
        """The one line that says which columns were used for what, and which were left out."""
        parts = [how, *(f"{use} in {self.names(found)}" for use, found in uses.items() if found)]
        rest = sorted(set(range(self.width)).difference(*uses.values()))
        if rest:
            left_out = [f"{self.names([n])} ({self._kind_of(n)})" for n in rest]
            parts.append(f"left out {listing(left_out, 6)}")
        self.note("; ".join(parts) + ".")

    def _kind_of(self, n: int) -> str:
        """What the note calls a column that was left out."""
        if n in self.filters:
            return "--where"
        if self.roles[n] is Role.VALUE and self.is_bookkeeping(n):
            return "bookkeeping"
        if n == 0 and not self.header and self.counts_rows(0):
            return Role.INDEX.value
        return self.roles[n].value

    def either(self, option: str, *readings: Places, advice: str = "") -> InputError:
        """The refusal of a table whose ids or ends may be in other columns, which shows both."""
        what = "a link's ends" if option == "--ends" else "the ids"
        shown = ", or ".join(map(self._with_examples, readings))
        ways = [" ".join([option, *self.spelt(used)]) for used in readings]
        return self.ask(f"{what} may be {shown}", *ways, *filter(None, [advice]))

    def _with_examples(self, used: Places) -> str:
        first = quote(" ".join(self.column(n)[0] for n in used))
        last = quote(" ".join(self.column(n)[-1] for n in used))
        return f"in {self.names(used)} ({first} … {last})"
