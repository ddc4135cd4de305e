"""Adjacency matrices, in a table that would otherwise be taken for a list of links."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from protcon.inputs.links import MAX_LISTED, Listing, check_link_count, matrix_listing
from protcon.inputs.names import canonical, check_agent_count, quote
from protcon.inputs.numerals import is_number, is_word
from protcon.inputs.table import Row, Table, is_total
from protcon_core.errors import InputError
from protcon_core.limits import MAX_AGENTS

_ZERO = re.compile(r"-?0([.,]0*)?(e[-+]?\d+)?", re.IGNORECASE)
_ONE = re.compile(r"1([.,]0*)?(e[-+]?0+)?", re.IGNORECASE)


def adjacency_listing(table: Table, notes: list[str]) -> Listing | None:
    """The entry in row i and column j is a link from i to j. None if this is no such matrix."""
    rows = table.rows[: -1 if len(table.rows) > 1 and is_total(table.rows[-1]) else None]
    if len(rows) <= MAX_AGENTS + 1:
        rows = _without_empty_columns(rows)
    found = _labelled(rows) or _plain(rows)
    if found is None:
        _refuse_a_near_miss(table)
        return None
    names, listeners, taken = found
    size, source = len(names), table.source
    check_agent_count(size, source)
    table.note_skipped(rows[:-taken], "a title", notes)
    table.note_skipped(table.rows[len(rows) :], "a total", notes)
    body = rows[-size:]
    cells = [cell for row in body for cell in row.cells[-size:]]
    matrix = table.numbers(cells, lambda n: table.at(body[n // size])).reshape(size, size)
    if (matrix < 0).any():
        raise InputError(
            f"{table.at(body[int((matrix < 0).any(axis=1).argmax())])}: an adjacency matrix has no "
            "negative entries. For a Laplacian, give its entries off the diagonal without the sign."
        )
    check_link_count(int(np.count_nonzero(matrix)), source, MAX_LISTED + MAX_AGENTS)
    arcs = [(names[i], listeners[j], matrix[i, j]) for i, j in np.argwhere(matrix).tolist()]
    notes.append(f"{source}: an adjacency matrix, whose rows send to its columns.")
    return matrix_listing(source, names, arcs)


def _without_empty_columns(rows: list[Row]) -> list[Row]:
    empty = {n for n, cell in enumerate(rows[-1].cells) if not cell}
    empty = {n for n in empty if not any(any(row.cells[n : n + 1]) for row in rows)}
    if not empty:
        return rows
    return [Row(row.line, [c for n, c in enumerate(row.cells) if n not in empty]) for row in rows]


def _labelled(rows: Sequence[Row]) -> tuple[list[str], list[str], int] | None:
    """The rows' ids, the columns' ids and the rows used, if the same ids label both."""
    size = len(rows[-1].cells) - 1
    if size < 2 or len(rows) <= size or not _is_block(rows[-size:], size + 1):
        return None
    top, names = rows[-size - 1].cells, [row.cells[0] for row in rows[-size:]]
    # R writes no corner cell. A number there would be an agent, and the row a link.
    corner = len(top) == size or (len(top) == size + 1 and not is_number(top[0]))
    spelt = {_key(name): name for name in names}
    listeners = [cell if cell in names else spelt.get(_key(cell), cell) for cell in top[-size:]]
    if (
        corner
        and sorted(listeners) == sorted(set(names)) == sorted(names)
        and _are_titles(rows[: -size - 1])
    ):
        return names, listeners, size + 1
    return None


def _plain(rows: Sequence[Row]) -> tuple[list[str], list[str], int] | None:
    """The same for a square of numbers that no list of links would be, perhaps below its ids."""
    size = len(rows[-1].cells)
    body, above = rows[-size:], rows[:-size]
    if size < 3 or len(body) < size or any(len(row.cells) != size for row in body):
        return None
    hollow = all(_ZERO.fullmatch(canonical(row.cells[n])) for n, row in enumerate(body))
    odd = [c for row in body for c in row.cells if not (_ZERO.fullmatch(c) or _ONE.fullmatch(c))]
    # A few cells that are no numbers are slips, which the caller points out.
    binary = not odd or (16 * len(odd) <= size**2 and not any(map(is_number, odd)))
    if not (hollow or binary):
        return None
    names, taken = [str(n) for n in range(size)], size
    if above and len(top := above[-1].cells) == size and (top == names or all(map(is_word, top))):
        names, taken = top, size + 1
    return (names, names, taken) if _are_titles(rows[:-taken]) else None


def _refuse_a_near_miss(table: Table) -> None:
    """Names that head both columns and rows of numbers are no list of links."""
    top, *below = table.rows[:MAX_AGENTS]
    columns = {_key(cell) for cell in top.cells if is_word(cell)}
    if len(below) > 2 * len(columns):
        return
    numbers = (row for row in below if sum(map(is_word, row.cells[:4])) == 1 and row.cells[3:])
    named = {_key(cell) for row in numbers for cell in row.cells[:4] if is_word(cell)}
    if len(columns & named) >= max(2, len(columns) / 2):
        odd = [cell for cell in top.cells if is_word(cell) and _key(cell) not in named]
        raise InputError(
            f"{table.source} looks like an adjacency matrix, but is not a square of numbers with "
            "the same ids along its top and down its first column."
            + (f" Look at {quote(odd[-1])}." if odd else "")
        )


def _key(name: str) -> str:
    return canonical(name).casefold()


def _is_block(rows: Iterable[Row], width: int) -> bool:
    return all(len(row.cells) == width and not is_word(row.cells[1]) for row in rows)


def _are_titles(rows: Iterable[Row]) -> bool:
    return all(is_word(row.cells[0]) and not any(map(is_number, row.cells[1:2])) for row in rows)
