"""Square matrices: the weights L themselves, or an adjacency matrix or Laplacian for a graph."""

import io
import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from protcon.inputs.cells import split_text
from protcon.inputs.hints import Hints
from protcon.inputs.links import Link, Listing, check_counts
from protcon.inputs.numerals import check_numbers, is_counter, is_number, is_word, whole
from protcon.inputs.roles import titled_ends
from protcon.inputs.roster import folded
from protcon.inputs.source import Source, quote
from protcon.inputs.table import LABELS, Row, Table
from protcon.inputs.tables import find_table, opened, uncollected
from protcon.inputs.values import as_floats
from protcon_core.arrays import Floats
from protcon_core.errors import InputError
from protcon_core.limits import MAX_AGENTS, MAX_SIMULATED_AGENTS

MARKET = r"(?i)\A\s*%%?matrixmarket(\s|$)"
_ROUNDED = 1.001e-4
"""Rows this near to a sum of 1 were saved with too few digits."""


class Square(NamedTuple):
    """A table's square of numbers. `names` label the rows, and `columns` are in their order."""

    table: Table
    columns: list[int]
    names: list[str] | None
    matched: bool = False
    """The same labels stand along its top and down its side."""

    def numbers(self) -> Floats:
        self.table.limit(len(self.columns), MAX_AGENTS, "agents")
        return self.table.numbers(self.columns)


def _find_square(table: Table) -> Square | None:
    """The square in a table, with labels along its top, down its side, both or neither."""
    if table.width < len(table.body) - 1:
        return None
    first, unheaded = table.body[0].cells, not table.header and len(table.body) > 2
    # R writes no corner above its row names.
    if unheaded and first == table.column(0)[1:] and table.width == len(first) + 1:
        table = replace(table, header=Row(0, ["", *first]), body=table.body[1:])
    elif unheaded and len(first) == len(table.body) - 1 and is_counter(first):
        table = table.headed()
    size, labels = len(table.body), table.column(0)
    texts = [n for n, cell in enumerate(table.body[-1].cells) if is_word(cell) or not cell]
    texts = [n for n in texts[:LABELS] if not any(map(is_number, table.column(n)))]
    columns = [n for n in range(table.width) if n not in texts]
    for side in [*texts, 0] if table.header else ():
        names, others = table.column(side), [n for n in columns if n != side]
        places = {spelt(table.titles[n]): n for spelt in (_key, str) for n in others}
        if sorted(found := [places.get(c, places.get(_key(c), -1)) for c in names]) == others:
            return Square(table, found, names, matched=True)
    columns = columns[1:] if len(columns) == size + 1 and is_counter(labels) else columns
    titles = [table.titles[n] for n in columns]
    indexed = table.header and 0 in columns and not titles[0]
    if len(columns) != size or indexed or any(any(table.column(n)) for n in texts if n):
        return None
    if 0 in texts and any(labels):
        return Square(table, columns, None if table.header else labels)
    return Square(table, columns, titles if all(titles) and len(set(titles)) == size else None)


def _key(name: str) -> str:
    return folded(name if whole(name) is None else str(whole(name)))


def adjacency_listing(table: Table) -> Listing | None:
    """The links of a table that is a matrix. None if it may be a list of links."""
    if (square := _find_square(table)) and (matrix := _adjacency(square)) is not None:
        return matrix_listing(matrix, table, square.names)
    heads = {_key(title): title for title in table.titles if is_word(title)}
    if len(table.body) <= 2 * len(heads) and not any(map(is_word, table.column(1))):
        named = heads.keys() & map(_key, table.column(0))
        if len(named) >= max(2, len(heads) / 2):
            odd = [f"Look at {quote(heads[key])}." for key in heads if key not in named]
            fault = "it looks like an adjacency matrix, but is not a square of numbers with the"
            raise table.error(fault, "same ids along its top and down its side.", *odd[-1:])
    return None


def _adjacency(square: Square) -> Floats | None:
    """The square's numbers, unless a list of links could look like it."""
    table, size = square.table, len(square.columns)
    # pandas labels the rows and columns of a short list of links 0, 1, 2 as well.
    if square.matched and size > 1 and (size > 3 or not is_counter(table.column(0), [0])):
        return square.numbers()
    titled = titled_ends(table.titles) or (any(map(is_word, table.titles)) and not square.names)
    if size < 3 - square.matched or titled:
        return None
    try:
        matrix = square.numbers()
    except InputError:
        # Zeros and ones with one slip are a matrix still, and the error points the slip out.
        cells = (cells[n] for _, cells in table.body for n in square.columns if n < len(cells))
        if size > 9 or sum(whole(cell) not in (0, 1) for cell in cells) <= 1:
            raise
        return None
    diagonal, ends, symmetric = matrix.diagonal(), matrix[:, :2], (matrix == matrix.T).all()
    signs = (
        not diagonal.any() or np.isin(matrix, (0, 1)).all(),
        (diagonal == 1).all() and (symmetric or matrix.max() <= 1),
        (matrix - np.diag(diagonal) <= 0).all() and diagonal.min() >= 0,
        size > 3 and (symmetric or (ends == 0).all(axis=1).any()),
        0 in square.columns and not table.header and (ends % 1).any() and ends.min() < 1,
    )
    return matrix if any(signs) else None


