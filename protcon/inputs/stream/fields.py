"""Splits one line into cells: a JSON object, pairs such as `temp=21.5`, or a plain row.

Any of the three may follow a time, which becomes the first cell.
"""

import csv
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from protcon.inputs.source import InputSource, quote

SPACE = " "
TIME_TITLE = "time"
TOPIC_TITLE = "topic"

_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}|[A-Z][a-z]{2} +\d\d?(?= \d\d:)"
# After a space only four digits are a zone: in `08:00:00 -12` the last number is a reading.
_ZONE = r" ?(?:[AP]M|UTC|Z)|[-+]\d\d(?::?\d\d)?| \+\d{4}| -0\d{3}"
_CLOCK = rf"\d\d?:\d\d(?::\d\d(?:\.\d+|,\d{{3}}(?=[ \]]))?)?(?:{_ZONE}){{0,2}}"
_MOMENT = rf"(?:{_DATE})(?:[T ]{_CLOCK})?|{_CLOCK}"
_UNIX_TIME = r"\d{10}(?:\d{3}){0,3}(?:\.\d+)?"
_BRACKETED_TIME = re.compile(rf"\[ *({_MOMENT}|\d+(?:\.\d+)?) *\]\s*(?:->|:)?\s*(?=\S)")
_DATE_OR_CLOCK = re.compile(rf"({_MOMENT})(?:\s*(?:->|[,;|])|:?\s|$)\s*")
_UNIX_PREFIX = re.compile(
    rf"({_UNIX_TIME})(?:\s*(?:->|:)\s*|[\s,;]+(?=\{{|[^\W\d][^\s,;]{{0,200}}[=:]))"
)
"""Before a plain row, a Unix time is just its first cell."""
_UNIX_BEFORE_DECIMAL_COMMA = re.compile(rf"({_UNIX_TIME}),(?=[^\s;]+$)")

_NAME = r"[^\W\d][^\s,;=:]{0,200}(?: [(\[][^\s,;=:]{0,20}[)\]])?"
_HAS_PAIR = re.compile(rf"(?:^|[\s,;]){_NAME} *[=:]")
_TOPIC = re.compile(r"([^\s{]{1,200}) +(?=\{)")
"""What `mosquitto_sub -v` prints before each message."""
_PART_OF_JSON = re.compile(r'"[^"]{0,200}" *:.*|[\[\]{}],?')
_ONLY_NUMBERS = re.compile(r"[-+−–\d\s.,eE]*")
_LONGEST_START = 200


@dataclass(frozen=True)
class LineFields:
    cells: list[str]
    names: list[str] | None = None
    """One for each cell, if the line names its own."""
    separator: str = ""
    """That of a plain row of several cells."""
    decimal: str | None = "point"
    """The numbers' decimal mark, or None if each may have either."""
    starts_with_time: bool = False
    last_separator: str = ""
    """One that ends the row. It may be a habit of the logger, or stand before an empty cell."""


def split_line(text: str, decimal: str | None, where: InputSource) -> LineFields:
    """`decimal` is the option `--decimal`."""
    time = _leading_time(text, decimal)
    if time is None:
        return _split_untimed(text, decimal, "", where)
    between = text[time.end(1) : time.end()]
    separator = next((mark for mark in ";|,\t" if mark in between), SPACE)
    fields = _split_untimed(text[time.end() :], decimal, separator, where)
    return replace(_with_first_cell(fields, TIME_TITLE, time[1]), starts_with_time=True)


def split_row(text: str, decimal: str | None, where: InputSource, known: str = "") -> LineFields:
    """`known` is the separator that stood after a time, before this rest of the row."""
    bare = text.removeprefix("[").removesuffix("]").strip() if text.startswith("[") else text
    last = bare[-1] if bare.endswith((",", ";")) else ""
    bare = bare.removesuffix(last).rstrip()
    separator = _separator(bare, decimal, known)
    cells = _cells(bare, separator, where)
    # A semicolon or a bar leaves the comma free to be a decimal mark.
    mark = decimal if separator in ";|" else decimal or "point"
    return LineFields(cells, None, separator if cells[1:] else known, mark, last_separator=last)


