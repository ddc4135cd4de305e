"""Adjacency lists, in which each row is an agent and then its neighbours."""

import re

from protcon.inputs.graphs.links import ListedLink, Listing, is_mirrored
from protcon.inputs.table import SPACE, Table


def neighbours_listing(table: Table) -> Listing | None:
    """The links of a text's rows, header and all. None if they are no adjacency lists."""
    if _is_signed_by_networkx(table):
        return _signed_listing(table)
    rows = [row.cells for row in table.body]
    if table.separator in (SPACE, "\t", ",") and _show_themselves(rows):
        return _listing(table, rows)
    return None


def _is_signed_by_networkx(table: Table) -> bool:
    """write_adjlist starts with comments, of which one gives the time in GMT."""
    return any(comment.startswith("GMT ") for comment in table.comments)


def _signed_listing(table: Table) -> Listing | None:
    rows = [row.cells for row in table.body]
    # The last rows are often agents alone, which show no separator.
    if all(len(cells) == 1 for cells in rows):
        rows = [re.split(r"[,;|]", cells[0]) for cells in rows]
    if not _have_one_row_an_agent(rows):
        advice = "Save it with write_edgelist, or as GraphML if its ids hold spaces."
        raise table.error("this adjacency list of networkx has not one row an agent.", advice)
    return _listing(table, rows) if _pairs(rows) else None


def _show_themselves(rows: list[list[str]]) -> bool:
    """Whether unsigned rows cannot well be a list of links.

    They differ in length and have one row an agent. And either some agent stands alone, or every
    link is given from both its ends.
    """
    lengths = set(map(len, rows))
    if len(lengths) == 1 or not _have_one_row_an_agent(rows):
        return False
    return 1 in lengths or is_mirrored(_pairs(rows))


def _have_one_row_an_agent(rows: list[list[str]]) -> bool:
    """Whether no agent starts two rows, and every neighbour starts one."""
    agents = {cells[0] for cells in rows}
    return len(agents - {""}) == len(rows) and all(map(agents.issuperset, rows))


def _pairs(rows: list[list[str]]) -> list[tuple[str, str]]:
    return [(agent, neighbour) for agent, *neighbours in rows for neighbour in neighbours]


def _listing(table: Table, rows: list[list[str]]) -> Listing:
    table.note("adjacency lists; each row's first agent sends to the others.")
    links = [ListedLink(*pair) for pair in _pairs(rows)]
    return Listing(table, links, [cells[0] for cells in rows])
