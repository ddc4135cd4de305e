"""What happens when in a simulation or a cluster: its events and its series, as stages."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from protcon.inputs.event import Event
from protcon_core.arrays import Floats
from protcon_core.errors import InputError
from protcon_core.graph import Graph
from protcon_core.membership.links import has_link, with_link, without_links
from protcon_core.membership.policy import Stage
from protcon_core.words import counted


def first_readings(agents: Sequence[str], series: Floats, hold: int) -> dict[str, int]:
    """The tick of each agent's first reading. Until then it is absent."""
    silent_steps = np.isnan(series[:, :, 0]).sum(axis=0)
    return {agent: int(steps) * hold for agent, steps in zip(agents, silent_steps, strict=True)}


def make_stages(
    graph: Graph, events: Sequence[Event], ready: dict[str, int], end: int | None, notes: list[str]
) -> tuple[Stage, ...]:
    """One stage for each stretch of ticks without a change. `end` is None for agreement."""
    first_actions: dict[str, str] = {}
    for event in events:
        if event.action in ("join", "leave"):
            first_actions.setdefault(event.agent, event.action)
    present = {agent for agent in graph.agents if first_actions.get(agent) != "join"}
    by_tick = {tick: list(same) for tick, same in groupby(events, lambda event: event.tick)}
    stages: list[Stage] = []
    for tick in sorted({0, *by_tick, *ready.values()}):
        if end is not None and tick >= end:
            if late := [event for event in events if event.tick >= end]:
                ticks = counted(end, "tick")
                notes.append(f"{late[0].where} and what follows come after the run's {ticks}.")
            break
        for event in by_tick.get(tick, ()):
            graph = _apply(event, graph, present, notes)
        cast = frozenset(agent for agent in present if ready.get(agent, 0) <= tick)
        if stages and (stages[-1].graph, stages[-1].cast) == (graph, cast):
            continue
        if stages:
            stages[-1] = replace(stages[-1], until=tick, last=False)
        stages.append(Stage(graph, cast, end, start=tick))
    if not stages[-1].cast and (end is None or not any(stage.cast for stage in stages)):
        raise InputError("no agent is present at the end of the events, so none could agree.")
    while not stages[-1].cast:
        stages.pop()
    return (*stages[:-1], replace(stages[-1], last=True))


def _apply(event: Event, graph: Graph, present: set[str], notes: list[str]) -> Graph:
    if event.action in ("join", "leave"):
        if (event.agent in present) == (event.action == "join"):
            state = "present" if event.action == "join" else "absent"
            raise InputError(
                f"{event.where}: agent {event.agent} cannot {event.action} at tick {event.tick}, "
                f"because it is already {state}."
            )
        present.symmetric_difference_update({event.agent})
        return graph
    ends = event.agent, event.other
    if event.agent == event.other:
        raise InputError(f"{event.where}: a link needs two different agents.")
    if has_link(graph, ends) == (event.action == "link"):
        state = "already" if event.action == "link" else "not"
        notes.append(f"{event.where} changes nothing: {' and '.join(ends)} are {state} linked.")
        return graph
    return with_link(graph, ends) if event.action == "link" else without_links(graph, [ends])
