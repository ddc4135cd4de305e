"""A beam search through the missed indices of an `adaptive` run, for one coordinate.

A *history* is one guess at all the indices that an agent has sent. Given a history for an agent and
one for each of its sources, its pulls are known, and so is x(k) − x(0). Each of its indices then
confines x(0) to an interval. A *case* is such a choice of histories with its interval, and is
refuted once that is empty.

Each agent has its own cases, so the work grows with the links and not as a power of the agents.
The two ends of a link must agree on the histories that they share, and belief propagation along the
links weighs each case by how well they do. Only an agent's likeliest cases are kept. The search
fails if the true one is not among them, which is likelier the more sources the agent has.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from protcon_core.arrays import Flags, Floats, Integers
from protcon_core.parameters import Parameters
from protcon_core.protocols.adaptive import Adaptive
from protcon_eavesdropper.estimation.network.ensemble_smoother import HEARD

SWEEPS = 2
"""Of belief propagation, at each tick. It starts from the last tick's messages."""
TRUST = 0.8
"""The power to which messages are raised, since round a loop they count the same frame twice."""
NEGLIGIBLE = 1e-12
ROOM = 4
"""How many beams of cases an agent may hold until the next index has refuted most of them."""
FEW = 4
"""Any case may split into this many, however unlikely it is."""
FAR = 1e6
"""The prior is a Cauchy distribution, cut off this many widths from its centre."""
SLACK = 2.0**-46
"""Intervals are widened by this share of the values' size, for the agents' rounding."""
PINNED = 1e3
"""In slacks: the search has succeeded when every value is known this closely."""
LEAST = 1e-300


class Neighbours:
    """Each agent's links, as columns of arrays that are padded with links to itself."""

    def __init__(self, weights: Any) -> None:
        matrix = csr_array(weights)
        agents = matrix.shape[0]
        one, other = (abs(matrix) + abs(matrix.T)).nonzero()
        one, other = one[one != other], other[one != other]
        degrees = np.bincount(one, minlength=agents)
        place = _repeats(degrees)[1], one
        self.other: Integers = np.tile(np.arange(agents), (max(1, degrees.max()), 1))
        self.kappa: Floats = np.zeros(self.other.shape)
        """The weight that the agent gives the other; 0 if it does not listen to it."""
        self.tells: Flags = np.zeros(self.other.shape, bool)
        """Whether the other listens to the agent."""
        if len(one):
            self.other[place], self.kappa[place] = other, matrix[one, other]
            self.tells[place] = matrix[other, one] != 0
        self.hears: Flags = self.kappa != 0


class Cases(NamedTuple):
    """The last axis of each array runs over the cases, in the order of their agents."""

    agent: Integers
    own: Integers
    """The agent's history."""
    theirs: Integers
    """The history at the far end of each link."""
    support: Floats
    """The logarithm of the message that comes along each link."""
    numbers: Floats
    """The lowest and the highest x(0), then x(k) − x(0), then the velocity."""

    def take(self, rows: Integers) -> "Cases":
        columns: list[Any] = [column.take(rows, axis=-1) for column in self]
        return Cases(*columns)


@dataclass(frozen=True)
class SearchOutcome:
    """What was believed of the initial values at each tick, until the search ended."""

    means: list[Floats]
    doubts: list[Floats]
    solved: bool
    """Whether the beliefs explain every frame that was looked at."""
    work: int
    """About how many numbers were handled."""


def search(
    parameters: Parameters,
    neighbours: Neighbours,
    codes: NDArray[Any],
    caught: Flags,
    prior: tuple[Floats, Floats],
    beam: int,
    most_work: int,
) -> SearchOutcome:
    """Codes are shaped (ticks, agents). `prior` holds each value's centre and width."""
    state = _Search(parameters, neighbours, *prior, beam)
    means: list[Floats] = []
    doubts: list[Floats] = []
    for told, heard in zip(codes, caught, strict=False):
        if state.work > most_work or not state.step(told, heard):
            return SearchOutcome(means, doubts, False, state.work)
        means.append(state.mean)
        doubts.append(state.doubt)
        if state.doubt.max() < PINNED * state.slack:
            break
    return SearchOutcome(means, doubts, True, state.work)


