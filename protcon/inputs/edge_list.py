"""The links in a table: plain, SNAP, KONECT, networkx's, or headed as pandas and Gephi write."""

import re
from dataclasses import replace
from itertools import combinations, pairwise

from protcon.inputs.agent_ids import plain_ids
from protcon.inputs.cells import table_of
from protcon.inputs.links import ListedLink, Listing, check_counts
from protcon.inputs.matrix import adjacency_listing
from protcon.inputs.numerals import GAP, is_fraction, is_number, is_word
from protcon.inputs.source import quote
from protcon.inputs.table import SPACE, Places, Role, Table, key, titled_ends
from protcon_core.errors import listing
from protcon_core.words import counted

_ZERO = re.compile(r"(?i)[-+]?(0+([.,]0*)?|[.,]0+)(e[-+]?\d+)?|false")
_SWITCHES = ("in_service", "br_status", "connected", "enabled")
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


def table_listing(table: Table, said: bool | None, weighted: bool) -> Listing:
    if not table.hints.ends and (square := adjacency_listing(table)):
        return square
    # PyG and MATLAB keep the senders in one row and the listeners in another.
    a, b = table.body[0].cells, table.body[-1].cells
    two = len(table.body) == 2 and not table.header and 3 < len(a) == len(b) >= len({*a, *b}) - 1
    if turned := two and not table.hints.ends and (a[5:] or all(map(str.__ne__, a, b))):
        table = table_of(table, zip(a, b, strict=True), ["first row", "second row"])
    check_counts(table, listed=len(table.body))
    # A row of one cell is an agent with no link, unless it is the title.
    if titled := len(table.body[0].cells) == 1 < table.width and not table.header:
        table.note(f"skipped line {table.body[0].line} as a title.")
    lone = replace(table, body=[row for row in table.body[titled:] if len(row.cells) == 1])
    if not (body := [row for row in table.body if len(row.cells) > 1]):
        _check_rows(table, set(), lone)
    table = _settle_header(replace(table, body=body))
    pair = table.chosen("--ends") or _find_ends(table, said is not None or weighted)
    senders, listeners = map(table.column, pair)
    check_counts(table, len(ends := {*senders, *listeners}))
    _check_rows(table, ends if pair[0] == 0 or not lone.body else set(), lone)
    ids, (used, weights) = plain_ids(ends), _weights(table, pair, weighted)
    kind, directions = _directions(table, said)
    for n in (switch := [n for n, title in enumerate(table.titles) if key(title) in _SWITCHES]):
        weights = [0.0 if _ZERO.fullmatch(c) else weights[k] for k, c in enumerate(table.column(n))]
    uses = {"ends": pair, "weights": used, "directions": kind, "on or off": switch}
    table.describe(f"one link a {'column' if turned else 'row'}", uses)
    named = map(ids.__getitem__, senders), map(ids.__getitem__, listeners)
    links = list(map(ListedLink, *named, weights, directions, (row.line for row in table.body)))
    return Listing(table, links, sorted({*ids.values(), *lone.column(0)}) if lone.body else None)


def _settle_header(table: Table) -> Table:
    """A first row that shares an agent with another row is a link."""
    first, rest, hints = table.body[0].cells, table.body[1:], table.hints
    heading = not first[0] or (titled_ends(first) and first[0][1:] and all(map(is_word, first)))
    if heading and not (rest or table.header) and hints.header is not False:
        raise table.error("it has a header and no links. Check how it was saved.")
    if not rest or titled_ends(table.titles) or (table.header and any(map(is_number, first))):
        return table
    agents = {cell for row in rest for cell in row.cells[:2]}
    again = any(row.cells[:2] == first[:2] for row in rest)
    if len(rest) > 1 and first == [str(len(agents)), str(len(rest))]:
        return replace(table.ask_header("the counts of agents and links, or a link"), header=None)
    if table.has_numbered_top() and table.separator in ",;":
        if "0" in (hints.ends or ()) or again or (agents.isdisjoint(first[:2]) and len(rest) > 1):
            return table.headed()
        if table.has_numbered_top(over_decimals=not (hints.header and len(first) > 2)):
            return table.ask_header("pandas' header or a link")
        table.row(0).note("this is a link. If it is a header, use --ends 0 1.")
    words, last = [cell for cell in first[:2] if is_word(cell)], rest[-1].cells
    numbered = all(map(is_number, last[:2]))
    alone = words and agents.isdisjoint(words if numbered else first[:2])
    if alone and hints.ends and all(end in first and is_word(end) for end in hints.ends):
        return table.headed()
    over_weights = all(map(is_word, first)) and first[2:] and is_number("".join(last[2:3]))
    if (over_weights and not again) or (alone and (numbered or not any(map(is_number, first[2:])))):
        settled = table.ask_header("a header or a link")
        # A title may stand above the header.
        return _settle_header(settled) if hints.header and not table.header else settled
    return table


