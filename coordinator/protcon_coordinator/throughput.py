"""How far a run has come, and how fast it goes, from the ticks that its nodes report."""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

from protcon_coordinator.round import Round
from protcon_coordinator.scheduler import RoundScheduler
from protcon_core.wire.cost import tick_bytes
from protcon_core.wire.frames import data_frame_bytes
from protcon_core.wire.public import RunningTotal

SPAN_SECONDS = 10.0
"""A rate is the mean over about this long."""
STALL_GAPS = 2
LEAST_STALL_SECONDS = 2.0
"""A run has stalled when its pause is longer than this, and than so many of its longest gaps."""


class _Advance(NamedTuple):
    time: float
    ticks: int
    frame_bytes: int
    wire_bytes: int


class Throughput:
    """Ticks are reported a window at a time, so a rate is taken from one advance to another."""

    def __init__(self, scheduler: RoundScheduler) -> None:
        self._scheduler = scheduler
        self._advances: deque[_Advance] = deque()

    def sample(self, now: float) -> None:
        """Call several times a second."""
        scheduler, latest = self._scheduler, self._scheduler.round
        # A coordinator that has just resumed does not yet know how far the round has come.
        has_reports = any(seat.status for seat in scheduler.seats.values())
        if latest is None or not has_reports:
            return
        # A faulty node may claim any number, and no node runs past its grant.
        tick = min(ticks_of_latest_round(scheduler), latest.windows.granted)
        before = self._latest()
        new_ticks = latest.elapsed + tick - before.ticks
        if new_ticks <= 0:
            return
        frame_bytes, wire_bytes = _bytes_of_tick(latest, tick)
        advance = _Advance(
            now,
            before.ticks + new_ticks,
            before.frame_bytes + new_ticks * frame_bytes,
            before.wire_bytes + new_ticks * wire_bytes,
        )
        self._advances.append(advance)
        while len(self._advances) > 2 and self._advances[0].time < now - SPAN_SECONDS:
            self._advances.popleft()

    def idle_seconds(self, now: float) -> float | None:
        """Since the ticks last advanced; None if they never have."""
        return now - self._advances[-1].time if self._advances else None

    def totals(self, now: float) -> tuple[RunningTotal, RunningTotal, RunningTotal]:
        """Of the ticks, the frames' bytes, and the bytes on the wire."""
        last = self._latest()
        first = last if self._has_stalled(now) else self._advances[0]

        def running(earlier: int, total: int) -> RunningTotal:
            rate = (total - earlier) / (last.time - first.time) if last.time > first.time else 0.0
            return RunningTotal(total, rate)

        return (
            running(first.ticks, last.ticks),
            running(first.frame_bytes, last.frame_bytes),
            running(first.wire_bytes, last.wire_bytes),
        )

    def _latest(self) -> _Advance:
        return self._advances[-1] if self._advances else _Advance(0.0, 0, 0, 0)

    def _has_stalled(self, now: float) -> bool:
        gaps = [later.time - earlier.time for earlier, later in pairwise(self._advances)]
        if not gaps:
            return True
        return now - self._latest().time > max(LEAST_STALL_SECONDS, STALL_GAPS * max(gaps))


def ticks_of_latest_round(scheduler: RoundScheduler) -> int:
    """Those that every member has run, as far as they have said."""
    latest = scheduler.round
    if latest is None:
        return 0
    if latest.verdict:
        return latest.windows.granted
    seats = (scheduler.seats[agent] for agent in latest.members)
    reported = (
        max(seat.last_tick, seat.status.tick)
        for seat in seats
        if seat.status and seat.status.round == latest.number
    )
    return min(reported, default=0)


def _bytes_of_tick(latest: Round, tick: int) -> tuple[int, int]:
    """Of its frames, and on the wire. A frame grows with its number, so that is counted too."""
    number = latest.parameters.start + tick
    frame_bytes = 0
    wire_bytes = 0
    for plan in latest.partition.plans:
        parameters = plan.parameters
        frame = data_frame_bytes(number, number + 1, parameters.usual_payload_bytes)
        arcs = len(plan.mixing.senders)
        frame_bytes += parameters.agents * frame
        wire_bytes += tick_bytes(frame, arcs, arcs, encrypted=parameters.guard == "curve")
    return frame_bytes, wire_bytes
