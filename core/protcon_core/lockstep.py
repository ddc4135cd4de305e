"""Every agent in one array: the protocols with no sockets, bit-identical to real nodes."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from protcon_core import packing
from protcon_core.arrays import Floats, Integers
from protcon_core.parameters import Parameters
from protcon_core.participant import make_participant
from protcon_core.protocols import make_protocol
from protcon_core.protocols.base import Code, Track
from protcon_core.protocols.mixing import Blocks, MixingClassic
from protcon_core.protocols.tracking import Tracking, TrackingAdaptive, spoiled
from protcon_core.pulls import Pulls, links_of
from protcon_core.rules.failures import RuleError
from protcon_core.wire.frames import data_frame_bytes


class Lockstep:
    """A whole network. `weights` is L, dense or sparse, and `values` has one row an agent.

    Making one gives the kind that the parameters need. This class itself runs `agree`.
    """

    def __new__(cls, parameters: Parameters, weights: Any, values: Floats) -> "Lockstep":
        if parameters.custom:
            return super().__new__(_RuleLockstep)
        if parameters.mode == "mix":
            return super().__new__(_MixingLockstep)
        if parameters.mode == "track":
            announces = parameters.announces
            return super().__new__(_AnnouncingLockstep if announces else _TrackingLockstep)
        return super().__new__(Lockstep)

    def __init__(self, parameters: Parameters, weights: Any, values: Floats) -> None:
        self.parameters = parameters
        self.span: Floats | float = 0.0
        """The quantizer's range at the last tick."""
        self.last_sizes: Integers = np.full(len(values), parameters.usual_payload_bytes)
        """The length of each agent's payload at the last tick."""
        self._codes: Code = None
        self._extra_payload = self._extra_frames = 0
        self._begin(weights, values)

    def _begin(self, weights: Any, values: Floats) -> None:
        self.protocol: Any = make_protocol(self.parameters)
        self.track: Any = self.protocol.track(np.zeros(values.shape))
        self._pulls = Pulls(weights)
        self._pull = values.astype(np.float64)
        self._held = self._pull.copy() if self._pulls.alone.any() else None

    @property
    def states(self) -> Floats:
        """x after the last tick. The next tick may overwrite it."""
        states: Floats = self.protocol.state(self.track)
        if self._held is None:
            return states
        return np.where(self._pulls.alone[:, None], self._held, states)

    def feed(self, values: Floats) -> None:
        """`Participant.feed` for every agent. `values` is left as it is."""
        raise ValueError("values can be fed only in the modes track and mix")

    def tick(self) -> Code:
        """Run one tick, and return the indices or floats that were sent: one row an agent.

        Only in `agree` is that all of a payload; see `payloads`.
        """
        self._codes = self.protocol.speak(self.track, self._pull)
        self._end_tick()
        return self._codes

    def _end_tick(self) -> None:
        self.span = self.protocol.span(self.track)
        self._pull = self._pulls(self.track.public)
        self.protocol.advance()

    def payloads(self) -> list[bytes]:
        """What each agent sent at the last tick, before any guard."""
        return [packing.pack(row, self.parameters.bits) for row in self._codes]

    @property
    def payload_total(self) -> int:
        """The bytes of all agents' payloads so far."""
        frames: int = len(self.last_sizes) * self.protocol.tick
        return frames * self.parameters.usual_payload_bytes + self._extra_payload

    @property
    def frame_total(self) -> int:
        """The bytes of all agents' data frames so far, key frames aside."""
        start, usual = self.parameters.start, self.parameters.usual_payload_bytes
        each = data_frame_bytes(start, start + self.protocol.tick, usual)
        return len(self.last_sizes) * each + self._extra_frames

    def _count(self, sizes: Integers) -> None:
        """Note this tick's payload lengths, where they can differ from the usual one."""
        self.last_sizes, usual = sizes, self.parameters.usual_payload_bytes
        for size, count in zip(*np.unique(sizes[sizes != usual], return_counts=True), strict=True):
            self._extra_payload += int(count * (size - usual))
            longer = data_frame_bytes(0, 1, int(size)) - data_frame_bytes(0, 1, usual)
            self._extra_frames += int(count * longer)

    def settled(self, threshold: float) -> bool:
        """Whether every agent would report "settled"; see `Participant.settled`."""
        public = self.track.public
        gaps = self._pulls.widest_gaps(public) + abs(self.states - public)
        return float(gaps[~self._pulls.alone].max(initial=0.0)) <= threshold

    def diverged(self) -> bool:
        """Whether any agent would report that it has diverged."""
        return not float(abs(self.states).max()) <= float(self.protocol.escape())


class _TrackingLockstep(Lockstep):
    protocol: Tracking

    def _begin(self, weights: Any, values: Floats) -> None:
        super()._begin(weights, values)
        self.protocol.begin(self.track, self._pull)
        self._pull, self._held = np.zeros(values.shape), None
        self._fed, self._threshold = False, math.inf

    def feed(self, values: Floats) -> None:
        self.track.reading = np.array(values, np.float64).reshape(self._pull.shape)
        self._fed = True

    def _take_reading(self) -> Any:
        fed, self._fed = self._fed, False
        return self.protocol.take_reading(self.track) if fed else None

    def tick(self) -> Code:
        self._take_reading()
        return super().tick()

    def settled(self, threshold: float) -> bool:
        self._threshold = threshold
        return super().settled(threshold)

    def diverged(self) -> bool:
        track = self.track
        return super().diverged() or bool(spoiled(track.peak, track.spoken, self._threshold).any())


