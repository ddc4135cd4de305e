"""The matrix L itself."""

from pathlib import Path

from protcon.inputs.hints import Hints
from protcon.inputs.json_text import is_json, parse_json
from protcon.inputs.matrix_market import is_matrix_market, parse_matrix_market
from protcon.inputs.names import check_agent_count
from protcon.inputs.numerals import check_numbers, whole
from protcon.inputs.sheet import Sheet, find_sheet
from protcon.inputs.table import split_table
from protcon.inputs.text import read_content
from protcon.inputs.value_objects import as_floats
from protcon_core.arrays import Floats
from protcon_core.errors import InputError
from protcon_core.limits import MAX_AGENTS


def read_matrix(path: Path, hints: Hints, notes: list[str]) -> Floats:
    """A square matrix of finite numbers. Whether it is stochastic is the planner's question."""
    source = str(path)
    content = read_content(path, hints, notes)
    if not isinstance(content, str):
        matrix = content
    elif is_matrix_market(content):
        matrix = parse_matrix_market(content, source)[0].toarray()
    elif is_json(content):
        matrix = as_floats(parse_json(content, source), source)
    else:
        table = split_table(content, source, hints, notes, MAX_AGENTS)
        matrix = _numbers(find_sheet(table, notes), notes)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        shape = " by ".join(map(str, matrix.shape)) or "a single number"
        raise InputError(
            f"{source} is not a square matrix: it is {shape}. Give one row and one column for each "
            "agent; a list of links goes to --graph."
        )
    size = len(matrix)
    check_agent_count(size, source)
    check_numbers(matrix, lambda n: f"{source}, row {n // size + 1}, column {n % size + 1}")
    return matrix


def _numbers(sheet: Sheet, notes: list[str]) -> Floats:
    source = sheet.table.source
    if len(sheet.body) == sheet.width + 1 and _counts(sheet.body[0].cells):
        sheet = Sheet(sheet.table, sheet.body[0], sheet.body[1:])
    check_agent_count(min(len(sheet.body), sheet.width), source)
    labelled = sheet.width == len(sheet.body) + 1 and (
        sheet.holds_words(0) or (sheet.header is not None and _counts(sheet.column(0)))
    )
    if labelled and sheet.header and sheet.holds_words(0):
        names = sheet.header.cells[1:]
        if names != sheet.column(0) and sorted(names) == sorted(sheet.column(0)):
            raise InputError(
                f"{source} lists its rows and its columns in different orders. Use one order."
            )
    if labelled or sheet.header:
        notes.append(f"{source}: its labels were skipped; the agents are numbered from 0.")
    return sheet.numbers(range(int(labelled), sheet.width), lambda _, n: f", column {n + 1}")


def _counts(cells: list[str]) -> bool:
    """0, 1, 2… or 1, 2, 3…, as pandas and spreadsheets label rows and columns."""
    numbers = [whole(cell) for cell in cells]
    return any(numbers == list(range(start, start + len(cells))) for start in (0, 1))
