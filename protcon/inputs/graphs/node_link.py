"""Node-link JSON, as networkx and D3 write it."""

import json
import math
from typing import Any

from protcon.inputs.graphs.links import ListedLink, Listing, renamed_listing
from protcon.inputs.source import InputSource, quote

_SENDER = ("source", "from")
_LISTENER = ("target", "to")
_WEIGHT = ("weight", "value")
_NODE_ID = ("id", "key", "name")


def node_link_listing(data: dict[str, Any], source: InputSource) -> Listing:
    items = data.get("links", data.get("edges"))
    nodes = data.get("nodes")
    if not isinstance(items, list) or not isinstance(nodes, list | None):
        advice = 'Give it a list "nodes", and a list "links" of objects with "source" and "target".'
        raise source.error("it is JSON but not a node-link graph.", advice)
    directed = _stated_direction(data, source)
    source.note("node-link JSON.")
    written = [_link_fields(item, n, source) for n, item in enumerate(items, 1)]
    links = [ListedLink(_id(a, source), _id(b, source), w, directed) for a, b, w in written]
    if nodes is None:
        return Listing(source, links)
    names = [_id(_node_name(node, n), source) for n, node in enumerate(nodes)]
    if _ends_are_positions(written, nodes, names):
        return renamed_listing(source, links, {str(n): name for n, name in enumerate(names)})
    return Listing(source, links, names)


def _stated_direction(data: dict[str, Any], source: InputSource) -> bool | None:
    stated = data.get("directed")
    if stated not in (None, True, False):
        raise source.error(f'"directed" is {quote(str(stated))}. Write true or false.')
    return None if stated is None else bool(stated)


def _link_fields(item: Any, number: int, source: InputSource) -> tuple[Any, Any, Any]:
    """The sender, listener and weight in an object, or in a list of two or three."""
    if isinstance(item, list) and len(item) <= 3:
        sender, listener, weight = [*item, None, None, None][:3]
    else:
        sender, listener, weight = (_field(item, keys) for keys in (_SENDER, _LISTENER, _WEIGHT))
    if sender is None or listener is None:
        raise source.error(f'link {number}, {quote(json.dumps(item))}, lacks "source" or "target".')
    return sender, listener, weight


def _node_name(node: Any, position: int) -> Any:
    """A node is its own id, or an object that may hold one. With none, it has its position."""
    return _field(node, _NODE_ID, otherwise=position) if isinstance(node, dict) else node


def _ends_are_positions(
    links: list[tuple[Any, Any, Any]], nodes: list[Any], names: list[str]
) -> bool:
    """D3's links count places in the list of nodes, if those have no "id" or none is a number."""
    ends_are_whole = all(type(sender) is type(listener) is int for sender, listener, _ in links)
    have_no_ids = all(isinstance(node, dict) and "id" not in node for node in nodes)
    return ends_are_whole and (have_no_ids or not any(map(str.isdigit, names)))


def _field(item: Any, keys: tuple[str, ...], otherwise: Any = None) -> Any:
    """What an object has under the first of these keys that it has."""
    if not isinstance(item, dict):
        return otherwise
    return next((item[key] for key in keys if key in item), otherwise)


def _id(node: Any, source: InputSource) -> str:
    """An id as `str` gives it for the networkx node that it came from."""
    # Once D3 has laid a graph out, each link holds its whole nodes.
    if isinstance(node, dict) and isinstance(node.get("id"), str | int):
        node = node["id"]
    is_infinite = isinstance(node, float) and not math.isfinite(node)
    if node is None or isinstance(node, dict) or is_infinite:
        raise source.error(f"{quote(json.dumps(node))} is not an id. Use a text or a number.")
    if isinstance(node, float) and node.is_integer():
        return str(int(node))
    return str(tuple(node) if isinstance(node, list) else node)
