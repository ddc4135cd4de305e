"""The one table that every file becomes. Each column has a role, from its title and its cells."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Any, NamedTuple

from protcon.inputs import numerals
from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.numerals import NO_READING, is_counter, is_fraction, is_number, is_time, is_word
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
CALENDAR = ("year", "month", "week", "date", "day", "hour", "minute", "second")
_ONLY_ID = re.compile(r"(.*_)?id|name|label")
"""Unlike `sensor` or `bus`, these titles never stand above readings."""
_IDS = "id|agent|node|name|label|index|vertex|sensor|mote|robot|bus|host|station"
_TIMES = "time_?(stamp|step)?|date_?time|epoch|ts|t|step|tick|round|" + "|".join(CALENDAR)


class Role(Enum):
    """Each has a name for messages, and the titles that suggest it."""

    INDEX = "row index", r"index|unnamed_0|level_0|row|rownames?"
    TIME = "time", rf"((unix|utc|local)_?)?({_TIMES})(_(utc|m?s|sec|index|no|of_\w+))?"
    ID = "id", rf"(?![xyz]_)(.*_)?({_IDS})s?|({_IDS})_?(id|no|number)"
    WEIGHT = "weight", r"weights?|w|kappa"
    LATITUDE = "latitude", r"(.*_)?lat(itude)?(_(deg|degrees?|dd|wgs_?84))?"
    LONGITUDE = "longitude", r"(.*_)?(lon|long|lng|longitude)(_(deg|degrees?|dd|wgs_?84))?"
    COORDINATE = "coordinate", r"((p|pos|position|coord)_?)?[xyz](_.*)?"
    END = "end of a link", None
    VALUE = "number", None
    TEXT = "text", None
    EMPTY = "empty", None


_PATTERN = re.compile("|".join(f"(?P<{r.name}>{r.value[1]})" for r in Role if r.value[1]))
_THING = "(?:node|bus|agent|vertex|station|sensor)?(?:id|name|number|no)?"
_SIDES = "source|src,target|tgt|dst|dest|destination from,to sender,receiver|listener|recipient"
_SIDES += " origin,dest|destination start,end f(?=bus),t(?=bus) u,v i,j"
_ENDS = [[re.compile(f"{_THING}(?:{s}){_THING}") for s in p.split(",")] for p in _SIDES.split()]
_NUMBERED = re.compile(r"((?:node|bus|agent|vertex|id|user|person)(?:id)?)([01a])((?:id)?)")
_QUANTITY = re.compile(r"[-+−(€$£<>~]?\s?\d[\d.,]*\s?[^\d\s]{0,5}")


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

    @cached_property
    def width(self) -> int:
        widths = Counter(len(row.cells) for row in self.body[-1000:])
        usual = max(widths, key=lambda width: (widths[width], width))
        return max(usual, len(self.header.cells) if self.header else 0)

    @cached_property
    def titles(self) -> list[str]:
        return ((self.header.cells if self.header else []) + [""] * self.width)[: self.width]

    @cached_property
    def roles(self) -> list[Role]:
        step, last = len(self.body) * min(self.width, 1000) // 5000 + 1, self.body[-1].cells
        ends, roles = titled_ends(self.titles) or (), [Role.VALUE] * self.width
        for n, title in enumerate(self.titles if self.header else self.titles[:LABELS]):
            if not LABELS <= n < len(last) or not is_number(last[n]) or is_word(title):
                cells = [cell for cell in self.column(n, step) if not NO_READING.fullmatch(cell)]
                corner = n == 0 and self.header and self.width > 1 and not key(title)
                cells = cells or [cell for cell in self.column(n) if cell]
                roles[n] = _role_of_column("index" if corner else title, cells, n in ends)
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

    def row(self, n: int) -> InputSource:
        return self.at(f"{'line' if self.separator else 'row'} {self.body[n].line}")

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
        first, below = self.body[0].cells, (self.column(n)[1:] for n in range(min(self.width, 9)))
        numbered = not self.header and len(self.body) > 1 and first[0] == "0" and is_counter(first)
        return numbered and (not over_decimals or any(all("." in c for c in b) for b in below))

    def numbers(self, used: Places, owner: Owner | None = None, gaps: bool = False) -> Floats:
        def place(row: int, n: int) -> InputSource:
            return self.row(row).at(owner(row, n) if owner else f"column {n + 1}")

        width, needed, cells = self.width, (max(used) + 1) * (self.separator == SPACE), list[str]()
        for n, (_, given) in enumerate(self.body):
            if not needed <= (size := len(given)) <= width:
                fault = f"the row has {counted(size, 'cell')} where the table has {width}."
                raise place(n, min(size, width - 1)).error(fault, "Give every row as many.")
            cells += map((given + [""] * (width - size)).__getitem__, used)
        absent = [n for n, cell in enumerate(cells) if NO_READING.fullmatch(cell)] if gaps else []
        for n in absent:
            cells[n] = "0"
        # Files with semicolons come from places where 1.234 is over a thousand.
        unsure, mark, d = ",." if self.separator == ";" else ",", self.hints.decimal, len(used)
        numbers = numerals.parse_numbers(cells, mark, lambda n: place(n // d, used[n % d]), unsure)
        numbers[absent] = float("nan")
        return numbers.reshape(-1, d)

    def chosen(self, option: str) -> list[int]:
        """The columns that an option names: by their titles or else, all alike, by number."""
        given = getattr(self.hints, option[2:].replace("-", "_"))
        wanted, titled = [given] if isinstance(given, str) else given or [], dict[str, int]()
        for spelt in (key, str) if wanted else ():
            titles = [spelt(title) or None for title in self.titles]
            titled |= {w: titles.index(spelt(w)) for w in wanted if titles.count(spelt(w)) == 1}
        numbered = {w: n - 1 for w in wanted if 1 <= (n := numerals.whole(w) or 0) <= self.width}
        found = titled if titled.keys() >= {*wanted} else titled | numbered
        for name in (name for name in wanted if name not in found):
            fault = f"{option} names {quote(name)}, but it has {counted(self.width, 'column')}:"
            raise self.error(fault, f"{self.names(range(self.width))}. Give a title or a number.")
        if len({*found.values()}) < len(wanted):
            raise self.error(f"{option} names one column twice. Name it once.")
        return [found[name] for name in wanted]

    def coordinates(self, taken: Places) -> list[int]:
        """The columns that hold an agent's numbers, apart from those `taken` as ids or times."""
        if not (others := [n for n in range(self.width) if n not in taken]):
            raise self.error("it has no column of numbers. Add one.")
        numeric = [n for n in others if self.roles[n] not in (Role.TEXT, Role.EMPTY)]
        found = [n for n in numeric if not ((n < LABELS or self.header) and self._is_label(n))]
        if taken and not self.header and found[:1] == [0] and self.counts_rows(0):
            self.roles[found.pop(0)] = Role.INDEX
        found = self.chosen("--columns") or found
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
            return bool(_ONLY_ID.fullmatch(title)) or self.holds_words(n)
        return role is Role.INDEX or (not self.header and self.is_unix_time(n))

    def own_titles(self, used: Places) -> tuple[str, ...]:
        """None for pandas' 0, 1, 2, which tell nothing."""
        titles = tuple(self.titles[n] for n in used) if self.header else ()
        return () if all(title in ("", str(n)) for n, title in enumerate(titles)) else titles

    def names(self, used: Places) -> str:
        if len(used) > 2 and not self.header and used[-1] - used[0] == len(used) - 1:
            return f"columns {used[0] + 1} to {used[-1] + 1:,}"
        return listing([quote(t) if (t := self.titles[n]) else f"column {n + 1}" for n in used], 6)

    def describe(self, how: str, uses: Mapping[str, Places]) -> None:
        """The one line that says which columns were used for what, and which were left out."""
        parts = [how, *(f"{use} in {self.names(found)}" for use, found in uses.items() if found)]
        rest = sorted(set(range(self.width)).difference(*uses.values()))
        left = listing([f"{self.names([n])} ({self.roles[n].value[0]})" for n in rest], 6)
        self.note("; ".join(parts) + (f"; left out {left}." if rest else "."))

    def either(self, option: str, *readings: Places, advice: str = "") -> InputError:
        """The refusal of a table whose ids or ends may be in other columns, which shows both."""
        what, shown, ways = "a link's ends" if option == "--ends" else "the ids", [], []
        for used in readings:
            cells = [quote(" ".join(self.column(n)[row] for n in used)) for row in (0, -1)]
            shown.append(f"in {self.names(used)} ({cells[0]} … {cells[1]})")
            titled = all(re.fullmatch(r"[\w.-]+", self.titles[n]) for n in used)
            ways.append(option + "".join(f" {self.titles[n] if titled else n + 1}" for n in used))
        return self.ask(f"{what} may be {', or '.join(shown)}", *ways, *filter(None, [advice]))


