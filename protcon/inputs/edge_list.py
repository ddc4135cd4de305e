"""Edge lists: plain, SNAP, KONECT, networkx's, and CSV with a header as Gephi writes it."""

import re
from collections.abc import Sequence

from protcon.inputs.adjacency import adjacency_listing
from protcon.inputs.edge_header import Columns, find_columns
from protcon.inputs.hints import Hints
from protcon.inputs.links import MAX_LISTED, Link, Listing, check_link_count
from protcon.inputs.names import check_agent_count, count, quote
from protcon.inputs.numerals import GAP, is_number, is_word, plain_ids
from protcon.inputs.separators import SPACE
from protcon.inputs.table import Row, Table, is_total, split_table
from protcon_core.errors import InputError, listing
from protcon_core.limits import MAX_AGENTS

_HEAD = 500_000
_DIRECTIONS = {"directed": True, "undirected": False, "mutual": False}
_ARROWS = {"->": True, "-->": True, "→": True, "--": False, "<->": False, "-": None}
_ATTRIBUTES = re.compile(r"[ \t,;]\{(?:'.*)?\}[ \t]*$", re.MULTILINE)
_WEIGHT = re.compile(r"'weight': (?:np\.\w+\()?([^,)}]+)")


def parse_edge_list(
    text: str, source: str, hints: Hints, weighted: bool, notes: list[str]
) -> Listing:
    if "{" in text:
        # networkx ends each row with a dict: 0 1 {'weight': 2}.
        text = _ATTRIBUTES.sub(lambda found: _weight_cell(found[0], weighted), text)
    _check_head(text, source, hints)
    table = split_table(text, source, hints, notes, MAX_LISTED)
    check_link_count(len(table.rows) - 1, source, MAX_LISTED)
    if matrix := adjacency_listing(table, notes):
        return matrix
    said = _stated_direction(table)
    arrow = table.rows[-1].cells[1:2]
    if table.separator == SPACE and arrow and arrow[0] in _ARROWS:
        said = _ARROWS[arrow[0]]
        for row in table.rows:
            if row.cells[1:2] == arrow:
                del row.cells[1]
    columns, body = find_columns(table, hints, notes)
    if (
        len(body) > 1
        and is_total(body[-1])
        and not any(body[-1].cells[0] in r.cells for r in body[:-1])
    ):
        table.note_skipped([body.pop()], "a total", notes)
    lone = [row for row in body if len(row.cells) == 1 and columns.sender == 0]
    body = [row for row in body if len(row.cells) > 1 or columns.sender != 0]
    ends = _ends(body, columns)
    check_agent_count(len(ends), source)
    _check_lone(table, lone, ends, notes)
    if not columns.titled:
        _check_shape(table, body, ends)
        used = 3 if weighted else 2
        if len(body[0].cells) > used:
            notes.append(f"{source}: one link a row; columns after the first {used} were ignored.")
    _check_odd_ids(table, body, columns, ends, notes)
    plain = plain_ids(ends)
    weights = _weights(table, body, columns.weight if weighted else None)
    kinds = _kinds(table, body, columns.kind)
    links = []
    for row, weight in zip(body, weights, strict=True):
        a, b = _cell(row, columns.sender), _cell(row, columns.listener)
        directed = said if columns.kind is None else kinds.get(_cell(row, columns.kind), said)
        links.append(Link(plain.get(a, a), plain.get(b, b), weight, directed, row.line))
    nodes = {plain.get(end, end) for end in ends} | {row.cells[0] for row in lone}
    return Listing(source, links, sorted(nodes) if lone else None)


def _cell(row: Row, n: int) -> str:
    return row.cells[n] if n < len(row.cells) else ""


def _weight_cell(attributes: str, weighted: bool) -> str:
    weight = _WEIGHT.search(attributes) if weighted else None
    return attributes[0] + weight[1] if weight else ""


def _check_head(text: str, source: str, hints: Hints) -> None:
    """The top of a file that is far too large shows it, which spares reading the rest."""
    if len(text) <= _HEAD:
        return
    try:
        head = split_table(text[: text.rfind("\n", 0, _HEAD) + 1], source, hints, [], MAX_LISTED)
        columns, body = find_columns(head, hints, [])
    except InputError:
        return
    if len(_ends(body, columns)) > MAX_AGENTS + 1:
        raise InputError(
            f"{source} has more than the limit of {MAX_AGENTS:,} agents. Use a part of it."
        )


