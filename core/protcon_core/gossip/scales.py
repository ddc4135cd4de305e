"""How large a peer's numbers have been, and what follows from that for their precision."""

from collections.abc import Callable
from typing import Any

import numpy as np

from protcon_core.protocols.base import Value

SHARE_OF_TOLERANCE = 2.0**-10
"""Gaps between neighbours add up along a path, so each must be far below the tolerance."""
STRICT_TURNS = 400
"""For so long after a new reading, the tolerance is relative for values below 1.

Otherwise it would pass any estimate of a tiny value. But the rounding at neighbours with larger
values may never allow such gaps.
"""
ROUNDING = 2.0**-46
LASTING_ROUNDING = 2.0**-50
"""What is left of the largest number, in flows that run round a cycle."""
HARMLESS = SHARE_OF_TOLERANCE / LASTING_ROUNDING
"""Up to this many times the tolerance, no number's rounding matters."""
FALL = 2.0**10
FALLEN_TURNS = 20
"""A fall must last, or it may be only a mean that passes through zero."""
PLUNGE = 2.0**40
"""After a reading has fallen this far, waiting for the estimate to follow would take too long."""


class ScaleWatch:
    """Coordinate by coordinate, since the last fresh start.

    Flows that run round a cycle cancel, and never decay. Those that a huge reading leaves behind
    would spoil all later precision, so the peers must start afresh. Large flows are no reason for
    that: they may be right. The reason is that something large has *gone*.
    """

    def __init__(self, tolerance: float, *, is_scalar: bool) -> None:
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
        self._turns_of_reading = 0
        self._fallen_turns = 0
        self._has_plunged = False

    @property
    def has_outlived_its_scale(self) -> bool:
        return self._has_plunged or self._fallen_turns >= FALLEN_TURNS

    def note_new_reading(self) -> None:
        self._turns_of_reading = 0

    def note_use(self, reading: Value, unbounded: Value) -> None:
        """These numbers are about to enter a link."""
        size = abs(reading)
        self._largest_reading = self._larger(self._largest_reading, size)
        self._largest = self._larger(self._largest, self._larger(size, abs(unbounded)))

    def note_turn(self, reading: Value, estimate: Value) -> None:
        self._turns_of_reading += 1
        wanted: Value = SHARE_OF_TOLERANCE * self._tolerance
        if self._turns_of_reading <= STRICT_TURNS:
            wanted *= self._smaller(self._largest, 1.0)
        self._negligible = self._larger(wanted, LASTING_ROUNDING * self._largest)
        if self._any(self._largest > HARMLESS * self._tolerance):
            self._look_for_a_fall(abs(reading), abs(estimate))

    def note_lost_link(self) -> None:
        self._largest_before_loss = self._largest

    def negligible(self, size: Value) -> Value:
        """The gap that counts as none, between numbers of this size."""
        return self._larger(self._negligible, ROUNDING * size)

    def _look_for_a_fall(self, reading: Value, estimate: Value) -> None:
        harmless = HARMLESS * self._tolerance
        has_plunged = self._largest_reading > self._larger(PLUNGE * reading, harmless)
        # A reading of 0 says nothing of the scale, so then the estimate must fall too.
        self._has_plunged = bool(self._any(has_plunged & (reading > 0)))
        gone = self._larger(self._largest_reading, self._largest_before_loss)
        present = self._larger(reading, estimate)
        has_fallen = self._any(gone > self._larger(FALL * present, harmless))
        self._fallen_turns = self._fallen_turns + 1 if has_fallen else 0
