"""A graph with a link more or less. Links are named by their ends' ids, the sender first."""

from collections.abc import Iterable
from dataclasses import replace

from protcon_core.graph import Graph


def has_link(graph: Graph, ends: tuple[str, str]) -> bool:
    return not _positions(graph, [ends]).isdisjoint(graph.links)


def with_link(graph: Graph, ends: tuple[str, str]) -> Graph:
    """The new link has no weight of its own, so the graph's given weights no longer apply."""
    links = tuple(sorted({*graph.links, *_positions(graph, [ends])}))
    return replace(graph, links=links, weights=None)


def without_links(graph: Graph, gone: Iterable[tuple[str, str]]) -> Graph:
    dropped = _positions(graph, gone)
    kept = [n for n, link in enumerate(graph.links) if link not in dropped]
    weights = graph.weights and tuple(graph.weights[n] for n in kept)
    return replace(graph, links=tuple(graph.links[n] for n in kept), weights=weights)


def _positions(graph: Graph, links: Iterable[tuple[str, str]]) -> set[tuple[int, int]]:
    place = {agent: n for n, agent in enumerate(graph.agents)}
    pairs = [(place[a], place[b]) for a, b in links if a in place and b in place]
    return {(a, b) if graph.directed or a < b else (b, a) for a, b in pairs}
