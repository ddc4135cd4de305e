"""A run with no sockets: the same protocol code, windows and stop rule as a cluster's."""

import secrets
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from protcon.progress import Observer, Progress, Sample
from protcon.records.figures import Ending
from protcon.records.folder import finish_records, new_folder, start_records
from protcon.records.history import History
from protcon.records.listeners import needs_tap, require_scorable, simulated_listeners
from protcon.records.result import Result
from protcon.records.scoring import make_result
from protcon.records.trace import RunTrace, Timeline
from protcon.records.trajectory import write_trajectories
from protcon.scenarios.experiment import Experiment
from protcon_core.arrays import Floats
from protcon_core.blinding.simulated import SimulatedBlinding
from protcon_core.errors import InputError, NotConvergedError
from protcon_core.mask import KEY_FRAME_BYTES
from protcon_core.membership.link_load import LinkLoad
from protcon_core.membership.lockstep_round import LockstepRound
from protcon_core.membership.partition import START_AGAIN, Partition
from protcon_core.membership.policy import NO_END, Stage
from protcon_core.wire.control import Traffic
from protcon_core.wire.frames import data_frame_bytes

SHOW_SECONDS = 0.1
Tap = Callable[[int, LockstepRound], None]
"""Called with the run's tick after each one."""


def run_simulation(experiment: Experiment, observer: Observer, started_at: float) -> Result:
    """Records are kept only if the scenario names `out`."""
    scenario = experiment.scenario
    if experiment.stages[-1].until == NO_END:
        raise InputError(
            f"--mode {scenario.mode} has no end of its own, and a simulation needs one. "
            "Give --series, --events or --ticks."
        )
    experiment.require_enough_members()
    require_scorable(experiment, simulated=True)
    with simulated_listeners(experiment) as listeners:
        simulation = Simulation(experiment, observer, listeners.hear if experiment.drops else None)
        root = new_folder(scenario.out) if scenario.out else None
        layout = start_records(root, "simulation", experiment, simulation.values) if root else None
        first_tick_at = time.monotonic()
        ending, trace = simulation.run()
        seconds = time.monotonic() - first_tick_at
        ending = replace(ending, seconds=seconds, startup_seconds=first_tick_at - started_at)
        assessment = listeners.assess(trace, simulation.history)
    result = make_result("simulation", experiment, ending, trace, assessment, root)
    if scenario.coalition is not None:
        result.figures["coalition"] = simulation.coalition(ending.ticks)
    if layout:
        paths = [layout.trajectory(n) for n in range(len(trace.values))]
        write_trajectories(paths, trace.trajectory)
        finish_records(layout, result)
    return result