def _find_ends(table: Table, usual_form: bool) -> Places:
    """The columns titled as ends, or else the first two that could be."""
    titled, titles = titled_ends(table.titles), {*map(key, table.titles[:2])}
    if titled and all(table.roles[n] is not Role.TIME for n in titled):
        return titled
    if titles & {"source", "target"} and titles & {"type", "weight"}:
        raise table.error("it lacks a Source or a Target column. Add it.")
    able = [0] if table.roles[0] is Role.INDEX and table.holds_words(0) else []
    able += table.having(Role.ID, Role.TEXT, Role.VALUE, Role.COORDINATE)[:8]
    cells = {n: table.column(n) for n in able}
    # Fractions are weights or lengths, unless the ids themselves are like 1.2.
    whole = [n for n in able if not any(map(is_fraction, cells[n][:1000]))]
    able = (whole if whole[1:] and {*able[:2]} & {*whole} else able[:2])[:6]
    if len(able) < 3 or (usual_form and not table.header and (table.comments or table.width == 3)):
        return able[:2] if able[1:] else (0, 1)
    import networkx as nx

    ids, counts_up = {n: set(cells[n]) for n in able}, {n: table.counts_rows(n) for n in able}

    def faults(pair: tuple[int, int]) -> tuple[int, float]:
        """The signs that two columns are not the links of one network."""
        (a, b), size = pair, len(table.body)
        shared = len(ids[a] & ids[b]) / len(ids[a] | ids[b])
        loops = any(map(str.__eq__, cells[a], cells[b]))
        graph = nx.Graph([*zip(cells[a], cells[b], strict=True)] if size <= 2000 else [(0, 1)])
        star = len(ids[a]) == 1 and len(ids[b]) == size
        strangers = not star and (shared == 0 or (shared < 0.2 and len(ids[a]) > 50))
        unlike = "" in ids[a] | ids[b] or table.holds_words(a) != table.holds_words(b)
        return loops + (not nx.is_connected(graph)) + unlike + strangers + counts_up[a], -shared

    usual, best = (able[0], able[1]), min(combinations(able, 2), key=faults)
    ours, theirs = faults(usual), faults(best)
    # A first column that counts the rows may be an index, so a tie with the next pair is asked.
    indexed = counts_up[able[0]] and faults((able[1], able[2])) <= ours
    if theirs[0] < ours[0] or (theirs < ours and ours[0] == 0) or indexed:
        near = min(pairwise(able[1:]), key=faults)
        raise table.either("--ends", *dict.fromkeys([usual, near, best]))
    return usual


def _weights(table: Table, ends: Places, weighted: bool) -> tuple[Places, list[float | None]]:
    """The column titled so. Without titles, the one after the ends, unless it may hold times."""
    titled, after = any(map(is_word, table.titles)), range(max(ends) + 1, table.width)
    used = [n for n in (table.having(Role.WEIGHT) if titled else after) if n not in ends][:1]
    cells = table.column(used[0]) if used else [""] * len(table.body)
    if weighted and (given := [n for n, cell in enumerate(cells) if cell]):
        numbers = table.only(given).numbers(used, lambda *_: "weight")[:, 0].tolist()
        return used, list(map(dict(zip(given, numbers, strict=True)).get, range(len(cells))))
    zeros = [0.0 if cell and _ZERO.fullmatch(cell) else None for cell in cells]
    if 0.0 in zeros and (titled or (len(after) == 1 and re.search("[.,]", "".join(cells)))):
        return used, zeros
    if 0.0 in zeros and len(after) == 1:
        table.note(f"rows with 0 in column {used[0] + 1} are links, unless it is titled weight.")
    return [], [None] * len(cells)


def _check_rows(table: Table, ends: set[str], lone: Table) -> None:
    """Refuses halves of links, uneven rows that may hide links, and NaN among numbered agents."""
    for n, cell in enumerate(names := lone.column(0)):
        if not ends or ends.intersection([cell, *re.split(r"[\s,;|]+", cell)]):
            advice = "Write two ids a line, with the same separator in the whole file."
            raise lone.row(n).error(f"{quote(cell)} is not a link.", advice)
    if names:
        table.note(f"{counted(len(names), 'agent')} with no link: {listing([*map(quote, names)])}.")
    least, spaced = min(len(row.cells) for row in table.body), table.separator == SPACE
    for n, (_, cells) in enumerate(() if table.header else table.body):
        if cells[least:] and any(c in ends or (spaced and is_word(c)) for c in cells[least:]):
            fault = f"it has {len(cells)} cells where other rows have {least}. Write one link a"
            raise table.row(n).error(fault, "line, and quote an id that holds a space.")
    if 0 < 4 * len(odd := sorted(end for end in ends if end and not is_number(end))) <= len(ends):
        for gap in filter(GAP.fullmatch, odd):
            n = next(n for n, row in enumerate(table.body) if gap in row.cells)
            raise table.row(n).error(f"{quote(gap)} stands for an id. Fill it in.")
        table.note(f"the agents are numbered, except {listing([*map(quote, odd)])}.")


def _directions(table: Table, said: bool | None) -> tuple[Places, list[bool | None]]:
    """Gephi's Type column gives directions. One that gives none holds some other type."""
    for column in (n for n, title in enumerate(table.titles) if key(title) == "type"):
        if _DIRECTIONS.keys() & map(str.lower, cells := table.column(column)):
            for n in (n for n, c in enumerate(cells) if c and c.lower() not in _DIRECTIONS):
                raise table.row(n).error(f"{quote(cells[n])} is not Directed or Undirected.")
            return [column], [_DIRECTIONS.get(cell.lower(), said) for cell in cells]
    return [], [said] * len(table.body)
