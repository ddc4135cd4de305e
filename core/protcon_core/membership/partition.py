"""Those present, in strongly connected parts that each get a plan and share one clock."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

from protcon_core.blinding.grid import Grid
from protcon_core.blinding.planning import digit_plan
from protcon_core.errors import InputError
from protcon_core.graph import Graph
from protcon_core.membership.least_members import require_enough
from protcon_core.membership.policy import RunPolicy
from protcon_core.modes import mode_named
from protcon_core.parameters import Parameters
from protcon_core.planning.connectivity import is_connected
from protcon_core.planning.plan import DEFAULT_WINDOW_BYTES, Choices, Plan, make_plan
from protcon_core.planning.weights import default_weights
from protcon_core.protocols import live_parameters

SMALL = 8
"""Plans for parts of up to this many agents are remembered, since the same shapes keep coming."""
START_AGAIN = "start again"
"""From `Partition.judge`, in place of a status: the same members need a new round."""


@dataclass(frozen=True)
class ValueKind:
    """What a round's values have in common."""

    dim: int
    single: bool = False
    counted: bool = False


@dataclass(frozen=True, eq=False)
class Partition:
    """The plans for one round. `graph` holds its members, and no one else."""

    graph: Graph
    kind: ValueKind
    plans: tuple[Plan, ...]
    grids: tuple[Grid, ...]
    """One for each plan if the round averages digits, and otherwise none."""
    alone: tuple[str, ...]
    """Those who are a part by themselves, and so keep their own values."""
    solitary: Parameters
    """What they are told."""
    window: int

    @functools.cached_property
    def places(self) -> dict[str, tuple[Plan, int]]:
        """For each agent that is not alone: its part's plan, and its row there."""
        return {a: (plan, n) for plan in self.plans for n, a in enumerate(plan.graph.agents)}

    @functools.cached_property
    def slowest(self) -> Plan | None:
        return max(self.plans, key=lambda plan: plan.limit, default=None)

    @property
    def largest(self) -> Plan | None:
        return max(self.plans, key=lambda plan: len(plan.graph.agents), default=None)

    @property
    def parts(self) -> list[tuple[str, ...]]:
        return [plan.graph.agents for plan in self.plans] + [(agent,) for agent in self.alone]

    def grid_of(self, plan: Plan) -> Grid | None:
        return self.grids[self.plans.index(plan)] if self.grids else None

    def part_of(self, agent: str) -> tuple[str, ...]:
        return self.places[agent][0].graph.agents if agent in self.places else (agent,)

    def next_stop(self, tick: int, length: int | None) -> int:
        """Where the window from `tick` ends, in a round of this length or, if None, to agree."""
        if length is None:
            length = self.slowest.limit if self.slowest else 1
        return min(tick + self.window, length)

    def judge(
        self, tick: int, length: int | None, settled: bool, diverged: bool
    ) -> tuple[str, str] | None:
        """The status and its reason if the round ends after `tick` ticks, or None to go on."""
        if diverged and mode_named(self.solitary.mode).follows_readings:
            # Rounding from a huge reading has stayed in the states, and a new start clears it.
            return ("finished" if tick == length else START_AGAIN), ""
        if (diverged or length is None) and self.slowest:
            return self.slowest.judge(tick, settled, diverged)
        if length is None:
            return "converged", ""
        return ("finished", "") if tick >= length else None


