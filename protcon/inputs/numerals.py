"""Numbers as people write them: 1.5, 1,5, 1 234,5, −2, 1e-3, 1/3. Also dates and times."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from protcon.inputs.source import InputSource, quote
from protcon_core.arrays import Floats
from protcon_core.limits import MAX_DIM, MAX_MAGNITUDE, MAX_NUMBERS

Place = Callable[[int], InputSource]
"""Where the n-th of some cells or numbers stands."""

_GROUPING = ", \xa0\u202f\u2009'’"
_DIGITS = rf"\d+|[1-9]\d{{0,2}}(?:[{_GROUPING}]\d{{3}})+"
_UNSIGNED = rf"(?:(?:{_DIGITS})(?:[.．]\d*)?|[.．]\d+)(?:[eE][-+−]?\d+)?"
# This has a decimal point. A number with a decimal comma matches once its marks are swapped.
_NUMBER = re.compile(rf"[-+−–]?{_UNSIGNED}(?:/{_UNSIGNED})?")
_SWAPPED = str.maketrans(".,．", ",.!")
_PLAIN = str.maketrans("−–．", "--.", _GROUPING)
_BLANK = r"|[-?]|[-+]?nan|#?n/?a|#nv|<na>|null|none"
_FAILED = r"[-+]?(inf|infinity|∞)|#(div/0|name|value|ref|nu\w+)[!?]"
NO_READING = re.compile(rf"(?i){_BLANK}|unavailable|unknown")
"""What stands for a missing reading, in a cell that is known to be a reading's place."""
GAP = re.compile(rf"(?i){_BLANK}|{_FAILED}")
"""What stands for a missing or failed number in any cell, and so is never a name or a title.

`unavailable` and `unknown` are not among these, because an agent may be called so.
"""
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_DATE = r"\d{4}-\d\d|\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d\d){1,2}"
_NAMED_DATE = rf"(?:\d\d?[- ])?{_MONTH}[- ](?:\d\d?,? )?(?:\d\d){{1,2}}"
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m|z|utc|[-+]\d\d(?::?\d\d)?)?"
_TIME = re.compile(rf"(?i)(?:{_DATE}|{_NAMED_DATE})(?:[t ]{_CLOCK})?|{_CLOCK}")


def is_number(cell: str) -> bool:
    """With either decimal mark. Which one a file uses is for `parse_numbers` to settle."""
    return bool(_NUMBER.fullmatch(cell) or _NUMBER.fullmatch(cell.translate(_SWAPPED)))


def is_time(cell: str) -> bool:
    """A date, a time of day, or both. A plain number is never one."""
    return bool(_TIME.fullmatch(cell))


def is_word(cell: str) -> bool:
    """Text that is no number, no time and not the place of a missing number."""
    return not (is_number(cell) or GAP.fullmatch(cell) or is_time(cell))


def whole(cell: str) -> int | None:
    """The integer in 12, 12.0 or 1.2e+01, which is how numeric exports write ids."""
    if len(cell) > 40 or not is_number(cell):
        return None
    try:
        if cell.lstrip("+-").isdecimal():
            return int(cell)
        number = float(cell.replace(",", "."))
    except ValueError:
        return None
    return int(number) if number.is_integer() and abs(number) < 2**53 else None


def is_fraction(cell: str) -> bool:
    """A number that cannot be an id or a count."""
    return is_number(cell) and whole(cell) is None


def is_counter(cells: Sequence[str], starts: Sequence[int] = (0, 1)) -> bool:
    """0, 1, 2… or 1, 2, 3…, as pandas, R and spreadsheets label rows and columns."""
    first = whole(cells[0]) if cells else None
    return first in starts and all(whole(c) == n for n, c in enumerate(cells, first or 0))


def parse_numbers(cells: list[str], decimal: str | None, place: Place, unsure: str = ",") -> Floats:
    """All the numbers of one file, which share a decimal mark.

    The mark is the one that a cell proves, or else `decimal`, which is that option. With neither,
    it is the point, unless a number holds one of the `unsure` marks, which may stand for thousands.
    """
    text = "".join(cells)
    has_unsure_mark = any(mark in text for mark in unsure)
    if has_unsure_mark or decimal == "comma":
        decimal = _proven_mark(cells, text, place) or decimal
    if has_unsure_mark and decimal is None:
        _ask_for_mark(cells, unsure, place)
    plain = [cell.translate(_SWAPPED) for cell in cells] if decimal == "comma" else cells
    # Python's float is far faster than to_float, but would read 1_000, which is a name.
    try:
        numbers = np.fromiter(map(to_float if "_" in text else float, plain), np.float64)
    except ValueError:
        numbers = np.fromiter(map(to_float, plain), np.float64)
    check_numbers(numbers, place, cells)
    return numbers


def _proven_mark(cells: list[str], text: str, place: Place) -> str | None:
    """A cell that reads one way only, such as 0.5 or 1.234,5, proves the mark. 1,234 does not."""
    may_disagree = "." in text and "," in text
    proofs: dict[str, str] = {}
    for n, cell in enumerate(cells):
        with_point = bool(_NUMBER.fullmatch(cell))
        with_comma = bool(_NUMBER.fullmatch(cell.translate(_SWAPPED)))
        if with_point == with_comma:
            continue
        proofs.setdefault("point" if with_point else "comma", cell)
        if len(proofs) == 2:
            both = " and ".join(map(quote, proofs.values()))
            raise place(n).error(both, "have different decimal marks. Use one in the whole file.")
        if not may_disagree:
            break
    return next(iter(proofs), None)


def _ask_for_mark(cells: list[str], unsure: str, place: Place) -> None:
    for n, cell in enumerate(cells):
        if any(mark in cell for mark in unsure) and is_number(cell):
            doubt = f"the mark in {quote(cell)} may stand for decimals or for thousands"
            raise place(n).ask(doubt, "--decimal point", "--decimal comma")


def to_float(cell: str) -> float:
    """The number in a cell with a decimal point. NaN if it holds none, or divides by zero."""
    if not _NUMBER.fullmatch(cell):
        return math.nan
    top, _, bottom = cell.translate(_PLAIN).partition("/")
    divisor = float(bottom or 1)
    return float(top) / divisor if divisor else math.nan


def check_numbers(numbers: Floats, place: Place, cells: Sequence[str] = ()) -> None:
    """Refuses the first number that is not finite or is past the limit, as `cells` spells it."""
    usable = (numbers <= MAX_MAGNITUDE) & (numbers >= -MAX_MAGNITUDE)
    if usable.all():
        return
    n = int(np.argmin(usable))
    number = float(numbers.flat[n])
    if cells:
        shown = quote(cells[n]) if cells[n] else "an empty cell"
    else:
        shown = "NaN or null" if math.isnan(number) else str(number)
    if math.isfinite(number):
        raise place(n).error(shown, f"is past the limit of ±{MAX_MAGNITUDE:g}. Rescale it.")
    # No example would suit every file: its decimal mark or its sign might be refused in turn.
    raise place(n).error(shown, "is not a finite number. Write one, with no unit or other text.")


def check_size(source: InputSource, *shape: int) -> None:
    """For an array whose last axis holds an agent's coordinates."""
    if shape[-1] == 0:
        raise source.error("a value has no coordinates. Give it at least one number.")
    source.limit(shape[-1], MAX_DIM, "coordinates an agent")
    source.limit(math.prod(shape), MAX_NUMBERS, "numbers in all")
