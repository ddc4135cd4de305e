"""Scores the eavesdroppers of a simulation or a cluster against what really happened."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from protcon.records.history import History
from protcon.records.layout import RunFolder
from protcon.records.trace import RunTrace
from protcon.records.trajectory import MOST_NUMBERS
from protcon.scenarios.experiment import Experiment
from protcon_core.errors import InputError
from protcon_core.limits import MAX_AGENTS
from protcon_core.membership.lockstep_round import LockstepRound

# The estimators load SciPy, which takes about as long as the rest of a cluster's start.
if TYPE_CHECKING:
    from protcon_eavesdropper.scoring.assessment import Assessment, Truth
    from protcon_eavesdropper.scoring.simulated_tap import SimulatedTap


def require_scorable(experiment: Experiment, *, simulated: bool) -> None:
    """An open round is scored against every tick, so all of them must fit in memory."""
    plan = experiment.plan
    if not experiment.drops:
        if simulated and experiment.scenario.trials > 1:
            raise InputError("--trials repeats the eavesdroppers' drops, so give --intercept too.")
        return
    if len(experiment.graph.agents) > MAX_AGENTS:
        raise InputError(
            f"eavesdroppers are scored on at most {MAX_AGENTS:,} agents. Give --intercept 0."
        )
    if experiment.policy.mode.streams:
        return
    if not experiment.first.plans:
        raise InputError(
            "eavesdroppers are scored on the first round, and in it every agent is alone. "
            "Give --intercept 0, or link two agents from tick 0."
        )
    if experiment.first.grids:
        return
    each_tick = len(experiment.graph.agents) * experiment.recorded_coordinates
    ticks = plan.choices.ticks or min(plan.limit, 2 * plan.expected_ticks)
    ticks = min(ticks, experiment.stages[0].until or ticks)
    if ticks * each_tick > MOST_NUMBERS:
        raise InputError(
            f"this run may take {ticks:,} ticks, and eavesdroppers on this network can be scored "
            f"over {MOST_NUMBERS // each_tick:,} at the most. Give --ticks, or --intercept 0."
        )


class SimulatedListeners:
    """Hears a simulation. A plain round needs no tap, since its history keeps what was sent."""

    def __init__(self, experiment: Experiment, tap: "SimulatedTap | None") -> None:
        self._experiment, self._tap = experiment, tap
        self._network: LockstepRound | None = None
        self._began = 0

    def hear(self, tick: int, network: LockstepRound) -> None:
        """After each tick of the run."""
        fresh = network is not self._network
        if self._tap is None or (
            fresh and self._network and not self._experiment.policy.mode.streams
        ):
            return
        if fresh:
            self._network, self._began = network, tick
        for plan, (_, part) in zip(network.partition.plans, network.parts, strict=True):
            if fresh:
                self._tap.begin(part.parameters, plan.graph.agents)
            wire_tick = part.parameters.start + tick - self._began
            self._tap.hear(plan.graph.agents, wire_tick, part.payloads())

    def assess(self, trace: RunTrace, history: History) -> "Assessment | None":
        experiment, trials = self._experiment, self._experiment.scenario.trials
        truth = _truth(experiment, trace)
        if not (truth and experiment.drops):
            return None
        if self._tap:
            return self._tap.assess(truth, experiment.drops, trials)
        from protcon_eavesdropper.scoring.assessment import assess_trials

        codes = history.codes()[: len(truth.states)]
        return assess_trials(experiment.plan.parameters, truth, codes, experiment.drops, trials)


def needs_tap(experiment: Experiment) -> bool:
    """Whether eavesdroppers listen to anything but one open round of a built-in protocol."""
    first = experiment.first if experiment.drops else None
    return first is not None and bool(
        experiment.changes
        or first.grids
        or first.alone
        or experiment.policy.rule
        or first.plans[1:]
    )


@contextlib.contextmanager
def simulated_listeners(experiment: Experiment) -> Iterator[SimulatedListeners]:
    if not needs_tap(experiment):
        yield SimulatedListeners(experiment, None)
        return
    from protcon_eavesdropper.scoring.simulated_tap import SimulatedTap

    with SimulatedTap() as tap:
        yield SimulatedListeners(experiment, tap)


def assess_cluster(
    experiment: Experiment, trace: RunTrace, layout: RunFolder, sniffers: int
) -> "Assessment | None":
    truth = _truth(experiment, trace)
    if not (truth and experiment.drops):
        return None
    from protcon_eavesdropper.scoring.assessment import assess_captures

    return assess_captures([layout.capture(n) for n in range(sniffers)], truth, experiment.drops)


def _truth(experiment: Experiment, trace: RunTrace) -> "Truth | None":
    """None if nobody listened, or no frame was sent."""
    entries, ticks = trace.timeline.entries, int(trace.trajectory.ticks.max(initial=-1)) + 1
    if not (experiment.drops and ticks and any(partition.plans for _, partition in entries)):
        return None
    if experiment.policy.mode.streams:
        return _stream_truth(experiment, trace)
    return _round_truth(experiment, trace, entries[1][0] if entries[1:] else ticks)


def _stream_truth(experiment: Experiment, trace: RunTrace) -> "Truth":
    from protcon_eavesdropper.scoring.assessment import Truth

    trajectory = trace.trajectory
    ticks = trajectory.ticks.astype(np.int64)
    # While nobody is present the run's ticks go by, and those on the wire do not.
    idle = [(stage.start, stage.until or 0) for stage in experiment.stages if not stage.cast]
    ran = ticks - sum((ticks >= end) * (end - start) for start, end in idle)
    initial = experiment.readings(int(ticks[0]), trace.values)[:, : trajectory.states.shape[2]]
    return Truth(experiment.graph.agents, None, initial, trajectory.states, ran)


def _round_truth(experiment: Experiment, trace: RunTrace, end: int) -> "Truth | None":
    """The first round's largest part, over the ticks from its start that all its agents ran."""
    from protcon_eavesdropper.scoring.assessment import Truth

    (began, partition), trajectory = trace.timeline.entries[0], trace.trajectory
    if not (plan := partition.largest):
        return None
    agents, grid = plan.graph.agents, partition.grid_of(plan)
    rows = trace.timeline.rows(agents)
    values = trace.values[rows]
    if grid:
        counts = None if experiment.counts is None else experiment.counts[rows]
        mean, length = np.average(values, axis=0, weights=counts), end - began
        return Truth(agents, plan.weights, values, np.empty((length, 0, 0)), grid=grid, mean=mean)
    states = trajectory.states if len(rows) == len(trace.values) else trajectory.states[:, rows]
    wanted = began + np.arange(len(states))
    gaps = np.isnan(states[:, :, 0]).any(axis=1) | (trajectory.ticks != wanted) | (wanted >= end)
    states = states[: int(np.flatnonzero(gaps).min(initial=len(states)))]
    return (
        Truth(agents, plan.weights, values[:, : states.shape[2]], states) if len(states) else None
    )
