"""From text to rows of cells: comments are set aside, and lines are split at their separator."""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace

from protcon.inputs.cells import trimmed_table
from protcon.inputs.formats.separators import find_separator
from protcon.inputs.numerals import GAP, is_counter, is_number
from protcon.inputs.source import InputSource
from protcon.inputs.table import SPACE, Row, Table
from protcon_core.words import counted

_Lines = dict[int, str]
"""Lines by their numbers in the file."""

_COMMENT_MARKS = ("#", "%", "//")
_DECLARED_SEPARATOR = re.compile(r'(?i)"?sep=(.)"?[,;\t]*')
_TUPLE = re.compile(r"(?<![^\s,;])\([^(),\n]+, [^()\n]*\)(?![^\s,;])")
_QUOTED_OR_BARE = re.compile(r'"((?:[^"]|"")*)"(?=[ \t]|$)|([^ \t]+)')
_GROUPED_DIGITS = re.compile(r"\d[\xa0\u202f\u2009]\d{3}(?!\d)")


def split_text(text: str, source: InputSource, most_rows: int) -> Table:
    """A table whose body is the whole file, header included."""
    # There is room for titles, and for a comment or a blank line after each row.
    source.limit((text.count("\n") - 10_000) // 2, most_rows, "rows")
    text = _with_tuples_quoted(text)
    has_quotes = '"' in text
    lines, comments = _set_comments_aside(text, source)
    table = _split(lines, source)
    if _has_a_line_in_each_cell(table, has_quotes):
        table = _split({line: cells[0].strip("()") for line, cells in table.body}, source)
    # Bare commas between cells show that they are not decimal marks, whatever other files use.
    if table.separator == "," and not has_quotes and not table.comma_in_doubt:
        table = table.told(decimal="point")
    return replace(table, comments=comments)


def _with_tuples_quoted(text: str) -> str:
    """networkx writes a grid's node as (0, 1), with no quotes. That is one cell."""
    if "(" in text and '"' not in text:
        return _TUPLE.sub(r'"\g<0>"', text)
    return text


def _set_comments_aside(text: str, source: InputSource) -> tuple[_Lines, list[str]]:
    """The lines that hold cells, and the comments above them. Later comments get a note."""
    lines: _Lines = {}
    above = []
    among = []
    for number, line in enumerate(text.split("\n"), 1):
        bare = line.strip()
        if bare.startswith(_COMMENT_MARKS) and not _starts_with_gap(bare):
            if lines:
                among.append(number)
            else:
                above.append(bare.lstrip("#%/ \t"))
        elif bare.strip(",;|\t "):
            lines[number] = line
    if among:
        skipped = counted(len(among), "comment")
        source.note(f"skipped {skipped} among the rows, from line {among[0]}.")
    return lines, above


def _starts_with_gap(line: str) -> bool:
    """A spreadsheet's #N/A is a missing number, and no comment."""
    return bool(GAP.fullmatch(re.split(r"[\s,;|]", line)[0]))


def _has_a_line_in_each_cell(table: Table, has_quotes: bool) -> bool:
    """A spreadsheet that missed the separator saves each whole line as one cell."""
    if table.separator == SPACE and not has_quotes:
        return False
    if any(len(row.cells) > 1 for row in table.body):
        return False
    last = [row.cells[0] for row in table.body[-60:]]
    divisible = [cell for cell in last if re.search(r"[ \t,;|]", cell) and not is_number(cell)]
    return 2 * len(divisible) > len(last)


def _split(lines: _Lines, source: InputSource) -> Table:
    texts = list(lines.values())
    # Excel may write the separator on a first line of its own, as sep=;
    declared = _DECLARED_SEPARATOR.fullmatch(texts[0]) if texts else None
    if declared:
        separator = declared[1]
        in_doubt = False
        lines = dict(list(lines.items())[1:])
    else:
        separator, in_doubt = find_separator(texts, source.hints.decimal)
    if separator == SPACE:
        rows = _split_at_spaces(lines)
    elif any('"' in line for line in texts):
        rows = list(_split_with_quotes(lines, separator, source))
    else:
        rows = [Row(n, [*map(str.strip, line.split(separator))]) for n, line in lines.items()]
    return replace(trimmed_table(source, rows), separator=separator, comma_in_doubt=in_doubt)


def _split_at_spaces(lines: _Lines) -> list[Row]:
    """A semicolon may end a line, and a lone # starts a comment."""
    text = "".join(lines.values())
    # str.split is far faster, but would break a quoted cell, or 1 234 with a no-break space.
    delicate = '"' in text or (not text.isascii() and _GROUPED_DIGITS.search(text))
    split = _quoted_words if delicate else str.split
    rows = []
    for number, line in lines.items():
        cells = split(line.rstrip("; \t"))
        rows.append(Row(number, cells[: cells.index("#")] if "#" in cells else cells))
    if len(rows) > 1:
        _title_printed_index(lines[rows[0].line], rows)
    return rows


def _quoted_words(line: str) -> list[str]:
    found = _QUOTED_OR_BARE.findall(line)
    return [(quoted.replace('""', '"') or bare).strip() for quoted, bare in found]


def _title_printed_index(first_line: str, rows: list[Row]) -> None:
    """Gives an empty title to the row numbers of a table that pandas or R has printed.

    pandas indents its titles and prints them two spaces apart, and R quotes them.
    """
    if not first_line.startswith(('"', "  ")):
        return
    top, *body = rows
    titles = top.cells if '"' in first_line else re.split(" {2,}", first_line.strip())
    one_short = len(titles) + 1 == len(body[0].cells)
    if one_short and is_counter([row.cells[0] for row in body if row.cells]):
        rows[0] = Row(top.line, ["", *titles])


def _split_with_quotes(lines: _Lines, separator: str, source: InputSource) -> Iterator[Row]:
    """A quoted cell may hold separators and line breaks, and have spaces around it."""
    padding = re.compile(rf'" +(?={re.escape(separator)}|$)')
    tidy = (padding.sub('"', line) + "\n" for line in lines.values())
    numbers = list(lines)
    done = 0
    try:
        # Strict, or a quote left open would swallow the rest of the file.
        reader = csv.reader(tidy, delimiter=separator, skipinitialspace=True, strict=True)
        for cells in reader:
            yield Row(numbers[done], [cell.strip() for cell in cells])
            done = reader.line_num
    except (csv.Error, ValueError):
        fault = 'a quoted cell is not closed where it ends. Close it; inside it, write a " as "".'
        raise source.at(f"line {numbers[done]}").error(fault) from None
