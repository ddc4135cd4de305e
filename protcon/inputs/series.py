"""Readings that change: one for each agent at each step, in the order of their times."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from protcon.inputs.agent_ids import AgentIds, Names
from protcon.inputs.arrays import Titled, as_floats, by_agent, names_numbered_columns
from protcon.inputs.gaps import coded_gaps, warn_of_likely_codes
from protcon.inputs.numerals import check_numbers, check_size
from protcon.inputs.source import Hints, InputSource
from protcon.inputs.steps.from_table import series_of_table
from protcon.inputs.tables import as_table, find_table, opened, uncollected
from protcon_core.arrays import Floats
from protcon_core.errors import listing
from protcon_core.words import counted


@uncollected()
def load_series(given: Any, agent_ids: AgentIds, hints: Hints, notes: list[str]) -> Titled:
    """(steps, agents, dim). A gap holds the last reading; NaN stands before an agent's first."""
    hints.take_up("gap")
    hints.take_up("skip_blank")
    source, content = opened(given, "series", hints, notes)
    table = find_table(source, content, agent_ids)
    found, titles = series_of_table(table) if table else _of_array(source, content, agent_ids)
    warn_of_likely_codes(source, found)
    return _with_gaps_held(source, np.ascontiguousarray(found), agent_ids), titles


def _with_gaps_held(source: InputSource, readings: Floats, agent_ids: AgentIds) -> Floats:
    """An agent is absent until it has had a reading of every coordinate."""
    absent = np.isnan(readings)
    if absent.all():
        raise source.error("it has no reading. Give at least one.")
    if not absent.any():
        return readings
    steps = np.arange(len(readings))[:, None, None]
    latest_step = np.maximum.accumulate(np.where(absent, 0, steps))
    held = np.take_along_axis(readings, latest_step, axis=0)
    held[np.isnan(held).any(axis=2)] = np.nan
    filled = int((absent & ~np.isnan(held)).sum())
    if filled:
        source.note(f"filled {counted(filled, 'gap')} with the reading before.")
    late = [agent_ids.agents[n] for n in np.flatnonzero(np.isnan(held[0, :, 0]))]
    if late:
        source.note(f"absent until their first reading: {listing(late)}.")
    return held


def _of_array(source: InputSource, content: Any, agent_ids: AgentIds) -> Titled:
    """A mapping from ids to readings, or (steps, agents[, dim]). Options may make it a table."""
    hints = source.hints
    if isinstance(content, Mapping) and content:
        entries = by_agent(source, content, agent_ids)
        array = as_floats([*entries.values()], source)
        return _stacked(source, array, array.shape, [*entries], agent_ids), ()
    given = as_floats(content, source)
    if given.ndim == 2 and (hints.time_column or names_numbered_columns(hints, given.shape[1])):
        check_size(source, min(given.size, 1))
        return series_of_table(as_table(source, given, agent_ids).told(header=False))
    array = given.swapaxes(0, 1) if given.ndim > 1 and hints.layout != "rows" else given
    agents = agent_ids.in_order(len(array)) if array.ndim else None
    return _stacked(source, array, given.shape, agents or (), agent_ids), ()


def _stacked(
    source: InputSource, array: Floats, shape: tuple[int, ...], agents: Names, agent_ids: AgentIds
) -> Floats:
    """`array` has one row for each of `agents`. It was given in this `shape`."""
    if array.ndim not in (2, 3) or not agents:
        raise source.error(
            f"it has the shape {shape}, and needs (steps, agents[, dim]) for",
            f"{counted(len(agent_ids.agents), 'agent')}. With one row an agent, use --layout rows.",
        )
    given = dict(zip(agents, np.atleast_3d(array), strict=True))
    readings = agent_ids.assemble(source, given).swapaxes(0, 1)
    if source.hints.gap:
        readings[coded_gaps(readings, source.hints)] = np.nan
    _check_finite(source, readings, agent_ids)
    if source.hints.skip_blank:
        readings = _without_blank_steps(source, readings)
    if source.stored:
        source.note(f"{counted(len(readings), 'step')} of readings.")
    return readings


def _without_blank_steps(source: InputSource, readings: Floats) -> Floats:
    blank = np.isnan(readings).all(axis=(1, 2))
    if blank.any():
        source.note(f"left out {counted(int(blank.sum()), 'blank step')}.")
    kept: Floats = readings[~blank]
    return kept


def _check_finite(source: InputSource, readings: Floats, agent_ids: AgentIds) -> None:
    def place(n: int) -> InputSource:
        step, agent, _ = np.unravel_index(n, readings.shape)
        return source.at(f"step {step + 1}, agent {agent_ids.agents[agent]}")

    check_numbers(np.where(np.isnan(readings), 0, readings), place)
