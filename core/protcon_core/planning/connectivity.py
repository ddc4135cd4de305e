"""Who can reach whom, and in how many hops."""

from collections.abc import Iterable, Sequence

import numpy as np

from protcon_core.arrays import Integers
from protcon_core.errors import InputError, listing
from protcon_core.graph import Graph

_SWEEPS = 8
"""Searches from single agents that `diameter` tries before it searches from all at once."""
_FLOOD_STEPS = 30_000_000
"""Hops times arcs, above which searching from all agents at once is the slower way."""


def require_connected(graph: Graph) -> None:
    """Refuse a graph in which some agent's value cannot reach some other agent."""
    if len(graph.agents) < 2:
        raise InputError(
            f"consensus needs at least 2 agents, and the graph has {len(graph.agents)}. "
            "Give a graph with at least one link."
        )
    gone = cut_off(graph)
    if not gone:
        return
    kept = len(graph.agents) - len(gone)
    kind = "strongly connected" if graph.directed else "connected"
    who = f"agent {gone[0]} is" if len(gone) == 1 else f"agents {listing(gone)} are"
    advice = "Add links"
    if graph.directed:
        advice += " so that every agent both hears and is heard by the rest"
    if kept > 1:
        advice += f", or use --largest-component to keep only those {kept} agents"
    else:
        advice += "; --largest-component would keep only that one"
    raise InputError(
        f"the graph is not {kind}: {who} cut off from its largest {kind} part "
        f"({kept} of {len(graph.agents)} agents). {advice}."
    )


def cut_off(graph: Graph) -> tuple[str, ...]:
    """The agents outside the largest strongly connected part.

    Of equally large parts, the one that holds the earliest agent is kept.
    """
    if is_connected(graph):
        return ()
    import networkx as nx

    digraph = nx.DiGraph(graph.arcs())
    digraph.add_nodes_from(range(len(graph.agents)))
    kept = max(nx.strongly_connected_components(digraph), key=lambda part: (len(part), -min(part)))
    return tuple(name for i, name in enumerate(graph.agents) if i not in kept)


def is_connected(graph: Graph) -> bool:
    """Whether every agent reaches every other along the links' directions."""
    size = len(graph.agents)
    if size < 2:
        return True
    ways: list[Iterable[tuple[int, int]]] = [graph.arcs()]
    if graph.directed:
        ways.append((b, a) for a, b in graph.links)
    return all(hops(successors(size, arcs), 0).min() >= 0 for arcs in ways)


def diameter(graph: Graph) -> int:
    """The most hops between two agents of a connected graph, with directions ignored.

    A search from v bounds every u's eccentricity between d(u, v) and ecc(v) + d(u, v), so a few
    searches settle most graphs (Takes and Kosters). Where all agents are alike they do not.
    """
    size = len(graph.agents)
    arcs = [*graph.links, *((b, a) for a, b in graph.links)]
    neighbours = successors(size, arcs)
    lower, upper = np.zeros(size, dtype=np.int64), np.full(size, size - 1)
    longest = sweeps = 0
    while size and upper.max() > longest:
        if sweeps == _SWEEPS and longest * len(arcs) <= _FLOOD_STEPS:
            return _flood(size, arcs)
        # By turns an agent far out, to raise `longest`, and a central one, to lower `upper`.
        start = np.where(lower < upper, lower, size).argmin() if sweeps % 2 else upper.argmax()
        distance = hops(neighbours, int(start))
        if distance.min() < 0:
            require_connected(graph)
        farthest = int(distance.max())
        if not sweeps and all(mask.bit_count() == 2 for mask in neighbours):
            return farthest  # A ring, which looks the same from every agent.
        lower = np.maximum(lower, np.maximum(distance, farthest - distance))
        upper = np.minimum(upper, farthest + distance)
        longest = max(longest, farthest)
        sweeps += 1
    return longest


def _flood(size: int, arcs: Sequence[tuple[int, int]]) -> int:
    """The rounds of passing on all that one has heard, until everyone has heard of everyone."""
    everyone = (1 << size) - 1
    heard = [1 << i for i in range(size)]
    rounds = 0
    while any(known != everyone for known in heard):
        before = heard.copy()
        for a, b in arcs:
            heard[b] |= before[a]
        rounds += 1
    return rounds


def successors(size: int, arcs: Iterable[tuple[int, int]]) -> list[int]:
    """For each agent, the agents that it sends to, as the bits of one integer."""
    masks = [0] * size
    for a, b in arcs:
        masks[a] |= 1 << b
    return masks


def hops(neighbours: Sequence[int], start: int) -> Integers:
    """Each agent's distance from `start` along `successors`; −1 where there is no way.

    Sets of agents are bit masks, so a search costs the same however many links there are.
    """
    distance = [-1] * len(neighbours)
    frontier = seen = 1 << start
    level = 0
    while frontier:
        reached = seen
        while frontier:
            agent = frontier.bit_length() - 1
            frontier ^= 1 << agent
            distance[agent] = level
            reached |= neighbours[agent]
        frontier, seen = reached ^ seen, reached
        level += 1
    return np.array(distance)
