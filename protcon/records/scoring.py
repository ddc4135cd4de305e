"""Puts a run's ending and states beside their targets, and so makes its result."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from protcon.records.figures import Ending, run_figures
from protcon.records.json_form import finite
from protcon.records.result import Result
from protcon.records.trace import RunTrace
from protcon.scenarios.experiment import Experiment
from protcon.scenarios.setting import Setting
from protcon_core.arrays import Floats
from protcon_core.membership.partition import Partition
from protcon_core.planning.exact import Wide, average
from protcon_core.planning.verdict import confirm, reached_plain_average

if TYPE_CHECKING:
    from protcon_eavesdropper.scoring.assessment import Assessment


def make_result(
    kind: str,
    experiment: Experiment,
    ending: Ending,
    trace: RunTrace,
    assessment: "Assessment | None",
    folder: Path | None,
) -> Result:
    timeline, states = trace.timeline, trace.states
    entries = timeline.entries or [(0, experiment.first)]
    began, last = entries[-1]
    changed = experiment.changes or last.graph != experiment.graph
    if trace.complete and not (ending.cause or last.grids):
        ending = _confirmed(ending, trace, last, ending.ticks - began)
    figures = run_figures(experiment, ending)
    figures |= setting_figures(kind, experiment)
    if experiment.counts is not None and ending.status == "converged":
        largest = timeline.rows(max(last.parts, key=len))
        figures["total_count"] = int(experiment.counts[largest].sum())
    if not (changed or last.grids):
        plain = reached_plain_average(experiment.plan, ending.status, trace.values, states)
        figures["plain_average"] = plain
    if assessment:
        figures["protection"] = assessment.protection
        figures["eavesdroppers"] = assessment.details() | {"sentences": assessment.sentences()}
    targets = _targets(experiment, trace, last)
    extras: dict[str, Any] = {}
    if changed:
        figures["parts"] = [list(part) for part in sorted(last.parts, key=len, reverse=True)]
        extras = {"targets": targets} | _stages(experiment, trace, entries)
    if trace.estimates is not None:
        means = _means(experiment, trace, entries)
        figures["tracking_error"] = tracking_error(trace.estimates, means)
        extras |= {"estimates": trace.estimates, "means": means, "readings": experiment.series}
    return Result(
        agents=experiment.graph.agents,
        links=experiment.graph.links,
        initial=trace.values,
        states=states,
        target=targets[timeline.rows(max(last.parts, key=len))[0]].copy(),
        trajectory=trace.trajectory.states,
        trajectory_ticks=trace.trajectory.ticks.astype(np.int64),
        quantizer_range=trace.trajectory.spans,
        figures=figures,
        protection_curves=dict(assessment.curves) if assessment else {},
        folder=folder,
        **extras,
    )


def setting_figures(kind: str, setting: Setting) -> dict[str, Any]:
    return {
        "kind": kind,
        "notes": list(setting.notes),
        "protection": {},
        "drawn": setting.given_values is None,
        "titles": list(setting.titles),
    }


def tracking_error(estimates: Floats, means: Floats) -> float | None:
    misses = (estimates - means)[~np.isnan(estimates + means)]
    return finite(np.sqrt(np.mean(misses**2))) if misses.size else None


def _confirmed(ending: Ending, trace: RunTrace, last: Partition, ticks: int) -> Ending:
    """The verdict of whoever knows the states. One part that fails is enough."""
    verdicts = [
        confirm(plan, ending.status, ending.reason, ticks, trace.start[rows], trace.states[rows])
        for plan in last.plans
        for rows in [trace.timeline.rows(plan.graph.agents)]
    ]
    status, reason = max(
        verdicts, key=lambda one: one[0] == "failed", default=(ending.status, ending.reason)
    )
    return replace(ending, status=status, reason=reason)


def _targets(experiment: Experiment, trace: RunTrace, last: Partition) -> Floats:
    counts, start = experiment.counts, trace.start
    if counts is None and not last.grids:
        return trace.timeline.targets(last, start)
    targets = np.full(start.shape, np.nan)
    for rows in map(trace.timeline.rows, last.parts):
        own = np.ones(len(rows)) if counts is None else counts[rows].astype(np.float64)
        targets[rows] = average(start[rows], Wide(own, 0 * own)).head
    return targets


def _stages(
    experiment: Experiment, trace: RunTrace, entries: list[tuple[int, Partition]]
) -> dict[str, Any]:
    labels = {tick: trace.timeline.labels(partition) for tick, partition in entries}
    for stage in experiment.stages:
        if not stage.cast:
            labels[stage.start] = np.full(len(trace.values), -1)
    ticks = sorted(labels)
    return {"stage_ticks": np.array(ticks), "stage_parts": np.array([labels[t] for t in ticks])}


def _means(experiment: Experiment, trace: RunTrace, entries: list[tuple[int, Partition]]) -> Floats:
    """For each step and agent: the true mean of its part at that step's last tick."""
    assert experiment.series is not None and trace.estimates is not None
    series, hold = experiment.series, experiment.scenario.hold
    means = np.full(series.shape, np.nan)
    ends = [tick for tick, _ in entries[1:]] + [len(series) * hold]
    for (tick, partition), end in zip(entries, ends, strict=True):
        steps = slice(tick // hold, end // hold)
        if len(block := series[steps]):
            by_agent = block.swapaxes(0, 1).reshape(block.shape[1], -1)
            targets = trace.timeline.targets(partition, by_agent)
            means[steps] = targets.reshape(block.shape[1], len(block), -1).swapaxes(0, 1)
    return np.where(np.isnan(trace.estimates), np.nan, means)
