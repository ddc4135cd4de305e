"""Time during which this process was not running, which is nobody else's silence."""

LONGEST_GAP = 0.5
"""A running process looks at its clock more often than this."""


class PauseDetector:
    """Notices a stop by Ctrl-Z or a scheduler, and a long call that held Python's lock."""

    def __init__(self, now: float) -> None:
        self._seen_at = now

    def since_last(self, now: float) -> float:
        """The seconds since the last call for which this process was not listening."""
        gap, self._seen_at = now - self._seen_at, now
        return max(0.0, gap - LONGEST_GAP)
