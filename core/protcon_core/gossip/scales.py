"""How large a peer's numbers have been, and what follows from that for their precision."""

from collections.abc import Callable
from typing import Any

import numpy as np

from protcon_core.protocols.base import Value

SHARE_OF_TOLERANCE = 2.0**-10
"""Gaps between neighbours add up along a path, so each must be far below the tolerance."""
SHARE_OF_LARGEST = 2.0**-32
"""For values so small that the tolerance would pass any estimate."""
ROUNDING = 2.0**-46
LASTING_ROUNDING = 2.0**-50
"""What is left of the largest number, in flows that run round a cycle."""
HARMLESS = 2.0**44
"""Up to this many times the tolerance, no number's rounding matters."""
COLLAPSE = 2.0**20


class ScaleWatch:
    """Coordinate by coordinate, since the last fresh start.

    Flows that run round a cycle cancel, and never decay. Those that a huge reading leaves behind
    would spoil all later precision, so the peers must start afresh. Large flows are no reason for
    that: they may be right. The reason is that something large has *gone*.
    """

    def __init__(self, tolerance: float, *, is_scalar: bool) -> None:
        self.has_outlived_its_scale = False
        self._tolerance = tolerance
        self._larger: Callable[[Value, Value], Value] = max if is_scalar else np.maximum
        self._smaller: Callable[[Value, Value], Value] = min if is_scalar else np.minimum
        self._any: Callable[[Any], Any] = bool if is_scalar else np.any
        self._largest: Value = 0.0
        """Of the readings and the estimates."""
        self._largest_reading: Value = 0.0
        self._largest_before_loss: Value = 0.0
        """`_largest`, when a link was last lost. Its cause may have gone with that link."""
        self._negligible: Value = 0.0

    def note(self, reading: Value, unbounded: Value, estimate: Value) -> None:
        """The numbers that are about to be sent."""
        size = abs(reading)
        self._largest_reading = self._larger(self._largest_reading, size)
        self._largest = self._larger(self._largest, self._larger(size, abs(unbounded)))
        wanted = self._smaller(
            SHARE_OF_TOLERANCE * self._tolerance, SHARE_OF_LARGEST * self._largest
        )
        self._negligible = self._larger(wanted, LASTING_ROUNDING * self._largest)
        if self._any(self._largest > HARMLESS * self._tolerance):
            self.has_outlived_its_scale = self._has_collapsed(size, abs(estimate))

    def note_lost_link(self) -> None:
        self._largest_before_loss = self._largest

    def negligible(self, size: Value) -> Value:
        """The gap that counts as none, between numbers of this size."""
        return self._larger(self._negligible, ROUNDING * size)

    def _has_collapsed(self, reading: Value, estimate: Value) -> bool:
        harmless = HARMLESS * self._tolerance
        # A reading of 0 says nothing of the scale, so then the estimate must fall too.
        reading_has_fallen = self._largest_reading > self._larger(COLLAPSE * reading, harmless)
        gone = self._larger(self._largest_reading, self._largest_before_loss)
        present = self._larger(reading, estimate)
        all_has_fallen = gone > self._larger(COLLAPSE * present, harmless)
        return bool(self._any(reading_has_fallen & (reading > 0) | all_has_fallen))
