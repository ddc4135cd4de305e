"""A scenario of peers, with every file read and every default settled."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from protcon.progress import Observer
from protcon.records.trajectory import recorded_coordinates
from protcon.scenarios.scenario import Scenario
from protcon.scenarios.setting import Setting, graph_of_those_present, hints_of, load_setting
from protcon.scenarios.topology import load_graph
from protcon_core.errors import InputError
from protcon_core.gossip.relay import MOST_MEMBERS
from protcon_core.graph import Graph
from protcon_core.limits import MAX_AGENTS
from protcon_core.links.base import Link
from protcon_core.membership.partition import strong_parts
from protcon_core.membership.policy import Stage
from protcon_core.words import counted
from protcon_node.peer.contact_book import MOST_NEIGHBOURS
from protcon_node.peer.setup import PeerChoices, require_name_fits

TICKS_TO_AGREE = 5_000
"""After the last event, unless the scenario gives `max_ticks`."""
MOST_LINK_NUMBERS = 20_000_000
"""Links times coordinates, wherever one machine runs every peer."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GossipExperiment(Setting):
    """The graph says who is in range of whom, and a tick is a period."""

    choices: PeerChoices
    mtu: int

    @property
    def recorded_coordinates(self) -> int:
        return recorded_coordinates(self.dim)

    @property
    def end(self) -> int | None:
        """The run's ticks, or None if it stops once all are within the tolerance."""
        return self.stages[-1].until

    @property
    def most_ticks(self) -> int:
        return self.end or self.stages[-1].start + (self.scenario.max_ticks or TICKS_TO_AGREE)

    def parts(self, stage: Stage) -> list[tuple[str, ...]]:
        """Those who share a mean, the largest group first."""
        graph = graph_of_those_present(stage)
        if not self.choices.rule.writes_to_everyone:
            graph = _two_way_links_of(graph)
        return sorted(strong_parts(graph), key=len, reverse=True) if graph.agents else []

    def require_room_for_all(self) -> None:
        """For a simulation or a cluster."""
        links = max(len(stage.graph.links) for stage in self.stages)
        if links * self.dim > MOST_LINK_NUMBERS:
            raise InputError(
                f"{counted(links, 'link')} with {self.dim:,} coordinates are more than the "
                f"{MOST_LINK_NUMBERS:,} numbers that one machine takes. Use a smaller --dim."
            )


def listeners_of(graph: Graph) -> list[list[int]]:
    """For each agent, the positions of those who hear it."""
    listeners: list[list[int]] = [[] for _ in graph.agents]
    for sender, listener in graph.arcs():
        listeners[sender].append(listener)
    return listeners


def prepare_gossip(scenario: Scenario, observer: Observer) -> GossipExperiment:
    """Resolve a scenario, and pass its notes on."""
    with observer.noting() as notes:
        choices = PeerChoices.checked(
            protocol=str(scenario.protocol),
            settings=scenario.settings or {},
            bits=scenario.bits,
            guard=str(scenario.guard),
            period=float(scenario.period),
            link_rate=float(scenario.link_rate) if scenario.link_rate else None,
            tolerance=scenario.tolerance,
        )
        topology = load_graph(scenario, hints_of(scenario), notes, connected=False)
        setting = load_setting(scenario, topology, notes)
        experiment = GossipExperiment(
            **vars(setting), choices=choices, mtu=scenario.mtu or Link.mtu
        )
        _check(experiment, notes)
        vars(experiment)["notes"] = tuple(notes)
        return experiment


def _check(experiment: GossipExperiment, notes: list[str]) -> None:
    rule, graph = experiment.choices.rule, experiment.graph
    experiment.choices.require_coordinates(experiment.dim)
    most = MOST_MEMBERS if rule.writes_to_everyone else MAX_AGENTS
    if len(graph.agents) > most:
        raise InputError(
            f"{rule.name} takes {most:,} peers, and the graph has {len(graph.agents):,}."
        )
    for agent in graph.agents:
        require_name_fits(agent, experiment.mtu)
    for stage in experiment.stages:
        _require_no_crowd(stage.graph)
    if experiment.scenario.range:
        _require_in_range(experiment)
    two_way = _two_way_links_of(graph)
    if not rule.writes_to_everyone and (one_way := len(graph.links) - len(two_way.links)):
        notes.append(
            f"{rule.name} uses only links that carry both ways, so {counted(one_way, 'link')} "
            "will not count. --protocol relay uses them all."
        )
    if len(experiment.parts(experiment.stages[0])) > 1:
        notes.append("the graph is in several parts, and each will agree on a mean of its own.")


def _require_no_crowd(graph: Graph) -> None:
    heard = Counter(listener for _, listener in graph.arcs())
    for listener, count in heard.most_common(1):
        if count > MOST_NEIGHBOURS:
            raise InputError(
                f"agent {graph.agents[listener]} hears {count:,} others, and a peer takes at most "
                f"{MOST_NEIGHBOURS} on one link. Use a sparser graph, or a coordinator."
            )


def _require_in_range(experiment: GossipExperiment) -> None:
    given = experiment.given_values if experiment.series is None else experiment.series
    lo, hi = experiment.range
    if given is not None and not lo <= np.nanmin(given) <= np.nanmax(given) <= hi:
        raise InputError(
            f"the values do not all lie in --range {lo:g} {hi:g}. Peers need none: leave it out."
        )


def _two_way_links_of(graph: Graph) -> Graph:
    if not graph.directed:
        return graph
    arcs = set(graph.links)
    return Graph(graph.agents, tuple((a, b) for a, b in graph.links if (b, a) in arcs), True)
