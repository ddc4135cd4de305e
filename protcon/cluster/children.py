"""What each process of a local cluster runs."""

import contextlib
import os
import signal
import sys
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from protcon.records.layout import RunFolder
from protcon.records.trajectory import TrajectoryWriter
from protcon_core.arrays import Floats
from protcon_core.errors import AgentLostError, CoordinatorLostError
from protcon_core.net.addresses import Address
from protcon_core.net.security import Token
from protcon_core.participant import Participant
from protcon_core.participant.solitary import Solitary
from protcon_core.rules.loading import load_handoff
from protcon_node.holding import Holding, Value
from protcon_node.member import Conduct
from protcon_node.node import Node, NodeSettings


@dataclass(frozen=True)
class Job:
    """What the launcher tells the spawner, as JSON on a pipe so that the token shows nowhere."""

    folder: str
    coordinator: str
    token: str
    agents: list[str]
    taps: list[list[str]]
    """For each eavesdropper process, the agents that it listens to."""
    drops: dict[str, Any]
    values: int
    """The descriptor of a file with no name: for each agent its count, or 0, and its value."""
    dim: int
    coordinates: int
    """Those that a trajectory records."""
    hold: int
    """The ticks in a step of the series; 0 if there is none."""
    blind: bool
    min_agents: int
    rule: str
    """What loads a user's own protocol; see `handoff`."""


class SeriesPlayer:
    """Gives a node its column of the series, and notes its state at each step's last tick."""

    def __init__(self, layout: RunFolder, number: int, hold: int) -> None:
        self._readings = np.load(layout.series, mmap_mode="r")[:, number]
        # Shared with the file, so that what is noted outlives a kill.
        self._estimates = np.load(layout.estimates, mmap_mode="r+")[:, number]
        self._hold, self._step = hold, -1
        self._reading = np.empty(0)

    def reading(self, tick: int) -> Floats:
        if (step := min(tick // self._hold, len(self._readings) - 1)) != self._step:
            self._step, self._reading = step, np.array(self._readings[step])
        return self._reading

    def note(self, tick: int, participant: Participant | Solitary) -> None:
        if tick % self._hold == self._hold - 1:
            self._estimates[tick // self._hold] = participant.state()


def run_node(job: Job, number: int) -> None:
    """One agent. It reads its own row of the values, and saves its records however it ends."""
    signal.signal(signal.SIGTERM, _stop)
    load_handoff(job.rule)
    layout, shape = RunFolder(Path(job.folder)), (len(job.agents), 1 + job.dim)
    with os.fdopen(job.values, "rb") as file:
        row = np.array(np.memmap(file, np.float64, "r", shape=shape)[number])
    writer = TrajectoryWriter(layout.trajectory(number), job.coordinates)
    player = SeriesPlayer(layout, number, job.hold) if job.hold else None

    def record_both(tick: int, participant: Participant | Solitary) -> None:
        assert player
        writer.record(tick, participant)
        player.note(tick, participant)

    conduct = Conduct(min_agents=job.min_agents)
    settings = NodeSettings(
        Address.parse(job.coordinator), Token(job.token.encode()), conduct=conduct
    )
    # When the run is cut short from outside, the launcher knows why; this node has no fault.
    with (
        contextlib.suppress(AgentLostError, CoordinatorLostError),
        Node(settings, print, record_both if player else writer.record, writer.flush) as node,
    ):
        try:
            node.discover()
            writer.thins = node.mode != "agree"
            holding = Holding(node.mode, player.reading if player else None, idle_mix=True)
            node.join(job.agents[number], Value(row[1:], count=int(row[0]) or None), None, holding)
            outcome = node.finish_round()
            print(f"{outcome.status} after {outcome.ticks} ticks. {outcome.reason}".strip())
        finally:
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            writer.close()
            if hasattr(node, "member") and node.member.exchange:
                _save_last_state(node, layout.last_state(number))


def _save_last_state(node: Node, path: Path) -> None:
    member, draft = node.member, path.with_suffix(".new.npy")
    assert member.exchange
    state = (member.outcome or member.standing("failed", "")).state
    np.save(draft, [state * np.nan if member.holding.terms else member.exchange.initial, state])
    draft.replace(path)


def run_eavesdropper(job: Job, number: int) -> None:
    """One sniffer, which knows no more than any outsider: not the token, and not the values."""
    stop = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stop.set())
    from protcon_eavesdropper.listening.drops import Drops
    from protcon_eavesdropper.listening.sniffer import sniff

    sniff(
        coordinator=Address.parse(job.coordinator),
        agents=job.taps[number],
        drops=Drops(**job.drops),
        out=RunFolder(Path(job.folder)).capture(number),
        stop=stop,
    )


def _stop(*_: object) -> None:
    sys.exit("stopped by SIGTERM")
