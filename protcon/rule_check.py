"""`check_protocol`, for users' tests of their own rules."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from protcon.scenarios.experiment import resolve
from protcon.scenarios.scenario import Scenario
from protcon_core.arrays import Floats
from protcon_core.listener import Listener
from protcon_core.parameters import Parameters
from protcon_core.participant import Participant, make_participant
from protcon_core.planning.plan import Plan
from protcon_core.protocols import PROTOCOLS, live_parameters, modes_of
from protcon_core.pulls import links_of
from protcon_core.rules.blaming import blaming
from protcon_core.rules.failures import RuleError
from protcon_core.rules.loading import load_protocol
from protcon_core.rules.settings import settings_text

Tick = tuple[list[bytes], list[bytes]]
"""Each agent's payload, and its state."""


def check_protocol(
    protocol: object,
    *,
    graph: object = "ring:5",
    dims: tuple[int, ...] = (1, 50),
    bits: int | None = None,
    settings: Mapping[str, object] | None = None,
    ticks: int = 40,
    seed: int = 0,
) -> None:
    """Run a rule on made-up values in each of its modes, and raise `AssertionError` unless it

    - keeps to its bits, raises nothing and has finite states,
    - gives the same payloads and states twice, whatever the order in which agents run,
    - gives them again when every agent is restored from a checkpoint before every tick, and
    - can be decoded by a listener who has nothing but the payloads.

    It does not ask whether the agents agree: `protcon.simulate` tells that.
    """
    name = load_protocol(protocol)
    plan = resolve(Scenario(graph=graph, protocol="classic", seed=seed)).plan
    try:
        base = _planned(name, plan, bits, settings_text(name, settings or {}))
    except RuleError as error:
        raise AssertionError(f"In planning, {error}") from error.__cause__
    for mode in modes_of(name):
        for dim in dims:
            parameters = live_parameters(replace(base, dim=dim), mode)
            shape = (ticks, base.agents, dim)
            values = np.random.default_rng(seed).uniform(base.lo, base.hi, shape)
            try:
                _RuleTrial(parameters, plan.matrix, values).check()
            except (RuleError, AssertionError) as error:
                where = f"In the mode {mode} with {dim} coordinate{'s' * (dim > 1)}"
                raise AssertionError(f"{where}, {error}") from error.__cause__


def _planned(name: str, plan: Plan, bits: int | None, settings: str) -> Parameters:
    """The rule's parameters on the plan's network, once it has answered what a run asks of it."""
    kind, base = blaming(PROTOCOLS[name]), replace(plan.parameters, protocol=name)
    if kind.quantized:
        base = replace(base, bits=bits or kind.default_bits(base.agents, base.rate))
    tuning = kind.tune(plan.matrix, plan.spectrum.lambda2, base.bits)
    base = replace(base, tuning=tuning, settings=settings)
    rule = kind(base)
    rule.min_bits(base.agents, base.rate)
    rule.expected_ticks(plan.threshold)
    rule.drift_bound()
    rule.escape()
    return base


@dataclass
class _RuleTrial:
    parameters: Parameters
    weights: Floats
    values: Floats
    """For each tick, the values that a live mode may be fed."""

    def check(self) -> None:
        first = self._run(listen=True)
        _require_same(
            first,
            self._run(backwards=True),
            "the rule is not deterministic",
            "Draw random numbers from self.rng, and share nothing between agents.",
        )
        _require_same(
            first,
            self._run(restored=True),
            "the rule does not resume from a checkpoint",
            "Keep all state in attributes of self or of its tracks, and none as an array's view.",
        )

    def _run(
        self, *, listen: bool = False, backwards: bool = False, restored: bool = False
    ) -> list[Tick]:
        listeners, senders, kappa = links_of(self.weights)
        order = range(self.parameters.agents)[:: -1 if backwards else 1]

        def made(n: int) -> Participant:
            weights = kappa[listeners == n].tolist()
            return make_participant(self.parameters, weights, self.values[0, n])

        agents, ticks = {n: made(n) for n in order}, []
        outsider = Listener(self.parameters) if listen else None
        for tick, values in enumerate(self.values):
            for n in order:
                if restored:
                    saved, agents[n] = agents[n].dump(), made(n)
                    agents[n].restore(saved)
                if self.parameters.mode != "agree" and tick % 10 == 5:
                    agents[n].feed(values[n].copy())
            sent = {n: agents[n].speak() for n in order}
            for n in order:
                agents[n].hear([sent[j] for j in senders[listeners == n].tolist()])
            if not all(np.isfinite(agent.state()).all() for agent in agents.values()):
                raise AssertionError(f"a state is not finite at tick {tick}.")
            if outsider:
                self._require_public(tick, outsider.hear(sent[0]), agents)
            ticks.append(
                (
                    [sent[n] for n in sorted(sent)],
                    [agents[n].state().tobytes() for n in sorted(sent)],
                )
            )
        return ticks

    def _require_public(self, tick: int, heard: Floats, agents: dict[int, Participant]) -> None:
        """Agent 0, its listeners and an outsider must all hold the same copy of it."""
        listeners, senders, _ = links_of(self.weights)
        copies = [agents[n].copies()[0] for n in listeners[senders == 0].tolist()]
        if self.parameters.custom:
            copies.append(agents[0].protocol.own.public)
        if not all(np.array_equal(copy, heard, equal_nan=True) for copy in copies):
            raise AssertionError(
                f"a sender and its listeners hold different public copies after tick {tick}. "
                "Only decode may move a copy, from the track, the payload, the tick and the "
                "settings alone."
            )


def _require_same(first: list[Tick], second: list[Tick], fault: str, remedy: str) -> None:
    for tick, (one, other) in enumerate(zip(first, second, strict=True)):
        for what, these, those in zip(("payload", "state"), one, other, strict=True):
            if these != those:
                raise AssertionError(f"{fault}: a {what} differs at tick {tick}. {remedy}")
