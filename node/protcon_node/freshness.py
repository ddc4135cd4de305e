"""How old an estimate is, so that one which has stopped moving never passes for a live one."""

import math
from dataclasses import dataclass, replace
from typing import Self

STALE_SECONDS = 0.75
STALE_PERIODS = 3


def longest_pause(period: float) -> float:
    """For how long an estimate that should move every `period` seconds may stand still."""
    return max(STALE_SECONDS, STALE_PERIODS * period)


@dataclass(frozen=True, eq=False, kw_only=True)
class Ageing:
    """The part of a snapshot that goes on changing after an engine has made it.

    The engine gives the two moments. Whoever reads the snapshot calls `as_of`, so that an engine
    which has itself stopped cannot leave an old estimate looking fresh.
    """

    followed_at: float | None = None
    """When the estimate was last known to follow the others. None if it depends on nobody."""
    stale_at: float = math.inf
    stale: bool = False
    age: float = 0.0
    """The seconds since `followed_at`."""
    reading_age: float | None = None
    """The seconds since this agent's last good reading. None if it has had none."""

    def as_of(self, now: float, read_at: float | None, max_age: float | None) -> Self:
        """An estimate that depends on nobody is the agent's reading, and expires with that."""
        reading_age = None if read_at is None else now - read_at
        age = 0.0 if self.followed_at is None else now - self.followed_at
        if reading_age is None or max_age is None or reading_age <= max_age:
            return replace(self, stale=now >= self.stale_at, age=age, reading_age=reading_age)
        age = reading_age if self.followed_at is None else age
        return replace(self, stale=True, age=age, reading_age=reading_age)


def expiry_in_words(max_age: float) -> str:
    return (
        f"warning: there has been no good reading for {max_age:g} s, so this agent is out of the "
        "mean until the next."
    )


RETURN_IN_WORDS = "there is a good reading again, so this agent returns to the mean"


class FreshnessWatch:
    """What a tracking node knows of the ages of its reading and its estimate."""

    def __init__(self, max_age: float | None) -> None:
        self.followed_at: float | None = None
        self.stale_at = math.inf
        self.is_withdrawn = False
        """Whether its reading is out of the mean, until the program gives another."""
        self._max_age = math.inf if max_age is None else max_age
        self._expires_at = math.inf
        self._last_tick: tuple[int, int] | None = None

    def note_reading(self, now: float) -> None:
        self._expires_at = now + self._max_age

    def has_expired(self, now: float) -> bool:
        return now > self._expires_at

    def note_tick(self, round_number: int, ticks: int, period: float, now: float) -> None:
        """The round has had so many ticks, and should have one every `period` seconds."""
        if ticks and (round_number, ticks) != self._last_tick:
            self._last_tick = round_number, ticks
            self.followed_at = now
            self.stale_at = now + longest_pause(period)