class Planner:
    """Plans for any graph as `founding` was planned, and plans no part twice in a row."""

    def __init__(self, founding: Plan, policy: RunPolicy) -> None:
        self._founding, self._policy = founding, policy
        self._known = {founding.graph: founding}
        self._last: Partition | None = None

    def partition(self, graph: Graph, kind: ValueKind, choices: Choices | None = None) -> Partition:
        """Raises `InputError` if a part cannot be planned."""
        if not choices and self._last and (self._last.graph, self._last.kind) == (graph, kind):
            return self._last
        parts = strong_parts(graph)
        groups = [graph if len(parts) == 1 else graph.in_order(p) for p in parts if len(p) > 1]
        if choices:
            bases = [self._plan(group, choices) for group in groups]
        else:
            own, known = self._founding.choices, self._known
            bases = [known.get(group) or self._plan(group, own) for group in groups]
            self._known = {plan.graph: plan for plan in (self._founding, *bases)}
        if self._policy.blind:
            require_enough(min(map(len, parts)), self._policy.least_members, blind=True)
        fitted = [self._fitted(plan, kind) for plan in bases]
        grids = [grid for _, grid in fitted if grid]
        partition = self.assemble(graph, kind, [plan for plan, _ in fitted], grids)
        self._last = None if choices else partition
        return partition

    def assemble(
        self, graph: Graph, kind: ValueKind, plans: Sequence[Plan], grids: Sequence[Grid]
    ) -> Partition:
        """The partition with these finished plans."""
        planned = {agent for plan in plans for agent in plan.graph.agents}
        alone = tuple(agent for agent in graph.agents if agent not in planned)
        solitary = self.in_mode(replace(self._founding.parameters, dim=kind.dim), kind.single)
        solitary = replace(solitary, agents=1, key_frames=0)
        window = self._window(plans, solitary)
        return Partition(graph, kind, tuple(plans), tuple(grids), alone, solitary, window)

    def _fitted(self, plan: Plan, kind: ValueKind) -> tuple[Plan, Grid | None]:
        policy = self._policy
        plan = _with_settings(plan, policy)
        if policy.blind or kind.counted:
            return digit_plan(
                plan,
                kind.dim,
                blind=policy.blind,
                counted=kind.counted,
                partners=policy.partners,
                min_agents=policy.least_members,
            )
        plan = plan.with_dim(kind.dim)
        parameters = self.in_mode(plan.parameters, kind.single)
        return plan if parameters is plan.parameters else replace(plan, parameters=parameters), None

    def in_mode(self, parameters: Parameters, single: bool) -> Parameters:
        mode = self._policy.mode.name
        if mode != parameters.mode:
            return live_parameters(parameters, mode, single)
        return replace(parameters, blind=True) if self._policy.blind else parameters

    def _plan(self, part: Graph, choices: Choices) -> Plan:
        """Given weights may not suit a part. Then it gets those that reach its plain average."""
        usual = default_weights(part)
        if choices.weights != usual:
            try:
                plan = _planned(part, choices)
                if plan.is_plain_average or not self._founding.is_plain_average:
                    return plan
            except InputError:
                pass
        return _planned(part, replace(choices, weights=usual))

    def _window(self, plans: Sequence[Plan], solitary: Parameters) -> int:
        choices, policy = self._founding.choices, self._policy
        wanted = policy.mode.window(choices.period, is_open=policy.open)
        if wanted is None:
            return min((plan.window for plan in plans), default=choices.window or 64)
        if choices.window:
            return choices.window
        return max(1, min(wanted, DEFAULT_WINDOW_BYTES // solitary.usual_payload_bytes))


def founding_plan(graph: Graph, choices: Choices, dim: int, policy: RunPolicy) -> Plan:
    """The plan that stands for a run. If that is open, it is for the graph's largest part."""
    return _with_settings(_largest_plan(graph, choices, dim, in_pieces=policy.open), policy)


def _with_settings(plan: Plan, policy: RunPolicy) -> Plan:
    if plan.parameters.settings == policy.settings:
        return plan
    return replace(plan, parameters=replace(plan.parameters, settings=policy.settings))


def _largest_plan(graph: Graph, choices: Choices, dim: int, *, in_pieces: bool) -> Plan:
    if not in_pieces or len(graph.agents) < 2 or is_connected(graph):
        return make_plan(graph, choices, dim)
    largest = max(strong_parts(graph), key=len)
    if len(largest) > 1:
        return make_plan(graph.in_order(largest), choices, dim)
    # Nobody is linked yet, so the plan is that of the first link to come.
    pair = Graph(graph.agents[:2], ((0, 1),), directed=False)
    return make_plan(pair, replace(choices, weights=default_weights(pair)), dim)


def strong_parts(graph: Graph) -> list[tuple[str, ...]]:
    """The strongly connected parts, each in the agents' order, by their first agent."""
    if is_connected(graph):
        return [graph.agents] if graph.agents else []
    import networkx as nx

    digraph = nx.DiGraph(graph.arcs())
    digraph.add_nodes_from(range(len(graph.agents)))
    parts = sorted(map(sorted, nx.strongly_connected_components(digraph)))
    return [tuple(graph.agents[n] for n in part) for part in parts]


def _planned(part: Graph, choices: Choices) -> Plan:
    if len(part.agents) > SMALL:
        return make_plan(part, choices, 1)
    unnamed = replace(part, agents=tuple(map(str, range(len(part.agents)))))
    return replace(_remembered(unnamed, choices), graph=part)


@functools.lru_cache(2048)
def _remembered(part: Graph, choices: Choices) -> Plan:
    return make_plan(part, choices, 1)
