"""Node-link JSON, as networkx and D3 write it, and plain lists of pairs."""

import json
import math
from typing import Any

from protcon.inputs.links import Link, Listing
from protcon.inputs.names import quote
from protcon_core.errors import InputError


def parse_node_link(data: Any, source: str) -> Listing:
    if isinstance(data, list):
        data = {"links": data}
    items, nodes, directed = (
        data.get("links", data.get("edges")),
        data.get("nodes"),
        data.get("directed"),
    )
    if not isinstance(items, list) or not isinstance(nodes, list | None):
        raise InputError(
            f'{source} is JSON but not a node-link graph. Give it a list "nodes" of ids, and a '
            'list "links" or "edges" of objects with "source" and "target".'
        )
    if directed not in (None, True, False):
        raise InputError(f'{source}: "directed" is {quote(str(directed))}. Write true or false.')
    said = None if directed is None else bool(directed)
    ends = [_ends(item, f"{source}, link {n + 1}") for n, item in enumerate(items)]
    names = None if nodes is None else [_node(node, n, source) for n, node in enumerate(nodes)]
    # D3 links may count positions in the list of nodes, when those have no numbers for ids.
    places: dict[str, str] = {}
    if nodes and names:
        unnamed = not any(isinstance(node, dict) and "id" in node for node in nodes)
        objects = all(isinstance(node, dict) for node in nodes)
        counted = all(type(end) is int for a, b, _ in ends for end in (a, b))
        if counted and ((unnamed and objects) or not any(name.isdigit() for name in names)):
            places = {str(n): name for n, name in enumerate(names)}
    links = []
    for a, b, weight in ends:
        a, b = _text(a, source), _text(b, source)
        links.append(Link(places.get(a, a), places.get(b, b), weight, said))
    return Listing(source, links, names)


def _ends(item: Any, where: str) -> tuple[Any, Any, Any]:
    if isinstance(item, list) and len(item) in (2, 3):
        return item[0], item[1], item[2] if len(item) == 3 else None
    if isinstance(item, dict):
        for first, second in (("source", "target"), ("from", "to")):
            if first in item and second in item:
                return item[first], item[second], item.get("weight", item.get("value"))
    raise InputError(f'{where} is {quote(json.dumps(item))}. Give it a "source" and a "target".')


def _node(node: Any, place: int, source: str) -> str:
    if isinstance(node, dict):
        node = next((node[key] for key in ("id", "key", "name") if key in node), place)
    return _text(node, source)


def _text(node: Any, source: str) -> str:
    """An id as `str` gives it for the networkx node that it came from."""
    if isinstance(node, dict) and isinstance(node.get("id"), str | int):
        node = node["id"]
    if isinstance(node, float) and node.is_integer():
        return str(int(node))
    if (
        node is None
        or isinstance(node, dict)
        or (isinstance(node, float) and not math.isfinite(node))
    ):
        raise InputError(f"{source}: {quote(json.dumps(node))} is not an id. Use a text or number.")
    return str(tuple(node) if isinstance(node, list) else node)
