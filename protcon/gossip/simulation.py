"""Peers on the simulated network: the real engine, on real sealed packets, in virtual time."""

from collections.abc import Iterable

import numpy as np

from protcon.gossip.experiment import GossipExperiment, listeners_of
from protcon.gossip.referee import Referee, TickOrders
from protcon.progress import Observer
from protcon.records.folder import new_folder
from protcon.records.result import Result
from protcon_core.arrays import Floats
from protcon_core.engine.simulated import Faults, Host, SimulatedNetwork, SimulatedProcess
from protcon_core.links.udp import multicast_bytes
from protcon_core.net.security import Token
from protcon_node.peer.engine import PeerEngine
from protcon_node.peer.setup import LinkTerms, PeerSetup, PeerTraffic

RADIO = "radio"
LATENCY_PERIODS = 0.01


def simulate_gossip(experiment: GossipExperiment, observer: Observer, started_at: float) -> Result:
    """Records are kept only if the scenario names `out`."""
    experiment.require_room_for_all()
    out = experiment.scenario.out
    referee = Referee(experiment, "simulation", new_folder(out) if out else None, observer)
    network = SimulatedPeers(experiment)
    while not referee.is_over:
        network.obey(referee.begin_tick())
        network.run_until((referee.tick + 1) * experiment.choices.period)
        referee.end_tick(network.estimates(), network.sent())
    return referee.result(started_at)


class SimulatedPeers(SimulatedNetwork):
    def __init__(self, experiment: GossipExperiment) -> None:
        scenario, period = experiment.scenario, experiment.choices.period
        faults = Faults(
            loss=scenario.loss,
            loss_burst=scenario.loss_burst,
            delay=float(scenario.delay > 0),
            longest_delay=scenario.delay * period,
            latency=LATENCY_PERIODS * period,
        )
        super().__init__(scenario.seed, faults)
        self._experiment = experiment
        self._agents = experiment.graph.agents
        self._token = Token.fresh()
        self._listeners: dict[str, list[str]] = {}
        self._running: dict[int, tuple[PeerEngine, SimulatedProcess]] = {}
        self._sent_by_the_dead = PeerTraffic()

    def in_range(self, sender: Host, medium: str) -> Iterable[str]:
        return self._listeners[sender.name]

    def obey(self, orders: TickOrders) -> None:
        agents = self._agents
        if orders.stage:
            listeners = zip(agents, listeners_of(orders.stage.graph), strict=True)
            self._listeners = {agent: [agents[n] for n in own] for agent, own in listeners}
        for number in orders.leavers:
            engine, process = self._running.pop(number)
            self._sent_by_the_dead = PeerTraffic.total([self._sent_by_the_dead, engine.traffic])
            self.kill(process)
        for number in orders.newcomers:
            self._start_peer(number)
        if orders.readings is not None:
            for number, (engine, process) in self._running.items():
                engine.track(orders.readings[number], self.now)
                self.wake(process)

    def run_until(self, time: float) -> None:
        self.run(lambda: False, time - self.now)

    def estimates(self) -> Floats:
        estimates = np.full((len(self._agents), self._experiment.dim), np.nan)
        for number, (engine, _) in self._running.items():
            estimates[number] = engine.estimate()
        return estimates

    def sent(self) -> PeerTraffic:
        living = (engine.traffic for engine, _ in self._running.values())
        return PeerTraffic.total([self._sent_by_the_dead, *living])

    def _start_peer(self, number: int) -> None:
        agent, experiment = self._agents[number], self._experiment
        link = LinkTerms(RADIO, experiment.mtu, multicast_bytes)
        setup = PeerSetup(agent, self._token.text, [link], experiment.choices)
        engine = PeerEngine(setup, self.random)
        self._running[number] = engine, self.start(Host(agent, media={RADIO: RADIO}), engine)
