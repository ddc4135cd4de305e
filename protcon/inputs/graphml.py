"""GraphML. networkx's reader refuses mixed directions and mistyped attributes that play no part."""

from xml.etree import ElementTree

from protcon.inputs.links import Link, Listing
from protcon.inputs.names import quote
from protcon_core.errors import InputError

_DEFAULTS = {"directed": True, "undirected": False}
_FLAGS = {"true": True, "1": True, "false": False, "0": False}


def parse_graphml(text: str, source: str) -> Listing:
    if "<!ENTITY" in text:
        raise InputError(f"{source} defines XML entities, which are not read. Export it again.")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{source} is not valid XML: {error}. Export it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "graphml":
        raise InputError(f"{source} is XML of the kind {quote(root.tag)}. Export it as GraphML.")
    graphs = root.findall("graph")
    if len(graphs) != 1:
        raise InputError(f"{source} holds {len(graphs)} graphs. Give a file with one.")
    if graphs[0].find(".//hyperedge") is not None:
        raise InputError(f"{source} has hyperedges. Write each as links between two nodes.")
    keys = [
        key
        for key in root.findall("key")
        if key.get("attr.name", key.get("id", "")).lower() == "weight"
        and key.get("for", "all") in ("edge", "all")
    ]
    ids = {key.get("id") for key in keys}
    usual = keys[0].findtext("default") if keys else None
    default = _DEFAULTS.get(graphs[0].get("edgedefault", ""))
    links = [
        Link(
            edge.get("source", ""),
            edge.get("target", ""),
            next((data.text for data in edge.findall("data") if data.get("key") in ids), usual),
            _FLAGS.get(edge.get("directed", ""), default),
        )
        for edge in graphs[0].iter("edge")
    ]
    # A node that holds a graph is a box drawn around others, unless a link ends at it.
    ends = {end for link in links for end in link[:2]}
    nodes = [n for n in graphs[0].iter("node") if n.find("graph") is None or n.get("id") in ends]
    return Listing(source, links, [node.get("id", "") for node in nodes])
