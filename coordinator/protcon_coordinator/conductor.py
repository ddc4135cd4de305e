"""The coordinator as a state machine with no I/O of its own: messages and time in, orders out."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass

from protcon_coordinator import departures, watch
from protcon_coordinator.clock import Round
from protcon_coordinator.director import Director, Lineup
from protcon_coordinator.journal import FORMAT, Answer, Journal
from protcon_coordinator.orders import lacking_orders, order_of
from protcon_coordinator.roster import Roster, Seat
from protcon_core.errors import AgentLostError, InputError, WireError, listing
from protcon_core.graph import Graph
from protcon_core.limits import MAX_DIM
from protcon_core.membership.policy import NO_END, Stage
from protcon_core.pauses import PauseDetector
from protcon_core.planning.connectivity import require_connected
from protcon_core.planning.plan import Plan
from protcon_core.rules.failures import RuleError
from protcon_core.wire import control
from protcon_core.wire.codec import VersionError, encode
from protcon_core.wire.control import LEVEL, NO_ROUND, Abort, Status, patience

ABORT_SECONDS = 5.0
"""How long a failed run stays up to tell nodes why."""


@dataclass(frozen=True)
class Hooks:
    """How a conductor acts on the world."""

    send: Callable[[bytes, bytes], bool]
    """To a control connection; False if that is gone."""
    say: Callable[[str], None]
    save: Callable[[], None]
    """Store `Conductor.journal`. Called before any order that follows from a change to it."""
    changed: Callable[[], None]
    """What the public may know has changed."""
    began: Callable[[Round], None] | None = None


class Conductor:
    """Seats nodes, tells each what its `Director` has decided, and keeps the clock."""

    def __init__(
        self, plan: Plan, roster: Roster, hooks: Hooks, now: float, stage: Stage | None = None
    ) -> None:
        self.roster, self.policy, self._hooks = roster, roster.policy, hooks
        until = (plan.choices.ticks or NO_END) if self.policy.live else None
        self.director = Director(plan, roster, stage or Stage(plan.graph, None, until))
        self.fingerprint = self._fingerprint(plan)
        self.rounds = 0
        """Those whose result an agent has had."""
        self.abort: Abort | None = None
        self.refusal = ""
        """Why the last round that the agents asked for was refused, if it was."""
        self.paused = False
        """Whether a stage that is not the last has ended; see `direct`."""
        self.held = ""
        """What, besides agents, tick 0 is waiting for; see `release`."""
        self.waiting = ""
        """For whom or what the run is waiting, in words."""
        self.outlasts_agents = self.policy.mode == "track" and bool(self.policy.quorum)
        self.first_grant_at: float | None = None
        self.verdict_at: float | None = None
        self._now = self._aborted_at = self._emptied_at = now
        self._last_went_cleanly = False
        self._earlier_link_ticks = 0
        self._absence = PauseDetector(now)
        self._lingering: set[bytes] = set()
        """Workers that have left mix, and stay to repeat frames until the others catch up."""

    @property
    def round(self) -> Round | None:
        return self.director.round

    @property
    def plan(self) -> Plan:
        """That of the latest round's largest part, or else the run's first."""
        return (self.round and self.round.partition.largest) or self.director.plan

    @property
    def timeout(self) -> float:
        return max(self.director.plan.timeout, self.plan.timeout)

    @property
    def link_ticks(self) -> int:
        """The frames that links have been granted, each copy counted."""
        return self._earlier_link_ticks + (self.round.link_ticks if self.round else 0)

    @property
    def done(self) -> bool:
        if self.abort and self._now > self._aborted_at + ABORT_SECONDS:
            return True
        if self.roster.taken():
            return False
        all_gone = all(seat.gone is not None for seat in self.director.expected)
        if self.abort or self.director.stage.cast is not None:
            # A failed run stays a moment for those who have yet to join, to tell them why.
            return all_gone and bool(self.abort or not self.paused)
        if not self.policy.open:
            return self.roster.started or all_gone
        if self.round and self.round.verdict and self.policy.live:
            return True
        waited = self._last_went_cleanly or self._now > self._emptied_at + self.timeout
        return waited and self.director.quorate and not self.outlasts_agents

    def journal(self, control_port: int) -> Journal:
        roster, current = self.roster, self.round.saved() if self.round else None
        return Journal(
            FORMAT,
            roster.run,
            self.fingerprint,
            control_port,
            roster.started,
            roster.saved(),
            tuple(self.director.losses),
            current,
            self.rounds,
        )

    def restore(self, saved: Journal, now: float) -> None:
        """Carry on from a journal of the same plan."""
        self.roster.restore(saved.seats, now)
        self.roster.started = saved.started
        self.director.losses = list(saved.losses)
        if saved.round:
            if saved.round.graph:
                self.roster.newer_feature = self.roster.newer_feature or "a changed graph"
            self.director.restore(saved.round)
            earlier = max(0, saved.round.parameters.round - len(saved.losses))
            self.rounds = earlier if saved.rounds is None else saved.rounds

    def on_report(self, route: bytes, raw: bytes, now: float) -> None:
        """Take a message from a holder of the token."""
        self._now = now
        try:
            report = control.decode_report(raw)
        except VersionError as error:
            self._send(route, control.Refusal(str(error)))
            return
        except WireError:
            return
        seat = self.roster.by_route.get(route)
        if isinstance(report, control.Leave) and (seat or self.abort):
            self._on_leave(route, seat, report)
        elif self.abort:
            self._send(route, self.abort)
        elif isinstance(report, control.Join):
            self._on_join(route, report)
        elif seat is None or (self._may_return(seat) and not seat.clean):
            self._send(route, control.Rejoin())
        elif seat.gone is not None:
            self._send(route, Abort("agent", f"the run went on without it: it {seat.gone}."))
        elif self._has_ended_without(seat):
            self._send(route, Abort("stop", "the run had ended before this agent could take part."))
        elif isinstance(report, control.Result):
            if self.round and len(report.state) == 8 * self.round.partition.kind.dim:
                seat.result = report
        elif isinstance(report, Status) and _is_sound(report):
            self._on_status(seat, report)

    def on_timer(self, now: float) -> None:
        """Call several times a second."""
        self._now, timeout = now, self.timeout
        if away := self._absence.since_last(now):
            watch.excuse(self.roster, away, now)
        if self.abort:
            return
        hurried = self.policy.open and any(map(self.director.offer_of, self.roster.taken()))
        for seat, what in list(watch.losses(self.roster, timeout, now, hurried, self._probe)):
            self.lose(seat.agent, what)
        active = self.round is not None and self.round.active
        broken = list(watch.broken_links(self.roster.seats, timeout, now)) if active else []
        for link in broken:
            if link.seconds > patience(timeout):
                self._on_broken_link(link)
        self._proceed()
        self.waiting = "; ".join(link.words for link in broken[:3]) or watch.awaited(
            self.director, self.held, timeout, now
        )

    def lose(self, agent: str, what: str, *, clean: bool = False) -> None:
        """Empty an agent's seat; `what` ends a sentence that starts with its name."""
        seat = self.roster.seats[agent]
        if seat.gone is not None:
            return
        seat.gone, seat.clean = what, clean
        self._emptied_at, self._last_went_cleanly = self._now, clean
        self._hooks.save()
        if self.policy.open and not self.abort and not (clean and self._concluded(seat)):
            self._hooks.say(f"agent {agent} {what}")

    def give_up_on_absentees(self, seconds: float) -> None:
        """Stop waiting for those who have not joined in this time."""
        if self.policy.quorum:
            if not self.director.quorate:
                self.fail("agent", f"fewer than {self.policy.quorum} joined within {seconds:g} s.")
        elif not self.roster.started:
            for seat in self.director.expected:
                if not seat.key:
                    self.lose(seat.agent, f"did not join within {seconds:g} s")

    def release(self) -> None:
        """Stop holding tick 0 back."""
        self.held = ""
        self._proceed()

    def set_graph(self, plan: Plan, graph: Graph) -> None:
        """Use this graph from the next window on. `plan` is that of its largest part."""
        if old := [seat.agent for seat in self.roster.taken() if seat.level < LEVEL]:
            raise InputError(
                f"the graph cannot change: {listing(old)} run protcon's first release. Upgrade."
            )
        if not self.policy.open:
            require_connected(graph.without(self.director.lost))
        self.roster.newer_feature = self.roster.newer_feature or "a changed graph"
        for agent in self.roster.invited - set(graph.agents):
            seat = self.roster.seats[agent]
            if seat.present:
                self._send(seat.route, Abort("agent", f"agent {agent} is not in the new graph."))
            self.lose(agent, "is not in the new graph", clean=True)
        self.director.replan(plan, graph)
        self.fingerprint = self._fingerprint(plan)
        self._hooks.save()
        self._hooks.changed()

    def direct(self, stage: Stage) -> None:
        """At the start, and after a pause: go on to a script's next stage."""
        self.director.restage(stage)
        self.paused = False
        self._proceed()

    def fail(self, cause: str, reason: str) -> None:
        """End the run for everyone."""
        if not self.abort:
            self.abort, self._aborted_at = Abort(cause, reason), self._now
            self._broadcast(self.abort, self.roster.taken())
            self._release_leavers()
            self._hooks.changed()

    def _fingerprint(self, plan: Plan) -> bytes:
        policy = self.policy
        if not policy.newer_feature():
            return plan.fingerprint()
        described = repr(
            (policy.mode, policy.open, policy.rule, policy.settings, policy.blind, policy.partners)
        )
        return hashlib.sha256(plan.fingerprint() + described.encode()).digest()

    def _on_join(self, route: bytes, join: control.Join) -> None:
        known = self.roster.seats.get(join.agent)
        before = (known.key + known.blinding_key, known.present) if known else (b"", False)
        try:
            seat = self.roster.admit(route, join, lambda holder: self._send(holder, self._standing))
        except InputError as error:
            self._hooks.say(f"refused {join.agent[:80]!r}: {error}")
            self._send(route, control.Refusal(str(error)))
            return
        seat.heard_at = seat.steady_since = self._now
        director, current = self.director, self.round
        remembers = before == (join.key + join.blinding_key, True) and join.resumed
        if seat.answer and seat.answer.round != NO_ROUND:
            # Its verdict is of use only to a node that can still be given that round.
            replayable = remembers and current and seat.answer.round == current.number
            seat.answer = seat.answer if replayable else None
        if not remembers:
            director.rekey = True
            director.cut = {arc for arc in director.cut if seat.agent not in arc}
            if current and seat.agent in current.members and self.roster.newer_feature:
                director.give_up_round()
            if self.policy.open and self.roster.started and not before[1]:
                self._hooks.say(f"agent {seat.agent} joined")
        self._hooks.save()
        self._hooks.changed()
        # Before the start, `waiting` still counts the node that has only just joined.
        self._send(
            route, self._standing if self.roster.started else control.Standing(self.timeout, "")
        )
        if current and seat.agent in current.members and seat.gone is None:
            if not current.granted:
                current.awaited.add(seat.agent)
            for agent in sorted({seat.agent} | current.neighbours(seat.agent)):
                self._catch_up(self.roster.seats[agent])

    def _on_status(self, seat: Seat, status: Status) -> None:
        if watch.is_quiet(seat, self.timeout, self._now):
            seat.steady_since = self._now
        before, seat.status, seat.heard_at, seat.closed_at = seat.status, status, self._now, None
        director, current, holding = self.director, self.round, status.holding
        if holding and holding.form is not None and holding != seat.offer:
            seat.offer = holding
            director.unsettled |= bool(self.roster.newer_feature)
        elif holding and seat.offer and holding.serial != seat.offer.serial:
            seat.offer = None
        if mended := director.cut & {(source, seat.agent) for source in status.mended}:
            director.cut -= mended
            director.unsettled = True
            self._hooks.say(f"{seat.agent} hears {listing(sorted(a for a, _ in mended))} again")
        if current:
            current.note(seat.agent, status)
            if self._concluded(seat):
                self._count_round(current, seat)
        if status.ping:
            self._send(seat.route, self._standing)
        if status.ping or before is None or before.round == NO_ROUND != status.round:
            self._catch_up(seat)
        if not current or not current.active or not current.awaited or self._lingering:
            self._proceed()

    def _on_leave(self, route: bytes, seat: Seat | None, leave: control.Leave) -> None:
        current = self.round
        if seat and leave.replaceable and not self.roster.started and not self.abort:
            if current and seat.agent in current.members:
                current.awaited.add(seat.agent)
                if self.roster.newer_feature:
                    self.director.give_up_round()
            self.roster.reopen(seat)
            self._hooks.save()
        elif seat and seat.gone is None:
            # Its steps may be those of a round that has since been replaced.
            seat.traffic = leave.traffic
            seat.last_tick = min(leave.tick, current.granted) if current else 0
            what = f"left ({leave.reason[:200]})" if leave.reason else "left"
            self.lose(seat.agent, what, clean=not leave.reason)
            if current and seat.agent in current.members and seat.clean:
                if current.verdict:
                    self._count_round(current, seat)
                elif self.policy.mode == "mix":
                    self._lingering.add(route)
        self._send(route, self._standing if route in self._lingering else control.Farewell())
        self._proceed()

    def _on_broken_link(self, link: watch.BrokenLink) -> None:
        if not self.policy.open:
            self.fail("agent", f"{link.words}. Check the firewall, --bind and --advertise.")
        elif (link.source, link.listener) not in self.director.cut:
            self._hooks.say(f"warning: {link.words}. The run goes on without that link.")
            self.director.cut.add((link.source, link.listener))
            self.director.give_up_round()

    def _catch_up(self, seat: Seat) -> None:
        if seat.route is not None and seat.gone is None:
            for order in lacking_orders(seat, self.round, self.roster.seats):
                self._send(seat.route, order)

    def _proceed(self) -> None:
        """Take the run's next step, if nothing is awaited."""
        if self.abort or self.paused:
            return
        try:
            if not departures.has_steps_to_finish(self.director):
                self._release_leavers()
                if line := departures.settle(self.director):
                    self._hooks.say(line)
            current = self.round
            if current and current.verdict and self._is_one_course:
                return
            if current is None or not current.active:
                if lineup := self.director.lineup(self._now, self._reject):
                    self._assign(lineup)
            elif not current.awaited and not self.held:
                self._end_window(current)
        except AgentLostError as error:
            self.fail("agent", str(error))
        except (InputError, RuleError) as error:
            self.fail("input", str(error))

    def _end_window(self, current: Round) -> None:
        director, stage = self.director, self.director.stage
        ending = current.judge(stage.until)
        if ending and ending[0] == "finished" and not stage.last:
            director.give_up_round()
            self.paused = True
            return
        if ending and ending[0] == "worn":
            director.give_up_round()
            self._proceed()
            return
        may_change = director.unsettled and (not ending or ending[0] == "converged")
        if may_change and (lineup := director.lineup(self._now, self._reject)):
            director.unsettled = False
            if director.differs(lineup):
                self._assign(lineup)
                return
        members = [self.roster.seats[agent] for agent in current.partition.graph.agents]
        order: control.Order
        if ending:
            current.status, current.reason = ending
            order, self.verdict_at = control.Verdict(current.number, *ending), self._now
            for seat in members:
                if seat.agent in current.serials:
                    seat.answer = Answer(current.serials[seat.agent], current.number, *ending)
        else:
            order, self.roster.started = current.grant(stage.until), True
            if self.first_grant_at is None:
                self.first_grant_at = self._now
        self._hooks.save()
        self._broadcast(order, members)

    def _assign(self, lineup: Lineup) -> None:
        earlier = self.round
        try:
            current = self.director.begin(lineup)
        except InputError as error:
            if self._is_one_course or not self.policy.open:
                raise
            # These members cannot be planned for, but those of a later round may be.
            self.director.give_up_round()
            for seat in (self.roster.seats[agent] for agent in lineup.graph.agents):
                if offer := self.director.offer_of(seat):
                    self._reject(seat, offer, str(error))
            return
        self._earlier_link_ticks += earlier.link_ticks if earlier else 0
        self.refusal = ""
        if self._hooks.began:
            self._hooks.began(current)
        self._release_leavers()
        self._hooks.save()
        self._hooks.changed()
        for agent in current.partition.graph.agents:
            self._catch_up(self.roster.seats[agent])

    def _reject(self, seat: Seat, offer: control.Offer, reason: str) -> None:
        seat.answer = Answer(offer.serial, NO_ROUND, "", reason)
        if self.refusal != seat.answer.reason:
            self._hooks.say(f"refused: {seat.answer.reason}")
        if not (self.round and self.round.active):
            self.refusal = seat.answer.reason
        self._hooks.save()
        self._send(seat.route, order_of(seat.answer))

    def _release_leavers(self) -> None:
        for route in self._lingering:
            self._send(route, control.Farewell())
        self._lingering.clear()

    def _count_round(self, current: Round, seat: Seat) -> None:
        """This agent has had the round's verdict, but may have found its own digits inexact."""
        has_result = current.status != "failed" and not (seat.status and seat.status.diverged)
        if has_result and current.verdict and not current.delivered:
            current.delivered = True
            self.rounds += 1

    def _concluded(self, seat: Seat) -> bool:
        status, current = seat.status, self.round
        return bool(status and current and status.concluded and status.round == current.number)

    def _has_ended_without(self, seat: Seat) -> bool:
        last = self.round if self._is_one_course else None
        return bool(last and last.verdict and seat.agent not in last.members)

    def _may_return(self, seat: Seat) -> bool:
        return seat.gone is not None and self.policy.open and seat.agent in self.roster.invited

    @property
    def _is_one_course(self) -> bool:
        """Whether a verdict ends the run, and not just a round."""
        return self.policy.live or self.director.stage.cast is not None

    @property
    def _standing(self) -> control.Standing:
        return control.Standing(self.timeout, self.waiting)

    def _probe(self, seat: Seat) -> bool:
        return self._send(seat.route, self._standing)

    def _broadcast(self, order: control.Order, seats: list[Seat]) -> None:
        raw = encode(order)
        for seat in seats:
            if seat.route is not None and seat.gone is None:
                self._hooks.send(seat.route, raw)

    def _send(self, route: bytes | None, order: control.Order) -> bool:
        return route is not None and self._hooks.send(route, encode(order))


def _is_sound(status: Status) -> bool:
    holding = status.holding
    return 0 <= status.offer <= MAX_DIM and (holding is None or 0 < holding.dim <= MAX_DIM)