class _Search:
    """Histories are numbered. The first N stand for agents whose history does not matter."""

    def __init__(
        self, parameters: Parameters, links: Neighbours, centre: Floats, width: Floats, beam: int
    ) -> None:
        self.links, self.beam, self.agents = links, beam, len(centre)
        self.work = 0
        self.centre = self.mean = centre
        self.width = self.doubt = width
        self.slack = SLACK * max(parameters.magnitude, abs(centre).max())
        self.protocol = Adaptive(parameters)
        self.histories = self.protocol.track(np.zeros(2 * self.agents))
        everyone, rest = np.arange(self.agents), np.zeros(self.agents)
        self.cases = Cases(
            agent=everyone,
            own=everyone + self.agents,
            theirs=links.other + self.agents * links.hears,
            support=np.zeros(links.other.shape),
            numbers=np.array([centre - FAR * width, centre + FAR * width, rest, rest]),
        )

    def step(self, told: NDArray[Any], caught: Flags) -> bool:
        """Take in one tick's frames. False if some agent has no case left."""
        index = self._speak(told, caught)
        self.work += self.cases.theirs.size + self.cases.numbers.size
        counts = np.bincount(self.cases.agent, minlength=self.agents)
        if not counts.all():
            return False
        ends = self._link_ends()
        chance = self._weigh(ends, np.cumsum(counts) - counts)
        kept = _likeliest(self.cases.agent, chance, self.beam)
        self.cases = self.cases.take(kept)
        self._extend(index[kept], chance[kept], ends[:, kept])
        return True

    def _speak(self, told: NDArray[Any], caught: Flags) -> Integers:
        """Split each case by the index that its agent sent, and return those indices."""
        protocol, tuning, known = self.protocol, self.protocol.tuning, self.histories
        agent, own, theirs, _, (low, high, moved, velocity) = self.cases
        gaps = known.public[theirs] - known.public[own]
        velocity *= tuning.momentum
        velocity += tuning.gain * np.einsum("lc,lc->c", self.links.kappa.take(agent, 1), gaps)
        moved += velocity
        # Index i is sent if x(0) is in [edge + i·cell, edge + (i + 1)·cell).
        cell = known.scale[own] * protocol.cell
        edge = (known.public + tuning.prediction * known.step)[own] - protocol.centre * cell
        edge -= moved + tuning.lead * velocity
        first, last = (
            np.nan_to_num((bound - edge) / cell).clip(0, protocol.top).astype(np.int64)
            for bound in (low - self.slack, high + self.slack)
        )
        heard, sent = caught[agent], told.astype(np.int64)[agent]
        # At many bits a gap has too many answers. Those nearest to the present belief are tried.
        likely = np.nan_to_num((self.mean[agent] - edge) / cell).clip(first, last).astype(np.int64)
        reach = (ROOM * self.beam // np.bincount(agent)[agent]).clip(FEW)
        first = np.maximum(first, np.where(heard, sent, likely - reach))
        last = np.minimum(last, np.where(heard, sent, likely + reach))
        rows, nth = _repeats((last - first + 1).clip(0))
        index: Integers = first[rows] + nth
        self.cases, edge, cell = self.cases.take(rows), edge[rows], cell[rows]
        low, high = self.cases.numbers[:2]
        np.maximum(low, edge + index * cell - self.slack, out=low, where=index > 0)
        np.minimum(
            high, edge + (index + 1) * cell + self.slack, out=high, where=index < protocol.top
        )
        return index

    def _link_ends(self) -> Integers:
        """A number for each link of each case. Cases that agree across it have n and n ^ 1."""
        agent, own, theirs = self.cases[:3]
        mine = np.where(self.links.tells.take(agent, 1), own, agent)
        real = mine != theirs
        mine, theirs = mine[real], theirs[real]
        pairs = np.minimum(mine, theirs) << 32 | np.maximum(mine, theirs)
        ends = np.zeros(real.shape, np.int64)
        ends[real] = 2 + 2 * np.unique(pairs, return_inverse=True)[1] + (mine < theirs)
        return ends

    def _weigh(self, ends: Integers, starts: Integers) -> Floats:
        """Each case's share of its agent's belief."""
        agent, _, _, support, (low, high, _, _) = self.cases
        width = self.width[agent]
        left, right = (low - self.centre[agent]) / width, (high - self.centre[agent]) / width
        prior = np.log(np.arctan2((high - low) / width, 1 + left * right).clip(LEAST))
        real = np.nonzero(ends)
        here = ends[real]
        size = (int(here.max(initial=0)) | 1) + 1
        partnered = np.bincount(here, minlength=size)[here ^ 1] > 0
        prior[real[1][~partnered]] = np.log(LEAST)
        incoming = support[real]
        for sweep in range(SWEEPS + 1):
            score = prior + np.bincount(real[1], incoming, len(prior))
            score -= np.maximum.reduceat(score, starts)[agent]
            if sweep < SWEEPS:
                outgoing = np.exp((score[real[1]] - incoming).clip(-600, 600))
                incoming = TRUST * np.log(np.bincount(here, outgoing, size) + LEAST)[here ^ 1]
        support[real] = incoming
        chance: Floats = np.exp(score)
        chance /= np.add.reduceat(chance, starts)[agent]
        # The prior's median within each interval, since an outer cell's middle is far away.
        middle = np.tan((np.arctan(left) + np.arctan(right)) / 2) * width + self.centre[agent]
        middle = middle.clip(low, high)
        self.mean = np.add.reduceat(chance * middle, starts)
        squares = (middle - self.mean[agent]) ** 2 + np.minimum(high - low, 4 * width) ** 2 / 12
        self.doubt = np.sqrt(np.add.reduceat(chance * squares, starts))
        return chance

    def _extend(self, index: Integers, chance: Floats, ends: Integers) -> None:
        """Add each case's index to its own history, then split it by what its sources sent."""
        agent, own, theirs = self.cases[:3]
        longer, own = np.unique(own << 32 | index, return_inverse=True)
        own += self.agents
        longer = np.concatenate([np.arange(self.agents) << 32, longer])
        for name in HEARD:
            setattr(self.histories, name, getattr(self.histories, name)[longer >> 32])
        self.protocol.hear(self.histories, longer & 0xFFFFFFFF)
        self.protocol.advance()

        link, case = np.nonzero(self.links.tells.take(agent, 1))
        offers, which = np.unique((ends[link, case] ^ 1) << 32 | own[case], return_inverse=True)
        mass, to = np.bincount(which, chance[case]), offers >> 32
        share = mass / np.bincount(to, mass)[to]
        if self.protocol.top >= FEW:
            by_share = np.lexsort((-share, to))
            offers, share = offers[by_share], share[by_share]
        counts = np.bincount(to, minlength=int(ends.max()) + 1)
        firsts = np.cumsum(counts) - counts
        rows, splits = np.arange(len(agent)), []
        for hears, end in zip(self.links.hears, ends, strict=True):
            listens, at = hears[agent[rows]], end[rows]
            # At many bits there are too many offers, so a case takes only the likeliest.
            due = FEW + (chance * ROOM * self.beam).astype(np.int64)
            parent, nth = _repeats(np.where(listens, np.minimum(counts[at], due), 1))
            offer = np.where(listens[parent], firsts[at[parent]] + nth, -1)
            self.work += len(parent)
            chance = chance[parent] * np.append(share, 1.0)[offer]
            kept = _likeliest(agent[rows[parent]], chance, ROOM * self.beam)
            rows, chance = rows[parent[kept]], chance[kept]
            splits.append((parent[kept], offer[kept]))
        self.cases = self.cases._replace(own=own).take(rows)
        theirs, support = self.cases.theirs, self.cases.support
        trace: Integers = np.arange(len(rows))
        for n, (parent, offer) in reversed(list(enumerate(splits))):
            offer, trace = offer[trace], parent[trace]
            split = offer >= 0
            theirs[n, split] = offers[offer[split]] & 0xFFFFFFFF
            support[n, split] += TRUST * np.log(share[offer[split]])


def _repeats(counts: Integers) -> tuple[Integers, Integers]:
    """Each place as often as its count says, and which of its copies each is."""
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]


def _likeliest(agent: Integers, chance: Floats, most: int) -> Integers:
    """The places of each agent's likeliest cases."""
    keep, counts = chance > NEGLIGIBLE, np.bincount(agent)
    crowded = counts > most
    for end, count in zip(np.cumsum(counts)[crowded], counts[crowded], strict=True):
        start = end - count
        keep[start + np.argpartition(chance[start:end], count - most)[: count - most]] = False
    return np.flatnonzero(keep)
