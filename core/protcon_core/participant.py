"""One agent's side of a protocol, from payloads to payloads. It does no I/O."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import msgpack
import numpy as np

from protcon_core import packing
from protcon_core.arrays import Floats
from protcon_core.parameters import Parameters
from protcon_core.protocols import PROTOCOLS
from protcon_core.protocols.base import Code, Track, Value

FEW = 8
"""Up to this many coordinates run as Python floats, which beat NumPy's cost a call."""
BLOCK = 2**17
"""Longer vectors run in blocks of this many, whose scratch arrays stay in the processor's cache."""
LARGE = 2**14
"""From here on an array is one that glibc would get from the system, and give back, each time."""


@dataclass(slots=True)
class Lane:
    """A coordinate or a block of them. Lanes never affect each other."""

    part: Any
    """An index or a slice."""
    own: Track
    heard: list[Track]
    pull: Value


class Participant:
    """Call `speak`, then `hear` with the sources' payloads in the order of `weights`, each tick."""

    def __init__(self, parameters: Parameters, weights: Sequence[float], value: Floats) -> None:
        self.protocol = protocol = PROTOCOLS[parameters.protocol](parameters)
        self._weights = list(weights)
        self._bits, self._dim = parameters.bits, parameters.dim
        self._few = self._dim <= FEW
        self._pack: Callable[[list[Code], int], bytes]
        self._unpack: Callable[[bytes, int, int], Any]
        starts: list[tuple[Any, Value, Value]]
        if self._few:
            self._pack, self._unpack = packing.pack_few, packing.unpack_few
            starts = [(n, 0.0, number) for n, number in enumerate(value.tolist())]
        else:
            self._pack, self._unpack = _pack_blocks, packing.unpack
            if self._dim >= LARGE:
                _prepare_heap()
            parts = [slice(n, n + BLOCK) for n in range(0, self._dim, BLOCK)]
            starts = [(part, np.zeros_like(value[part]), value[part].copy()) for part in parts]
        self._lanes = [
            Lane(part, protocol.track(zero), [protocol.track(zero) for _ in weights], start)
            for part, zero, start in starts
        ]

    def speak(self) -> bytes:
        """This tick's payload."""
        speak = self.protocol.speak
        codes = []
        for lane in self._lanes:
            codes.append(speak(lane.own, lane.pull))
        return self._pack(codes, self._bits)

    def hear(self, payloads: Sequence[bytes]) -> None:
        """Take in the sources' payloads, sum the pull Σ κ_ij (x̂_j − x̂_i), and end the tick."""
        hear, weights = self.protocol.hear, self._weights
        codes = []
        for payload in payloads:
            codes.append(self._unpack(payload, self._bits, self._dim))
        for lane in self._lanes:
            mine = lane.own.public
            for n, track in enumerate(lane.heard):
                hear(track, codes[n][lane.part])
                term = track.public - mine
                term *= weights[n]
                if n:
                    lane.pull += term
                else:
                    lane.pull = term
        self.protocol.advance()

    def state(self) -> Floats:
        """x, once the agent has spoken."""
        return np.hstack([self.protocol.state(lane.own) for lane in self._lanes])

    def sample(self, coordinates: int) -> list[float]:
        """The quantizer's range for coordinate 0, then the state's first coordinates."""
        protocol, first = self.protocol, self._lanes[0].own
        if not self._few:
            span = float(np.ravel(protocol.span(first))[0])
            return [span, *protocol.state(first)[:coordinates].tolist()]
        row = [protocol.span(first)]
        for lane in self._lanes[:coordinates]:
            row.append(protocol.state(lane.own))
        return row

    def settled(self, threshold: float) -> bool:
        """Whether every gap to a source, plus the agent's own unsent remainder, is small.

        If all agents are settled, no two states differ by more than (diameter + 2)·threshold.
        """
        for lane in self._lanes:
            mine = lane.own.public
            remainder = abs(self.protocol.state(lane.own) - mine)
            for track in lane.heard:
                if not self._all(abs(track.public - mine) + remainder <= threshold):
                    return False
        return True

    def diverged(self) -> bool:
        """Whether the state has run away, or is not a number."""
        state, escape = self.protocol.state, self.protocol.escape()
        return not all(self._all(abs(state(lane.own)) <= escape) for lane in self._lanes)

    def _all(self, flags: Any) -> bool:
        return bool(flags if self._few else flags.all())

    def snapshot(self) -> bytes:
        """Everything that changes from tick to tick, between `hear` and `speak`.

        Each value is stored whole, so that a checkpoint does not depend on how it is cut in lanes.
        """
        shared = {k: v for k, v in vars(self.protocol).items() if type(v) in (int, float, bool)}
        tracks = [
            {name: _join([getattr(track, name) for track in lanes]) for name in vars(lanes[0])}
            for lanes in self._tracks()
        ]
        raw: bytes = msgpack.packb([shared, _join([lane.pull for lane in self._lanes]), tracks])
        return raw

    def restore(self, snapshot: bytes) -> None:
        """The inverse of `snapshot`, on a participant with the same parameters and weights."""
        shared, pull, tracks = msgpack.unpackb(snapshot)
        vars(self.protocol).update(shared)
        for lane, value in zip(self._lanes, self._split(*pull), strict=True):
            lane.pull = value
        for lanes, saved in zip(self._tracks(), tracks, strict=True):
            for name, whole in saved.items():
                for track, value in zip(lanes, self._split(*whole), strict=True):
                    setattr(track, name, value)

    def _tracks(self) -> list[tuple[Track, ...]]:
        """For this agent and then each source: its track in every lane."""
        return list(zip(*([lane.own, *lane.heard] for lane in self._lanes), strict=True))

    def _split(self, kind: str, raw: bytes) -> list[Value]:
        whole = np.frombuffer(raw, kind)
        return list(whole.tolist()) if self._few else [whole[x.part].copy() for x in self._lanes]


