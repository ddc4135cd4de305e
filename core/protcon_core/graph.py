"""Who sends to whom."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass


@dataclass(frozen=True)
class Graph:
    """Agents and their links, with no repeats and no self-loops.

    A link (a, b) holds positions in `agents` and means that a sends to b. An undirected link
    stands once, with a < b. `weights`, if the source had any, gives κ link by link.
    """

    agents: tuple[str, ...]
    links: tuple[tuple[int, int], ...]
    directed: bool
    weights: tuple[float, ...] | None = None

    def arcs(self) -> Iterator[tuple[int, int]]:
        """Every (sender, listener) pair: two for each undirected link."""
        for a, b in self.links:
            yield a, b
            if not self.directed:
                yield b, a

    def without(self, gone: Collection[str]) -> "Graph":
        """The graph among the other agents, who keep their order."""
        gone = set(gone)
        kept = [i for i, name in enumerate(self.agents) if name not in gone]
        place = {old: new for new, old in enumerate(kept)}
        rows = [n for n, (a, b) in enumerate(self.links) if a in place and b in place]
        return Graph(
            tuple(self.agents[i] for i in kept),
            tuple((place[self.links[n][0]], place[self.links[n][1]]) for n in rows),
            self.directed,
            None if self.weights is None else tuple(self.weights[n] for n in rows),
        )


def natural_key(name: str) -> tuple[list[str | int], str]:
    """Sorts ids as people do: 2 before 10, and robot2 before robot10."""
    parts = re.split(r"([0-9]+)", name)
    return [int(part) if n % 2 else part for n, part in enumerate(parts)], name
