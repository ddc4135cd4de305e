"""Says for whom the run is waiting. Each function here knows one kind of wait, and names it."""

from collections.abc import Sequence

from protcon_coordinator.failure_detector import BrokenLink, FailureDetector
from protcon_coordinator.scheduler import RoundScheduler
from protcon_coordinator.seats import Seat, SeatState
from protcon_coordinator.selection import MemberSelector
from protcon_core.errors import listing
from protcon_core.words import counted


def wait_in_words(
    scheduler: RoundScheduler,
    selector: MemberSelector,
    detector: FailureDetector,
    broken: Sequence[BrokenLink],
    now: float,
) -> str:
    """The first wait that holds, since it may be the cause of those after it. Empty if none."""
    return (
        "; ".join(link.words for link in broken[:3])
        or _for_quorum(scheduler)
        or _for_absentees(scheduler)
        or _for_the_silent(scheduler, detector, now)
        or _for_values(scheduler, selector, detector)
        or _for_steps(scheduler, detector)
        or _for_more_members(scheduler)
    )


def _for_quorum(scheduler: RoundScheduler) -> str:
    quorum = scheduler.policy.quorum
    if not quorum or scheduler.has_had_quorum:
        return ""
    joined = counted(len(scheduler.seats.taken()), "has", "have")
    absent = [seat.agent for seat in scheduler.invited if not seat.is_taken]
    return f"waiting for a quorum of {quorum}: {joined} joined. Absent: {listing(absent)}"


def _for_absentees(scheduler: RoundScheduler) -> str:
    absent = [seat for seat in scheduler.expected if seat.state is SeatState.OPEN]
    return _line(scheduler, absent, "")


def _for_the_silent(scheduler: RoundScheduler, detector: FailureDetector, now: float) -> str:
    silent = [seat for seat in scheduler.seats.taken() if detector.is_overdue(seat, now)]
    return _line(scheduler, silent, " that have gone silent")


def _for_steps(scheduler: RoundScheduler, detector: FailureDetector) -> str:
    """In mix: a worker has had a value for a while, and those who hold it up have none."""
    current = scheduler.active_round
    if current is None or not scheduler.policy.mode.steps_on_demand:
        return ""
    blocked_at: list[int] = []
    idle: list[tuple[int, Seat]] = []
    for seat in scheduler.seats.taken():
        status = seat.status
        if status is None or not detector.has_stood_still(seat):
            continue
        is_member = seat.agent in current.members
        if status.offer:
            # A newcomer gets its place at the window's end, as does a step from the next window.
            is_within_window = is_member and status.tick < current.windows.granted
            blocked_at.append(status.tick if is_within_window else current.windows.granted - 1)
        elif is_member:
            idle.append((status.tick, seat))
    behind = [seat for tick, seat in idle if blocked_at and tick <= max(blocked_at)]
    return _line(scheduler, behind, " to take a step")


def _for_values(
    scheduler: RoundScheduler, selector: MemberSelector, detector: FailureDetector
) -> str:
    """An agent with no round has had a value ready for a while, and others have none."""
    taken = scheduler.seats.taken()
    without_round = taken
    if current := scheduler.active_round:
        kept_out = set(selector.held_for_quorum) - current.members
        without_round = [seat for seat in taken if seat.agent in kept_out]
    if not any(scheduler.offer_of(s) and detector.has_stood_still(s) for s in without_round):
        return ""
    idle = [seat for seat in taken if not scheduler.offer_of(seat)]
    return _line(scheduler, idle, " to give a value")


def _for_more_members(scheduler: RoundScheduler) -> str:
    """In a stream: agents are kept out of the round, as they can reach too few others."""
    least = scheduler.policy.least_members
    current = scheduler.active_round
    # A newcomer that is only waiting for the window's end has not been kept out.
    is_undecided = current is not None and scheduler.should_reconsider
    if least == 1 or not scheduler.policy.mode.streams or is_undecided:
        return ""
    members = current.members if current else frozenset()
    holders = [seat.agent for seat in scheduler.seats.taken() if scheduler.offer_of(seat)]
    kept_out = [agent for agent in holders if agent not in members]
    if not kept_out:
        return ""
    lacking = [seat.agent for seat in scheduler.invited if seat.agent not in holders]
    words = f"waiting for --min-agents {least} to be within reach of {listing(kept_out)}"
    return f"{words}. No value from: {listing(lacking)}" if lacking else words


def _line(scheduler: RoundScheduler, awaited: Sequence[Seat], why: str) -> str:
    """Such as "waiting for 2 of 14 agents: 7, 8"; empty if nobody is awaited."""
    if not awaited:
        return ""
    everyone = counted(len(scheduler.expected), "agent")
    names = listing([seat.agent for seat in awaited])
    return f"waiting for {len(awaited)} of {everyone}{why}: {names}"
