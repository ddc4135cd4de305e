"""Answers `protcon status`: who is there, and how fast the run goes. It changes nothing."""

import math
from dataclasses import replace

from protcon_coordinator.control_line import ControlLine
from protcon_coordinator.failure_detector import FailureDetector
from protcon_coordinator.scheduler import RoundScheduler
from protcon_coordinator.seats import Seat, SeatState
from protcon_coordinator.throughput import Throughput
from protcon_core.wire.codec import WIRE_VERSION, encode
from protcon_core.wire.public import ABSENT, LEFT, LOST, PRESENT, SILENT, STALE, Roll, RollEntry

KEPT_SECONDS = 0.5
"""An answer serves all who ask within this time, so that asking often cannot slow the run."""
_STATE_OF_EMPTY_SEAT = {SeatState.OPEN: ABSENT, SeatState.LEFT: LEFT, SeatState.LOST: LOST}


class RollKeeper:
    def __init__(
        self, scheduler: RoundScheduler, detector: FailureDetector, line: ControlLine
    ) -> None:
        self.throughput = Throughput(scheduler)
        self._scheduler = scheduler
        self._detector = detector
        self._line = line
        self._has_ended = False
        self._answers: dict[bool, tuple[float, bytes]] = {}
        """The latest for the public and for holders of the token, each with its time."""

    def note_end(self) -> None:
        self._has_ended = True
        self._answers.clear()

    def answer(self, now: float, *, is_public: bool) -> bytes:
        made_at, answer = self._answers.get(is_public, (-math.inf, b""))
        if now - made_at >= KEPT_SECONDS:
            answer = encode(self.public_roll(now) if is_public else self._whole_roll(now))
            self._answers[is_public] = now, answer
        return answer

    def public_roll(self, now: float) -> Roll:
        """Without what tells of links, or repeats a node's own words."""
        whole = self._whole_roll(now)
        entries = tuple(replace(entry, fate="") if entry.fate else entry for entry in whole.entries)
        return replace(whole, entries=entries, wire_bytes=None, waiting="")

    def _whole_roll(self, now: float) -> Roll:
        scheduler, latest = self._scheduler, self._scheduler.round
        phase = "running" if latest else "joining"
        ticks, frame_bytes, wire_bytes = self.throughput.totals(now)
        return Roll(
            WIRE_VERSION,
            "ended" if self._has_ended else phase,
            latest.parameters if latest else scheduler.first_parameters,
            tuple(self._entry(seat, now) for seat in scheduler.invited),
            ticks,
            self.throughput.idle_seconds(now),
            frame_bytes,
            wire_bytes,
            self._line.waiting,
        )

    def _entry(self, seat: Seat, now: float) -> RollEntry:
        if not seat.is_taken:
            return RollEntry(seat.agent, _STATE_OF_EMPTY_SEAT[seat.state], 0, seat.fate)
        if self._detector.is_overdue(seat, now):
            return RollEntry(seat.agent, SILENT, int(self._detector.silence(seat, now)), "")
        return RollEntry(seat.agent, STALE if self._lacks_reading(seat) else PRESENT, 0, "")

    def _lacks_reading(self, seat: Seat) -> bool:
        """In other modes, an agent without a value is only between two calls."""
        scheduler, latest = self._scheduler, self._scheduler.round
        is_over = latest is not None and latest.verdict is not None
        if not scheduler.policy.mode.follows_readings or is_over:
            return False
        has_reported = seat.status is not None
        return has_reported and scheduler.offer_of(seat) is None
