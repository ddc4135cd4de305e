"""Watches a run of peers from outside. It knows the true means, which no peer does."""

import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from protcon.gossip.experiment import GossipExperiment
from protcon.gossip.figures import gossip_run_figures
from protcon.progress import Observer, Progress, Sample
from protcon.records.figures import UNFINISHED, Ending
from protcon.records.folder import GOSSIP_FORMAT, finish_records, open_records, write_manifest
from protcon.records.history import History
from protcon.records.layout import RunFolder
from protcon.records.result import Result
from protcon.records.scoring import setting_figures, tracking_error
from protcon.records.trajectory import Trajectory, write_trajectories
from protcon.scenarios.saving import save_gossip_scenario
from protcon_core.arrays import Floats
from protcon_core.membership.policy import Stage
from protcon_core.planning.exact import average
from protcon_core.wire.control import Traffic
from protcon_core.words import counted
from protcon_node.peer.setup import PeerTraffic

SHOW_SECONDS = 0.1


@dataclass(frozen=True, eq=False)
class TickOrders:
    """What changes as a tick begins. Agents are given by their positions."""

    stage: Stage | None
    """The new one, if there is one."""
    leavers: list[int]
    newcomers: list[int]
    readings: Floats | None
    """Everyone's, if they have changed or somebody has joined."""


@dataclass(frozen=True, eq=False)
class _Seen:
    """One tick's estimates, in the form that `History` takes."""

    estimates: Floats

    def spans(self) -> Floats:
        return np.zeros(len(self.estimates))

    def states(self, coordinates: int) -> Floats:
        return self.estimates[:, :coordinates].copy()


