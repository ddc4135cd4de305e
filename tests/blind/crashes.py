"""Blind rounds between real members and a real conductor, in which one process dies on cue."""

import itertools
from collections import defaultdict

from protcon_coordinator import conductor
from protcon_coordinator.roster import Roster
from protcon_core.blinding.blinder import Blinder
from protcon_core.membership.policy import RunPolicy
from protcon_core.wire.codec import WIRE_VERSION
from protcon_core.wire.control import LEVEL, Join
from protcon_core.wire.frames import decode_frame
from protcon_node import member
from protcon_node.holding import Holding, Value
from tests.blind.support import TOKEN, Agents
from tests.node import world as plain


class Mortal:
    def risky(self, action):
        """It may die just before or just after each message and each save."""

        def act(*args):
            self.world.reach(self.name, action.__name__)
            result = action(*args)
            self.world.reach(self.name, action.__name__)
            return result

        return act


class Node(Mortal, plain.Node):
    def start(self):
        world, agent = self.world, self.agent
        self.name, self.blinder = agent, world.blinder(agent)
        holding = Holding("agree")
        holding.blinder = self.blinder
        own = WIRE_VERSION, plain.RUN, agent, self.key, self.address, self.address, 1, False, LEVEL
        join = Join(*own, blinding_key=self.blinder.public_key)
        hooks = member.Hooks(self.risky(self._tell), world.said.append, self.risky(self._save))
        self.member = member.Member(
            join, self, hooks, world.conduct, self.memory, world.now, holding
        )
        value = world.values[self.place] + world.change * world.crashes.total()
        self.member.offer(Value(value, count=world.counts[self.place]), world.now)

    def _save(self, progress, traffic):
        super()._save(progress, traffic)
        self.world.used[self.agent] = self.blinder.used

    def _publish(self, raw):
        if isinstance(frame := decode_frame(raw), tuple):
            terms = self.member.holding.terms
            self.world.sent[self.agent, terms.digest, frame[0] - terms.parameters.start].add(
                frame[1]
            )
        super()._publish(raw)


class Hub(Mortal, plain.Hub):
    name = "hub"

    def __init__(self, world, journal):
        self.world, self.journal = world, journal
        hooks = conductor.Hooks(
            self.risky(self._send), world.said.append, self.risky(self._save), lambda: None
        )
        roster = Roster(plain.RUN, world.plan.graph.agents, None, RunPolicy(blind=True))
        self.conductor = conductor.Conductor(world.plan, roster, hooks, world.now)
        if journal:
            self.conductor.restore(journal, world.now)


class World(plain.World):
    """`victim` dies at its `cue`-th chance. A node comes back with `change` added to its value."""

    hub_class, node_class = Hub, Node

    def __init__(self, plan, values, counts, victim, cue, change=0.0):
        self.counts, self.victim, self.cue, self.change = counts, victim, cue, change
        self.chances, self.died_in, self.used = itertools.count(), None, {}
        self.sent = defaultdict(set)
        """The payloads that each agent has published under each mask, at each tick of the round."""
        super().__init__(plan, values, plain.Faults(), cue)

    def reach(self, who, action):
        if who == self.victim and next(self.chances) == self.cue:
            self.died_in = action
            raise plain.Crash

    def blinder(self, agent):
        return Blinder(agent, Agents.secret(agent), TOKEN, used=self.used.get(agent, b""))
