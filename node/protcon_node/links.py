"""The two ends of an exact link: every frame is used once, in order, whatever the network does.

TCP keeps order, so a frame or a `Mark` with a later tick proves that those before it are lost and
not merely slow. Only then does a listener ask for them again, which keeps slow links free of
needless copies.
"""

import math
from collections.abc import Iterable

from protcon_core.errors import WireError
from protcon_core.mask import KEY_FRAME_BYTES
from protcon_core.wire.control import Outage, Source
from protcon_core.wire.frames import End, Hello, Mark, Replay, Resend, decode_frame, decode_replay
from protcon_node.channels import frames_from

REPLAY_BYTES = 2**20
FIRST_RETRY = 0.5


class LinkReceiver:
    """The listening end of a link."""

    def __init__(self, run: str, source: Source, now: float) -> None:
        self.source = source
        self.channel = frames_from(source.agent)
        self._run = run
        self.frames: dict[int, bytes] = {}
        self.next = 0
        """The first tick not yet used."""
        self.known = 0
        """Every tick below this is known to have been sent."""
        self._start = self._span = self._size = self._most = 0
        self.heard_at = now
        self._lacking_since: float | None = None
        self.attempts = 0
        """Connections in a row that have delivered nothing."""
        self.redials = 0
        """All connections after the first."""
        self.confirmed = self._ended = False
        self.reopened(now)

    def move_to(self, source: Source, now: float) -> None:
        """The source has a new address or key, so nothing counts against the next connection."""
        self.source = source
        self.heard_at = now
        self.attempts = -1

    def reopened(self, now: float) -> None:
        """A new connection must show who publishes on it, and that it delivers."""
        self.opened_at = now
        self.attempts = 0 if self.confirmed else self.attempts + 1
        self._identified = False
        self.confirmed = False
        self._asked: int | None = None
        self._retry_at = self._patience = 0.0

    def begin(
        self, first: int, start: int, size: int, span: int, now: float, most: int = 0
    ) -> None:
        """Expect `first` next, and hold `span` frames at the most.

        Those from `start` on have `size` bytes, or up to `most` if that is more.
        """
        self.frames.clear()
        self.next = self.known = first
        self._start, self._size, self._most, self._span = start, size, max(size, most), span
        self._asked = self._lacking_since = None
        self.heard_at, self._ended = now, False

    def receive(self, packets: Iterable[bytes], now: float) -> bool:
        """Take what the source has published. True if that shows a frame to be lost.

        What does not belong changes nothing.
        """
        for raw in packets:
            try:
                frame = decode_frame(raw)
            except WireError:
                continue
            if not isinstance(frame, tuple):
                self._take_notice(frame, now)
            elif self._identified:
                self.confirmed = True
                self.heard_at = now
                tick, payload = frame
                is_next = tick == self.known and self._start <= tick < self.next + self._span
                if is_next and self._size <= len(payload) <= self._most:
                    # What `_keep` does with nearly every frame, without the call.
                    self.frames[tick] = payload
                    self.known = tick + 1
                else:
                    self._keep(tick, payload)
        return len(self.frames) < self.known - self.next

    def _take_notice(self, notice: Hello | Mark | End, now: float) -> None:
        if isinstance(notice, Hello):
            # A dead neighbour's port may be taken by a publisher of another run.
            self._identified = (notice.run, notice.agent) == (self._run, self.source.agent)
        elif self._identified:
            self.confirmed = True
            self.heard_at = now
            self._ended = isinstance(notice, End)
            if self.known < notice.tick <= self.next + self._span:
                self.known = notice.tick

    def repair(self, raw: bytes) -> None:
        """Take an answer from the source's repair socket."""
        try:
            replay = decode_replay(raw)
        except WireError:
            return
        for tick, payload in enumerate(replay.payloads, replay.first):
            self._keep(tick, payload)

    def _keep(self, tick: int, payload: bytes) -> None:
        size = len(payload)
        fits = self._size <= size <= self._most if tick >= self._start else size == KEY_FRAME_BYTES
        if fits and 0 <= tick - self.next < self._span:
            self.frames.setdefault(tick, payload)
            if tick >= self.known:
                self.known = tick + 1

    def excuse(self, seconds: float, now: float) -> None:
        """This node was not listening for so long."""
        self.heard_at = min(now, self.heard_at + seconds)
        self.opened_at = min(now, self.opened_at + seconds)
        if self._lacking_since is not None:
            self._lacking_since = min(now, self._lacking_since + seconds)

    def request(self, now: float, longest_wait: float = math.inf) -> Resend | None:
        """What to ask for, if frames are lost and no answer to an earlier request is due."""
        if not self.has_gap:
            self._asked = self._lacking_since = None
            return None
        first = next(tick for tick in range(self.next, self.known) if tick not in self.frames)
        if first != self._asked:
            self._patience = FIRST_RETRY
            if self._asked is not None or self._lacking_since is None:
                self._lacking_since = now
        elif now < self._retry_at:
            return None
        else:
            self._patience = min(2 * self._patience, max(FIRST_RETRY, longest_wait))
        self._asked, self._retry_at = first, now + self._patience
        held = (tick for tick in range(first, self.known) if tick in self.frames)
        return Resend(first, next(held, self.known))

    @property
    def has_gap(self) -> bool:
        """Whether a frame that is known to have been sent is missing."""
        return len(self.frames) < self.known - self.next

    @property
    def has_all(self) -> bool:
        """Whether the source has closed, and none of its frames is missing."""
        return self._ended and not self.has_gap

    def outage(self, now: float) -> Outage:
        """Whichever of the link's two sockets has been failing for longer."""
        if self._lacking_since is not None and self._lacking_since < self.heard_at:
            return Outage(self.source.agent, self.source.repair, now - self._lacking_since)
        return Outage(self.source.agent, self.source.publisher, now - self.heard_at)


class Outbox:
    """The payloads that some listener may still lack: those of the present window."""

    def __init__(self, first: int) -> None:
        self.first = first
        self.payloads: list[bytes] = []

    @property
    def end(self) -> int:
        return self.first + len(self.payloads)

    def forget(self) -> None:
        """Every listener has used, and saved, all that is here."""
        self.first = self.end
        self.payloads = []

    def replay(self, request: Resend) -> Replay | None:
        """The start of what was asked for, if it is here."""
        if not self.first <= request.first < min(request.end, self.end):
            return None
        chosen: list[bytes] = []
        size = 0
        for payload in self.payloads[request.first - self.first : request.end - self.first]:
            size += len(payload) + 5
            if chosen and size > REPLAY_BYTES:
                break
            chosen.append(payload)
        return Replay(request.first, tuple(chosen))
