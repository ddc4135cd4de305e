"""The links in a table: plain, SNAP, KONECT, networkx's, or headed as pandas and Gephi write.

A table is tried as adjacency lists, if it is text, and then as a matrix. Failing those it has one
link a row: `first_row` finds its header, `ends` its two columns of agents, and `link_columns` the
weights and directions.
"""

import re
from dataclasses import replace

from protcon.inputs.agent_ids import plain_ids
from protcon.inputs.cells import table_of
from protcon.inputs.formats.text import split_text
from protcon.inputs.graphs.adjacency import adjacency_listing
from protcon.inputs.graphs.adjacency_lists import neighbours_listing
from protcon.inputs.graphs.ends import find_ends
from protcon.inputs.graphs.first_row import settle_first_row
from protcon.inputs.graphs.link_columns import apply_switches, find_directions, find_weights
from protcon.inputs.graphs.links import ListedLink, Listing
from protcon.inputs.numerals import GAP, is_number, is_word
from protcon.inputs.sizes import check_counts
from protcon.inputs.source import InputSource, quote
from protcon.inputs.table import SPACE, Row, Table
from protcon.inputs.tables import as_table
from protcon_core.errors import InputError, LimitError, listing
from protcon_core.limits import MAX_LINKS
from protcon_core.words import counted

_HEAD = 2_000_000
"""This many characters of a long list are enough to show that it has too many agents."""
_NETWORKX_ATTRIBUTES = re.compile(
    r"(?m)^((?>.*?[ \t,;](?=\{['}])))"  # The ends, up to the first {' or {}.
    r"\{(?=(?:'.*)?'weight': (?:np\.\w+\()?([^,)}\n]+)|)"  # The weight, if the dict has one.
    r"(?:'.*)?\}[ \t]*$"
)
_ARROWS = {"->": True, "-->": True, "→": True, "--": False, "<->": False, "-": None}
"""Whether each stands for a directed link."""
_BIPARTITE = re.compile(r"bip (un|pos|multi|weighted|signed|dynamic|positive)")
_DIRECTED = re.compile(r"(?i)directed( graph\b|$)|asym( \w+)?$")
_UNDIRECTED = re.compile(r"(?i)undirected( graph\b|$)|sym( \w+)?$")


def text_listing(text: str, source: InputSource, weighted: bool) -> Listing:
    """The links in a text that names no format of its own."""
    text, had_attributes = _without_attributes(text)
    if len(text) > 2 * _HEAD:
        _refuse_by_head(text, source)
    table = split_text(text, source, 2 * MAX_LINKS)
    if not (source.hints.ends or had_attributes):
        lists = neighbours_listing(table)
        if lists:
            return lists
    arrow = _take_out_arrows(table)
    directed = _ARROWS[arrow] if arrow else _direction_in_comments(table)
    table = as_table(source, table)
    if had_attributes and not table.header and not any(map(is_word, table.column(2))):
        table = replace(table, header=Row(0, ["source", "target", "weight"]))
    return table_listing(table, directed, weighted)


def table_listing(table: Table, directed: bool | None, weighted: bool) -> Listing:
    """`directed` is what the file says of all its links. --ends says that it is no matrix."""
    if not table.hints.ends:
        matrix = adjacency_listing(table)
        if matrix:
            return matrix
        if _has_a_link_in_each_column(table):
            links = zip(table.body[0].cells, table.body[1].cells, strict=True)
            turned = table_of(table, links, ["first row", "second row"])
            return _rows_listing(turned, directed, weighted, "one link a column")
    return _rows_listing(table, directed, weighted, "one link a row")


def _without_attributes(text: str) -> tuple[str, bool]:
    """networkx ends each row with a dict, as in 0 1 {'weight': 2}. Only the weight is kept."""
    if "{" not in text:
        return text, False
    text, count = _NETWORKX_ATTRIBUTES.subn(r"\1\2", text)
    return text, count > 0


def _refuse_by_head(text: str, source: InputSource) -> None:
    """Spares reading all of a list whose top is past a limit already."""
    head = text[: text.rfind("\n", 0, _HEAD) + 1]
    try:
        text_listing(head, replace(source, notes=[]), weighted=False)
    except LimitError:
        raise
    except InputError:
        pass  # Any other fault may come of the cut. If not, the whole file shows it again.


def _take_out_arrows(table: Table) -> str | None:
    """If the last row is like `a -> b`, removes that arrow from all rows, and returns it."""
    last = table.body[-1].cells
    if table.separator != SPACE or len(last) < 2 or last[1] not in _ARROWS:
        return None
    arrow = last[1]
    for row in table.body:
        if row.cells[1:2] == [arrow]:
            del row.cells[1]
    return arrow


