"""From the links that a file lists, in any format, to a Graph."""

from collections import Counter
from typing import Any, NamedTuple

from protcon.inputs.agent_ids import canonical, check_name, folded
from protcon.inputs.source import InputSource, quote
from protcon_core.errors import listing
from protcon_core.graph import Graph, natural_key
from protcon_core.limits import MAX_LINKS, MAX_MAGNITUDE, MAX_SIMULATED_AGENTS
from protcon_core.words import counted


class ListedLink(NamedTuple):
    sender: str
    listener: str
    weight: Any = None
    directed: bool | None = None
    """What the file says of this link, if anything."""
    line: int | None = None


def check_counts(source: InputSource, agents: int = 0, listed: int = 0) -> None:
    source.limit(agents, MAX_SIMULATED_AGENTS, "agents")
    # Files often list an undirected link in both directions, and matrices have a diagonal.
    source.limit((listed - agents) // 2, MAX_LINKS, "links")


class Listing(NamedTuple):
    source: InputSource
    links: list[ListedLink]
    nodes: list[str] | None = None
    """The agents, if the file declares them. Links may then name no others."""

    def graph(self, flag: bool | None, weighted: bool, *, sort: bool = True) -> Graph:
        """Checks the ids, settles the direction, and folds repeats and self-loops."""
        source, (agents, places) = self.source, self._agents(sort)
        said = {link.directed for link in self.links} - {None}
        directed = True in said if flag is None else flag
        if flag is not None and said - {flag}:
            source.note(f"read as {'' if flag else 'un'}directed as asked, not as written.")
        found, dropped, listed = dict[tuple[int, int], float](), Counter[str](), 0
        for link in self.links:
            a, b, weight = places[link.sender], places[link.listener], _number(link.weight)
            if a == b or weight == 0:
                dropped["self-loop" if a == b else "zero-weight link"] += 1
                continue
            if weighted and not 0 < weight <= MAX_MAGNITUDE:
                wrong = f"the weight {quote(str(link.weight))} is not a positive number."
                absent = "it has no weight, which --weights file needs. Add one, titled weight."
                raise self._at(link).error(absent if link.weight is None else wrong)
            both = link.directed is False and directed and len(said) == 2
            for pair in ((a, b), (b, a)) if both else [(a, b) if directed or a < b else (b, a)]:
                listed += 1
                if found.setdefault(pair, weight) != weight and weighted:
                    fault = f"it has two weights, {found[pair]:g} and {weight:g}. Keep one."
                    raise self._at(link).error(fault, "" if directed else "Or use --directed.")
        source.limit(len(found), MAX_LINKS, "links")
        # Matrices and adjacency lists give each link in both directions by design.
        if (repeats := listed - len(found)) and not (self.nodes and repeats == len(found)):
            way = "" if directed or said else " If a b and b a are different links, use --directed."
            source.note(f"folded {counted(repeats, 'repeated link')}.{way}")
        if dropped:
            source.note(f"dropped {' and '.join(counted(n, kind) for kind, n in dropped.items())}.")
        uses = Counter((bare := {name: folded(name).rstrip(".,;") for name in agents}).values())
        if twins := [quote(name) for name in agents if uses[bare[name]] > 1]:
            source.note(f"these similar ids are different agents: {listing(twins)}.")
        links = tuple(sorted(found))
        return Graph(agents, links, directed, tuple(found[k] for k in links) if weighted else None)

    def _agents(self, sort: bool) -> tuple[tuple[str, ...], dict[str, int]]:
        """The agents, and each one's position by the spellings that the file uses."""
        ends = {end: link for link in reversed(self.links) for end in link[:2]}
        if not (raw := list(ends) if self.nodes is None else self.nodes):
            raise self.source.error("it has no agents. Give a graph with nodes and links.")
        check_counts(self.source, len(raw), len(self.links))
        spelt = {name: canonical(name) if sort else name for name in [*raw, *ends]}
        uses = Counter(spelt[name] for name in raw)
        for name, clean in spelt.items():
            check_name(clean, where := self._at(ends[name]) if name in ends else self.source)
            if clean not in uses:
                raise where.error(f"it names {quote(name)}, which is not among the nodes.")
            if self.nodes and uses[clean] > 1:
                raise self.source.error(f"two nodes have the id {quote(clean)}. Rename one.")
        places = {name: n for n, name in enumerate(sorted(uses, key=natural_key) if sort else uses)}
        return tuple(places), {name: places[clean] for name, clean in spelt.items()}

    def _at(self, link: ListedLink) -> InputSource:
        ends = f"the link from {quote(link.sender)} to {quote(link.listener)}"
        return self.source.at(f"line {link.line}" if link.line else ends)


def _number(weight: Any) -> float:
    try:
        return float("nan" if weight is None else weight)
    except (TypeError, ValueError, OverflowError):
        return float("nan")
