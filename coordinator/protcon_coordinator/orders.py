"""What to tell a node again, since any order may be lost and either side may restart."""

from collections.abc import Iterator, Mapping

from protcon_coordinator.journal import SeatAnswer
from protcon_coordinator.round import Round
from protcon_coordinator.seats import Seat
from protcon_core.wire.control import Grant, Order, Rejection, Verdict


def lacking_orders(seat: Seat, current: Round | None, seats: Mapping[str, Seat]) -> Iterator[Order]:
    """Whichever orders the node's last status shows that it has not had."""
    answer = seat.answer
    if answer and _still_holds(seat, answer) and not (current and answer.round == current.number):
        yield order_of(answer)
    if current and _has_a_part_in(seat, current):
        yield from _lacking_of_round(seat, current, seats)


def order_of(answer: SeatAnswer) -> Order:
    if answer.is_rejection:
        return Rejection(answer.serial, answer.reason)
    return Verdict(answer.round, answer.status, answer.reason)


def _still_holds(seat: Seat, answer: SeatAnswer) -> bool:
    holding = seat.status.holding if seat.status else None
    return holding is not None and holding.serial == answer.serial


def _has_a_part_in(seat: Seat, current: Round) -> bool:
    if current.was_given_up or seat.agent not in current.members:
        return False
    # A newcomer in a member's seat has none in a round that is over, and so has no verdict.
    has_verdict = seat.answer is not None and not seat.answer.is_rejection
    return current.is_active or has_verdict or not seat.dialect.has_offers


def _lacking_of_round(seat: Seat, current: Round, seats: Mapping[str, Seat]) -> Iterator[Order]:
    status = seat.status if seat.status and seat.status.round == current.number else None
    assignment = current.assignment(seat.agent, seats)
    if assignment and not (status and status.revision == assignment.revision):
        yield assignment
    if verdict := current.verdict:
        if not current.is_concluded_at(seat):
            yield verdict
    elif current.windows.granted > (status.granted if status else 0):
        yield Grant(current.number, current.windows.granted)
