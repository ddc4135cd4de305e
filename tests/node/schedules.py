"""A world whose agents come and go and whose links change, by a seeded schedule.

What each agent should reach is worked out here with networkx and plain sums.
"""

import functools
import math
import random

import networkx as nx
import numpy as np

import protcon
from protcon.scenarios.experiment import resolve
from protcon_coordinator import conductor
from protcon_coordinator.roster import Roster
from protcon_core.errors import RefusedError
from protcon_core.graph import Graph
from protcon_core.membership.policy import NO_END, Stage
from protcon_core.wire.codec import WIRE_VERSION
from protcon_core.wire.control import LEVEL, Join
from protcon_node import member
from protcon_node.holding import Holding, Value
from tests.node.world import RUN, Faults, Hub, Node, World

TOLERANCE, TIMEOUT = 1e-3, 8
CHANGES = ("kill", "kill", "leave", "start", "start", "start", "link", "unlink", "cut", "mend")


@functools.cache
def experiment(size, mode, protocol, guard):
    options = {"mode": mode, "protocol": protocol, "guard": guard, "mask_gamma": 0.01, "window": 4}
    scenario = protcon.Scenario(
        graph=f"ring:{size}",
        quorum=1,
        range=(0, 100),
        tolerance=TOLERANCE,
        timeout=TIMEOUT,
        period=0.1,
        **options,
    )
    return resolve(scenario)


class Program(Node):
    """A node whose program calls agree, track or mix in a loop."""

    def start(self):
        world = self.world
        self.key = world.random.randbytes(32)
        join = Join(
            WIRE_VERSION, RUN, self.agent, self.key, self.address, self.address, 0, False, LEVEL
        )
        hooks = member.Hooks(self._tell, world.said.append)
        memory, holding = member.Memory(timeout=TIMEOUT), Holding(world.mode)
        self.member = member.Member(join, self, hooks, world.conduct, memory, world.now, holding)
        self.view = None
        self.give(world.values[self.place])

    def give(self, numbers):
        self.member.offer(Value(numbers.copy()), self.world.now)

    def after_event(self):
        world, own = self.world, self.member
        if own is None:
            return
        own.advance(world.now)
        self.alive = not own.dismissed
        if self.left:
            return
        if world.mode == "track":
            self.view = own.holding.view
        elif world.mode == "mix" and not own.holding.due:
            self.view = own.holding.view
            self.give(self.view[0])
            world.later(0.001, self, lambda: None)
        elif answer := own.answer:
            # Not only the last answer: every one must be the mean of the members that it names.
            assert answer.status == "converged", answer.reason
            assert abs(answer.state[0] - world.mean_of(answer.members)) <= 2 * TOLERANCE
            self.view = answer.state, answer.members
            self.give(world.values[self.place])

    def _deliver(self, listener, connection, raw):
        if (self.agent, listener.agent) not in self.world.cut:
            super()._deliver(listener, connection, raw)

    def restart(self):
        self.world.start_node(self.place, None)


class ChangingHub(Hub):
    def __init__(self, world, journal):
        self.world, self.journal = world, journal
        hooks = conductor.Hooks(
            self.risky(self._send), world.said.append, self.risky(self._save), lambda: None
        )
        roster = Roster(RUN, world.agents, None, world.policy)
        stage = Stage(world.graph(), None, None if world.mode == "agree" else NO_END)
        self.conductor = conductor.Conductor(world.plan, roster, hooks, world.now, stage)
        self.conductor.outlasts_agents = True
        if journal:
            self.conductor.restore(journal, world.now)


