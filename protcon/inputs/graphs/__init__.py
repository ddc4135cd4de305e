"""Graphs, from networkx, a DataFrame, or a file in any format, which its content tells.

Each format's reader gives a Listing of the links as they were written. `links.build_graph` then
checks it and makes the Graph, in one way for all.
"""

import re
from typing import Any

import numpy as np

from protcon.inputs.formats.market import MARKET_BANNER
from protcon.inputs.graphs.edge_list import table_listing, text_listing
from protcon.inputs.graphs.gml import GML_OPENING, gml_listing
from protcon.inputs.graphs.links import Listing, build_graph, networkx_listing
from protcon.inputs.graphs.matrices import market_listing, matrix_listing
from protcon.inputs.graphs.node_link import node_link_listing
from protcon.inputs.graphs.pajek import PAJEK_OPENING, pajek_listing
from protcon.inputs.graphs.xml_formats import XML_OPENING, xml_listing
from protcon.inputs.source import Hints, InputSource
from protcon.inputs.tables import as_table, find_table, opened, uncollected
from protcon_core.graph import Graph

_TEXT_FORMATS = (
    (XML_OPENING, xml_listing),
    (MARKET_BANNER, market_listing),
    (GML_OPENING, gml_listing),
    (PAJEK_OPENING, pajek_listing),
)
_UNREAD_FORMATS = {
    "DOT": re.compile(r"(?im)^\s*(strict\s+)?(di)?graph\b[^\n{]*\s*\{"),
    "GDF": re.compile(r"(?im)^nodedef>"),
    "DIMACS": re.compile(r"(?im)^p\s+(edge|col|sp|max)\s+\d+\s+\d"),
    "UCINET": re.compile(r"(?im)^dl[\s,]+n\s*="),
}
"""Read as lists of links, these would give agents named after their keywords."""


@uncollected()
def read_graph(
    given: Any, directed: bool | None, hints: Hints, notes: list[str], *, weighted: bool = False
) -> Graph:
    """Agents come in natural order, but those of a networkx graph keep their own."""
    source, content = opened(given, "the graph", hints, notes)
    if source.stored or hasattr(type(content), "iloc"):
        return build_graph(_listing(content, source, weighted), directed, weighted)
    if not hasattr(type(content), "is_directed"):
        raise source.error(f"it is a {type(content).__name__}. Give a networkx graph.")
    listing = networkx_listing(content, source, content.is_directed())
    return build_graph(listing, None, weighted, keep_order=True)


def _listing(content: Any, source: InputSource, weighted: bool) -> Listing:
    if isinstance(content, str):
        return _listing_of_text(content, source, weighted)
    if _is_node_link(content, source):
        return node_link_listing(content, source)
    if _is_surely_a_matrix(content):
        return matrix_listing(content, source)
    return table_listing(as_table(source, content), None, weighted)


def _listing_of_text(text: str, source: InputSource, weighted: bool) -> Listing:
    """A format that names itself near its top, or else a table."""
    for opening, read in _TEXT_FORMATS:
        if opening.search(text[:10_000]):
            return read(text, source)
    for name, opening in _UNREAD_FORMATS.items():
        if opening.search(text[:4000]):
            raise source.error(f"{name} files are not read. Export it as GraphML or CSV.")
    return text_listing(text, source, weighted)


def _is_node_link(content: Any, source: InputSource) -> bool:
    """A JSON object with that format's keys. One with no table either is refused as that format."""
    if not isinstance(content, dict):
        return False
    return bool(content.keys() & {"nodes", "links", "edges"}) or not find_table(source, content)


def _is_surely_a_matrix(content: Any) -> bool:
    """A sparse matrix, or a square array of four rows or more.

    A smaller square may be a list of links, so it is judged as a table is.
    """
    if isinstance(content, np.ndarray):
        return content.ndim == 2 and content.shape[0] == content.shape[1] > 3
    return hasattr(content, "tocoo")
