"""Graphs, from a file in any supported format, from networkx or from a DataFrame."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from protcon.inputs import graph_formats as formats
from protcon.inputs import matrix
from protcon.inputs.cells import split_text
from protcon.inputs.edge_list import ZERO, edge_listing, stated_direction
from protcon.inputs.hints import Hints
from protcon.inputs.links import Listing, build_graph
from protcon.inputs.source import LimitError, Source
from protcon.inputs.table import Row, Table
from protcon.inputs.tables import as_table, opened, uncollected
from protcon_core.errors import InputError
from protcon_core.graph import Graph
from protcon_core.limits import MAX_LINKS

_HEAD = 2_000_000
_FORMATS = {
    r"(?i)\A\s*<(\?xml|!--|!doctype|graphml|gexf|html)": formats.parse_xml,
    matrix.MARKET: matrix.market_listing,
    formats.GML: formats.parse_gml,
    r"(?im)^\s*\*vertices\s+\d": formats.parse_pajek,
}
# Read as edge lists, these would give agents named after their keywords.
_OTHER_FORMATS = r"(?im)^\s*(?P<DOT>(strict\s+)?(di)?graph\b[^\n{]*\s*\{)|^(?P<GDF>nodedef>)"
_OTHER_FORMATS += r"|^(?P<DIMACS>p\s+(edge|col|sp|max)\s+\d+\s+\d)|^(?P<UCINET>dl[\s,]+n\s*=)"
_ATTRIBUTES = re.compile(r"(?m)[ \t,;]\{(?:'.*)?\}[ \t]*$")


@uncollected()
def read_graph(
    given: Any, directed: bool | None, hints: Hints, notes: list[str], *, weighted: bool = False
) -> Graph:
    """The graph in a file or a table, with agents in natural order. Content tells the format."""
    source, content = opened(given, "the graph", hints, notes)
    dense = isinstance(content, np.ndarray) and content.shape == content.shape[:1] * 2 > (3, 3)
    # An object that holds no table either is refused as a faulty node-link graph.
    flat = isinstance(content, dict) and not {dict, list} & {*map(type, content.values())}
    if flat or (isinstance(content, dict) and content.keys() & {"nodes", "links", "edges"}):
        listing = formats.parse_node_link(content, source)
    elif dense or hasattr(content, "tocoo"):
        listing = matrix.matrix_listing(content, source)
    elif isinstance(content, str):
        listing = _from_text(content, source, weighted)
    else:
        listing = _from_table(as_table(source, content), None, weighted)
    return build_graph(source, listing, directed, weighted)


def _from_text(text: str, source: Source, weighted: bool) -> Listing:
    for pattern in (pattern for pattern in _FORMATS if re.search(pattern, text[:10_000])):
        return _FORMATS[pattern](text, source)
    if other := re.search(_OTHER_FORMATS, text[:4000]):
        raise source.error(f"{other.lastgroup} files are not read. Export it as GraphML or CSV.")

    def weight_cell(attributes: re.Match[str]) -> str:
        """networkx ends each row with a dict: 0 1 {'weight': 2}. A weight of 0 always matters."""
        found = re.search(r"'weight': (?:np\.\w+\()?([^,)}]+)", attributes[0])
        return (
            attributes[0][0] + found[1] if found and (weighted or ZERO.fullmatch(found[1])) else ""
        )

    text, attributed = _ATTRIBUTES.subn(weight_cell, text) if "{" in text else (text, 0)
    try:
        if len(text) > 5 * _HEAD:
            _from_text(text[: text.rfind("\n", 0, _HEAD) + 1], replace(source, notes=[]), False)
    except InputError as error:
        if isinstance(error, LimitError):
            raise
    table = split_text(text, source, 2 * MAX_LINKS)
    if not (source.hints.ends or attributed) and (lists := formats.adjacency_lists(table)):
        return lists
    said, table = stated_direction(table), as_table(source, table)
    if attributed and not table.header:
        table = replace(table, header=Row(0, ["source", "target", "weight"]))
    return _from_table(table, said, weighted)


def _from_table(table: Table, said: bool | None, weighted: bool) -> Listing:
    square = None if table.hints.ends else matrix.adjacency_listing(table)
    return square or edge_listing(table, said, weighted)


def from_networkx(graph: Any, notes: list[str], *, weighted: bool = False) -> Graph:
    """A networkx graph of any class, in its own order of nodes, with ids `str(node)`."""
    import networkx as nx

    source = Source("the graph", notes=notes)
    if not isinstance(graph, nx.Graph):
        raise source.error(
            f"it is of type {type(graph).__name__}. Give a networkx graph or a table."
        )
    listing = formats.networkx_listing(graph, source, graph.is_directed())
    return build_graph(source, listing, None, weighted, sort=False)
