"""A scenario that has a coordinator, with every file read and every default settled."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

from protcon.progress import Observer
from protcon.records.trajectory import recorded_coordinates
from protcon.scenarios.defaults import is_unchosen
from protcon.scenarios.scenario import Scenario
from protcon.scenarios.setting import Setting, graph_of_those_present, hints_of, load_setting
from protcon.scenarios.topology import load_graph
from protcon_core.blinding.grid import require_inside
from protcon_core.errors import InputError, listing
from protcon_core.membership.least_members import require_enough
from protcon_core.membership.partition import (
    Partition,
    Planner,
    ValueKind,
    founding_plan,
    strong_parts,
)
from protcon_core.membership.policy import NO_END, RunPolicy, Stage
from protcon_core.modes import mode_named
from protcon_core.planning.plan import Choices, Plan
from protcon_core.planning.weights import default_weights
from protcon_core.protocols import PROTOCOLS, require_mode
from protcon_core.range_check import require_in_range
from protcon_core.rules.loading import load_protocol
from protcon_core.rules.settings import settings_text
from protcon_eavesdropper.listening.drops import Drops

PAPER_GAMMA = 0.5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Experiment(Setting):
    plan: Plan
    """The ordinary plan for the graph or, if that may be in pieces, for its largest part."""
    policy: RunPolicy
    drops: Drops | None

    @property
    def kind(self) -> ValueKind:
        return ValueKind(self.plan.parameters.dim, counted=self.counts is not None)

    @property
    def changes(self) -> bool:
        """Whether it is more than one round on fixed values among all of its agents."""
        return (
            self.policy.mode.streams or len(self.stages) > 1 or self.first.graph != self.plan.graph
        )

    def partition(self, stage: Stage) -> Partition:
        return self._planner.partition(graph_of_those_present(stage), self.kind)

    def require_enough_members(self) -> None:
        """Refuse a run in which some stage would take a mean among too few agents.

        This is for a simulation or a cluster, whose stages are all that will happen. A coordinator
        by itself may be given more links later.
        """
        least = self.policy.least_members
        if least == 1:
            return
        for stage in self.stages:
            if not stage.cast:
                continue
            parts = strong_parts(graph_of_those_present(stage))
            smallest = min(parts, key=len)
            try:
                require_enough(len(smallest), least, blind=self.policy.blind)
            except InputError as error:
                raise InputError(
                    f"{error}\nFrom tick {stage.start:,}, that round is among {listing(smallest)}."
                ) from None

    @cached_property
    def first(self) -> Partition:
        """The first round's."""
        return self.partition(next(stage for stage in self.stages if stage.cast))

    @cached_property
    def whole(self) -> Partition:
        """A round of `plan`'s agents, in the run's mode. It stands for the run in summaries."""
        return self._planner.partition(self.plan.graph, self.kind)

    @property
    def shown(self) -> Plan:
        return self.whole.plans[0]

    @cached_property
    def widest_round(self) -> int:
        """The most coordinates that a round's protocol sees: the values' own, or their digits."""
        if not self.whole.grids:
            return self.kind.dim
        every = (self.partition(stage) for stage in self.stages if stage.cast)
        return max((grid.length for one in every for grid in one.grids), default=self.kind.dim)

    @property
    def recorded_coordinates(self) -> int:
        return recorded_coordinates(self.widest_round)

    @property
    def length(self) -> tuple[int, bool]:
        """About how many ticks the run has, or 0 if it has no end; and whether that is exact."""
        last = self.stages[-1]
        if last.until is not None:
            return last.until % NO_END, True
        ticks = self.plan.choices.ticks
        return last.start + (ticks or self.shown.expected_ticks), bool(ticks)

    @cached_property
    def _planner(self) -> Planner:
        return Planner(self.plan, self.policy)


def prepare(scenario: Scenario, observer: Observer) -> Experiment:
    """Resolve a scenario, and pass its notes on."""
    with observer.noting() as notes:
        return _resolve(scenario, notes)


def resolve(scenario: Scenario) -> Experiment:
    """Read the files and plan, or refuse with `InputError`. No process starts."""
    return _resolve(scenario, [])


