"""What one peer's packets say of its health. No letter is ever decoded, so no value is known."""

from collections import deque
from dataclasses import dataclass

from protcon.status.model import AgentReport
from protcon_core.gossip.bodies import EVERYONE, Introduction, PacketBody, pace_seconds
from protcon_core.gossip.options import DEFAULT_PERIOD
from protcon_core.gossip.sealing import PacketHeader
from protcon_core.wire.public import LEFT, PRESENT, SILENT, STALE
from protcon_core.words import counted
from protcon_eavesdropper.peers.tap import BARE_GOODBYE_BYTES
from protcon_node.peer.patience import DOUBT_AFTER, QUIET_SILENCE

LEAST_SILENCE = 2.0
SILENT_GAPS = 3.5
"""A peer that falls quiet doubles its gaps, and its turns come a quarter early or late."""
KEPT_GAPS = 8
WITHIN_A_TURN = 0.05
"""Packets that are closer than this may be of one turn, and say nothing of the gaps between."""
LETTER_PACES = 1.5
"""Each turn has a letter for every neighbour, and a long turn takes a whole pace."""
ASKING_PACES = 3
"""A peer asks in every turn until it is answered, so a longer pause means that it was."""


@dataclass
class _Asking:
    """One neighbour is being asked to speak."""

    times: int
    last_at: float


class WatchedPeer:
    """One life. A *body* is None where the packet is sealed, and there is no token to open it."""

    def __init__(self, header: PacketHeader, now: float) -> None:
        self.life = header.life
        self.is_readable = header.is_readable
        self.newest_counter = header.counter
        self.first_heard_at = now
        self.heard_at = now
        self.introduction: Introduction | None = None
        self._has_left = False
        self._is_opened = False
        self._stretched_pace: int | None = None
        self._gaps: deque[float] = deque(maxlen=KEPT_GAPS)
        self._addressed_at: dict[int, float] = {}
        self._asking: dict[int, _Asking] = {}
        """Those two are by the label that it has given each neighbour."""

    @property
    def name(self) -> str:
        """Its id, or the number of its life if it has none or has not yet said it."""
        given = self.introduction.name if self.introduction else b""
        return given.decode(errors="replace") or self.life.hex()

    def note(self, counter: int, size: int, body: PacketBody | None, now: float) -> None:
        if now - self.heard_at > WITHIN_A_TURN:
            self._gaps.append(now - self.heard_at)
        self.heard_at = max(self.heard_at, now)
        self.newest_counter = max(self.newest_counter, counter)
        if body is None:
            self._has_left |= size == BARE_GOODBYE_BYTES
        else:
            self._note_body(body, now)

    def report(self, now: float) -> AgentReport:
        silence = now - self.heard_at
        if self._has_left:
            return AgentReport(self.name, LEFT, "said goodbye")
        if silence > self._longest_healthy_silence():
            return AgentReport(self.name, SILENT, silent_seconds=int(silence))
        if not self._is_opened:
            return AgentReport(self.name, PRESENT)
        neighbours = self._neighbours()
        if unanswered := self._silent_neighbours():
            reason = f"waits for {counted(unanswered, 'silent neighbour')}"
            return AgentReport(self.name, STALE, reason, neighbours=neighbours)
        return AgentReport(self.name, PRESENT, neighbours=neighbours)

    def _note_body(self, body: PacketBody, now: float) -> None:
        self._is_opened = True
        self._has_left |= body.is_goodbye
        self._stretched_pace = body.pace
        self.introduction = self.introduction or body.introduction
        for label, _ in body.letters:
            if label != EVERYONE:
                self._addressed_at[label] = now
        for label in body.asks:
            earlier = self._asking.get(label)
            times = earlier.times if earlier and self._goes_on(earlier) else 0
            self._asking[label] = _Asking(times + 1, now)

    def _known_pace(self) -> float | None:
        if self._stretched_pace is not None:
            return pace_seconds(self._stretched_pace)
        return pace_seconds(self.introduction.period) if self.introduction else None

    def _pace(self) -> float:
        return self._known_pace() or DEFAULT_PERIOD

    def _longest_healthy_silence(self) -> float:
        """The one that its neighbours allow a quiet peer. Its gaps stand in for an unknown pace."""
        allowed = max(LEAST_SILENCE, QUIET_SILENCE * self._pace())
        if self._known_pace():
            return allowed
        return max(allowed, SILENT_GAPS * max(self._gaps, default=0.0))

    def _neighbours(self) -> int:
        since = self.heard_at - max(WITHIN_A_TURN, LETTER_PACES * self._pace())
        return sum(addressed_at >= since for addressed_at in self._addressed_at.values())

    def _silent_neighbours(self) -> int:
        """By the rule after which the peer calls its own estimate stale."""
        asked = self._asking.values()
        return sum(one.times > DOUBT_AFTER and self._goes_on(one) for one in asked)

    def _goes_on(self, asking: _Asking) -> bool:
        return self.heard_at - asking.last_at <= ASKING_PACES * self._pace()