class _AnnouncingLockstep(_TrackingLockstep):
    protocol: TrackingAdaptive

    def _begin(self, weights: Any, values: Floats) -> None:
        super()._begin(weights, values)
        self._last_exact = np.zeros(len(values), np.int64)

    def tick(self) -> Code:
        protocol, track, jumped = self.protocol, self.track, self._take_reading()
        exact = np.full(len(self._last_exact), not protocol.tick)
        if jumped is not None:
            exact |= protocol.is_exact(jumped.sum(axis=1), self._last_exact)
        self._codes, self._doublings = protocol.speak(track, self._pull)
        sizes = np.full(len(exact), self.parameters.usual_payload_bytes)
        if self._doublings is not None:
            sizes += packing.announcement_bytes(self._doublings)
        if exact.any():
            protocol.reopen(track, track.true[exact], exact)
            self._last_exact[exact], self._codes[exact] = protocol.tick, 0
            sizes[exact] = 8 * self.parameters.dim
        self._count(sizes)
        self._end_tick()
        return self._codes

    def payloads(self) -> list[bytes]:
        payloads = super().payloads()
        for n in np.flatnonzero(self.last_sizes != self.parameters.usual_payload_bytes):
            if self.last_sizes[n] == 8 * self.parameters.dim:
                payloads[n] = self.track.true[n].astype("<f8").tobytes()
            else:
                payloads[n] += packing.pack_announcements(self._doublings[n])
        return payloads


class _MixingLockstep(Lockstep):
    protocol: MixingClassic

    def _begin(self, weights: Any, values: Floats) -> None:
        protocol = make_protocol(self.parameters)
        assert isinstance(protocol, MixingClassic)
        self.protocol, self.track = protocol, protocol.track(np.zeros(values.shape))
        self._pulls = Pulls(weights, self.protocol.gain, self.protocol.dtype)
        self._states: Floats = np.array(values, self.protocol.dtype, order="C")

    @property
    def states(self) -> Floats:
        return self._states

    def feed(self, values: Floats) -> None:
        self._states = np.array(values, self.protocol.dtype, order="C").reshape(self._states.shape)

    @np.errstate(all="ignore")
    def tick(self) -> Code:
        self._codes = codes = self.protocol.speak(self.track, self._states)
        quantized = isinstance(codes, Blocks)
        size = self.parameters.usual_payload_bytes if quantized else codes[0].nbytes
        self._count(np.full(len(self._states), size))
        pull, moving = self._pulls(self.track.public), ~self._pulls.alone[:, None]
        np.add(self._states, pull, out=self._states, where=moving.all() or moving)
        self.protocol.advance()
        return codes.indices if quantized else codes

    def payloads(self) -> list[bytes]:
        if not isinstance(self._codes, Blocks):
            return [row.tobytes() for row in self._codes]
        bits, pairs = self.parameters.bits, zip(*self._codes, strict=True)
        return [cells.tobytes() + packing.pack(indices, bits) for cells, indices in pairs]


class _RuleLockstep(Lockstep):
    """A user's rule works on one agent's vector, so here every agent is a participant."""

    def _begin(self, weights: Any, values: Floats) -> None:
        listeners, senders, kappa = links_of(weights)
        ends = np.searchsorted(listeners, np.arange(1, len(values)))
        self._sources = [part.tolist() for part in np.split(senders, ends)]
        rows = [part.tolist() for part in np.split(kappa, ends)]
        self._agents = self._each(lambda n: make_participant(self.parameters, rows[n], values[n]))
        self.protocol, self.track = self._agents[0].protocol, Track(np.zeros(values.shape))

    def _each(self, act: Callable[[int], Any]) -> list[Any]:
        results = []
        try:
            for n in range(len(self._sources)):
                results.append(act(n))
        except RuleError as error:
            error.agent = n
            raise
        return results

    @property
    def states(self) -> Floats:
        return np.array([agent.state() for agent in self._agents])

    def feed(self, values: Floats) -> None:
        for agent, value in zip(self._agents, values, strict=True):
            agent.feed(value)

    def tick(self) -> Code:
        """Payloads mean nothing to us, so this returns the public copies."""
        agents = self._agents
        self._codes = sent = self._each(lambda n: agents[n].speak())
        self._each(lambda n: agents[n].hear([sent[j] for j in self._sources[n]]))
        self._count(np.array([len(payload) for payload in sent]))
        self.track.public = np.array([agent.protocol.own.public for agent in agents])
        return self.track.public

    def payloads(self) -> list[bytes]:
        return list(self._codes)

    def settled(self, threshold: float) -> bool:
        return all(self._each(lambda n: self._agents[n].settled(threshold)))

    def diverged(self) -> bool:
        return any(self._each(lambda n: self._agents[n].diverged()))
