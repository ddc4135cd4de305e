"""An agent in `mix` mode."""

from collections.abc import Sequence

import msgpack
import numpy as np

from protcon_core.arrays import Floats
from protcon_core.parameters import Parameters
from protcon_core.participant.base import Participant, prepare_heap
from protcon_core.protocols import make_protocol
from protcon_core.protocols.mixing import MixingClassic

PART_BYTES = 2**19
"""A vector is worked through in parts of this size, whose scratch arrays stay in the cache."""


class MixingParticipant(Participant):
    """Between `speak` and `hear` the state is the value fed, and after `hear` it is one tick on."""

    protocol: MixingClassic

    def __init__(self, parameters: Parameters, weights: Sequence[float], value: Floats) -> None:
        protocol = make_protocol(parameters)
        assert isinstance(protocol, MixingClassic)
        self.protocol = protocol
        prepare_heap(parameters.dim)
        self._weights = [protocol.dtype.type(weight * protocol.gain) for weight in weights]
        self._state = np.array(value, protocol.dtype)
        size = PART_BYTES // protocol.dtype.itemsize
        self._parts = [slice(n, n + size) for n in range(0, parameters.dim, size)]
        self._tracks = [
            [protocol.track(np.zeros_like(self._state[part])) for part in self._parts]
            for _ in range(1 + len(weights))
        ]
        """For this agent and then each source: its track in every part."""

    def feed(self, value: Floats) -> None:
        self._state = np.require(value, self.protocol.dtype, ["C", "W"]).reshape(self._state.shape)

    @np.errstate(all="ignore")
    def speak(self) -> bytes:
        protocol, pairs = self.protocol, zip(self._tracks[0], self._parts, strict=True)
        return protocol.pack([protocol.speak(own, self._state[part]) for own, part in pairs])

    @np.errstate(all="ignore")
    def hear(self, payloads: Sequence[bytes]) -> None:
        protocol = self.protocol
        codes = [protocol.unpack(payload, self._parts) for payload in payloads]
        for place, part in enumerate(self._parts if self._weights else ()):
            mine = self._tracks[0][place].public
            for n, weight in enumerate(self._weights):
                track = self._tracks[n + 1][place]
                protocol.hear(track, codes[n][place])
                term = track.public - mine
                term *= weight
                if not n:
                    pull = term
                else:
                    pull += term
                del term  # The next array then takes its memory, which is still in the cache.
            self._state[part] += pull
        protocol.advance()

    def state(self) -> Floats:
        return self._state.copy()

    def copies(self) -> list[Floats]:
        return [self._public(n) for n in range(1, len(self._tracks))]

    def _public(self, n: int) -> Floats:
        return np.concatenate([track.public for track in self._tracks[n]])

    def sample(self, coordinates: int) -> list[float]:
        return [0.0, *self._state[:coordinates].tolist()]

    @np.errstate(all="ignore")
    def settled(self, threshold: float) -> bool:
        for part, own, *heard in zip(self._parts, *self._tracks, strict=True):
            remainder = abs(self._state[part] - own.public)
            for track in heard:
                if not float((abs(track.public - own.public) + remainder).max()) <= threshold:
                    return False
        return True

    def diverged(self) -> bool:
        escape = self.protocol.escape()
        return not -escape <= float(self._state.min()) <= float(self._state.max()) <= escape

    def dump(self) -> bytes:
        arrays = [self._state, *map(self._public, range(len(self._tracks)))]
        raw: bytes = msgpack.packb([self.protocol.tick, [array.data for array in arrays]])
        return raw

    def restore(self, saved_state: bytes) -> None:
        self.protocol.tick, saved = msgpack.unpackb(saved_state)
        state, *publics = (np.frombuffer(raw, self.protocol.dtype) for raw in saved)
        self._state = state.copy()
        for tracks, public in zip(self._tracks, publics, strict=True):
            for track, part in zip(tracks, self._parts, strict=True):
                track.public[...] = public[part]
