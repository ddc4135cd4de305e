"""What the coordinator's state means to a user: progress while it runs, and how it ended."""

import time

import numpy as np

from protcon.progress import Progress
from protcon.records.figures import Ending
from protcon_coordinator.conductor import Conductor
from protcon_core.wire.control import Traffic


def progress_of(conductor: Conductor) -> Progress:
    seats, plan = conductor.seats, conductor.plan
    statuses = [seat.status for seat in seats if seat.status]
    return Progress(
        agents=len(seats),
        joined=sum(bool(seat.key) for seat in seats),
        running=conductor.roster.started,
        tick=_tick(conductor),
        expected_ticks=plan.choices.ticks or plan.expected_ticks,
        settled=sum(status.settled for status in statuses),
        fixed=bool(plan.choices.ticks),
    )


def ending_of(conductor: Conductor, started_at: float) -> Ending:
    """The last round's verdict, unless the run was cut short."""
    current, abort, now = conductor.round, conductor.abort, time.monotonic()
    status, reason = "failed", "every agent left before a round had ended."
    if abort:
        reason = abort.reason
    elif current and current.verdict:
        status, reason = current.verdict.status, current.verdict.reason
    seats = conductor.roster.seats.values()
    first_grant_at = conductor.first_grant_at or now
    return Ending(
        status=status,
        reason=reason,
        ticks=current.parameters.start + _tick(conductor) if current else 0,
        saturations=sum(seat.status.saturations for seat in seats if seat.status),
        traffic=sum((seat.traffic for seat in seats if seat.traffic), Traffic()),
        seconds=max(0.0, (conductor.verdict_at or now) - first_grant_at),
        startup_seconds=first_grant_at - started_at,
        cause=abort.cause if abort else "",
        lost=conductor.lost,
        rounds=current.number + 1 - len(conductor.losses) if current else 0,
        shared={
            seat.agent: state.tolist()
            for seat in seats
            if seat.result and current and seat.result.round == current.number
            if np.isfinite(state := np.frombuffer(seat.result.state, "<f8")).all()
        },
    )


def _tick(conductor: Conductor) -> int:
    """The ticks of the present round that every agent has run, as far as they have said."""
    current = conductor.round
    if current is None or current.verdict:
        return current.granted if current else 0
    statuses = (seat.status for seat in conductor.seats)
    return min((s.tick for s in statuses if s and s.round == current.number), default=0)
