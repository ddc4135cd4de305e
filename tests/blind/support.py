"""Blind and counted rounds with real keys and masks, and no sockets."""

import hashlib
from fractions import Fraction

import numpy as np

from protcon.scenarios.experiment import resolve
from protcon.scenarios.scenario import Scenario
from protcon_core.blinding.blinder import Blinder, MaskTerms
from protcon_core.blinding.planning import digit_plan
from protcon_core.lockstep import Lockstep

TOKEN = b"t" * 64


def open_plan(**options):
    defaults = {"graph": "ring:5", "protocol": "adaptive", "range": (-100, 100)}
    return resolve(Scenario(**defaults | options)).plan


def planned(dim=1, blind=True, counted=False, partners=None, min_agents=2, **options):
    return digit_plan(
        open_plan(**options),
        dim,
        blind=blind,
        counted=counted,
        partners=partners,
        min_agents=min_agents,
    )


def run(plan, inputs):
    """The ticks to agreement, and the final states."""
    network, tick = Lockstep(plan.parameters, plan.weights, inputs), 0
    while True:
        for _ in range(tick, tick := min(tick + plan.window, plan.limit)):
            network.tick()
        if ending := plan.judge(tick, network.settled(plan.threshold), network.diverged()):
            assert ending == ("converged", "")
            return tick, network.states


def exact_mean(values, counts=None):
    counts = [1] * len(values) if counts is None else [int(count) for count in counts]
    return [
        sum(Fraction(x) * n for x, n in zip(column, counts, strict=True)) / sum(counts)
        for column in np.transpose(values).tolist()
    ]


def distance(value, exact):
    return max(abs(Fraction(x) - y) for x, y in zip(value.tolist(), exact, strict=True))


class Agents:
    """One `Blinder` a member, each with a fixed secret."""

    def __init__(self, plan, grid):
        self.terms = MaskTerms("run", plan.parameters, grid, plan.graph.agents)
        self.blinders = {a: Blinder(a, self.secret(a), TOKEN, 2) for a in plan.graph.agents}
        self.keys = {agent: blinder.public_key for agent, blinder in self.blinders.items()}

    @staticmethod
    def secret(agent):
        return hashlib.sha256(agent.encode()).digest()

    def blind(self, values, counts=None):
        counts = [None] * len(values) if counts is None else counts
        rows = zip(self.blinders.values(), np.array(values, float), counts, strict=True)
        return np.array([one.blind(self.terms, self.keys, x, n) for one, x, n in rows])

    def reveal(self, states):
        rows = zip(self.blinders.values(), states, strict=True)
        return [blinder.reveal(self.terms, state) for blinder, state in rows]
