"""Arrays, lists and mappings of numbers, from memory or from a file with no labels."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.columns import ColumnFinder
from protcon.inputs.numerals import check_size
from protcon.inputs.row_filter import conditions_of
from protcon.inputs.source import Hints, InputSource, quote
from protcon_core.arrays import Floats
from protcon_core.graph import natural_key

Titled = tuple[Floats, tuple[str, ...]]
"""Numbers, and the titles of their coordinates. There are none unless the input has them."""


def as_floats(value: Any, where: InputSource) -> Floats:
    """Real numbers in any shape. An object's fields are taken in the order of their names."""
    if isinstance(value, Mapping):
        value = [value[name] for name in sorted(value, key=lambda name: natural_key(str(name)))]
    if hasattr(value, "toarray"):
        check_size(where, *value.shape)
        value = value.toarray()
    with suppress(ValueError, TypeError, OverflowError, RuntimeError), np.errstate(over="ignore"):
        array = np.asanyarray(value)
        if _holds_real_numbers(array):
            return np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
    fault = f"{quote(str(value))} is not a number or an even array of real numbers."
    raise where.error(fault, "Give plain numbers, without quotes.")


def _holds_real_numbers(array: Any) -> bool:
    """NumPy would turn the text `'2'` among other objects into a number."""
    if array.dtype.kind == "O":
        return not any(isinstance(item, str | bytes) for item in array.flat)
    return array.dtype.kind in "biuf"


def by_agent(source: InputSource, given: Mapping[Any, Any], agent_ids: AgentIds) -> dict[str, Any]:
    """A mapping's entries by the agents that their keys name, less others under --skip-unknown."""
    source.hints.take_up("skip_unknown")
    entries = [(str(name), value) for name, value in given.items()]
    names = [name for name, _ in entries]
    if source.hints.skip_unknown and agent_ids.found_in(names):
        entries = [(name, value) for name, value in entries if agent_ids.find(name)]
        if len(entries) < len(names):
            source.note(agent_ids.note_on_unknown(names, "key"))
    names = [name for name, _ in entries]
    advice = agent_ids.advice_on_unknown(names)
    agents = agent_ids.identify(names, lambda _: source, advice)
    return {agent: value for agent, (_, value) in zip(agents, entries, strict=True)}


def names_numbered_columns(hints: Hints, width: int) -> bool:
    """Whether --columns or --where names columns that an array of this width has."""
    if not (hints.columns or hints.where):
        return False
    finder = ColumnFinder([""] * width)
    has_all_columns = bool(hints.columns) and all(map(finder.spans, hints.columns or ()))
    return has_all_columns or any(map(finder.spans, conditions_of(hints)))
