"""Runs a local cluster: the coordinator here, and agents and eavesdroppers as child processes."""

import math
from dataclasses import replace

import numpy as np

from protcon.cluster.capacity import require_room
from protcon.cluster.processes import Processes
from protcon.progress import Observer
from protcon.records.figures import Ending
from protcon.records.folder import finish_records, last_states, new_folder, start_records
from protcon.records.layout import RunFolder
from protcon.records.listeners import assess_cluster, require_scorable
from protcon.records.result import Result
from protcon.records.scoring import make_result
from protcon.records.trace import RunTrace, Timeline
from protcon.records.trajectory import read_trajectories
from protcon.scenarios.experiment import Experiment
from protcon_core.arrays import Floats
from protcon_core.errors import InputError
from protcon_core.rules.loading import handoff

AGENTS_PER_EAVESDROPPER, MOST_EAVESDROPPERS = 16, 8


def run_cluster(experiment: Experiment, observer: Observer, started_at: float) -> Result:
    """However the run ends, no process is left and the records so far are kept."""
    if experiment.scenario.coalition is not None:
        raise InputError("--coalition is worked out in a simulation. Use `protcon simulate`.")
    experiment.require_enough_members()
    require_room(experiment.shown, len(experiment.graph.agents))
    require_scorable(experiment, simulated=False)
    handoff(experiment.policy.rule)
    values = experiment.values()
    layout = start_records(new_folder(experiment.scenario.out), "cluster", experiment, values)
    for file in (layout.log("node"), layout.last_state(0), layout.capture(0)):
        file.parent.mkdir()
    timeline = Timeline(experiment.graph.agents, experiment.stages)
    taps = _taps(experiment)
    with Processes(layout) as processes:
        # The coordinator's code loads while the spawner's does.
        from protcon.cluster.coordinating import coordinate

        ending = coordinate(
            experiment, processes, layout, values, timeline, taps, observer, started_at
        )
    trace = _collect(experiment, layout, values, timeline, ending)
    if experiment.policy.mode.streams and len(trace.trajectory.ticks):
        # A stream is stopped in mid-window, of which the coordinator has heard nothing.
        ending = replace(ending, ticks=max(ending.ticks, int(trace.trajectory.ticks[-1]) + 1))
    if ending.status == "converged" and trace.complete and _has_no_mean(trace):
        reason = "a node found that the round's sums were not exact; see its log."
        ending = replace(ending, status="failed", reason=reason)
    assessment = None
    if ending.cause != "coordinator":
        assessment = assess_cluster(experiment, trace, layout, len(taps))
    result = make_result("cluster", experiment, ending, trace, assessment, layout.root)
    finish_records(layout, result)
    return result


def _taps(experiment: Experiment) -> list[list[str]]:
    agents = experiment.graph.agents
    count = min(MOST_EAVESDROPPERS, math.ceil(len(agents) / AGENTS_PER_EAVESDROPPER))
    return [list(agents[n::count]) for n in range(count)] if experiment.drops else []


def _collect(
    experiment: Experiment, layout: RunFolder, values: Floats, timeline: Timeline, ending: Ending
) -> RunTrace:
    paths = [layout.trajectory(n) for n in range(len(values))]
    trajectory = read_trajectories(paths, experiment.recorded_coordinates)
    last = timeline.entries[-1][1] if timeline.entries else experiment.first
    states = last_states(layout, trajectory, values.shape[1], digits=bool(last.grids))
    members = timeline.rows(last.graph.agents)
    absent = np.isin(np.arange(len(values)), members, invert=True)
    states[absent | np.isin(experiment.graph.agents, ending.lost)] = np.nan
    complete = all(layout.last_state(n).exists() for n in members)
    start = experiment.readings(max(0, ending.ticks - 1), values)
    if experiment.policy.mode.steps_on_demand and complete:
        start = values.copy()
        start[members] = [np.load(layout.last_state(n))[0] for n in members]
    estimates = None if experiment.series is None else np.load(layout.estimates)
    return RunTrace(values, start, states, trajectory, timeline, estimates, complete)


def _has_no_mean(trace: RunTrace) -> bool:
    members = trace.timeline.rows(trace.timeline.entries[-1][1].graph.agents)
    return bool(np.isnan(trace.states[members]).any())