class ScalarParticipant(Participant):
    """The same for one coordinate, without the lists and loops that lanes need."""

    def __init__(self, parameters: Parameters, weights: Sequence[float], value: Floats) -> None:
        super().__init__(parameters, weights, value)
        (self._lane,) = self._lanes
        self._sources = list(enumerate(zip(self._lane.heard, weights, strict=True)))
        self._pack_one, self._unpack_one = packing.scalar_codec(parameters.bits)

    def speak(self) -> bytes:
        lane = self._lane
        return self._pack_one(self.protocol.speak(lane.own, lane.pull))

    def hear(self, payloads: Sequence[bytes]) -> None:
        protocol, lane = self.protocol, self._lane
        for n, (track, weight) in self._sources:
            protocol.hear(track, self._unpack_one(payloads[n])[0])
            term = (track.public - lane.own.public) * weight
            lane.pull = lane.pull + term if n else term
        protocol.advance()

    def sample(self, coordinates: int) -> list[float]:
        own = self._lane.own
        return [self.protocol.span(own), self.protocol.state(own)]


def make_participant(
    parameters: Parameters, weights: Sequence[float], value: Floats
) -> Participant:
    """The fastest kind for this dimension."""
    return (ScalarParticipant if parameters.dim == 1 else Participant)(parameters, weights, value)


def _prepare_heap() -> None:
    """Spare each tick's scratch arrays their page faults. No memory is touched here.

    Once a large block has been freed, glibc serves and keeps smaller ones in its heap. The second
    block so lies in the heap, and NumPy asks for huge pages there. Elsewhere this does nothing.
    """
    for megabytes in (30, 29):
        np.empty(megabytes << 20, np.uint8)


def _pack_blocks(codes: list[Code], bits: int) -> bytes:
    return packing.pack(codes[0] if len(codes) == 1 else np.concatenate(codes), bits)


def _join(values: list[Value]) -> tuple[str, bytes]:
    whole = np.hstack(values)
    return whole.dtype.str, whole.tobytes()
