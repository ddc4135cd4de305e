"""GML, read by networkx."""

import re

from protcon.inputs.links import MAX_LISTED, Link, Listing, check_link_count
from protcon.inputs.names import check_agent_count, quote
from protcon_core.errors import InputError

_GRAPH = re.compile(r'^(?:[ \t]*Creator[ \t]+"[^"\n]*")?[ \t]*graph\s*\[', re.MULTILINE)
_STRING_OR_COMMENT = re.compile(r'"[^"]*"|#.*')


def is_gml(text: str) -> bool:
    return _GRAPH.search(text[:10_000]) is not None


def parse_gml(text: str, source: str, notes: list[str]) -> Listing:
    import networkx as nx

    bare = _STRING_OR_COMMENT.sub(" ", text)
    check_agent_count(len(re.findall(r"\bnode\s*\[", bare)), source)
    check_link_count(len(re.findall(r"\bedge\s*\[", bare)), source, MAX_LISTED)
    said = re.search(r"\bdirected\s+([01])\b", bare)
    directed = said[1] == "1" if said else None
    # As a directed multigraph, networkx keeps every link as listed, where it would refuse repeats.
    text = _GRAPH.sub(r"\g<0> multigraph 1 directed 1 ", text, count=1)
    # It reads 1e-3 as the number 1 and a key, so such a number gets its decimal point.
    text = re.sub(
        r'("[^"]*")|(?<=\s)([-+]?\d+)(?=[eE][-+]?\d)', lambda m: m[1] or m[2] + ".0", text
    )
    try:
        graph = nx.parse_gml(text.split("\n"), label=None)
    except (
        nx.NetworkXError,
        ValueError,
        TypeError,
        AttributeError,
        LookupError,
        RecursionError,
    ) as error:
        reason = quote(str(error).partition("\n")[0])
        raise InputError(f"{source} is not valid GML: {reason}. Export it again.") from None
    names = {node: str(node) for node in graph}
    labels = {node: str(label) for node, label in graph.nodes(data="label") if label is not None}
    # networkx signs no file, numbers its nodes from 0 and keeps their real ids in the labels.
    renumbered = list(graph) == list(range(len(graph))) and not re.search(r"\bCreator\b", bare)
    if labels and labels != names:
        use_labels = renumbered and len(set(labels.values())) == len(names)
        names = labels if use_labels else names
        used, unused = ("label", "id") if use_labels else ("id", "label")
        notes.append(f"{source}: agents are named by each node's {used}, not its {unused}.")
    links = [
        Link(names[a], names[b], data.get("weight", data.get("value")), directed)
        for a, b, data in graph.edges(data=True)
    ]
    return Listing(source, links, list(names.values()))
