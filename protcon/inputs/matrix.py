"""The matrix of weights L, which --matrix gives."""

from typing import Any

import numpy as np

from protcon.inputs.arrays import as_floats
from protcon.inputs.formats.market import MARKET_BANNER, parse_market
from protcon.inputs.numerals import check_numbers, is_word
from protcon.inputs.sizes import check_square
from protcon.inputs.source import Hints, InputSource, quote
from protcon.inputs.squares import Square, find_square
from protcon.inputs.tables import find_table, opened
from protcon_core.arrays import Floats
from protcon_core.limits import MAX_AGENTS

_EXACT = 1e-9
_ROUNDED = 1.001e-3
"""Rows this near to a sum of 1 were saved with too few digits."""


def read_matrix(given: Any, hints: Hints, notes: list[str]) -> tuple[Floats, list[str]]:
    """L, a square of finite numbers, and any labels of its rows. The planner checks the rest."""
    source, content = opened(given, "matrix", hints, notes)
    entries, labels = _entries(source, content)
    # A sparse matrix is measured before it is filled out.
    check_square(entries.shape, source, MAX_AGENTS, "A list of links goes to --graph instead.")
    matrix = as_floats(entries, source)
    size = len(matrix)
    check_numbers(matrix, lambda n: source.at(f"row {n // size + 1}, column {n % size + 1}"))
    if source.stored:
        source.note("a weight matrix, one row an agent.")
    miss = abs(matrix.sum(axis=1) - 1).max()
    if _EXACT < miss <= _ROUNDED and matrix.min() >= 0:
        source.note(f"its rows' sums miss 1 by up to {miss:.1g}, so it was rescaled.")
        matrix = _rescaled(matrix)
    return matrix, labels


def _entries(source: InputSource, content: Any) -> tuple[Any, list[str]]:
    """An array or a sparse matrix of any shape, and its labels."""
    if isinstance(content, str) and MARKET_BANNER.match(content):
        return parse_market(content, source), []
    if hasattr(content, "toarray") and not hasattr(content, "iloc"):
        return content, []
    table = find_table(source, content)
    if not table:
        return as_floats(content, source), []
    square = find_square(table)
    if not square:
        return table.numbers(range(table.width)), []
    if square.table.header and not square.names:
        _refuse_misplaced_titles(square)
    return square.table.numbers(square.columns), square.names or []


def _refuse_misplaced_titles(square: Square) -> None:
    """If top and side differ, columns are read in order, which a title out of place disproves."""
    side = square.table.column(0)
    rows = {name for name in side if is_word(name)}
    for name, column in zip(side, square.columns, strict=True):
        title = square.table.titles[column]
        if title in rows and title != name:
            fault = f"its top and its side differ, and {quote(title)} has another place in each."
            raise square.table.error(fault, "Give rows and columns the same labels.")


def _rescaled(matrix: Floats) -> Floats:
    """With rows that sum to 1. Symmetry and balance are kept: they make the target the mean."""
    if (matrix == matrix.T).all():
        shrunk = matrix / matrix.sum(axis=1).max()
        return np.asarray(shrunk + np.diag(np.maximum(0, 1 - shrunk.sum(axis=1))))
    is_balanced = abs(matrix.sum(axis=0) - 1).max() <= _ROUNDED
    scaled = matrix * _balancing_scales(matrix) if is_balanced else matrix
    return np.asarray(scaled / scaled.sum(axis=1, keepdims=True))


def _balancing_scales(matrix: Floats) -> Floats:
    """Factors for the columns, after which rows and columns can all sum to 1 (Sinkhorn-Knopp)."""
    scales = np.ones(len(matrix))
    for _ in range(min(5000, 10**9 // matrix.size)):
        scales = 1 / ((1 / (matrix @ scales)) @ matrix)
    return scales
