"""Real peer engines on the simulated network. One second is one period."""

import math
from collections import defaultdict
from fractions import Fraction

import networkx as nx
import numpy as np

from protcon_core.engine.channels import Broadcast, Packet
from protcon_core.engine.simulated import Faults, Host, SimulatedNetwork
from protcon_core.gossip.rules import PEER_RULES
from protcon_node.peer.engine import GONE, PeerEngine
from protcon_node.peer.setup import LinkTerms, PeerChoices, PeerSetup

TOKEN = b"a token of thirty-two characters"
RADIO = "radio"


class OwnClock:
    """An engine whose clock has a rate and a zero of its own."""

    def __init__(self, engine, rate, zero):
        self.engine, self.rate, self.zero = engine, rate, zero

    def reads(self, now):
        return self.zero + self.rate * now

    def step(self, inputs, now):
        output = self.engine.step(inputs, self.reads(now))
        # Rounding must not wake it a moment before its deadline, again and again.
        output.deadline = (output.deadline - self.zero) / self.rate + 1e-9
        return output


class PeerWorld(SimulatedNetwork):
    """`graph` says who hears whom, and may be changed at any time."""

    def __init__(self, graph, readings=None, seed=0, *, protocol="flows", mtu=1200, **options):
        faults = {name: options.pop(name) for name in vars(Faults()) if name in options}
        super().__init__(seed, Faults(**faults))
        self.graph = nx.DiGraph(graph)
        self.usual = {"rule": PEER_RULES[protocol], "mtu": mtu, "period": 1.0} | options
        self.clocks, self.processes, self.readings = {}, {}, {}
        self.said, self.sent = defaultdict(list), defaultdict(list)
        for peer, reading in zip(graph, () if readings is None else readings, strict=False):
            self.start_peer(peer, reading)

    def start_peer(self, peer, reading, *, name=None, token=TOKEN, rate=1.0, form=b"", **options):
        options = self.usual | options
        link = LinkTerms(
            RADIO, options.pop("mtu"), lambda size: size, options.pop("capacity", None)
        )
        name = str(peer) if name is None else name
        max_age = options.pop("max_age", None)
        setup = PeerSetup(name, token, [link], PeerChoices(**options), max_age)
        engine = PeerEngine(setup, self.random)
        self.clocks[peer] = OwnClock(engine, rate, self.random.uniform(0, 1e4))
        self.processes[peer] = self.start(
            Host(str(peer), media={RADIO: RADIO}),
            self.clocks[peer],
            on_event=lambda note: self.said[peer].append(note.text),
        )
        self.track(peer, reading, form)

    def engine(self, peer):
        return self.clocks[peer].engine

    def snapshot(self, peer):
        return self.engine(peer).snapshot()

    def track(self, peer, reading, form=b""):
        self.readings[peer] = np.array(reading, float, ndmin=1)
        self.engine(peer).track(self.readings[peer], self.clocks[peer].reads(self.now), form)
        self.wake(self.processes[peer])

    def kill_peer(self, peer):
        self.kill(self.processes[peer])
        del self.readings[peer]

    def leave(self, peer):
        engine = self.engine(peer)
        engine.leave(self.clocks[peer].reads(self.now))
        self.wake(self.processes[peer])
        assert self.run(lambda: engine.state is GONE, 2.0)
        self.kill_peer(peer)

    def inject(self, peer, data):
        self._step(self.processes[peer], [Packet(RADIO, data)])

    def in_range(self, sender, medium):
        return map(str, self.graph[int(sender.name)])

    def perform(self, process, action):
        if isinstance(action, Broadcast):
            self.sent[int(process.host.name)].append(action.data)
        super().perform(process, action)

    def wait(self, periods):
        self.run(lambda: False, periods)

    def two_way_links(self):
        return self.graph.subgraph(self.readings).to_undirected(reciprocal=True)

    def means(self):
        """Each living peer's, in exact arithmetic."""
        if self.usual["rule"].writes_to_everyone:
            parts = nx.strongly_connected_components(self.graph.subgraph(self.readings))
        else:
            parts = nx.connected_components(self.two_way_links())
        means = {}
        for part in parts:
            columns = zip(*(self.readings[peer] for peer in part), strict=True)
            mean = np.array([float(sum(map(Fraction, column)) / len(part)) for column in columns])
            means |= dict.fromkeys(part, mean)
        return means

    def error(self, means=None):
        means = means or self.means()
        return max(abs(self.engine(peer).estimate() - mean).max() for peer, mean in means.items())

    def periods_until_within(self, error, most=1000):
        means = self.means()
        for periods in range(most):
            if self.error(means) <= error:
                return periods
            self.wait(1)
        return math.inf

    def packets(self):
        return sum(map(len, self.sent.values()))
