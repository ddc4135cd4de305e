"""An agent that runs a user's own rule, in any mode."""

import hashlib
import math
from collections.abc import Sequence
from typing import Any

import msgpack
import numpy as np

from protcon_core.arrays import Floats
from protcon_core.parameters import Parameters
from protcon_core.participant.base import Participant, prepare_heap
from protcon_core.protocols import PROTOCOLS, require_mode
from protcon_core.protocols.tracking import spoiled
from protcon_core.rules.blaming import checked_answer
from protcon_core.rules.failures import RuleError, RuleFrameError, fault_of, place_of
from protcon_core.rules.memory import RuleMemory, UnsavableError
from protcon_core.rules.settings import settings_of
from protcon_core.words import counted


class RuleParticipant(Participant):
    """Whatever goes wrong in the rule raises `RuleError`, with the tick and the user's line.

    As with our own protocols, the state is x as it was when the agent spoke, and only in `mix` does
    it take in the tick's own update.
    """

    def __init__(self, parameters: Parameters, weights: Sequence[float], value: Floats) -> None:
        require_mode(parameters.protocol, parameters.mode)
        settings = settings_of(parameters.protocol, parameters.settings)
        prepare_heap(parameters.dim)
        self._parameters, self._kind = parameters, PROTOCOLS[parameters.protocol]
        self._dtype: Any = np.float32 if parameters.single else np.float64
        self._state: Floats = np.array(value, self._dtype)
        self._reading = self._state
        self._peak = abs(self._state) if parameters.mode == "track" else self._state[:0]
        self._fed: Floats | None = None
        self._threshold, self._tick = math.inf, 0
        self.protocol = rule = self._call(self._kind, parameters)
        seed = hashlib.sha256(parameters.round.to_bytes(8) + self._state.tobytes()).digest()
        rule.rng = np.random.default_rng(int.from_bytes(seed))
        rule.x, rule.weights = self._state.copy(), np.array(weights, np.float64)
        rule.dim, rule.bits = parameters.dim, parameters.bits
        rule.budget = parameters.most_payload_bytes
        vars(rule).update(settings)
        tracks = [self._call(rule.track, np.zeros_like(rule.x)) for _ in range(1 + len(weights))]
        rule.own, *rule.sources = tracks
        self._call(rule.start)
        self._check(rule.start)

    def feed(self, value: Floats) -> None:
        if self._parameters.mode == "agree":
            super().feed(value)
        value = np.array(value, self._dtype).reshape(self._state.shape)
        if self._parameters.mode == "track":
            self._fed = value
        else:
            self._state, self.protocol.x = value, value.copy()

    def speak(self) -> bytes:
        rule = self.protocol
        if self._fed is not None:
            moved = self._fed != self._reading
            rule.x = np.where(moved, self._fed + (rule.x - self._reading), rule.x)
            self._reading, self._fed = self._fed, None
            self._peak = np.maximum(self._peak, abs(self._reading))
        payload = self._call(rule.encode)
        if not isinstance(payload, bytes | bytearray | memoryview):
            raise self._error(f"it sent a {type(payload).__name__}, not bytes", rule.encode)
        payload = bytes(payload)
        if len(payload) > self._parameters.most_payload_bytes:
            most, bits = self._parameters.most_payload_bytes, self._parameters.bits
            what = (
                f"it sent {len(payload)} bytes, and at {counted(bits, 'bit')} a coordinate "
                f"the most is {most}"
            )
            raise self._error(what, rule.encode)
        self._check(rule.encode)
        self._call(rule.decode, rule.own, payload)
        self._check(rule.decode)
        if self._parameters.mode != "mix":
            self._state = rule.x.copy()
        return payload

    def hear(self, payloads: Sequence[bytes]) -> None:
        rule = self.protocol
        self._tick = rule.tick
        for n, payload in enumerate(payloads):
            try:
                self._call(rule.decode, rule.sources[n], payload)
                self._check(rule.decode, rule.sources[n])
            except RuleError as error:
                failure = RuleFrameError(f"{error} It was decoding a source's payload.")
                failure.source = n
                raise failure from error.__cause__
        if len(payloads):
            pull = np.zeros_like(rule.x)
            with np.errstate(all="ignore"):
                for weight, track in zip(rule.weights.tolist(), rule.sources, strict=True):
                    pull += (track.public - rule.own.public) * weight
            if self._call(rule.update, pull) is not None:
                raise self._error("update must assign self.x, and return nothing", rule.update)
            self._check(rule.update)
        if self._parameters.mode == "mix":
            self._state = rule.x.copy()
        self._call(rule.advance)
        self._tick = rule.tick

    def skip(self, ticks: int) -> None:
        self._call(self.protocol.skip, ticks)
        self._tick = self.protocol.tick

    def _call(self, method: Any, *arguments: Any) -> Any:
        try:
            return method(*arguments)
        except (Exception, SystemExit) as error:
            raise self._error(fault_of(self._kind, method, error)) from error

    def _check(self, method: Any, track: Any = None) -> None:
        """Keep `x` and a track's `public` as arrays of the state's shape and precision."""
        rule = self.protocol
        for owner, name in ((rule, "x"), (track or rule.own, "public")):
            try:
                # A track of the user's own class may have a property here.
                value = np.asarray(getattr(owner, name, None))
            except (Exception, SystemExit) as error:
                raise self._error(fault_of(self._kind, method, error)) from error
            if value.shape != self._state.shape or value.dtype.kind not in "fiu":
                found = f"{value.dtype} of shape {value.shape}"
                raise self._error(
                    f"{name} must hold {counted(self._state.size, 'number')}, not {found}", method
                )
            if value.dtype != self._dtype or not value.flags.writeable:
                value = value.astype(self._dtype)
            self._call(setattr, owner, name, value)
        if rule.own.public is rule.x:
            rule.own.public = rule.x.copy()

    def _error(self, what: str, method: Any = None) -> RuleError:
        title = self._kind.__name__
        return RuleError(f"the rule {title} failed at tick {self._tick}: {what}{place_of(method)}.")

    def state(self) -> Floats:
        return self._state.copy()

    def copies(self) -> list[Floats]:
        return [track.public.copy() for track in self.protocol.sources]

    def sample(self, coordinates: int) -> list[float]:
        return [0.0, *self._state[:coordinates].tolist()]

    @np.errstate(all="ignore")
    def settled(self, threshold: float) -> bool:
        self._threshold, mine = threshold, self.protocol.own.public
        remainder = abs(self._state - mine)
        gaps = (abs(track.public - mine) + remainder for track in self.protocol.sources)
        return all(float(gap.max()) <= threshold for gap in gaps)

    def diverged(self) -> bool:
        try:
            escape = checked_answer("escape", self._call(self.protocol.escape))
        except ValueError as error:
            raise self._error(str(error), self.protocol.escape) from None
        if not float(abs(self._state).max()) <= escape:
            return True
        return bool(self._peak.size and spoiled(self._peak, self._reading, self._threshold).any())

    def dump(self) -> bytes:
        try:
            attributes = RuleMemory(self.protocol).save()
        except UnsavableError as error:
            raise self._error(
                f"{error}, which a checkpoint cannot hold. Keep state in arrays, numbers, text, "
                "lists, dicts or classes from the rule's own file, and constants outside `self`"
            ) from None
        reading = self._reading if self._peak.size else None
        arrays = [
            x if x is None else x.tobytes() for x in (self._state, reading, self._peak, self._fed)
        ]
        raw: bytes = msgpack.packb([attributes, arrays])
        return raw

    def restore(self, saved_state: bytes) -> None:
        attributes, saved = msgpack.unpackb(saved_state)
        RuleMemory(self.protocol).load(attributes)
        arrays: list[Any] = [x if x is None else np.frombuffer(x, self._dtype) for x in saved]
        self._state, self._reading, self._peak, self._fed = arrays
        self._tick = self.protocol.tick
