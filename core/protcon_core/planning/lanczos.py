"""The ends of a large sparse spectrum, with bounds that lie outside it.

Lanczos's estimates lie inside the spectrum, so they would make a rate look better than it is. But
its k-th vector is p(A)v for a known polynomial p, and has length 1. So an eigenvalue λ whose
eigenvector has the share γ in v obeys |γ·p(λ)| ≤ 1. For a random v, γ is almost never tiny, and
beyond the estimates |p| only grows. That bounds λ (van Dorsselaer, Hochstenbach and van der Vorst,
1999). SciPy's `eigsh` does not give p, so the iteration is written out here.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded, eigvalsh_tridiagonal
from scipy.linalg.lapack import dpttrf
from scipy.sparse.csgraph import reverse_cuthill_mckee

from protcon_core.arrays import Floats
from protcon_core.planning.mixing import Matrix

RISK = 1e-9
"""The chance, over starting vectors, that a bound is wrong."""
SLACK = 0.01
"""The iteration stops once a bound gives away no more than this share of 1 − |λ|."""
_MOST_WORK = 5e9
"""Steps times entries of L, after which a wider bound has to do."""
_FIRST_LOOK = 200
"""Steps that settle most well-connected graphs. Only after them is a narrow band looked for."""
_WIDEST_BAND = 128

Operator = Callable[[Floats], Floats]


class Ends(NamedTuple):
    """Of the eigenvalues other than the 1 of agreement: floor ≤ least ≤ greatest ≤ ceiling."""

    floor: float
    least: float
    greatest: float
    ceiling: float

    @property
    def estimate(self) -> float:
        """Of the largest modulus, from below."""
        return max(self.greatest, -self.least)

    @property
    def bound(self) -> float:
        """On the largest modulus, from above."""
        return max(self.ceiling, -self.floor)

    @property
    def is_tight(self) -> bool:
        return self.bound - self.estimate <= SLACK * (1 - self.estimate)


def ends_of(weights: Matrix, *, squared: bool = False) -> Ends:
    """For a symmetric L, or with `squared` for LᵀL of a doubly stochastic one."""
    transposed = weights.T

    def apply(vector: Floats) -> Floats:
        moved: Floats = transposed @ (weights @ vector) if squared else weights @ vector
        return moved

    # Gershgorin's circles, which often settle the lower end at no cost. On a regular bipartite
    # graph they touch the spectrum, so they are widened by more than the rounding of a row's sum.
    floor = 0.0 if squared else 2 * float(weights.diagonal().min()) - 1 - 1e-13
    size, top, looked = weights.shape[0], None, False
    for steps, ends in _iterate(apply, size):
        if steps >= _FIRST_LOOK and not looked:
            top, looked = _top_by_inverse(weights, squared), True
        greatest, ceiling = top or ends[2:]
        found = Ends(max(floor, ends.floor), ends.least, greatest, ceiling)
        if found.is_tight or steps * (weights.nnz + 4 * size) * (1 + squared) > _MOST_WORK:
            break
        if found.estimate > 1 - 1e-11:
            break  # No further step can make this a usable rate.
    return found


def _top_by_inverse(weights: Matrix, squared: bool) -> tuple[float, float] | None:
    """`greatest` and `ceiling` from (I − L)⁻¹, if the agents can be put in a narrow band.

    Rings and chains take as many plain steps as they have agents, but only a few of these.
    """
    order = reverse_cuthill_mckee(weights, symmetric_mode=not squared)
    ordered = weights[order][:, order]
    entries = ordered.tocoo()
    if abs(entries.row - entries.col).max() * (1 + squared) > _WIDEST_BAND:
        return None
    entries = (ordered.T @ ordered).tocoo() if squared else entries
    size, below = len(order), entries.row > entries.col
    rows, columns, kappas = entries.row[below], entries.col[below], entries.data[below]
    band = np.zeros(((rows - columns).max(initial=0) + 1, size))
    band[rows - columns, columns] = -kappas
    band[0] = np.bincount(rows, kappas, size) + np.bincount(columns, kappas, size)
    try:
        # Holding the last agent at 0 makes the Laplacian invertible.
        factor = cholesky_banded(band[:, :-1], lower=True)
    except np.linalg.LinAlgError:
        return 1.0, 1.0

    def solve(vector: Floats) -> Floats:
        return np.append(cho_solve_banded((factor, True), vector[:-1], check_finite=False), 0.0)

    for steps, ends in _iterate(solve, size):
        if ends.ceiling <= ends.greatest * (1 + SLACK / 100) or steps > _FIRST_LOOK:
            break
    # The factor's rounding is like an error of a few last digits in each entry of L.
    return 1 - 1 / ends.greatest, 1 - 1 / ends.ceiling + 1e-15 * len(band)


def _iterate(apply: Operator, size: int) -> Iterator[tuple[int, Ends]]:
    """The steps so far and what they show, now and then, on the vectors whose mean is 0."""
    vector, before = np.random.default_rng(0).standard_normal(size), np.zeros(size)
    vector -= vector.mean()
    vector /= np.linalg.norm(vector)
    # A random unit vector's share in a given direction is below δ with a chance under δ·√N.
    log_growth = math.log(2 * math.sqrt(size) / RISK)
    alphas: list[float] = []
    betas, look = [0.0], 10
    while True:
        moved = apply(vector) - betas[-1] * before
        alphas.append(float(vector @ moved))
        moved -= alphas[-1] * vector
        moved -= moved.mean()
        betas.append(float(np.linalg.norm(moved)))
        exhausted = betas[-1] < 1e-150
        if len(alphas) == look or exhausted:
            diagonal, beside = np.array(alphas), np.maximum(betas[1:], 1e-150)
            least, floor = _upper_end(-diagonal, beside, log_growth)
            yield len(alphas), Ends(-floor, -least, *_upper_end(diagonal, beside, log_growth))
            look += max(10, look // 8)
        if exhausted:
            return
        vector, before = moved / betas[-1], vector


def _upper_end(alphas: Floats, betas: Floats, log_growth: float) -> tuple[float, float]:
    """The greatest root of p(t) = det(tI − T) / Πβ, and a t beyond it where log p ≥ log_growth."""
    last, inner = len(alphas) - 1, betas[:-1]
    root = float(eigvalsh_tridiagonal(alphas, inner, "i", (last, last))[0])
    needed = log_growth + np.log(betas).sum()
    distance = 1e-13 * max(1.0, abs(root))

    def beyond(distance: float) -> bool:
        pivots, _, failed = dpttrf(root + distance - alphas, inner if last else np.zeros(1))
        return not failed and bool(np.log(pivots).sum() >= needed)

    while not beyond(distance):
        distance *= 16
    for factor in (4.0, 2.0, 1.4, 1.2, 1.1):
        if distance > 1e-13 * factor and beyond(distance / factor):
            distance /= factor
    return root, root + distance
