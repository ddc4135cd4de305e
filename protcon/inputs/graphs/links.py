"""From the links that a file lists, in any format, to a Graph."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from protcon.inputs.agent_ids import canonical, check_name, folded
from protcon.inputs.sizes import check_counts
from protcon.inputs.source import InputSource, quote
from protcon_core.errors import InputError, listing
from protcon_core.graph import Graph, natural_key
from protcon_core.limits import MAX_LINKS, MAX_MAGNITUDE
from protcon_core.words import counted


class ListedLink(NamedTuple):
    sender: str
    listener: str
    weight: Any = None
    directed: bool | None = None
    """What the file says of this link, if anything."""
    line: int | None = None


class Listing(NamedTuple):
    source: InputSource
    links: list[ListedLink]
    nodes: list[str] | None = None
    """The agents, if the file declares them. Links may then name no others."""
    line_word: str = "line"
    """What errors call a link's `line`. In a sheet or in JSON it is a row."""

    def at(self, link: ListedLink) -> InputSource:
        if link.line:
            return self.source.at(f"{self.line_word} {link.line}")
        return self.source.at(f"the link from {quote(link.sender)} to {quote(link.listener)}")


def networkx_listing(
    graph: Any, source: InputSource, directed: bool | None, names: Mapping[Any, str] | None = None
) -> Listing:
    """The links of a networkx graph. Without `names`, a node is called what `str` gives."""
    check_counts(source, len(graph), graph.number_of_edges())
    names = names or {node: str(node) for node in graph}
    links = [ListedLink(names[a], names[b], w, directed) for a, b, w in graph.edges(data="weight")]
    return Listing(source, links, list(names.values()))


def renamed_listing(source: InputSource, links: list[ListedLink], names: dict[str, str]) -> Listing:
    """For a format whose links give their ends by number. `names` has each number's name."""
    renamed = [
        ListedLink(names.get(sender, sender), names.get(listener, listener), weight, directed, line)
        for sender, listener, weight, directed, line in links
    ]
    return Listing(source, renamed, list(names.values()))


def is_mirrored(pairs: list[tuple[str, str]]) -> bool:
    """Whether every link is listed in both directions."""
    return set(pairs) == {(b, a) for a, b in pairs}


def build_graph(
    listed: Listing, flag: bool | None, weighted: bool, *, keep_order: bool = False
) -> Graph:
    """Checks the ids, settles the direction, and folds repeats and self-loops.

    `flag` is True for --directed and False for --undirected.
    """
    agents, places = _agents(listed, keep_order)
    folding = _LinkFolding(listed, places, flag, weighted)
    weights = folding.weights()
    _note_similar_ids(agents, listed.source)
    links = tuple(sorted(weights))
    kept = tuple(weights[link] for link in links) if weighted else None
    return Graph(agents, links, folding.directed, kept)


def _agents(listed: Listing, keep_order: bool) -> tuple[tuple[str, ...], dict[str, int]]:
    """The agents, and each one's position by the spellings that the file uses."""
    first_links = {end: link for link in reversed(listed.links) for end in link[:2]}
    written = list(first_links) if listed.nodes is None else listed.nodes
    if not written:
        raise listed.source.error("it has no agents. Give a graph with nodes and links.")
    check_counts(listed.source, len(written), len(listed.links))
    spell = str if keep_order else canonical
    ids = {name: spell(name) for name in [*written, *first_links]}
    uses = Counter(ids[name] for name in written)
    _check_ids(listed, ids, uses, first_links)
    agents = tuple(uses if keep_order else sorted(uses, key=natural_key))
    places = {agent: n for n, agent in enumerate(agents)}
    return agents, {name: places[agent] for name, agent in ids.items()}


def _check_ids(
    listed: Listing, ids: dict[str, str], uses: Counter[str], first_links: dict[str, ListedLink]
) -> None:
    """Each id must be usable. If the nodes are declared, it must be among them just once."""
    for name, agent in ids.items():
        where = listed.at(first_links[name]) if name in first_links else listed.source
        check_name(agent, where)
        if agent not in uses:
            raise where.error(f"it names {quote(name)}, which is not among the nodes.")
        if listed.nodes and uses[agent] > 1:
            raise listed.source.error(f"two nodes have the id {quote(agent)}. Rename one.")


