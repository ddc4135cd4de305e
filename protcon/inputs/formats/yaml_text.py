"""Recognises YAML, which is not read, so that its punctuation never passes for ids or cells."""

import re

from protcon.inputs.source import InputSource

_KEY = r"""["']?\w[\w .-]{0,100}["']?:(?= |$)"""
_ENTRY = re.compile(rf" *{_KEY}.*")
_ITEM = re.compile(r" *-( .*)?")
_DOCUMENT_MARK = re.compile(r"---|\.\.\.|%YAML .*")
_HOLDS_A_COLLECTION = re.compile(rf" *- +({_KEY}|[\[{{]|- +\S+$)| *{_KEY} +[\[{{]")


def refuse_yaml(text: str, source: InputSource) -> None:
    """A text is YAML if all of its top lines look so, and one thing in it is inside another.

    Less would not do: a table may stand below a few lines of YAML, and a log may start each line
    with `Reading:`.
    """
    top = (line.rstrip() for line in text[:20_000].split("\n")[:200])
    lines = [line for line in top if line and not line.lstrip().startswith("#")]
    if lines and all(map(_looks_like_yaml, lines)) and _is_nested(lines):
        raise source.error("it is YAML, which is not read. Export it as a CSV table.")


def _looks_like_yaml(line: str) -> bool:
    return any(pattern.fullmatch(line) for pattern in (_ENTRY, _ITEM, _DOCUMENT_MARK))


def _is_nested(lines: list[str]) -> bool:
    entries = [line for line in lines if _ENTRY.fullmatch(line)]
    indents = {len(line) - len(line.lstrip()) for line in entries}
    opens_a_block = any(line.endswith(":") for line in entries)
    in_a_document = bool(entries) and lines[0] == "---"
    in_a_block = opens_a_block and len(indents) > 1
    return in_a_document or in_a_block or any(map(_HOLDS_A_COLLECTION.match, lines))
