"""Graphs, from a file in any supported format or from networkx."""

import re
from pathlib import Path
from typing import Any

from protcon.inputs.edge_list import parse_edge_list
from protcon.inputs.gml import is_gml, parse_gml
from protcon.inputs.graphml import parse_graphml
from protcon.inputs.hints import Hints
from protcon.inputs.json_text import is_json, parse_json
from protcon.inputs.links import MAX_LISTED, Link, Listing, build_graph, check_link_count
from protcon.inputs.matrix_market import is_matrix_market, matrix_market_listing
from protcon.inputs.names import check_agent_count
from protcon.inputs.node_link import parse_node_link
from protcon.inputs.text import read_text
from protcon_core.errors import InputError
from protcon_core.graph import Graph

_XML = re.compile(r"\s*<(\?xml|!--|!doctype|graphml|gexf|html)", re.IGNORECASE)
# Read as edge lists, these would give agents named after their keywords.
_OTHER_FORMATS = {
    "Graphviz DOT": r"^\s*(strict\s+)?(di)?graph\b[^\n{]*\s*\{",
    "Pajek": r"^\*vertices\s+\d",
    "DIMACS": r"^p\s+(edge|col|sp|max)\s+\d+\s+\d",
    "UCINET DL": r"^dl[\s,]+n\s*=",
    "GDF": r"^nodedef>",
}


def read_graph(
    path: Path, directed: bool | None, hints: Hints, notes: list[str], *, weighted: bool = False
) -> Graph:
    """The file's graph, with agents in natural order. Its content tells the format."""
    source = str(path)
    text = read_text(path, hints, notes)
    if _XML.match(text):
        listing = parse_graphml(text, source)
    elif is_matrix_market(text):
        listing = matrix_market_listing(text, source)
    elif is_json(text):
        listing = parse_node_link(parse_json(text, source), source)
    elif is_gml(text):
        listing = parse_gml(text, source, notes)
    else:
        for kind, pattern in _OTHER_FORMATS.items():
            if re.search(pattern, text[:4000], re.IGNORECASE | re.MULTILINE):
                raise InputError(
                    f"{source} is a {kind} file, which is not read. "
                    "Export it as GraphML, GML or a list of links."
                )
        listing = parse_edge_list(text, source, hints, weighted, notes)
    return build_graph(listing, directed, weighted, notes)


def from_networkx(graph: Any, notes: list[str], *, weighted: bool = False) -> Graph:
    """A networkx graph of any class, in its own order of nodes, with ids `str(node)`."""
    import networkx as nx

    source = "the networkx graph"
    if not isinstance(graph, nx.Graph):
        raise InputError(f"the graph is of type {type(graph).__name__}. Give a networkx graph.")
    check_agent_count(len(graph), source)
    check_link_count(graph.number_of_edges(), source, MAX_LISTED)
    names = {node: str(node) for node in graph}
    directed = graph.is_directed()
    links = [Link(names[a], names[b], w, directed) for a, b, w in graph.edges(data="weight")]
    return build_graph(
        Listing(source, links, list(names.values())), None, weighted, notes, sort=False
    )
