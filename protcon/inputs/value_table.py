"""Matches a table of values to the agents: by row or by column, by id or by position.

Ids that are numbers look like coordinates. So a line of cells counts as ids if it names every
agent once, and if it only resembles ids the file is refused: never read as a coordinate.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum
from itertools import pairwise

from protcon.inputs.hints import Hints
from protcon.inputs.names import count, quote
from protcon.inputs.numerals import is_fraction, is_number, is_word, whole
from protcon.inputs.roster import Entry, Roster
from protcon.inputs.sheet import Sheet, find_sheet
from protcon.inputs.table import Row, Table
from protcon_core.arrays import Floats
from protcon_core.errors import InputError, listing

_STEP_TITLE = re.compile(
    r"|t|(time(stamp)?|date(time)?|epoch|step|tick|index|id|coord(inate)?|dim(ension)?|agent|node)"
    r"([\W_]\D*)?",
    re.IGNORECASE,
)
_LAYOUT = "Say which with --layout rows or --layout columns."


class Ids(IntEnum):
    """How surely a line of cells holds the agents' ids."""

    NO = 0
    PERHAPS = 1
    FOREIGN = 2
    """Ids, though none is an agent's."""
    SOME = 3
    ALL = 4


def table_values(table: Table, roster: Roster, hints: Hints, notes: list[str]) -> Floats:
    sheet = find_sheet(_settle_comma(table, roster, hints, notes), notes, roster.knows)
    if sheet.header is None and hints.header and len(sheet.body) > 1:
        # --header may be meant for another file, so a first row that is needed stays.
        first, said = sheet.body[0], list[str]()
        if not any(map(is_fraction, first.cells)):
            try:
                values = _match(Sheet(sheet.table, first, sheet.body[1:]), roster, hints, said)
            except InputError:
                pass
            else:
                notes += [f"{table.at(first)} was read as the header.", *said]
                return values
    return _match(_with_commented_header(sheet, roster), roster, hints, notes)


def _settle_comma(table: Table, roster: Roster, hints: Hints, notes: list[str]) -> Table:
    if not table.comma_in_doubt or hints.decimal == "point":
        return table
    rows = [row.cells for row in table.rows if is_number(row.cells[0])]
    if hints.decimal is None and _ids([cells[0] for cells in rows], roster, hints.ids) > Ids.NO:
        firsts = roster.found_in(cells[0] for cells in rows)
        if hints.ids or (len(firsts) == len(rows) and roster.missing is not None):
            return table
        if firsts.issuperset(roster.agents):
            return table
    if hints.decimal is None:
        if not any(len(cells) == 1 or re.match(r"0\d", cells[1]) for cells in rows):
            raise table.comma_error()
        notes.append(f"{table.source}: its commas were read as decimal marks.")
    return table.with_decimal_commas()


def _with_commented_header(sheet: Sheet, roster: Roster) -> Sheet:
    """numpy.savetxt writes its header as a comment."""
    table = sheet.table
    if sheet.header is None and table.comments:
        cells = table.comments[-1].split(table.separator.strip(" ") or None)
        cells = [cell.strip() for cell in cells]
        if len(cells) == sheet.width and 2 * len(roster.found_in(cells)) > len(cells):
            return replace(sheet, header=Row(table.rows[0].line - 1, cells))
    return sheet


def _ids(cells: Sequence[str], roster: Roster, told: bool | None, titled: bool = False) -> Ids:
    if len(cells) > 2 * len(roster.everyone) + 1000:
        cells = cells[: 2 * len(roster.everyone) + 1000]
    found = roster.found_in(cells)
    fractions = any(is_fraction(cell) and not roster.knows(cell) for cell in cells)
    words = [cell for cell in cells if is_word(cell)]
    named = titled or 2 * len(words) > len(cells) or any(map(roster.knows, words))
    if told is False and not named:
        return Ids.NO
    if roster.is_listed_by(cells):
        return Ids.ALL
    if named or (told and not fractions):
        return Ids.SOME if found else Ids.FOREIGN
    if 2 * len(found) > len(cells) - (not fractions):
        return Ids.PERHAPS
    # Numbered from 1 where the graph counts from 0, or numbered where it has names.
    numbers = [number for number in map(whole, cells) if number is not None]
    steps = {b - a for a, b in pairwise(numbers)}
    counts = len(cells) > 2 and (steps == {1} or (len(cells) > 5 and min(steps, default=0) > 0))
    return Ids.PERHAPS if counts and len(numbers) == len(cells) else Ids.NO


