"""Robots find each other with no coordinator, over radios that reach only the nearest of them.

Each robot is a peer that tracks the mean of all positions and drives towards it. Nobody is told
who is in range. `Radio` is all that it takes to put peers on a medium of your own.
"""

import contextlib
import itertools
import math
import queue
import tempfile
import time
from pathlib import Path

import numpy as np

import protcon

START = [(0, 0), (10, 70), (60, 130), (140, 140), (200, 90), (220, 10)]  # Metres, in an arch.
REACH = 100.0  # Metres.
STRIDE = 0.03  # The share of its way that a robot drives in each period.
TOGETHER = 0.5  # Metres.
PERIOD = 0.05  # Seconds.


class Radio(protcon.Link):
    """What it sends is heard by the other radios that are within reach at that moment."""

    def __init__(self, position: tuple[float, float], air: list["Radio"]) -> None:
        self.position = np.array(position, float)
        self.air = air
        self.heard: queue.Queue[bytes] = queue.Queue()

    def reaches(self, other: "Radio") -> bool:
        return other is not self and math.dist(self.position, other.position) <= REACH

    def send(self, packet: bytes) -> None:
        for other in filter(self.reaches, self.air):
            other.heard.put(packet)

    def receive(self, timeout: float) -> bytes | None:
        try:
            return self.heard.get(timeout=timeout)
        except queue.Empty:
            return None


def drive(peer: protcon.Peer, radio: Radio) -> None:
    """One stride towards where this robot takes the middle of them all to be."""
    way = peer.track(radio.position) - radio.position
    radio.position = radio.position + STRIDE * way


def count_links(air: list[Radio]) -> int:
    return sum(one.reaches(other) for one, other in itertools.combinations(air, 2))


def across(air: list[Radio]) -> float:
    return float(np.ptp([radio.position for radio in air], axis=0).max())


def show(air: list[Radio]) -> None:
    east, north = np.mean([radio.position for radio in air], axis=0)
    links = count_links(air)
    print(f"{links:2} links; {across(air):5.1f} m across, around ({east:.1f}, {north:.1f})")


def main(token: Path) -> None:
    air: list[Radio] = []
    air.extend(Radio(position, air) for position in START)
    with contextlib.ExitStack() as running:
        peers = [
            running.enter_context(protcon.Peer(radio, token_file=token, id=n, period=PERIOD))
            for n, radio in enumerate(air)
        ]
        show(air)
        while across(air) > TOGETHER:
            links_before = count_links(air)
            for peer, radio in zip(peers, air, strict=True):
                drive(peer, radio)
            if count_links(air) != links_before:
                show(air)
            time.sleep(PERIOD)
        show(air)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder, "token"))
