"""Who can reach whom, and in how many hops."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from protcon_core.arrays import Integers
from protcon_core.errors import InputError, listing
from protcon_core.graph import Graph
from protcon_core.limits import MAX_AGENTS
from protcon_core.planning.mixing import SMALL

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
        advice += ", or read a graph file with --undirected"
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
    ways = [graph.ends, graph.ends[::-1]] if graph.directed else [graph.ends]
    return all(searcher(size, *ends)(0).min() >= 0 for ends in ways)


def diameter(graph: Graph) -> int:
    """The most hops between two agents of a connected graph, with directions ignored."""
    require_connected(Graph(graph.agents, graph.links, directed=False))
    return most_hops(len(graph.agents), *graph.ends)


def most_hops(size: int, senders: Integers, listeners: Integers) -> int:
    """The diameter. Above `MAX_AGENTS` it may be too large, by at most a factor of 2.

    A search from v bounds every u's eccentricity between d(u, v) and ecc(v) + d(u, v), so a few
    searches settle most graphs (Takes and Kosters). Where all agents are alike they do not.
    """
    codes = np.sort(np.concatenate([senders * size + listeners, listeners * size + senders]))
    senders, listeners = np.divmod(codes[np.diff(codes, prepend=-1) > 0], size)
    search = searcher(size, senders, listeners)
    lower, upper = np.zeros(size, dtype=np.int64), np.full(size, size - 1)
    longest = sweeps = 0
    while size and upper.max() > longest:
        if sweeps == _SWEEPS and size > MAX_AGENTS:
            return int(upper.max())
        if sweeps == _SWEEPS and longest * len(senders) <= _FLOOD_STEPS:
            return _flood(size, list(zip(senders.tolist(), listeners.tolist(), strict=True)))
        # By turns an agent far out, to raise `longest`, and a central one, to lower `upper`.
        start = np.where(lower < upper, lower, size).argmin() if sweeps % 2 else upper.argmax()
        distance = search(int(start))
        farthest = int(distance.max())
        if not sweeps and np.all(np.bincount(senders) == 2):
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


def searcher(size: int, senders: Integers, listeners: Integers) -> Callable[[int], Integers]:
    """Gives each agent's distance from a start along these arcs; −1 where there is no way."""
    if size <= SMALL:
        neighbours = successors(size, zip(senders.tolist(), listeners.tolist(), strict=True))
        return lambda start: hops(neighbours, start)
    from scipy.sparse import csgraph, csr_array  # Slow to import, so small graphs do without.

    ends = senders.astype(np.int32), listeners.astype(np.int32)
    arcs = csr_array((np.ones(len(senders)), ends), shape=(size, size))

    def search(start: int) -> Integers:
        order, parents = csgraph.breadth_first_order(arcs, start)
        # Each agent looks twice as far up the search's tree in every round.
        distance: Integers = (parents >= 0).astype(np.int64)
        above = np.where(parents < 0, start, parents)
        while above[order[-1]] != start:
            distance, above = distance + distance[above], above[above]
        distance[parents < 0] = -1
        distance[start] = 0
        return distance

    return search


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