class Simulation:
    """Goes through the stages as a coordinator would, with a round for each."""

    def __init__(self, experiment: Experiment, observer: Observer, tap: Tap | None = None) -> None:
        self._experiment, self._observer, self._tap = experiment, observer, tap
        self._agents, self._mode = experiment.graph.agents, experiment.policy.mode
        self.values = self._start = experiment.values()
        self.history = History(
            len(self._agents),
            experiment.recorded_coordinates,
            stream=experiment.policy.mode.streams,
            codes=bool(experiment.drops) and not needs_tap(experiment),
        )
        self.blindings: list[SimulatedBlinding] = []
        """Those of the latest round, one for each part."""
        self._timeline = Timeline(self._agents, experiment.stages)
        series = experiment.series
        self._estimates = None if series is None else np.full(series.shape, np.nan)
        self._network: LockstepRound | None = None
        self._tick = self._rounds = self._wire_tick = self._saturations = 0
        self._link_load = LinkLoad()
        self._traffic, self._shown_at = Traffic(), 0.0

    def run(self) -> tuple[Ending, RunTrace]:
        status = reason = ""
        for stage in self._experiment.stages:
            if not stage.cast:
                self._network = None
                continue
            self._tick, status = stage.start, START_AGAIN
            while status == START_AGAIN:
                status, reason = self._round(stage)
            if status == "failed":
                break
        assert self._network
        states = self._network.states()
        if self.blindings:
            status, reason, states = self._revealed(self._network, status, reason)
        members = set(self._network.partition.graph.agents)
        ending = Ending(
            status,
            reason,
            self._tick,
            self._saturations,
            self._traffic,
            0.0,
            0.0,
            lost=self._experiment.left_by(self._tick, members),
            link_load=self._link_load,
        )
        trajectory = self.history.trajectory()
        trace = RunTrace(
            self.values, self._start, states, trajectory, self._timeline, self._estimates
        )
        return ending, trace

    def coalition(self, ticks: int) -> dict[str, Any]:
        from protcon.coalition import coalition_figures  # It loads SciPy.

        experiment, (_, partition) = self._experiment, self._timeline.entries[0]
        blinding = self.blindings[0] if self.blindings else None
        members, plan = experiment.scenario.coalition or (), partition.plans[0]
        return coalition_figures(members, plan, ticks, self.values, experiment.counts, blinding)

    def _round(self, stage: Stage) -> tuple[str, str]:
        experiment, began = self._experiment, self._tick
        partition = experiment.partition(stage)
        self._timeline.add(began, partition)
        if self._rounds:
            self._wire_tick += max((p.parameters.key_frames for p in partition.plans), default=0)
        network = LockstepRound(
            partition, self._agents, self._opening(partition), self._wire_tick, self._rounds
        )
        self._network = network
        length = None if stage.until is None else stage.until - began
        ending, ticks = None, 0
        while ending is None:
            ticks = partition.next_stop(ticks, length)
            while self._tick < began + ticks - 1:
                self._record(network, self._step(network, began), last=False)
            codes = self._step(network, began)
            ending = partition.judge(ticks, length, *network.flags())
            self._record(network, codes, last=ending is not None)
            self._show(network)
        self._count(network, ticks)
        self.history.end_first_round()
        return ending

    def _opening(self, partition: Partition) -> Floats:
        """What each agent puts into a new round's protocol."""
        self._start = self._experiment.readings(self._tick, self.values)
        if self._mode.steps_on_demand and self._network:
            states = self._network.states()
            self._start = np.where(np.isnan(states), self.values, states)
        if not partition.grids and not self._experiment.kind.counted:
            return self._start
        seed, counts = self._experiment.scenario.seed, self._experiment.counts
        if self._experiment.scenario.out:
            # The records hold digits, and must not let their reader draw the same masks.
            seed = secrets.randbits(256)
        self.blindings = [SimulatedBlinding(grid, seed, self._rounds) for grid in partition.grids]
        widest = max(self._experiment.widest_round, self.values.shape[1])
        digits = np.full((len(self._agents), widest), np.nan)
        digits[:, : self.values.shape[1]] = self.values
        for plan, blinding in zip(partition.plans, self.blindings, strict=True):
            rows = self._timeline.rows(plan.graph.agents)
            own = None if counts is None else counts[rows]
            written = blinding.blind(plan.graph.agents, self.values[rows], own)
            digits[rows, : blinding.grid.length] = written
        return digits

    def _step(self, network: LockstepRound, began: int) -> Any:
        hold = self._experiment.scenario.hold
        if self._estimates is not None and self._tick > began and not self._tick % hold:
            self._start = self._experiment.readings(self._tick, self.values)
            network.feed(self._start)
        return network.tick()

    def _record(self, network: LockstepRound, codes: Any, *, last: bool) -> None:
        tick, hold = self._tick, self._experiment.scenario.hold
        self.history.add(tick, network, codes, last=last)
        if self._estimates is not None and tick % hold == hold - 1:
            self._estimates[tick // hold] = network.states()
        if self._tap:
            self._tap(tick, network)
        self._tick += 1

    def _count(self, network: LockstepRound, ticks: int) -> None:
        start = self._wire_tick
        for _, part in network.parts:
            keys = data_frame_bytes(start - part.parameters.key_frames, start, KEY_FRAME_BYTES)
            frames = part.frame_total + part.parameters.agents * keys
            self._traffic += Traffic(part.payload_total, frames)
            self._saturations += part.protocol.saturations
        self._link_load += LinkLoad.of_round(network.partition, ticks)
        self._wire_tick, self._rounds = start + ticks, self._rounds + 1

    def _revealed(
        self, network: LockstepRound, status: str, reason: str
    ) -> tuple[str, str, Floats]:
        means = np.full(self.values.shape, np.nan)
        if status != "converged":
            return status, reason, means
        alone = self._timeline.rows(network.partition.alone)
        means[alone] = self.values[alone]
        try:
            for (rows, part), blinding in zip(network.parts, self.blindings, strict=True):
                means[rows] = blinding.reveal(part.states).value
        except NotConvergedError as error:
            return "failed", str(error), np.full(self.values.shape, np.nan)
        return status, reason, means

    def _show(self, network: LockstepRound) -> None:
        if (now := time.monotonic()) < self._shown_at + SHOW_SECONDS:
            return
        self._shown_at, experiment, partition = now, self._experiment, network.partition
        sample = None
        if experiment.changes and not self.blindings:
            means = self._timeline.targets(partition, self._start[:, :1])
            sample = Sample(self._agents, network.states(1)[:, 0], means[:, 0])
        agents, (expected, fixed) = len(self._agents), experiment.length
        present = len(partition.graph.agents)
        self._observer.update(
            Progress(agents, present, True, self._tick, expected, None, fixed, sample)
        )