def _leading_time(text: str, decimal: str | None) -> re.Match[str] | None:
    patterns = [_BRACKETED_TIME, _DATE_OR_CLOCK, _UNIX_PREFIX]
    if decimal == "comma":
        patterns.append(_UNIX_BEFORE_DECIMAL_COMMA)
    return next(filter(None, (pattern.match(text) for pattern in patterns)), None)


def _split_untimed(text: str, decimal: str | None, known: str, where: InputSource) -> LineFields:
    if _PART_OF_JSON.fullmatch(text):
        raise where.error("it is part of a JSON text. Print one object a line, as jq -c does.")
    if text.startswith("{"):
        return _json_fields(text, where)
    if topic := _TOPIC.match(text):
        return _with_first_cell(_json_fields(text[topic.end() :], where), TOPIC_TITLE, topic[1])
    if _HAS_PAIR.search(text[:_LONGEST_START]) and not text.startswith('"'):
        return _pairs(text, decimal, where)
    return split_row(text, decimal, where, known)


def _with_first_cell(fields: LineFields, name: str, cell: str) -> LineFields:
    names = None if fields.names is None else [name, *fields.names]
    return replace(fields, cells=[cell, *fields.cells], names=names)


def _separator(row: str, decimal: str | None, known: str) -> str:
    """A semicolon, a bar, a comma, a tab or a space: the first of them that the row has.

    With `--decimal comma`, a comma is a separator only among quoted cells.
    """
    for mark in ";|":
        if mark in row or mark == known:
            return mark
    if "," in row and (decimal != "comma" or '"' in row):
        return ","
    return "\t" if "\t" in row else SPACE


def _cells(text: str, separator: str, where: InputSource) -> list[str]:
    """Among bare numbers any white space parts cells too, and so does a comma between no digits."""
    has_only_numbers = _ONLY_NUMBERS.fullmatch(text) is not None
    if separator == "," and has_only_numbers:
        return re.split(r"\s*,\s*|\s+", text)
    if separator == SPACE or (separator == "\t" and has_only_numbers):
        return re.split(r",\s+|\s+|(?<=\D),|,(?=\D)", text)
    if '"' not in text:
        return [cell.strip() for cell in text.split(separator)]
    try:
        row = next(csv.reader([text], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        raise where.error("a quoted cell is not closed where it ends.") from None
    return [cell.strip() for cell in row]


def _pairs(text: str, decimal: str | None, where: InputSource) -> LineFields:
    """Nothing but pairs may stand on such a line, or a message could pass for a reading."""
    with_comma = r"[-+]?\d+,\d+(?![^\s,;])|" if decimal == "comma" else ""
    pair = re.compile(rf'({_NAME}) *[=:] *("[^"]*"|{with_comma}[^\s,;]*)[\s,;]*')
    names, cells, start = list[str](), list[str](), 0
    while start < len(text):
        found = pair.match(text, start)
        if found is None:
            is_fraction = text[start - 1] == "," and text[start].isdigit()
            advice = "For a decimal comma, give --decimal comma." if is_fraction else ""
            raise where.error(f"{quote(text[start:])} is not of the form name=number.", advice)
        names.append(found[1])
        cells.append(found[2].strip('"'))
        start = found.end()
    return _named(names, cells, decimal or "point", where)


def _json_fields(text: str, where: InputSource) -> LineFields:
    """Numbers keep their spelling. Inner objects and lists give names such as `wind.speed`."""
    try:
        pairs = json.loads(
            text, parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=tuple
        )
        flat = list(_flattened("", pairs))
    except (ValueError, RecursionError):
        raise where.error("it is not a whole JSON object.") from None
    return _named([name for name, _ in flat], [cell for _, cell in flat], "point", where)


def _flattened(name: str, value: Any) -> Iterator[tuple[str, str]]:
    """An object is a tuple of pairs here, so that a key which stands twice is seen."""
    if not isinstance(value, tuple | list):
        yield name, "" if value is None else str(value).strip()
        return
    for inner_name, inner in value if isinstance(value, tuple) else enumerate(value, 1):
        yield from _flattened(f"{name}.{inner_name}" if name else str(inner_name), inner)


def _named(names: list[str], cells: list[str], decimal: str, where: InputSource) -> LineFields:
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise where.error(f"{quote(name)} stands twice in it.")
        seen.add(name)
    return LineFields(cells, names, decimal=decimal)
