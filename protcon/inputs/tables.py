"""From a file or an object of any kind to a table, or to an array where it has no labels."""

import gc
import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.cells import split_text, table_of
from protcon.inputs.files import read_content
from protcon.inputs.headers import find_header
from protcon.inputs.numerals import is_counter, is_number, is_word
from protcon.inputs.source import Hints, InputSource, quote
from protcon.inputs.table import NOBODY, Row, Table, role_of_title, titled_ends
from protcon_core.limits import MAX_DIM, MAX_LINKS, MAX_SIMULATED_AGENTS, MAX_TEXT_BYTES


@contextmanager
def uncollected() -> Iterator[None]:
    """Rows form no cycles, and searching a million new ones for any takes a third of the time."""
    restore = gc.enable if gc.isenabled() else gc.disable
    gc.disable()
    try:
        yield
    finally:
        restore()


def opened(given: Any, what: str, hints: Hints, notes: list[str]) -> tuple[InputSource, Any]:
    """A file's content, with JSON parsed, or an object from memory, which is called `what`."""
    if not isinstance(given, str | os.PathLike):
        return InputSource(what, hints, notes), given
    content = read_content(source := InputSource(os.fspath(given), hints, notes, stored=True))
    is_json = isinstance(content, str) and re.match(r"\s*(//[^\n]*\n\s*)*[\[{]", content)
    return source, _parse_json(content, source) if is_json else content


def find_table(source: InputSource, content: Any, agent_ids: AgentIds = NOBODY) -> Table | None:
    """The table in text, a sheet, a DataFrame or JSON records. None for arrays and mappings."""
    if isinstance(content, str):
        content = split_text(
            content, source, MAX_SIMULATED_AGENTS if agent_ids is NOBODY else MAX_DIM
        )
        if content.comma_in_doubt and _commas_are_decimal(content, agent_ids):
            source.note("its commas were read as decimal marks.")
            rows = [Row(line, [",".join(cells)]) for line, cells in content.body]
            content = replace(content, body=rows).told(decimal="comma")
    if isinstance(content, Table):
        return find_header(replace(content, agent_ids=agent_ids))
    table = (_from_frame if hasattr(content, "iloc") else _from_json)(source, content, agent_ids)
    return table and replace(table, agent_ids=agent_ids)


