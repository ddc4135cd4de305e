"""The agents that need a value, and the checks that every source of values passes."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from protcon.inputs.names import canonical, check_name, count, quote
from protcon.inputs.numerals import check_numbers, whole
from protcon_core.arrays import Floats
from protcon_core.errors import InputError, listing
from protcon_core.graph import natural_key
from protcon_core.limits import MAX_DIM, MAX_NUMBERS


class Entry(NamedTuple):
    where: str
    agent: str
    value: Floats


class Roster:
    def __init__(self, agents: Sequence[str], missing: float | None, ignore: Collection[str]):
        if missing is not None:
            check_numbers(np.array([missing], np.float64), lambda _: "--missing")
        self.agents = tuple(agents)
        self.missing = missing
        self.everyone = tuple(sorted({*agents, *ignore}, key=natural_key))
        self._exact = set(self.everyone)
        self._spelt = {canonical(name): name for name in self.everyone}
        # Letter case matters only between agents that differ in nothing else.
        uses = Counter(key.casefold() for key in self._spelt)
        self._folded = {k.casefold(): n for k, n in self._spelt.items() if uses[k.casefold()] == 1}

    def find(self, cell: str) -> str | None:
        """The agent that a cell names. Numeric exports write the id 7 as 7.0."""
        if cell in self._exact:
            return cell
        number = whole(cell)
        spelling = canonical(cell) if number is None else str(number)
        return self._spelt.get(spelling) or self._folded.get(spelling.casefold())

    def knows(self, cell: str) -> bool:
        return self.find(cell) is not None

    def found_in(self, cells: Iterable[str]) -> set[str]:
        return {name for name in map(self.find, cells) if name is not None}

    def is_listed_by(self, cells: Sequence[str]) -> bool:
        """Whether the cells name each agent once, and nothing else."""
        if len(cells) > len(self.everyone):
            return False
        found = self.found_in(cells)
        return len(found) == len(cells) and found.issuperset(self.agents)

    def in_order(self, rows: int) -> tuple[str, ...] | None:
        """Whose rows these are when they have no ids."""
        return next((names for names in (self.agents, self.everyone) if len(names) == rows), None)

    def identify(self, cells: Sequence[str], places: Sequence[str], advice: str = "") -> list[str]:
        """The agent that each cell names, or an error for an unknown or repeated one."""
        seen: dict[str, str] = {}
        for cell, where in zip(cells, places, strict=True):
            name = self.find(cell)
            if name is None:
                check_name(cell, where)
                raise InputError(
                    f"{where}: {quote(cell)} is not an agent of the graph, which has "
                    f"{listing(self.agents)}. Correct or remove it.{advice}"
                )
            if name in seen:
                first = seen[name].rpartition(", ")[2]
                also = "" if seen[name] == where else f" (first at {first})"
                raise InputError(f"{where}: agent {name} stands twice{also}. Keep one.{advice}")
            seen[name] = where
        return list(seen)

    def assemble(self, source: str, entries: Iterable[Entry]) -> Floats:
        """One row an agent, in the agents' order."""
        places = {name: n for n, name in enumerate(self.agents)}
        kept = [entry for entry in entries if entry.agent in places]
        if not kept:
            raise InputError(f"{source} has no value for any agent. Give one for each.")
        dim = kept[0].value.size
        check_size(kept[0].where, len(places), dim)
        given = {entry.agent for entry in kept}
        absent = [name for name in self.agents if name not in given]
        if absent and self.missing is None:
            raise InputError(
                f"{source} has no value for {count(len(absent), 'agent')}: {listing(absent)}. "
                "Add them, or fill them in with --missing V."
            )
        values = np.full((len(places), dim), self.missing or 0.0, np.float64)
        for where, agent, value in kept:
            if value.size != dim:
                raise InputError(
                    f"{where}: agent {agent} has {count(value.size, 'coordinate')} and agent "
                    f"{kept[0].agent} has {dim:,}. Give every agent the same number."
                )
            values[places[agent]] = value.reshape(-1)
        check_numbers(values, lambda n: f"{source}, agent {self.agents[n // dim]}")
        return values


def check_size(source: str, agents: int, dim: int) -> None:
    if dim == 0:
        raise InputError(f"{source}: a value has no coordinates. Give it at least one number.")
    if dim > MAX_DIM or agents * dim > MAX_NUMBERS:
        raise InputError(
            f"{source}: {count(agents, 'value')} of {dim:,} coordinates pass the limit of "
            f"{MAX_DIM:,} coordinates, or of {MAX_NUMBERS:,} numbers in all. Use fewer."
        )
