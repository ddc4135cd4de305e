"""What a run is about, however it is run: who is there and when, and what each holds."""

import math
from collections.abc import Collection
from dataclasses import dataclass, fields

import numpy as np

from protcon.inputs.event import Event
from protcon.inputs.source import Hints
from protcon.inputs.uptake import WatchedHints
from protcon.scenarios.scenario import Scenario
from protcon.scenarios.stages import first_readings, make_stages
from protcon.scenarios.topology import Topology
from protcon.scenarios.values import load_readings, load_values
from protcon_core.arrays import Floats, Integers
from protcon_core.errors import InputError, listing
from protcon_core.graph import Graph
from protcon_core.limits import MAX_NUMBERS, MAX_TICKS
from protcon_core.membership.policy import NO_END, Stage
from protcon_core.modes import mode_named
from protcon_core.planning.plan import PAPER_RANGE


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Setting:
    scenario: Scenario
    graph: Graph
    stages: tuple[Stage, ...]
    """What a simulation or a cluster goes through."""
    dim: int
    range: tuple[float, float]
    """As given, or else the paper's, or a round one that covers the given values."""
    given_values: Floats | None
    """With a series, each agent's first reading."""
    titles: tuple[str, ...]
    """The title of each coordinate of the values, as the user wrote it. Empty if they have none."""
    series: Floats | None
    """(steps, agents, dim), with NaN before an agent's first reading."""
    events: tuple[Event, ...]
    counts: Integers | None
    notes: tuple[str, ...] = ()
    """What was assumed, folded or left out, in sentences for the user."""

    def values(self) -> Floats:
        """One row an agent: as given, or drawn from the range."""
        if self.given_values is not None:
            return self.given_values
        agents = len(self.graph.agents)
        if agents * self.dim > MAX_NUMBERS:
            raise InputError(
                f"{agents} agents with {self.dim:,} coordinates are more than the "
                f"{MAX_NUMBERS:,} numbers that one process holds. Use a smaller --dim."
            )
        draw = np.random.default_rng(self.scenario.seed)
        return draw.uniform(*self.range, (agents, self.dim))

    def readings(self, tick: int, values: Floats) -> Floats:
        """What the agents hold at a tick of the run: a step of the series, or else `values`."""
        if self.series is None:
            return values
        step: Floats = self.series[min(tick // self.scenario.hold, len(self.series) - 1)]
        return step

    def left_by(self, tick: int, members: Collection[str]) -> tuple[str, ...]:
        """Those who took part before this tick, and are not among its members."""
        ever = {agent for stage in self.stages if stage.start < tick for agent in stage.cast or ()}
        return tuple(agent for agent in self.graph.agents if agent in ever and agent not in members)


def graph_of_those_present(stage: Stage) -> Graph:
    graph = stage.graph
    cast = stage.cast or frozenset()
    if len(cast) == len(graph.agents):
        return graph
    return graph.in_order([agent for agent in graph.agents if agent in cast])


def hints_of(scenario: Scenario) -> Hints:
    return Hints(**{spec.name: getattr(scenario, spec.name) for spec in fields(Hints)})


def load_setting(scenario: Scenario, topology: Topology, notes: list[str]) -> Setting:
    """Read the files other than the graph's, or refuse with `InputError`."""
    hints = WatchedHints.of(hints_of(scenario), topology.taken_up)
    agents = topology.graph.agents
    events: tuple[Event, ...] = ()
    counts = None
    try:
        values, titles = load_values(scenario, topology, hints, notes)
        series = load_readings(scenario, topology, hints, notes)
        if scenario.events is not None:
            from protcon.inputs.events import load_events

            events = load_events(scenario.events, agents, hints, notes)
        if scenario.counts is not None:
            from protcon.inputs.values import load_counts

            counts = load_counts(scenario.counts, topology.agent_ids(), hints, notes)
    except InputError as error:
        if scenario.names_a_graph:
            raise
        raise InputError(f"{error}\nWith no --graph, the agents are the paper's 25.") from None
    hints.refuse_ignored()
    readings = None
    ready = {}
    if series:
        readings, titles = series
        ready = first_readings(agents, readings, scenario.hold)
        steps = [min(ready[agent] // scenario.hold, len(readings) - 1) for agent in agents]
        values = readings[steps, range(len(agents))]
        if silent := [agents[n] for n in np.flatnonzero(np.isnan(values[:, 0]))]:
            notes.append(f"the series has no reading of {listing(silent)}, who stay absent.")
    end = _end(scenario, readings, bool(events))
    return Setting(
        scenario=scenario,
        graph=topology.graph,
        stages=make_stages(topology.graph, events, ready, end, notes),
        dim=(scenario.dim or 1) if values is None else values.shape[1],
        range=scenario.range or _range_of(values if readings is None else readings),
        given_values=values,
        titles=titles,
        series=readings,
        events=events,
        counts=counts,
    )


def _end(scenario: Scenario, series: Floats | None, has_events: bool) -> int | None:
    """The run's last tick; None if it goes on to agreement, or is one round of `--ticks`."""
    if series is not None:
        if len(series) * scenario.hold > MAX_TICKS:
            raise InputError(
                f"{len(series):,} steps of {scenario.hold:,} ticks are more than the "
                f"{MAX_TICKS:,} ticks that a run may have. Use a smaller --hold."
            )
        return len(series) * scenario.hold
    if has_events or scenario.is_gossip:
        return scenario.ticks
    return (scenario.ticks or NO_END) if mode_named(scenario.mode).streams else None


def _range_of(values: Floats | None) -> tuple[float, float]:
    if values is None:
        return PAPER_RANGE
    bound = _round_up(float(np.nanmax(abs(values))))
    return -bound, bound


def _round_up(largest: float) -> float:
    """The next of 1, 2, 5, 10, 20…: a range that tells only the values' order of size."""
    if largest < 1e-99:
        return 1.0
    power = math.floor(math.log10(largest))
    return min(b for step in (1, 2, 5, 10) if (b := float(f"{step}e{power}")) >= largest)
