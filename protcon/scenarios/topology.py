"""The graph that a scenario names, from whichever of its sources.

Each reader is imported only if a file needs it, so that a cluster with none starts sooner.
"""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.source import Hints, quote
from protcon.inputs.uptake import WatchedHints
from protcon.scenarios.scenario import Scenario
from protcon_core.errors import InputError, listing
from protcon_core.graph import Graph
from protcon_core.planning import generators
from protcon_core.planning.connectivity import cut_off, require_connected
from protcon_core.planning.weights import graph_of_matrix


class Topology(NamedTuple):
    graph: Graph
    left_out: tuple[str, ...]
    """By --largest-component."""
    labels: tuple[str, ...]
    """Those of a weight matrix's rows, by which other files may name its agents."""
    taken_up: frozenset[str] = frozenset()
    """The reading options that the graph's own file honoured."""

    def agent_ids(self, missing: float | None = None) -> AgentIds:
        return AgentIds(self.graph.agents, missing, self.left_out, self.labels)


def load_graph(
    scenario: Scenario, hints: Hints, notes: list[str], *, connected: bool = True
) -> Topology:
    """Unless `connected`, a graph in several parts is not refused here."""
    hints = WatchedHints.of(hints)
    if scenario.matrix is None:
        graph, labels = _source(scenario, hints, notes, connected), tuple[str, ...]()
    else:
        graph, labels = _of_matrix(scenario, hints, notes)
    left_out = cut_off(graph) if scenario.largest_component else ()
    if left_out:
        notes.append(
            f"kept the largest connected part, and left out {len(left_out)} of "
            f"{len(graph.agents)} agents: {listing(left_out, 40)}."
        )
        graph = graph.without(left_out)
    if scenario.order:
        if sorted(scenario.order) != sorted(graph.agents):
            raise InputError(f"order must name each agent once: {listing(graph.agents)}.")
        graph = graph.in_order(scenario.order)
    return Topology(graph, left_out, labels, frozenset(hints.taken_up))


def _of_matrix(scenario: Scenario, hints: Hints, notes: list[str]) -> tuple[Graph, tuple[str, ...]]:
    """Agents count from 0 down the rows, unless the labels are those numbers in another order."""
    from protcon.inputs.matrix import read_matrix

    matrix, given = read_matrix(scenario.matrix, hints, notes)
    graph = graph_of_matrix(matrix)
    numbers = [*map(AgentIds(graph.agents).find, given)]
    if set(numbers) == set(graph.agents):
        return replace(graph, agents=tuple(map(str, numbers))), ()
    if not given:
        return graph, ()
    # Labels from 1 cannot be second names: 1 would be both the first agent and the second.
    labels = () if any(numbers) or len(set(given)) < len(given) else tuple(given)
    use = "; values may name them either way" if labels else ", and values must name them so"
    shown = listing([*map(quote, given)], 3)
    notes.append(f"the matrix's rows {shown} are the agents {listing(graph.agents, 3)}{use}.")
    return graph, labels


def _source(scenario: Scenario, hints: Hints, notes: list[str], connected: bool) -> Graph:
    if scenario.positions is not None:
        return _within_radius(scenario, hints, notes, connected and not scenario.largest_component)
    # The paper's ring carries only one way, and peers' links must carry both.
    usual = "ring:25" if scenario.is_gossip else "paper"
    source = usual if scenario.graph is None else scenario.graph
    weighted = scenario.weights == "file"
    if isinstance(source, str):
        misspelt = re.fullmatch(r"[\w-]+(:[\dx.]+)+", source) and not Path(source).exists()
        if generators.is_generated(source) or misspelt:
            return generators.generate(source, scenario.seed, directed=bool(scenario.directed))
    from protcon.inputs.graphs import read_graph

    return read_graph(source, scenario.directed, hints, notes, weighted=weighted)


def _within_radius(scenario: Scenario, hints: Hints, notes: list[str], connected: bool) -> Graph:
    from protcon.inputs.positions import EARTH, read_positions

    globe = isinstance(scenario.radius, str)
    beside = any(getattr(scenario, name, None) is not None for name in ("values", "series"))
    agents, points = read_positions(
        scenario.positions, hints, notes, globe=globe, beside_values=beside
    )
    radius = float(str(scenario.radius).removesuffix("m"))
    if globe:
        # The points lie in space, where the chord stands for the way over the surface.
        radius = 2 * EARTH * math.sin(min(radius / EARTH, math.pi) / 2)
    graph = generators.within_radius(agents, points, radius)
    if connected and len(agents) > 1:
        try:
            require_connected(graph)
        except InputError as error:
            least = generators.connecting_radius(points)
            least = 2 * EARTH * math.asin(min(1, least / EARTH / 2)) if globe else least
            advice = f"{_rounded_up(least):.10g}{'m' * globe}"
            raise InputError(f"{error}\nOr use --radius {advice} or more.") from None
    return graph


def _rounded_up(number: float) -> float:
    """To four significant digits."""
    unit = 10.0 ** (math.floor(math.log10(number)) - 3)
    return math.ceil(number / unit) * unit
