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

TIME_TITLE = "time"

_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}|[A-Z][a-z]{2} +\d\d?(?= \d\d:)"
# After a space only four digits are a zone: in `08:00:00 -12` the last number is a reading.
_ZONE = r" ?(?:[AP]M|UTC|Z)|[-+]\d\d(?::?\d\d)?| \+\d{4}| -0\d{3}"
_CLOCK = rf"\d\d?:\d\d(?::\d\d(?:\.\d+|,\d{{3}}(?=[ \]]))?)?(?:{_ZONE}){{0,2}}"
_MOMENT = rf"(?:{_DATE})(?:[T ]{_CLOCK})?|{_CLOCK}"
_UNIX_TIME = r"\d{10}(?:\d{3}){0,3}(?:\.\d+)?"
_LEADING_TIMES = (
    re.compile(rf"\[ *({_MOMENT}|\d+(?:\.\d+)?) *\]\s*(?:->|:)?\s*(?=\S)"),
    re.compile(rf"({_MOMENT})(?:\s*(?:->|[,;|])|:?\s|$)\s*"),
    re.compile(rf"({_UNIX_TIME})(?:\s*(?:->|:)\s*|[\s,;]+(?=\{{|[^\W\d][^\s,;]*[=:]))"),
)
"""A time in brackets; a date or a clock; and a Unix time that is no cell of a plain row."""

_NAME = r"[^\W\d][^\s,;=:]*(?: ?[(\[][^\s,;=:]*[)\]])?"
_HAS_PAIR = re.compile(rf"(?:^|[\s,;]){_NAME} *[=:]")
_LONGEST_START = 200


@dataclass(frozen=True)
class LineFields:
    cells: list[str]
    names: list[str] | None = None
    """One for each cell, if the line names its own."""
    starts_with_time: bool = False
    is_spaced: bool = False
    """Whether only spaces part the cells, as they do the words of a message."""
    decimal: str | None = "point"
    """The numbers' decimal mark, or None if each may have either."""


def split_line(text: str, decimal: str | None, where: InputSource) -> LineFields:
    """`decimal` is the option `--decimal`."""
    time, rest = _leading_time(text)
    if rest.startswith("{"):
        fields = _json_fields(rest, where)
    elif _HAS_PAIR.search(rest[:_LONGEST_START]) and not rest.startswith('"'):
        fields = _pairs(rest, decimal, where)
    else:
        fields = split_row(rest, decimal, where)
    if not time:
        return fields
    names = None if fields.names is None else [TIME_TITLE, *fields.names]
    is_spaced = fields.is_spaced or (len(fields.cells) == 1 and not re.search("[,;|\t]", text))
    cells = [time, *fields.cells]
    return replace(fields, cells=cells, names=names, starts_with_time=True, is_spaced=is_spaced)


def split_row(text: str, decimal: str | None, where: InputSource) -> LineFields:
    """A comma parts cells, unless semicolons do or `--decimal comma` is given."""
    bare = text.removeprefix("[").removesuffix("]").strip() if text.startswith("[") else text
    bare = bare[:-1].rstrip() if bare.endswith((",", ";")) else bare
    for separator in ";|":
        if separator in bare:
            return LineFields(_cells(bare, separator, where), decimal=decimal)
    has_commas_between = "," in bare and (decimal != "comma" or '"' in bare)
    if has_commas_between:
        return LineFields(_cells(bare, ",", where), decimal=decimal or "point")
    if "\t" in bare and not _only_numbers(bare):
        return LineFields(_cells(bare, "\t", where), decimal=decimal or "point")
    cells = re.split(r",\s+|[ \t]+|(?<=\D),|,(?=\D)", bare)
    return LineFields(cells, is_spaced=len(cells) > 1, decimal=decimal or "point")


def _leading_time(text: str) -> tuple[str, str]:
    """The time, which is empty if there is none, and the rest of the line."""
    for pattern in _LEADING_TIMES:
        if found := pattern.match(text):
            return found[1], text[found.end() :]
    return "", text


def _only_numbers(text: str) -> bool:
    return re.fullmatch(r"[-+\d\s.,eE]*", text) is not None


def _cells(text: str, separator: str, where: InputSource) -> list[str]:
    if separator == "," and _only_numbers(text):
        return re.split(r"\s*,\s*|\s+", text)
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
