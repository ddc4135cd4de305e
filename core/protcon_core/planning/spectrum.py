"""How fast L mixes, and what it converges to."""

import math
from dataclasses import dataclass

import numpy as np

from protcon_core.arrays import Floats
from protcon_core.errors import InputError
from protcon_core.planning.safe_rate import SLOWEST, safe_rate

_ROUNDING = 1e-13
"""Entries or sums that differ by less than this differ by rounding alone."""


@dataclass(frozen=True)
class Spectrum:
    lambda2: float
    """|λ₂|. Where L is very far from normal, rounding can move it; `rate` does not rely on it."""
    rate: float
    """r ≥ |λ₂|, with ‖(L−I)²Lᵗ‖∞ ≤ 4√N·rᵗ for all t."""
    influence: Floats
    """w, with wᵀL = wᵀ and sum 1: the target is wᵀx(0)."""


def analyse(weights: Floats) -> Spectrum:
    """The spectrum of a strongly connected, aperiodic L.

    For a normal L, r = |λ₂| = ‖L − J‖₂, because ‖(L−I)²Lᵗ‖∞ ≤ √N·‖L − I‖₂²·‖L − J‖₂ᵗ. For any
    other, r is the conservative bound of `safe_rate`.
    """
    size = len(weights)
    influence = np.full(size, 1 / size)
    imbalance = np.ascontiguousarray(weights.T).sum(axis=1) - weights.sum(axis=1)
    balanced = abs(imbalance).max() <= _ROUNDING
    if balanced and (modulus := _normal_modulus(weights - 1 / size)) is not None:
        return Spectrum(_below_one(modulus), modulus, influence)
    lambda2 = _below_one(float(np.sort(abs(np.linalg.eigvals(weights)))[-2]))
    if not balanced:
        # (I − L + 11ᵀ/N)ᵀw = 1/N says both that wᵀL = wᵀ and that w sums to 1.
        solved = np.linalg.solve(np.eye(size) - weights.T + 1 / size, influence).clip(min=0.0)
        influence = solved / solved.sum()
    return Spectrum(lambda2, _below_one(safe_rate(weights, influence, lambda2)), influence)


def _normal_modulus(deviation: Floats) -> float | None:
    """The largest modulus of the matrix's eigenvalues if it is normal, and else None."""
    if np.array_equal(deviation, deviation.T):
        return float(abs(np.linalg.eigvalsh(deviation)).max())
    gram = deviation @ deviation.T
    if abs(gram - deviation.T @ deviation).max() > _ROUNDING:
        return None
    return math.sqrt(np.linalg.eigvalsh(gram)[-1])


def _below_one(rate: float) -> float:
    if not rate < SLOWEST:
        raise InputError(
            "these weights mix too slowly: their rate cannot be told from 1, so the agents would "
            "never agree. Part of the network barely hears the rest, or the weights are all but "
            "periodic. Strengthen the weakest links, add links, or choose other --weights."
        )
    return rate
