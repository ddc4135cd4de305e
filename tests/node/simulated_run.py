"""A real coordinator engine and real node engines on the simulated network."""

import itertools
from collections import Counter

from protcon_coordinator import channels as hub_channels
from protcon_coordinator.engine import CoordinatorEngine
from protcon_coordinator.setup import CoordinatorSetup
from protcon_core.compatibility import CURRENT
from protcon_core.engine.channels import Publish, Send
from protcon_core.engine.interface import Note
from protcon_core.engine.simulated import Host, SimulatedNetwork
from protcon_core.membership.policy import NO_END, RunPolicy, Stage
from protcon_core.modes.values import AgentValue
from protcon_core.wire.control import Traffic
from protcon_core.wire.frames import decode_frame
from protcon_core.wire.public import Terms
from protcon_node.channels import CONTROL, PUBLISHER, REPAIR
from protcon_node.checkpoint import FORMAT, Checkpoint
from protcon_node.engine import GONE, NodeEngine
from protcon_node.setup import NodePolicy, NodeSetup, PublicRun, Saving

RUN, HUB, TOKEN = "run", "hub", b"token"
HUB_ADDRESS = "127.0.0.1:1"
LONGEST_RUN = 2000


class Program:
    """One life of an agent's program. This one agrees once, with a checkpoint, and leaves."""

    saving = Saving.ROUND

    def __init__(self, run, agent, checkpoint=None):
        self.run, self.agent, self.has_left = run, agent, False
        checkpoint = checkpoint or self.first_checkpoint()
        listens = {PUBLISHER: run.new_address(), REPAIR: run.new_address()}
        # No test here encrypts anything, so a secret key may stand for its public one.
        key = checkpoint.secret_key
        setup = NodeSetup(
            run.public(agent),
            agent,
            key,
            listens[PUBLISHER],
            listens[REPAIR],
            run.token,
            run.node_policy,
            self.saving,
        )
        self.engine = NodeEngine(setup, checkpoint, self.first_value(), run.now)
        self.process = run.start(
            Host(agent, listens, {CONTROL: HUB_ADDRESS}, key),
            self.engine,
            on_event=self.on_event,
            restart=self.restart,
            saved=checkpoint,
        )

    @property
    def is_present(self):
        return self.process.alive and not self.has_left

    def first_checkpoint(self):
        key = self.run.random.randbytes(32)
        return Checkpoint(FORMAT, RUN, self.agent, key, b"", Traffic(), None)

    def first_value(self):
        return AgentValue(self.run.values[self.run.agents.index(self.agent)])

    def restart(self, checkpoint):
        if not self.has_left:
            self.run.start_node(self.agent, checkpoint)

    def give(self, value):
        self.engine.give(value, self.run.now)
        self.run.wake(self.process)

    def leave(self, reason=""):
        self.has_left = True
        self.engine.leave(reason, self.run.now)
        self.run.wake(self.process)

    def on_event(self, event):
        if isinstance(event, Note):
            self.run.on_note(self.agent, event.text)
        elif self.engine.failure and not self.has_left:
            self.on_failure(self.engine.failure)
        elif self.engine.state is GONE:
            self.run.kill(self.process)
        elif not self.has_left:
            self.on_snapshot(event)

    def on_failure(self, error):
        raise error

    def on_snapshot(self, snapshot):
        if snapshot.answer:
            self.run.outcomes[self.agent] = snapshot.answer
            self.leave()


class SimulatedRun(SimulatedNetwork):
    program = Program
    token = TOKEN

    def __init__(self, plan, values, faults, seed, policy=None, node_policy=None, dialects=None):
        super().__init__(seed, faults)
        self.plan, self.values, self.agents = plan, values, plan.graph.agents
        self.policy = policy or RunPolicy()
        self.node_policy = node_policy or NodePolicy()
        self.dialects = dialects or {}
        self.cut = set()
        """The (sender, receiver) pairs between which every packet is lost."""
        self.nodes, self.outcomes = {}, {}
        self.said, self.reports, self.published, self.replays = [], [], Counter(), 0
        self._ports = itertools.count()
        self.start_hub(None)
        for agent in self.agents[: len(values)]:
            self.start_node(agent)

    def graph(self):
        return self.plan.graph

    def start_hub(self, journal):
        until = (self.plan.choices.ticks or NO_END) if self.policy.mode.streams else None
        stage = Stage(self.graph(), None, until)
        setup = CoordinatorSetup(self.plan, self.policy, stage, keeps_journal=True, run=RUN)
        self.coordinator = CoordinatorEngine(setup, journal, self.now)
        self.hub = self.start(
            Host(HUB, {hub_channels.CONTROL: HUB_ADDRESS}),
            self.coordinator,
            on_event=lambda event: isinstance(event, Note) and self.on_note(HUB, event.text),
            restart=self.start_hub,
            saved=journal,
        )

    def start_node(self, agent, checkpoint=None):
        self.nodes[agent] = self.program(self, agent, checkpoint)

    def new_address(self):
        return f"127.0.0.1:{2 + next(self._ports) % 60000}"

    def public(self, agent):
        scheduler = self.coordinator.scheduler
        terms = Terms(scheduler.first_parameters, scheduler.timeout, 0)
        return PublicRun(RUN, self.agents, terms, self.dialects.get(agent, CURRENT))

    def lose_agent(self, agent):
        """Kill it, and tell the coordinator at once, as a cluster's launcher would."""
        self.kill(self.nodes[agent].process)
        self.coordinator.lose(agent, "died", self.now)

    def on_note(self, who, text):
        self.said.append(text)

    def loses(self, sender, receiver, packet):
        return (sender.name, receiver.name) in self.cut or super().loses(sender, receiver, packet)

    def perform(self, process, action):
        name = process.host.name
        if isinstance(action, Publish):
            for frame in map(decode_frame, action.packets):
                if isinstance(frame, tuple):
                    self.on_frame(name, *frame)
        elif isinstance(action, Send) and action.channel == REPAIR:
            self.replays += 1
        elif isinstance(action, Send) and action.channel == CONTROL and name != HUB:
            self.reports.append(action.data)
        super().perform(process, action)

    def on_frame(self, agent, tick, payload):
        self.published[agent, tick] += 1

    def play(self, until=None):
        """Until every agent has its outcome, or another condition holds."""
        is_over = until or (lambda: len(self.outcomes) == len(self.values))
        assert self.run(is_over, LONGEST_RUN), f"the run hangs: {self.said[-5:]}"
        return self.outcomes
