"""What follows when an agent has gone: a new round without it, or the end of the run."""

from protcon_coordinator.round import Round
from protcon_coordinator.scheduler import RoundScheduler
from protcon_coordinator.seats import Seat, fates_in_words
from protcon_core.compatibility import carrying_on_in_words
from protcon_core.errors import AgentLostError, InputError, listing
from protcon_core.planning.connectivity import require_connected
from protcon_core.wire.control import Status
from protcon_core.wire.timing import patience


def has_steps_to_finish(scheduler: RoundScheduler) -> bool:
    """In mix: whether some workers have yet to take steps that one who has left has taken."""
    gone = _gone_members(scheduler)
    if not (scheduler.round and _left_between_steps(scheduler, gone)):
        return False
    number = scheduler.round.number
    last = min(seat.last_tick for seat in gone)
    behind = [status for status in _remaining(scheduler) if _steps(status, number) < last]
    # One that has lost a leaver's last frames for good will never catch up.
    leavers = {seat.agent for seat in gone}
    longest = patience(scheduler.plan.timeout)
    outages = (outage for status in behind if status for outage in status.outages)
    is_hopeless = any(outage.source in leavers and outage.seconds > longest for outage in outages)
    return bool(behind) and not is_hopeless


def settle(scheduler: RoundScheduler) -> str:
    """Give up a round that has lost a member, and in a closed run apply `on_loss`.

    Returns a line for the user if the run goes on without somebody. Raises `AgentLostError` if it
    cannot go on.
    """
    losses = _settle_losses(scheduler)
    if not scheduler.policy.mode.follows_readings:
        return losses
    scheduler.forget_abandoned_dim()
    return losses or _settle_withdrawals(scheduler)


def _settle_losses(scheduler: RoundScheduler) -> str:
    gone_members = _gone_members(scheduler)
    if _left_between_steps(scheduler, gone_members) and not _needs_new_round(scheduler):
        return ""
    if gone_members:
        scheduler.give_up_round()
    if scheduler.policy.open:
        return ""
    expected = scheduler.expected
    gone = [seat for seat in expected if seat.is_gone]
    if not gone:
        return ""
    all_went_before_start = scheduler.round is None and len(gone) == len(expected)
    if gone_members or all_went_before_start or any(map(scheduler.offer_of, expected)):
        return _carry_on_without(scheduler, gone)
    # Nobody has asked for another round, so the agents may simply be leaving at their end.
    return ""


def _settle_withdrawals(scheduler: RoundScheduler) -> str:
    """Give up a round whose members have taken their readings back. They keep their seats."""
    current = scheduler.active_round
    if current is None:
        return ""
    members = (scheduler.seats[agent] for agent in current.partition.graph.agents)
    withdrawn = [seat.agent for seat in members if _has_withdrawn(seat, current)]
    if not withdrawn:
        return ""
    scheduler.give_up_round()
    return f"out of the mean, for want of a fresh reading: {listing(withdrawn)}"


def _has_withdrawn(seat: Seat, current: Round) -> bool:
    """It may have a new reading by now, and still be out of the round that it left."""
    status = seat.status
    if status is None or not (seat.is_taken and seat.dialect.may_withdraw):
        return False
    if status.holding is None or status.holding.dim != current.partition.kind.dim:
        return True
    return status.round == current.number and status.concluded


def _gone_members(scheduler: RoundScheduler) -> list[Seat]:
    current = scheduler.active_round
    seats = (scheduler.seats[agent] for agent in (current.members if current else ()))
    return [seat for seat in seats if seat.is_gone]


def _left_between_steps(scheduler: RoundScheduler, gone: list[Seat]) -> bool:
    """Workers that have taken all their steps leave one by one, and that harms nobody."""
    by_choice = all(seat.has_left and seat.agent in scheduler.seats.invited for seat in gone)
    return bool(gone) and by_choice and scheduler.policy.mode.steps_on_demand


def _needs_new_round(scheduler: RoundScheduler) -> bool:
    """After such leavers: whether a worker wants a further step, or newcomers may."""
    remaining = _remaining(scheduler)
    if not remaining:
        return scheduler.policy.open
    return any(status and status.offer for status in remaining)


def _remaining(scheduler: RoundScheduler) -> list[Status | None]:
    members = scheduler.round.members if scheduler.round else frozenset()
    return [seat.status for seat in scheduler.seats.taken() if seat.agent in members]


def _steps(status: Status | None, round_number: int) -> int:
    return status.tick if status and status.round == round_number else 0


def _carry_on_without(scheduler: RoundScheduler, gone: list[Seat]) -> str:
    what = fates_in_words(gone)
    if scheduler.plan.choices.on_loss == "fail":
        raise AgentLostError(f"{what}.")
    agents = tuple(seat.agent for seat in gone)
    graph = scheduler.stage.graph.without((*scheduler.lost, *agents))
    try:
        require_connected(graph)
    except InputError as error:
        raise AgentLostError(f"{what}, and the others cannot carry on: {error}") from None
    scheduler.drop_for_good(agents)
    how = f"agree on their own average, without {listing(agents)}."
    older = [a for a in graph.agents if not scheduler.seats[a].dialect.restarts_from_values]
    if older and scheduler.round and not scheduler.round.verdict:
        how = carrying_on_in_words(older)
    return f"{what}. The other {len(graph.agents)} {how}"
