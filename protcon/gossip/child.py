"""What each peer of a local cluster runs."""

import bisect
import heapq
import itertools
import random
import signal
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np

from protcon.cluster.job import Job, own_row
from protcon.gossip.board import Board
from protcon.records.layout import RunFolder
from protcon_core.engine.losses import Losses
from protcon_core.links.base import Link
from protcon_core.links.udp import Place, listening_socket, multicast_bytes, next_datagram
from protcon_core.net.addresses import LOOPBACK
from protcon_node.peer.handle import PeerHandle, link_terms
from protcon_node.peer.setup import PeerChoices, PeerSetup

LOOK_SECONDS = 0.005


class LoopbackRadio(Link):
    """UDP on loopback that reaches only those in range, and has the scenario's loss and delay."""

    def __init__(self, terms: dict[str, Any], number: int, board: Board) -> None:
        self._terms = terms
        self._number = number
        self._board = board
        self._period = terms["choices"]["period"]
        self._changes = terms["listeners"][number]
        """The ticks at which those who hear this peer change, each with their positions."""
        self._draw = random.Random(f"{terms['seed']} {number}")
        self._losses = Losses(self._draw)
        self._on_their_way: list[tuple[float, bytes]] = []

    def __str__(self) -> str:
        return "the cluster's radio"

    def open(self) -> None:
        self._socket = listening_socket(LOOPBACK)
        self._socket.bind((LOOPBACK, 0))
        self._board.ports[self._number] = self._socket.getsockname()[1]

    def send(self, packet: bytes) -> None:
        tick = (time.monotonic() - self._board.started_at) / self._period
        latest = bisect.bisect_right(self._changes, tick, key=lambda change: change[0]) - 1
        for listener in self._changes[latest][1]:
            if port := int(self._board.ports[listener]):
                self._socket.sendto(packet, (LOOPBACK, port))

    def receive(self, timeout: float) -> bytes | None:
        waiting = self._on_their_way
        if waiting:
            timeout = min(timeout, max(0.0, waiting[0][0] - time.monotonic()))
        if datagram := next_datagram(self._socket, timeout):
            self._admit(*datagram)
        is_due = waiting and waiting[0][0] <= time.monotonic()
        return heapq.heappop(waiting)[1] if is_due else None

    def close(self) -> None:
        self._socket.close()

    def wire_bytes(self, size: int) -> int:
        return multicast_bytes(size)

    def _admit(self, packet: bytes, source: Place) -> None:
        terms = self._terms
        if not self._losses.loses(source, terms["loss"], terms["loss_burst"]):
            delay = terms["delay"] * self._period * self._draw.random()
            heapq.heappush(self._on_their_way, (time.monotonic() + delay, packet))


def run_peer(job: Job, number: int) -> None:
    """It tracks its own value or its column of the series, and posts its estimate every tick."""
    assert job.gossip
    stop = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stop.set())
    board = Board(job.tallies, len(job.agents), job.dim)
    radio = LoopbackRadio(job.gossip, number, board)
    choices = PeerChoices.checked(**job.gossip["choices"])
    link = link_terms(str(radio), radio, job.gossip["mtu"])
    setup = PeerSetup(job.agents[number], job.token.encode(), [link], choices)
    readings = own_row(job, number)[None, 1:]
    if job.hold:
        readings = np.load(RunFolder(Path(job.folder)).series, mmap_mode="r")[:, number]
    peer = PeerHandle(setup, {link.channel: radio}, print)
    try:
        while not board.started_at and not stop.is_set():
            time.sleep(LOOK_SECONDS)
        for tick in itertools.count(int(board.first_ticks[number])):
            step = min(tick // job.hold, len(readings) - 1) if job.hold else 0
            peer.track(np.array(readings[step]), b"")
            ends_at = board.started_at + (tick + 1) * choices.period
            if stop.wait(max(0.0, ends_at - time.monotonic())):
                return
            snapshot = peer.snapshot()
            assert snapshot.estimate is not None
            board.post(tick, number, snapshot.estimate, snapshot.traffic)
    finally:
        peer.close()
