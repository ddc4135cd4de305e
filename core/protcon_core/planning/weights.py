"""L: how much each agent listens to each other. L[i, j] = κ_ij, and every row sums to 1."""

import numpy as np

from protcon_core.arrays import Floats
from protcon_core.errors import InputError
from protcon_core.graph import Graph
from protcon_core.limits import MAX_AGENTS, MAX_LINKS
from protcon_core.planning.balancing import balanced_kappas
from protcon_core.planning.connectivity import require_connected, searcher
from protcon_core.planning.mixing import Matrix, Mixing

WEIGHTS = ("metropolis", "balanced", "optimal", "random", "file")
AVERAGING = WEIGHTS[:3]
"""The kinds that are made to reach the plain average."""

ROW_SLACK = 1e-9
"""How far from 1 a row that the user typed may sum."""
_STREAM = 2
"""Keeps the weights' draws apart from whatever else is drawn with the same seed."""


def default_weights(graph: Graph) -> str:
    """The kind that makes the target the plain average."""
    return "balanced" if graph.directed else "metropolis"


def make_weights(graph: Graph, kind: str, seed: int) -> Floats:
    """`make_mixing`, as a dense array."""
    return make_mixing(graph, kind, seed).dense()


def make_mixing(graph: Graph, kind: str, seed: int) -> Mixing:
    """L, positive off the diagonal exactly on the links; only `optimal` may leave a link at 0."""
    if kind not in WEIGHTS:
        raise InputError(f"there are no weights {kind!r}. Use one of {', '.join(WEIGHTS)}.")
    size, (senders, listeners) = len(graph.agents), graph.ends
    order = np.argsort(listeners * size + senders)
    links = Mixing(listeners[order], senders[order], np.ones(len(order)), np.ones(size))
    if kind in ("metropolis", "optimal"):
        _require_two_way(graph, links, kind)
    if kind in ("balanced", "optimal"):
        require_connected(graph)
    if kind == "file":
        kappas = _given(graph)[order]
    elif kind == "random":
        kappas = _random(links, seed)
    elif kind == "balanced":
        kappas = balanced_kappas(links)
    elif kind == "optimal":
        from protcon_core.planning.optimal import fastest_kappas  # SciPy is slow to import.

        kappas = fastest_kappas(links)
    else:
        degree = np.diff(links.row_starts)
        kappas = 1.0 / (1.0 + np.maximum(degree[links.listeners], degree[links.senders]))
    used = kappas > 0
    return Mixing.on_links(size, links.listeners[used], links.senders[used], kappas[used])


