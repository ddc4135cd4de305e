"""Who was present when and in which part, and what each part's true mean was."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from protcon.inputs.events import load_events
from protcon.inputs.source import Hints
from protcon.records.result import Result
from protcon.scenarios.saving import EVENTS
from protcon.scenarios.stages import make_stages
from protcon_core.arrays import Floats, Integers
from protcon_core.gossip.options import GOSSIP
from protcon_core.graph import Graph
from protcon_core.membership.partition import strong_parts

MOST_PARTS = 6
"""The true means of this many parts are kept, from the largest down."""


@dataclass(frozen=True, eq=False)
class Gaps:
    """Agents against the truth, row by row. NaN stands for what is not known."""

    means: Floats
    """(rows, MOST_PARTS, coordinates)."""
    spread: Floats
    """(rows,): the largest gap within a part, in any coordinate."""
    error: Floats
    """(rows,): the farthest agent's distance from its part's true mean."""


def has_digits(result: Result) -> bool:
    """Blind and counted rounds average the digits of a number, so their states are no values."""
    return "digits" in result.figures


def mode_of(result: Result) -> str:
    return str(result.figures.get("mode", "agree"))


def is_gossip(result: Result) -> bool:
    return mode_of(result) == GOSSIP


def goal_of(result: Result) -> str:
    return "true mean" if result.figures["plain_average"] else "target"


def stages_of(result: Result) -> tuple[Integers, Integers]:
    """`stage_ticks` and `stage_parts`; a run in which nothing changes is one stage of one part."""
    if result.stage_ticks is None or result.stage_parts is None:
        return np.zeros(1, np.int64), np.zeros((1, len(result.agents)), np.int64)
    return result.stage_ticks, result.stage_parts


def parts_at(result: Result, ticks: Integers) -> Integers:
    """(ticks, agents): each agent's part, or −1 where it is absent."""
    starts, parts = stages_of(result)
    stage = np.searchsorted(starts, ticks, "right") - 1
    return np.where(stage[:, None] < 0, -1, parts[stage])


def step_ends(result: Result) -> Integers:
    """The last tick of each step of the series that the run got through."""
    hold, steps = result.figures["hold"], result.figures["steps"]
    return np.arange(hold - 1, min(steps * hold, result.ticks), hold)


def gaps(result: Result, ticks: Integers, states: Floats) -> Gaps:
    """Hold states, as (ticks, agents, coordinates), against the true mean of each one's part."""
    rows, _, coordinates = states.shape
    means = np.full((rows, MOST_PARTS, coordinates), np.nan)
    spread, error = np.full(rows, np.nan), np.full(rows, np.nan)
    for stage, during, members, firsts in _by_stage(result, ticks):
        block = states[during][:, members]
        block[np.isinf(block)] = np.nan
        low, high = np.fmin.reduceat(block, firsts, 1), np.fmax.reduceat(block, firsts, 1)
        # One agent alone has nobody to agree with.
        company = np.add.reduceat(~np.isnan(block[:, :, :1]), firsts, 1, np.int64) > 1
        spread[during] = _worst(np.where(company, high - low, np.nan))
        true = _true_means(result, stage, ticks[during], members, firsts, coordinates)
        error[during] = _worst(np.maximum(high - true, true - low))
        means[during, : len(firsts)] = true[:, :MOST_PARTS]
    return Gaps(means, spread, error)


def _worst(distances: Floats) -> Any:
    return np.fmax.reduce(distances, axis=(1, 2))


def _by_stage(result: Result, ticks: Integers) -> Iterator[tuple[int, slice, Integers, Integers]]:
    """Each stage, its rows of `ticks`, its agents part by part, and where each part begins."""
    starts, parts = stages_of(result)
    edges = [*np.searchsorted(ticks, starts), len(ticks)]
    for stage, labels in enumerate(parts):
        members = np.argsort(labels, kind="stable")[np.count_nonzero(labels < 0) :]
        if len(members) and edges[stage] < edges[stage + 1]:
            firsts = np.flatnonzero(np.diff(labels[members], prepend=-1))
            yield stage, slice(edges[stage], edges[stage + 1]), members, firsts


