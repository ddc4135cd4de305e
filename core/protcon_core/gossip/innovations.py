"""The letters of `flows`. Each holds the change since the last one that its reader acknowledged.

That letter is its *base*. So any letter that arrives can be read, whichever were lost before it.
Letters are numbered modulo 8, and the writer never runs more than 7 ahead of its base. A number
therefore always means the same letter at both ends.
"""

from typing import NamedTuple

from protcon_core.errors import WireError
from protcon_core.gossip.quantizers import Pair, PairQuantizer

NUMBERS = 8
HEAD_BYTES = 2
MOST_EXTRA_BYTES = HEAD_BYTES + 1
"""Beside the numbers: the head, and the sender's stiffness if that has changed."""
NO_STIFFNESS = 0


class LetterHead(NamedTuple):
    number: int
    base: int
    acknowledged: int
    shift: int


def read_head(letter: bytes) -> LetterHead:
    if len(letter) < HEAD_BYTES:
        raise WireError("a letter has no head")
    word = letter[0] << 8 | letter[1]
    return LetterHead(word >> 13, word >> 10 & 7, word >> 7 & 7, word & 127)


class InnovationWriter:
    """For one part of a value, to one neighbour. Both ends begin with zeros as letter 0."""

    def __init__(self, quantizer: PairQuantizer) -> None:
        self._quantizer = quantizer
        self._written = [(quantizer.zero, NO_STIFFNESS)] * NUMBERS
        """What the reader of each letter holds."""
        self._number = 0
        self._base = 0
        self._latest = (0, b"")
        """The head of the latest letter without its acknowledgement, and the rest of it."""

    def write(self, pair: Pair, stiffness: int, weight: float, acknowledged: int) -> bytes:
        """With no number free, this repeats the latest letter until something is acknowledged."""
        if self._number - self._base < NUMBERS - 1:
            self._write_anew(pair, stiffness, weight)
        head, rest = self._latest
        return (head | acknowledged << 7).to_bytes(HEAD_BYTES) + rest

    def acknowledge(self, number: int) -> None:
        """Acknowledgements must come in the order in which they were sent."""
        ahead = (number - self._base) % NUMBERS
        if self._base + ahead <= self._number:
            self._base += ahead

    def _write_anew(self, pair: Pair, stiffness: int, weight: float) -> None:
        self._number += 1
        old_pair, old_stiffness = self._written[self._base % NUMBERS]
        if self._base:
            shift, rest, pair = self._quantizer.write(old_pair, pair, weight, self._number)
        else:
            shift, rest, pair = self._quantizer.write_whole(pair)
        if stiffness != old_stiffness:
            rest += stiffness.to_bytes()
        self._written[self._number % NUMBERS] = pair, stiffness
        self._latest = self._number % NUMBERS << 13 | self._base % NUMBERS << 10 | shift, rest


class InnovationReader:
    """The other end of an `InnovationWriter`."""

    def __init__(self, quantizer: PairQuantizer) -> None:
        self.quantizer = quantizer
        self.held = [(quantizer.zero, NO_STIFFNESS)] * NUMBERS
        """The pair and the stiffness of the latest letter with each number."""
        self.newest = 0
        """The number to acknowledge."""
        self.counter = -1
        """That of the newest letter's packet. A letter from an earlier one must not be read."""

    def read(self, head: LetterHead, letter: bytes, counter: int) -> tuple[Pair, int]:
        old_pair, stiffness = self.held[head.base]
        end = HEAD_BYTES + self.quantizer.size(head.shift)
        if len(letter) == end + 1:
            stiffness = letter[end]
        elif len(letter) != end:
            raise WireError("a letter's length does not fit its head")
        pair = self.quantizer.read(old_pair, head.shift, letter[HEAD_BYTES:end])
        self.held[head.number] = pair, stiffness
        self.newest = head.number
        self.counter = counter
        return pair, stiffness
