"""Finds the agents in a table: down a column or along the top, by id or by position.

Ids that are numbers look like coordinates. So a line of cells counts as ids if it names every
agent once, and if it only resembles ids the file is refused: never read as a coordinate.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

from protcon.inputs.numerals import is_counter, is_fraction, is_number, is_word, whole
from protcon.inputs.roles import Role, key, role_of_title
from protcon.inputs.roster import Roster
from protcon.inputs.source import count
from protcon.inputs.table import LABELS, Table
from protcon_core.arrays import Floats
from protcon_core.errors import InputError, listing

_TURNS = "it may have one row or one column an agent", "--layout rows", "--layout columns"
_STEP = re.compile(r"(time(stamp)?|date(time)?|coord(inate)?|dim(ension)?|agent|node|id)(_\D*)?")
Ids = IntEnum("Ids", "NO PERHAPS FOREIGN SOME ALL")
"""How surely a line of cells holds the agents' ids. FOREIGN ones are ids, but no agent's."""


class Layout(NamedTuple):
    table: Table
    agents: Sequence[str]
    """The agent of each row, or of each of the columns `across`."""
    ids: Sequence[int] = ()
    across: Sequence[int] = ()
    by_id: bool = True

    def how(self) -> str:
        order = "" if self.by_id else f", in the order {listing(self.agents, 3)}"
        return f"one {'column' if self.across else 'row'} an agent{order}"

    def numbers(self, roster: Roster, used: Sequence[int], gaps: bool = False) -> dict[int, Floats]:
        """By place in `agents`: its row of the columns `used`, or its column. Only if wanted."""
        kept = [n for n, agent in enumerate(self.agents) if agent in roster.wanted]
        if self.across and kept:
            owners = {self.across[n]: f"agent {self.agents[n]}" for n in kept}
            found = self.table.numbers([*owners], lambda _, n: owners.get(n, "its end"), gaps).T
        elif kept:
            rows = self.table.only(kept)
            found = rows.numbers(used, lambda n, _: f"agent {self.agents[kept[n]]}", gaps)
        return dict(zip(kept, found, strict=True)) if kept else {}


def find_layout(table: Table, roster: Roster, *, series: bool = False) -> Layout:
    """In a `series` ids may repeat, and a table with no ids has one column an agent."""
    hints, first = table.hints, table.body[0].cells
    if not any(is_number(cell) for row in table.body[-LABELS:] for cell in row.cells[:200]):
        raise table.error("it has no row of numbers. Separate them with commas, tabs or spaces.")
    # An --id-column that names no column here may be meant for the positions.
    if is_word(name := hints.id_column or "") and key(name) not in map(key, table.titles):
        own = replace(table, hints=replace(hints, id_column=None))
        if (layout := find_layout(own, roster, series=series)).by_id or series:
            return layout
    if table.header or len(table.body) < 2 or any(map(is_fraction, first[:200])):
        return _match(table, roster, series)
    below = [cell for row in table.body[1:20] for cell in row.cells[:200] if is_number(cell)]
    decimals = 2 * sum("." in cell or "," in cell for cell in below) >= len(below) > 0
    # pandas titles columns 0, 1, 2. --header may be meant for another file, so a needed row stays.
    numbered = is_counter(first, [0]) and roster.in_order(len(table.body) - 1) and decimals
    if hints.header or (numbered and hints.header is None):
        try:
            return _match(table.headed(), roster, series)
        except InputError:
            if numbered:
                raise
    layout = _match(table, roster, series)
    # Whole numbers larger than any reading below them may be another network's ids.
    digits = decimals and all(map(str.isdecimal, first)) and len(set(first)) == len(first) > 2
    size = max((len(re.split("[.,]", cell)[0].lstrip("-")) for cell in below), default=0)
    apart = digits and (hints.header or is_counter(first, [0]) or max(map(len, first)) > size)
    long = series and layout.ids and table.width > 2 and table.has_numbered_top(over_decimals=True)
    if long or (apart and layout.across and not layout.by_id):
        return _match(table.ask_header("a header or readings"), roster, series)
    return layout


def _evidence(cells: Sequence[str], roster: Roster, told: bool | None, titled: bool = False) -> Ids:
    cells = cells[: 2 * len(roster.everyone) + 1000]
    found, words = roster.found_in(cells), [cell for cell in cells if is_word(cell)]
    fractions = any(is_fraction(cell) and not roster.find(cell) for cell in cells)
    named = titled or 2 * len(words) > len(cells) or any(map(roster.find, words))
    if told is False and not named:
        return Ids.NO
    if roster.is_listed_by(cells):
        return Ids.ALL
    if named or (told and not fractions):
        return Ids.SOME if found else Ids.FOREIGN
    # Numbered from 1 where the graph counts from 0, or numbered where it has names.
    steps = _steps(cells)
    counts = len(cells) > 2 and (steps == {1} or (len(cells) > 5 and min(steps) > 0))
    return Ids.PERHAPS if counts or 2 * len(found) > len(cells) - (not fractions) else Ids.NO


def _steps(cells: Sequence[str]) -> set[int]:
    """By how much whole numbers rise from one to the next. Anything else counts as 0."""
    return {0 if a is None or b is None else b - a for a, b in pairwise(map(whole, cells))} or {0}


def _id_column(table: Table, roster: Roster, long: bool) -> tuple[Ids, int]:
    """The likeliest among the first column, those titled as ids, and any that names the agents."""
    hints, roles, found = table.hints, table.roles, {0: Ids.NO}
    if hints.id_column:
        return Ids.ALL, table.chosen_ids()[0]
    width = min(table.width, LABELS) if table.width > 1 and hints.layout != "columns" else 0
    named = {n for n in range(width) if roles[n] is Role.ID or table.holds_words(n)}
    for n in set(range(width)).difference(
        table.chosen("--columns", hints.columns) if width else ()
    ):
        cells = list(dict.fromkeys(table.column(n))) if long else table.column(n)
        titled, listed = roles[n] in (Role.ID, Role.INDEX), roster.is_listed_by(cells)
        other = roles[n] in (Role.COORDINATE, Role.TIME) or table.is_unix_time(n)
        if titled or n in named or (n == 0 and (hints.ids or not other)):
            # With --no-ids, a title like `sensor` stands above readings unless they are the agents.
            ids = _evidence(cells, roster, hints.ids, titled and (hints.ids is not False or listed))
            found[n] = ids if ids is not Ids.FOREIGN or n == 0 or titled else Ids.NO
        elif listed and not other and hints.ids is not False and len(cells) > 1:
            found[n] = Ids.ALL
    # A row index gives way to any other column of ids, and an untitled column to a titled one.
    index = {n for n in found if roles[n] is Role.INDEX and table.counts_rows(n)}
    second = long and not table.header and found.get(1) is Ids.ALL and table.repeats(1)
    best, *others = sorted(
        found, key=lambda n: (-found[n], n not in named, n in index, n != second, n)
    )
    if (
        found[best] is not Ids.ALL
        or (second and best == 1)
        or (table.width == 2 and not (named or best))
    ):
        return found[best], best
    for n in set(others) - index:
        rival = found[n] is Ids.ALL and (n in named) >= (best in named) and table.width > 2
        hidden = best in index and n in named and not (table.repeats(n) or table.holds_words(n))
        same = [list(map(roster.find, table.column(c))) for c in (n, best)] if rival else [[], []]
        if hidden or (rival and not (n in named and same[0] == same[1])):
            raise table.either("--id-column", [best], [n])
    # In a short table, a later column of readings may name every agent by chance.
    if best in named or best == 0 or hints.ids or (table.header and (long or len(table.body) > 8)):
        return Ids.ALL, best
    raise table.either(
        "--id-column", [best], otherwise="If it holds values, use --columns or --no-ids."
    )


def _id_row(table: Table, roster: Roster) -> tuple[Ids, Table, list[int]]:
    """How surely the top row holds ids, the table below it, and the agents' columns."""
    hints, below = table.hints, table if table.header or len(table.body) < 2 else table.headed()
    titles, margin = below.titles, below.having(Role.TIME, Role.INDEX, Role.TEXT, Role.EMPTY)
    margin += [n for n in below.having(Role.ID) if key(titles[n]) == "id"]
    margin += [0] if _STEP.fullmatch(key(titles[0])) or below.is_unix_time(0) else []
    across = sorted(set(range(below.width)) - {n for n in margin if not roster.find(titles[n])})
    if hints.columns and (hints.layout == "columns" or (table.header and roster.found_in(titles))):
        across = below.chosen("--columns", hints.columns)
    cells, turned = [titles[n] for n in across], hints.layout == "columns"
    unheaded = not table.header and hints.header is False and not any(map(is_word, cells))
    if hints.layout == "rows" or hints.id_column or not any(cells) or unheaded:
        return Ids.NO, below, across
    # A first column of any name that rises from row to row counts the steps.
    stepped = len(cells) > 2 and is_word(cells[0]) and roster.is_listed_by(cells[1:])
    if stepped and min(_steps(below.column(across[0]))) > 0:
        return Ids.ALL, below, across[1:]
    ids = _evidence(cells, roster, told := hints.ids if turned or not hints.ids else None)
    labelled, fits = len(across) < len(titles), turned or roster.in_order(len(cells))
    if (ids is Ids.FOREIGN and not told) or (ids is Ids.PERHAPS and not (labelled or fits)):
        return Ids.NO, below, across
    return (
        Ids.SOME if ids is Ids.PERHAPS and turned and (labelled or table.header) else ids,
        below,
        across,
    )