def _ends(body: Sequence[Row], columns: Columns) -> set[str]:
    return {_cell(row, n) for row in body for n in (columns.sender, columns.listener)}


def _stated_direction(table: Table) -> bool | None:
    for comment in table.comments:
        if re.match(r"bip (un|pos|multi|weighted|signed|dynamic|positive)", comment):
            raise InputError(
                f"{table.source} is a bipartite KONECT network, whose two columns number "
                "different nodes. Give the two kinds different ids, and remove the bip line."
            )
        if re.match(r"(un)?directed( graph\b|$)|a?sym( \w+)?$", comment, re.IGNORECASE):
            return comment.lower().startswith(("directed", "asym"))
    return None


def _check_lone(table: Table, lone: Sequence[Row], ends: set[str], notes: list[str]) -> None:
    """A row of one cell is an agent with no link, unless it is half of a link."""
    for row in lone:
        if (
            not ends
            or row.cells[0] in ends
            or ends.intersection(re.split(r"[\s,;|]+", row.cells[0]))
        ):
            raise InputError(
                f"{table.at(row)}: {quote(row.cells[0])} is not a link. Write two ids a line, "
                "with the same separator in the whole file."
            )
    if lone:
        names = listing([quote(row.cells[0]) for row in lone])
        notes.append(f"{table.source}: {count(len(lone), 'agent')} listed with no link: {names}.")


def _check_shape(table: Table, body: Sequence[Row], ends: set[str]) -> None:
    """Refuses other tables whose first two columns would pass for links."""
    square = len(body) > 2 and all(len(row.cells) == len(body) for row in body)
    if square and all(re.fullmatch(r"[01]([.,/]\d+)?(e[-+]\d+)?", end) for end in ends):
        raise InputError(
            f"{table.source} looks like a matrix of weights, not a list of links. "
            "Give it to --matrix."
        )
    least = min(len(row.cells) for row in body)
    for row in body:
        extra = row.cells[least:]
        if any(cell in ends or (table.separator == SPACE and is_word(cell)) for cell in extra):
            raise InputError(
                f"{table.at(row)} has {len(row.cells)} cells where other rows have {least}. Write "
                "one link a line with the same columns, and quote an id that holds a space."
            )


def _check_odd_ids(
    table: Table, body: Sequence[Row], columns: Columns, ends: set[str], notes: list[str]
) -> None:
    """Among numbered agents, NaN or a stray word is more likely a slip than a name."""
    odd = {end for end in ends if end and not is_number(end)}
    if not odd or 4 * len(odd) > len(ends):
        return
    for row in body:
        for end in odd.intersection((_cell(row, columns.sender), _cell(row, columns.listener))):
            if GAP.fullmatch(end):
                raise InputError(f"{table.at(row)}: {quote(end)} stands for an id. Fill it in.")
    names = listing([quote(end) for end in sorted(odd)])
    notes.append(f"{table.source}: the agents are numbered, except {names}.")


def _kinds(table: Table, body: Sequence[Row], column: int | None) -> dict[str, bool]:
    """Gephi's Type column gives directions. One that gives none holds some other type."""
    if column is None:
        return {}
    rows = {_cell(row, column): row for row in reversed(body)}
    kinds = {cell: _DIRECTIONS[cell.lower()] for cell in rows if cell.lower() in _DIRECTIONS}
    for cell, row in rows.items():
        if kinds and cell and cell not in kinds:
            raise InputError(
                f"{table.at(row)}: the type is {quote(cell)}. Use Directed or Undirected."
            )
    return kinds


def _weights(table: Table, body: Sequence[Row], column: int | None) -> list[float | None]:
    weights: list[float | None] = [None] * len(body)
    if column is not None:
        given = [n for n, row in enumerate(body) if _cell(row, column)]
        cells = [body[n].cells[column] for n in given]
        numbers = table.numbers(cells, lambda n: table.at(body[given[n]]) + ", weight")
        for n, number in zip(given, numbers.tolist(), strict=True):
            weights[n] = number
    return weights
