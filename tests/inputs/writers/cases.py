"""A generated file, with what its writer knows of it. Nothing here comes from a reader."""

from dataclasses import dataclass, field
from pathlib import Path

import networkx as nx
import numpy as np

TOWNS = ("Oslo", "Rome", "Lima", "Kyiv", "Bern", "Riga", "Doha", "Suva", "Apia", "Baku", "Male")


@dataclass
class Case:
    path: Path
    arguments: list = field(default_factory=list)
    """What the user types at first."""
    answers: list = field(default_factory=list)
    """The options that are true of the file, each a tuple of words, to give when asked."""
    traits: set = field(default_factory=set)
    """What is awkward about the file."""
    sorted_copy: tuple | None = None
    """The arguments for a copy in the order of time, where a reader may fairly ask for one."""
    truth: object = None

    def give(self, *words):
        self.arguments += map(str, words)

    def give_graph_of(self, names):
        """A chain of these agents, in a file of its own, to which every option applies too."""
        path = self.path.with_name("graph.csv")
        links = [f"{a},{b}\n" for a, b in nx.utils.pairwise(names)]
        path.write_text("source,target\n" + "".join(links), "utf-8")
        self.give("--graph", path)

    def answer(self, *words):
        self.answers.append(tuple(map(str, words)))

    def answer_whether(self, name, is_so):
        self.answer(f"--{name}" if is_so else f"--no-{name}")


@dataclass
class TrueGraph:
    graph: nx.Graph
    is_weighted: bool = False

    def matches(self, found):
        graph = nx.relabel_nodes(self.graph, str).to_directed()
        arcs = sorted(graph.edges)
        if sorted(found["agents"]) != sorted(graph) or [*map(tuple, found["arcs"])] != arcs:
            return False
        if not self.is_weighted:
            return True
        return are_close(found["weights"], [graph.edges[arc]["weight"] for arc in arcs])


@dataclass
class TrueNumbers:
    """Values, counts or a series. The last axis has the coordinates."""

    kind: str
    numbers: np.ndarray
    titles: list | None = None
    """If given, the coordinates may come in any order, each under its title."""
    optional: tuple = ()
    """Titles of real measurements, such as a battery's, which may be kept or left out."""

    def matches(self, found):
        if self.titles is None:
            return are_close(found[self.kind], self.numbers)
        titles = found["titles"]
        needed = set(self.titles) - set(self.optional)
        if not needed <= set(titles) <= set(self.titles):
            return False
        order = [self.titles.index(title) for title in titles]
        return are_close(found[self.kind], self.numbers[..., order])


@dataclass
class TrueEvents:
    events: list

    def matches(self, found):
        return found["events"] == self.events


def are_close(found, expected):
    if np.shape(found) != np.shape(expected):
        return False
    return np.allclose(found, expected, rtol=0, atol=1e-9, equal_nan=True)


def ids(rng, count):
    """In the order in which protcon puts agents."""
    prefix = rng.choice(["Süd-", "sensor.room_", "10.0.0.1", "T"])
    return rng.choice(
        [
            list(range(count)),
            list(range(1, count + 1)),
            sorted(rng.sample(range(7000, 8000), count)),
            [f"n{n}" for n in range(count)],
            [f"{prefix}{n:02}" for n in range(count)],
            sorted(f"{TOWNS[n % 11]}{'x' * (n // 11)}" for n in range(count)),
        ]
    )


def numbers(rng, *shape):
    """With few digits, which every writer keeps, and never whole."""
    found = np.random.default_rng(rng.getrandbits(32)).integers(-9000, 9000, shape)
    return np.round(found / 100 + 0.0025, 4)


def measurements(rng, *shape):
    """Mostly `numbers`. Whole ones look like ids, and three decimals like thousands."""
    style = rng.choice(["plain"] * 4 + ["whole", "three decimals"])
    if style == "plain":
        return numbers(rng, *shape)
    draw = np.random.default_rng(rng.getrandbits(32))
    if style == "whole":
        return draw.integers(100, 1000, shape)
    return (10 * draw.integers(100, 9000, shape) + 5) / 1000