def _id_column(sheet: Sheet, roster: Roster, hints: Hints) -> tuple[Ids, int]:
    best = Ids.NO, 0
    if sheet.width < 2 or hints.layout == "columns":
        return best
    for n in range(sheet.width if sheet.width <= 50 else 1):
        titled = sheet.titled_as_ids(n)
        if n == 0 and (sheet.title(0) or "").lower() == "x" and not hints.ids:
            continue
        if n == 0 or titled or sheet.holds_words(n):
            cells = sheet.column(n)
            # With --no-ids, a title like `sensor` stands above readings unless they are the agents.
            sure = titled and (hints.ids is not False or roster.is_listed_by(cells))
            best = max(best, (_ids(cells, roster, hints.ids, sure), -n))
    return best[0], -best[1]


def _id_row(sheet: Sheet, roster: Roster, hints: Hints) -> tuple[Ids, Sheet, int]:
    """How surely the top row holds ids, the sheet below it, and the first agent's column."""
    if hints.layout == "rows" or (sheet.header is None and len(sheet.body) < 2):
        return Ids.NO, sheet, 0
    given = sheet.header
    top = given or sheet.body[0]
    below = sheet if given else Sheet(sheet.table, top, sheet.body[1:])
    corner = top.cells[0]
    labels = not roster.knows(corner) and (_STEP_TITLE.fullmatch(corner) or below.holds_words(0))
    cells = top.cells[1:] if labels else top.cells
    if not cells or (given is None and hints.header is False and not any(map(is_word, cells))):
        return Ids.NO, sheet, 0
    told = hints.ids if hints.layout == "columns" or hints.ids is False else None
    ids = _ids(cells, roster, told)
    if ids == Ids.FOREIGN and not told:
        ids = Ids.NO
    if ids == Ids.PERHAPS:
        if labels and hints.layout == "columns":
            ids = Ids.SOME
        elif not labels and not roster.in_order(len(cells)) and hints.layout is None:
            ids = Ids.NO
    return ids, below, 1 if labels else 0


def _match(sheet: Sheet, roster: Roster, hints: Hints, notes: list[str]) -> Floats:
    source = sheet.table.source
    down, column = _id_column(sheet, roster, hints)
    across, below, start = _id_row(sheet, roster, hints)
    rows_fit, columns_fit = roster.in_order(len(sheet.body)), roster.in_order(sheet.width)
    if down == Ids.PERHAPS and len(sheet.body) == 1 and columns_fit and roster.missing is None:
        down = Ids.NO
    if across == Ids.ALL and hints.layout is None:
        numeric = sheet.header is None and not start
        if down == Ids.ALL or (numeric and rows_fit and len(roster.agents) > 1):
            raise InputError(f"{source} may have one row or one column an agent. {_LAYOUT}")
    if across > down and (across > Ids.PERHAPS or not rows_fit or hints.layout == "columns"):
        advice = " If that row holds values, use --no-ids." if across == Ids.PERHAPS else ""
        return _by_column(below, start, None, roster, notes, advice)
    if down > Ids.NO:
        if down == Ids.PERHAPS and columns_fit and hints.layout is None:
            raise InputError(
                f"{source}: the first column may hold ids, with one row an agent, or the first "
                "agent's value, with one column an agent. Use --ids, or --layout columns."
            )
        advice = (
            "" if sheet.holds_words(column) else " If the column is a coordinate, use --no-ids."
        )
        if sheet.header is None and not roster.knows(sheet.column(column)[0]):
            advice += " If the first row is a header, use --header."
        places = [sheet.table.at(row) for row in sheet.body]
        names = roster.identify(sheet.column(column), places, advice)
        return _by_row(sheet, names, column, roster, notes)
    # Titles that are no agent's ids name coordinates.
    by_column = hints.layout == "columns" or (hints.layout is None and sheet.header is None)
    if rows_fit and hints.layout != "columns":
        if columns_fit and by_column and len(rows_fit) > 1:
            raise InputError(
                f"{source} has {len(rows_fit)} rows of {sheet.width} numbers and no ids, so it may "
                f"have one row or one column an agent. {_LAYOUT}"
            )
        return _by_row(sheet, rows_fit, None, roster, notes)
    if by_column and (names_across := roster.in_order(sheet.width - start)):
        return _by_column(sheet, start, names_across, roster, notes)
    raise _misfit(sheet, roster, hints)


