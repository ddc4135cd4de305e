"""Finds the agents in a table: down a column or along the top, by id or by position.

Ids that are numbers look like coordinates. So a line of cells counts as ids if it names every
agent once, and if it only resembles ids the file is refused: never read as a coordinate.
"""

import re
from contextlib import suppress
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

from protcon.inputs.agent_ids import AgentIds, Names
from protcon.inputs.numerals import is_counter, is_fraction, is_number, is_word, to_float, whole
from protcon.inputs.table import LABELS, SPACE, Places, Role, Table, key
from protcon_core.arrays import Floats
from protcon_core.errors import InputError, listing
from protcon_core.words import counted

_TURNS = "it may have one row or one column an agent", "--layout rows", "--layout columns"
_NO_IDS, _SOME = "If these are no ids, use --no-ids.", "Or choose with --columns."
_STEP = re.compile(r"(time(stamp)?|date(time)?|coord(inate)?|dim(ension)?|agent|node|id)(_\D*)?")
Ids = IntEnum("Ids", "NO PERHAPS FOREIGN SOME ALL")
"""How surely a line of cells holds the agents' ids. FOREIGN ones are ids, but no agent's."""


class Layout(NamedTuple):
    table: Table
    agents: Names
    """The agent of each row, or of each of the columns `across`."""
    ids: Places = ()
    across: Places = ()
    by_id: bool = True

    def how(self) -> str:
        order = "" if self.by_id else f", in the order {listing(self.agents, 3)}"
        return f"one {'column' if self.across else 'row'} an agent{order}"

    def numbers(self, used: Places, gaps: bool = False) -> dict[int, Floats]:
        """By place in `agents`: its row of the columns `used`, or its column. Only if wanted."""
        table, agents, across = self.table, self.agents, self.across
        if not (kept := [n for n, agent in enumerate(agents) if agent in table.agent_ids.wanted]):
            return {}
        if owners := {across[n]: f"agent {agents[n]}" for n in kept if across}:
            found = table.numbers([*owners], lambda _, n: owners.get(n, "its end"), gaps).T
        else:
            found = table.only(kept).numbers(used, lambda n, _: f"agent {agents[kept[n]]}", gaps)
        return dict(zip(kept, found, strict=True))


def find_layout(table: Table, *, series: bool = False) -> Layout:
    """In a `series` ids may repeat, and a table with no ids has one column an agent."""
    hints, first = table.hints, table.body[0].cells
    if not any(is_number(cell) for row in table.body[-LABELS:] for cell in row.cells[:200]):
        raise table.error("it has no row of numbers. Separate them with commas, tabs or spaces.")
    # An --id-column that names no column here may be meant for the positions.
    if is_word(name := hints.id_column or "") and key(name) not in map(key, table.titles):
        layout = find_layout(table.told(id_column=None), series=series)
        if layout.by_id or series:
            return layout
    if table.header or len(table.body) < 2 or any(map(is_fraction, first[:200])):
        return _match(table, series)
    # --header may be meant for another file, so a first row that is needed stays.
    numbered = table.has_numbered_top(over_decimals=True) and hints.header is None
    reading = series and table.agent_ids.found_in(first[:2]) and not is_counter(first)
    if (hints.header and not reading) or (
        numbered and table.agent_ids.in_order(len(table.body) - 1)
    ):
        with suppress(InputError):
            return _match(table.headed(), series)
    layout = _match(table, series)
    # Whole numbers larger than the readings below them may be another network's ids.
    sizes = [len(m[1]) for c in table.body[1].cells if (m := re.match(r"-?(\d+)[.,]", c))]
    digits = all(map(str.isdecimal, first)) and 2 < len(set(first)) == len(first) <= 2 * len(sizes)
    apart = digits and (hints.header or is_counter(first, [0]) or max(map(len, first)) > max(sizes))
    apart = numbered and len(first) > 2 if series and layout.ids else apart and not layout.by_id
    # A series may start from 0, 1, 2…, and then its second step is much like them.
    near = table.agent_ids.found_in(re.split("[.,]", cell)[0] for cell in table.body[1].cells[:200])
    if apart or (series and layout.across and layout.by_id and (near or "." in first[-1])):
        return _match(table.ask_header("a header or readings"), series)
    return layout


