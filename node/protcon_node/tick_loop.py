"""One round's ticks at one node: speak, hear every source, and again."""

import math
import secrets
from collections.abc import Sequence

from protcon_core.arrays import Floats
from protcon_core.engine.channels import Channel, Publish
from protcon_core.mask import KEY_FRAME_BYTES, Keystream, derive_key
from protcon_core.modes import Mode
from protcon_core.participant import Participant, make_participant
from protcon_core.participant.solitary import Solitary
from protcon_core.wire.codec import encode
from protcon_core.wire.control import Assignment
from protcon_core.wire.frames import Mark, data_encoder
from protcon_node.channels import PUBLISHER
from protcon_node.checkpoint import SavedProgress
from protcon_node.events import NodeOutput
from protcon_node.links import LinkReceiver, Outbox
from protcon_node.meter import Meter
from protcon_node.setup import Tracer

NUMBERS_A_STEP = 64
"""Frames leave only when a step ends, so a step speaks for few ticks, and a vector's for one."""


class TickLoop:
    """Goes as far as grants, frames and pacing allow. Ticks here are numbered as on the wire."""

    def __init__(
        self,
        assignment: Assignment,
        opening: Floats,
        receivers: Sequence[LinkReceiver],
        mode: Mode,
        output: NodeOutput,
        meter: Meter,
        tracer: Tracer | None,
    ) -> None:
        parameters = assignment.parameters
        weights = [source.weight for source in assignment.sources]
        self.parameters = parameters
        self.opening = opening
        self.participant: Participant | Solitary
        if weights:
            self.participant = make_participant(parameters, weights, opening)
        else:
            self.participant = Solitary(parameters, opening)
        self.outbox = Outbox(parameters.start - parameters.key_frames)
        self.sent = self.outbox.first
        """One past the last tick that listeners have been sent, or told of."""
        self.quiet_until = self.sent
        """Below this tick a `Mark` goes out in place of each frame."""
        self.tick = parameters.start
        self.until = parameters.start
        """The end of the window that has been granted."""
        self.keys: list[bytes] = []
        """Under `mask`: this agent's key and then its sources', as far as they are known."""
        self._receivers = list(receivers)
        self._window = assignment.window
        self._mode = mode
        self._streams = mode.streams
        self._meter = meter
        self._tracer = tracer
        self._to_run_tick = assignment.elapsed - parameters.start
        self._frames_a_step = max(1, NUMBERS_A_STEP // parameters.dim)
        self._unsent: list[bytes] = []
        self._frames = Publish(PUBLISHER, [])
        """Used again at every step, since making one costs as much as two calls."""
        self._send = output.send
        self._encode = data_encoder()
        self._pads: list[Keystream] = []
        self._needs_pads = parameters.guard == "mask" and bool(weights)

    def begin(self, earlier_keys: Sequence[bytes], now: float) -> None:
        """Start at the round's beginning. A round without key frames keeps the earlier keys."""
        self.keys = list(earlier_keys)
        if key_frames := self.parameters.key_frames:
            payloads = [secrets.token_bytes(KEY_FRAME_BYTES) for _ in range(key_frames)]
            self.outbox.payloads = payloads
            self.keys = [derive_key(payloads)]
        self._expect_frames(now)

    def resume(self, saved: SavedProgress, now: float) -> None:
        """Start where a checkpoint left the round."""
        self.participant.restore(saved.participant)
        self.tick = self.parameters.start + saved.tick
        self.until = self.tick
        self.keys = list(saved.keys)
        self.outbox.first = saved.outbox_first
        self.outbox.payloads = list(saved.outbox)
        self.sent = self.tick if saved.tick else saved.outbox_first
        # The next window may have been published before the crash. Publishing it again would give
        # eavesdroppers a second chance, so neighbours must ask for it instead.
        self.quiet_until = self.tick + self._window
        self._expect_frames(now)

    def _expect_frames(self, now: float) -> None:
        parameters = self.parameters
        for receiver in self._receivers:
            receiver.begin(
                first=self.sent,
                start=parameters.start,
                size=parameters.payload_bytes,
                span=self._window + parameters.key_frames,
                now=now,
                most=parameters.most_payload_bytes,
            )

    def progress(self) -> SavedProgress:
        """Only between windows."""
        return SavedProgress(
            self.parameters.round,
            self.tick - self.parameters.start,
            self.state().astype("<f8").tobytes(),
            self.participant.dump(),
            self.outbox.first,
            tuple(self.outbox.payloads),
            tuple(self.keys),
        )

    def state(self) -> Floats:
        """x, at any moment."""
        has_spoken = self.sent > self.parameters.start
        return self.participant.state() if has_spoken else self.opening

    @property
    def is_in_mid_tick(self) -> bool:
        """Whether it has sent this tick's frame, and has yet to hear its sources'."""
        return self.sent > self.tick

    @property
    def is_behind_a_source(self) -> bool:
        """Whether a source has sent the frame of a tick in which this agent has yet to speak."""
        return any(self.sent in receiver.frames for receiver in self._receivers)

    def grant(self, ticks: int) -> None:
        """Allow the round's first `ticks`. A grant also says that all have saved the last one."""
        until = self.parameters.start + ticks
        if until > self.until == self.tick:
            if self.tick > self.parameters.start:
                self.outbox.forget()
            self.until = until

    def advance(self, now: float) -> Sequence[Channel]:
        """Run what ticks can be run. Returns the channels whose frames are awaited, if any.

        Each call made here adds about a fiftieth to a scalar's tick, so there are few.
        """
        if self._needs_pads and self.tick < self.until:
            lacking_keys = self._trade_keys(now)
            if self._needs_pads:
                return lacking_keys
        tick = self.tick
        enough_sent = self.sent + self._frames_a_step
        awaited: list[Channel] = []
        while tick < self.until:
            if self.sent == tick and not self._speak(tick, now):
                break
            for receiver in self._receivers:
                if tick not in receiver.frames:
                    awaited.append(receiver.channel)
            if awaited or self.sent == enough_sent:
                break
            self._hear(tick)
            tick += 1
        if self._unsent:
            self._frames.packets = self._unsent
            self._send(self._frames)
            self._unsent = []
        return awaited

    def next_work_at(self, now: float) -> float:
        """When `advance` can go on, given that it awaits no frame."""
        if self.tick == self.until:
            return math.inf
        if self.is_in_mid_tick:
            return now
        is_paced = self._meter.free_at > now
        return self._meter.free_at if is_paced else math.inf

    def _speak(self, tick: int, now: float) -> bool:
        """False if the tick is not yet due, or has no value yet."""
        participant, meter = self.participant, self._meter
        if now < meter.free_at:
            return False
        if self._streams and not self._mode.before_tick(participant, tick + self._to_run_tick):
            return False
        payload = participant.speak()
        if self._pads:
            payload = self._pads[0].apply(tick, payload)
        self.outbox.payloads.append(payload)
        self.sent = tick + 1
        frame = self._encode((tick, payload))
        # An agent that is alone has no payload, and nobody to send one to.
        if self._receivers:
            meter.payload += len(payload)
            meter.frames += len(frame)
            self._unsent.append(frame if tick >= self.quiet_until else encode(Mark(tick + 1)))
        if meter.paced:
            meter.charge_frame(len(frame), now, tick=True)
        # A round's record shows what the agent held as it spoke, and a stream's where a tick led.
        if self._tracer and not self._streams:
            self._tracer(tick + self._to_run_tick, participant)
        return True

    def _hear(self, tick: int) -> None:
        payloads = []
        for receiver in self._receivers:
            payloads.append(receiver.frames.pop(tick))
            receiver.next = tick + 1
        if self._pads:
            for n, payload in enumerate(payloads):
                payloads[n] = self._pads[n + 1].apply(tick, payload)
        self.participant.hear(payloads)
        self.tick = tick + 1
        if self._streams and self._tracer:
            self._tracer(tick + self._to_run_tick, self.participant)
        if self._mode.follows_ticks:
            self._mode.after_tick(self.participant)

    def _trade_keys(self, now: float) -> list[Channel]:
        """Publish this agent's key frames and collect the sources'; then make the keystreams."""
        parameters = self.parameters
        self._publish_keys(now)
        if self.sent < parameters.start:
            return []
        ticks = range(parameters.start - parameters.key_frames, parameters.start)
        for receiver in self._receivers[len(self.keys) - 1 :]:
            frames = receiver.frames
            if len(frames) < len(ticks) or any(tick not in frames for tick in ticks):
                return [receiver.channel]
            self.keys.append(derive_key([frames.pop(tick) for tick in ticks]))
            receiver.next = parameters.start
        size = parameters.most_payload_bytes
        self._pads = [Keystream(key, parameters.round, size) for key in self.keys]
        self._needs_pads = False
        return []

    def _publish_keys(self, now: float) -> None:
        packets = []
        while self.sent < self.parameters.start and now >= self._meter.free_at:
            tick = self.sent
            self.sent = tick + 1
            frame = self._encode((tick, self.outbox.payloads[tick - self.outbox.first]))
            packets.append(frame if tick >= self.quiet_until else encode(Mark(tick + 1)))
            self._meter.frames += len(frame)
            self._meter.charge_frame(len(frame), now, tick=False)
        if packets:
            self._send(Publish(PUBLISHER, packets, in_burst=True))
