"""The numbers of one reading, and the text of `--value`."""

from protcon.inputs.columns import pick_columns
from protcon.inputs.numerals import check_size, parse_numbers
from protcon.inputs.row_filter import is_gap_code
from protcon.inputs.source import Hints, InputSource, quote
from protcon.inputs.stream.fields import split_row
from protcon_core.arrays import Floats

_SWAPPED_MARKS = str.maketrans(".,", ",.")


def parse_value(text: str, hints: Hints = Hints()) -> Floats:  # noqa: B008 (it is frozen)
    """`1.5,-2`, as typed."""
    where = InputSource("--value")
    row = split_row(text.strip(), hints.decimal, where)
    cells = row.cells
    if hints.columns:
        untitled = [""] * len(cells)
        cells = [cells[n] for n in pick_columns(hints.columns, untitled, "--columns", where)]
    for cell in cells:
        if is_gap_code(cell, hints):
            raise where.error(f"--gap names {quote(cell)}. Give a reading.")
    return numbers_in(cells, row.decimal, where)


def numbers_in(cells: list[str], decimal: str | None, where: InputSource) -> Floats:
    """With no `decimal`, a comma within a cell is a decimal mark, as a point is."""
    if decimal is None:
        cells = [_with_decimal_point(cell) for cell in cells]
    check_size(where, len(cells))
    return parse_numbers(cells, decimal or "point", lambda n: where.at(f"coordinate {n + 1}"))


def _with_decimal_point(cell: str) -> str:
    """Of two marks, as in `1.022,5` and `1,022.5`, the last is the decimal one."""
    if cell.rfind(",") > cell.rfind("."):
        return cell.translate(_SWAPPED_MARKS)
    return cell
