"""What a listener learns from peers under `flows` and `--guard none`, as Markdown.

Run it as `python -m bench.peer_leaks`. Values, losses and drops are seeded, and no figure is a
time. The errors are those of protcon's own listener: they show what leaks, and never what is safe.
"""

import argparse
import functools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bench.tables import print_table
from protcon.gossip.experiment import GossipExperiment, prepare_gossip
from protcon.gossip.referee import Referee
from protcon.gossip.simulation import SimulatedPeers
from protcon.progress import Observer
from protcon.scenarios.files import make_scenario
from protcon_core.arrays import Floats
from protcon_core.engine.channels import Action, Broadcast
from protcon_core.engine.simulated import SimulatedProcess
from protcon_core.gossip.innovations import read_head
from protcon_core.gossip.quantizers import WHOLE
from protcon_eavesdropper.captures.file_format import CaughtPacket
from protcon_eavesdropper.listening.drops import Drops
from protcon_eavesdropper.peers.clues import Clue, Sureness
from protcon_eavesdropper.peers.packet_drops import PacketDrops
from protcon_eavesdropper.peers.recognition import body_of
from protcon_eavesdropper.peers.store import PacketStore
from protcon_eavesdropper.peers.survey import survey

GRAPH = "grid:4x13"
RANGE = (4.0, 6.0)
PERIODS = 200
GAMMAS = (0.25, 0.5, 0.75, 1.0)
LOSSES = (0.0, 0.3)
EXACT = 1e-6
CLOSE = 0.01


class OverheardPeers(SimulatedPeers):
    """Keeps every packet that is sent, wherever its sender stands."""

    def __init__(self, experiment: GossipExperiment) -> None:
        super().__init__(experiment)
        self.packets: list[CaughtPacket] = []
        self.agents: dict[bytes, str] = {}
        """Whose each life is."""

    def perform(self, process: SimulatedProcess, action: Action) -> None:
        if isinstance(action, Broadcast):
            packet = CaughtPacket(self.now, action.data)
            self.packets.append(packet)
            self.agents[packet.header.life] = process.host.name
        super().perform(process, action)


class OverheardRun(NamedTuple):
    packets: list[CaughtPacket]
    agents: dict[bytes, str]
    values: dict[str, Floats]


def overhear(**options: Any) -> OverheardRun:
    """Simulate a scenario of peers with these options."""
    observer = Observer()
    experiment = prepare_gossip(make_scenario(None, {"mode": "gossip", **options}), observer)
    referee = Referee(experiment, "simulation", None, observer)
    network = OverheardPeers(experiment)
    while not referee.is_over:
        network.obey(referee.begin_tick())
        network.run_until((referee.tick + 1) * experiment.choices.period)
        referee.end_tick(network.estimates(), network.sent())
    values = dict(zip(experiment.graph.agents, referee.values, strict=True))
    return OverheardRun(network.packets, network.agents, values)


@functools.cache
def _run(loss: float, seed: int) -> OverheardRun:
    return overhear(graph=GRAPH, range=RANGE, guard="none", loss=loss, seed=seed, ticks=PERIODS)


def _caught(run: OverheardRun, gamma: float, seed: int) -> list[CaughtPacket]:
    return list(filter(PacketDrops(Drops(gamma, seed)).catches, run.packets))


def _error(clue: Clue | None, truth: float) -> float:
    """With no clue, the guess is the middle of the range."""
    return abs(float(clue.numbers[0] if clue else np.mean(RANGE)) - truth)


def _errors(run: OverheardRun, gamma: float, seed: int) -> tuple[list[float], float]:
    """In each peer's reading, and in the mean.

    The readings hold still, so the first is as good as the last, and better than a guessed one.
    """
    with PacketStore() as store:
        for packet in _caught(run, gamma, seed):
            store.add(packet)
        findings = survey(store, coordinates=1)
    clues: dict[str, Clue | None] = {}
    for peer in findings.peers:
        is_sure = peer.reading and peer.reading.sureness >= Sureness.SETTLED
        if clue := peer.reading if is_sure else peer.first_reading:
            clues[run.agents[peer.life]] = clue
    truths = {agent: float(value[0]) for agent, value in run.values.items()}
    errors = [_error(clues.get(agent), truth) for agent, truth in truths.items()]
    return errors, _error(findings.mean(), float(np.mean(list(truths.values()))))


def _figure(error: float) -> str:
    """Smaller errors are rounding, whose digits may differ from machine to machine."""
    return f"{error:.2g}" if error >= EXACT else "< 1e-6"


def leak_rows(seeds: range) -> Iterator[Sequence[object]]:
    yield (
        "Loss",
        "γ",
        "Readings within 1e-6",
        "Within 0.01",
        "RMS error",
        "Median error in the mean",
    )
    for loss in LOSSES:
        for gamma in GAMMAS:
            trials = [_errors(_run(loss, seed), gamma, seed) for seed in seeds]
            errors = np.concatenate([readings for readings, _ in trials])
            shares = (f"{np.mean(errors <= bound):.0%}" for bound in (EXACT, CLOSE))
            rms = float(np.sqrt(np.mean(errors**2)))
            in_mean = float(np.median([mean for _, mean in trials]))
            yield f"{loss:.0%}", gamma, *shares, _figure(rms), _figure(in_mean)


def _footholds(packets: list[CaughtPacket]) -> Counter[bytes]:
    """For each life, the packets that hold its estimate as a whole float."""
    counts: Counter[bytes] = Counter()
    for packet in packets:
        body = body_of(packet)
        assert body
        if any(read_head(letter).shift == WHOLE for _, letter in body.letters):
            counts[packet.header.life] += 1
    return counts


def chance_rows(seeds: range) -> Iterator[Sequence[object]]:
    """These are counts of packets, so they depend on no estimator."""
    yield (
        "Loss",
        "γ",
        "Packets a peer with whole floats",
        "Peers with none caught",
        "1 − γ",
        "(1 − γ)²",
    )
    for loss in LOSSES:
        runs = [_run(loss, seed) for seed in seeds]
        peers = sum(len(run.agents) for run in runs)
        sent = sum(_footholds(run.packets).total() for run in runs) / peers
        for gamma in GAMMAS:
            caught = (_caught(run, gamma, seed) for run, seed in zip(runs, seeds, strict=True))
            missed = 1 - sum(len(_footholds(packets)) for packets in caught) / peers
            shares = (f"{share:.1%}" for share in (missed, 1 - gamma, (1 - gamma) ** 2))
            yield f"{loss:.0%}", gamma, f"{sent:.1f}", *shares


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5, help="How many runs each row pools.")
    seeds = range(max(1, parser.parse_args(arguments).seeds))
    spread = (RANGE[1] - RANGE[0]) / np.sqrt(12)
    print(f"`{GRAPH}`. Guessing the middle of the range has an RMS error of {spread:.2f}.\n")
    print_table("Chances at a foothold", chance_rows(seeds))
    print_table(f"What is known after {PERIODS} periods", leak_rows(seeds))
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
