"""Agents' ids: how they are spelt, and which of the graph's agents a cell names."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from protcon.inputs.numerals import Place, check_size, whole
from protcon.inputs.source import InputSource, quote
from protcon_core.arrays import Floats
from protcon_core.errors import listing
from protcon_core.graph import natural_key
from protcon_core.limits import MAX_NAME
from protcon_core.words import counted

Names = Sequence[str]
# Controls, line separators, lone surrogates, and the marks that reorder text on a terminal.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_WIDE_DIGITS = str.maketrans("０１２３４５６７８９", "0123456789")


class AgentIds:
    """`missing` is the value of absent agents. Those to `ignore` were left out of the graph."""

    def __init__(
        self, agents: Names, missing: float | None = None, ignore: Names = (), labels: Names = ()
    ):
        self.agents = tuple(agents)
        self.wanted = set(agents)
        self.missing = missing
        self.everyone = tuple(sorted({*agents, *ignore}, key=natural_key))
        self._spelt = {canonical(name): name for name in self.everyone}
        self._spelt |= {name: name for name in self.everyone}
        self._spelt |= zip(map(canonical, labels), self.everyone, strict=False)
        # Letter case matters only between agents that differ in nothing else.
        uses = Counter(map(folded, self.everyone))
        self._folded = {folded(name): name for name in self.everyone if uses[folded(name)] == 1}

    def find(self, cell: str) -> str | None:
        """The agent that a cell names. Numeric exports write the id 7 as 7.0."""
        if cell in self._spelt:
            return self._spelt[cell]
        number = whole(cell)
        spelling = canonical(cell) if number is None else str(number)
        return self._spelt.get(spelling) or self._folded.get(folded(spelling))

    def found_in(self, cells: Iterable[str]) -> set[str]:
        return set(filter(None, map(self.find, set(cells))))

    def is_listed_by(self, cells: Names) -> bool:
        """Whether the cells name each agent once, and nothing else."""
        found = self.found_in(cells) if len(cells) <= len(self.everyone) else set()
        return len(found) == len(cells) and found >= self.wanted

    def in_order(self, rows: int) -> tuple[str, ...] | None:
        """Whose rows these are when they have no ids."""
        return next((names for names in (self.agents, self.everyone) if len(names) == rows), None)

    def identify(self, cells: Names, place: Place, advice: str = "", once: bool = True) -> Names:
        """The agent that each cell names, or an error for an unknown or repeated one."""
        agent_of = {cell: self.find(cell) or "" for cell in set(cells)}
        names = [agent_of[cell] for cell in cells]
        if "" in names:
            n = names.index("")
            fault = f"{quote(check_name(cells[n], place(n)))} is not an agent of the graph,"
            raise place(n).error(fault, f"which has {listing(self.agents)}. Correct it.", advice)
        return check_distinct(names, place, advice) if once else names

    def advice_on_unknown(self, cells: Collection[str]) -> str:
        """Empty unless some cells name no agent, and the others are enough for a run."""
        found = self.found_in(cells)
        are_enough = found >= self.wanted or (bool(found) and self.missing is not None)
        if are_enough and not all(map(self.find, cells)):
            return "Or leave other ids out with --skip-unknown."
        return ""

    def note_on_unknown(self, cells: Names, what: str) -> str:
        """What --skip-unknown left out of the rows, or the like, that have these ids."""
        unknown = [cell for cell in cells if not self.find(cell)]
        shown = listing([quote(cell) for cell in dict.fromkeys(unknown)], 6)
        return f"left out {counted(len(unknown), what)} of no agent of the graph: {shown}."

    def assemble(
        self, source: InputSource, given: Mapping[str, Floats], advice: str = ""
    ) -> Floats:
        """The agents' arrays, stacked in their order. `advice` is for agents that have none."""
        absent = [name for name in self.agents if name not in given]
        if absent and (self.missing is None or len(absent) == len(self.agents)):
            fault = f"it has no value for {counted(len(absent), 'agent')}: {listing(absent)}."
            raise source.error(fault, "Add them.", advice)
        present = {name: given[name] for name in self.agents if name in given}
        shape = next(iter(present.values())).shape
        check_size(source, len(self.agents), *shape)
        _require_one_shape(source, present)
        filling = np.broadcast_to(self.missing or 0.0, shape)
        return np.array([given.get(name, filling) for name in self.agents], np.float64)


def _require_one_shape(source: InputSource, given: Mapping[str, Floats]) -> None:
    first, usual = next(iter(given.items()))
    for name, value in given.items():
        if value.shape != usual.shape:
            fault = f"agent {name} has {counted(value.size, 'coordinate')} and agent {first}"
            raise source.error(fault, f"has {usual.size:,}. Give every agent the same number.")


def canonical(text: str) -> str:
    """One spelling for ids that look the same: macOS stores accents as separate characters."""
    return unicodedata.normalize("NFC", text.strip()).translate(_WIDE_DIGITS)


def folded(name: str) -> str:
    """Without the differences of letter case and width."""
    return unicodedata.normalize("NFKC", name).casefold()


def plain_ids(cells: Iterable[str]) -> dict[str, str]:
    """Each cell's id: 7 for 7.0, if all are whole numbers. Ids of digits alone, like 007, stay."""
    numbers = {cell: whole(cell) for cell in set(cells)}
    if None in numbers.values():
        return {cell: canonical(cell) for cell in numbers}
    return {cell: canonical(cell) if cell.isdigit() else str(n) for cell, n in numbers.items()}


def check_name(name: str, where: InputSource) -> str:
    if not name.strip():
        raise where.error("an agent's id is empty. Fill it in.")
    if len(name) > MAX_NAME:
        raise where.error(f"the id {quote(name)} is too long: the limit is {MAX_NAME} characters.")
    if _UNPRINTABLE.search(name):
        raise where.error(f"the id {quote(name)} holds a control character. Remove it.")
    return name


def check_distinct(names: list[str], place: Place, advice: str) -> list[str]:
    """Refuses the first id that stands twice."""
    seen: dict[str, int] = {}
    for n, name in enumerate(names):
        if name in seen:
            first = place(seen[name]).name
            also = "" if first == place(n).name else f" (first at {first.rpartition(', ')[2]})"
            raise place(n).error(f"agent {name} stands twice{also}. Keep one.", advice)
        seen[name] = n
    return names
