"""Keeps a local cluster going: plays its events, notes deaths, and shows its progress."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from protcon.cluster.processes import Death, Processes
from protcon.cluster.tallies import Tallies
from protcon.coordinator_status import progress_of
from protcon.progress import Observer, Progress, Sample
from protcon.records.layout import RunFolder
from protcon.records.trace import Timeline
from protcon.records.trajectory import last_row
from protcon.scenarios.experiment import Experiment
from protcon_coordinator.engine import PAUSED
from protcon_coordinator.server import Server
from protcon_core.arrays import Floats

SHOW_SECONDS, SAMPLE_SECONDS = 0.1, 0.25


class Supervisor:
    def __init__(
        self,
        experiment: Experiment,
        values: Floats,
        layout: RunFolder,
        timeline: Timeline,
        server: Server,
        processes: Processes,
        tallies: Tallies,
    ) -> None:
        self._experiment, self._values, self._layout = experiment, values, layout
        self._timeline, self._server, self._processes = timeline, server, processes
        self._tallies = tallies
        self._engine, self._agents = server.engine, experiment.graph.agents
        self._stages = iter(experiment.stages)
        self._cast: frozenset[str] = frozenset()
        self._new_deaths: list[Death] = []
        self._show_at = 0.0
        self._sampled_at = 0.0

    def run(self, observer: Observer, say: Callable[[str], None]) -> list[Death]:
        """Until the run is over. Returns the deaths that were no part of its events."""
        server, processes = self._server, self._processes
        deaths: list[Death] = []
        server.wake_on(processes.descriptor)
        try:
            self._next_stage()
            while not server.has_ended and not processes.ended:
                server.run_until(self._has_work)
                while self._new_deaths:
                    deaths.append(self._new_deaths.pop(0))
                    self._mourn(deaths[-1], say)
                if self._engine.state is PAUSED:
                    self._next_stage()
                if time.monotonic() >= self._show_at:
                    observer.update(self._progress())
                    # Counted from after it, or a slow terminal would leave the run no time.
                    self._show_at = time.monotonic() + SHOW_SECONDS
            observer.update(self._progress())
            # Eavesdroppers may still be reading what was sent.
            return deaths + processes.wait(2.0 if self._engine.abort else 30.0)
        except KeyboardInterrupt:
            server.abandon("the run was interrupted.")
            return deaths

    def _has_work(self) -> bool:
        self._new_deaths += self._processes.deaths()
        has_news = bool(self._new_deaths) or self._processes.ended or self._engine.state is PAUSED
        return has_news or time.monotonic() >= self._show_at

    def _next_stage(self) -> None:
        """Kill those who leave and start those who join, up to a stage in which somebody runs."""
        for stage in self._stages:
            cast = stage.cast or frozenset()
            newcomers = []
            for number, agent in enumerate(self._agents):
                if agent in self._cast and agent not in cast:
                    self._processes.kill(number)
                    self._lose(number, f"left at tick {stage.start:,}", by_choice=True)
                elif agent in cast and agent not in self._cast:
                    newcomers.append(agent)
                    self._processes.start(number)
            self._cast = cast
            if cast:
                if stage.last:
                    self._processes.no_more()
                self._engine.set_stage(stage, newcomers, time.monotonic())
                return

    def _lose(self, number: int, fate: str, *, by_choice: bool) -> None:
        agent, traffic = self._agents[number], self._tallies.read(number)
        self._engine.lose(agent, fate, time.monotonic(), by_choice=by_choice, traffic=traffic)

    def _mourn(self, death: Death, say: Callable[[str], None]) -> None:
        if death.role == "node":
            self._lose(death.number, death.what, by_choice=False)
        elif death.role == "eavesdropper" and self._engine.seats.started:
            say(f"warning: eavesdropper {death.number} {death.what}; its capture stops there.")
            self._engine.stop_waiting_for_eavesdroppers()
        else:
            self._engine.fail("agent", f"the {death.role} process {death.what}.", time.monotonic())

    def _progress(self) -> Progress:
        progress, experiment = progress_of(self._engine), self._experiment
        if not experiment.changes:
            return progress
        current, (expected, fixed) = self._engine.scheduler.round, experiment.length
        tick = progress.tick + (
            current.elapsed if current and not experiment.policy.mode.streams else 0
        )
        progress = replace(progress, tick=tick, expected_ticks=expected, fixed=fixed)
        due = time.monotonic() > self._sampled_at + SAMPLE_SECONDS
        if not (due and current and current.windows.granted) or current.partition.grids:
            return progress
        self._sampled_at = time.monotonic()
        estimates, newest = np.full(len(self._agents), np.nan), 0
        for n in self._timeline.rows(current.partition.graph.agents):
            if (row := last_row(self._layout.trajectory(n), experiment.recorded_coordinates)).size:
                estimates[n], newest = row[2], max(newest, int(row[0]))
        readings = np.nan_to_num(experiment.readings(newest, self._values)[:, :1])
        if experiment.policy.mode.steps_on_demand and current.elapsed:
            # After a change, mix conserves the sum of the states that it carried on from.
            readings = np.nan_to_num(estimates[:, None])
        means = self._timeline.targets(current.partition, readings)[:, 0]
        return replace(progress, sample=Sample(self._agents, estimates, means))