def _resolve(scenario: Scenario, notes: list[str]) -> Experiment:
    if scenario.is_gossip:
        raise InputError(
            "--mode gossip has no coordinator. Start `protcon-node peer` on each device, or try "
            "it with `protcon-node cluster` or `protcon simulate`."
        )
    policy = _policy(scenario)
    protocol = policy.rule or load_protocol(scenario.protocol)
    topology = load_graph(scenario, hints_of(scenario), notes, connected=not policy.open)
    agents = topology.graph.agents
    if policy.min_agents is not None:
        require_enough(len(agents), policy.min_agents, blind=policy.blind)
    setting = load_setting(scenario, topology, notes)
    if any(len(stage.cast or ()) < len(agents) for stage in setting.stages):
        policy = replace(policy, open=True)
    if (scenario.quorum or 0) > len(agents):
        raise InputError(f"--quorum is {scenario.quorum}, but the graph has {len(agents)} agents.")
    plan = founding_plan(setting.graph, _choices(setting, protocol, notes), setting.dim, policy)
    experiment = Experiment(
        **vars(setting), plan=plan, policy=policy, drops=_drops(scenario, agents)
    )
    _check(experiment, notes)
    vars(experiment)["notes"] = tuple(notes)
    return experiment


def _policy(scenario: Scenario) -> RunPolicy:
    mode, protocol = str(scenario.mode), load_protocol(scenario.protocol)
    require_mode(protocol, mode)
    waits_for_all = not mode_named(mode).streams and scenario.round_timeout is None
    comes_and_goes = not waits_for_all and scenario.on_loss == "continue"
    return RunPolicy(
        mode=mode_named(mode),
        open=bool(scenario.quorum) or scenario.events is not None or comes_and_goes,
        quorum=scenario.quorum,
        round_timeout=scenario.round_timeout,
        rule=protocol if "@" in protocol else "",
        settings=settings_text(protocol, scenario.settings or {}),
        blind=scenario.blind,
        partners=scenario.partners,
        min_agents=None if is_unchosen(scenario.min_agents) else scenario.min_agents,
    )


def _choices(setting: Setting, protocol: str, notes: list[str]) -> Choices:
    scenario, graph = setting.scenario, setting.graph
    lo, hi = setting.range
    is_range_chosen = setting.given_values is not None and scenario.range is None
    if is_range_chosen and not mode_named(scenario.mode).streams:
        notes.append(f"the public range is [{lo:g}, {hi:g}], chosen to cover the values.")
    if not PROTOCOLS[protocol].quantized and (scenario.bits or scenario.budget):
        notes.append(f"{protocol} sends whole 64-bit floats, so the bits are not used.")
    own_weights = "file" if scenario.matrix is not None else scenario.weights
    settled = {
        "weights": own_weights or default_weights(graph),
        "lo": lo,
        "hi": hi,
        "link_rate": scenario.link_rate or 0.0,
        "protocol": str(protocol),
        "guard": str(scenario.guard),
        "on_loss": str(scenario.on_loss),
        "period": float(scenario.period),
    }
    options: dict[str, Any] = vars(scenario) | settled
    return Choices(**{spec.name: options[spec.name] for spec in fields(Choices)})


def _check(experiment: Experiment, notes: list[str]) -> None:
    """Whatever can be refused, or warned of, before the first tick."""
    plan, policy, agents = experiment.plan, experiment.policy, experiment.graph.agents
    lo, hi = plan.choices.lo, plan.choices.hi
    if experiment.given_values is not None and not policy.mode.streams:
        for agent, value in zip(agents, experiment.given_values, strict=True):
            if policy.blind:
                require_inside(agent, value, lo, hi)
            else:
                require_in_range(agent, value, plan.parameters.protocol, lo, hi)
    if (coalition := experiment.scenario.coalition) is not None:
        from protcon.coalition import require_coalition  # It loads SciPy.

        require_coalition(coalition, agents)
        if plan.graph != experiment.graph:
            raise InputError("--coalition needs a connected graph.")
    for stage in experiment.stages if plan.choices.bits or plan.choices.budget else ():
        if stage.cast and plan.protocol.min_bits(len(agents), plan.parameters.rate) > 1:
            # Bits that are enough for the whole graph may be too few for what is left of it.
            experiment.partition(stage)
    has_digits = bool(experiment.whole.grids) and experiment.widest_round
    if not plan.is_plain_average:
        notes.append("these weights are not balanced, so the target is a weighted average.")
    if plan.graph != experiment.graph:
        notes.append("the graph is in several parts, and each will agree on a mean of its own.")
    if not (has_digits or policy.mode.streams):
        notes += plan.cautions


def _drops(scenario: Scenario, agents: tuple[str, ...]) -> Drops | None:
    gamma = scenario.intercept
    is_the_papers = scenario.mode == "agree" and scenario.events is None
    if gamma is None and is_the_papers and not scenario.names_a_graph:
        gamma = PAPER_GAMMA
    if isinstance(gamma, dict) and (unknown := sorted(gamma.keys() - {"*", *agents})):
        raise InputError(
            f"--intercept names {listing(unknown)}, but the agents are {listing(agents)}."
        )
    return Drops(gamma, scenario.seed, scenario.burst) if gamma else None
