"""The choice of a round's members: whom to wait for, whom to leave out and whom to refuse."""

from collections.abc import Collection
from dataclasses import dataclass, field

from protcon_coordinator import offers
from protcon_coordinator.scheduler import RoundProposal, RoundScheduler
from protcon_coordinator.seats import Seat
from protcon_core.errors import InputError
from protcon_core.membership.least_members import too_few
from protcon_core.membership.partition import strong_parts
from protcon_core.wire.control import Offer


@dataclass
class Selection:
    proposal: RoundProposal | None = None
    """None while the run must wait."""
    rejections: dict[str, str] = field(default_factory=dict)
    """The agents whose values get no round, each with the reason."""


class MemberSelector:
    """Reads the scheduler, and changes nothing there. A *holder* is an agent with a value ready."""

    def __init__(self, scheduler: RoundScheduler) -> None:
        self._scheduler = scheduler
        self._policy = scheduler.policy
        self.held_for_quorum: Collection[str] = ()
        """Those whom the last selection kept waiting for present agents that have no value."""
        self._first_value_at: float | None = None
        self._first_late_value_at: float | None = None
        """As the last, while only those who missed the latest round have values."""

    def select(self, now: float) -> Selection:
        """Raises `InputError` if a value must be rejected and its node cannot be told so."""
        scheduler = self._scheduler
        self.held_for_quorum = ()
        expected = scheduler.expected
        held = {seat.agent: offer for seat in expected if (offer := scheduler.offer_of(seat))}
        if not held:
            self.restart_timers()
            return Selection()
        if not self._has_waited_enough(held, expected, now) or self._lacks_word_of(expected, held):
            return Selection()
        selection = Selection()
        if self._shuts_latecomers_out:
            held = {
                agent: offer for agent, offer in held.items() if agent in self._scheduler.at_work
            }
        self._reject(selection, held, self._misfits(held))
        self.held_for_quorum = self._short_of_quorum(held, expected)
        self._hold_back(held, self.held_for_quorum)
        self._leave_out_small_parts(selection, held)
        if held:
            graph = scheduler.graph_among(held)
            selection.proposal = RoundProposal(graph, offers.kind_of(held))
        elif selection.rejections:
            self.restart_timers()
        return selection

    def restart_timers(self) -> None:
        """When a round begins, and whenever no value is waiting."""
        self._first_value_at = None
        self._first_late_value_at = None

    # ---- When to begin ----

    def _has_waited_enough(
        self, holders: Collection[str], expected: list[Seat], now: float
    ) -> bool:
        scheduler, policy = self._scheduler, self._policy
        if policy.quorum and not scheduler.has_had_quorum:
            return False
        if len(holders) == len(expected):
            return True
        if policy.mode.streams and not scheduler.stage.is_scripted:
            is_under_way = policy.open and scheduler.round is not None
            return scheduler.has_had_quorum and (policy.mode.follows_readings or is_under_way)
        if policy.round_timeout is None:
            return False
        if self._scheduler.at_work:
            return True
        if self._are_all_latecomers(holders, expected):
            if self._first_late_value_at is None:
                self._first_late_value_at = now
            return now - self._first_late_value_at >= policy.round_timeout + scheduler.plan.timeout
        if self._first_value_at is None:
            self._first_value_at = now
        return now - self._first_value_at >= policy.round_timeout

    def _are_all_latecomers(self, holders: Collection[str], expected: list[Seat]) -> bool:
        """They belong in the next round of the others, who may still be at their own work."""
        latest = self._scheduler.round
        others = {seat.agent for seat in expected if latest and seat.agent in latest.members}
        return others.isdisjoint(holders) and len(holders) < len(others)

    def _lacks_word_of(self, expected: list[Seat], holders: Collection[str]) -> bool:
        """After the coordinator's restart, a member may have yet to describe its value again."""
        at_work = self._scheduler.at_work
        unheard = (s for s in expected if s.agent in at_work and s.agent not in holders)
        return any(s.status is None or (s.status.holding and not s.offer) for s in unheard)

    @property
    def _shuts_latecomers_out(self) -> bool:
        """A latecomer restarts a round of agree, unless the others were told not to wait for it, or
        unless the two means, with and without it, would give its blinded value away."""
        is_final = self._policy.round_timeout is not None or self._policy.blind
        return is_final and self._scheduler.active_round is not None

    # ---- Whose values fit ----

    def _misfits(self, held: dict[str, Offer]) -> dict[str, str]:
        """Whom to reject because the values cannot be averaged with each other, and why."""
        at_work = self._scheduler.at_work
        models = {agent: offer for agent, offer in held.items() if agent in at_work}
        if len(models) == 1 and self._policy.mode.follows_readings:
            models |= self._refused_offers()
        found = offers.misfits(held, models, self._scheduler.seats.fixed_dim)
        if not found:
            return {}
        self._require_rejectable(held, offers.in_words(found))
        if models or self._policy.mode.follows_readings:
            return {agent: offers.in_words({agent: how}) for agent, how in found.items()}
        # With nobody at work yet, nobody can say whose value is the right one.
        return dict.fromkeys(held, offers.in_words(found))

    def _refused_offers(self) -> dict[str, Offer]:
        """A lone agent may have begun with a cut line, so two who were refused can outvote it."""
        refused = (s for s in self._scheduler.seats.taken() if s.answer and s.answer.is_rejection)
        return {seat.agent: seat.offer for seat in refused if seat.offer}

    # ---- Whether they are enough ----

    def _short_of_quorum(self, holders: Collection[str], expected: list[Seat]) -> list[str]:
        """The holders who must wait, as their mean would be among fewer than it could and should.

        Enough is the quorum, or `--min-agents`, as long as that many are present.
        """
        policy = self._policy
        present = {seat.agent for seat in expected if seat.is_taken}
        # Once readings are being followed, an agent that has none does not count as present.
        is_following = policy.mode.follows_readings and self._scheduler.round is not None
        if is_following or len(holders) >= len(present):
            return []
        demands = (policy.quorum or 1, policy.least_members)
        if len(holders) < _most_within(demands, len(present)):
            return list(holders)
        if max(demands) == 1:
            return []
        could_be = {agent: len(part) for part in self._parts(present) for agent in part}
        waiting = [
            agent
            for part in self._parts(holders)
            if len(part) < _most_within(demands, could_be[part[0]])
            for agent in part
        ]
        are_enough_left = len(holders) - len(waiting) >= _most_within(demands, len(present))
        return waiting if are_enough_left else list(holders)

    def _leave_out_small_parts(self, selection: Selection, held: dict[str, Offer]) -> None:
        """No mean is ever among fewer than `--min-agents`, even if no more are present."""
        least = self._policy.least_members
        if least == 1:
            return
        for part in self._parts(held):
            if len(part) >= least:
                continue
            reason = too_few(len(part), least, blind=self._policy.blind)
            self._require_rejectable(part, reason)
            self._reject(selection, held, {a: reason for a in part if self._needs_telling(a)})
            self._hold_back(held, part)

    def _needs_telling(self, agent: str) -> bool:
        """A stream waits for more agents. But an old mean must not pass for one that is tracked."""
        mode = self._policy.mode
        if not mode.follows_readings:
            return not mode.streams
        answer = self._scheduler.seats[agent].answer
        has_been_told = answer is not None and answer.is_rejection
        return agent in self._scheduler.at_work and not has_been_told

    def _parts(self, agents: Collection[str]) -> list[tuple[str, ...]]:
        return strong_parts(self._scheduler.graph_among(agents)) if agents else []

    def _require_rejectable(self, agents: Collection[str], reason: str) -> None:
        if not all(self._scheduler.seats[agent].dialect.has_offers for agent in agents):
            raise InputError(reason)

    def _reject(
        self, selection: Selection, held: dict[str, Offer], reasons: dict[str, str]
    ) -> None:
        selection.rejections |= reasons
        self._hold_back(held, reasons)

    def _hold_back(self, held: dict[str, Offer], agents: Collection[str]) -> None:
        for agent in agents:
            held.pop(agent, None)


def _most_within(demands: Collection[int], available: int) -> int:
    """The largest of these numbers of agents that can be had."""
    return max((demand for demand in demands if demand <= available), default=1)