class ChangingWorld(World):
    hub_class, node_class = ChangingHub, Program

    def __init__(self, seed):
        draw = random.Random(seed)
        size, self.mode = draw.randint(3, 6), draw.choice(["agree", "track", "track", "mix"])
        protocols = ["adaptive", "classic", "icc"] + ["bicc"] * (self.mode == "agree")
        guard = draw.choice(["none", "none", "mask", "curve"])
        chosen = experiment(size, self.mode, draw.choice(protocols), guard)
        self.policy, self.agents = chosen.policy, chosen.graph.agents
        kind = nx.DiGraph if draw.random() < 0.3 else nx.Graph
        self.links, self.cut = nx.cycle_graph(self.agents, kind), set()
        values = np.array([[draw.uniform(0, 100)] for _ in range(size)])
        rough = draw.random() < 0.5
        faults = Faults(*(rough * draw.uniform(0, top) for top in (0.03, 0.1, 0.05, 0.002)), 1)
        super().__init__(chosen.plan, values, faults, seed)
        self.changes, self.retries = draw.randint(1, 8), 0
        self.later(draw.uniform(0, 2), None, self._change)

    def start_node(self, place, memory):
        old = self.nodes.get(self.agents[place])
        if not (old and old.alive and not old.left):
            super().start_node(place, memory)

    def graph(self):
        arcs = [(int(a), int(b)) for a, b in self.links.edges]
        directed = self.links.is_directed()
        links = sorted(arc if directed else tuple(sorted(arc)) for arc in arcs)
        return Graph(self.agents, tuple(links), directed)

    def mean_of(self, agents):
        return math.fsum(self.values[int(agent), 0] for agent in agents) / len(agents)

    def _change(self):
        draw, change = self.random, self.random.choice(CHANGES)
        one, other = draw.sample(self.agents, 2)
        node = self.nodes[one]
        if change == "kill":
            node.alive = False
        elif change == "leave" and node.member and not node.left:
            node.left = True
            self.later(0, node, lambda: node.member.leave("", False, self.now))
        elif change == "start":
            gone = [n.place for n in self.nodes.values() if n.left or not n.alive]
            self.start_node(draw.choice(gone or [0]), None)
        elif change == "cut" and self.links.edges:
            self.cut.add(draw.choice(list(self.links.edges)))
        elif change == "mend":
            self.cut.clear()
        elif change in ("link", "unlink"):
            if change == "link":
                self.links.add_edge(one, other)
            elif self.links.edges:
                self.links.remove_edge(*draw.choice(list(self.links.edges)))
            hub = self.hub
            self.later(0, hub, lambda: hub.conductor.set_graph(self.plan, self.graph()))
        if self.mode == "track" and node.member and draw.random() < 0.5:
            self.values[node.place] = draw.uniform(0, 100)
            node.give(self.values[node.place])
        self.changes -= 1
        if self.changes:
            # Often so soon that the change before it is still being dealt with.
            wait = draw.choice([0.0, 0.002, 0.01, 0.3, 1.0, 3.0, 12.0 * (change == "cut")])
            self.later(draw.random() * wait * 2, None, self._change)

    def expected_parts(self):
        present = [agent for agent, node in self.nodes.items() if node.alive and not node.left]
        working = self.links.copy()
        working.remove_edges_from(self.cut)
        return list(nx.strongly_connected_components(working.to_directed().subgraph(present)))

    def has_ended_well(self):
        for part in self.expected_parts():
            views = [getattr(self.nodes[agent], "view", None) for agent in part]
            if not all(view and view[0] is not None and set(view[1]) == part for view in views):
                return False
            estimates = [view[0][0] for view in views]
            # Mix carries on from states, so its mean is theirs, and other tests check that sum.
            mean = np.mean(estimates) if self.mode == "mix" else self.mean_of(part)
            if max(abs(estimate - mean) for estimate in estimates) > 2 * TOLERANCE:
                return False
        return True

    def play(self):
        """Until every part has its own mean. Raises if that never comes."""
        looked_at = 0.0

        def is_over():
            nonlocal looked_at
            if self.changes or self.retries or self.now < looked_at + 0.5:
                return False
            looked_at = self.now
            return self.hub.alive and self.has_ended_well()

        while True:
            try:
                return self.run(until=is_over)
            except RefusedError as error:
                # As under a supervisor: a node that met its own earlier life tries again.
                if "duplicate id" not in str(error):
                    raise
                self.running.alive = False
                self.retries += 1
                self.later(1.0, None, functools.partial(self._retry, self.running))

    def _retry(self, node):
        self.retries -= 1
        node.restart()
