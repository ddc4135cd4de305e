"""Runs peers as processes on this machine. The launcher only starts, kills and watches them."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from protcon.cluster.capacity import require_room_for_peers
from protcon.cluster.job import START_SECONDS, Job, private_files
from protcon.cluster.processes import Processes
from protcon.gossip.board import Board
from protcon.gossip.experiment import GossipExperiment, listeners_of
from protcon.gossip.referee import Referee, TickOrders
from protcon.progress import Observer
from protcon.records.folder import new_folder
from protcon.records.result import Result
from protcon_core.errors import AgentLostError
from protcon_core.net.security import Token
from protcon_core.words import counted
from protcon_node.peer.setup import PeerTraffic

LOOK_SECONDS = 0.002
LONGEST_SLEEP = 0.2


def run_gossip_cluster(
    experiment: GossipExperiment, observer: Observer, started_at: float
) -> Result:
    """However the run ends, no process is left and the records so far are kept."""
    agents = experiment.graph.agents
    experiment.require_room_for_all()
    require_room_for_peers(len(agents))
    referee = Referee(experiment, "cluster", new_folder(experiment.scenario.out), observer)
    layout = referee.layout
    assert layout
    layout.log("node").parent.mkdir()
    observer.say(f"starting {counted(len(agents), 'peer')}, with no coordinator")
    with (
        Processes(layout) as processes,
        private_files(layout.root, referee.values, None) as (values, shared),
    ):
        job = Job(
            folder=str(layout.root.resolve()),
            token=Token.fresh().text.decode(),
            agents=list(agents),
            values=values,
            tallies=shared,
            dim=experiment.dim,
            hold=0 if experiment.series is None else experiment.scenario.hold,
            gossip=_terms(experiment),
        )
        board = Board(shared, len(agents), experiment.dim)
        with processes.doing(job):
            try:
                PeerSupervisor(experiment, referee, processes, board).run()
            except AgentLostError as error:
                referee.fail("agent", str(error))
            except KeyboardInterrupt:
                referee.fail("coordinator", "the run was interrupted.")
    return referee.result(started_at)


def _terms(experiment: GossipExperiment) -> dict[str, Any]:
    scenario = experiment.scenario
    changes: list[list[tuple[int, list[int]]]] = [[] for _ in experiment.graph.agents]
    for stage in experiment.stages:
        for own, listeners in zip(changes, listeners_of(stage.graph), strict=True):
            if not own or own[-1][1] != listeners:
                own.append((stage.start, listeners))
    return {
        "choices": experiment.choices.options(),
        "listeners": changes,
        "mtu": experiment.mtu,
        "seed": scenario.seed,
        "loss": scenario.loss,
        "loss_burst": scenario.loss_burst,
        "delay": scenario.delay,
    }


class PeerSupervisor:
    def __init__(
        self, experiment: GossipExperiment, referee: Referee, processes: Processes, board: Board
    ) -> None:
        self._experiment = experiment
        self._referee = referee
        self._processes = processes
        self._board = board
        self._sent: dict[tuple[int, int], PeerTraffic] = {}
        """For each process, by its agent's position and its first tick."""

    def run(self) -> None:
        """Raises `AgentLostError` if a peer dies by itself, or cannot keep up."""
        referee, board = self._referee, self._board
        while not referee.is_over:
            self._obey(referee.begin_tick())
            if not board.started_at:
                self._wait(lambda: board.ports[referee.present].all(), "start")
                board.start(time.monotonic())
                referee.restart_clock()
            self._sleep_until(
                board.started_at + (referee.tick + 1) * self._experiment.choices.period
            )
            self._wait(lambda: (board.posted[referee.present] > referee.tick).all(), "answer")
            self._collect()

    def _obey(self, orders: TickOrders) -> None:
        for number in orders.leavers:
            self._processes.kill(number)
            self._board.ports[number] = 0
        for number in orders.newcomers:
            self._board.first_ticks[number] = self._referee.tick
            self._board.posted[number] = self._referee.tick
            self._processes.start(number)

    def _collect(self) -> None:
        referee = self._referee
        estimates = np.full(referee.values.shape, np.nan)
        for number in referee.present:
            row = self._board.read(referee.tick, number)
            if row is None:
                raise AgentLostError("this machine cannot keep up with the peers. Raise --period.")
            process = number, int(self._board.first_ticks[number])
            estimates[number], self._sent[process] = row
        referee.end_tick(estimates, PeerTraffic.total(self._sent.values()))

    def _sleep_until(self, moment: float) -> None:
        while (left := moment - time.monotonic()) > 0:
            self._require_no_death()
            time.sleep(min(left, LONGEST_SLEEP))

    def _wait(self, has_happened: Callable[[], object], what: str) -> None:
        deadline = time.monotonic() + START_SECONDS
        while not has_happened():
            self._require_no_death()
            if time.monotonic() > deadline:
                raise AgentLostError(f"a peer did not {what} within {START_SECONDS:g} s.")
            time.sleep(LOOK_SECONDS)

    def _require_no_death(self) -> None:
        for death in self._processes.deaths():
            agent = self._experiment.graph.agents[death.number]
            who = f"agent {agent}" if death.role == "node" else f"the {death.role} process"
            raise AgentLostError(f"{who} {death.what.rstrip('.')}.")
