"""The safe rate of a non-normal L: the least r ≥ |λ₂| with f(t) ≤ 4√N·rᵗ for all t.

Here f(t) = ‖(L−I)²Lᵗ‖∞. Let A = L − 1wᵀ; as (L−I)1 = 0, A can stand for L in f. Two facts reduce
"all t" to a few matrix products:

1. f never grows, as ‖L‖∞ = 1. So f(t) ≤ 4√N·r^(t+s−1) vouches for the s ticks from t on.
2. f(t+m) ≤ f(t)·‖Aᵐ‖∞. So if ‖Aᵐ‖∞ ≤ rᵐ, the ticks below m vouch for all later ones.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from protcon_core.arrays import Floats

SLOWEST = 1 - 1e-10
"""A rate from here on cannot be told from 1."""
_FASTEST = 1e-9
"""A rate below this is rounding noise."""
_LONGEST = 2**50
"""Ticks in which any rate below `SLOWEST` has long shown itself."""


@dataclass(frozen=True)
class _Scaled:
    """A matrix as e^log_norm times one of norm 1, so that no power of it underflows."""

    unit: Floats
    log_norm: float

    @classmethod
    def of(cls, matrix: Floats, log_factor: float = 0.0) -> "_Scaled":
        sizes = abs(matrix)
        norm = float(sizes.sum(axis=1).max())
        if norm == 0:
            return cls(matrix, -math.inf)
        # Products of such entries would be subnormal, which is slow on many processors.
        matrix[sizes < 1e-150 * norm] = 0.0
        matrix /= norm
        return cls(matrix, log_factor + math.log(norm))

    def __matmul__(self, other: "_Scaled") -> "_Scaled":
        return _Scaled.of(self.unit @ other.unit, self.log_norm + other.log_norm)


def safe_rate(weights: Floats, influence: Floats, lambda2: float) -> float:
    """An r that holds for all t, rounding aside; 1 if none is found.

    It is conservative: never below the least such r, and above it by at most about 2/n of 1 − r,
    where n is `_resolution`. Rounding the strides and stopping at a finite m each cost 1/n.
    """
    size = len(weights)
    resolution = _resolution(size)
    log_allowance = math.log(4 * math.sqrt(size))
    log_rate = math.log(max(lambda2, _FASTEST))
    change = _Scaled.of(weights - np.eye(size))
    # Strides s with their Aˢ, doubling up to the horizon m. Dropping the shortest bounds the work.
    powers = deque([(1, _Scaled.of(weights - influence))], maxlen=resolution.bit_length() + 1)
    tick, term = 0, change @ change
    while (horizon := powers[-1][0]) <= _LONGEST:
        # f(tick) alone vouches for every tick up to `reach`.
        while (reach := (term.log_norm - log_allowance) / log_rate) < horizon - 1:
            # Take the longest stride that needs no larger r, or else the shortest, and raise r.
            free = (p for p in reversed(powers) if tick + p[0] - 1 <= reach)
            stride, leap = next(free, powers[0])
            last = min(tick + stride, horizon) - 1
            if last > reach:
                log_rate = (term.log_norm - log_allowance) / last
            if last == horizon - 1:
                break
            tick, term = tick + stride, term @ leap
        power = powers[-1][1]
        log_tail = power.log_norm / horizon
        if log_tail <= log_rate * (1 - 1 / resolution):
            return max(lambda2, math.exp(max(log_rate, log_tail)))
        powers.append((2 * horizon, power @ power))
    return 1.0


def _resolution(size: int) -> int:
    """The most products spent on each doubling of t. Each costs N³."""
    return 1024 if size <= 100 else 64 if size <= 500 else 8
