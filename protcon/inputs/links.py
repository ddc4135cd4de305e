"""From the links that a file lists, in any format, to a Graph."""

import math
from collections import Counter
from typing import Any, NamedTuple

from protcon.inputs.roster import canonical, check_name, folded
from protcon.inputs.source import Source, count, quote
from protcon_core.errors import InputError, listing
from protcon_core.graph import Graph, natural_key
from protcon_core.limits import MAX_LINKS, MAX_MAGNITUDE, MAX_SIMULATED_AGENTS


class Link(NamedTuple):
    sender: str
    listener: str
    weight: Any = None
    directed: bool | None = None
    """What the file says of this link, if anything."""
    line: int | None = None

    def at(self, source: Source) -> Source:
        return source if self.line is None else source.at(f"line {self.line}")

    def error(self, source: Source, fault: str) -> InputError:
        ends = f"from {quote(self.sender)} to {quote(self.listener)}"
        return self.at(source).error(f"the link {ends} {fault}")


class Listing(NamedTuple):
    links: list[Link]
    nodes: list[str] | None = None
    """The agents, if the file declares them. Links may then name no others."""
    mirrored: bool = False
    """Each link is listed in both directions by design, so those are not repeats."""


def check_counts(source: Source, agents: int = 0, listed: int = 0) -> None:
    source.limit(agents, MAX_SIMULATED_AGENTS, "agents")
    # Files often list an undirected link in both directions, and matrices have a diagonal.
    source.limit((listed - agents) // 2, MAX_LINKS, "links")


def build_graph(
    source: Source, given: Listing, flag: bool | None, weighted: bool, sort: bool = True
) -> Graph:
    """Checks the ids, settles the direction, and folds repeats and self-loops."""
    agents, places = _agents(source, given, sort)
    said = {link.directed for link in given.links} - {None}
    directed = True in said if flag is None else flag
    if flag is not None and said - {flag}:
        ours, theirs = ("directed", "undirected") if flag else ("undirected", "directed")
        source.note(f"it says that it is {theirs}; it was read as {ours}, as asked.")
    found, loops, listed, zeros = dict[tuple[int, int], float](), 0, 0, 0
    for link in given.links:
        a, b, weight = places[link.sender], places[link.listener], _number(link.weight)
        if a == b or weight == 0:
            loops, zeros = loops + (a == b), zeros + (a != b)
            continue
        if weighted and not 0 < weight <= MAX_MAGNITUDE:
            wrong = (
                f"has the weight {quote(str(link.weight))}, which is not a positive finite number."
            )
            absent = "has no weight, which --weights file needs. Add one, titled weight."
            raise link.error(source, absent if link.weight is None else wrong)
        both = link.directed is False and directed and len(said) == 2
        for pair in ((a, b), (b, a)) if both else [(a, b) if directed or a < b else (b, a)]:
            listed += 1
            if found.setdefault(pair, weight) != weight and weighted:
                way = "" if directed else ", or use --directed if each direction has its own"
                raise link.error(
                    source, f"has two weights, {found[pair]:g} and {weight:g}. Keep one{way}."
                )
    source.limit(len(found), MAX_LINKS, "links")
    if (repeats := listed // (2 if given.mirrored and not directed else 1) - len(found)) > 0:
        way = "" if directed or said else " If a b and b a are different links, use --directed."
        source.note(f"folded {count(repeats, 'repeated link')}.{way}")
    if loops:
        source.note(f"dropped {count(loops, 'self-loop')}.")
    if zeros:
        source.note(f"dropped {count(zeros, 'link')} of weight 0.")
    uses = Counter(bare := [folded(agent).rstrip(".,;") for agent in agents])
    if twins := [quote(agent) for agent, key in zip(agents, bare, strict=True) if uses[key] > 1]:
        source.note(f"these similar ids are different agents: {listing(twins)}.")
    links = tuple(sorted(found))
    return Graph(
        agents, links, directed, tuple(map(found.__getitem__, links)) if weighted else None
    )


def _agents(source: Source, given: Listing, sort: bool) -> tuple[tuple[str, ...], dict[str, int]]:
    """The agents, and each one's position by the spellings that the file uses."""
    ends = {end: link for link in reversed(given.links) for end in link[:2]}
    raw = list(ends) if given.nodes is None else given.nodes
    check_counts(source, len(raw), len(given.links))
    spelt = {name: canonical(name) if sort else name for name in [*raw, *ends]}
    for name, clean in spelt.items():
        check_name(clean, ends[name].at(source) if name in ends else source)
    uses = Counter(spelt[name] for name in raw)
    if given.nodes and len(uses) < len(raw):
        raise source.error(f"two nodes have the id {quote(uses.most_common(1)[0][0])}. Rename one.")
    for name in (name for name in ends if spelt[name] not in uses):
        raise ends[name].error(source, f"names {quote(name)}, which is not among the nodes.")
    if not uses:
        raise source.error("it has no agents. Give a graph with nodes and links.")
    places = {name: n for n, name in enumerate(sorted(uses, key=natural_key) if sort else uses)}
    return tuple(places), {name: places[clean] for name, clean in spelt.items()}


def _number(weight: Any) -> float:
    try:
        return math.nan if weight is None else float(weight)
    except (TypeError, ValueError, OverflowError):
        return math.nan
