"""An agent in `track` mode."""

import math
from collections.abc import Sequence
from typing import Any

import msgpack
import numpy as np

from protcon_core import packing
from protcon_core.arrays import Floats
from protcon_core.errors import WireError
from protcon_core.parameters import Parameters
from protcon_core.participant.lanes import LaneParticipant
from protcon_core.protocols.tracking import Tracking, TrackingAdaptive, spoiled


class TrackingParticipant(LaneParticipant):
    """For the protocols that send whole floats."""

    protocol: Tracking

    def __init__(self, parameters: Parameters, weights: Sequence[float], value: Floats) -> None:
        super().__init__(parameters, weights, np.asarray(value, np.float64))
        for lane in self._lanes:
            self.protocol.begin(lane.own, lane.pull)
            lane.pull = abs(lane.pull) * 0.0
        self._fed = False
        self._threshold = math.inf

    def feed(self, value: Floats) -> None:
        for lane, part in zip(self._lanes, self._cut(np.asarray(value, np.float64)), strict=True):
            lane.own.reading = part
        self._fed = True

    def _take_reading(self) -> int:
        """The number of coordinates that have jumped since the last tick."""
        if not self._fed:
            return 0
        self._fed = False
        jumped = [self.protocol.take_reading(lane.own) for lane in self._lanes]
        return sum(jumped if self._few else map(np.count_nonzero, jumped))

    def speak(self) -> bytes:
        self._take_reading()
        return super().speak()

    def hear(self, payloads: Sequence[bytes]) -> None:
        for payload in payloads:
            self._floats(payload)
        super().hear(payloads)

    def _floats(self, payload: bytes) -> Floats:
        """The numbers in a frame of plain floats, which must be fit to compute with."""
        values = np.frombuffer(payload, "<f8")
        if not abs(values).max() <= self.protocol.escape():
            raise WireError("a frame holds a value that is too large, or no number")
        return values

    def settled(self, threshold: float) -> bool:
        self._threshold = threshold
        return super().settled(threshold)

    def diverged(self) -> bool:
        return super().diverged() or any(
            np.any(spoiled(lane.own.peak, lane.own.spoken, self._threshold)) for lane in self._lanes
        )

    def restore(self, saved_state: bytes) -> None:
        super().restore(saved_state)
        self._fed = True


class AnnouncingParticipant(TrackingParticipant):
    """For `adaptive`, whose payload is an exact frame, or indices and any announcements."""

    protocol: TrackingAdaptive

    def __init__(self, parameters: Parameters, weights: Sequence[float], value: Floats) -> None:
        super().__init__(parameters, weights, value)
        self._last_exact = 0
        self._index_bytes = parameters.usual_payload_bytes

    def speak(self) -> bytes:
        protocol, jumps = self.protocol, self._take_reading()
        if not protocol.tick or protocol.is_exact(jumps, self._last_exact):
            self._last_exact = protocol.tick
            for lane in self._lanes:
                protocol.move(lane.own, lane.pull)
                protocol.reopen(lane.own, lane.own.true)
            return self.state().astype("<f8", copy=False).tobytes()
        codes = [protocol.speak(lane.own, lane.pull) for lane in self._lanes]
        payload = self._pack([indices for indices, _ in codes], self._bits)
        if self._few:
            doublings = [count for _, count in codes]
            return payload + packing.pack_announcements(doublings) if any(doublings) else payload
        if all(counts is None for _, counts in codes):
            return payload
        parts = [np.zeros(len(x), np.uint8) if counts is None else counts for x, counts in codes]
        return payload + packing.pack_announcements(np.concatenate(parts))

    def hear(self, payloads: Sequence[bytes]) -> None:
        protocol = self.protocol
        for n, (exact, indices, doublings) in enumerate([self._read(raw) for raw in payloads]):
            for place, lane in enumerate(self._lanes):
                if exact:
                    protocol.reopen(lane.heard[n], exact[place])
                    continue
                if doublings is not None:
                    protocol.widen(lane.heard[n], doublings[lane.part])
                protocol.hear(lane.heard[n], indices[lane.part])
        for lane in self._lanes:
            for n, track in enumerate(lane.heard):
                term = track.public - lane.own.public
                term *= self._weights[n]
                if n:
                    lane.pull += term
                else:
                    lane.pull = term
        protocol.advance()

    def _read(self, payload: bytes) -> tuple[Any, Any, Any]:
        """An exact frame's values lane by lane, or else the indices and any doublings."""
        if len(payload) == 8 * self._dim:
            return self._cut(self._floats(payload)), None, None
        size = self._index_bytes
        if not self.protocol.tick or len(payload) < size:
            raise WireError(f"a payload of {len(payload)} bytes is too short for its tick")
        indices = self._unpack(payload[:size], self._bits, self._dim)
        if len(payload) == size:
            return None, indices, None
        doublings = packing.unpack_announcements(payload[size:], self._dim)
        return None, indices, doublings.tolist() if self._few else doublings

    def dump(self) -> bytes:
        raw: bytes = msgpack.packb([self._last_exact, super().dump()])
        return raw

    def restore(self, saved_state: bytes) -> None:
        self._last_exact, lanes = msgpack.unpackb(saved_state)
        super().restore(lanes)
