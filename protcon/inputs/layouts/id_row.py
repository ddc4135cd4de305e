"""Whether the top row holds the agents' ids, and which columns are then theirs."""

import re
from itertools import pairwise
from typing import NamedTuple

from protcon.inputs.columns import key
from protcon.inputs.layouts.evidence import IdEvidence, weigh
from protcon.inputs.numerals import is_number, is_word, to_float
from protcon.inputs.roles import Role
from protcon.inputs.table import Table

CORNER_TITLE = re.compile(
    r"(time(stamp)?|date(time)?|coord(inate)?|dim(ension)?|agent|node|id)(_\D*)?"
)
"""What people write in the first cell of a row of ids."""


class IdRow(NamedTuple):
    below: Table
    """The table with the top row as its header, whether or not it had one."""
    columns: list[int]
    evidence: IdEvidence

    def titles(self) -> list[str]:
        return [self.below.titles[n] for n in self.columns]

    def names_every_agent(self) -> bool:
        agent_ids = self.below.agent_ids
        return agent_ids.found_in(self.titles()) >= agent_ids.wanted


def find_id_row(table: Table) -> IdRow:
    below = table if table.header or len(table.body) < 2 else table.headed()
    columns = _columns_of_agents(below)
    has_header_of_ids = table.header and table.agent_ids.found_in(below.titles)
    if table.hints.layout == "columns" or has_header_of_ids:
        columns = below.chosen("--columns") or columns
    cells = [below.titles[n] for n in columns]
    if _is_ruled_out(table, cells):
        return IdRow(below, columns, IdEvidence.NONE)
    return IdRow(below, columns, _evidence(table, cells, has_margin=len(columns) < below.width))


def _columns_of_agents(table: Table) -> list[int]:
    """All but the margin: times, text, a row index and the like, unless an agent is so named."""
    margin = table.having(Role.TIME, Role.INDEX, Role.TEXT, Role.EMPTY)
    margin += [n for n in table.having(Role.ID) if _holds_names(table, n)]
    if _first_column_labels_the_rows(table):
        margin.append(0)
    left_out = {n for n in margin if not table.agent_ids.find(table.titles[n])}
    return sorted(set(range(table.width)).difference(left_out, table.named_times, table.filters))


def _holds_names(table: Table, n: int) -> bool:
    return key(table.titles[n]) == "id" or table.holds_words(n)


def _first_column_labels_the_rows(table: Table) -> bool:
    """By its title, as Unix times, or by rising from row to row beside every agent's column."""
    corner = table.titles[0]
    rest = [title for n, title in enumerate(table.titles) if n > 0 and n not in table.filters]
    if CORNER_TITLE.fullmatch(key(corner)) or table.is_unix_time(0):
        return True
    rest_are_the_agents = len(rest) > 1 and table.agent_ids.is_listed_by(rest)
    if is_number(corner) or not rest_are_the_agents:
        return False
    return len(table.body) > 1 and first_column_rises(table)


def first_column_rises(table: Table) -> bool:
    numbers = (to_float(cell.replace(",", ".")) for cell in table.column(0))
    return all(before < after for before, after in pairwise(numbers))


def _is_ruled_out(table: Table, cells: list[str]) -> bool:
    hints = table.hints
    if hints.layout == "rows" or hints.id_column or not any(cells):
        return True
    return hints.header is False and not table.header and not any(map(is_word, cells))


def _evidence(table: Table, cells: list[str], *, has_margin: bool) -> IdEvidence:
    """Titles that name no agent are those of coordinates, unless the options say otherwise."""
    hints = table.hints
    is_turned = hints.layout == "columns"
    # --ids speaks of a column, unless each column is an agent.
    told = None if hints.ids and not is_turned else hints.ids
    evidence = weigh(cells, table, told=told)
    if evidence is IdEvidence.FOREIGN and not told:
        return IdEvidence.NONE
    suits_agents = has_margin or is_turned or table.agent_ids.in_order(len(cells))
    if evidence is IdEvidence.RESEMBLES and not suits_agents:
        return IdEvidence.NONE
    return evidence
