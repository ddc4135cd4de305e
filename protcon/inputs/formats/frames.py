"""pandas' DataFrames and Series, which are read without importing pandas."""

from typing import Any

from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.cells import table_of
from protcon.inputs.numerals import is_counter
from protcon.inputs.source import InputSource
from protcon.inputs.table import Table


def frame_table(source: InputSource, frame: Any, agent_ids: AgentIds) -> Table:
    """The index becomes a first column, unless it only counts the rows or names no agent."""
    if frame.ndim == 1:
        frame = frame.to_frame()
    labels = [str(label) for label in frame.index]
    counts_rows = _is_range(frame.index) and is_counter(labels, [0])
    if frame.index.nlevels > 1 or frame.index.name is not None:
        # An index with a name is a column like any other.
        frame = frame.reset_index(allow_duplicates=True)
        return table_of(source, _rows(frame), [*frame.columns])
    if counts_rows and _is_range(frame.columns):
        # Neither rows nor columns were labelled, so this is a plain array.
        return table_of(source, _rows(frame)).told(header=False)
    if counts_rows:
        return table_of(source, _rows(frame), [*frame.columns])
    if _index_is_foreign(frame, labels, agent_ids):
        source.note("its index names no agent of the graph, so it was left out.")
        return table_of(source, _rows(frame), [*frame.columns])
    return table_of(source, _rows(frame), [*frame.columns], labels)


def _index_is_foreign(frame: Any, labels: list[str], agent_ids: AgentIds) -> bool:
    """Whether the index has whole numbers or text, and neither it nor a title names an agent.

    Such an index is left over from a larger frame. Dates and fractions may be times, and stay.
    """
    if not agent_ids.agents or frame.index.dtype.kind not in "iuO":
        return False
    return not agent_ids.found_in([*labels, *map(str, frame.columns)])


def _is_range(labels: Any) -> bool:
    return type(labels).__name__ == "RangeIndex"


def _rows(frame: Any) -> Any:
    """Lists of Python's values, with None for each that is missing."""
    return frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