class _LinkFolding:
    """Turns listed links into pairs of agents' positions, each pair once."""

    def __init__(self, listed: Listing, places: dict[str, int], flag: bool | None, weighted: bool):
        self._listed = listed
        self._source = listed.source
        self._places = places
        self._weighted = weighted
        self._dropped = Counter[str]()
        self._stated = {link.directed for link in listed.links} - {None}
        # One directed link makes the graph directed, unless the user says otherwise.
        self.directed = True in self._stated if flag is None else flag
        if flag is not None and self._stated - {flag}:
            self._source.note(f"read as {'' if flag else 'un'}directed as asked, not as written.")

    def weights(self) -> dict[tuple[int, int], float]:
        """Each pair's weight, which is NaN if it has none."""
        weights: dict[tuple[int, int], float] = {}
        listings = 0
        for link, pair, weight in self._pairs():
            listings += 1
            first = weights.setdefault(pair, weight)
            if self._weighted and first != weight:
                raise self._two_weights(link, first, weight)
        self._source.limit(len(weights), MAX_LINKS, "links")
        self._note_repeats(listings - len(weights), len(weights))
        if self._dropped:
            kinds = (counted(count, kind) for kind, count in self._dropped.items())
            self._source.note(f"dropped {' and '.join(kinds)}.")
        return weights

    def _pairs(self) -> Iterator[tuple[ListedLink, tuple[int, int], float]]:
        """Among directed links, an undirected one runs both ways."""
        mixed = self.directed and self._stated == {True, False}
        for link in self._listed.links:
            a = self._places[link.sender]
            b = self._places[link.listener]
            weight = _as_number(link.weight)
            if a == b or weight == 0:
                self._dropped["self-loop" if a == b else "zero-weight link"] += 1
                continue
            if self._weighted and not 0 < weight <= MAX_MAGNITUDE:
                raise self._bad_weight(link)
            yield link, (a, b) if self.directed or a < b else (b, a), weight
            if mixed and link.directed is False:
                yield link, (b, a), weight

    def _bad_weight(self, link: ListedLink) -> InputError:
        where = self._listed.at(link)
        if link.weight is None:
            advice = "Add one. If the file has a header, title their column weight."
            return where.error("it has no weight, which --weights file needs.", advice)
        return where.error(f"the weight {quote(str(link.weight))} is not a positive number.")

    def _two_weights(self, link: ListedLink, first: float, second: float) -> InputError:
        """--directed helps only if the other weight was given for the opposite direction."""
        same_way = (other for other in self._listed.links if other[:2] == link[:2])
        opposite = all(_as_number(other.weight) != first for other in same_way)
        advice = "Or use --directed." if opposite and not self.directed else ""
        fault = f"it has two weights, {first:g} and {second:g}. Keep one."
        return self._listed.at(link).error(fault, advice)

    def _note_repeats(self, repeats: int, distinct: int) -> None:
        # Matrices and adjacency lists give each link in both directions by design.
        by_design = self._listed.nodes and repeats == distinct
        if not repeats or by_design:
            return
        settled = self.directed or self._stated
        advice = "" if settled else " If a b and b a are different links, use --directed."
        self._source.note(f"folded {counted(repeats, 'repeated link')}.{advice}")


def _note_similar_ids(agents: tuple[str, ...], source: InputSource) -> None:
    """Ids that differ only in case, width or a last stop or comma are probably slips."""
    bare = {agent: folded(agent).rstrip(".,;") for agent in agents}
    uses = Counter(bare.values())
    twins = [quote(agent) for agent in agents if uses[bare[agent]] > 1]
    if twins:
        source.note(f"these similar ids are different agents: {listing(twins)}.")


def _as_number(weight: Any) -> float:
    try:
        return float("nan" if weight is None else weight)
    except (TypeError, ValueError, OverflowError):
        return float("nan")
