"""When a peer speaks on one link: once a period, rarely if all is quiet, and never too much."""

import math
import random
from collections import deque
from collections.abc import Iterator

from protcon_node.peer.setup import LinkTerms, PeerChoices

QUIET_PERIODS = 16
"""With no news, the time between turns doubles up to this, as in Trickle (RFC 6206)."""
JITTER = 0.25
"""Turns come up to this share early or late, so that two radios do not keep colliding."""
SHARE_OF_CAPACITY = 0.5
"""What all the peers in range use of a slow medium. The rest keeps collisions rare."""
BURST_PACKETS = 32
BURST_PAUSE = 0.002
"""A long turn leaves in bursts, so that it does not overflow its readers' buffers."""


class Pacer:
    def __init__(
        self, choices: PeerChoices, link: LinkTerms, draw: random.Random, now: float
    ) -> None:
        self.pace = choices.period
        """The seconds from turn to turn while there is news: the period, or more on a slow link."""
        self.may_hurry = False
        """Whether the next turn has been put off for want of news."""
        self._choices = choices
        self._link = link
        self._draw = draw
        self._queue: deque[bytes] = deque()
        self._rate = math.inf
        self._stretch = 1
        self._last_turn_at = now
        self._turn_at = now + draw.random() * choices.period
        self._free_at = now

    @property
    def deadline(self) -> float:
        return self._free_at if self._queue else self._turn_at

    @property
    def is_quiet(self) -> bool:
        return self._stretch > 1

    @property
    def has_packets(self) -> bool:
        return bool(self._queue)

    def is_turn_due(self, now: float) -> bool:
        return now >= self._turn_at and not self._queue

    def plan_turn(self, sizes: list[int], others_in_range: int) -> None:
        """Settle `pace`, for a turn whose packets have these sizes."""
        self._rate = self._choices.link_rate or math.inf
        if self._link.capacity:
            share = SHARE_OF_CAPACITY * self._link.capacity / (1 + others_in_range)
            self._rate = min(self._rate, share)
        seconds = len(sizes) // BURST_PACKETS * BURST_PAUSE
        if self._rate < math.inf:
            seconds += sum(map(self._airtime, sizes))
        self.pace = max(self._choices.period, seconds)

    def begin_turn(self, packets: list[bytes], now: float, *, has_news: bool) -> None:
        self._queue.extend(packets)
        self._stretch = 1 if has_news else min(2 * self._stretch, QUIET_PERIODS)
        self.may_hurry = not has_news
        self._last_turn_at = now
        self._turn_at = now + self._stretch * self.pace * self._jitter()

    def hurry(self, now: float) -> None:
        """Let the next turn come as soon as it would have in a busy time."""
        self.may_hurry = False
        soonest = max(now, self._last_turn_at + self.pace)
        self._turn_at = min(self._turn_at, soonest + JITTER * self.pace * self._draw.random())

    def replace_queue(self, packets: list[bytes]) -> None:
        self._queue = deque(packets)

    def due_packets(self, now: float) -> Iterator[bytes]:
        sent = 0
        while self._queue and now >= self._free_at:
            packet = self._queue.popleft()
            sent += 1
            if self._rate < math.inf:
                self._free_at = now + self._airtime(len(packet))
            elif sent == BURST_PACKETS:
                self._free_at = now + BURST_PAUSE
            yield packet

    def _airtime(self, size: int) -> float:
        return 8 * self._link.wire_bytes(size) / self._rate

    def _jitter(self) -> float:
        return 1 + JITTER * (2 * self._draw.random() - 1)
