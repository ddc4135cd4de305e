"""What the coordinator's state means to a user: progress while it runs, and how it ended."""

import time

import numpy as np

from protcon.progress import Progress
from protcon.records.figures import Ending
from protcon_coordinator.conductor import Conductor
from protcon_core.membership.policy import NO_END


def progress_of(conductor: Conductor) -> Progress:
    plan, current, director = conductor.plan, conductor.round, conductor.director
    present, until = conductor.roster.taken(), director.stage.until
    running = [seat for seat in present if current and seat.agent in current.members]
    live = conductor.policy.live
    return Progress(
        agents=len(director.stage.graph.agents)
        if conductor.policy.open
        else len(director.expected),
        joined=len(running) if conductor.roster.started and live else len(present),
        running=conductor.roster.started,
        tick=_tick(conductor) + (current.elapsed if current and live else 0),
        expected_ticks=0 if until == NO_END else plan.choices.ticks or plan.expected_ticks,
        settled=None if live else sum(seat.status.settled for seat in running if seat.status),
        fixed=bool(plan.choices.ticks),
    )


def ending_of(conductor: Conductor, started_at: float) -> Ending:
    """How the run ended for its agents, and not only for its last round."""
    current, now = conductor.round, time.monotonic()
    status, reason, cause = _verdict(conductor)
    seats = conductor.roster.seats.values()
    first_grant_at = conductor.first_grant_at or now
    lost = conductor.director.lost
    if conductor.policy.open:
        # Leaving of one's own accord is no loss, but a script's leavers were killed.
        members = current.members if current else frozenset()
        by_id = conductor.roster.seats
        scripted = conductor.director.stage.cast is not None
        lost = tuple(
            a
            for a in lost
            if by_id[a].key and (not by_id[a].clean or (scripted and a not in members))
        )
    return Ending(
        status=status,
        reason=reason,
        ticks=current.elapsed + _tick(conductor) if current else 0,
        saturations=sum(seat.status.saturations for seat in seats if seat.status),
        traffic=conductor.roster.traffic(),
        seconds=max(0.0, (conductor.verdict_at or now) - first_grant_at),
        startup_seconds=first_grant_at - started_at,
        cause=cause,
        lost=lost,
        rounds=conductor.rounds,
        link_ticks=conductor.link_ticks - _unrun_link_ticks(conductor),
        shared={
            seat.agent: state.tolist()
            for seat in seats
            if seat.result and current and seat.result.round == current.number
            if np.isfinite(state := np.frombuffer(seat.result.state, "<f8")).all()
        },
    )


def _verdict(conductor: Conductor) -> tuple[str, str, str]:
    """The status, its reason, and what cut the run short."""
    current, abort = conductor.round, conductor.abort
    if abort:
        return (
            ("finished", "", "") if abort.cause == "stop" else ("failed", abort.reason, abort.cause)
        )
    if conductor.refusal:
        return "failed", conductor.refusal, "input"
    verdict = current.verdict if current else None
    if verdict and verdict.status == "failed":
        return "failed", verdict.reason, ""
    gone = [seat for seat in conductor.roster.seats.values() if seat.gone is not None]
    broken = [seat for seat in gone if not seat.clean]
    strict = conductor.director.plan.choices.on_loss == "fail"
    if broken and (strict or (len(broken) == len(gone) and not conductor.roster.taken())):
        what = "; ".join(f"agent {seat.agent} {seat.gone}" for seat in broken[:5])
        return "failed", f"{what}.", "agent"
    if verdict and current and (current.delivered or not gone):
        return verdict.status, verdict.reason, ""
    if conductor.policy.live and conductor.roster.started:
        return "finished", "", ""
    return "failed", "every agent left before a round had ended.", ""


def _unrun_link_ticks(conductor: Conductor) -> int:
    current = conductor.round
    return (current.granted - _tick(conductor)) * current.partition.arcs if current else 0


def _tick(conductor: Conductor) -> int:
    """The ticks of the present round that every member has run, as far as they have said."""
    current = conductor.round
    if current is None or current.verdict:
        return current.granted if current else 0
    seats = (conductor.roster.seats[agent] for agent in current.members)
    return min(
        (
            max(seat.last_tick, seat.status.tick)
            for seat in seats
            if seat.status and seat.status.round == current.number
        ),
        default=0,
    )
