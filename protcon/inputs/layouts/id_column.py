"""Which column, if any, holds the agents' ids."""

from typing import NamedTuple

from protcon.inputs.layouts.evidence import IdEvidence, weigh
from protcon.inputs.roles import Role
from protcon.inputs.table import LABELS, Table


class IdColumn(NamedTuple):
    column: int
    evidence: IdEvidence
    is_named: bool = False
    """It has an id's title, or holds words."""
    is_index: bool = False
    """It has an index's title or none, and counts the rows."""


NO_ID_COLUMN = IdColumn(0, IdEvidence.NONE)


def find_id_column(table: Table, *, ids_repeat: bool = False) -> IdColumn:
    """The column that --id-column names, or else the likeliest, unless another is as likely."""
    if table.hints.id_column:
        return IdColumn(table.chosen("--id-column")[0], IdEvidence.ALL)
    if table.width < 2 or table.hints.layout == "columns":
        return NO_ID_COLUMN
    candidates = _candidates(table, ids_repeat)
    best = min(candidates.values(), key=_rank)
    if ids_repeat and _is_time_then_id(table, best, candidates):
        return candidates[1]
    if table.width > 2 and best.evidence >= IdEvidence.SOME:
        _refuse_rivals(table, best, candidates)
    if _may_name_agents_by_chance(table, best):
        advice = "--columns or --no-ids if it holds values"
        raise table.either("--id-column", [best.column], advice=advice)
    return best


def _rank(candidate: IdColumn) -> tuple[int, bool, bool, int]:
    """At equal evidence a named column comes first, a row index last, and then the leftmost."""
    return -candidate.evidence, not candidate.is_named, candidate.is_index, candidate.column


def _candidates(table: Table, ids_repeat: bool) -> dict[int, IdColumn]:
    """By column. The first is always among them, if only with no evidence."""
    other_uses = {*table.chosen("--columns"), *table.named_times}
    found = {0: NO_ID_COLUMN._replace(is_index=_is_row_index(table, 0))}
    for n in range(min(table.width, LABELS)):
        candidate = None if n in other_uses else _candidate(table, n, ids_repeat)
        if candidate:
            found[n] = candidate
    return found


def _candidate(table: Table, n: int, ids_repeat: bool) -> IdColumn | None:
    cells = list(dict.fromkeys(table.column(n))) if ids_repeat else table.column(n)
    is_titled = table.roles[n] in (Role.ID, Role.INDEX)
    is_named = table.roles[n] is Role.ID or table.holds_words(n)
    lists_agents = table.agent_ids.is_listed_by(cells)
    if not (is_titled or is_named or _plain_numbers_may_be_ids(table, n, lists_agents)):
        return None
    # With --no-ids, a title like `sensor` stands above readings unless they are the agents.
    title_counts = is_titled and (table.hints.ids is not False or lists_agents)
    evidence = weigh(cells, table, told=table.hints.ids, titled=title_counts)
    is_remark = evidence is IdEvidence.FOREIGN and n > 0 and not is_titled
    return IdColumn(
        n, IdEvidence.NONE if is_remark else evidence, is_named, _is_row_index(table, n)
    )


def _plain_numbers_may_be_ids(table: Table, n: int, lists_agents: bool) -> bool:
    """They stand first or name every agent, and are no coordinates or times."""
    if n == 0 and table.hints.ids:
        return True
    if table.roles[n] in (Role.COORDINATE, Role.TIME) or table.is_unix_time(n):
        return False
    return n == 0 or lists_agents


def _is_row_index(table: Table, n: int) -> bool:
    return table.roles[n] is Role.INDEX and table.counts_rows(n)


def _is_time_then_id(table: Table, best: IdColumn, candidates: dict[int, IdColumn]) -> bool:
    """A long file with no header starts with the step, which may run through the same numbers."""
    second_lists_agents = 1 in candidates and candidates[1].evidence is IdEvidence.ALL
    return second_lists_agents and not table.header and not best.is_named


def _refuse_rivals(table: Table, best: IdColumn, candidates: dict[int, IdColumn]) -> None:
    """The second column is always looked at, since ids often follow a row index."""
    others = {1: IdColumn(1, IdEvidence.NONE)} | candidates
    for n, other in sorted(others.items()):
        if other.is_index or n == best.column:
            continue
        if _is_as_likely(table, other, best) or _may_be_faulty_ids(table, other, best):
            raise table.either("--id-column", [best.column], [n])


def _is_as_likely(table: Table, other: IdColumn, best: IdColumn) -> bool:
    """It names every agent too. A named column that agrees in every row is no rival."""
    if other.evidence is not IdEvidence.ALL or (best.is_named and not other.is_named):
        return False
    return not other.is_named or _agents_in(table, other) != _agents_in(table, best)


def _may_be_faulty_ids(table: Table, other: IdColumn, best: IdColumn) -> bool:
    """Beside a row index, ids with a slip, or of only some agents, must not pass for readings."""
    n = other.column
    if not best.is_index or table.holds_words(n):
        return False
    follows_index = n == 1 and table.roles[n] is Role.VALUE
    looks_like_ids = other.is_named or (follows_index and None not in _agents_in(table, other))
    hardly_repeats = len(set(table.column(n))) >= max(3, len(table.body) - 1)
    return looks_like_ids and hardly_repeats


def _agents_in(table: Table, candidate: IdColumn) -> list[str | None]:
    return [table.agent_ids.find(cell) for cell in table.column(candidate.column)]


def _may_name_agents_by_chance(table: Table, best: IdColumn) -> bool:
    """In a short table, or one with no header, a later column of readings may do so."""
    if best.column == 0 or best.is_named or table.hints.ids:
        return False
    return not table.header or len(table.body) <= 8