def _evidence(cells: Names, agent_ids: AgentIds, told: bool | None, titled: bool = False) -> Ids:
    cells = cells[: 2 * len(agent_ids.everyone) + 1000]
    found, words = agent_ids.found_in(cells), [cell for cell in cells if is_word(cell)]
    fractions = any(is_fraction(cell) and not agent_ids.find(cell) for cell in cells)
    named = titled or 2 * len(words) > len(cells) or any(map(agent_ids.find, words))
    if told is False and not named:
        return Ids.NO
    if agent_ids.is_listed_by(cells):
        return Ids.ALL
    if named or (told and not fractions) or len(found) == len(cells) > 7:
        return Ids.SOME if found else Ids.FOREIGN
    # Numbered from 1 where the graph counts from 0, or numbered where it has names.
    steps = {0 if a is None or b is None else b - a for a, b in pairwise(map(whole, cells))}
    counts = len(cells) > 2 and (steps == {1} or (len(cells) > 5 and min(steps) > 0))
    return Ids.PERHAPS if counts or 2 * len(found) > len(cells) - (not fractions) else Ids.NO


def _starts_with_times(table: Table) -> bool:
    """Whether the first column holds numbers that rise from row to row."""
    return all(a < b for a, b in pairwise(to_float(c.replace(",", ".")) for c in table.column(0)))


def _id_column(table: Table, long: bool) -> tuple[Ids, int]:
    """The likeliest among the first column, those titled as ids, and any that names the agents."""
    hints, roles, agent_ids, found = table.hints, table.roles, table.agent_ids, {0: Ids.NO}
    if hints.id_column or table.width < 2 or hints.layout == "columns":
        return (Ids.ALL, table.chosen("--id-column")[0]) if hints.id_column else (Ids.NO, 0)
    able = set(range(min(table.width, LABELS))).difference(table.chosen("--columns"))
    named = {n for n in able if roles[n] is Role.ID or table.holds_words(n)}
    for n in able:
        cells = list(dict.fromkeys(table.column(n))) if long else table.column(n)
        titled, listed = roles[n] in (Role.ID, Role.INDEX), agent_ids.is_listed_by(cells)
        other = roles[n] in (Role.COORDINATE, Role.TIME) or table.is_unix_time(n)
        if titled or n in named or (not other and listed) or (n == 0 and (hints.ids or not other)):
            # With --no-ids, a title like `sensor` stands above readings unless they are the agents.
            ids = _evidence(
                cells, agent_ids, hints.ids, titled and (hints.ids is not False or listed)
            )
            found[n] = ids if ids is not Ids.FOREIGN or n == 0 or titled else Ids.NO
    # A row index gives way to any other column of ids, and an untitled column to a titled one.
    index = {n for n in found if roles[n] is Role.INDEX and table.counts_rows(n)}
    best, *others = sorted(found, key=lambda n: (-found[n], n not in named, n in index, n))
    if long and best not in named and found.get(1) is Ids.ALL and not table.header:
        return Ids.ALL, 1
    for n in {*others, 1} - index - {best} if table.width > 2 and found[best] >= Ids.SOME else ():
        agents = list(map(agent_ids.find, table.column(n)))
        twin = n in named and agents == list(map(agent_ids.find, table.column(best)))
        rival = found.get(n) is Ids.ALL and (n in named) >= (best in named) and not twin
        # Ids with a slip, or those of only some agents, must not pass for readings.
        listed = n in named or (n == 1 and None not in agents and roles[n] is Role.VALUE)
        distinct = listed and len({*table.column(n)}) >= max(3, len(agents) - 1)
        if rival or (best in index and distinct and not table.holds_words(n)):
            raise table.either("--id-column", [best], [n])
    # In a short table, a later column of readings may name every agent by chance.
    if best and best not in named and not (hints.ids or (table.header and len(table.body) > 8)):
        raise table.either("--id-column", [best], advice="--columns or --no-ids if it holds values")
    return found[best], best


def _id_row(table: Table) -> tuple[Ids, Table, list[int]]:
    """How surely the top row holds ids, the table below it, and the agents' columns."""
    hints, agent_ids, turned = table.hints, table.agent_ids, table.hints.layout == "columns"
    below = table if table.header or len(table.body) < 2 else table.headed()
    titles, margin = below.titles, below.having(Role.TIME, Role.INDEX, Role.TEXT, Role.EMPTY)
    margin += [n for n in below.having(Role.ID) if key(titles[n]) == "id" or below.holds_words(n)]
    # A first column of any name that rises from row to row counts the steps.
    listed = not is_number(titles[0]) and titles[2:] and agent_ids.is_listed_by(titles[1:])
    stepped = listed and len(below.body) > 1 and _starts_with_times(below)
    margin += [0] if stepped or _STEP.fullmatch(key(titles[0])) or below.is_unix_time(0) else []
    across = sorted(set(range(below.width)) - {n for n in margin if not agent_ids.find(titles[n])})
    if turned or (table.header and agent_ids.found_in(titles)):
        across = below.chosen("--columns") or across
    cells, told = [titles[n] for n in across], hints.ids if turned or not hints.ids else None
    unheaded = not table.header and hints.header is False and not any(map(is_word, cells))
    barred = hints.layout == "rows" or hints.id_column or not any(cells) or unheaded
    ids = Ids.NO if barred else _evidence(cells, agent_ids, told)
    fits = len(across) < len(titles) or turned or agent_ids.in_order(len(cells))
    weak = (ids is Ids.FOREIGN and not told) or (ids is Ids.PERHAPS and not fits)
    return Ids.NO if weak else ids, below, across


