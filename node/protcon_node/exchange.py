"""One round at one node: the tick loop, with no I/O of its own."""

import secrets
from collections.abc import Callable, Sequence

from protcon_core.arrays import Floats
from protcon_core.mask import KEY_FRAME_BYTES, Keystream, derive_key
from protcon_core.participant import Participant, make_participant
from protcon_core.participant.solitary import Solitary
from protcon_core.wire.codec import encode
from protcon_core.wire.control import Assignment
from protcon_core.wire.frames import Mark, data_encoder
from protcon_node.checkpoint import Progress
from protcon_node.holding import Holding
from protcon_node.links import Inlet, Outbox
from protcon_node.meter import Meter
from protcon_node.wires import Wires

Recorder = Callable[[int, Participant | Solitary], None]
"""Called with the run's tick once the agent has its state of that tick."""


class Exchange:
    """Speaks and hears as far as grants, frames and pacing allow. Ticks here are wire ticks."""

    def __init__(
        self,
        assignment: Assignment,
        value: Floats,
        keys: Sequence[bytes],
        inlets: Sequence[Inlet],
        wires: Wires,
        meter: Meter,
        record: Recorder | None,
        holding: Holding,
    ) -> None:
        self.parameters = parameters = assignment.parameters
        weights = [source.weight for source in assignment.sources]
        self.participant: Participant | Solitary = (
            make_participant(parameters, weights, value) if weights else Solitary(parameters, value)
        )
        self._holding, self._live = holding, parameters.mode != "agree"
        self._to_run_tick = assignment.elapsed - parameters.start
        self.initial, self.grid = value, assignment.grid
        self.tick = self.until = parameters.start
        self.outbox = Outbox(parameters.start - parameters.key_frames)
        self.sent = self.outbox.first
        """One past the last tick that listeners have been sent, or told of."""
        self.quiet_until = self.sent
        self.keys = list(keys)
        if parameters.key_frames:
            self.outbox.payloads = [
                secrets.token_bytes(KEY_FRAME_BYTES) for _ in range(parameters.key_frames)
            ]
            self.keys = [derive_key(self.outbox.payloads)]
        self.sources = [source.agent for source in assignment.sources]
        self._window = assignment.window
        self._inlets = list(inlets)
        self._wires, self._meter, self._record = wires, meter, record
        self._encode = data_encoder()
        self._gathered: list[bytes] = []
        self._pads: list[Keystream] = []
        self._needs_pads = parameters.guard == "mask" and bool(weights)

    def open(self, saved: Progress | None, now: float) -> None:
        """Start at the round's beginning, or where a checkpoint left it."""
        parameters = self.parameters
        if saved:
            self.participant.restore(saved.participant)
            self.tick = self.until = parameters.start + saved.tick
            self.outbox.first, self.outbox.payloads = saved.outbox_first, list(saved.outbox)
            self.keys = list(saved.keys)
            self.sent = self.tick if saved.tick else self.outbox.first
            # The next window may have been published before the crash. Publishing it again would
            # give eavesdroppers a second chance, so neighbours must ask for it instead.
            self.quiet_until = self.tick + self._window
        span = self._window + parameters.key_frames
        least, most = parameters.payload_bytes, parameters.most_payload_bytes
        for inlet in self._inlets:
            inlet.begin(self.sent, parameters.start, least, span, now, most)

    def progress(self) -> Progress:
        """Only between windows."""
        return Progress(
            self.parameters.round,
            self.tick - self.parameters.start,
            self.state().astype("<f8").tobytes(),
            self.participant.snapshot(),
            self.outbox.first,
            tuple(self.outbox.payloads),
            tuple(self.keys),
        )

    def state(self) -> Floats:
        """x, at any moment."""
        return self.participant.state() if self.sent > self.parameters.start else self.initial

    @property
    def saturations(self) -> int:
        participant = self.participant
        return 0 if isinstance(participant, Solitary) else participant.protocol.saturations

    def grant(self, ticks: int) -> None:
        """Allow the round's first `ticks`. A grant also says that all have saved the last one."""
        until = self.parameters.start + ticks
        if until > self.until == self.tick:
            if self.tick > self.parameters.start:
                self.outbox.forget()
            self.until = until

    def pump(self, now: float) -> Inlet | None:
        """Run as far as possible. Returns the link whose frame is awaited, if that is the limit."""
        inlets, gathered, meter = self._inlets, self._gathered, self._meter
        if self._needs_pads and self.tick < self.until:
            awaited = self._trade_keys(now)
            if self._needs_pads:
                return awaited
        pads, live, holding = self._pads, self._live, self._holding
        while (tick := self.tick) < self.until:
            if self.sent == tick:
                if now < meter.free_at:
                    return None
                if live and not holding.supply(self.participant, tick + self._to_run_tick):
                    return None
                payload = self.participant.speak()
                if pads:
                    payload = pads[0].apply(tick, payload)
                self.outbox.payloads.append(payload)
                self._send(self._wires.publish, payload, now)
                meter.payload += len(payload)
                if self._record and not live:
                    self._record(tick + self._to_run_tick, self.participant)
            while (n := len(gathered)) < len(inlets):
                inlet = inlets[n]
                if tick not in inlet.frames:
                    return inlet
                payload = inlet.frames.pop(tick)
                inlet.next = tick + 1
                gathered.append(pads[n + 1].apply(tick, payload) if pads else payload)
            self.participant.hear(gathered)
            gathered.clear()
            self.tick = tick + 1
            if live and self._record:
                self._record(tick + self._to_run_tick, self.participant)
            if live or holding.watched:
                holding.observe(self.participant)
        return None

    def _send(self, publish: Callable[[bytes], object], payload: bytes, now: float) -> None:
        tick, meter = self.sent, self._meter
        self.sent = tick + 1
        frame = self._encode((tick, payload))
        # An agent that is alone has no payload, and nobody to send one to.
        if self._inlets:
            meter.frames += len(frame)
            publish(encode(Mark(tick + 1)) if tick < self.quiet_until else frame)
        if meter.paced:
            meter.charge_frame(len(frame), now, tick=tick >= self.parameters.start)

    def _trade_keys(self, now: float) -> Inlet | None:
        """Publish this agent's key frames and collect the sources'; then make the keystreams."""
        parameters = self.parameters
        while self.sent < parameters.start:
            if now < self._meter.free_at:
                return None
            payload = self.outbox.payloads[self.sent - self.outbox.first]
            self._send(self._wires.publish_key, payload, now)
        ticks = range(parameters.start - parameters.key_frames, parameters.start)
        for inlet in self._inlets[len(self.keys) - 1 :]:
            if len(inlet.frames) < len(ticks) or any(tick not in inlet.frames for tick in ticks):
                return inlet
            self.keys.append(derive_key([inlet.frames.pop(tick) for tick in ticks]))
            inlet.next = parameters.start
        size = parameters.most_payload_bytes
        self._pads = [Keystream(key, parameters.round, size) for key in self.keys]
        self._needs_pads = False
        return None
