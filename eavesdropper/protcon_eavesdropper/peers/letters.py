"""Follows the letters of `flows` for one part of a value, on one direction of one link.

The real reader has every base, since only what it has acknowledged becomes one. A listener may
lack the base, or hold one of the same number that is eight letters older.
"""

from typing import NamedTuple

import numpy as np

from protcon_core.arrays import Floats
from protcon_core.gossip.innovations import (
    NO_STIFFNESS,
    NUMBERS,
    InnovationReader,
    LetterHead,
    read_head,
)
from protcon_core.gossip.quantizers import WHOLE, Pair, PairQuantizer
from protcon_eavesdropper.peers.clues import Sureness

STILLNESS = 1e-8
"""A pair is still while it moves by less than this share of its larger number."""
ROUND_TRIPS_AT_REST = 3
"""A peer that hears nothing is still too, so letters must have gone both ways meanwhile."""


class HeldPair(NamedTuple):
    pair: Pair
    is_exact: bool
    """Whether the real reader holds the same bits."""


class LetterFollower:
    def __init__(self, quantizer: PairQuantizer, *, knows_bits: bool) -> None:
        self.latest: HeldPair | None = None
        """None until a letter of whole floats has given a foothold."""
        self._reader = InnovationReader(quantizer)
        self._knows_bits = knows_bits
        self._held: dict[int, HeldPair] = {}
        """By `_place`, which counts letters as their numbers do, but never wraps."""
        self._place = 0
        self._head: LetterHead | None = None
        self._missed = 0
        self._still_pair: Floats | None = None
        self._bases_while_still = 0
        self._acknowledgements_while_still = 0

    def read(self, letter: bytes, missed: int) -> None:
        """`missed` counts all of the sender's packets that the listener has lacked so far.

        Raises `WireError` for a malformed letter, and then changes nothing.
        """
        head = read_head(letter)
        steps = (head.number - self._head.number) % NUMBERS if self._head else 0
        # Each missed packet held at most one letter for this part.
        may_have_wrapped = missed - self._missed + 1 >= steps + NUMBERS
        place = self._place + steps + NUMBERS * may_have_wrapped
        held = self._decode(head, letter, place, trusts_places=not may_have_wrapped)
        if may_have_wrapped:
            self._held.clear()
        if held:
            self._held = {n: old for n, old in self._held.items() if n > place - NUMBERS}
            self._held[place] = held
            self._watch_for_rest(held, head)
        self.latest = held
        self._place = place
        self._head = head
        self._missed = missed

    def sureness(self, missed: int) -> Sureness:
        """That of `latest`."""
        assert self.latest and self._head
        if not self.latest.is_exact:
            return Sureness.GUESSED
        # A writer with no number free repeats its letter, whatever has changed since.
        may_be_repeat = _lead(self._head) == NUMBERS - 1
        if may_be_repeat or missed != self._missed:
            return Sureness.STALE
        round_trips = min(self._bases_while_still, self._acknowledgements_while_still)
        return Sureness.SETTLED if round_trips >= ROUND_TRIPS_AT_REST else Sureness.APPROXIMATE

    def _decode(
        self, head: LetterHead, letter: bytes, place: int, *, trusts_places: bool
    ) -> HeldPair | None:
        if head.shift == WHOLE:
            return HeldPair(self._apply(head, letter, self._reader.quantizer.zero), True)
        if self.latest is None:
            return None
        if not trusts_places:
            return HeldPair(self._apply(head, letter, self.latest.pair), False)
        if place in self._held:
            # A repeat. Its change must not be added twice.
            return self._held[place]
        base_place = place - _lead(head)
        nearest = min(self._held, key=lambda n: (abs(n - base_place), -n))
        base = self._held[nearest]
        is_exact = nearest == base_place and base.is_exact and self._knows_bits
        return HeldPair(self._apply(head, letter, base.pair), is_exact)

    def _apply(self, head: LetterHead, letter: bytes, base: Pair) -> Pair:
        self._reader.held[head.base] = base, NO_STIFFNESS
        pair, _ = self._reader.read(head, letter, 0)
        return pair

    def _watch_for_rest(self, held: HeldPair, head: LetterHead) -> None:
        pair = np.array(held.pair) if held.is_exact else None
        if self._head and _is_still(self._still_pair, pair):
            self._bases_while_still += head.base != self._head.base
            self._acknowledgements_while_still += head.acknowledged != self._head.acknowledged
        else:
            self._still_pair = pair
            self._bases_while_still = 0
            self._acknowledgements_while_still = 0


def _lead(head: LetterHead) -> int:
    """How many letters it is ahead of its base."""
    return (head.number - head.base) % NUMBERS


def _is_still(before: Floats | None, now: Floats | None) -> bool:
    if before is None or now is None:
        return False
    return bool((abs(now - before) <= STILLNESS * abs(now).max(axis=0)).all())
