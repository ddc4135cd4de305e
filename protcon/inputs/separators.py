"""Finds what separates the cells of a table."""

import re
from collections.abc import Sequence

from protcon.inputs.numerals import is_number

SPACE = " "
_QUOTED = re.compile(r'"[^"]*"')
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}( \d{3})+([.,]\d+)?")
_DECIMAL_COMMA = re.compile(r"[-+−]?(\d+|[1-9]\d{0,2}([.\xa0\u202f]\d{3})+),\d+([eE][-+]?\d+)?")


def find_separator(lines: Sequence[str], decimal: str | None) -> tuple[str, bool]:
    """The separator, and whether it is a comma that may be a decimal mark, as in `4,5`.

    The lower half of the file decides, because titles and headers stand at the top.
    """
    lower = lines[len(lines) // 2 :]
    sample = [_shortened(line) for line in lower[:: len(lower) // 60 + 1]]
    for separator in "\t;|,":
        if 2 * sum(separator in line for line in sample) < len(sample):
            continue
        if separator == "\t" and _tabs_only_align(sample, lines):
            continue
        # MATLAB ends each row with a semicolon.
        if separator == ";" and not any(";" in line.rstrip("; ") for line in sample):
            continue
        return _comma_or_space(sample, lines, decimal) if separator == "," else (separator, False)
    return SPACE, False


def _shortened(line: str) -> str:
    if len(line) > 4000:
        line = re.sub(r"(?<=[\s,;])[^\s,;]*$", "0", line[:4000])
    return _QUOTED.sub("q", line)


def _tabs_only_align(sample: Sequence[str], lines: Sequence[str]) -> bool:
    """Whether tabs are mere white space: mixed with spaces, or repeated to line columns up."""
    rows = [[cell.strip() for cell in line.rstrip().split("\t")] for line in sample]
    if all(len([cell for cell in row if cell]) < 2 for row in rows):
        return True
    for cell in (cell for row in rows for cell in row if " " in cell):
        if all(map(is_number, cell.split())) and not _THOUSANDS.fullmatch(cell):
            return True
    # Every line of a short file; for a long one, lines from all but its titles.
    spread = lines[len(lines) // 8 :: len(lines) // 200 + 1]
    some = [_QUOTED.sub("q", line).split(" # ")[0].rstrip() for line in spread if len(line) < 4000]
    uneven = len({line.count("\t") for line in some}) > 1
    return uneven and len({len(line.split()) for line in some}) == 1


def _comma_or_space(
    sample: Sequence[str], lines: Sequence[str], decimal: str | None
) -> tuple[str, bool]:
    if not all(_commas_may_be_decimal(line) for line in sample):
        return ",", False
    top = lines[:1000]
    above = next((line for line in top if not _commas_may_be_decimal(_shortened(line))), None)
    rows = [re.split(r"[ \t]+", line.strip()) for line in sample]
    if all(len(row) == 1 for row in rows):
        # A title may hold a comma too, but a header holds just the one.
        return ",", above is None or above.count(",") != 1
    # In `robot 1,5` the space is part of a name.
    if all(len(row) == 2 and not is_number(row[0]) and "," in row[1] for row in rows):
        firsts = [line.split()[0] for line in lines]
        if above is not None or decimal == "point" or len(set(firsts)) < len(firsts):
            return ",", False
    return SPACE, False


def _commas_may_be_decimal(line: str) -> bool:
    return all(_DECIMAL_COMMA.fullmatch(cell) for cell in re.split(r"[ \t]+", line) if "," in cell)
