"""The links in an adjacency matrix or a Laplacian, whether dense, sparse or Matrix Market."""

from typing import Any

import numpy as np

from protcon.inputs.formats.market import is_pattern, parse_market
from protcon.inputs.graphs.links import ListedLink, Listing, is_mirrored
from protcon.inputs.numerals import check_numbers
from protcon.inputs.sizes import check_counts, check_square
from protcon.inputs.source import InputSource
from protcon_core.arrays import Floats
from protcon_core.limits import MAX_SIMULATED_AGENTS


def market_listing(text: str, source: InputSource) -> Listing:
    """Matrix Market counts its agents from 1."""
    matrix = parse_market(text, source)
    listed = matrix_listing(matrix, source, [str(n + 1) for n in range(matrix.shape[0])])
    if is_pattern(text):
        return listed._replace(links=[link._replace(weight=None) for link in listed.links])
    return listed


def matrix_listing(matrix: Any, source: InputSource, names: list[str] | None = None) -> Listing:
    """The entry in row i and column j is a link from i to j. Without names, agents count from 0."""
    entries = _nonzero_entries(matrix, source)
    off_diagonal = entries.row != entries.col
    # A Laplacian's negative entries are all those off its diagonal, and no others.
    is_laplacian = off_diagonal.any() and ((entries.data < 0) == off_diagonal).all()
    # Sparse files often hold a system of equations, of which only the pattern is wanted.
    if isinstance(matrix, np.ndarray):
        if not is_laplacian:
            _refuse_negative_entries(matrix, source)
        _refuse_weight_matrix(matrix, source)
    kind = "a Laplacian" if is_laplacian else "an adjacency matrix"
    source.note(f"{kind}, whose rows send to its columns; any diagonal is left out.")

    names = names or [*map(str, range(matrix.shape[0]))]
    places = np.c_[entries.row, entries.col][off_diagonal].tolist()
    pairs = [(names[i], names[j]) for i, j in places]
    weights = (-entries.data if is_laplacian else entries.data)[off_diagonal].tolist()
    # A matrix with every link in both directions does not say which it means.
    directed = None if is_mirrored(pairs) else True
    links = [ListedLink(*pair, w, directed) for pair, w in zip(pairs, weights, strict=True)]
    return Listing(source, links, names)


def _nonzero_entries(matrix: Any, source: InputSource) -> Any:
    """As SciPy's coo_array, once the matrix is known to be square, finite and within limits."""
    from scipy.sparse import coo_array

    check_square(matrix.shape, source, MAX_SIMULATED_AGENTS)
    count = np.count_nonzero(matrix) if isinstance(matrix, np.ndarray) else matrix.nnz
    check_counts(source, int(matrix.shape[0]), int(count))
    entries = coo_array(matrix)
    entries.eliminate_zeros()

    def place(n: int) -> InputSource:
        return source.at(f"row {entries.row[n] + 1}, column {entries.col[n] + 1}")

    check_numbers(entries.data, place)
    return entries


def _refuse_negative_entries(matrix: Floats, source: InputSource) -> None:
    rows = np.flatnonzero((matrix < 0).any(axis=1))
    if rows.size:
        fault = "an adjacency matrix has no negative entries, and a Laplacian no positive ones"
        raise source.at(f"row {rows[0] + 1}").error(fault, "off its diagonal.")


def _refuse_weight_matrix(matrix: Floats, source: InputSource) -> None:
    """Rows that sum to 1, with something on the diagonal, are weights that a graph would lose."""
    if matrix.diagonal().any() and (abs(matrix.sum(axis=1) - 1) < 1e-4).all():
        advice = "Give it to --matrix, in place of --graph."
        raise source.error("it looks like a matrix of weights.", advice)
