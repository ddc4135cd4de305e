"""Real members and a real conductor, joined by a network in memory that misbehaves on purpose."""

import heapq
import itertools
import random
from collections import Counter
from dataclasses import dataclass

from protcon_coordinator import conductor
from protcon_coordinator.roster import Roster
from protcon_core.wire.codec import WIRE_VERSION
from protcon_core.wire.control import LEVEL, Join
from protcon_core.wire.frames import decode_frame
from protcon_node import member
from protcon_node.holding import Value

RUN = "run"


class Crash(Exception):
    pass


@dataclass
class Faults:
    drop: float = 0.0
    duplicate: float = 0.0
    delay: float = 0.0
    crash: float = 0.0
    """The chance of dying just before or after any one message or save."""
    most_crashes: int = 3


class Process:
    alive = True

    def risky(self, action):
        def act(*args):
            self.world.maybe_crash()
            result = action(*args)
            self.world.maybe_crash()
            return result

        return act


class Node(Process):
    """One life of an agent's process. It is the member's `Wires`."""

    def __init__(self, world, place, memory):
        self.world, self.place, self.memory = world, place, memory
        self.agent = world.plan.graph.agents[place]
        self.address = f"127.0.0.1:{next(world.counter) % 60000 + 1}"
        self.key = bytes([place]) * 32
        self.hello, self.allowed, self.subscribers, self.connections = None, set(), [], {}
        self.publish = self.publish_key = self.risky(self._publish)
        self.encrypted = world.plan.parameters.guard == "curve"
        self.member, self.left = None, False

    def start(self):
        world, value = self.world, self.world.values[self.place]
        join = Join(
            WIRE_VERSION,
            RUN,
            self.agent,
            self.key,
            self.address,
            self.address,
            value.size,
            False,
            world.levels.get(self.agent, LEVEL),
        )
        hooks = member.Hooks(self.risky(self._tell), world.said.append, self.risky(self._save))
        self.member = member.Member(join, self, hooks, world.conduct, self.memory, world.now)
        self.member.offer(Value(value), world.now)

    def after_event(self):
        self.member.advance(self.world.now)
        if self.member.outcome and not self.left:
            self.world.outcomes[self.agent] = self.member.outcome
            self.left = True
            self.member.leave("", False, self.world.now)
        self.alive = not self.member.dismissed

    def on_timer(self):
        self.member.on_timer(self.world.now)

    def restart(self):
        if not self.left:
            self.world.start_node(self.place, self.memory)

    def _save(self, progress, traffic):
        self.memory = member.Memory(progress, traffic)

    def _tell(self, raw):
        world, hub = self.world, self.world.hub
        world.reports.append(raw)
        route = self.address.encode()
        world.send(hub, lambda: hub.conductor.on_report(route, raw, world.now), fifo=(self, hub))

    def _publish(self, raw):
        if isinstance(frame := decode_frame(raw), tuple):
            self.world.published[self.agent, frame[0]] += 1
        for listener, connection in self.subscribers:
            self._deliver(listener, connection, raw)

    def _deliver(self, listener, connection, raw):
        def arrive():
            if listener.connections.get(self.agent) is connection:
                listener.member.links.inlets[self.agent].receive(raw, self.world.now)

        self.world.send(listener, arrive)

    def greet(self, raw):
        self.hello = raw

    def admit(self, keys):
        self.allowed = set(keys)

    def ignore(self, agent):
        del self.connections[agent]

    def listen(self, source):
        world, publisher = self.world, self.world.nodes_at[source.publisher]
        connection = self.connections[source.agent] = object()

        def subscribe():
            if publisher.hello is None:
                world.later(0.01, publisher, subscribe)
                return
            publisher.subscribers.append((self, connection))
            publisher._deliver(self, connection, publisher.hello)
            publisher.member.links.on_subscription(publisher.member.exchange, world.now)

        world.send(publisher, subscribe)

    def ask(self, source, raw):
        world, publisher = self.world, self.world.nodes_at[source.repair]

        def answer():
            asked = publisher.member
            if self.key in publisher.allowed and (
                replay := asked.links.on_resend(asked.exchange, raw, world.now)
            ):
                world.replays += 1
                world.send(self, lambda: take(replay))

        def take(replay):
            if inlet := self.member.links.inlets.get(source.agent):
                inlet.repair(replay)

        world.send(publisher, answer)


