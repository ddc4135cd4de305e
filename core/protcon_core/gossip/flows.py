"""The rule `flows`: neighbours pass shares of their readings on until their estimates are equal."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from protcon_core.arrays import Floats
from protcon_core.errors import WireError
from protcon_core.gossip.innovations import (
    MOST_EXTRA_BYTES,
    InnovationReader,
    InnovationWriter,
    read_head,
)
from protcon_core.gossip.quantizers import make_quantizer
from protcon_core.gossip.rule import Addressed, Neighbour, PeerRule, RuleSetup, Turn
from protcon_core.gossip.scales import ScaleWatch
from protcon_core.gossip.varints import read_varint, write_varint
from protcon_core.protocols.base import Value

RELAXATION = 0.9
LEAF_STIFFNESS = 1.0
"""With one neighbour a peer holds only its own reading, and a stiffer link would just ring."""
LONGEST_PART_NUMBER = 3
PAIR_BYTES = 16
STIFFNESSES = [2.0 ** ((code - 128) / 8) for code in range(256)]
"""What each value of a letter's stiffness byte stands for."""


def part_slices(dim: int, part_size: int) -> list[slice]:
    return [slice(start, min(start + part_size, dim)) for start in range(0, dim, part_size)]


def split_letter(letter: bytes, parts: int) -> tuple[int, bytes]:
    """Its part's number, which is written only if there are several, and the rest."""
    if parts == 1:
        return 0, letter
    part, at = read_varint(letter, 0)
    if part >= parts:
        raise WireError("a letter is for a part that the value lacks")
    return part, letter[at:]


class FlowLink:
    """What a peer knows of one neighbour. A value of one coordinate is held in Python floats."""

    def __init__(self, neighbour: Neighbour, bits: int, dim: int, estimate: Value) -> None:
        self.is_scalar = dim == 1
        self.parts = part_slices(dim, neighbour.part_size)
        self.stiffness = 0
        """The neighbour's, as it is written in letters. Until it is heard this peer's stands in."""
        self.weight = 0.0
        """ρ."""
        self.heard_estimate: Value = estimate * 1.0
        self.heard_flow: Value = estimate * 0.0
        self.estimate: Value = estimate * 1.0
        """x̂: it goes most of the way to `heard_estimate` with each letter."""
        self.flow: Value = estimate * 0.0
        """f̂."""
        counts = [part.stop - part.start for part in self.parts]
        own = {n: make_quantizer(bits, n, is_scalar=self.is_scalar) for n in set(counts)}
        theirs = {n: make_quantizer(neighbour.bits, n, is_scalar=self.is_scalar) for n in own}
        self._writers = [InnovationWriter(own[count]) for count in counts]
        self._readers = [InnovationReader(theirs[count]) for count in counts]
        self.unheard_parts = set(range(len(counts)))

    def write(self, estimate: Value, flow: Value, stiffness: int) -> Iterator[bytes]:
        """A letter for each part."""
        for n, writer in enumerate(self._writers):
            part = self.parts[n]
            pair = (estimate, flow) if self.is_scalar else (estimate[part], flow[part])
            letter = writer.write(pair, stiffness, self.weight, self._readers[n].newest)
            yield write_varint(n) + letter if len(self.parts) > 1 else letter

    def read(self, letter: bytes, counter: int) -> None:
        n, letter = split_letter(letter, len(self.parts))
        reader = self._readers[n]
        if counter <= reader.counter:
            return
        head = read_head(letter)
        (estimate, flow), self.stiffness = reader.read(head, letter, counter)
        self._writers[n].acknowledge(head.acknowledged)
        self.unheard_parts.discard(n)
        if self.is_scalar:
            self.heard_estimate = estimate
            self.heard_flow = flow
            self.estimate += RELAXATION * (estimate - self.estimate)
            self.flow += RELAXATION * (flow - self.flow)
        else:
            part = self.parts[n]
            self.heard_estimate[part] = estimate
            self.heard_flow[part] = flow
            self.estimate[part] += RELAXATION * (estimate - self.estimate[part])
            self.flow[part] += RELAXATION * (flow - self.flow[part])