def as_table(source: InputSource, content: Any, agent_ids: AgentIds = NOBODY) -> Table:
    """The same where arrays and mappings are tables too."""
    if table := find_table(source, content, agent_ids):
        return table
    if isinstance(content, Mapping):
        return table_of(source, ([k, *_flat(v)] for k, v in content.items()), ["id"])
    if isinstance(content, np.ndarray) and content.ndim:
        source.limit(len(content), 2 * MAX_LINKS, "rows")
        source.limit(content.size, MAX_TEXT_BYTES // 8, "cells")
    elif not isinstance(content, list | tuple):
        raise source.error(f"it is of type {type(content).__name__}. Give a table or a file.")
    return replace(table_of(source, map(_flat, content)), agent_ids=agent_ids)


def _from_frame(source: InputSource, frame: Any, agent_ids: AgentIds) -> Table:
    """A DataFrame, with its index unless that only counts the rows or names no agent."""
    frame = frame.to_frame() if frame.ndim == 1 else frame
    index, labels = frame.index, [str(label) for label in frame.index]
    counted = type(index).__name__ == "RangeIndex" and is_counter(labels, [0])
    ids = not agent_ids.agents or agent_ids.found_in([*labels, *map(str, frame.columns)])
    if named := index.nlevels > 1 or index.name is not None:
        frame = frame.reset_index(allow_duplicates=True)
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    if counted and type(frame.columns).__name__ == "RangeIndex":
        return table_of(source, rows).told(header=False)
    if foreign := index.dtype.kind in "iuO" and not (ids or named or counted):
        source.note("its index names no agent of the graph, so it was left out.")
    return table_of(source, rows, [*frame.columns], None if named or counted or foreign else labels)


def _from_json(source: InputSource, data: Any, agent_ids: AgentIds) -> Table | None:
    """The tables that pandas and people write: records, or objects of columns or of rows."""
    keys, items = ([*map(str, data)], [*data.values()]) if isinstance(data, dict) else ([], data)
    if "data" in keys and isinstance(rows := data["data"], list):
        titles, index = data.get("columns", [data.get("name")]), data.get("index")
        index = index if isinstance(index, list) and len(index) == len(rows) else None
        if "schema" in data:
            return _from_json(source, rows, agent_ids)
        if isinstance(titles, list) and (index or "columns" in data):
            return table_of(source, map(_flat, rows), titles, index)
    kinds = set(map(type, items)) if isinstance(items, list) else set()

    def rowness(keys: list[str]) -> tuple[bool, bool, bool, int]:
        """How much these keys look like the labels of rows, and not like titles of columns."""
        titles = titled_ends(keys) or 2 * sum(map(bool, map(role_of_title, keys))) >= len(keys)
        return agent_ids.is_listed_by(keys), not titles, not any(map(is_word, keys[:50])), len(keys)

    if kinds == {list} and keys and not agent_ids.found_in(keys) and len(set(map(len, items))) == 1:
        heads = ([*map(str, item[: len(agent_ids.everyone) + 1])] for item in items[:9])
        if not rowness(keys)[1] or any(map(agent_ids.is_listed_by, heads)):
            return table_of(source, zip(*items, strict=True), keys)
    if kinds != {dict}:
        named = kinds == {list} and not keys and str in map(type, items[-1][:50])
        return table_of(source, map(_flat, items)) if named else None
    fields = list(dict.fromkeys(field for item in items for field in item))
    if len(fields) * len(items) > 100 * sum(map(len, items)) + 10**6:
        raise source.error("its objects differ in their fields. Give all the same.")
    if keys and rowness([*map(str, fields)]) >= rowness(keys):
        return table_of(source, ([item.get(f) for item in items] for f in fields), keys, fields)
    titles = [field for field in fields for _ in _flat(items[0].get(field))]
    records = (_flat([item.get(field) for field in fields]) for item in items)
    return replace(table_of(source, records, titles, keys or None), unordered=True)


def _commas_are_decimal(table: Table, agent_ids: AgentIds) -> bool:
    if table.hints.decimal or agent_ids is NOBODY:
        return table.hints.decimal == "comma"
    rows = [row.cells for row in table.body if is_number(row.cells[0])]
    ids = agent_ids.found_in(cells[0] for cells in rows[: 2 * len(agent_ids.everyone)])
    some = len(ids) == len(rows) and agent_ids.missing is not None
    if table.hints.ids or table.hints.id_column or (ids and (some or ids >= agent_ids.wanted)):
        return False
    # One agent's value is one row or one column, so several rows of two numbers would be none.
    if (rows[1:] and not agent_ids.agents) or any(
        len(c) == 1 or re.match(r"0\d", c[1]) for c in rows
    ):
        return True
    doubt = f"{quote(','.join(table.body[-1].cells))} may be two numbers, or one"
    raise table.row(-1).ask(doubt, "--decimal point for two", "--decimal comma for one")


def _flat(value: Any, depth: int = 32) -> list[Any]:
    if isinstance(value, np.ndarray):
        return list(value.ravel().tolist())
    nested = depth and isinstance(value, list | tuple)
    return [cell for item in value for cell in _flat(item, depth - 1)] if nested else [value]


def _parse_json(text: str, source: InputSource) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        # json.loads alone would keep the last of two entries and say nothing.
        if len(found := dict(pairs)) < len(pairs):
            key = next(k for (k, _), new in zip(pairs, [*found, None], strict=False) if k != new)
            raise source.error(f"the key {quote(key)} stands twice. Keep one.")
        return found

    lines = text.strip().split("\n")
    if len(lines) > 1 and all(re.fullmatch(r"\s*(\{.*\}|\[.*\])?\s*", line) for line in lines):
        # JSON Lines: a record a line.
        text = "[" + re.sub(r"(?<=[\]}])(?=[ \t]*\n)", ",", text.rstrip()) + "]"
    with source.parsing("JSON, which takes double quotes, no comments and no trailing comma"):
        return json.loads(text, object_pairs_hook=unique)