def _match(table: Table, roster: Roster, series: bool) -> Layout:
    """Weighs ids along the top against ids down the side."""
    hints, (top, below, across) = table.hints, _id_row(table, roster)
    rows_fit, columns_fit = roster.in_order(len(table.body)), roster.in_order(table.width)
    wide = table.header and len(roster.found_in(table.titles)) > max(2, table.width / 2)
    long = (
        series
        and table.width > 2 - bool(table.header)
        and not (wide or hints.layout or hints.ids is False)
    )
    # Beside a header that names every agent, a column of small whole numbers is one agent's.
    hidden = top is Ids.ALL and (table.header or len(table.body) != len(roster.agents))
    hidden = hidden and not hints.ids and table.roles[0] not in (Role.ID, Role.INDEX, Role.TEXT)
    down, column = (Ids.NO, 0) if hidden else _id_column(table, roster, long)
    if down is Ids.PERHAPS and len(table.body) == 1 and columns_fit and roster.missing is None:
        down = Ids.NO
    if top is Ids.ALL and not (hints.layout or series) and len(roster.agents) > 1:
        bare = table.header is None and len(across) == table.width and rows_fit
        pandas = is_counter(below.titles, [0]) and roster.in_order(len(below.body))
        if down is Ids.ALL or bare or pandas:
            raise table.ask(*_TURNS)
    sure = top > Ids.PERHAPS or not rows_fit or hints.layout == "columns"
    if top >= max(down, Ids.PERHAPS) if series else top > down and sure:
        where, cells = below.row(below.header or table.body[0]), [below.titles[n] for n in across]
        advice = "If that row holds values, use --no-ids." if top is Ids.PERHAPS else ""
        names = roster.identify(cells, lambda n: where.at(f"column {across[n] + 1}"), advice)
        return Layout(below, names, across=across)
    if table.header is None:
        labels = table.having(Role.TIME, Role.TEXT) or [0] * table.is_unix_time(0)
        stepped = series and not columns_fit and is_counter(table.column(0)) and down < Ids.ALL
        across = sorted(set(range(table.width)).difference(labels or [0] * stepped))
    timed = (
        series and not hints.layout and (not table.header or hints.ids is False) and down < Ids.ALL
    )
    if down is Ids.NO or (timed and roster.in_order(len(across))):
        return _in_order(table, roster, across, "columns" if timed else hints.layout, series)
    cells, words, repeated = (
        table.column(column),
        table.holds_words(column),
        long and table.repeats(column),
    )
    doubted = down is Ids.PERHAPS or (repeated and not (table.header or words or hints.id_column))
    if doubted and columns_fit and not hints.layout:
        doubt = f"column {column + 1} may hold ids, or the numbers of one agent"
        raise table.ask(
            doubt, f"--id-column {column + 1}" if series else "--ids,", "--layout columns"
        )
    advice = "" if words else "If the column holds no ids, use --no-ids. "
    advice += "" if table.header or roster.find(cells[0]) else "If it is a header, use --header."
    names = roster.identify(cells, lambda n: table.row(table.body[n]), advice.strip(), not series)
    return Layout(table, names, ids=[column])