class Flows(PeerRule):
    """Relaxed ADMM (Bastianello, Carli, Schenato and Todescato), written with flows.

    With x̂ⱼ and f̂ⱼ for the estimate and the flow heard from neighbour j, and d for the degree:

        ρⱼ = √(s·sⱼ), where s = stiffness / d
        x  = (reading + Σ (ρⱼ·x̂ⱼ + f̂ⱼ)) / (1 + Σ ρⱼ)
        y  = x, kept between the reading and the neighbours' estimates
        fⱼ = ρⱼ·(x − x̂ⱼ) − f̂ⱼ + ρⱼ·(x − y)

    It sends y and each fⱼ. At rest all estimates are equal and flows cancel in pairs, so y is the
    exact mean, from any state. A neighbour uses only ρ·y + f, in which y cancels. So y can be held
    back from overshooting, and no estimate ever leaves the range of the readings.
    """

    name = "flows"
    code = 1
    defaults = {"stiffness": 6.0}  # noqa: RUF012 (the base class makes it a ClassVar)
    limits = {"stiffness": (0.1, 1000.0)}  # noqa: RUF012
    most_coordinates = 100_000
    is_quantized = True

    def __init__(self, setup: RuleSetup, reading: Floats) -> None:
        super().__init__(setup, reading)
        self._is_scalar = self.dim == 1
        self._larger: Callable[[Value, Value], Value] = max if self._is_scalar else np.maximum
        self._smaller: Callable[[Value, Value], Value] = min if self._is_scalar else np.minimum
        self._any: Callable[[Any], Any] = bool if self._is_scalar else np.any
        self._links: dict[Neighbour, FlowLink] = {}
        self._stiffness = 0
        self._solved: tuple[Value, Value] | None = None
        """x and y, until something changes."""
        self._scales = ScaleWatch(setup.tolerance, is_scalar=self._is_scalar)
        self.set_reading(reading)

    @classmethod
    def part_size(cls, room: int) -> int:
        return min((room - LONGEST_PART_NUMBER - MOST_EXTRA_BYTES) // PAIR_BYTES, 255)

    def set_reading(self, reading: Floats) -> None:
        self._reading: Value = float(reading[0]) if self._is_scalar else reading
        self._solved = None
        self._scales.note_new_reading()

    def estimate(self) -> Floats:
        _, estimate = self._solve()
        return np.array(estimate, ndmin=1)

    def link(self, neighbour: Neighbour) -> None:
        unbounded, estimate = self._solve()
        self._scales.note_use(self._reading, unbounded)
        self._links[neighbour] = FlowLink(neighbour, self.setup.bits, self.dim, estimate)
        self._weigh_links()

    def unlink(self, neighbour: Neighbour) -> None:
        del self._links[neighbour]
        self._scales.note_lost_link()
        self._weigh_links()

    def speak(self, turn: Turn) -> Iterable[Addressed]:
        unbounded, estimate = self._solve()
        self._scales.note_use(self._reading, unbounded)
        self._scales.note_turn(self._reading, estimate)
        letters = []
        for neighbour in turn.neighbours:
            link = self._links[neighbour]
            flow = _flow(link, unbounded, estimate)
            written = link.write(estimate, flow, self._stiffness)
            letters.append([(neighbour, letter) for letter in written])
        part_by_part = itertools.chain.from_iterable(itertools.zip_longest(*letters))
        return filter(None, part_by_part)

    def hear(self, neighbour: Neighbour, letter: bytes, counter: int, now: float) -> None:
        link = self._links[neighbour]
        stiffness = link.stiffness
        link.read(letter, counter)
        if link.stiffness != stiffness:
            self._weigh(link)
        self._solved = None

    @property
    def is_settled(self) -> bool:
        unbounded, estimate = self._solve()
        for link in self._links.values():
            if link.unheard_parts:
                return False
            flow = _flow(link, unbounded, estimate)
            gap = self._larger(abs(estimate - link.heard_estimate), abs(flow + link.heard_flow))
            if self._any(gap > self._scales.negligible(abs(estimate) + abs(flow))):
                return False
        return True

    @property
    def wants_fresh_start(self) -> bool:
        return self._scales.has_outlived_its_scale

    def _solve(self) -> tuple[Value, Value]:
        if self._solved is None:
            total = low = high = self._reading
            weights = 1.0
            for link in self._links.values():
                total = total + (link.weight * link.estimate + link.flow)
                weights += link.weight
                low = self._smaller(low, link.heard_estimate)
                high = self._larger(high, link.heard_estimate)
            unbounded = total / weights
            self._solved = unbounded, self._smaller(self._larger(unbounded, low), high)
        return self._solved

    def _weigh_links(self) -> None:
        degree = len(self._links)
        share = self.settings["stiffness"] / degree if degree > 1 else LEAF_STIFFNESS
        self._stiffness = round(128 + 8 * math.log2(share))
        for link in self._links.values():
            self._weigh(link)
        self._solved = None

    def _weigh(self, link: FlowLink) -> None:
        theirs = link.stiffness or self._stiffness
        link.weight = math.sqrt(STIFFNESSES[self._stiffness] * STIFFNESSES[theirs])


def _flow(link: FlowLink, unbounded: Value, estimate: Value) -> Value:
    return link.weight * ((unbounded - link.estimate) + (unbounded - estimate)) - link.flow
