"""From a file or an object of any kind to a table, or to an array where it has no labels."""

import gc
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.cells import flattened, table_of
from protcon.inputs.files import read_content
from protcon.inputs.formats.decimal_commas import settle_commas
from protcon.inputs.formats.frames import frame_table
from protcon.inputs.formats.json_tables import json_table
from protcon.inputs.formats.json_text import is_json, parse_json
from protcon.inputs.formats.text import split_text
from protcon.inputs.formats.yaml_text import refuse_yaml
from protcon.inputs.headers import find_header
from protcon.inputs.source import Hints, InputSource
from protcon.inputs.table import NOBODY, Table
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
    source = InputSource(os.fspath(given), hints, notes, stored=True)
    content = read_content(source)
    if not isinstance(content, str):
        return source, content
    if is_json(content):
        return source, parse_json(content, source)
    refuse_yaml(content, source)
    return source, content


def find_table(source: InputSource, content: Any, agent_ids: AgentIds = NOBODY) -> Table | None:
    """The table in text, a sheet, a DataFrame or JSON records. None for arrays and mappings."""
    if isinstance(content, str):
        content = _text_table(source, content, agent_ids)
    # Text and sheets do not say which row is their header. DataFrames and JSON do.
    if isinstance(content, Table):
        return find_header(replace(content, agent_ids=agent_ids))
    if hasattr(content, "iloc"):
        return replace(frame_table(source, content, agent_ids), agent_ids=agent_ids)
    table = json_table(source, content, agent_ids)
    return replace(table, agent_ids=agent_ids) if table else None


def as_table(source: InputSource, content: Any, agent_ids: AgentIds = NOBODY) -> Table:
    """The same where arrays and mappings are tables too."""
    table = find_table(source, content, agent_ids)
    if table:
        return table
    if isinstance(content, Mapping):
        rows = ([name, *flattened(value)] for name, value in content.items())
        return table_of(source, rows, ["id"])
    if isinstance(content, np.ndarray) and content.ndim:
        source.limit(len(content), 2 * MAX_LINKS, "rows")
        source.limit(content.size, MAX_TEXT_BYTES // 8, "cells")
    elif not isinstance(content, list | tuple):
        raise source.error(f"it is of type {type(content).__name__}. Give a table or a file.")
    return replace(table_of(source, map(flattened, content)), agent_ids=agent_ids)


def _text_table(source: InputSource, text: str, agent_ids: AgentIds) -> Table:
    # Before the graph is known, a row is an agent. After that, it may be a coordinate or a step.
    most_rows = MAX_SIMULATED_AGENTS if agent_ids is NOBODY else MAX_DIM
    table = split_text(text, source, most_rows)
    return settle_commas(table, agent_ids) if table.comma_in_doubt else table