class Hub(Process):
    """One life of the coordinator's process."""

    def __init__(self, world, journal):
        self.world, self.journal = world, journal
        hooks = conductor.Hooks(
            self.risky(self._send), world.said.append, self.risky(self._save), lambda: None
        )
        roster = Roster(RUN, world.plan.graph.agents, None, world.policy)
        self.conductor = conductor.Conductor(world.plan, roster, hooks, world.now)
        if journal:
            self.conductor.restore(journal, world.now)

    def _save(self):
        self.journal = self.conductor.journal(0)

    def _send(self, route, raw):
        world, node = self.world, self.world.nodes_at[route.decode()]
        world.send(node, lambda: node.member.on_order(raw, world.now), fifo=(self, node))
        return node.alive

    def after_event(self):
        pass

    def on_timer(self):
        self.conductor.on_timer(self.world.now)

    def restart(self):
        self.world.start_hub(self.journal)


class World:
    policy = None
    hub_class, node_class = Hub, Node

    def __init__(self, plan, values, faults, seed, conduct=None, levels=None):
        self.levels = levels or {}
        self.plan, self.values, self.faults = plan, values, faults
        self.conduct = conduct or member.Conduct()
        self.random = random.Random(seed)
        self.now, self.counter, self.events, self.last_arrival = 1.0, itertools.count(), [], {}
        self.nodes, self.nodes_at, self.outcomes = {}, {}, {}
        self.said, self.reports, self.published = [], [], Counter()
        self.crashes, self.replays = Counter(), 0
        self.start_hub(None)
        for place in range(len(values)):
            self.start_node(place, member.Memory())

    def start_hub(self, journal):
        self.hub = self.hub_class(self, journal)
        self._keep_time(self.hub)

    def start_node(self, place, memory):
        node = self.node_class(self, place, memory)
        self.nodes[node.agent] = self.nodes_at[node.address] = node
        self.later(0, node, node.start)
        self._keep_time(node)

    def _keep_time(self, process):
        def tick():
            self.later(0.25, process, tick)
            process.on_timer()

        self.later(0.25, process, tick)

    def later(self, seconds, process, action):
        heapq.heappush(self.events, (self.now + seconds, next(self.counter), process, action))

    def send(self, process, action, fifo=None):
        """Control messages keep their order, as on one TCP connection; others may not."""
        chance, faults = self.random.random, self.faults
        for _ in range((chance() >= faults.drop) + (chance() < faults.duplicate)):
            seconds = 0.001 + (chance() if chance() < faults.delay else 0.0)
            if fifo:
                seconds = max(seconds, self.last_arrival.get(fifo, 0.0) + 1e-6 - self.now)
                self.last_arrival[fifo] = self.now + seconds
            self.later(seconds, process, action)

    def maybe_crash(self):
        faults = self.faults
        if self.crashes.total() < faults.most_crashes and self.random.random() < faults.crash:
            raise Crash

    def run(self, until=None):
        """Until every agent has its outcome, or another condition holds."""
        while not (until() if until else len(self.outcomes) == len(self.values)):
            self.now, _, process, action = heapq.heappop(self.events)
            assert self.now < 2000, f"the run hangs: {self.said[-5:]}"
            if process is None:
                action()
            elif process.alive:
                self.running = process
                try:
                    action()
                    process.after_event()
                except Crash:
                    process.alive = False
                    self.crashes[type(process).__name__] += 1
                    self.later(2 * self.random.random(), None, process.restart)
        return self.outcomes