def graph_of_matrix(matrix: Floats) -> Graph:
    """The graph whose `file` weights are this L. It is undirected only if L is symmetric."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"the matrix is {' by '.join(map(str, matrix.shape))}, and must be square. "
            "Give one row and one column for each agent."
        )
    if len(matrix) > MAX_AGENTS:
        raise InputError(
            f"the matrix has {len(matrix):,} rows, and the limit is {MAX_AGENTS:,} agents."
        )
    for agent, row in enumerate(matrix):
        _require_stochastic(agent, row)
    directed = not np.array_equal(matrix, matrix.T)
    sends = matrix.T > 0
    np.fill_diagonal(sends, False)
    senders, listeners = np.nonzero(sends if directed else np.triu(sends))
    if len(senders) > MAX_LINKS:
        raise InputError(
            f"the matrix has {len(senders):,} links, and the limit is {MAX_LINKS:,}. "
            "Set more of its entries to 0."
        )
    return Graph(
        tuple(map(str, range(len(matrix)))),
        tuple(zip(senders.tolist(), listeners.tolist(), strict=True)),
        directed,
        tuple(matrix[listeners, senders].tolist()),
    )


def require_aperiodic(weights: Matrix) -> None:
    """Refuse a strongly connected L under which the values go round for ever."""
    if weights.diagonal().max() > ROW_SLACK:
        return
    listeners, senders = weights.nonzero()
    listeners, senders = listeners[listeners != senders], senders[listeners != senders]
    level = searcher(weights.shape[0], senders, listeners)(0)
    period = int(np.gcd.reduce(level[senders] + 1 - level[listeners]))
    if period > 1:
        raise InputError(
            "the weights are periodic: no agent keeps any of its own state and every cycle's "
            f"length is a multiple of {period}, so the values go round for ever and never agree. "
            "Give some agent a weight on itself, so that its links' weights sum to less than 1, "
            "or use --weights balanced."
        )


def _random(links: Mixing, seed: int) -> Floats:
    if len(links) > MAX_AGENTS:
        raise InputError(
            f"random weights are limited to {MAX_AGENTS:,} agents, and the graph has "
            f"{len(links):,}: their safe rate needs a full matrix. Use --weights balanced."
        )
    # No share is near 0, where it would all but cut its link.
    shares = np.random.default_rng([seed, _STREAM]).uniform(0.1, 1.0, (len(links), len(links)))
    shares *= links.dense()
    kappas: Floats = shares[links.listeners, links.senders] / shares.sum(axis=1)[links.listeners]
    return kappas


def _given(graph: Graph) -> Floats:
    """The graph's own κ, in the order of `Graph.ends`."""
    if graph.weights is None:
        raise InputError(
            "--weights file needs a graph file with a weight on each link, and this graph has "
            f"none. Add them, or use --weights {default_weights(graph)}."
        )
    for (a, b), kappa in zip(graph.links, graph.weights, strict=True):
        if not 0 < kappa <= 1 + ROW_SLACK:
            raise InputError(
                f"the link from {graph.agents[a]} to {graph.agents[b]} has weight {kappa:.12g}, "
                "and with --weights file each must be above 0 and at most 1. "
                f"Change it, or use --weights {default_weights(graph)}."
            )
    kappas = np.tile(np.array(graph.weights, dtype=np.float64), 1 if graph.directed else 2)
    totals = np.bincount(graph.ends[1], kappas, len(graph.agents))
    for agent, total in zip(graph.agents, totals.tolist(), strict=True):
        if total > 1 + ROW_SLACK:
            raise InputError(
                f"the weights that agent {agent} gives to others sum to {total:.12g}, which is "
                f"more than 1. Scale them down, or use --weights {default_weights(graph)}."
            )
    return kappas


def _require_two_way(graph: Graph, links: Mixing, kind: str) -> None:
    if graph.directed and links.opposite is None:
        size, rows, columns = len(links), links.listeners, links.senders
        first = np.isin(columns * size + rows, rows * size + columns).argmin()
        listener, sender = graph.agents[rows[first]], graph.agents[columns[first]]
        raise InputError(
            f"{kind} weights need every link to go both ways, but {sender} sends to {listener} "
            "and does not hear it. Use --weights balanced."
        )


def _require_stochastic(agent: int, row: Floats) -> None:
    where = f"row {agent + 1} of the matrix (agent {agent})"
    wrong = np.flatnonzero(~((row >= 0) & (row < np.inf)))
    if len(wrong):
        raise InputError(
            f"{where} has {row[wrong[0]]:g} in column {wrong[0] + 1}. "
            "Weights must be finite and not negative; this L is not the Laplacian."
        )
    with np.errstate(over="ignore"):
        total = row.sum()
    if abs(total - 1) > ROW_SLACK:
        advice = "Divide the row by its sum"
        if np.isin(row, (0, 1)).all():
            advice = "An adjacency matrix goes to --graph, which chooses the weights"
        elif abs(total - 1) < 0.05:
            advice = "If its numbers are rounded, give more decimals or let one take up the rest"
        raise InputError(
            f"{where} sums to {total:.12g}, so the matrix is not row-stochastic: each row must "
            f"sum to 1. {advice}."
        )
