"""Answers each node's reports, and passes what they say on to the seats, rounds and windows."""

from collections.abc import Callable
from dataclasses import dataclass

from protcon_coordinator.control_line import Contest, ControlLine
from protcon_coordinator.failure_detector import FailureDetector
from protcon_coordinator.orders import lacking_orders
from protcon_coordinator.scheduler import RoundScheduler
from protcon_coordinator.seats import Seat, SeatContested
from protcon_core.engine.channels import CallerId
from protcon_core.errors import InputError, listing
from protcon_core.limits import MAX_DIM
from protcon_core.wire import control
from protcon_core.wire.control import NO_ROUND, Abort, Join, Leave, Report, SharedState, Status


@dataclass
class Changes:
    """What a step has changed, which the engine saves and publishes once, at the step's end."""

    to_journal: bool = False
    to_public: bool = False


class Reception:
    def __init__(
        self,
        scheduler: RoundScheduler,
        detector: FailureDetector,
        line: ControlLine,
        changes: Changes,
        say: Callable[[str], None],
    ) -> None:
        self._scheduler = scheduler
        self._seats = scheduler.seats
        self._detector = detector
        self._line = line
        self._changes = changes
        self._say = say

    def on_report(self, peer: CallerId, report: Report, now: float) -> bool:
        """True if the run may now be able to move on."""
        seat = self._seats.held_by(peer)
        if isinstance(report, Join):
            self.on_join(peer, report, now)
        elif seat and isinstance(report, Leave):
            self._on_leave(seat, report, now)
            return True
        elif seat is None or self._may_return(seat):
            self._line.send(peer, control.Rejoin())
        elif seat.is_gone:
            self._line.send(peer, Abort("agent", f"the run went on without it: it {seat.fate}."))
        elif self._has_ended_without(seat):
            ended = Abort("stop", "the run had ended before this agent could take part.")
            self._line.send(peer, ended)
        elif isinstance(report, SharedState):
            self._on_shared_state(seat, report)
        elif isinstance(report, Status) and _is_sound(report):
            return self._on_status(seat, report, now)
        return False

    def on_join(
        self, peer: CallerId, join: Join, now: float, unreachable: CallerId | None = None
    ) -> None:
        """`unreachable` is the seat's earlier connection, if a probe has found that it is gone."""
        known = self._seats.get(join.agent)
        was_present = known is not None and known.is_taken
        remembers = was_present and known is not None and known.has_keys_of(join) and join.resumed
        try:
            seat = self._seats.admit(peer, join, unreachable)
        except SeatContested as contested:
            self._line.open_contest(Contest(peer, join, contested.holder))
            return
        except InputError as error:
            self.refuse(peer, join, str(error))
            return
        self._detector.note_join(seat.agent, now)
        self._drop_useless_verdict(seat, remembers=remembers)
        if not remembers:
            self._scheduler.note_fresh_node(seat.agent)
        if self._scheduler.policy.open and self._seats.started and not was_present:
            self._say(f"agent {seat.agent} joined")
        self._changes.to_journal = True
        self._changes.to_public = True
        # Before the start, the wait still counts the node that has only just joined.
        self._line.send_standing(peer, with_wait=self._seats.started)
        latest = self._scheduler.round
        if latest and seat.agent in latest.members and not seat.is_gone:
            latest.windows.await_links_of(seat.agent)
            for agent in sorted({seat.agent} | latest.neighbours(seat.agent)):
                self.catch_up(self._seats[agent])

    def refuse(self, peer: CallerId, join: Join, reason: str) -> None:
        self._say(f"refused {join.agent[:80]!r}: {reason}")
        self._line.send(peer, control.Refusal(reason))

    def dismiss(self, peer: CallerId, leave: Leave, now: float) -> None:
        """Answer a leaver once the run is over, when its going is no news."""
        if seat := self._seats.held_by(peer):
            self._note_leaver(seat, leave, now, is_news=False)
        self._line.send(peer, control.Farewell())

    def vacate(self, seat: Seat, fate: str, now: float, *, by_choice: bool, is_news: bool) -> None:
        """`fate` ends a sentence that starts with the agent's name."""
        if seat.is_gone:
            return
        self._seats.vacate(seat, fate, now, by_choice=by_choice)
        self._changes.to_journal = True
        latest = self._scheduler.round
        has_finished = by_choice and latest is not None and latest.is_concluded_at(seat)
        # In a closed run, the line is that of what follows from the loss.
        if is_news and self._scheduler.policy.open and not has_finished:
            self._say(f"agent {seat.agent} {fate}")

    def catch_up(self, seat: Seat) -> None:
        if seat.peer is not None and not seat.is_gone:
            for order in lacking_orders(seat, self._scheduler.round, self._seats):
                self._line.send(seat.peer, order)

    def _on_status(self, seat: Seat, status: Status, now: float) -> bool:
        scheduler, before = self._scheduler, seat.status
        self._detector.note_status(seat, status, now)
        if self._seats.note_status(seat, status):
            scheduler.note_new_value()
        if mended := scheduler.mend_links(status.mended, seat.agent):
            self._say(f"{seat.agent} hears {listing(mended)} again")
        if latest := scheduler.round:
            latest.windows.note(seat.agent, status)
            if latest.is_concluded_at(seat):
                scheduler.note_verdict_received(seat)
        if status.ping:
            self._line.send_standing(seat.peer)
        has_first_round = before is not None and before.round == NO_ROUND != status.round
        if status.ping or before is None or has_first_round:
            self.catch_up(seat)
        current = scheduler.active_round
        return current is None or current.windows.is_finished or self._line.has_lingerers

    def _on_shared_state(self, seat: Seat, shared: SharedState) -> None:
        latest = self._scheduler.round
        if latest and len(shared.state) == 8 * latest.partition.kind.dim:
            self._seats.note_shared(seat, shared)

    def _on_leave(self, seat: Seat, leave: Leave, now: float) -> None:
        peer = seat.peer
        assert peer is not None
        was_at_work = seat.is_taken and seat.agent in self._scheduler.at_work
        if leave.replaceable and not self._seats.started:
            self._free_for_another(seat)
        else:
            self._note_leaver(seat, leave, now, is_news=True)
        if was_at_work and seat.has_left and self._scheduler.policy.mode.steps_on_demand:
            self._line.let_linger(peer)
        if self._line.is_lingering(peer):
            self._line.send_standing(peer)
        else:
            self._line.send(peer, control.Farewell())

    def _note_leaver(self, seat: Seat, leave: Leave, now: float, *, is_news: bool) -> None:
        latest = self._scheduler.round
        if seat.is_gone:
            # A new graph has dropped it, say. What it sent counts all the same.
            self._seats.note_totals(seat, leave.traffic, seat.last_tick)
            return
        # Its steps may be those of a round that has since been replaced.
        steps = min(leave.tick, latest.windows.granted) if latest else 0
        self._seats.note_totals(seat, leave.traffic, steps)
        fate = f"left ({leave.reason[:200]})" if leave.reason else "left"
        self.vacate(seat, fate, now, by_choice=not leave.reason, is_news=is_news)
        if seat.has_left and latest and seat.agent in latest.members:
            # It would not go so quietly without the verdict, if there is one.
            self._scheduler.note_verdict_received(seat)

    def _free_for_another(self, seat: Seat) -> None:
        latest = self._scheduler.round
        if latest and seat.agent in latest.members:
            latest.windows.await_links_of(seat.agent)
        self._scheduler.note_absent_node(seat.agent)
        self._seats.reopen(seat)
        self._changes.to_journal = True

    def _drop_useless_verdict(self, seat: Seat, *, remembers: bool) -> None:
        """A verdict is of use only to a node that can still be given that round."""
        latest = self._scheduler.round
        if seat.answer is None or seat.answer.is_rejection:
            return
        if not (remembers and latest and seat.answer.round == latest.number):
            self._seats.set_answer(seat, None)

    def _has_ended_without(self, seat: Seat) -> bool:
        last = self._scheduler.round if self._scheduler.verdict_ends_run else None
        return last is not None and last.verdict is not None and seat.agent not in last.members

    def _may_return(self, seat: Seat) -> bool:
        """Whether the agent was given up wrongly, or too soon, in a run that takes it back."""
        was_lost = seat.is_gone and not seat.has_left
        return was_lost and self._scheduler.policy.open and seat.agent in self._seats.invited


def _is_sound(status: Status) -> bool:
    holding = status.holding
    return 0 <= status.offer <= MAX_DIM and (holding is None or 0 < holding.dim <= MAX_DIM)
