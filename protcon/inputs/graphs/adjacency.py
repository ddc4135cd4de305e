"""Whether a table is an adjacency matrix or a list of links, which may be square too.

1. A square whose top and side name the same agents is a matrix.
2. A square with titles that are no agents' names, or with under three rows, is a list.
3. Any other square is a matrix if it shows one of `_SIGNS_OF_A_MATRIX`.
"""

import numpy as np

from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.graphs.links import Listing
from protcon.inputs.graphs.matrices import matrix_listing
from protcon.inputs.numerals import is_counter, is_word, whole
from protcon.inputs.roles import titled_ends
from protcon.inputs.source import quote
from protcon.inputs.squares import Square, find_square
from protcon.inputs.table import Table
from protcon_core.arrays import Floats
from protcon_core.errors import InputError, listing


def adjacency_listing(table: Table) -> Listing | None:
    """The links of a table that is a matrix. None if it is to be read as a list of links."""
    square = find_square(table)
    matrix = _entries(square) if square else None
    if square and matrix is not None:
        return matrix_listing(matrix, table, square.names)
    _refuse_mismatched_labels(table)
    return None


def _entries(square: Square) -> Floats | None:
    if _labels_prove_a_matrix(square):
        return _with_blanks_as_zeros(square)
    if _is_plainly_a_list(square):
        return None
    try:
        matrix = square.table.numbers(square.columns)
    except InputError:
        if _is_a_matrix_with_a_slip(square):
            raise
        return None
    if any(sign(matrix) for sign in _SIGNS_OF_A_MATRIX) or _starts_with_fractions(square, matrix):
        return matrix
    return None


def _labels_prove_a_matrix(square: Square) -> bool:
    """Matching labels do, except 0, 1, 2, which pandas also gives a short list of links."""
    size = len(square.columns)
    may_be_a_list = size <= 3 and is_counter(square.table.column(0), [0])
    return square.labelled_twice and size > 1 and not may_be_a_list


def _with_blanks_as_zeros(square: Square) -> Floats:
    """Blanks stand for zeros in a matrix that writes none. Beside zeros, they are refused."""
    entries = square.table.numbers(square.columns, gaps=True)
    if (entries == 0).any():
        return square.table.numbers(square.columns)
    return np.nan_to_num(entries)


def _is_plainly_a_list(square: Square) -> bool:
    """It is too small to show signs, or its titles are words that cannot be the agents' names."""
    smallest = 2 if square.labelled_twice else 3
    titles = square.table.titles
    has_other_titles = any(map(is_word, titles)) and not square.names
    return len(square.columns) < smallest or bool(titled_ends(titles)) or has_other_titles


def _is_a_matrix_with_a_slip(square: Square) -> bool:
    """For a square with a cell that is no number, which as a list would be read without a word.

    No list has ten columns or more. A smaller matrix shows in zeros and ones, or in a diagonal of
    zeros, but for one cell.
    """
    if len(square.columns) >= 10:
        return True
    columns = [[*map(whole, square.table.column(n))] for n in square.columns]
    not_binary = sum(cell not in (0, 1) for column in columns for cell in column)
    on_diagonal = sum(column[n] != 0 for n, column in enumerate(columns))
    return not_binary <= 1 or on_diagonal <= 1


def _has_an_empty_diagonal(matrix: Floats) -> bool:
    """No agent is linked to itself."""
    return not matrix.diagonal().any()


def _is_zeros_and_ones(matrix: Floats) -> bool:
    """As a list, it would link the same two agents again and again."""
    return bool(np.isin(matrix, (0, 1)).all())


def _has_a_diagonal_of_ones(matrix: Floats) -> bool:
    """Similarities and A + I have one, and are symmetric or have nothing larger."""
    return bool((matrix.diagonal() == 1).all() and (_is_symmetric(matrix) or matrix.max() <= 1))


def _is_a_laplacian(matrix: Floats) -> bool:
    """Nothing off the diagonal is positive, and nothing on it is negative."""
    diagonal = matrix.diagonal()
    return bool((matrix - np.diag(diagonal) <= 0).all() and diagonal.min() >= 0)


def _is_large_and_symmetric(matrix: Floats) -> bool:
    """A list of three weighted links may be symmetric by chance, but hardly a larger one."""
    return len(matrix) > 3 and _is_symmetric(matrix)


def _is_large_with_a_row_from_zeros(matrix: Floats) -> bool:
    """As a list of four or more, it would have a link from agent 0 to itself."""
    return len(matrix) > 3 and bool((matrix[:, :2] == 0).all(axis=1).any())


_SIGNS_OF_A_MATRIX = (
    _has_an_empty_diagonal,
    _is_zeros_and_ones,
    _has_a_diagonal_of_ones,
    _is_a_laplacian,
    _is_large_and_symmetric,
    _is_large_with_a_row_from_zeros,
)


def _starts_with_fractions(square: Square, matrix: Floats) -> bool:
    """One more sign, for a square with no labels: where a list has ids, it has numbers like 0.5.

    Ids such as 1.2 do occur, so something there must be below 1.
    """
    unlabelled = 0 in square.columns and not square.table.header
    ends = matrix[:, :2]
    return bool(unlabelled and (ends % 1).any() and ends.min() < 1)


def _is_symmetric(matrix: Floats) -> bool:
    return bool((matrix == matrix.T).all())


def _refuse_mismatched_labels(table: Table) -> None:
    """A table of numbers in which most titles name a row is a matrix with a faulty label or row."""
    titles = [title for title in table.titles if is_word(title)]
    if len(table.body) > 2 * len(titles) or any(map(is_word, table.column(1))):
        return
    unmatched = sorted(set(titles) - AgentIds(titles).found_in(table.column(0)))
    if len(titles) - len(unmatched) >= max(2, len(unmatched)):
        fault = "it looks like an adjacency matrix, but its top and its side differ. Look at"
        raise table.error(fault, listing([*map(quote, unmatched)] or ["its rows"]))
