"""How surely a line of cells, be it a row or a column, holds the agents' ids.

Ids that are numbers look like readings. So numbers count as ids if they name every agent once. If
they only resemble ids, the file is refused: they are never read as a coordinate.
"""

from enum import IntEnum
from itertools import pairwise

from protcon.inputs.agent_ids import AgentIds, Names
from protcon.inputs.numerals import is_fraction, is_word, whole
from protcon.inputs.table import Table


class IdEvidence(IntEnum):
    """From the weakest to the strongest."""

    NONE = 0
    """These are readings."""
    RESEMBLES = 1
    """Numbers that may be ids with a slip."""
    FOREIGN = 2
    """Ids, but of no agent."""
    SOME = 3
    """Ids, of some agents, or of others too."""
    ALL = 4
    """Every agent's id once, and nothing else."""


def weigh(cells: Names, table: Table, *, told: bool | None, titled: bool = False) -> IdEvidence:
    """`told` is what --ids or --no-ids says of these cells, and `titled` what their title says."""
    agent_ids = table.agent_ids
    sample = cells[: 2 * len(agent_ids.everyone) + 1000]
    are_names = titled or _are_words(sample, agent_ids)
    if told is False and not are_names:
        return IdEvidence.NONE
    if agent_ids.is_listed_by(sample):
        return IdEvidence.ALL
    if table.hints.skip_unknown and _name_every_agent_and_others(cells, agent_ids):
        return IdEvidence.SOME
    if are_names or _are_surely_numbered_ids(sample, agent_ids, told):
        return IdEvidence.SOME if agent_ids.found_in(sample) else IdEvidence.FOREIGN
    if _count_up(sample) or _mostly_name_agents(sample, agent_ids):
        return IdEvidence.RESEMBLES
    return IdEvidence.NONE


def _are_words(cells: Names, agent_ids: AgentIds) -> bool:
    words = [cell for cell in cells if is_word(cell)]
    return 2 * len(words) > len(cells) or any(map(agent_ids.find, words))


def _has_fractions(cells: Names, agent_ids: AgentIds) -> bool:
    return any(is_fraction(cell) and not agent_ids.find(cell) for cell in cells)


def _name_every_agent_and_others(cells: Names, agent_ids: AgentIds) -> bool:
    return agent_ids.found_in(cells) >= agent_ids.wanted and not _has_fractions(cells, agent_ids)


def _are_surely_numbered_ids(cells: Names, agent_ids: AgentIds, told: bool | None) -> bool:
    """The user says so of whole numbers, or too many name different agents for it to be chance."""
    if told and not _has_fractions(cells, agent_ids):
        return True
    return len(agent_ids.found_in(cells)) == len(cells) > 7


def _count_up(cells: Names) -> bool:
    """As when the file counts from 1 and the graph from 0, or the graph has names."""
    numbers = [number for number in map(whole, cells) if number is not None]
    if len(numbers) < max(3, len(cells)):
        return False
    steps = {after - before for before, after in pairwise(numbers)}
    return steps == {1} or (len(cells) > 5 and min(steps) > 0)


def _mostly_name_agents(cells: Names, agent_ids: AgentIds) -> bool:
    """Half of the cells do, or more than half if some look like readings."""
    found = len(agent_ids.found_in(cells))
    if _has_fractions(cells, agent_ids):
        return 2 * found > len(cells)
    return 2 * found >= len(cells)
