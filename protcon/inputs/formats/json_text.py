"""JSON and JSON Lines, from text to Python's lists and dicts."""

import json
import re
from functools import partial
from typing import Any

from protcon.inputs.source import InputSource, quote

_OPENING = re.compile(r"\s*(//[^\n]*\n\s*)*[\[{]")
_RECORD_OR_BLANK = re.compile(r"\s*(\{.*\}|\[.*\])?\s*")
_RECORD_END = re.compile(r"(?<=[\]}])(?=[ \t]*\n)")


def is_json(text: str) -> bool:
    """Whether a text starts with a bracket. One below comments is JSON too, though not valid."""
    return bool(_OPENING.match(text))


def parse_json(text: str, source: InputSource) -> Any:
    """JSON Lines, which has a whole record on each line, gives the list of its records."""
    lines = text.strip().split("\n")
    if len(lines) > 1 and all(map(_RECORD_OR_BLANK.fullmatch, lines)):
        text = "[" + _RECORD_END.sub(",", text.rstrip()) + "]"
    with source.parsing("JSON, which takes double quotes, no comments and no trailing comma"):
        return json.loads(text, object_pairs_hook=partial(_object_of, source))


def _object_of(source: InputSource, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """json.loads alone would keep the last of two entries with one key, and say nothing."""
    found = dict(pairs)
    if len(found) < len(pairs):
        seen = set()
        for key, _ in pairs:
            if key in seen:
                raise source.error(f"the key {quote(key)} stands twice. Keep one.")
            seen.add(key)
    return found
