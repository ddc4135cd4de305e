"""Square matrices: the weights L themselves, or an adjacency matrix or Laplacian for a graph."""

import io
import re
from dataclasses import replace
from typing import Any

import numpy as np

from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.links import ListedLink, Listing, check_counts
from protcon.inputs.numerals import check_numbers, is_counter, is_number, is_word, whole
from protcon.inputs.source import Hints, InputSource, quote
from protcon.inputs.table import LABELS, Row, Table, titled_ends
from protcon.inputs.tables import find_table, opened
from protcon.inputs.values import as_floats
from protcon_core.arrays import Floats
from protcon_core.errors import InputError, listing
from protcon_core.limits import MAX_AGENTS, MAX_SIMULATED_AGENTS

MARKET = r"(?i)\A\s*%%?matrixmarket(\s|$)"
_ROUNDED = 1.001e-3
"""Rows this near to a sum of 1 were saved with too few digits."""


def _find_square(table: Table) -> tuple[Table, list[int], list[str] | None] | None:
    """The table, its square's columns in the order of the rows, and any labels of those."""
    if table.width < len(table.body) - 1:
        return None
    first, unheaded = table.body[0].cells, not table.header and len(table.body) > 2
    # R writes no corner above its row names.
    if unheaded and first == table.column(0)[1:] and table.width == len(first) + 1:
        table = replace(table, header=Row(0, ["", *first]), body=table.body[1:])
    elif unheaded and len(first) == len(table.body) - 1 and is_counter(first):
        table = table.headed()
    table.limit(min(size := len(table.body), table.width), MAX_AGENTS, "agents")
    texts = [n for n, cell in enumerate(table.body[-1].cells) if is_word(cell) or not cell]
    texts = [n for n in texts[:LABELS] if not any(map(is_number, table.column(n)))]
    columns, labels = [n for n in range(table.width) if n not in texts], table.column(0)
    for side in [*texts, 0] if table.header else ():
        agent_ids, others = AgentIds(names := table.column(side)), [n for n in columns if n != side]
        places = {agent_ids.find(table.titles[n]): n for n in others}
        if sorted(found := [places.get(name, -1) for name in names]) == others:
            return table, found, names
    columns = columns[1:] if len(columns) == size + 1 and is_counter(labels) else columns
    titles = [table.titles[n] for n in columns]
    indexed = table.header and 0 in columns and not titles[0]
    if len(columns) != size or indexed or any(any(table.column(n)) for n in texts if n):
        return None
    if 0 in texts and any(labels):
        return table, columns, None if table.header else labels
    return table, columns, titles if all(titles) and len(set(titles)) == size else None


def adjacency_listing(table: Table) -> Listing | None:
    """The links of a table that is a matrix. None if it may be a list of links."""
    if (square := _find_square(table)) and (matrix := _adjacency(*square)) is not None:
        return matrix_listing(matrix, table, square[2])
    heads = [title for title in table.titles if is_word(title)]
    if len(table.body) <= 2 * len(heads) and not any(map(is_word, table.column(1))):
        odd = sorted({*heads} - AgentIds(heads).found_in(table.column(0)))
        if len(heads) - len(odd) >= max(2, len(odd)):
            fault = "it looks like an adjacency matrix, but its top and its side differ. Look at"
            raise table.error(fault, listing([*map(quote, odd)] or ["its rows"]))
    return None


def _adjacency(table: Table, columns: list[int], names: list[str] | None) -> Floats | None:
    """The square's numbers, unless a list of links could look like it."""
    size, sides = len(columns), set(range(table.width)).difference(columns)
    matched = bool(table.header) and any(table.column(n) == names for n in sides)
    # pandas labels the rows and columns of a short list of links 0, 1, 2 as well.
    if matched and size > 1 and (size > 3 or not is_counter(table.column(0), [0])):
        linked = table.numbers(columns, gaps=True)  # With no zeros, blanks stand for them.
        return np.nan_to_num(linked) if linked.all() else table.numbers(columns)
    titled = titled_ends(table.titles) or (any(map(is_word, table.titles)) and not names)
    if size < 3 - matched or titled:
        return None
    try:
        matrix = table.numbers(columns)
    except InputError:
        # With one slip, zeros and ones or a diagonal of zeros show a matrix, which is refused.
        cells = np.array([[whole(cell) for cell in table.column(n)] for n in columns[:10]])
        if size > 9 or min(((cells != 0) & (cells != 1)).sum(), (cells.diagonal() != 0).sum()) <= 1:
            raise
        return None
    diagonal, ends, symmetric = matrix.diagonal(), matrix[:, :2], (matrix == matrix.T).all()
    signs = (
        not diagonal.any() or np.isin(matrix, (0, 1)).all(),
        (diagonal == 1).all() and (symmetric or matrix.max() <= 1),
        (matrix - np.diag(diagonal) <= 0).all() and diagonal.min() >= 0,
        size > 3 and (symmetric or (ends == 0).all(axis=1).any()),
        0 in columns and not table.header and (ends % 1).any() and ends.min() < 1,
    )
    return matrix if any(signs) else None


