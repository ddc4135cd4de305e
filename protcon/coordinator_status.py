"""What the coordinator's state means to a user: progress while it runs, and how it ended."""

import time

import numpy as np

from protcon.progress import Progress
from protcon.records.figures import Ending
from protcon_coordinator.engine import CoordinatorEngine
from protcon_coordinator.scheduler import RoundScheduler
from protcon_coordinator.seats import Seat, SeatState, fates_in_words
from protcon_coordinator.throughput import ticks_of_latest_round
from protcon_core.membership.policy import NO_END


def progress_of(engine: CoordinatorEngine) -> Progress:
    scheduler = engine.scheduler
    plan, latest, policy = scheduler.latest_plan, scheduler.round, scheduler.policy
    streams, started = policy.mode.streams, engine.seats.started
    present = [seat for seat in engine.seats.values() if _counts_as_present(seat, scheduler)]
    members = [seat for seat in present if latest and seat.agent in latest.members]
    expected_ticks = plan.choices.ticks or plan.expected_ticks
    return Progress(
        agents=len(scheduler.invited if policy.open else scheduler.expected),
        joined=len(members if started and streams else present),
        running=started,
        tick=ticks_of_latest_round(scheduler) + (latest.elapsed if latest and streams else 0),
        expected_ticks=0 if scheduler.stage.until == NO_END else expected_ticks,
        settled=None if streams else sum(seat.status.settled for seat in members if seat.status),
        fixed=bool(plan.choices.ticks),
    )


def ending_of(engine: CoordinatorEngine, started_at: float) -> Ending:
    """How the run ended for its agents, and not only for its last round."""
    scheduler, now = engine.scheduler, time.monotonic()
    latest, seats = scheduler.round, engine.seats.values()
    status, reason, cause = _verdict(engine)
    first_grant_at = engine.first_grant_at or now
    ticks, load = 0, scheduler.earlier_load
    if latest:
        ticks = latest.elapsed + ticks_of_latest_round(scheduler)
        load += latest.link_load(ticks_of_latest_round(scheduler))
    return Ending(
        status=status,
        reason=reason,
        ticks=ticks,
        saturations=sum(seat.status.saturations for seat in seats if seat.status),
        traffic=engine.seats.traffic(),
        seconds=max(0.0, (engine.verdict_at or now) - first_grant_at),
        startup_seconds=first_grant_at - started_at,
        cause=cause,
        lost=tuple(agent for agent in scheduler.lost if _was_lost(engine.seats[agent], scheduler)),
        rounds=scheduler.delivered_rounds,
        link_load=load,
        shared=_shared_states(scheduler),
    )


def _counts_as_present(seat: Seat, scheduler: RoundScheduler) -> bool:
    """Agents that have finished leave one by one, and that is not worth showing as absence."""
    latest = scheduler.round
    if not (seat.has_left and latest and seat.agent in latest.members):
        return seat.is_taken
    if latest.verdict:
        return scheduler.verdict_ends_run or not scheduler.policy.open
    return scheduler.policy.mode.steps_on_demand and not scheduler.policy.open


def _was_lost(seat: Seat, scheduler: RoundScheduler) -> bool:
    """In an open run, leaving by choice is no loss. But a script's leavers were killed."""
    if not scheduler.policy.open:
        return True
    is_member = scheduler.round is not None and seat.agent in scheduler.round.members
    was_killed = scheduler.stage.is_scripted and not is_member
    return bool(seat.key) and (not seat.has_left or was_killed)


def _shared_states(scheduler: RoundScheduler) -> dict[str, list[float]]:
    states = {}
    for seat in scheduler.seats.values():
        if seat.shared and scheduler.round and seat.shared.round == scheduler.round.number:
            state = np.frombuffer(seat.shared.state, "<f8")
            if np.isfinite(state).all():
                states[seat.agent] = state.tolist()
    return states


def _verdict(engine: CoordinatorEngine) -> tuple[str, str, str]:
    """The status, its reason, and what cut the run short."""
    scheduler, abort = engine.scheduler, engine.abort
    if abort and abort.cause == "stop":
        return "finished", "", ""
    if abort:
        return "failed", abort.reason, abort.cause
    if engine.refusal:
        return "failed", engine.refusal, "input"
    latest = scheduler.round
    verdict = latest.verdict if latest else None
    if verdict and verdict.status == "failed":
        return "failed", verdict.reason, ""
    if losses := _fatal_losses(engine):
        return "failed", f"{losses}.", "agent"
    any_have_gone = any(seat.is_gone for seat in engine.seats.values())
    if latest and verdict and (latest.is_delivered or not any_have_gone):
        return verdict.status, verdict.reason, ""
    if scheduler.policy.mode.streams and engine.seats.started:
        return "finished", "", ""
    return "failed", "every agent left before a round had ended.", ""


def _fatal_losses(engine: CoordinatorEngine) -> str:
    """In words, if the run may lose nobody or has lost everybody. Otherwise empty."""
    gone = [seat for seat in engine.seats.values() if seat.is_gone]
    lost = [seat for seat in gone if seat.state is SeatState.LOST]
    all_were_lost = len(lost) == len(gone) and not engine.seats.taken()
    is_fatal = engine.scheduler.plan.choices.on_loss == "fail" or all_were_lost
    return fates_in_words(lost) if lost and is_fatal else ""
