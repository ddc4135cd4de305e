"""Keeps a local cluster going: plays its events, notes deaths, and shows its progress."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from protcon.cluster.processes import Death, Processes
from protcon.coordinator_status import progress_of
from protcon.progress import Observer, Progress, Sample
from protcon.records.layout import RunFolder
from protcon.records.trace import Timeline
from protcon.records.trajectory import last_row
from protcon.scenarios.experiment import Experiment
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
    ) -> None:
        self._experiment, self._values, self._layout = experiment, values, layout
        self._timeline, self._server, self._processes = timeline, server, processes
        self._conductor, self._agents = server.conductor, experiment.graph.agents
        self._stages = iter(experiment.stages)
        self._cast: frozenset[str] = frozenset()
        self._sampled_at = 0.0

    def run(self, observer: Observer, say: Callable[[str], None]) -> list[Death]:
        """Until the run is over. Returns the deaths that were no part of its events."""
        server, conductor, processes = self._server, self._conductor, self._processes
        deaths: list[Death] = []
        shown_at = 0.0
        server.wake_on(processes.descriptor)
        try:
            self._next_stage()
            while not conductor.done and not processes.ended:
                server.step()
                for death in processes.deaths():
                    deaths.append(death)
                    self._mourn(death, say)
                if conductor.paused:
                    self._next_stage()
                if time.monotonic() > shown_at + SHOW_SECONDS:
                    shown_at = time.monotonic()
                    observer.update(self._progress())
            observer.update(self._progress())
            # Eavesdroppers may still be reading what was sent.
            return deaths + processes.wait(2.0 if conductor.abort else 30.0)
        except KeyboardInterrupt:
            server.abandon("the run was interrupted.")
            return deaths

    def _next_stage(self) -> None:
        """Kill those who leave and start those who join, up to a stage in which somebody runs."""
        for stage in self._stages:
            cast = stage.cast or frozenset()
            for number, agent in enumerate(self._agents):
                if agent in self._cast - cast:
                    self._processes.kill(number)
                    self._conductor.lose(agent, f"left at tick {stage.start:,}", clean=True)
                elif agent in cast and agent not in self._cast:
                    self._conductor.roster.reopen(self._conductor.roster.seats[agent])
                    self._processes.start(number)
            self._cast = cast
            if cast:
                if stage.last:
                    self._processes.no_more()
                self._conductor.direct(stage)
                return

    def _mourn(self, death: Death, say: Callable[[str], None]) -> None:
        conductor = self._conductor
        if death.role == "node":
            conductor.lose(self._agents[death.number], death.what)
        elif death.role == "eavesdropper" and conductor.roster.started:
            say(f"warning: eavesdropper {death.number} {death.what}; its capture stops there.")
            self._server.stop_waiting_for_eavesdroppers()
        else:
            conductor.fail("agent", f"the {death.role} process {death.what}.")

    def _progress(self) -> Progress:
        progress, experiment = progress_of(self._conductor), self._experiment
        if not experiment.changes:
            return progress
        current, (expected, fixed) = self._conductor.round, experiment.length
        tick = progress.tick + (current.elapsed if current and not experiment.policy.live else 0)
        progress = replace(progress, tick=tick, expected_ticks=expected, fixed=fixed)
        due = time.monotonic() > self._sampled_at + SAMPLE_SECONDS
        if not (due and current and current.granted) or current.partition.grids:
            return progress
        self._sampled_at = time.monotonic()
        estimates, newest = np.full(len(self._agents), np.nan), 0
        for n in self._timeline.rows(current.partition.graph.agents):
            if (row := last_row(self._layout.trajectory(n), experiment.recorded_coordinates)).size:
                estimates[n], newest = row[2], max(newest, int(row[0]))
        readings = np.nan_to_num(experiment.readings(newest, self._values)[:, :1])
        if experiment.policy.mode == "mix" and current.elapsed:
            # After a change, mix conserves the sum of the states that it carried on from.
            readings = np.nan_to_num(estimates[:, None])
        means = self._timeline.targets(current.partition, readings)[:, 0]
        return replace(progress, sample=Sample(self._agents, estimates, means))
