"""The tables that pandas and people write as JSON. The first of `_SHAPES` that fits decides.

What fits none is no table, but an array or a mapping from ids to values.
"""

from dataclasses import replace
from typing import Any, NamedTuple

from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.cells import flattened, table_of
from protcon.inputs.numerals import is_word
from protcon.inputs.roles import role_of_title, titled_ends
from protcon.inputs.source import InputSource
from protcon.inputs.table import Table


def json_table(source: InputSource, data: Any, agent_ids: AgentIds) -> Table | None:
    for shape in _SHAPES:
        table = shape(source, data, agent_ids)
        if table:
            return table
    return None


def _with_schema(source: InputSource, data: Any, agent_ids: AgentIds) -> Table | None:
    """`{"schema": …, "data": [records]}`, which is pandas' orient="table"."""
    if _has_data(data) and "schema" in data:
        return json_table(source, data["data"], agent_ids)
    return None


def _split(source: InputSource, data: Any, agent_ids: AgentIds) -> Table | None:
    """`{"columns": […], "index": […], "data": [rows]}`, which is pandas' orient="split".

    A Series has a "name" in place of the columns.
    """
    if not _has_data(data):
        return None
    rows = data["data"]
    titles = data.get("columns", [data.get("name")])
    index = data.get("index")
    if not (isinstance(index, list) and len(index) == len(rows)):
        index = None
    if isinstance(titles, list) and (index or "columns" in data):
        return table_of(source, map(flattened, rows), titles, index)
    return None


def _object_of_columns(source: InputSource, data: Any, agent_ids: AgentIds) -> Table | None:
    """`{"id": […], "x": […]}`: lists of one length, under keys of which none is an agent.

    The keys must be known titles, or one of the first lists must name every agent.
    """
    if not (isinstance(data, dict) and _all_are(list, data)):
        return None
    keys = [*map(str, data)]
    columns = [*data.values()]
    if agent_ids.found_in(keys) or len(set(map(len, columns))) > 1:
        return None
    tops = ([*map(str, column[: len(agent_ids.everyone) + 1])] for column in columns[:9])
    if _are_known_titles(keys) or any(map(agent_ids.is_listed_by, tops)):
        return table_of(source, zip(*columns, strict=True), keys)
    return None


def _list_of_rows(source: InputSource, data: Any, agent_ids: AgentIds) -> Table | None:
    """`[["a", 1], ["b", 2]]`. Without text in its last row, it is an array."""
    if isinstance(data, list) and _all_are(list, data) and str in map(type, data[-1][:50]):
        return table_of(source, map(flattened, data))
    return None


def _list_of_records(source: InputSource, data: Any, agent_ids: AgentIds) -> Table | None:
    """`[{"id": "a", "x": 1}, …]`, which is pandas' orient="records" and JSON Lines."""
    if isinstance(data, list) and _all_are(dict, data):
        return _of_records(source, data, _fields(source, data), index=None)
    return None


def _object_of_objects(source: InputSource, data: Any, agent_ids: AgentIds) -> Table | None:
    """`{"x": {"a": 1}}` or `{"a": {"x": 1}}`, which are pandas' orient="columns" and "index".

    The rows are the keys, outer or inner, that look more like rows. A tie goes to the inner ones,
    as pandas writes by default.
    """
    if not (isinstance(data, dict) and _all_are(dict, data)):
        return None
    outer = [*map(str, data)]
    objects = [*data.values()]
    inner = _fields(source, objects)
    if _row_likeness(outer, agent_ids) > _row_likeness([*map(str, inner)], agent_ids):
        return _of_records(source, objects, inner, index=outer)
    rows = ([column.get(label) for column in objects] for label in inner)
    return table_of(source, rows, outer, inner)


_SHAPES = (
    _with_schema,
    _split,
    _object_of_columns,
    _list_of_rows,
    _list_of_records,
    _object_of_objects,
)


class _RowLikeness(NamedTuple):
    """How much some keys look like the labels of rows. The first field that differs decides."""

    name_every_agent: bool
    are_no_known_titles: bool
    are_no_words: bool
    how_many: int


def _row_likeness(keys: list[str], agent_ids: AgentIds) -> _RowLikeness:
    return _RowLikeness(
        name_every_agent=agent_ids.is_listed_by(keys),
        are_no_known_titles=not _are_known_titles(keys),
        are_no_words=not any(map(is_word, keys[:50])),
        how_many=len(keys),
    )


def _are_known_titles(keys: list[str]) -> bool:
    """Whether two keys name a link's ends, or half are titles such as `id`, `time` and `x`."""
    known = [key for key in keys if role_of_title(key)]
    return bool(titled_ends(keys)) or 2 * len(known) >= len(keys)


def _of_records(source: InputSource, records: list[Any], fields: list[Any], index: Any) -> Table:
    """One row a record. A field that holds a list gives a column for each of its items."""
    titles = [field for field in fields for _ in flattened(records[0].get(field))]
    rows = (flattened([record.get(field) for field in fields]) for record in records)
    return replace(table_of(source, rows, titles, index), unordered=True)


def _fields(source: InputSource, objects: list[Any]) -> list[Any]:
    """The keys of all objects. If they share few, a small file would give a huge empty table."""
    fields = list(dict.fromkeys(field for item in objects for field in item))
    if len(fields) * len(objects) > 100 * sum(map(len, objects)) + 10**6:
        raise source.error("its objects differ in their fields. Give all the same.")
    return fields


def _has_data(data: Any) -> bool:
    return isinstance(data, dict) and isinstance(data.get("data"), list)


def _all_are(kind: type, data: list[Any] | dict[Any, Any]) -> bool:
    """Whether there are items, and all are of this very type."""
    return set(map(type, data.values() if isinstance(data, dict) else data)) == {kind}