def matrix_listing(matrix: Any, source: InputSource, names: list[str] | None = None) -> Listing:
    """The entry in row i and column j, of a dense or sparse matrix, is a link from i to j."""
    from scipy.sparse import coo_array

    size, dense = _size(matrix.shape, source, MAX_SIMULATED_AGENTS), isinstance(matrix, np.ndarray)
    check_counts(source, size, int(np.count_nonzero(matrix)) if dense else matrix.nnz)
    (sparse := coo_array(matrix)).eliminate_zeros()
    rows, columns, entries, off = sparse.row, sparse.col, sparse.data, sparse.row != sparse.col
    check_numbers(entries, lambda n: source.at(f"row {rows[n] + 1}, column {columns[n] + 1}"))
    laplacian = off.any() and ((entries < 0) == off).all()
    if dense and not laplacian and (entries < 0).any():
        fault = "an adjacency matrix has no negative entries, and a Laplacian no positive ones"
        raise source.at(f"row {rows[entries < 0][0] + 1}").error(fault, "off its diagonal.")
    if dense and not off.all() and (abs(matrix.sum(axis=1) - 1) < 1e-4).all():
        raise source.error("it looks like a matrix of weights. Give it to --matrix.")
    names, weights = names or [*map(str, range(size))], (-entries if laplacian else entries)[off]
    pairs = [(names[i], names[j]) for i, j in np.c_[rows, columns][off].tolist()]
    # A matrix with every link in both directions does not say which it means.
    said = None if set(pairs) == {(b, a) for a, b in pairs} else True
    links = [ListedLink(*pair, w, said) for pair, w in zip(pairs, weights.tolist(), strict=True)]
    kind = "a Laplacian" if laplacian else "an adjacency matrix"
    source.note(f"{kind}, whose rows send to its columns; any diagonal is left out.")
    return Listing(source, links, names)


def market_listing(text: str, source: InputSource) -> Listing:
    matrix, valued = _parse_market(text, source), "pattern" not in text.lower().split(None, 5)[:5]
    found = matrix_listing(matrix, source, [str(n + 1) for n in range(matrix.shape[0])])
    return found if valued else found._replace(links=[k._replace(weight=None) for k in found.links])


def _parse_market(text: str, source: InputSource) -> Any:
    from scipy.io import mminfo, mmread
    from scipy.sparse import coo_array

    # SciPy wants the banner spelt one way, no indents, and an end to the last line.
    banner, *lines = (line.strip() for line in text.lstrip().split("\n"))
    banner = " ".join(["%%MatrixMarket", *banner.lower().split()[1:]])
    data = "\n".join([banner, *lines, ""]).encode()
    with source.parsing("Matrix Market"):
        *shape, entries, layout, field, _ = mminfo(io.BytesIO(data))
        size = _size(shape, source, MAX_AGENTS if layout == "array" else MAX_SIMULATED_AGENTS)
        check_counts(source, size, 0 if layout == "array" else entries)
        if field == "complex":
            raise ValueError("its entries are complex")
        return coo_array(mmread(io.BytesIO(data))).astype(float)


def _size(shape: Any, source: InputSource, most: int) -> int:
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 1:
        fault = f"its shape is {' by '.join(map(str, shape)) or 'one number'}, and not a square."
        raise source.error(fault, "Give a row and a column for each agent; links go to --graph.")
    source.limit(shape[0], most, "agents")
    return int(shape[0])


def read_matrix(given: Any, hints: Hints, notes: list[str]) -> tuple[Floats, list[str]]:
    """L, a square of finite numbers, and any labels of its rows. The planner checks the rest."""
    (source, content), labels = opened(given, "matrix", hints, notes), None
    if isinstance(content, str) and re.match(MARKET, content):
        content = _parse_market(content, source)
    if table := find_table(source, content):
        table, columns, labels = _find_square(table) or (table, list(range(table.width)), None)
        content = table.numbers(columns)
    content = content if hasattr(content, "toarray") else as_floats(content, source)
    size, matrix = _size(content.shape, source, MAX_AGENTS), as_floats(content, source)
    check_numbers(matrix, lambda n: source.at(f"row {n // size + 1}, column {n % size + 1}"))
    if source.stored:
        source.note("a weight matrix, one row an agent.")
    if 1e-9 < (gap := abs(matrix.sum(axis=1) - 1).max()) <= _ROUNDED and matrix.min() >= 0:
        source.note(f"its rows' sums miss 1 by up to {gap:.1g}, so it was rescaled.")
        # Symmetry is kept, and so is balance, which makes the target the plain mean.
        if (matrix == matrix.T).all():
            matrix = matrix / matrix.sum(axis=1).max()
            return matrix + np.diag(np.maximum(0, 1 - matrix.sum(axis=1))), labels or []
        scales, balanced = np.ones(size), abs(matrix.sum(axis=0) - 1).max() <= _ROUNDED
        for _ in range(min(5000, 10**9 // matrix.size) if balanced else 0):
            scales = 1 / ((1 / (matrix @ scales)) @ matrix)
        matrix = matrix * scales / (matrix * scales).sum(axis=1, keepdims=True)
    return matrix, labels or []
