"""What a node asks of its side of a protocol."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from protcon_core.arrays import Floats
from protcon_core.protocols.base import Protocol

LARGE = 2**14
"""From here on an array is one that glibc would get from the system, and give back, each time."""


class Participant(ABC):
    """Call `speak`, then `hear` with the sources' payloads in the order of `weights`, each tick."""

    protocol: Protocol

    def feed(self, value: Floats) -> None:
        """Before `speak`: a new reading in `track`, or this tick's value in `mix`.

        In `mix` the participant keeps and overwrites an array that has the state's dtype.
        """
        raise ValueError("a value can be fed only in the modes track and mix")

    @abstractmethod
    def speak(self) -> bytes:
        """This tick's payload."""

    @abstractmethod
    def hear(self, payloads: Sequence[bytes]) -> None:
        """Take in the sources' payloads and end the tick. A malformed one raises `WireError`."""

    def skip(self, ticks: int) -> None:
        """End this many ticks, at least one, with nothing heard."""
        self.protocol.skip(ticks)

    @abstractmethod
    def state(self) -> Floats:
        """x, once the agent has spoken, in a new array."""

    @abstractmethod
    def copies(self) -> list[Floats]:
        """x̂ of each source, in new arrays."""

    @abstractmethod
    def sample(self, coordinates: int) -> list[float]:
        """The quantizer's range for coordinate 0, then the state's first coordinates."""

    @abstractmethod
    def settled(self, threshold: float) -> bool:
        """Whether every gap to a source, plus the agent's own unsent remainder, is small.

        If all agents are settled, no two states differ by more than (diameter + 2)·threshold.
        """

    @abstractmethod
    def diverged(self) -> bool:
        """Whether the state has run away, or is not a number.

        In `track`, also whether a huge reading has come and gone whose rounding may exceed the
        threshold last given to `settled`. A new round from the present readings mends that.
        """

    @abstractmethod
    def dump(self) -> bytes:
        """Everything that changes from tick to tick, between `hear` and `speak`."""

    @abstractmethod
    def restore(self, saved_state: bytes) -> None:
        """The inverse of `dump`, on a participant with the same parameters and weights."""


def prepare_heap(dim: int) -> None:
    """Spare each tick's scratch arrays their page faults. No memory is touched here.

    Once a large block has been freed, glibc serves and keeps smaller ones in its heap. The second
    block so lies in the heap, and NumPy asks for huge pages there. Elsewhere this does nothing.
    """
    if dim >= LARGE:
        for megabytes in (30, 29):
            np.empty(megabytes << 20, np.uint8)
