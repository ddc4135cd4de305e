"""A table of links: plain, SNAP, KONECT, networkx's, or with a header as pandas and Gephi write."""

import operator
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, pairwise

from protcon.inputs.links import Link, Listing, check_counts
from protcon.inputs.numerals import GAP, is_fraction, is_number, is_word
from protcon.inputs.roles import Role, key, titled_ends
from protcon.inputs.roster import plain_ids
from protcon.inputs.source import count, quote
from protcon.inputs.table import SPACE, Row, Table
from protcon_core.errors import listing

ZERO = re.compile(r"(?i)[-+]?(0+([.,]0*)?|[.,]0+)(e[-+]?\d+)?")
_DIRECTIONS = {"directed": True, "undirected": False, "mutual": False}
_ARROWS = {"->": True, "-->": True, "→": True, "--": False, "<->": False, "-": None}


def stated_direction(table: Table) -> bool | None:
    """What the comments or the arrows say. The arrows are taken out of the rows."""
    if table.separator == SPACE and (arrow := table.body[-1].cells[1:2]) and arrow[0] in _ARROWS:
        for _, cells in (row for row in table.body if row.cells[1:2] == arrow):
            del cells[1]
        return _ARROWS[arrow[0]]
    for comment in table.comments:
        if re.match(r"bip (un|pos|multi|weighted|signed|dynamic|positive)", comment):
            fault = "it is a bipartite KONECT network, whose two columns number different nodes."
            raise table.error(fault, "Give the two kinds different ids, and remove the bip line.")
        if re.match(r"(?i)(un)?directed( graph\b|$)|a?sym( \w+)?$", comment):
            return comment.lower().startswith(("directed", "asym"))
    return None


def edge_listing(table: Table, said: bool | None, weighted: bool) -> Listing:
    check_counts(table, listed=len(table.body))
    lone = [row for row in table.body if len(row.cells) == 1]
    if lone and lone[0] is table.body[0] and table.width > 1 and not table.header:
        table.note(f"skipped line {lone.pop(0).line} as a title.")
    if not (body := [row for row in table.body if len(row.cells) > 1]):
        _check_rows(table, (), table.body)
    table = _settle_header(replace(table, body=body))
    pair = table.chosen("--ends", table.hints.ends) or _find_ends(table)
    senders, listeners = map(table.column, pair)
    check_counts(table, len(ends := {*senders, *listeners}))
    _check_rows(table, pair, lone)
    ids, (used, weights) = plain_ids(ends), _weights(table, pair, weighted)
    kind, directions = _directions(table, said)
    table.describe("one link a row", {"ends": pair, "weights": used, "directions": kind})
    named = map(ids.__getitem__, senders), map(ids.__getitem__, listeners)
    links = list(map(Link, *named, weights, directions, (row.line for row in table.body)))
    return Listing(links, sorted({*ids.values(), *(c[0] for _, c in lone)}) if lone else None)


def _settle_header(table: Table) -> Table:
    """A first row that shares an agent with another row is a link."""
    first, rest, hints = table.body[0].cells, table.body[1:], table.hints
    heading = not first[0] or (titled_ends(first) and len(first[0]) > 1)
    if heading and not (rest or table.header) and hints.header is not False:
        raise table.error("it has a header and no links. Check how it was saved.")
    if not rest or titled_ends(table.titles) or (table.header and any(map(is_number, first))):
        return table
    agents = {cell for row in rest for cell in row.cells[:2]}
    if len(rest) > 1 and first == [str(len(agents)), str(len(rest))]:
        return replace(table.ask_header("the counts of agents and links, or a link"), header=None)
    if table.has_numbered_top() and table.separator in ",;":
        if "0" in (hints.ends or ()) or (agents.isdisjoint(first[:2]) and len(rest) > 1):
            return table.headed()
        if table.has_numbered_top(over_decimals=not (hints.header and len(first) > 2)):
            return table.ask_header("pandas' header or a link")
        table.row(table.body[0]).note("this is a link. If it is a header, use --ends 0 1.")
    words, last = [cell for cell in first[:2] if is_word(cell)], rest[-1].cells
    numbered = all(map(is_number, last[:2]))
    alone = words and agents.isdisjoint(words if numbered else first[:2])
    if alone and hints.ends and all(end in first and is_word(end) for end in hints.ends):
        return table.headed()
    over_weights = all(map(is_word, first)) and first[2:] and is_number("".join(last[2:3]))
    over_weights = over_weights and all(row.cells[:2] != first[:2] for row in rest)
    if over_weights or (alone and (numbered or not any(map(is_number, first[2:])))):
        settled = table.ask_header("a header or a link")
        # A title may stand above the header.
        return _settle_header(settled) if hints.header and not table.header else settled
    return table


