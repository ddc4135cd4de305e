"""Seeded lives of a few peers, with every fault that a radio network has."""

import random

import networkx as nx

from tests.peers.world import PeerWorld

EXACT = 1e-11
LONGEST_HEALING = 20_000


class FaultyWorld(PeerWorld):
    def __init__(self, seed):
        draw = self.draw = random.Random(seed)
        self.size = draw.randint(2, 7)
        self.dim = draw.choice([1] * 14 + [2, 5])
        loss = draw.choice([0, draw.uniform(0, 0.4)])
        super().__init__(
            nx.gnp_random_graph(self.size, draw.uniform(0.3, 0.8), seed),
            seed=seed,
            protocol=draw.choice(["flows"] * 4 + ["relay"]),
            loss=loss,
            loss_burst=draw.choice([None, draw.uniform(1, 4)]),
            duplicate=draw.uniform(0, 0.2),
            delay=draw.uniform(0, 0.5),
            longest_delay=draw.uniform(0, 4),
        )
        self.lowest, self.highest = 0.0, 0.0
        for peer in self.graph:
            self.start_again(peer)

    def new_reading(self):
        reading = [self.draw.uniform(-10, 10) for _ in range(self.dim)]
        self.lowest, self.highest = min(self.lowest, *reading), max(self.highest, *reading)
        return reading

    def start_again(self, peer):
        draw = self.draw
        if peer in self.readings:
            self.kill_peer(peer)
        options = {"mtu": draw.choice([51, 128, 1200]), "bits": draw.choice([4, 4, 3, 8, 32])}
        self.start_peer(peer, self.new_reading(), rate=draw.uniform(0.95, 1.05), **options)

    def strike(self):
        draw, graph = self.draw, self.graph
        a, b = draw.sample(range(self.size), 2)
        is_spare = a in self.readings and len(self.readings) > 1
        match draw.choice(["kill", "leave", "restart", "read", "cut", "one way", "link", "split"]):
            case "kill" if is_spare:
                self.kill_peer(a)
            case "leave" if is_spare:
                self.leave(a)
            case "read" if a in self.readings:
                self.track(a, self.new_reading())
            case "cut":
                graph.remove_edges_from([(a, b), (b, a)])
            case "one way":
                graph.add_edge(a, b)
                graph.remove_edges_from([(b, a)])
            case "link":
                graph.add_edges_from([(a, b), (b, a)])
            case "split":
                side = {peer for peer in graph if draw.random() < 0.5}
                cut = [(x, y) for x, y in graph.edges if (x in side) != (y in side)]
                graph.remove_edges_from(cut)
                if draw.random() < 0.5:
                    self.wait(draw.uniform(0, 120))
                    graph.add_edges_from(cut)
            case _:
                self.start_again(a)

    def play(self):
        """Changes come, and then only the radio's faults go on, until every part is at rest."""
        for _ in range(self.draw.randint(1, 8)):
            self.wait(self.draw.choice([1, 5, 20, 100]) * self.draw.random())
            self.strike()
            self.require_estimates_in_range()
        means, links = self.means(), self.two_way_links()
        for _ in range(LONGEST_HEALING // 10):
            self.wait(10)
            self.require_estimates_in_range()
            if self.error(means) <= EXACT and self.knows_its_links(links):
                return
        raise AssertionError(f"still {self.error(means):.2g} from the mean")

    def require_estimates_in_range(self):
        for peer in self.readings:
            estimate = self.engine(peer).estimate()
            assert self.lowest <= estimate.min() and estimate.max() <= self.highest

    def knows_its_links(self, links):
        """Otherwise a death might have gone unnoticed, and the mean be right by chance."""
        return all(
            self.snapshot(peer).neighbours == tuple(sorted(map(str, links[peer]))) for peer in links
        )
