"""Follows one sender under `flows`.

Summed over a peer's links, the rule's equations give y + Σ fⱼ = reading + (x − y)·(Σ ρⱼ − 1). So
its estimate plus the flows of one turn is its reading, unless the estimate is being held back from
overshooting. At rest it is not.
"""

import math
from collections import OrderedDict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from protcon_core.arrays import Floats
from protcon_core.errors import WireError
from protcon_core.gossip.bodies import EVERYONE, QUARANTINE, Introduction, PacketBody
from protcon_core.gossip.flows import split_letter
from protcon_core.gossip.quantizers import make_quantizer
from protcon_eavesdropper.peers.clues import Clue, Sureness
from protcon_eavesdropper.peers.letters import LetterFollower


class LetterTerms(NamedTuple):
    """What is needed to decode a sender's letters."""

    introduction: Introduction
    is_its_own: bool
    """Another peer's introduction has the right sizes, but perhaps other bits."""
    coordinates: int
    """How many are to be followed."""


class LinkState(NamedTuple):
    estimate: Floats
    flow: Floats
    sureness: Sureness


class LinkFollower:
    """The letters under one label."""

    def __init__(self, terms: LetterTerms, part_size: int) -> None:
        self.counter = 0
        """That of the last packet with one of its letters."""
        self.turn_began: int | None = None
        """How many packets had been missed when the last letter for its first part came."""
        self._terms = terms
        self._part_size = part_size
        self._all_parts = math.ceil(terms.introduction.dim / part_size)
        self._wanted_parts = math.ceil(terms.coordinates / part_size)
        self._parts: dict[int, LetterFollower] = {}

    def split(self, letter: bytes) -> tuple[int, bytes]:
        return split_letter(letter, self._all_parts)

    def read(self, part: int, letter: bytes, missed: int) -> None:
        """Only the first part's length proves the part size, so `state` always needs that part."""
        if part >= self._wanted_parts:
            return
        if part not in self._parts:
            dim = self._terms.introduction.dim
            count = min(self._part_size, dim - part * self._part_size)
            quantizer = make_quantizer(self._terms.introduction.bits, count, is_scalar=dim == 1)
            self._parts[part] = LetterFollower(quantizer, knows_bits=self._terms.is_its_own)
        self._parts[part].read(letter, missed)

    def state(self, missed: int) -> LinkState | None:
        """None unless every wanted part has a foothold."""
        parts = [self._parts[n] for n in sorted(self._parts)]
        pairs = [np.reshape(part.latest.pair, (2, -1)) for part in parts if part.latest]
        if len(pairs) < self._wanted_parts:
            return None
        estimate, flow = np.hstack(pairs)[:, : self._terms.coordinates]
        return LinkState(estimate, flow, min(part.sureness(missed) for part in parts))


class FlowsFollower:
    def __init__(self, terms: LetterTerms, part_sizes: Mapping[bytes, int]) -> None:
        """`part_sizes` are those that peers have announced, by the start of their lives."""
        self._terms = terms
        self._part_sizes = part_sizes
        self._greeted: dict[int, bytes] = {}
        self._links: OrderedDict[int, LinkFollower] = OrderedDict()
        """By label, in the order in which their last turns began."""
        self._counter: int | None = None
        self._missed = 0
        """Counts the packets that were not caught, and those that could not be read."""
        self._roll_called_at: int | None = None
        """`_missed`, when a whole turn last showed which links there are."""
        self._may_be_alone = False
        self._first_reading: Clue | None = None

    def read(self, counter: int, body: PacketBody) -> None:
        """Packets must come in the order of their counters."""
        if self._counter is not None and counter > self._counter + 1:
            self._keep_first_reading()
            self._missed += counter - self._counter - 1
        self._counter = counter
        for greeting in body.greetings:
            self._greeted[greeting.own_label] = greeting.life_prefix
        if not body.is_goodbye:
            self._may_be_alone = not body.letters
        for label, letter in body.letters:
            if letter and label != EVERYONE:
                try:
                    self._read_letter(label, letter, counter)
                except WireError:
                    self._missed += 1

    def estimate(self) -> Clue | None:
        """Every link carries it, so one that can be followed is enough."""
        states = [state for state in self._states() if state]
        if not states:
            return None
        best = max(state.sureness for state in states)
        estimates = [state.estimate for state in states if state.sureness == best]
        clue = Clue(np.median(estimates, axis=0), best).at_most(self._ceiling())
        is_all_at_rest = len(estimates) == len(self._links)
        return clue if is_all_at_rest else clue.at_most(Sureness.APPROXIMATE)

    def reading(self) -> Clue | None:
        """It takes every link."""
        states = [state for state in self._states() if state]
        estimate = self.estimate()
        if estimate is None or len(states) < len(self._links):
            return None
        flows = np.sum([state.flow for state in states], axis=0)
        least = min(state.sureness for state in states)
        return Clue(estimate.numbers + flows, least).at_most(self._ceiling())

    def first_reading(self) -> Clue | None:
        """From the first turn that was rightly decoded. No later loss can spoil it."""
        self._keep_first_reading()
        return self._first_reading

    def _states(self) -> list[LinkState | None]:
        return [link.state(self._missed) for link in self._links.values()]

    def _ceiling(self) -> Sureness:
        if self._may_be_alone:
            return Sureness.STALE
        knows_all_links = self._roll_called_at == self._missed
        return Sureness.SETTLED if knows_all_links else Sureness.APPROXIMATE

    def _read_letter(self, label: int, letter: bytes, counter: int) -> None:
        link = self._links.get(label)
        if link is None or counter - link.counter >= QUARANTINE:
            link = LinkFollower(self._terms, self._part_size_for(label))
            self._links[label] = link
        link.counter = counter
        part, letter = link.split(letter)
        if part == 0:
            self._begin_turn(label, link)
        link.read(part, letter, self._missed)

    def _begin_turn(self, label: int, link: LinkFollower) -> None:
        """Every link has a letter in every turn, so one that a whole turn has lacked has ended."""
        if link.turn_began == self._missed:
            self._keep_first_reading()
            while next(iter(self._links)) != label:
                self._links.popitem(last=False)
            self._roll_called_at = self._missed
        link.turn_began = self._missed
        self._links.move_to_end(label)

    def _part_size_for(self, label: int) -> int:
        own = self._terms.introduction.part_size
        return min(own, self._part_sizes.get(self._greeted.get(label, b""), own))

    def _keep_first_reading(self) -> None:
        if self._first_reading is None:
            reading = self.reading()
            if reading and reading.sureness >= Sureness.APPROXIMATE:
                self._first_reading = reading
