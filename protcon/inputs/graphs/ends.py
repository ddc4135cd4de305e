"""Which two columns of a list of links hold the senders and the listeners.

1. Those that --ends names.
2. Those titled so, such as `source` and `target`.
3. The first two that could hold ids. If another pair fits better, the user is asked: a rival is
   never taken unasked.
"""

from itertools import combinations, pairwise
from typing import NamedTuple

from protcon.inputs.columns import key
from protcon.inputs.numerals import is_fraction, is_word
from protcon.inputs.roles import Role, titled_ends
from protcon.inputs.table import Places, Table

_Pair = tuple[int, int]
_ROLES_OF_IDS = (Role.ID, Role.TEXT, Role.VALUE, Role.COORDINATE)
_MOST_LINKS_TO_TRACE = 2000
"""A longer list is not searched for separate parts, which would take too long for each pair."""


def find_ends(table: Table, *, is_known_list: bool) -> Places:
    """`is_known_list` means that the file states a direction, or that weights are asked for."""
    return table.chosen("--ends") or _titled(table) or _first_likely(table, is_known_list)


def _titled(table: Table) -> _Pair | None:
    """`start` and `end` may title times, and those are no ends."""
    pair = titled_ends(table.titles)
    if pair and all(table.roles[n] is not Role.TIME for n in pair):
        return pair
    # Gephi's Type or Weight would pass for the end that is missing.
    titles = {key(title) for title in table.titles[:2]}
    if titles & {"source", "target"} and titles & {"type", "weight"}:
        raise table.error("it lacks a Source or a Target column. Add it.")
    return None


def _first_likely(table: Table, is_known_list: bool) -> _Pair:
    columns = _without_fractions(table, _may_hold_ids(table))
    if len(columns) < 2:
        return 0, 1
    # SNAP, KONECT and `a b weight` have no header, and always start with the ends.
    usual_form = is_known_list and not table.header and (table.comments or table.width == 3)
    if len(columns) > 2 and not usual_form:
        _ask_if_rivalled(table, columns)
    return columns[0], columns[1]


def _may_hold_ids(table: Table) -> list[int]:
    """The first columns that are no times, weights or row numbers, and are not empty."""
    named_rows = table.roles[0] is Role.INDEX and table.holds_words(0)
    # The hub of a star may be called `unknown`, and its column then passes for empty.
    hubs = [n for n in table.having(Role.EMPTY)[:8] if is_word(table.column(n)[-1])]
    columns = sorted(table.having(*_ROLES_OF_IDS) + hubs)[:8]
    return [0, *columns] if named_rows else columns


def _without_fractions(table: Table, columns: list[int]) -> list[int]:
    """Fractions are weights or lengths, unless that leaves no ends: then ids are like 1.2."""
    whole = [n for n in columns if not any(map(is_fraction, table.column(n)[:1000]))]
    if len(whole) > 1 and whole[0] in columns[:2]:
        return whole[:6]
    return columns[:2]


class _PairFit(NamedTuple):
    """How badly two columns serve as ends. The smaller is the better, by its first field first."""

    faults: int
    unshared: float
    """The share of their ids that only one of the two holds."""


def _ask_if_rivalled(table: Table, columns: list[int]) -> None:
    """Refuses a table in which the first two columns may not be the ends."""
    cells = {n: table.column(n) for n in columns}
    fits = {pair: _fit(table, cells, pair) for pair in combinations(columns, 2)}
    first = columns[0], columns[1]
    best = min(fits, key=fits.__getitem__)
    has_fewer_faults = fits[best].faults < fits[first].faults
    shares_more = fits[first].faults == 0 and fits[best] < fits[first]
    # A first column that counts the rows may be an index, so even a tie with the next pair counts.
    may_be_index = table.counts_rows(columns[0]) and fits[columns[1], columns[2]] <= fits[first]
    if has_fewer_faults or shares_more or may_be_index:
        adjacent = min(pairwise(columns[1:]), key=fits.__getitem__)
        raise table.either("--ends", *dict.fromkeys([first, adjacent, best]))


def _fit(table: Table, cells: dict[int, list[str]], pair: _Pair) -> _PairFit:
    a, b = pair
    senders = set(cells[a])
    listeners = set(cells[b])
    shared = len(senders & listeners) / len(senders | listeners)
    is_a_star = len(senders) == 1 and len(listeners) == len(table.body)
    share_too_few = shared == 0 or (shared < 0.2 and len(senders) > 50)
    has_blanks = "" in senders or "" in listeners
    faults = {
        "self-loops": any(map(str.__eq__, cells[a], cells[b])),
        "separate parts": _falls_apart(cells[a], cells[b]),
        "unlike cells": has_blanks or table.holds_words(a) != table.holds_words(b),
        "different agents": share_too_few and not is_a_star,
        "row numbers": table.counts_rows(a),
    }
    return _PairFit(sum(faults.values()), 1 - shared)


def _falls_apart(senders: list[str], listeners: list[str]) -> bool:
    if len(senders) > _MOST_LINKS_TO_TRACE:
        return False
    import networkx as nx

    return not nx.is_connected(nx.Graph([*zip(senders, listeners, strict=True)]))