def _match(table: Table, series: bool) -> Layout:
    """Weighs ids along the top against ids down the side."""
    hints, agent_ids, (top, below, across) = table.hints, table.agent_ids, _id_row(table)
    rows_fit, columns_fit = agent_ids.in_order(len(table.body)), agent_ids.in_order(table.width)
    wide = hints.layout or hints.ids is False or (table.header and top > Ids.NO and across[3:])
    long = series and not wide and table.width > 2 - bool(table.header)
    # Beside a header that names every agent, a column of small whole numbers is one agent's.
    hidden = top is Ids.ALL and (table.header or len(table.body) != len(agent_ids.agents))
    hidden = hidden and not hints.ids and table.roles[0] not in (Role.ID, Role.INDEX, Role.TEXT)
    down, column = (Ids.NO, 0) if hidden or (series and top is Ids.ALL) else _id_column(table, long)
    if down is Ids.PERHAPS and len(table.body) == 1 and columns_fit and agent_ids.missing is None:
        down = Ids.NO
    bare = table.header is None and len(across) == table.width and rows_fit
    pandas = table.separator != SPACE and is_counter(below.titles, [0])
    both = down is Ids.ALL or bare or (pandas and agent_ids.in_order(len(below.body)))
    if both and top is Ids.ALL and not (hints.layout or series) and len(agent_ids.agents) > 1:
        raise table.ask(*_TURNS)
    sure = top > Ids.PERHAPS or not rows_fit or hints.layout == "columns"
    if top >= max(down, Ids.PERHAPS) if series else top > down and sure:
        where = table.at(f"line {(below.header or table.body[0]).line}")
        cells, advice = [below.titles[n] for n in across], _NO_IDS if top is Ids.PERHAPS else _SOME
        names = agent_ids.identify(cells, lambda n: where.at(f"column {across[n] + 1}"), advice)
        return Layout(below, names, across=across)
    if table.header is None:
        labels = table.having(Role.TIME, Role.TEXT) or [0] * table.is_unix_time(0)
        stepped = series and not columns_fit and down < Ids.ALL and _starts_with_times(table)
        across = sorted(set(range(table.width)).difference(labels or [0] * stepped))
        across = table.chosen("--columns") if series and hints.columns else across
    timed = series and not hints.layout and (not table.header or hints.ids is False)
    if down is Ids.NO or (timed and down < Ids.ALL and agent_ids.in_order(len(across))):
        return _in_order(table, across, "columns" if timed else hints.layout, series)
    cells, words = table.column(column), table.holds_words(column)
    unsure = long and table.repeats(column) and not (table.header or words or hints.id_column)
    if (unsure or down is Ids.PERHAPS) and columns_fit and not hints.layout:
        ids = f"--id-column {column + 1}" if series else "--ids"
        raise table.ask(f"column {column + 1} may be ids or readings", ids, "--layout columns")
    header = "" if table.header or agent_ids.find(cells[0]) else "If it is a header, use --header."
    advice = f"{'' if words else _NO_IDS} {header}".strip()
    return Layout(table, agent_ids.identify(cells, table.row, advice, not series), ids=[column])


def _in_order(table: Table, across: list[int], layout: str | None, series: bool) -> Layout:
    """For a table with no ids. Titles that are no agent's ids name coordinates."""
    rows, columns = table.agent_ids.in_order(len(table.body)), table.agent_ids.in_order(len(across))
    if rows and columns and not (layout or series or table.header) and len(across) > 1:
        raise table.ask(*_TURNS)
    if rows and (layout == "rows" or not (layout or series)):
        return Layout(table, rows, by_id=False)
    if columns and (layout == "columns" or not (layout or table.header)):
        return Layout(table, columns, across=across, by_id=False)
    spare = table.header is None and table.agent_ids.in_order(len(table.body) - 1)
    ways = {"--layout rows": rows, "--layout columns --no-ids": columns, "--header": spare}
    advice = [f"In the agents' order, it would fit with {way}." for way in ways if ways[way]]
    if columns and table.header:
        advice.insert(0, f"Its titles, {table.names(across)}, are not the graph's ids.")
    size = f"{counted(len(table.body), 'row')} of {counted(table.width, 'cell')} and no ids"
    fault = f"it has {size}, but the graph has {counted(len(table.agent_ids.agents), 'agent')}."
    raise table.error(fault, *advice or ["Give one row or column each, or start rows with ids."])