def matrix_listing(matrix: Any, source: Source, names: list[str] | None = None) -> Listing:
    """The entry in row i and column j, of a dense or sparse matrix, is a link from i to j."""
    from scipy.sparse import coo_array

    size, dense = _size(matrix.shape, source, MAX_SIMULATED_AGENTS), isinstance(matrix, np.ndarray)
    check_counts(source, size, int(np.count_nonzero(matrix)) if dense else matrix.nnz)
    matrix, names, kind = (
        coo_array(matrix),
        names or [*map(str, range(size))],
        "an adjacency matrix",
    )
    rows, columns, entries, off = matrix.row, matrix.col, matrix.data, matrix.row != matrix.col
    check_numbers(entries, lambda n: source.at(f"row {rows[n] + 1}, column {columns[n] + 1}"))
    if (entries[off] <= 0).all() and (entries[~off] >= 0).all() and (entries < 0).any():
        kind, entries = "a Laplacian", -entries
    elif dense and (entries < 0).any():
        fault = "an adjacency matrix has no negative entries, and a Laplacian no positive ones"
        raise source.at(f"row {rows[entries < 0][0] + 1}").error(fault, "off its diagonal.")
    elif dense and not off.all() and (abs(matrix.sum(axis=1) - 1) < _ROUNDED).all():
        raise source.error("it looks like a matrix of weights. Give it to --matrix.")
    arcs = list(
        zip(*(x[off & (entries != 0)].tolist() for x in (rows, columns, entries)), strict=True)
    )
    # A matrix with every link in both directions does not say which it means.
    mirrored = {(i, j) for i, j, _ in arcs} == {(j, i) for i, j, _ in arcs}
    links = [Link(names[i], names[j], weight, None if mirrored else True) for i, j, weight in arcs]
    diagonal = "" if off.all() else "; left out its diagonal"
    source.note(f"{kind}, whose rows send to its columns{diagonal}.")
    return Listing(links, names, mirrored)


def market_listing(text: str, source: Source) -> Listing:
    matrix, banner = _parse_market(text, source), text.lstrip()[:200].lower().split()[:5]
    listing = matrix_listing(matrix, source, [str(n + 1) for n in range(matrix.shape[0])])
    unsaid = {"weight": None} if "pattern" in banner else dict[str, Any]()
    unsaid |= {} if "general" in banner else {"directed": False}
    return listing._replace(links=[link._replace(**unsaid) for link in listing.links])


def _parse_market(text: str, source: Source) -> Any:
    from scipy.io import mminfo, mmread
    from scipy.sparse import coo_array

    # SciPy wants the banner spelt one way, no indents, and an end to the last line.
    banner, *lines = (line.strip() for line in text.lstrip().split("\n"))
    data = "\n".join(
        [" ".join(["%%MatrixMarket", *banner.lower().split()[1:]]), *lines, ""]
    ).encode()
    with source.parsing("Matrix Market"):
        *shape, entries, layout, field, _ = mminfo(io.BytesIO(data))
        size = _size(shape, source, MAX_AGENTS if layout == "array" else MAX_SIMULATED_AGENTS)
        check_counts(source, size, 0 if layout == "array" else entries)
        if field == "complex":
            raise ValueError("its entries are complex")
        return coo_array(mmread(io.BytesIO(data))).astype(float)


def _size(shape: Any, source: Source, most: int) -> int:
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 1:
        fault = f"it is {' by '.join(map(str, shape)) or 'one number'}, not a square matrix."
        raise source.error(fault, "Give a row and a column for each agent; links go to --graph.")
    source.limit(shape[0], most, "agents")
    return int(shape[0])


@uncollected()
def read_matrix(given: Any, hints: Hints, notes: list[str]) -> Floats:
    """L, a square of finite numbers. Whether it is stochastic is the planner's question."""
    (source, content), how = opened(given, "matrix", hints, notes), "a weight matrix"
    if isinstance(content, str):
        market = re.match(MARKET, content)
        content = (
            _parse_market(content, source) if market else split_text(content, source, MAX_AGENTS)
        )
    if table := find_table(source, content):
        square = _find_square(table) or Square(table, list(range(table.width)), None)
        if square.columns != sorted(square.columns):
            raise source.error("it lists rows and columns in different orders. Use one order.")
        content, labelled = square.numbers(), square.names or square.table.header
        how += ", with its labels left out" if labelled else ""
    content = content if hasattr(content, "toarray") else as_floats(content, source)
    size, matrix = _size(content.shape, source, MAX_AGENTS), as_floats(content, source)
    check_numbers(matrix, lambda n: source.at(f"row {n // size + 1}, column {n % size + 1}"))
    if source.stored:
        source.note(f"{how}; the agents are numbered from 0.")
    if not 1e-9 < (gap := abs(matrix.sum(axis=1) - 1).max()) <= _ROUNDED or matrix.min() < 0:
        return matrix
    source.note(f"its rows' sums miss 1 by up to {gap:.1g}, so it was rescaled.")
    # Symmetry is kept, and so is balance, which makes the target the plain mean.
    if (matrix == matrix.T).all():
        matrix = matrix / matrix.sum(axis=1).max()
        return np.asarray(matrix + np.diag(np.maximum(0, 1 - matrix.sum(axis=1))))
    scales, balanced = np.ones(size), abs(matrix.sum(axis=0) - 1).max() <= _ROUNDED
    for _ in range(min(5000, 10**9 // matrix.size) if balanced else 0):
        scales = 1 / ((1 / (matrix @ scales)) @ matrix)
    return np.asarray(matrix * scales / (matrix * scales).sum(axis=1, keepdims=True))
