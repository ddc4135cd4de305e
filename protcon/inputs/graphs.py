"""Graphs, from a file in any supported format, from networkx or from a DataFrame."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from protcon.inputs import graph_formats as formats
from protcon.inputs import matrix
from protcon.inputs.cells import split_text
from protcon.inputs.edge_list import ZERO, stated_direction, table_listing
from protcon.inputs.links import Listing
from protcon.inputs.source import Hints, Source
from protcon.inputs.table import Row
from protcon.inputs.tables import as_table, opened, uncollected
from protcon_core.errors import InputError, LimitError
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
    """Content tells the format. Agents come in natural order, but networkx's in their own."""
    source, content = opened(given, "the graph", hints, notes)
    if hasattr(content, "is_directed"):
        listing = formats.listing_of(content, source, content.is_directed())
        return listing.graph(None, weighted, sort=False)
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
        listing = table_listing(as_table(source, content), None, weighted)
    return listing.graph(directed, weighted)


def _from_text(text: str, source: Source, weighted: bool) -> Listing:
    for pattern in (pattern for pattern in _FORMATS if re.search(pattern, text[:10_000])):
        return _FORMATS[pattern](text, source)
    if other := re.search(_OTHER_FORMATS, text[:4000]):
        raise source.error(f"{other.lastgroup} files are not read. Export it as GraphML or CSV.")

    def weight_cell(attributes: re.Match[str]) -> str:
        """networkx ends each row with a dict: 0 1 {'weight': 2}. A weight of 0 always matters."""
        found = re.search(r"'weight': (?:np\.\w+\()?([^,)}]+)", attributes[0])
        kept = found and (weighted or ZERO.fullmatch(found[1]))
        return attributes[0][0] + found[1] if found and kept else ""

    text, attributed = _ATTRIBUTES.subn(weight_cell, text) if "{" in text else (text, 0)
    try:  # The top of a long list can show too many agents, which spares reading the rest.
        if len(text) > 2 * _HEAD:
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
    return table_listing(table, said, weighted)