def _find_ends(table: Table) -> Sequence[int]:
    """The columns titled as ends, or else the first two that could be."""
    if (titled := titled_ends(table.titles)) and all(
        table.roles[n] is not Role.TIME for n in titled
    ):
        return titled
    if (titles := {*map(key, table.titles[:2])}) & {"source", "target"} and titles & {
        "type",
        "weight",
    }:
        raise table.error("it lacks a Source or a Target column. Add it.")
    able = [0] if table.roles[0] is Role.INDEX and table.holds_words(0) else []
    able += table.having(Role.ID, Role.TEXT, Role.VALUE, Role.COORDINATE)[:8]
    cells = {n: table.column(n) for n in able}
    whole = [n for n in able if not any(map(is_fraction, cells[n][:1000]))]
    if len(able := (able if able[:2] == [0, 1] and not {0, 1} & {*whole} else whole)[:6]) < 3:
        return able if len(able) == 2 else (0, 1)
    import networkx as nx

    ids = {n: set(cells[n]) for n in able}

    def faults(pair: tuple[int, int]) -> tuple[int, float]:
        """The signs that two columns are not the links of one network."""
        (a, b), size = pair, len(table.body)
        shared = len(ids[a] & ids[b]) / len(ids[a] | ids[b])
        loops = any(map(operator.eq, cells[a], cells[b]))
        parts = size <= 2000 and not nx.is_connected(
            nx.Graph([*zip(cells[a], cells[b], strict=True)])
        )
        star = len(ids[a]) == 1 and len(ids[b]) == size
        strangers = not star and (shared == 0 or (shared < 0.2 and len(ids[a]) > 50))
        unlike = "" in ids[a] | ids[b] or table.holds_words(a) != table.holds_words(b)
        return loops + parts + unlike + strangers + table.counts_rows(a), -shared

    usual, best = (able[0], able[1]), min(combinations(able, 2), key=faults)
    ours, theirs = faults(usual), faults(best)
    # A first column that counts the rows may be an index, so a tie with the next pair is asked.
    indexed = table.counts_rows(able[0]) and faults((able[1], able[2])) <= ours
    if theirs[0] < ours[0] or (theirs < ours and ours[0] == 0) or indexed:
        near = min(pairwise(able[1:]), key=faults)
        raise table.either("--ends", *dict.fromkeys([usual, near, best]))
    return usual


def _weights(
    table: Table, ends: Sequence[int], weighted: bool
) -> tuple[list[int], list[float | None]]:
    """The column titled so. Without titles, the one after the ends, unless it may hold times."""
    titled, after = any(map(is_word, table.titles)), range(max(ends) + 1, table.width)
    used = [n for n in (table.having(Role.WEIGHT) if titled else after) if n not in ends][:1]
    cells = table.column(used[0] if used else table.width + 10**9)
    if weighted and (given := [n for n, cell in enumerate(cells) if cell]):
        numbers = table.only(given).numbers(used, lambda *_: "weight")[:, 0].tolist()
        return used, list(map(dict(zip(given, numbers, strict=True)).get, range(len(cells))))
    zeros = [0.0 if cell and ZERO.fullmatch(cell) else None for cell in cells]
    if 0.0 in zeros and (titled or (len(after) == 1 and re.search("[.,]", "".join(cells)))):
        return used, zeros
    if 0.0 in zeros and len(after) == 1:
        table.note(
            f"rows with 0 in column {used[0] + 1} were kept. If it holds weights, title it so."
        )
    return [], [None] * len(cells)


def _check_rows(table: Table, pair: Sequence[int], lone: Sequence[Row]) -> None:
    """Refuses halves of links, uneven rows that may hide links, and NaN among numbered agents."""
    ends = {end for n in pair for end in table.column(n)}
    for row in lone:
        if 0 not in pair[:1] or ends.intersection(
            [*row.cells, *re.split(r"[\s,;|]+", row.cells[0])]
        ):
            advice = "Write two ids a line, with the same separator in the whole file."
            raise table.row(row).error(f"{quote(row.cells[0])} is not a link.", advice)
    if lone:
        table.note(
            f"{count(len(lone), 'agent')} with no link: {listing([quote(c[0]) for _, c in lone])}."
        )
    least, spaced = min(len(row.cells) for row in table.body), table.separator == SPACE
    for row in () if table.header else (row for row in table.body if len(row.cells) > least):
        if any(cell in ends or (spaced and is_word(cell)) for cell in row.cells[least:]):
            fault = f"it has {len(row.cells)} cells where other rows have {least}. Write one link a"
            raise table.row(row).error(fault, "line, and quote an id that holds a space.")
    if 0 < 4 * len(odd := sorted(end for end in ends if end and not is_number(end))) <= len(ends):
        for gap in filter(GAP.fullmatch, odd):
            row = next(row for row in table.body if gap in row.cells)
            raise table.row(row).error(f"{quote(gap)} stands for an id. Fill it in.")
        table.note(f"the agents are numbered, except {listing([*map(quote, odd)])}.")


def _directions(table: Table, said: bool | None) -> tuple[list[int], list[bool | None]]:
    """Gephi's Type column gives directions. One that gives none holds some other type."""
    for n in (n for n, title in enumerate(table.titles) if key(title) == "type"):
        cells = table.column(n)
        if any(cell.lower() in _DIRECTIONS for cell in set(cells)):
            for row, cell in zip(table.body, cells, strict=True):
                if cell and cell.lower() not in _DIRECTIONS:
                    raise table.row(row).error(
                        f"the type {quote(cell)} is not Directed or Undirected."
                    )
            return [n], [_DIRECTIONS.get(cell.lower(), said) for cell in cells]
    return [], [said] * len(table.body)
