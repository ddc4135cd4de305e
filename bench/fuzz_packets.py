"""Fuzz a peer with packets, guided by coverage. It needs `pip install atheris`.

Run it as `python -m bench.fuzz_packets -max_total_time=600 -timeout=5`, with libFuzzer's options.
Random bytes never pass the seal, so each input is also sealed as a linked neighbour's packet.
"""

import functools
import itertools
import random
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np

from protcon_core.engine.channels import Action, Broadcast, Packet
from protcon_core.gossip.flows import Flows
from protcon_core.gossip.relay import Relay
from protcon_core.gossip.sealing import Seal, read_header, readable_body
from protcon_core.links.serial_port import Deframer
from protcon_node.peer.engine import PeerEngine
from protcon_node.peer.setup import LinkTerms, PeerChoices, PeerSetup

TOKEN = b"a token that only this file has"
LINK = "link"
OPENING_PERIODS = 8
SEPARATOR = b"\xde\xad"
"""Cuts one input into the bodies of several packets."""
INPUTS_AN_ERA = 100
"""Making a pair costs as much as ten inputs, so each serves for a while."""
_inputs = itertools.count()


class FuzzedPair:
    """A peer that has just been linked with a neighbour, whose place the fuzzer then takes."""

    VARIANTS = (
        (Flows, 1, 1200),
        (Flows, 3, 51),
        (Flows, 20, 1200),
        (Relay, 1, 1200),
        (Relay, 5, 51),
    )

    def __init__(self, variant: int) -> None:
        rule, dim, mtu = self.VARIANTS[variant]
        self.bodies: list[bytes] = []
        """What the real neighbour has sent."""
        self._now = 0.0
        choices = PeerChoices(rule, guard="none", period=1.0)
        setup = PeerSetup("", TOKEN, [LinkTerms(LINK, mtu, lambda size: size)], choices)
        self._peer = PeerEngine(setup, random.Random(0))
        neighbour = PeerEngine(setup, random.Random(1))
        self._peer.track(np.ones(dim), self._now)
        neighbour.track(np.linspace(2.0, 3.0, dim), self._now)
        answers: list[bytes] = []
        for _ in range(OPENING_PERIODS):
            self._now += 1.3
            packets = self._step(neighbour, answers)
            answers = self._step(self._peer, packets)
            self.bodies += map(readable_body, packets)
        header = read_header(packets[-1])
        assert header is not None
        assert self._peer.snapshot().neighbours
        self._seal = Seal(TOKEN, header.life)
        self._counter = header.counter

    def survives(self, data: bytes) -> bool:
        """As a packet, as bytes on a serial line, and as a body. Its estimate must stay finite."""
        self._now += 0.6
        self._counter += 1
        sealed = self._seal.close(data, self._counter, readable=True)
        self._step(self._peer, [data, *Deframer().feed(data), sealed])
        estimate = self._peer.snapshot().estimate
        return estimate is not None and bool(np.isfinite(estimate).all())

    def _step(self, engine: PeerEngine, packets: list[bytes]) -> list[bytes]:
        actions: list[Action] = []
        output = engine.step([Packet(LINK, packet) for packet in packets], self._now)
        output.carry_out(lambda _: None, actions.append)
        return [action.data for action in actions if isinstance(action, Broadcast)]


@functools.lru_cache(maxsize=len(FuzzedPair.VARIANTS))
def _pair(variant: int, era: int) -> FuzzedPair:
    return FuzzedPair(variant)


def try_input(data: bytes) -> None:
    """Its first byte chooses the variant."""
    variant = int.from_bytes(data[:1]) % len(FuzzedPair.VARIANTS)
    pair = _pair(variant, next(_inputs) // INPUTS_AN_ERA)
    for body in data[1:].split(SEPARATOR):
        if not pair.survives(body):
            raise AssertionError("the estimate is no longer finite")


def main() -> None:
    import atheris

    for name, module in list(sys.modules.items()):
        if name.startswith(("protcon_core.gossip", "protcon_node.peer", Deframer.__module__)):
            _instrument(vars(module), name, atheris.instrument_func)
    np.seterr(over="raise", invalid="raise", divide="raise")
    with tempfile.TemporaryDirectory() as corpus:
        for variant in range(len(FuzzedPair.VARIANTS)):
            for n, body in enumerate(FuzzedPair(variant).bodies):
                Path(corpus, f"{variant}-{n}").write_bytes(variant.to_bytes() + body)
        atheris.Setup([*sys.argv, corpus], try_input)
        atheris.Fuzz()


def _instrument(names: Mapping[str, Any], module: str, instrument: Callable[[Any], Any]) -> None:
    for item in list(names.values()):
        if getattr(item, "__module__", None) != module:
            continue
        if isinstance(item, type):
            _instrument(vars(item), module, instrument)
        elif isinstance(item, FunctionType):
            instrument(item)


if __name__ == "__main__":
    main()
