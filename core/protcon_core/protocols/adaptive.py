"""Consensus with a quantizer that finds its own scale."""

import numpy as np

from protcon_core.arrays import Floats
from protcon_core.parameters import Parameters
from protcon_core.protocols.base import Code, Protocol, Track, Value, ticks_to_shrink
from protcon_core.protocols.quantizer import clamp_floor

CEILING = 2.0**400


class AdaptiveTrack(Track):
    def __init__(self, zero: Value, middle: float, scale: float) -> None:
        super().__init__(zero + middle)
        self.scale: Value = zero + scale
        self.level: Value = zero + 0.0
        self.true: Value = zero + 0.0


class Adaptive(Protocol):
    """x̂ += Q(x − x̂) and x += g·pull, where Q's scale follows the indices already sent."""

    quantized = True
    needs_range = False
    patience = 10

    def __init__(self, parameters: Parameters) -> None:
        super().__init__(parameters)
        if parameters.bits > 32 or len(parameters.tuning) != 1 or not 0 < parameters.tuning[0] <= 1:
            raise ValueError("malformed tuning or bits for the adaptive protocol")
        self.half = float(1 << parameters.bits - 1)
        self.floor = max(2.0**-50 * parameters.magnitude, 2.0**-900)

    def track(self, zero: Value) -> AdaptiveTrack:
        lo, hi = self.parameters.lo, self.parameters.hi
        return AdaptiveTrack(zero, (lo + hi) / 2, max((hi - lo) / 2, self.floor))

    def speak(self, own: AdaptiveTrack, pull: Value) -> Code:
        own.true += pull * self.parameters.tuning[0] if self.tick else pull
        position = ((own.true - own.public) / own.scale + 1.0) * self.half
        index, _ = clamp_floor(position, self.parameters.bits)
        self.hear(own, index)
        return index

    def hear(self, track: AdaptiveTrack, code: Code) -> None:
        level = (code + 0.5) / self.half - 1.0
        track.public += level * track.scale
        if self.parameters.bits == 1:
            scale = track.scale * (0.7 + 0.6 * abs(level + track.level))
        else:
            scale = track.scale * (0.475 + 1.5 * abs(level))
        track.level = level
        if type(scale) is float:
            track.scale = min(max(scale, self.floor), CEILING)
        else:
            track.scale = np.clip(scale, self.floor, CEILING)

    def state(self, own: AdaptiveTrack) -> Value:
        return own.true

    def span(self, own: AdaptiveTrack) -> Value:
        return 2.0 * own.scale

    def escape(self) -> float:
        return 2.0**380

    @classmethod
    def default_bits(cls, agents: int, rate: float) -> int:
        return 2

    @classmethod
    def tune(cls, weights: Floats, lambda2: float, bits: int) -> tuple[float, ...]:
        return (0.25 if bits == 1 else 1.0,)

    def expected_ticks(self, gap: float) -> int:
        rate = 1 - self.parameters.tuning[0] * (1 - self.parameters.rate)
        return ticks_to_shrink(self.parameters.hi - self.parameters.lo, gap, max(rate, 0.9))
