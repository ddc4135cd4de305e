"""Graphs, from networkx, a DataFrame, or a file in any format, which its content tells."""

import io
import json
import re
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import numpy as np

from protcon.inputs.cells import split_text
from protcon.inputs.edge_list import stated_direction, table_listing
from protcon.inputs.links import ListedLink, Listing, check_counts
from protcon.inputs.matrix import MARKET, market_listing, matrix_listing
from protcon.inputs.numerals import is_number, is_word
from protcon.inputs.source import Hints, InputSource, quote
from protcon.inputs.table import SPACE, Row, Table
from protcon.inputs.tables import as_table, find_table, opened, uncollected
from protcon_core.errors import InputError, LimitError
from protcon_core.graph import Graph
from protcon_core.limits import MAX_LINKS

_XML = r"(?i)\A\s*<(\?xml|!--|!doctype|graphml|gexf|html)"
_PAJEK = r"(?im)^\s*\*vertices\s+\d"
_GML = r'(?m)^(?:[ \t]*Creator[ \t]+"[^"\n]*")?[ \t]*graph\s*\['
_HEAD = 2_000_000
# Read as edge lists, these would give agents named after their keywords.
_OTHER_FORMATS = r"(?im)^\s*(?P<DOT>(strict\s+)?(di)?graph\b[^\n{]*\s*\{)|^(?P<GDF>nodedef>)"
_OTHER_FORMATS += r"|^(?P<DIMACS>p\s+(edge|col|sp|max)\s+\d+\s+\d)|^(?P<UCINET>dl[\s,]+n\s*=)"
# networkx ends each row with a dict, as in 0 1 {'weight': 2}, of which the weight is kept.
_WEIGHT = r"(?:'.*)?'weight': (?:np\.\w+\()?([^,)}\n]+)"
_ATTRIBUTES = re.compile(rf"(?m)^((?>.*?[ \t,;](?=\{{['}}])))\{{(?={_WEIGHT}|)(?:'.*)?\}}[ \t]*$")
_LINK_FIELDS = ("source", "from", 0), ("target", "to", 1), ("weight", "value", 2)
_SAID = {"directed": True, "true": True, "1": True, "undirected": False, "false": False, "0": False}


@uncollected()
def read_graph(
    given: Any, directed: bool | None, hints: Hints, notes: list[str], *, weighted: bool = False
) -> Graph:
    """Agents come in natural order, but those of a networkx graph keep their own."""
    source, content = opened(given, "the graph", hints, notes)
    if not (source.stored or hasattr(type(content), "iloc")):
        if not hasattr(type(content), "is_directed"):
            raise source.error(f"it is a {type(content).__name__}. Give a networkx graph.")
        return _listing_of(content, source, content.is_directed()).graph(None, weighted, sort=False)
    dense = isinstance(content, np.ndarray) and content.shape == content.shape[:1] * 2 > (3, 3)
    # An object that holds no table either is refused as a faulty node-link graph.
    named = isinstance(content, dict) and content.keys() & {"nodes", "links", "edges"}
    if named or (isinstance(content, dict) and not find_table(source, content)):
        listing = _parse_node_link(content, source)
    elif dense or hasattr(content, "tocoo"):
        listing = matrix_listing(content, source)
    elif isinstance(content, str):
        listing = _from_text(content, source, weighted)
    else:
        listing = table_listing(as_table(source, content), None, weighted)
    return listing.graph(directed, weighted)


def _from_text(text: str, source: InputSource, weighted: bool) -> Listing:
    parsers = {_XML: _parse_xml, MARKET: market_listing, _GML: _parse_gml, _PAJEK: _parse_pajek}
    for pattern, parse in parsers.items():
        if re.search(pattern, text[:10_000]):
            return parse(text, source)
    if other := re.search(_OTHER_FORMATS, text[:4000]):
        raise source.error(f"{other.lastgroup} files are not read. Export it as GraphML or CSV.")
    text, attributed = _ATTRIBUTES.subn(r"\1\2", text) if "{" in text else (text, 0)
    try:  # The top of a long list can show too many agents, which spares reading the rest.
        if len(text) > 2 * _HEAD:
            _from_text(text[: text.rfind("\n", 0, _HEAD) + 1], replace(source, notes=[]), False)
    except InputError as error:
        if isinstance(error, LimitError):
            raise
    table = split_text(text, source, 2 * MAX_LINKS)
    if not (source.hints.ends or attributed) and (lists := _adjacency_lists(table)):
        return lists
    said, table = stated_direction(table), as_table(source, table)
    if attributed and not table.header and not any(map(is_word, table.column(2))):
        table = replace(table, header=Row(0, ["source", "target", "weight"]))
    return table_listing(table, said, weighted)


