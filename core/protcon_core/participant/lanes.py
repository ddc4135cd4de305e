"""An agent whose protocol works coordinate by coordinate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import msgpack
import numpy as np

from protcon_core import packing
from protcon_core.arrays import Floats
from protcon_core.parameters import Parameters
from protcon_core.participant.base import Participant, prepare_heap
from protcon_core.protocols import make_protocol
from protcon_core.protocols.base import Code, Track, Value
from protcon_core.protocols.coordinatewise import Coordinatewise

FEW = 8
"""Up to this many coordinates run as Python floats, which beat NumPy's cost a call."""
BLOCK = 2**17
"""Longer vectors run in blocks of this many, whose scratch arrays stay in the processor's cache."""


@dataclass(slots=True)
class Lane:
    """A coordinate or a block of them. Lanes never affect each other."""

    part: Any
    """An index or a slice."""
    own: Any
    heard: list[Any]
    pull: Value


class LaneParticipant(Participant):
    """The vector is cut in lanes, and the protocol runs on each."""

    protocol: Coordinatewise

    def __init__(self, parameters: Parameters, weights: Sequence[float], value: Floats) -> None:
        self.protocol = protocol = make_protocol(parameters)
        self._weights = [float(weight) for weight in weights]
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
            prepare_heap(self._dim)
            parts = [slice(n, n + BLOCK) for n in range(0, self._dim, BLOCK)]
            starts = [(part, np.zeros_like(value[part]), value[part].copy()) for part in parts]
        self._lanes = [
            Lane(part, protocol.track(zero), [protocol.track(zero) for _ in weights], start)
            for part, zero, start in starts
        ]

    def speak(self) -> bytes:
        speak = self.protocol.speak
        codes = []
        for lane in self._lanes:
            codes.append(speak(lane.own, lane.pull))
        return self._pack(codes, self._bits)

    def hear(self, payloads: Sequence[bytes]) -> None:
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
        return np.hstack([self.protocol.state(lane.own) for lane in self._lanes])

    def copies(self) -> list[Floats]:
        return [np.hstack([track.public for track in lanes]) for lanes in self._tracks()[1:]]

    def sample(self, coordinates: int) -> list[float]:
        protocol, first = self.protocol, self._lanes[0].own
        if not self._few:
            span = float(np.ravel(protocol.span(first))[0])
            return [span, *protocol.state(first)[:coordinates].tolist()]
        row = [protocol.span(first)]
        for lane in self._lanes[:coordinates]:
            row.append(protocol.state(lane.own))
        return row

    def settled(self, threshold: float) -> bool:
        for lane in self._lanes:
            mine = lane.own.public
            remainder = abs(self.protocol.state(lane.own) - mine)
            for track in lane.heard:
                if not self._all(abs(track.public - mine) + remainder <= threshold):
                    return False
        return True

    def diverged(self) -> bool:
        state, escape = self.protocol.state, self.protocol.escape()
        return not all(self._all(abs(state(lane.own)) <= escape) for lane in self._lanes)

    def _all(self, flags: Any) -> bool:
        return bool(flags if self._few else flags.all())

    def dump(self) -> bytes:
        """Each value is stored whole, so a checkpoint does not depend on how lanes are cut."""
        shared = {k: v for k, v in vars(self.protocol).items() if type(v) in (int, float, bool)}
        tracks = [
            {name: _join([getattr(track, name) for track in lanes]) for name in vars(lanes[0])}
            for lanes in self._tracks()
        ]
        raw: bytes = msgpack.packb([shared, _join([lane.pull for lane in self._lanes]), tracks])
        return raw

    def restore(self, saved_state: bytes) -> None:
        shared, pull, tracks = msgpack.unpackb(saved_state)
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
        return self._cut(np.frombuffer(raw, kind))

    def _cut(self, whole: Floats) -> list[Value]:
        """Each lane's share of a vector, copied."""
        return list(whole.tolist()) if self._few else [whole[x.part].copy() for x in self._lanes]


class ScalarParticipant(LaneParticipant):
    """The same for one coordinate, without the lists and loops that lanes need."""

    def __init__(self, parameters: Parameters, weights: Sequence[float], value: Floats) -> None:
        super().__init__(parameters, weights, value)
        (self._lane,) = self._lanes
        self._sources = list(enumerate(zip(self._lane.heard, self._weights, strict=True)))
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


class LoneParticipant(LaneParticipant):
    """An agent with no sources holds its value, which a quantizer could only spoil."""

    def __init__(self, parameters: Parameters, value: Floats) -> None:
        super().__init__(parameters, (), value)
        self._value = value.copy()

    def hear(self, payloads: Sequence[bytes]) -> None:
        for lane, zero in zip(self._lanes, self._cut(np.zeros(self._dim)), strict=True):
            lane.pull = zero
        self.protocol.advance()

    def state(self) -> Floats:
        return self._value.copy()

    def sample(self, coordinates: int) -> list[float]:
        return [super().sample(1)[0], *self._value[:coordinates].tolist()]

    def dump(self) -> bytes:
        raw: bytes = msgpack.packb([_join([self._value]), super().dump()])
        return raw

    def restore(self, saved_state: bytes) -> None:
        (kind, value), lanes = msgpack.unpackb(saved_state)
        self._value = np.frombuffer(value, kind).copy()
        super().restore(lanes)


def _pack_blocks(codes: list[Code], bits: int) -> bytes:
    return packing.pack(codes[0] if len(codes) == 1 else np.concatenate(codes), bits)


def _join(values: list[Value]) -> tuple[str, bytes]:
    whole = np.hstack(values)
    return whole.dtype.str, whole.tobytes()