def _direction_in_comments(table: Table) -> bool | None:
    """SNAP starts with `# Directed graph`, and KONECT with `% asym`, `% sym` or `% bip`."""
    for comment in table.comments:
        if _BIPARTITE.match(comment):
            fault = "it is a bipartite KONECT network, whose two columns number different nodes."
            raise table.error(fault, "Give the two kinds different ids, and remove the bip line.")
        if _DIRECTED.match(comment):
            return True
        if _UNDIRECTED.match(comment):
            return False
    return None


def _has_a_link_in_each_column(table: Table) -> bool:
    """PyG and MATLAB keep the senders in one row and the listeners in a second.

    Such rows have four cells or more, and enough links to join all the agents that they name. Rows
    of four or five cells with the same cell in one column are two links with further columns.
    """
    if table.header or len(table.body) != 2:
        return False
    senders, listeners = (row.cells for row in table.body)
    if len(senders) != len(listeners) or len(senders) < 4:
        return False
    may_be_connected = len(senders) >= len({*senders, *listeners}) - 1
    has_self_loop = any(map(str.__eq__, senders, listeners))
    return may_be_connected and (len(senders) > 5 or not has_self_loop)


def _rows_listing(table: Table, directed: bool | None, weighted: bool, how: str) -> Listing:
    check_counts(table, listed=len(table.body))
    table, lone = _set_lone_cells_aside(table)
    table = settle_first_row(table)
    ends = find_ends(table, is_known_list=directed is not None or weighted)
    senders, listeners = map(table.column, ends)
    names = {*senders, *listeners}
    check_counts(table, len(names))
    _check_lone_cells(lone, names if ends[0] == 0 else set())
    _check_long_rows(table, names)
    _check_words_among_numbers(table, names)

    weight_columns, weights = find_weights(table, ends, weighted)
    direction_columns, directions = find_directions(table, directed)
    switch_columns, weights = apply_switches(table, weights)
    uses = {
        "ends": ends,
        "weights": weight_columns,
        "directions": direction_columns,
        "on or off": switch_columns,
    }
    table.describe(how, uses)

    ids = plain_ids(names)
    columns = zip(senders, listeners, weights, directions, table.body, strict=True)
    links = [ListedLink(ids[a], ids[b], w, way, row.line) for a, b, w, way, row in columns]
    nodes = sorted({*ids.values(), *lone.column(0)}) if lone.body else None
    return Listing(table, links, nodes, "line" if table.separator else "row")


def _set_lone_cells_aside(table: Table) -> tuple[Table, Table]:
    """The rows of links, and those of one cell, which are agents with no link.

    A first row of one cell is a title, unless a header stands above it.
    """
    rows = table.body
    if len(rows[0].cells) == 1 < table.width and not table.header:
        table.note(f"skipped line {rows[0].line} as a title.")
        rows = rows[1:]
    lone = replace(table, body=[row for row in rows if len(row.cells) == 1])
    links = replace(table, body=[row for row in rows if len(row.cells) > 1])
    if not links.body:
        raise _not_a_link(lone, 0)
    return links, lone


def _check_lone_cells(lone: Table, names: set[str]) -> None:
    """A lone cell that holds a linked agent is half of a link, or one with another separator.

    `names` is empty if ids do not come first in a row, and then no lone cell can be an agent.
    """
    cells = lone.column(0)
    for n, cell in enumerate(cells):
        if not names or names.intersection([cell, *re.split(r"[\s,;|]+", cell)]):
            raise _not_a_link(lone, n)
    if cells:
        lone.note(f"{counted(len(cells), 'agent')} with no link: {listing([*map(quote, cells)])}.")


def _not_a_link(lone: Table, n: int) -> InputError:
    advice = "Write two ids a line, with the same separator in the whole file."
    return lone.row(n).error(f"{quote(lone.body[n].cells[0])} is not a link.", advice)


def _check_long_rows(table: Table, names: set[str]) -> None:
    """With no header, a row's extra cell may be a further neighbour, or the rest of a name."""
    if table.header:
        return
    shortest = min(len(row.cells) for row in table.body)
    spaced = table.separator == SPACE
    for n, row in enumerate(table.body):
        for cell in row.cells[shortest:]:
            if cell in names or (spaced and is_word(cell)):
                fault = f"it has {len(row.cells)} cells where other rows have {shortest}."
                advice = "Write one link a line, and quote an id that holds a space."
                raise table.row(n).error(fault, advice)


def _check_words_among_numbers(table: Table, names: set[str]) -> None:
    """If three ids in four are numbers, the others get a note, and one like NaN is refused."""
    others = sorted(name for name in names if name and not is_number(name))
    if not others or 4 * len(others) > len(names):
        return
    gap = next(filter(GAP.fullmatch, others), None)
    if gap:
        n = next(n for n, row in enumerate(table.body) if gap in row.cells)
        raise table.row(n).error(f"{quote(gap)} stands for an id. Fill it in.")
    table.note(f"the agents are numbered, except {listing([*map(quote, others)])}.")