def _listing_of(
    graph: Any, source: InputSource, directed: bool | None, names: Any = None
) -> Listing:
    """The links of a networkx graph."""
    check_counts(source, len(graph), graph.number_of_edges())
    names = names or {node: str(node) for node in graph}
    links = [ListedLink(names[a], names[b], w, directed) for a, b, w in graph.edges(data="weight")]
    return Listing(source, links, list(names.values()))


def _parse_gml(text: str, source: InputSource) -> Listing:
    import networkx as nx

    bare = re.sub(r'"[^"]*"|#.*', " ", text)
    check_counts(source, *(len(re.findall(rf"\b{part}\s*\[", bare)) for part in ("node", "edge")))
    # As a directed multigraph, networkx keeps every link as listed, where it would refuse repeats.
    text = re.sub(_GML, r"\g<0> multigraph 1 directed 1 ", text, count=1)
    # It reads 1e-3 as the number 1 and a key, so such a number gets its decimal point.
    text = re.sub(r'("[^"]*")|(?<=\s)[-+]?\d+(?=[eE][-+]?\d)', lambda m: m[1] or m[0] + ".0", text)
    with source.parsing("GML"):
        graph = nx.parse_gml(text.split("\n"), label=None)
    labels = {node: str(label) for node, label in graph.nodes(data="label") if label is not None}
    # networkx signs no file, numbers its nodes from 0 and keeps their real ids in the labels.
    renumbered = list(graph) == list(range(len(graph))) and not re.search(r"\bCreator\b", bare)
    labels = labels if renumbered and len(set(labels.values())) == len(graph) else {}
    source.note(f"GML; agents are named by each node's {'label' if labels else 'id'}.")
    for _, _, data in graph.edges(data=True):
        data.setdefault("weight", data.get("value"))
    said = re.search(r"\bdirected\s+([01])\b", bare)
    return _listing_of(graph, source, _SAID[said[1]] if said else None, labels)


def _parse_xml(text: str, source: InputSource) -> Listing:
    if "<!ENTITY" in text:
        raise source.error("it defines XML entities, which are not read. Export it again.")
    check_counts(source, *(len(re.findall(rf"<{part}[\s>]", text)) for part in ("node", "edge")))
    kind = "GEXF" if "<gexf" in text[:10_000] else "GraphML"
    source.note(f"{kind}; agents are named by each node's id.")
    text = re.sub(r"<\?xml[^>]*>", "", text, count=1).lstrip()
    with source.parsing(kind):
        if kind == "GraphML":
            return _parse_graphml(ElementTree.fromstring(text), source)
        import networkx as nx

        # networkx knows only some versions, and their nodes and edges do not differ.
        text = re.sub(r'xmlns="[^"]*"', 'xmlns="http://www.gexf.net/1.2draft"', text, count=1)
        graph = nx.read_gexf(io.BytesIO(text.encode()))
        return _listing_of(graph, source, graph.is_directed())


def _parse_graphml(root: ElementTree.Element, source: InputSource) -> Listing:
    """networkx would refuse mixed directions, or any mistyped attribute."""
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    graph, *more = root.findall("graph") or [root]
    if root.tag != "graphml" or graph is root or more or graph.findall(".//hyperedge"):
        raise source.error("it is XML, but not GraphML with one graph and no hyperedges.")
    keys = [key for key in root.findall("key") if key.get("for", "all") in ("edge", "all")]
    keys = [key for key in keys if key.get("attr.name", key.get("id", "")).lower() == "weight"]
    usual, links = keys[0].findtext("default") if keys else None, []
    ids = {key.get("id") for key in keys}
    for edge in graph.iter("edge"):
        weight = next((data.text for data in edge.findall("data") if data.get("key") in ids), usual)
        said = _SAID.get(edge.get("directed", ""), _SAID.get(graph.get("edgedefault", "")))
        links.append(ListedLink(edge.get("source", ""), edge.get("target", ""), weight, said))
    # A node that holds a graph is a box drawn around others, unless a link ends at it.
    ends = {end for link in links for end in link[:2]}
    nodes = [n for n in graph.iter("node") if n.find("graph") is None or n.get("id") in ends]
    return Listing(source, links, [node.get("id", "") for node in nodes])


