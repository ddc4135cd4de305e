"""JSON, with errors that name the line."""

import json
import re
from collections import Counter
from typing import Any

from protcon.inputs.names import quote
from protcon_core.errors import InputError

_START = re.compile(r"\s*(//[^\n]*\n\s*)*[\[{]")


def is_json(text: str) -> bool:
    return _START.match(text) is not None


def parse_json(text: str, source: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        # json.loads alone would keep the last of two entries and say nothing.
        found = dict(pairs)
        if len(found) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{source}: the key {quote(key)} stands twice. Keep one.")
        return found

    try:
        return json.loads(text, object_pairs_hook=unique)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}, line {error.lineno}, column {error.colno} is not valid JSON: {error.msg}. "
            "JSON takes double quotes, no comments and no comma after the last item."
        ) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{source} is nested too deeply or holds a number too long to read. Simplify it."
        ) from None
