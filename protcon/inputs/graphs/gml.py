"""GML, which networkx parses."""

import re
from typing import Any

from protcon.inputs.graphs.links import Listing, networkx_listing
from protcon.inputs.sizes import check_counts
from protcon.inputs.source import InputSource

GML_OPENING = re.compile(r'(?m)^(?:[ \t]*Creator[ \t]+"[^"\n]*")?[ \t]*graph\s*\[')
_STRING_OR_COMMENT = re.compile(r'"[^"]*"|#.*')
_STRING_OR_BARE_MANTISSA = re.compile(r'("[^"]*")|(?<=\s)[-+]?\d+(?=[eE][-+]?\d)')


def gml_listing(text: str, source: InputSource) -> Listing:
    """A link's weight is its `weight`, or else its `value`."""
    import networkx as nx

    keywords = _STRING_OR_COMMENT.sub(" ", text)
    nodes = len(re.findall(r"\bnode\s*\[", keywords))
    edges = len(re.findall(r"\bedge\s*\[", keywords))
    check_counts(source, nodes, edges)
    with source.parsing("GML"):
        graph = nx.parse_gml(_as_networkx_wants(text).split("\n"), label=None)
    labels = _labels_that_are_ids(graph, keywords)
    source.note(f"GML; agents are named by each node's {'label' if labels else 'id'}.")
    for _, _, attributes in graph.edges(data=True):
        attributes.setdefault("weight", attributes.get("value"))
    stated = re.search(r"\bdirected\s+([01])\b", keywords)
    return networkx_listing(graph, source, stated[1] == "1" if stated else None, labels)


def _as_networkx_wants(text: str) -> str:
    # As a directed multigraph, networkx keeps every link as listed, where it would refuse repeats.
    text = GML_OPENING.sub(r"\g<0> multigraph 1 directed 1 ", text, count=1)
    # It reads 1e-3 as the number 1 and a key, so such a number gets its decimal point.
    return _STRING_OR_BARE_MANTISSA.sub(lambda found: found[1] or found[0] + ".0", text)


def _labels_that_are_ids(graph: Any, keywords: str) -> dict[Any, str] | None:
    """networkx signs no file, numbers its nodes from 0, and keeps their real ids in the labels."""
    labels = {node: str(label) for node, label in graph.nodes(data="label") if label is not None}
    is_signed = re.search(r"\bCreator\b", keywords)
    counts_from_zero = list(graph) == list(range(len(graph)))
    all_differ = len(set(labels.values())) == len(graph)
    return labels if counts_from_zero and all_differ and not is_signed else None
