"""Numbers as people write them: 1.5, 1,5, 1 234,5, −2, 1e-3, 1/3. Also dates and times."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress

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
_SWAPPED, _PLAIN = str.maketrans(".,．", ",.!"), str.maketrans("−–．", "--.", _GROUPING)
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
    return bool(_NUMBER.fullmatch(cell) or _NUMBER.fullmatch(cell.translate(_SWAPPED)))


def is_time(cell: str) -> bool:
    return bool(_TIME.fullmatch(cell))


def is_word(cell: str) -> bool:
    """Text that is no number, no time and not the place of a missing number."""
    return not (is_number(cell) or GAP.fullmatch(cell) or is_time(cell))


def whole(cell: str) -> int | None:
    """The integer in 12, 12.0 or 1.2e+01, which is how numeric exports write ids."""
    if len(cell) > 40 or not is_number(cell):
        return None
    with suppress(ValueError):
        if cell.lstrip("+-").isdecimal():
            return int(cell)
        if (number := float(cell.replace(",", "."))).is_integer() and abs(number) < 2**53:
            return int(number)
    return None


def is_fraction(cell: str) -> bool:
    """A number that cannot be an id or a count."""
    return is_number(cell) and whole(cell) is None


def is_counter(cells: Sequence[str], starts: Sequence[int] = (0, 1)) -> bool:
    """0, 1, 2… or 1, 2, 3…, as pandas, R and spreadsheets label rows and columns."""
    first = whole(cells[0]) if cells else None
    return first in starts and all(whole(c) == n for n, c in enumerate(cells, first or 0))


def parse_numbers(cells: list[str], decimal: str | None, place: Place, unsure: str = ",") -> Floats:
    """All the numbers of one file, which share a decimal mark. `unsure` marks may be thousands'."""
    marks = set(filter("".join(cells).__contains__, ".,_"))
    proof: dict[str, str] = {}
    # A cell that reads one way only decides; 1,234 decides nothing.
    for n, cell in enumerate(cells if decimal == "comma" or marks.intersection(unsure) else ()):
        point, comma = (bool(_NUMBER.fullmatch(way)) for way in (cell, cell.translate(_SWAPPED)))
        if point != comma:
            proof.setdefault("comma" if comma else "point", quote(cell))
        if len(proof) == 2:
            raise place(n).error(" and ".join(proof.values()), "have different decimal marks.")
        if proof and len(marks) == 1:
            break
    if (decimal := next(iter(proof), decimal)) is None and marks.intersection(unsure):
        for n in (n for n, cell in enumerate(cells) if {*unsure} & {*cell} and is_number(cell)):
            doubt = f"the mark in {quote(cells[n])} may stand for decimals or for thousands"
            raise place(n).ask(doubt, "--decimal point", "--decimal comma")
    plain = [cell.translate(_SWAPPED) for cell in cells] if decimal == "comma" else cells
    try:
        numbers = np.fromiter(map(to_float if "_" in marks else float, plain), np.float64)
    except ValueError:
        numbers = np.fromiter(map(to_float, plain), np.float64)
    check_numbers(numbers, place, cells)
    return numbers


def to_float(cell: str) -> float:
    top, _, bottom = cell.translate(_PLAIN).partition("/")
    divisor = float(bottom or 1) if _NUMBER.fullmatch(cell) else 0
    return float(top) / divisor if divisor else math.nan


def parse_value(text: str, where: str = "--value") -> Floats:
    """`1.5,-2`, typed or from a logger. A comma separates coordinates, unless semicolons do."""
    bare = text.strip("\ufeff\0 \t\r\n").removeprefix("[").removesuffix("]").strip()
    bare = bare[:-1].rstrip() if bare.endswith((",", ";")) else bare
    separator = r"\s*;\s*" if ";" in bare else r"\s*,\s*|\s+"
    cells = [cell.replace(",", ".") for cell in re.split(separator, bare)]
    check_size(InputSource(where), len(cells))
    return parse_numbers(cells, "point", lambda n: InputSource(f"{where}, coordinate {n + 1}"))


def check_numbers(numbers: Floats, place: Place, cells: Sequence[str] = ()) -> None:
    """Refuses the first number that is not finite or is past the limit."""
    if not (usable := (numbers <= MAX_MAGNITUDE) & (numbers >= -MAX_MAGNITUDE)).all():
        number = float(numbers.flat[n := int(np.argmin(usable))])
        shown = "NaN or null" if math.isnan(number) else str(number)
        shown = shown if not cells else quote(cells[n]) if cells[n] else "an empty cell"
        past = math.isfinite(number) and f"is past the limit of ±{MAX_MAGNITUDE:g}. Rescale it."
        raise place(n).error(shown, past or "is not a finite number. Write one, such as -1234.5.")


def check_size(source: InputSource, *shape: int) -> None:
    if shape[-1] == 0:
        raise source.error("a value has no coordinates. Give it at least one number.")
    source.limit(shape[-1], MAX_DIM, "coordinates an agent")
    source.limit(math.prod(shape), MAX_NUMBERS, "numbers in all")