def _true_means(
    result: Result, stage: int, ticks: Integers, members: Integers, firsts: Integers, width: int
) -> Floats:
    """(ticks or 1, parts, coordinates) in one stage."""
    starts, figures = stages_of(result)[0], result.figures
    unknown = np.full((1, len(firsts), width), np.nan)
    if has_digits(result):
        return unknown
    if result.stage_ticks is None:
        return result.target[None, None, :width]
    if result.readings is not None:
        steps = np.minimum(ticks // figures["hold"], len(result.readings) - 1)
        if figures["plain_average"]:
            each, rows = np.unique(steps, return_inverse=True)
            return _part_means(result.readings[each][:, members, :width], firsts)[rows]
        if result.means is None:
            return unknown
        # A weighted mean is on record only for those who were present as the step ended.
        ended = np.searchsorted(starts, (steps + 1) * figures["hold"] - 1, "right") - 1 == stage
        return np.where(
            ended[:, None, None], result.means[:, members[firsts], :width][steps], np.nan
        )
    if stage == len(starts) - 1 and result.targets is not None:
        return result.targets[None, members[firsts], :width]
    if not figures["plain_average"]:
        return unknown
    if mode_of(result) != "mix":
        return _part_means(result.initial[None, members, :width], firsts)
    # Mix conserves a part's sum, so any tick of the stage gives its mean.
    row = np.searchsorted(result.trajectory_ticks, ticks[0])
    return _part_means(result.trajectory[row][None, members, :width], firsts)


def _part_means(values: Floats, firsts: Integers) -> Floats:
    sizes = np.diff(firsts, append=values.shape[1])
    means: Floats = np.add.reduceat(values, firsts, 1) / sizes[:, None]
    return means


def with_stages(result: Result) -> Result:
    """A run whose launcher was killed saved no stages. Its trajectories and events tell them."""
    may_change = result.figures.get("open") or mode_of(result) != "agree"
    if result.stage_ticks is not None or not may_change or not len(result.trajectory_ticks):
        return result
    if result.folder is None or np.isfinite(result.target).all():
        return result
    ticks, present = result.trajectory_ticks, _running(result)
    graph = Graph(result.agents, result.links, result.figures["directed"])
    path, notes = result.folder / EVENTS, list[str]()
    has_events = path.exists() and path.read_bytes().strip() != b"[]"
    events = load_events(path, result.agents, Hints(), notes) if has_events else ()
    script = make_stages(graph, events, {}, int(ticks[-1]) + 1, notes)
    moves = ticks[1:][(present[1:] != present[:-1]).any(axis=1)]
    starts = np.union1d([ticks[0], *moves], [stage.start for stage in script]).astype(np.int64)
    parts = np.full((len(starts), len(result.agents)), -1)
    row_of = {agent: n for n, agent in enumerate(result.agents)}
    scripted = np.searchsorted([stage.start for stage in script], starts, "right") - 1
    for labels, start, stage in zip(parts, starts, (script[n] for n in scripted), strict=True):
        ran, cast = present[np.searchsorted(ticks, start)], stage.cast or ()
        here = [a for a, n in row_of.items() if ran[n] and a in cast and start >= ticks[0]]
        found = strong_parts(stage.graph.in_order(here)) if here else []
        for number, part in enumerate(sorted(found, key=len, reverse=True)):
            labels[[row_of[agent] for agent in part]] = number
    return replace(result, stage_ticks=starts, stage_parts=parts)


def _running(result: Result) -> NDArray[np.bool_]:
    """(recorded ticks, agents). Breaking off a window a few ticks early is no absence."""
    ticks, ran = result.trajectory_ticks[:, None], ~np.isnan(result.trajectory[:, :, 0])
    before = np.maximum.accumulate(np.where(ran, ticks, -1))
    after = np.minimum.accumulate(np.where(ran, ticks, ticks[-1] + 1)[::-1])[::-1]
    running: NDArray[np.bool_] = after - before <= result.figures["window"] + 2 * stride_of(result)
    return running & (before >= 0)


def stride_of(result: Result) -> int:
    """One tick in this many is recorded."""
    steps = np.diff(result.trajectory_ticks)
    return int(np.median(steps)) if len(steps) else 1