def _in_order(
    table: Table, roster: Roster, across: list[int], layout: str | None, series: bool
) -> Layout:
    """For a table with no ids. Titles that are no agent's ids name coordinates."""
    for n in table.having(Role.EMPTY) if table.hints.ids is not False else ():
        if role_of_title(table.titles[n]) is Role.ID:
            raise table.error(f"{table.names([n])} is empty. Fill it, or use --no-ids.")
    rows, columns = roster.in_order(len(table.body)), roster.in_order(len(across))
    by_rows = rows and (layout == "rows" or not (layout or series))
    by_columns = columns and (layout == "columns" or not (layout or table.header))
    if by_rows and by_columns and len(across) > 1:
        raise table.ask(*_TURNS)
    if by_rows or by_columns:
        return Layout(
            table, (rows if by_rows else columns) or (), (), () if by_rows else across, False
        )
    advice = "Give one row or one column for each, or start each row with its agent's id."
    if not table.hints.layout and columns:
        advice = f"Its titles, {table.names(across)}, are not the graph's ids. If each column "
        advice += "is an agent, in their order, use --layout columns --no-ids."
    elif rows:
        advice = "If each row is an agent, in their order, use --layout rows."
    elif table.header is None and roster.in_order(len(table.body) - 1):
        advice += " If the first row is a header, use --header."
    size = f"{count(len(table.body), 'row')} of {count(table.width, 'cell')}"
    fault = f"it has {size} and no ids, but the graph has {count(len(roster.agents), 'agent')}."
    raise table.error(
        fault, advice, f"It was read with --layout {layout}." * bool(table.hints.layout)
    )
