"""How long a peer waits for a silent neighbour.

Forgetting one that is alive disturbs the mean, and keeping a dead one delays it. So patience
follows the silences that the link's living neighbours have lately come back from.
"""

from protcon_node.peer.pacing import QUIET_PERIODS

ASK_AFTER = 3
"""Turns without an answer. A neighbour may be quiet, so from then on it is asked to speak."""
QUIET_SILENCE = 3 * QUIET_PERIODS
"""The same in a quiet time, in periods."""
DOUBT_AFTER = 6
"""A peer that has asked so often in vain does not call itself settled."""
LEAST_TURNS = 16
TURNS_A_GAP = 4
MOST_TURNS = 160
FIRST_GAP = 8.0
FORGETTING = 0.995
"""What is left of the longest silence after each turn."""


class Patience:
    """Time is counted in the peer's own turns, so that its own pauses are held against nobody."""

    def __init__(self) -> None:
        self._longest_gap = FIRST_GAP

    def note_answer(self, after_turns: float) -> None:
        if after_turns > self._longest_gap:
            self._longest_gap = after_turns

    def next_turn(self) -> float:
        """The turns of silence after which a neighbour is now given up."""
        self._longest_gap *= FORGETTING
        return min(LEAST_TURNS + TURNS_A_GAP * self._longest_gap, MOST_TURNS)