def key(title: str) -> str:
    """`Bus ID`, `bus-id` and `busId` are all `bus_id`."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", title[:200]).lower()
    return re.sub(r"[\W_]+", "_", words).strip("_")


def role_of_title(title: str) -> Role | None:
    found = _PATTERN.fullmatch(key(title))
    return Role[found.lastgroup] if found and found.lastgroup else None


def _role_of_column(title: str, cells: Sequence[str], end: bool) -> Role:
    role = Role.END if end else role_of_title(title)
    # R fills an unused column with NA. With no title, those are readings that failed.
    if not cells or (title and all(map(NO_READING.fullmatch, cells))):
        return Role.ID if key(title) == "id" else Role.EMPTY
    if role is Role.TIME or (role is not Role.ID and 2 * sum(map(is_time, cells)) > len(cells)):
        return Role.TIME
    if role in (Role.ID, Role.INDEX, Role.END):
        readings = any(map(is_fraction, cells)) and not _ONLY_ID.fullmatch(key(title))
        return Role.VALUE if readings else role
    # `2 kg` is a number with a slip, to be refused: leaving it out would hide that.
    words = (is_word(cell) and not _QUANTITY.fullmatch(cell) for cell in cells)
    return Role.TEXT if not any(map(is_number, cells)) and any(words) else role or Role.VALUE


def titled_ends(titles: Sequence[str]) -> tuple[int, int] | None:
    """The sender's and the listener's column, as in `source` and `target`, or `bus0` and `bus1`."""
    bare = [key(title).replace("_", "") for title in titles[:200]]
    for pair in _ENDS:
        a, b = ([n for n, title in enumerate(bare) if end.fullmatch(title)] for end in pair)
        if a and b:
            return a[0], b[0]
    for n, found in enumerate(map(_NUMBERED.fullmatch, bare)):
        if found and (other := found[1] + chr(ord(found[2]) + 1) + found[3]) in bare:
            return n, bare.index(other)
    return None
