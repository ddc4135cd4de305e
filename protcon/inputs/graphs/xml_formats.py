"""GraphML and GEXF, the two formats that are XML."""

import io
import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from protcon.inputs.graphs.links import ListedLink, Listing, networkx_listing
from protcon.inputs.sizes import check_counts
from protcon.inputs.source import InputSource

XML_OPENING = re.compile(r"(?i)\A\s*<(\?xml|!--|!doctype|graphml|gexf|html)")
_DIRECTED = {"directed": True, "true": True, "1": True}
_DIRECTED |= {"undirected": False, "false": False, "0": False}


def xml_listing(text: str, source: InputSource) -> Listing:
    """Entities are refused, since a few of them can unfold into gigabytes."""
    if "<!ENTITY" in text:
        raise source.error("it defines XML entities, which are not read. Export it without them.")
    nodes = len(re.findall(r"<node[\s>]", text))
    edges = len(re.findall(r"<edge[\s>]", text))
    check_counts(source, nodes, edges)
    kind = "GEXF" if "<gexf" in text[:10_000] else "GraphML"
    source.note(f"{kind}; agents are named by each node's id.")
    # The text is decoded already, so the encoding that it declares no longer holds.
    text = re.sub(r"<\?xml[^>]*>", "", text, count=1).lstrip()
    with source.parsing(kind):
        return _gexf_listing(text, source) if kind == "GEXF" else _graphml_listing(text, source)


def _gexf_listing(text: str, source: InputSource) -> Listing:
    import networkx as nx

    # networkx knows only some versions, and their nodes and edges do not differ.
    text = re.sub(r'xmlns="[^"]*"', 'xmlns="http://www.gexf.net/1.2draft"', text, count=1)
    graph = nx.read_gexf(io.BytesIO(text.encode()))
    return networkx_listing(graph, source, graph.is_directed())


def _graphml_listing(text: str, source: InputSource) -> Listing:
    """networkx's reader would refuse mixed directions, or any mistyped attribute."""
    root = ElementTree.fromstring(text)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    graphs = root.findall("graph")
    if root.tag != "graphml" or len(graphs) != 1 or graphs[0].findall(".//hyperedge"):
        raise source.error("it is XML, but not GraphML with one graph and no hyperedges.")
    links = _graphml_links(graphs[0], _weight_keys(root))
    return Listing(source, links, _graphml_nodes(graphs[0], links))


def _weight_keys(root: Element) -> list[Element]:
    """The declarations of edges' attributes that are called weight."""
    of_edges = [key for key in root.findall("key") if key.get("for", "all") in ("edge", "all")]
    return [key for key in of_edges if key.get("attr.name", key.get("id", "")).lower() == "weight"]


def _graphml_links(graph: Element, weight_keys: list[Element]) -> list[ListedLink]:
    """An edge's own weight and direction come before the defaults."""
    key_ids = {key.get("id") for key in weight_keys}
    usual_weight = weight_keys[0].findtext("default") if weight_keys else None
    usual_direction = _DIRECTED.get(graph.get("edgedefault", ""))
    links = []
    for edge in graph.iter("edge"):
        weights = (data.text for data in edge.findall("data") if data.get("key") in key_ids)
        weight = next(weights, usual_weight)
        directed = _DIRECTED.get(edge.get("directed", ""), usual_direction)
        links.append(ListedLink(edge.get("source", ""), edge.get("target", ""), weight, directed))
    return links


def _graphml_nodes(graph: Element, links: list[ListedLink]) -> list[str]:
    """A node that holds a graph is a box drawn around others, unless a link ends at it."""
    ends = {end for link in links for end in (link.sender, link.listener)}
    agents = (n for n in graph.iter("node") if n.find("graph") is None or n.get("id") in ends)
    return [node.get("id", "") for node in agents]
