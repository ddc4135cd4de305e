"""A run whose agents come and go and whose links change, by a seeded schedule.

What each agent should reach is worked out here with networkx and plain sums.
"""

import functools
import math
import random

import networkx as nx
import numpy as np

import protcon
from protcon.scenarios.experiment import resolve
from protcon_core.engine.simulated import Faults, SimulatedNetwork
from protcon_core.errors import RefusedError
from protcon_core.graph import Graph
from protcon_core.membership.policy import RunPolicy
from protcon_core.modes.values import AgentValue
from protcon_node.channels import frames_from
from protcon_node.setup import NodePolicy, Saving
from tests.node.simulated_run import Program, SimulatedRun

TOLERANCE, TIMEOUT, MAX_AGE = 1e-3, 8, 1.0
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


class LoopingProgram(Program):
    """Calls agree, track or mix in a loop, and keeps no checkpoint."""

    saving = Saving.NOTHING

    def __init__(self, run, agent, checkpoint=None):
        super().__init__(run, agent)
        self.view = None
        self.give_own_value()

    def first_value(self):
        return None

    def give_own_value(self):
        self.give(AgentValue(self.run.values[int(self.agent)].copy()))

    def on_snapshot(self, snapshot):
        run = self.run
        if run.mode == "track":
            numbers = (
                run.values[int(self.agent)] if snapshot.estimate is None else snapshot.estimate
            )
            self.view = numbers, snapshot.members
        elif snapshot.has_stepped:
            self.view = snapshot.estimate, snapshot.members
            self.give(AgentValue(snapshot.estimate.copy()))
        elif answer := snapshot.answer:
            # Not only the last answer: every one must be the mean of the members that it names.
            assert answer.status == "converged", answer.reason
            assert abs(answer.state[0] - run.mean_of(answer.members)) <= 2 * TOLERANCE
            self.view = answer.state, answer.members
            self.give_own_value()

    def on_failure(self, error):
        """As under a supervisor: a node that met its own earlier life tries again."""
        if not (isinstance(error, RefusedError) and "duplicate id" in str(error)):
            raise error
        self.run.kill(self.process)
        self.run.retries += 1
        self.run.later(1.0, self._retry)

    def _retry(self):
        self.run.retries -= 1
        self.run.start_node(self.agent)

    def restart(self, checkpoint):
        self.run.start_node(self.agent)


class OutlastingPolicy(RunPolicy):
    """A schedule may have every agent gone for a while, in any mode."""

    outlasts_agents = True


class ChangingRun(SimulatedRun):
    program = LoopingProgram
    modes = ("agree", "track", "track", "mix")

    def __init__(self, seed):
        draw = random.Random(seed)
        size, self.mode = draw.randint(3, 6), draw.choice(self.modes)
        protocols = ["adaptive", "classic", "icc"] + ["bicc"] * (self.mode == "agree")
        guard = draw.choice(["none", "none", "mask", "curve"])
        chosen = experiment(size, self.mode, draw.choice(protocols), guard)
        kind = nx.DiGraph if draw.random() < 0.3 else nx.Graph
        self.links = nx.cycle_graph(chosen.graph.agents, kind)
        values = np.array([[draw.uniform(0, 100)] for _ in range(size)])
        rough = draw.random() < 0.5
        faults = Faults(*(rough * draw.uniform(0, top) for top in (0.03, 0.1, 0.05, 0.002)), 1)
        super().__init__(chosen.plan, values, faults, seed, OutlastingPolicy(**vars(chosen.policy)))
        self.changes, self.retries = draw.randint(1, 8), 0
        self.later(draw.uniform(0, 2), self._change)

    def start_node(self, agent, checkpoint=None):
        if not (agent in self.nodes and self.nodes[agent].is_present):
            super().start_node(agent)

    def graph(self):
        arcs = [(int(a), int(b)) for a, b in self.links.edges]
        directed = self.links.is_directed()
        links = sorted(arc if directed else tuple(sorted(arc)) for arc in arcs)
        return Graph(self.agents, tuple(links), directed)

    def mean_of(self, agents):
        return math.fsum(self.values[int(agent), 0] for agent in agents) / len(agents)

    def loses(self, sender, receiver, packet):
        """A cut link loses what is published on it. The other way round is another link."""
        if packet.channel == frames_from(sender.name):
            return super().loses(sender, receiver, packet)
        return SimulatedNetwork.loses(self, sender, receiver, packet)

    def _change(self):
        draw, change = self.random, self.random.choice(CHANGES)
        one, other = draw.sample(self.agents, 2)
        node = self.nodes[one]
        if change == "kill":
            self.kill(node.process)
        elif change == "leave" and node.is_present:
            node.leave()
        elif change == "start":
            gone = [agent for agent in self.agents if not self.nodes[agent].is_present]
            self.start_node(draw.choice(gone or ["0"]))
        elif change == "cut" and self.links.edges:
            self.cut.add(draw.choice(list(self.links.edges)))
        elif change == "mend":
            self.cut.clear()
        elif change in ("link", "unlink"):
            if change == "link":
                self.links.add_edge(one, other)
            elif self.links.edges:
                self.links.remove_edge(*draw.choice(list(self.links.edges)))
            self.coordinator.set_graph(self.plan, self.graph(), self.now)
            self.wake(self.hub)
        if self.mode == "track" and node.is_present and draw.random() < 0.5:
            self.values[int(one)] = draw.uniform(0, 100)
            node.give_own_value()
        self.changes -= 1
        if self.changes:
            # Often so soon that the change before it is still being dealt with.
            wait = draw.choice([0.0, 0.002, 0.01, 0.3, 1.0, 3.0, 12.0 * (change == "cut")])
            self.later(draw.random() * wait * 2, self._change)

    def counts(self, agent):
        return self.nodes[agent].is_present

    def expected_parts(self):
        present = [agent for agent in self.nodes if self.counts(agent)]
        working = self.links.copy()
        working.remove_edges_from(self.cut)
        return list(nx.strongly_connected_components(working.to_directed().subgraph(present)))

    def has_ended_well(self):
        for part in self.expected_parts():
            views = [self.nodes[agent].view for agent in part]
            if not all(view and set(view[1]) == part for view in views):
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

        return super().play(is_over)


class SensingProgram(LoopingProgram):
    """Gives its reading again and again, except while its sensor is dead."""

    def __init__(self, run, agent, checkpoint=None):
        run.node_policy = NodePolicy(max_age=MAX_AGE)
        super().__init__(run, agent)
        run.later(MAX_AGE / 3, self._sense)

    def _sense(self):
        if self.is_present:
            self.give_own_value()
            self.run.later(MAX_AGE / 3, self._sense)

    def give_own_value(self):
        if self.agent not in self.run.dead_sensors:
            super().give_own_value()


class ExpiringRun(ChangingRun):
    """A tracking run in which sensors also die and revive, often just as their readings expire."""

    program = SensingProgram
    modes = ("track",)

    def __init__(self, seed):
        self.dead_sensors = set()
        super().__init__(seed)

    def counts(self, agent):
        return super().counts(agent) and agent not in self.dead_sensors

    def _change(self):
        agent = self.random.choice(self.agents)
        self.dead_sensors.add(agent)
        if self.random.random() < 0.7:
            self.retries += 1
            self.later(self.random.uniform(0.5, 1.5) * MAX_AGE, lambda: self._revive(agent))
        super()._change()

    def _revive(self, agent):
        self.retries -= 1
        self.dead_sensors.discard(agent)