def _misfit(sheet: Sheet, roster: Roster, hints: Hints) -> InputError:
    rows = len(sheet.body)
    advice = "Give one row or one column for each, or start each row with its agent's id."
    if hints.layout is None and roster.in_order(sheet.width):
        advice = "If each column is an agent, in their order, use --layout columns."
    elif sheet.header is None and roster.in_order(rows - 1):
        advice += " If the first row is a header, use --header."
    elif hints.layout:
        advice += f" It was read with --layout {hints.layout}."
    return InputError(
        f"{sheet.table.source} has {count(rows, 'row')} of {count(sheet.width, 'cell')} and no "
        f"ids, but the graph has {count(len(roster.agents), 'agent')}. {advice}"
    )


def _by_row(
    sheet: Sheet, names: Sequence[str], ids: int | None, roster: Roster, notes: list[str]
) -> Floats:
    source, wanted = sheet.table.source, set(roster.agents)
    how = f"in the order {listing(names, 3)}" if ids is None else f"by the ids in column {ids + 1}"
    # Rows of agents that were left out need not hold usable numbers.
    kept = [(name, row) for name, row in zip(names, sheet.body, strict=True) if name in wanted]
    if not kept:
        return roster.assemble(source, [])
    sheet = replace(sheet, body=[row for _, row in kept])
    columns = sheet.coordinates(ids, notes)
    numbers = sheet.numbers(columns, lambda row, _: f", agent {kept[row][0]}")
    values = roster.assemble(
        source, (Entry(source, n, v) for (n, _), v in zip(kept, numbers, strict=True))
    )
    titles = [quote(sheet.title(n) or "") for n in columns[:5]]
    what = f" ({', '.join(titles)})" if sheet.header and len(columns) <= 5 else ""
    notes.append(f"{source}: one row an agent, {how}; {count(len(columns), 'coordinate')}{what}.")
    return values


def _by_column(
    sheet: Sheet,
    start: int,
    order: Sequence[str] | None,
    roster: Roster,
    notes: list[str],
    advice: str = "",
) -> Floats:
    source, wanted, top = sheet.table.source, set(roster.agents), sheet.header
    columns: Sequence[int] = range(start, sheet.width)
    if order is None and top is not None:
        titles = {n: sheet.title(n) or "" for n in columns}
        spare = [n for n in columns if not roster.knows(titles[n]) and sheet.is_spare(n)]
        sheet.note_ignored(spare, notes)
        columns = sorted(set(columns) - set(spare))
        places = [f"{sheet.table.at(top)}, column {n + 1}" for n in columns]
        order = roster.identify([titles[n] for n in columns], places, advice)
        how = f"by the ids in line {top.line}"
    else:
        how = f"in the order {listing(order or (), 3)}"
    owners = {n: name for n, name in zip(columns, order or (), strict=True) if name in wanted}
    if not owners:
        return roster.assemble(source, [])
    numbers = sheet.numbers(
        list(owners), lambda _, n: f", agent {owners[n]}" if n in owners else ""
    )
    entries = (Entry(source, n, v) for n, v in zip(owners.values(), numbers.T, strict=True))
    values = roster.assemble(source, entries)
    skipped = "; column 1 holds labels" if start else ""
    notes.append(
        f"{source}: one column an agent, {how}; {count(len(numbers), 'coordinate')}{skipped}."
    )
    return values
