"""Blind rounds on the simulated network, in which one process dies on cue."""

import itertools
from collections import defaultdict
from dataclasses import replace

from protcon_core.engine.simulated import Faults
from protcon_core.membership.policy import RunPolicy
from protcon_core.modes.values import AgentValue
from tests.blind.support import TOKEN, Agents
from tests.node.simulated_run import Program, SimulatedRun


class BlindProgram(Program):
    def first_checkpoint(self):
        return replace(super().first_checkpoint(), blinding_secret=Agents.secret(self.agent))

    def first_value(self):
        run, place = self.run, int(self.agent)
        numbers = run.values[place] + run.change * run.crashed.total()
        return AgentValue(numbers, count=run.counts[place])


class CrashOnCue(SimulatedRun):
    """`victim` dies at its `cue`-th chance. A node comes back with `change` added to its value."""

    program, token = BlindProgram, TOKEN

    def __init__(self, plan, values, counts, victim, cue, change=0.0):
        self.counts, self.victim, self.cue, self.change = counts, victim, cue, change
        self.chances, self.died_in = itertools.count(), None
        self.sent = defaultdict(set)
        """The payloads that each agent has published under each mask, at each tick of the round."""
        super().__init__(plan, values, Faults(), cue, RunPolicy(blind=True))

    def crashes(self, process, doing):
        is_cue = process.host.name == self.victim and next(self.chances) == self.cue
        if is_cue:
            self.died_in = type(doing).__name__
        return is_cue

    def on_frame(self, agent, tick, payload):
        parameters = self.nodes[agent].engine.round.assignment.parameters
        self.sent[agent, parameters.round, tick - parameters.start].add(payload)
