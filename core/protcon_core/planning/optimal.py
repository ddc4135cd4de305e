"""The symmetric weights that mix fastest, from a semidefinite program."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from protcon_core.arrays import Flags, Floats
from protcon_core.errors import InputError

MAX_OPTIMAL_AGENTS = 60
"""The solver's time grows steeply with N; docs/protocols.md has the figures."""
_NEGLIGIBLE = 1e-6
"""The solver leaves weights below this on links that the optimum does not use."""


def fastest_mixing(listens: Flags) -> Floats:
    """κ ≥ 0 on a connected graph's two-way links with the least |λ₂|; the diagonal is left at 0.

        minimise s  subject to  −sI ⪯ L − 11ᵀ/N ⪯ sI,  L = I − Σ κ_ij (e_i − e_j)(e_i − e_j)ᵀ ≥ 0

    Boyd, Diaconis and Xiao, "Fastest mixing Markov chain on a graph".
    """
    size = len(listens)
    if size > MAX_OPTIMAL_AGENTS:
        raise InputError(
            f"optimal weights are limited to {MAX_OPTIMAL_AGENTS} agents, and the graph has "
            f"{size:,}: the solver would take too long. Use --weights metropolis."
        )
    first, second = np.nonzero(np.triu(listens))
    kappa = _solve(np.eye(size)[:, first] - np.eye(size)[:, second])
    matrix = np.zeros((size, size))
    matrix[first, second] = matrix[second, first] = np.where(kappa < _NEGLIGIBLE, 0.0, kappa)
    # The solver meets its constraints only to its tolerance; one common factor keeps the symmetry.
    return matrix / max(1.0, float(matrix.sum(axis=1).max()))


def _solve(incidence: Floats) -> Floats:
    """κ for each link, given a column e_i − e_j for each."""
    try:
        import cvxpy
    except ImportError:
        raise InputError(
            "optimal weights need the solver cvxpy, which is not installed. Run "
            'pip install ".[optimal]" in a clone of protcon, or use --weights metropolis.'
        ) from None
    from scipy.sparse import csc_array, hstack, kron

    size, links = incidence.shape
    columns = (csc_array(incidence[:, [n]]) for n in range(links))
    laplacians = hstack([kron(column, column) for column in columns], format="csc")
    kappa, bound = cvxpy.Variable(links, nonneg=True), cvxpy.Variable()
    identity = np.eye(size)
    deviation = identity - 1 / size - (laplacians @ kappa).reshape((size, size), order="C")
    problem: Any = cvxpy.Problem(
        cvxpy.Minimize(bound),
        [
            cvxpy.diag(deviation) >= -1 / size,
            deviation << bound * identity,
            deviation >> -bound * identity,
        ],
    )
    # An answer that the solver calls inaccurate will do: its rate is computed afresh anyway.
    with warnings.catch_warnings(), suppress(cvxpy.SolverError):
        warnings.simplefilter("ignore")
        problem.solve(solver=cvxpy.CLARABEL)
    if kappa.value is None:
        raise InputError("the solver found no optimal weights. Use --weights metropolis.")
    return np.asarray(kappa.value, dtype=np.float64)
