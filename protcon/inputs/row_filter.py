"""What `--where` and `--gap` mean for one cell, in a file and in a stream alike."""

import unicodedata
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from functools import lru_cache

from protcon.inputs.columns import key
from protcon.inputs.numerals import is_number
from protcon.inputs.source import Hints


def conditions_of(hints: Hints) -> dict[str, tuple[str, ...]]:
    """Each column that `--where` names, with the values that it accepts.

    A row is read if, in every one of these columns, it has one of that column's values.
    """
    accepted: dict[str, tuple[str, ...]] = {}
    for condition in hints.where or ():
        column, _, value = condition.partition("=")
        column = column.strip()
        accepted[column] = (*accepted.get(column, ()), value.strip())
    return accepted


def cell_equals(cell: str, wanted: str) -> bool:
    """Whether a cell has the same text or the same number: exports write 7 as 7.0 or 7,0."""
    if cell == wanted:
        return True
    number = _exact_number(wanted)
    return number is not None and number == _exact_number(cell)


def is_near_miss(cell: str, accepted: Sequence[str]) -> bool:
    """`Temp.` for `temp`. It may be a slip or, as `MW` is beside `mW`, something else."""
    if is_number(cell) or cell in accepted:
        return False
    return _loosely(cell) in map(_loosely, accepted)


def _loosely(text: str) -> str:
    return key(unicodedata.normalize("NFKC", text).casefold()) or text


def is_gap_code(cell: str, hints: Hints) -> bool:
    """Whether `--gap` names this cell: a number by its value, and a word in any letter case."""
    if not hints.gap:
        return False
    words, numbers = _codes(hints.gap)
    return cell.casefold() in words or (bool(numbers) and _exact_number(cell) in numbers)


@lru_cache(maxsize=8)
def _codes(given: tuple[str, ...]) -> tuple[frozenset[str], frozenset[Decimal]]:
    numbers = [number for number in map(_exact_number, given) if number is not None]
    return frozenset(map(str.casefold, given)), frozenset(numbers)


def _exact_number(text: str) -> Decimal | None:
    """Not a float, in which long serial numbers would equal their neighbours."""
    if not is_number(text):
        return None
    try:
        return Decimal(text.replace("−", "-").replace("–", "-").replace(",", "."))
    except InvalidOperation:
        return None