class Referee:
    """For each tick call `begin_tick` and `end_tick`, until `is_over`. Then take the `result`."""

    def __init__(
        self, experiment: GossipExperiment, kind: str, root: Path | None, observer: Observer
    ) -> None:
        """Records are kept in `root`, if that is given."""
        agents = experiment.graph.agents
        self.tick = 0
        self.values = experiment.values()
        self.present: list[int] = []
        self._experiment = experiment
        self._kind = kind
        self._observer = observer
        self._row_of = {agent: n for n, agent in enumerate(agents)}
        self._stages = {stage.start: stage for stage in experiment.stages}
        self._parts: list[tuple[str, ...]] = []
        self._labels: dict[int, list[int]] = {}
        """From each stage's first tick: every agent's part, or −1."""
        self._targets = np.full(self.values.shape, np.nan)
        self._states = np.full(self.values.shape, np.nan)
        self._history = History(len(agents), experiment.recorded_coordinates)
        self._sent = PeerTraffic()
        self._sent_by_tick: list[tuple[int, int]] = []
        series = experiment.series
        self._estimates = None if series is None else np.full(series.shape, np.nan)
        self._means = None if series is None else np.full(series.shape, np.nan)
        self._ending: Ending | None = None
        self._first_tick_at: float | None = None
        self._shown_at = 0.0
        self.layout = self._start_records(root) if root else None

    @property
    def is_over(self) -> bool:
        return self._ending is not None

    def begin_tick(self) -> TickOrders:
        experiment, tick = self._experiment, self.tick
        self._first_tick_at = self._first_tick_at or time.monotonic()
        stage = self._stages.get(tick)
        is_new_step = experiment.series is not None and not tick % experiment.scenario.hold
        if not (stage or is_new_step):
            return TickOrders(None, [], [], None)
        before = set(self.present)
        if stage:
            self._enter(stage)
        readings = experiment.readings(tick, self.values)
        self._aim_at(readings)
        newcomers = [n for n in self.present if n not in before]
        return TickOrders(stage, sorted(before.difference(self.present)), newcomers, readings)

    def restart_clock(self) -> None:
        """Tick 0 begins only now, since its peers have had to start."""
        self._first_tick_at = time.monotonic()

    def end_tick(self, estimates: Floats, sent: PeerTraffic) -> None:
        """`estimates` has NaN for those who are absent. `sent` is all that all have ever sent."""
        tick, hold = self.tick, self._experiment.scenario.hold
        self.tick += 1
        self._states = estimates
        self._sent = sent
        self._sent_by_tick.append((sent.payload, sent.wire))
        self._judge()
        self._history.add(tick, _Seen(estimates), last=self.is_over)
        if self._estimates is not None and self._means is not None and tick % hold == hold - 1:
            self._estimates[tick // hold] = estimates
            self._means[tick // hold] = self._targets
        self._show()

    def fail(self, cause: str, reason: str) -> None:
        """The run is cut short from outside."""
        self._end("failed", reason, cause)

    def result(self, started_at: float) -> Result:
        assert self._ending
        experiment = self._experiment
        first_tick_at = self._first_tick_at or started_at
        ending = replace(self._ending, startup_seconds=first_tick_at - started_at)
        figures = gossip_run_figures(experiment, ending, self._sent)
        figures |= setting_figures(self._kind, experiment)
        figures["parts"] = [list(part) for part in self._parts]
        if self._estimates is not None and self._means is not None:
            figures["tracking_error"] = tracking_error(self._estimates, self._means)
        trajectory = self._trajectory()
        ticks = trajectory.ticks.astype(np.int64)
        largest = self._row_of[self._parts[0][0]] if self._parts else 0
        labels = self._labels or {0: [-1] * len(self.values)}
        result = Result(
            agents=experiment.graph.agents,
            links=experiment.graph.links,
            initial=self.values,
            states=self._states,
            target=self._targets[largest].copy(),
            trajectory=trajectory.states,
            trajectory_ticks=ticks,
            quantizer_range=trajectory.spans,
            figures=figures,
            folder=self.layout.root if self.layout else None,
            estimates=self._estimates,
            means=self._means,
            readings=experiment.series,
            stage_ticks=np.array(list(labels)),
            stage_parts=np.array(list(labels.values())),
            targets=self._targets,
            bytes_so_far=np.array(self._sent_by_tick, np.int64).reshape(-1, 2)[ticks],
        )
        if self.layout:
            write_trajectories(
                list(map(self.layout.trajectory, range(len(self.values)))), trajectory
            )
            finish_records(self.layout, result)
        return result

    def _start_records(self, root: Path) -> RunFolder:
        experiment = self._experiment
        layout = open_records(root, experiment)
        save_gossip_scenario(root, experiment, self.values)
        figures = gossip_run_figures(experiment, UNFINISHED, PeerTraffic())
        coordinates = experiment.recorded_coordinates
        write_manifest(layout, self._kind, experiment, figures, GOSSIP_FORMAT, coordinates)
        return layout

    def _enter(self, stage: Stage) -> None:
        self._parts = self._experiment.parts(stage)
        labels = [-1] * len(self.values)
        for number, part in enumerate(self._parts):
            for agent in part:
                labels[self._row_of[agent]] = number
        self._labels[stage.start] = labels
        self.present = [n for n, label in enumerate(labels) if label >= 0]

    def _aim_at(self, readings: Floats) -> None:
        self._targets = np.full(readings.shape, np.nan)
        for part in self._parts:
            rows = [self._row_of[agent] for agent in part]
            self._targets[rows] = average(readings[rows], None).head

    def _judge(self) -> None:
        experiment = self._experiment
        if experiment.end is not None:
            if self.tick == experiment.end:
                self._end("finished")
            return
        if self.tick <= experiment.stages[-1].start:
            return
        error = abs(self._states - self._targets)[self.present].max()
        if error <= experiment.choices.tolerance:
            self._end("converged")
        elif self.tick == experiment.most_ticks:
            self._end("failed", self._why_not_converged(error))

    def _why_not_converged(self, error: float) -> str:
        tolerance = self._experiment.choices.tolerance
        largest = float(np.nanmax(abs(self.values)))
        remedy = "Raise --max-ticks or --tolerance."
        if tolerance < 64 * np.spacing(largest):
            remedy = "Floats of this size are too coarse for that --tolerance. Raise it."
        ticks = counted(self.tick, "tick")
        return f"the farthest peer was still {error:.2g} from its mean after {ticks}. {remedy}"

    def _end(self, status: str, reason: str = "", cause: str = "") -> None:
        seconds = time.monotonic() - self._first_tick_at if self._first_tick_at else 0.0
        members = {agent for part in self._parts for agent in part}
        lost = self._experiment.left_by(self.tick, members)
        self._ending = Ending(status, reason, self.tick, 0, Traffic(), seconds, 0.0, cause, lost)

    def _trajectory(self) -> Trajectory:
        if self.tick:
            return self._history.trajectory()
        agents, coordinates = len(self.values), self._experiment.recorded_coordinates
        return Trajectory(np.empty(0), np.empty((0, agents)), np.empty((0, agents, coordinates)))

    def _show(self) -> None:
        now = time.monotonic()
        if now < self._shown_at + SHOW_SECONDS:
            return
        self._shown_at = now
        agents, end = self._experiment.graph.agents, self._experiment.end
        sample = Sample(agents, self._states[:, 0], self._targets[:, 0]) if self.present else None
        self._observer.update(
            Progress(
                len(agents), len(self.present), True, self.tick, end or 0, None, bool(end), sample
            )
        )
