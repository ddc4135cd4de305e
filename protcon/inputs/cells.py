"""Rows of cells: from text, whatever separates them, or from values in memory."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from protcon.inputs.numerals import GAP, is_counter, is_number
from protcon.inputs.source import InputSource
from protcon.inputs.table import SPACE, Row, Table
from protcon_core.words import counted

_QUOTED = re.compile(r'"[^"]*"')
_CELL = re.compile(r'"((?:[^"]|"")*)"(?=[ \t]|$)|([^ \t]+)')
_TUPLE = re.compile(r"(?<![^\s,;])\([^(),\n]+, [^()\n]*\)(?![^\s,;])")
_GROUPED = re.compile(r"\d[\xa0\u202f\u2009]\d{3}(?!\d)")
# A comma that lacks a digit beside it separates, and 1,234.5 alone on a line is an id and a value.
_PLAIN_COMMA = re.compile(r"(?<!\d),|,(?!\d)|^\s*\S*,\S*[.,]\S*\s*$")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}( \d{3})+([.,]\d+)?")


def table_of(
    source: InputSource, rows: Iterable[Any], titles: Any = None, index: Any = None
) -> Table:
    """Numbers are written with all their digits. `index` becomes a first column with no title."""
    if index is not None:
        titles, rows = ["", *titles], ([i, *row] for i, row in zip(index, rows, strict=True))
    cells = (["" if v is None else str(v).strip() for v in row] for row in [titles or (), *rows])
    header, *body = (Row(n, row) for n, row in enumerate(cells))
    return _table(source, body, None if titles is None else header).told(decimal="point")


def split_text(text: str, source: InputSource, most_rows: int) -> Table:
    # There is room for titles, and for a comment or a blank line after each row.
    source.limit((text.count("\n") - 10_000) // 2, most_rows, "rows")
    if "(" in text and '"' not in text:
        # networkx writes a grid's node as (0, 1), with no quotes.
        text = _TUPLE.sub(r'"\g<0>"', text)
    lines, comments, among = dict[int, str](), list[str](), list[int]()
    for number, line in enumerate(text.split("\n"), 1):
        bare = line.strip()
        # A spreadsheet's #N/A is a missing number, not a comment.
        if bare.startswith(("#", "%", "//")) and not GAP.fullmatch(re.split(r"[\s,;|]", bare)[0]):
            among.append(number) if lines else comments.append(bare.lstrip("#%/ \t"))
        elif bare.strip(",;|\t "):
            lines[number] = line
    if among:
        skipped = counted(len(among), "comment")
        source.note(f"skipped {skipped} among the rows, from line {among[0]}.")
    table = _split(lines, source)
    # A spreadsheet that missed the separator saves each whole line as one cell.
    if (table.separator != SPACE or '"' in text) and all(len(c) == 1 for _, c in table.body):
        last = [cells[0] for _, cells in table.body[-60:]]
        if 2 * sum(bool(re.search(r"[ \t,;|]", c)) and not is_number(c) for c in last) > len(last):
            table = _split({n: cells[0].strip("()") for n, cells in table.body}, source)
    # Bare commas between cells show that they are not decimal marks, whatever other files use.
    bare_commas = table.separator == "," and '"' not in text and not table.comma_in_doubt
    return replace(table.told(decimal="point") if bare_commas else table, comments=comments)


def _split(lines: dict[int, str], source: InputSource) -> Table:
    texts, text = list(lines.values()), "".join(lines.values())
    # Excel writes the separator on a line of its own.
    if texts and (told := re.fullmatch(r'(?i)"?sep=(.)"?[,;\t]*', texts[0])):
        lines, separator, doubt = dict(list(lines.items())[1:]), told[1], False
    else:
        separator, doubt = _separator(texts, source.hints.decimal) if texts else (SPACE, False)
    if spaced := separator == SPACE:
        careful = '"' in text or (not text.isascii() and _GROUPED.search(text))
        rows = [Row(n, _spaced(line.rstrip("; \t"), bool(careful))) for n, line in lines.items()]
    elif '"' in text:
        rows = list(_quoted(lines, separator, source))
    else:
        rows = [Row(n, [*map(str.strip, line.split(separator))]) for n, line in lines.items()]
    # pandas prints titles two spaces apart, R quotes them, and neither has one for the index.
    if spaced and rows[1:] and texts[0].startswith(('"', "  ")):
        titles = rows[0].cells if '"' in texts[0] else re.split(" {2,}", texts[0].strip())
        if len(titles) + 1 == len(rows[1].cells) and is_counter([c[0] for _, c in rows[1:] if c]):
            rows[0].cells[:] = ["", *titles]
    return replace(_table(source, rows), separator=separator, comma_in_doubt=doubt)


def _separator(lines: Sequence[str], decimal: str | None) -> tuple[str, bool]:
    """The separator, and whether it is a comma that may be a decimal mark, as in `4,5`."""
    # The lower half of the file decides, because titles and headers stand at the top.
    lower = lines[len(lines) // 2 :]
    sample, first = [_shortened(line) for line in lower[:: len(lower) // 60 + 1]], lines[0]

    def merit(separator: str) -> tuple[int, bool]:
        cells = (cell.strip() for line in sample for cell in line.split(separator))
        return sum(len(cell) for cell in cells if is_number(cell)), separator in first

    even_commas = len({line.count(",") for line in [_shortened(first), *sample]}) == 1
    for separator in (s for s in "\t;|," if 2 * sum(s in line for line in sample) >= len(sample)):
        if separator == ",":
            return _comma_or_space(sample, lines, decimal)
        only_aligns = separator == "\t" and _tabs_only_align(sample, lines)
        # MATLAB ends each row with a semicolon.
        only_ends = separator == ";" and not any(";" in line.rstrip("; ") for line in sample)
        within_cells = even_commas and "," in first and merit(",") > merit(separator)
        if not (only_aligns or only_ends or within_cells):
            return separator, False
    return SPACE, False


def _shortened(line: str) -> str:
    cut = re.sub(r"(?<=[\s,;])[^\s,;]*$", "0", line[:4000]) if len(line) > 4000 else line
    return _QUOTED.sub("q", cut)


def _tabs_only_align(sample: Sequence[str], lines: Sequence[str]) -> bool:
    """Whether tabs are mere white space: mixed with spaces, or repeated to line columns up."""
    cells = (cell.strip() for line in sample for cell in line.split("\t"))
    spaced = (cell for cell in cells if " " in cell and not _THOUSANDS.fullmatch(cell))
    mixed = any(all(map(is_number, cell.split())) for cell in spaced)
    # Every line of a short file; for a long one, lines from all but its titles.
    spread = lines[len(lines) // 8 :: len(lines) // 200 + 1]
    some = [_QUOTED.sub("q", line).split(" # ")[0] for line in spread if len(line) < 4000]
    uneven = all(len({trim(line).count("\t") for line in some}) > 1 for trim in (str, str.rstrip))
    aligned = uneven and len({len(line.split()) for line in some}) == 1
    return mixed or aligned or not any("\t" in line.strip() for line in sample)


def _comma_or_space(sample: list[str], lines: Sequence[str], mark: str | None) -> tuple[str, bool]:
    def may_be_numbers(line: str) -> bool:
        numbers = all(is_number(cell) for cell in re.split(r"[ \t]+", line) if "," in cell)
        return numbers and not _PLAIN_COMMA.search(line)

    if not all(map(may_be_numbers, sample)):
        return ",", False
    above = next((line for line in lines[:1000] if not may_be_numbers(_shortened(line))), "")
    rows = [re.split(r"[ \t]+", line.strip()) for line in sample]
    if all(len(row) == 1 for row in rows):
        # A title may hold a comma too, but a header holds just the one.
        return ",", above.count(",") != 1
    # In `robot 1,5` the space is part of a name.
    named = all(len(row) == 2 and not is_number(row[0]) and "," in row[1] for row in rows)
    if named and (above or mark == "point" or len({x.split()[0] for x in lines}) < len(lines)):
        return ",", False
    return SPACE, False


def _spaced(line: str, careful: bool) -> list[str]:
    found = _CELL.findall(line) if careful else ()
    cells = [(inner.replace('""', '"') or bare).strip() for inner, bare in found] or line.split()
    return cells[: cells.index("#")] if "#" in cells else cells


def _quoted(lines: dict[int, str], separator: str, source: InputSource) -> Iterator[Row]:
    padding, numbers, start = re.compile(rf'" +(?={re.escape(separator)}|$)'), list(lines), 0
    tidy = (padding.sub('"', line) + "\n" for line in lines.values())
    try:
        # Strict, or a quote left open would swallow the rest of the file.
        reader = csv.reader(tidy, delimiter=separator, skipinitialspace=True, strict=True)
        for cells in reader:
            yield Row(numbers[start], [cell.strip() for cell in cells])
            start = reader.line_num
    except (csv.Error, ValueError):
        fault = 'a quoted cell is not closed where it ends. Close it; inside it, write a " as "".'
        raise source.at(f"line {numbers[start]}").error(fault) from None


def _table(source: InputSource, rows: list[Row], header: Row | None = None) -> Table:
    for _, cells in rows:
        while cells and not cells[-1]:
            cells.pop()
    if not (rows := [row for row in rows if row.cells]):
        raise source.error("it is empty, or holds only comments. Check how it was saved.")
    # A table need not start in a spreadsheet's first column.
    if len(rows) > 1 and not header and not any(row.cells[0] for row in rows):
        margin = min(next(n for n, cell in enumerate(row.cells) if cell) for row in rows)
        rows = [Row(line, cells[margin:]) for line, cells in rows]
    return Table(source.name, source.hints, source.notes, body=rows, header=header)
