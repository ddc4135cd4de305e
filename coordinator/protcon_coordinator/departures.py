"""What follows when an agent has gone: a new round without it, or the end of the run."""

from protcon_coordinator.director import Director
from protcon_coordinator.roster import Seat
from protcon_core.errors import AgentLostError, InputError, listing
from protcon_core.planning.connectivity import require_connected
from protcon_core.wire.control import LEVEL, Status, patience


def has_steps_to_finish(director: Director) -> bool:
    """In mix: whether some workers have yet to take steps that one who has left has taken."""
    missed = _missed(director)
    if not (director.round and _left_between_steps(director, missed)):
        return False
    number, last = director.round.number, min(seat.last_tick for seat in missed)
    behind = [s for s in _remaining(director) if (s.tick if s and s.round == number else 0) < last]
    # One that has lost a leaver's last frames for good will never catch up.
    gone, timeout = {seat.agent for seat in missed}, patience(director.plan.timeout)
    outages = (outage for status in behind if status for outage in status.outages)
    return bool(behind) and not any(o.source in gone and o.seconds > timeout for o in outages)


def settle(director: Director) -> str:
    """Give up a round that has lost a member, and in a closed run apply `on_loss`.

    Returns a line for the user if the run goes on without somebody. Raises `AgentLostError` if it
    cannot go on.
    """
    missed, is_open = _missed(director), director.policy.open
    if _left_between_steps(director, missed):
        # Workers that have taken all their steps leave one by one, and that harms nobody.
        remaining = _remaining(director)
        if not (any(s and s.offer for s in remaining) or (is_open and not remaining)):
            return ""
    if missed:
        director.give_up_round()
    if is_open:
        return ""
    expected = director.expected
    gone = [seat for seat in expected if seat.gone is not None]
    all_gone = director.round is None and len(gone) == len(expected)
    if gone and (missed or all_gone or any(map(director.offer_of, expected))):
        return _carry_on_without(director, gone)
    return ""


def _missed(director: Director) -> list[Seat]:
    current, seats = director.round, director.roster.seats
    members = current.members if current and current.active else ()
    return [seats[agent] for agent in members if seats[agent].gone is not None]


def _left_between_steps(director: Director, missed: list[Seat]) -> bool:
    by_choice = all(seat.clean and seat.agent in director.roster.invited for seat in missed)
    return bool(missed) and by_choice and director.policy.mode == "mix"


def _remaining(director: Director) -> list[Status | None]:
    members = director.round.members if director.round else frozenset()
    return [seat.status for seat in director.roster.taken() if seat.agent in members]


def _carry_on_without(director: Director, gone: list[Seat]) -> str:
    what = "; ".join(f"agent {seat.agent} {seat.gone}" for seat in gone[:5])
    if director.plan.choices.on_loss == "fail":
        raise AgentLostError(f"{what}.")
    agents = tuple(seat.agent for seat in gone)
    graph = director.stage.graph.without((*director.lost, *agents))
    try:
        require_connected(graph)
    except InputError as error:
        raise AgentLostError(f"{what}, and the others cannot carry on: {error}") from None
    director.losses.append(agents)
    old = [agent for agent in graph.agents if director.roster.seats[agent].level < LEVEL]
    how = f"agree on their own average, without {listing(agents)}."
    if old and director.round and not director.round.verdict:
        how = (
            f"carry on from their present states, because {listing(old)} run protcon's first "
            "release. So the result is neither the original average nor their own."
        )
    return f"{what}. The other {len(graph.agents)} {how}"
