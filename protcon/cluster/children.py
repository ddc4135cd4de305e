"""What each process of a local cluster runs."""

import contextlib
import signal
import sys
import threading
from pathlib import Path

import numpy as np

from protcon.cluster.job import Job, own_row
from protcon.cluster.tallies import Tallies
from protcon.records.layout import RunFolder
from protcon.records.trajectory import TrajectoryWriter
from protcon_core.arrays import Floats
from protcon_core.errors import AgentLostError, CoordinatorLostError
from protcon_core.modes.base import Playback
from protcon_core.modes.values import AgentValue
from protcon_core.net.addresses import Address
from protcon_core.net.security import Token
from protcon_core.participant import Participant
from protcon_core.participant.solitary import Solitary
from protcon_core.rules.loading import load_handoff
from protcon_core.words import counted
from protcon_node.checkpoint import Checkpoint
from protcon_node.node import Node, NodeSettings
from protcon_node.round import NodeRound
from protcon_node.setup import NodePolicy, Tracer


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


class ClusterRecorder:
    """Plays a node's series, and keeps its records: a `NodeRecorder`."""

    def __init__(self, job: Job, number: int, *, streams: bool) -> None:
        self._number = number
        self._folder = RunFolder(Path(job.folder))
        self._tallies = Tallies(job.tallies)
        self._writer = TrajectoryWriter(self._folder.trajectory(number), job.coordinates)
        self._writer.thins = streams
        self._player = SeriesPlayer(self._folder, number, job.hold) if job.hold else None
        self.playback = Playback(self._player.reading if self._player else None)
        self.tracer: Tracer = self._trace_series if self._player else self._writer.record

    def save(self, checkpoint: Checkpoint) -> None:
        self._writer.flush()
        self._tallies.write(self._number, checkpoint.traffic)

    def close(self, last: NodeRound | None) -> None:
        self._writer.close()
        if last is None:
            return
        state = (last.outcome or last.outcome_if("failed", "")).state
        # A round of digits began with nothing that is worth a record.
        opening = state * np.nan if last.assignment.grid else last.loop.opening
        path = self._folder.last_state(self._number)
        draft = path.with_suffix(".new.npy")
        np.save(draft, [opening, state])
        draft.replace(path)

    def _trace_series(self, tick: int, participant: Participant | Solitary) -> None:
        assert self._player
        self._writer.record(tick, participant)
        self._player.note(tick, participant)


def run_node(job: Job, number: int) -> None:
    """One agent. It reads its own row of the values, and saves its records however it ends."""
    signal.signal(signal.SIGTERM, _stop)
    load_handoff(job.rule)
    row = own_row(job, number)
    value = AgentValue(row[1:], count=int(row[0]) or None)
    policy = NodePolicy(min_agents=job.min_agents)
    settings = NodeSettings(
        Address.parse(job.coordinator), Token(job.token.encode()), policy=policy
    )
    # When the run is cut short from outside, the launcher knows why; this node has no fault.
    with contextlib.suppress(AgentLostError, CoordinatorLostError), Node(settings, print) as node:
        recorder = ClusterRecorder(job, number, streams=node.discover().mode.streams)
        try:
            node.join(job.agents[number], value, recorder=recorder)
            outcome = node.finish_round()
            ticks = counted(outcome.ticks, "tick")
            print(f"{outcome.status} after {ticks}. {outcome.reason}".strip())
        finally:
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            recorder.close(node.engine.round if node.engine else None)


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
