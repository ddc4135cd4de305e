"""Finds where an edge list's links begin, and which column holds what."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from protcon.inputs.hints import Hints
from protcon.inputs.names import quote
from protcon.inputs.numerals import is_number, is_word
from protcon.inputs.sheet import usual_width
from protcon.inputs.table import Row, Table
from protcon_core.errors import InputError

_TOP = 50
_WEIGHT = "weights?|w|kappa"
_THING = "(?:node|bus|agent|vertex)?(?:id|name)?"
_PAIRS = [
    (f"{_THING}{a}{_THING}", f"{_THING}{b}{_THING}")
    for a, b in [
        ("(?:source|src)", "(?:target|tgt|dst|dest|destination)"),
        ("from", "to"),
        ("sender", "(?:receiver|listener|recipient)"),
        ("origin", "(?:dest|destination)"),
        ("start", "end"),
        ("f(?=bus)", "t(?=bus)"),
    ]
]
# These could as well be two agents' names, so they count only where no row uses them.
_NUMBERED = (r"(?:node|bus|agent|vertex|id)[1a]|[ui]", r"(?:node|bus|agent|vertex|id)[2b]|[vj]")


class Columns(NamedTuple):
    sender: int = 0
    listener: int = 1
    weight: int | None = 2
    kind: int | None = None
    titled: bool = False


def find_columns(table: Table, hints: Hints, notes: list[str]) -> tuple[Columns, list[Row]]:
    """The columns and the rows of links. A row that shares an agent with another is a link."""
    rows = table.rows
    for n, row in enumerate(rows[:_TOP]):
        columns = _titled(row, _PAIRS)
        if columns is None or (hints.header is False and len(rows) == 1):
            continue
        ends = columns.sender, columns.listener
        names = {row.cells[end] for end in ends}
        others = [other for other in rows if other.cells != row.cells]
        if n < len(rows) - 1 and any(
            names.intersection(o.cells[:2]) for o in others if len(o.cells) == len(row.cells)
        ):
            continue
        # Files joined end to end repeat their header.
        body = [other for other in rows[n + 1 :] if other.cells != row.cells]
        if not body:
            raise InputError(f"{table.source} has a header and no links. Check how it was saved.")
        units = [body.pop(0)] if _starts_with_units(body, ends) else []
        table.note_skipped([*rows[:n], *units], "a title", notes)
        return columns, body
    start = _first_link(table, hints)
    above, body = rows[:start], rows[start:]
    header = above[-1] if above and len(above[-1].cells) == usual_width(body) > 1 else None
    table.note_skipped(above[:-1] if header else above, "a title", notes)
    if header is None:
        return Columns(), body
    if columns := _titled(header, [_NUMBERED]):
        return columns, body
    titles = _titles(header)
    if {"source", "target"}.intersection(titles[:2]) and {"type", "weight"}.intersection(
        titles[:2]
    ):
        raise InputError(f"{table.at(header)} lacks a Source or a Target column. Add it.")
    table.note_skipped([header], "the header; links run from column 1 to column 2", notes)
    return Columns(weight=_find(titles, _WEIGHT), titled=True), body


def _starts_with_units(body: Sequence[Row], ends: Sequence[int]) -> bool:
    """A row with no number above rows that have some, which shares no agent with them."""
    first = body[0].cells
    if len(body) < 2 or any(map(is_number, first)) or not any(map(is_number, body[1].cells)):
        return False
    named = {first[end] for end in ends if end < len(first)} - {""}
    return all(named.isdisjoint(row.cells) for row in body[1:])


def _titles(row: Row) -> list[str]:
    return [re.sub(r"[\W_]", "", cell.lower()) for cell in row.cells[:200]]


def _find(titles: Sequence[str], pattern: str) -> int | None:
    return next((n for n, title in enumerate(titles) if re.fullmatch(pattern, title)), None)


def _titled(row: Row, pairs: Sequence[tuple[str, str]]) -> Columns | None:
    titles = _titles(row)
    for first, second in pairs:
        sender, listener = _find(titles, first), _find(titles, second)
        if sender is not None and listener is not None:
            weight = _find(titles, _WEIGHT)
            return Columns(sender, listener, weight, _find(titles, "type"), titled=True)
    return None


def _is_numbered(row: Row) -> bool:
    return len(row.cells) > 1 and all(map(is_number, row.cells[:2]))


def _first_link(table: Table, hints: Hints) -> int:
    rows = table.rows
    width = usual_width(rows)
    last_use = {cell: n for n, row in enumerate(rows) for cell in row.cells[:2]}
    lower = rows[len(rows) // 2 :][:1000]
    numbered = 2 * sum(map(_is_numbered, lower)) > len(lower)
    for n, row in enumerate(rows[: min(_TOP, len(rows) - 1)]):
        cells = row.cells
        if (
            len(cells) == 1
            and width > 1
            and (is_word(cells[0]) or last_use[cells[0]] == n or n == 0)
        ):
            continue
        if _is_size_line(row, rows[n + 1 :]):
            return n + _ask(table, row, hints, "the counts of agents and links")
        words = [cell for cell in cells[:2] if is_word(cell)]
        if numbered and words and all(last_use[word] == n for word in words):
            # `Graph 1` may be a title, or the link of the one agent that has a name.
            headed = any(_is_wordy(below, width) for below in rows[n + 1 : n + 6])
            if (
                len(words) == 1
                and len(cells) == width
                and not headed
                and any(map(is_number, cells[:2]))
            ):
                return n + _ask(table, row, hints, "a title")
            continue
        if _is_numbered(row) or any(last_use[cell] > n for cell in cells[:2] if cell):
            return n
        if numbered or len(cells) != width or _titled(row, [_NUMBERED]):
            continue
        # A word above a column of weights is a title.
        if any(
            is_word(a) and is_number(b) for a, b in zip(cells[2:], rows[-1].cells[2:], strict=False)
        ):
            continue
        if any(map(is_number, cells[2:])):
            return n
        return n + _ask(table, row, hints, "a header")
    return min(_TOP, len(rows) - 1)


def _is_wordy(row: Row, width: int) -> bool:
    return len(row.cells) == width and all(map(is_word, row.cells))


def _is_size_line(row: Row, rest: Sequence[Row]) -> bool:
    if len(rest) < 2 or len(row.cells) != 2 or row.cells[1] != str(len(rest)):
        return False
    return row.cells[0] == str(len({cell for other in rest for cell in other.cells[:2]}))


def _ask(table: Table, row: Row, hints: Hints, other: str) -> bool:
    if hints.header is None:
        raise InputError(
            f"{table.at(row)}: {quote(' '.join(row.cells))} may be {other} or a link. "
            "Use --header to skip it, or --no-header to keep it."
        )
    return hints.header