def _parse_pajek(text: str, source: InputSource) -> Listing:
    """networkx's reader takes *Edges for arcs if *Arcs came first, and merges equal labels."""
    names, links, section, row = dict[str, str](), list[ListedLink](), "", 0
    for number, line in enumerate(text.split("\n"), 1):
        cells = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
        if not cells or cells[0].startswith("%"):
            continue
        with source.at(f"line {number}").parsing("Pajek"):
            if cells[0].startswith("*"):
                section, row = cells[0].lower(), 0
                if section == "*vertices" and not names:
                    check_counts(source, int(cells[1]))
                    names = {str(n + 1): str(n + 1) for n in range(int(cells[1]))}
                elif section in ("*partition", "*vector") or (section == "*network" and names):
                    break
            elif section == "*vertices":
                names[cells[0]] = [*cells, names[cells[0]]][1] or cells[0]
            elif section in ("*edges", "*arcs"):
                weight = cells[2] if cells[2:] and is_number(cells[2]) else None
                links.append(ListedLink(cells[0], cells[1], weight, section == "*arcs", number))
            elif section in ("*edgeslist", "*arcslist"):
                links += (
                    ListedLink(cells[0], b, None, "arcs" in section, number) for b in cells[1:]
                )
            elif section == "*matrix":
                row, entries = row + 1, (pair for pair in enumerate(cells, 1) if float(pair[1]))
                links += (
                    ListedLink(str(row), str(b), weight, True, number) for b, weight in entries
                )
            elif section:
                raise ValueError(f"the section {section} is not known")
        check_counts(source, len(names), len(links))
    labelled = len(set(names.values())) == len(names)
    source.note(f"Pajek; agents are named by each vertex's {'label' if labelled else 'number'}.")
    return _renamed(source, links, names) if labelled else Listing(source, links, list(names))


def _renamed(source: InputSource, links: list[ListedLink], names: dict[str, str]) -> Listing:
    links = [ListedLink(names.get(k[0], k[0]), names.get(k[1], k[1]), *k[2:]) for k in links]
    return Listing(source, links, list(names.values()))


def _adjacency_lists(table: Table) -> Listing | None:
    """Each row is an agent and its neighbours. None unless every neighbour has a row too."""
    rows = [row.cells for row in table.body]
    signed, even = any(c.startswith("GMT ") for c in table.comments), len(set(map(len, rows))) < 2
    if not signed and (even or table.separator not in (SPACE, "\t", ",")):
        return None
    rows = [re.split(r"[,;|]", cells[0]) for cells in rows] if even and not rows[0][1:] else rows
    agents = {cells[0] for cells in rows}
    closed = len(agents - {""}) == len(rows) and all(map(agents.issuperset, rows))
    if signed and not closed:
        advice = "Save it with write_edgelist, or as GraphML if its ids hold spaces."
        raise table.error("this adjacency list of networkx has not one row an agent.", advice)
    pairs = [(cells[0], other) for cells in rows for other in cells[1:]] if closed else []
    mirrored = set(pairs) == {(b, a) for a, b in pairs}
    if not pairs or not (signed or mirrored or min(map(len, rows)) == 1):
        return None
    table.note("adjacency lists; each row's first agent sends to the others.")
    return Listing(table, [ListedLink(*pair) for pair in pairs], [cells[0] for cells in rows])


def _parse_node_link(data: Any, source: InputSource) -> Listing:
    """As networkx and D3 write it."""
    items, nodes = data.get("links", data.get("edges")), data.get("nodes")
    if not isinstance(items, list) or not isinstance(nodes, list | None):
        advice = 'Give it a list "nodes", and a list "links" of objects with "source" and "target".'
        raise source.error("it is JSON but not a node-link graph.", advice)
    if (said := data.get("directed")) not in (None, True, False):
        raise source.error(f'"directed" is {quote(str(said))}. Write true or false.')
    source.note("node-link JSON.")
    links, names, counted, said = [], {}, True, said if said is None else bool(said)
    for n, item in enumerate(items, 1):
        fields = dict(enumerate(item)) if isinstance(item, list) and len(item) < 4 else item
        a, b, weight = (_field(fields, keys, None) for keys in _LINK_FIELDS)
        if a is None or b is None:
            raise source.error(f'link {n}, {quote(json.dumps(item))}, lacks "source" or "target".')
        counted = counted and type(a) is type(b) is int
        links.append(ListedLink(_id(a, source), _id(b, source), weight, said))
    for n, node in enumerate(nodes or ()):
        found = _field(node, ("id", "key", "name"), n) if isinstance(node, dict) else node
        names[str(n)] = _id(found, source)
    # D3 links may count positions in the list of nodes, when those have no numbers for ids.
    unnamed = all(isinstance(node, dict) and "id" not in node for node in nodes or ())
    if names and counted and (unnamed or not any(map(str.isdigit, names.values()))):
        return _renamed(source, links, names)
    return Listing(source, links, None if nodes is None else list(names.values()))


def _field(item: Any, names: tuple[str | int, ...], otherwise: Any) -> Any:
    return next((item[n] for n in names if isinstance(item, dict) and n in item), otherwise)


def _id(node: Any, source: InputSource) -> str:
    """An id as `str` gives it for the networkx node that it came from."""
    node = node["id"] if isinstance(node, dict) and isinstance(node.get("id"), str | int) else node
    if node is None or isinstance(node, dict) or (type(node) is float and not np.isfinite(node)):
        raise source.error(f"{quote(json.dumps(node))} is not an id. Use a text or a number.")
    whole = isinstance(node, float) and node.is_integer()
    return str(int(node) if whole else tuple(node) if isinstance(node, list) else node)
