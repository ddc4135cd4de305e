"""The coordinator engine: it moves the run on, from round to round and window to window."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import TypeAlias

from protcon_coordinator import departures
from protcon_coordinator.channels import CONTROL, PUBLIC
from protcon_coordinator.control_line import ControlLine
from protcon_coordinator.failure_detector import BrokenLink, FailureDetector
from protcon_coordinator.journal import FORMAT, Journal, SeatAnswer
from protcon_coordinator.orders import order_of
from protcon_coordinator.public_desk import PublicDesk
from protcon_coordinator.reception import Changes, Reception
from protcon_coordinator.roll_keeper import RollKeeper
from protcon_coordinator.round import Round
from protcon_coordinator.scheduler import RoundProposal, RoundScheduler
from protcon_coordinator.seats import Seat, Seats, SeatState
from protcon_coordinator.selection import MemberSelector
from protcon_coordinator.setup import CoordinatorSetup
from protcon_coordinator.waiting import wait_in_words
from protcon_core.compatibility import run_fingerprint
from protcon_core.engine.channels import CallerId, Input, Packet, ProbeResult, Send
from protcon_core.engine.interface import Note, Output
from protcon_core.engine.states import transition
from protcon_core.errors import AgentLostError, InputError, WireError
from protcon_core.graph import Graph
from protcon_core.membership.partition import START_AGAIN, Partition
from protcon_core.membership.policy import Stage
from protcon_core.pauses import PauseDetector
from protcon_core.planning.connectivity import require_connected
from protcon_core.planning.plan import Plan
from protcon_core.rules.failures import RuleError
from protcon_core.wire import control
from protcon_core.wire.codec import VersionError
from protcon_core.wire.control import NO_ROUND, Abort, Traffic
from protcon_core.wire.public import Roll, is_roll_call
from protcon_core.wire.timing import patience
from protcon_core.words import counted

TIMER_SECONDS = 0.1
ABORT_SECONDS = 5.0
"""How long a failed run stays up to tell nodes why."""


class CoordinatorState(Enum):
    GATHERING = auto()
    """No round is active: it waits for agents, or for their values."""
    RUNNING = auto()
    """It grants the active round's windows."""
    PAUSED = auto()
    """A script's stage has ended, and the launcher has yet to give the next."""
    CONCLUDED = auto()
    """The run has had its last verdict, and the agents are leaving."""
    ABORTED = auto()
    """The run was cut short, and `abort` tells every node why."""
    ENDED = auto()


GATHERING, RUNNING, PAUSED, CONCLUDED, ABORTED, ENDED = CoordinatorState
TRANSITIONS = {
    GATHERING: {RUNNING, ABORTED, ENDED},
    RUNNING: {GATHERING, PAUSED, CONCLUDED, ABORTED, ENDED},
    PAUSED: {GATHERING, ABORTED},
    CONCLUDED: {ABORTED, ENDED},
    ABORTED: {ENDED},
    ENDED: set(),
}


@dataclass(frozen=True)
class RoundBegan:
    tick: int
    """The ticks that the run had before it."""
    partition: Partition


CoordinatorEvent: TypeAlias = Note | RoundBegan


class CoordinatorEngine:
    """An `Engine`. Its public methods, other than `step`, are the orders of its own program."""

    def __init__(self, setup: CoordinatorSetup, journal: Journal | None, now: float) -> None:
        """With a journal, which must be of the same scenario, it carries that run on."""
        self.seats = Seats(setup.run, setup.stage.graph.agents, setup.dim, setup.policy)
        self.scheduler = RoundScheduler(setup.plan, setup.policy, setup.stage, self.seats)
        self.abort: Abort | None = None
        self.refusal = ""
        """Why the last round that the agents asked for was refused, if it was."""
        self.first_grant_at: float | None = None
        self.verdict_at: float | None = None
        self._setup = setup
        self._fingerprint = run_fingerprint(setup.plan.fingerprint(), setup.policy)
        self._output: Output[Journal, CoordinatorEvent] = Output()
        self._changes = Changes(to_journal=True)
        self._selector = MemberSelector(self.scheduler)
        self._detector = FailureDetector(self.scheduler, now)
        self._line = ControlLine(self.scheduler, self._output.send, setup.quiet_seconds)
        self._desk = PublicDesk(setup, self.scheduler, self._output.send)
        self._rolls = RollKeeper(self.scheduler, self._detector, self._line)
        self._reception = Reception(
            self.scheduler, self._detector, self._line, self._changes, self._say
        )
        self._outlasts_agents = setup.policy.outlasts_agents
        self._last_rejection = ""
        self._opened_at = now
        self._aborted_at = now
        self._timer_at = now
        self._pauses = PauseDetector(now)
        self.state = GATHERING
        if journal:
            self._restore(journal, now)

    def step(self, inputs: Sequence[Input], now: float) -> Output[Journal, CoordinatorEvent]:
        for item in inputs:
            if isinstance(item, ProbeResult):
                self._on_probe_result(item, now)
            elif isinstance(item, Packet) and is_roll_call(item.data):
                self._on_roll_call(item, now)
            elif isinstance(item, Packet) and item.channel == PUBLIC:
                self._desk.on_query(item)
                self._end_window_if_finished(now)
            elif isinstance(item, Packet):
                self._on_control_packet(item, now)
        if now >= self._timer_at:
            self._on_timer(now)
        self._note_given_up_round()
        if self.state is not ENDED and self._is_over(now):
            self._enter(ENDED)
        self._publish_changes()
        self._output.deadline = self._timer_at
        return self._output

    # ---- Orders from its program ----

    def set_graph(self, plan: Plan, graph: Graph, now: float) -> None:
        """Use this graph from the next window on. `plan` is that of its largest part."""
        seats = self.seats
        seats.older_nodes.require_none([(seat.agent, seat.dialect) for seat in seats.taken()])
        if not self.scheduler.policy.open:
            require_connected(graph.without(self.scheduler.lost))
        seats.older_nodes.note_changed_graph()
        for agent in sorted(seats.invited - set(graph.agents)):
            if seats[agent].is_taken:
                dropped = Abort("agent", f"agent {agent} is not in the new graph.")
                self._line.send(seats[agent].peer, dropped)
            self.lose(agent, "is not in the new graph", now, by_choice=True)
        self.scheduler.set_graph(plan, graph)
        self._fingerprint = run_fingerprint(plan.fingerprint(), self.scheduler.policy)
        self._changes.to_journal = True
        self._changes.to_public = True
        agents, links = counted(len(graph.agents), "agent"), counted(len(graph.links), "link")
        self._say(f"new graph: {agents}, {links}")

    def set_stage(self, stage: Stage, newcomers: Sequence[str], now: float) -> None:
        """At the start, and when paused: go on to a script's next stage."""
        for agent in newcomers:
            self.seats.reopen(self.seats[agent])
        self.scheduler.set_stage(stage)
        if self.state is PAUSED:
            self._enter(GATHERING)
        self._proceed(now)

    def lose(
        self,
        agent: str,
        fate: str,
        now: float,
        *,
        by_choice: bool = False,
        traffic: Traffic | None = None,
    ) -> None:
        """Empty an agent's seat. `fate` ends a sentence that starts with its name.

        `traffic` is what it had sent, if that is known although it did not say.
        """
        seat = self.seats[agent]
        if traffic and seat.traffic is None:
            self.seats.note_totals(seat, traffic)
        self._reception.vacate(seat, fate, now, by_choice=by_choice, is_news=not self.abort)

    def fail(self, cause: str, reason: str, now: float) -> None:
        """End the run for everyone."""
        if self.state in (ABORTED, ENDED):
            return
        self._enter(ABORTED)
        self.abort = Abort(cause, reason)
        self._aborted_at = now
        self._line.broadcast(self.seats.taken(), self.abort)
        self._line.release_lingerers()
        self.announce_end()

    def announce_end(self) -> None:
        self._desk.note_end()
        self._rolls.note_end()

    def public_roll(self, now: float) -> Roll:
        """What `protcon status` is told without the token. It never changes once made."""
        return self._rolls.public_roll(now)

    def stop_waiting_for_eavesdroppers(self) -> None:
        self._desk.stop_waiting()

    def end_with_agents(self, is_wanted: bool) -> None:
        """Whether a run that would wait for new agents for ever ends once it has none."""
        self._outlasts_agents = self.scheduler.policy.outlasts_agents and not is_wanted

    # ---- Inputs ----

    def _on_roll_call(self, packet: Packet, now: float) -> None:
        answer = self._rolls.answer(now, is_public=packet.channel != CONTROL)
        self._output.send(Send(packet.channel, answer, packet.peer))

    def _on_control_packet(self, packet: Packet, now: float) -> None:
        try:
            report = control.decode_report(packet.data)
        except VersionError as error:
            self._line.send(packet.peer, control.Refusal(str(error)))
        except WireError:
            return
        else:
            self._on_report(packet.peer, report, now)

    def _on_report(self, peer: CallerId, report: control.Report, now: float) -> None:
        is_over = self.state in (ABORTED, ENDED)
        if is_over and isinstance(report, control.Leave):
            self._reception.dismiss(peer, report, now)
        elif is_over:
            self._line.send(peer, self.abort or Abort("stop", "the run has ended."))
        elif not self._line.defers(peer, report) and self._reception.on_report(peer, report, now):
            self._proceed(now)

    def _on_probe_result(self, result: ProbeResult, now: float) -> None:
        seat = self.seats.held_by(result.peer)
        if seat and (fate := self._detector.note_probe(seat, result.reachable, now)):
            self.lose(seat.agent, fate, now)
            self._proceed(now)
        for contest in self._line.close_contests(result.peer):
            if result.reachable:
                reason = "duplicate id: another node has joined with it."
                self._reception.refuse(contest.peer, contest.join, reason)
                continue
            self._reception.on_join(contest.peer, contest.join, now, unreachable=result.peer)
            for report in contest.later_reports:
                self._on_report(contest.peer, report, now)

    def _on_timer(self, now: float) -> None:
        self._timer_at = now + TIMER_SECONDS
        if pause := self._pauses.since_last(now):
            self._opened_at += pause
            self._detector.excuse(pause, now)
        if self.state in (ABORTED, ENDED):
            return
        self._rolls.throughput.sample(now)
        self._give_up_on_absentees(now)
        lost, suspects = self._detector.check(now)
        for seat, fate in lost:
            self.lose(seat.agent, fate, now)
        for seat in suspects:
            self._line.probe(seat.peer)
        broken = list(self._detector.broken_links(now)) if self.scheduler.active_round else []
        for link in broken:
            if link.seconds > patience(self.scheduler.timeout):
                self._on_dead_link(link, now)
        self._proceed(now)
        if not self.abort:
            waiting = wait_in_words(self.scheduler, self._selector, self._detector, broken, now)
            self._say(self._line.note_wait(waiting or self._wait_for_eavesdroppers(), now))

    def _give_up_on_absentees(self, now: float) -> None:
        seconds, quorum = self._setup.join_timeout, self.scheduler.policy.quorum
        if seconds is None or now - self._opened_at <= seconds or self.seats.started:
            return
        if not quorum:
            for seat in self.scheduler.expected:
                if seat.state is SeatState.OPEN:
                    self.lose(seat.agent, f"did not join within {seconds:g} s", now)
        elif not self.scheduler.has_had_quorum:
            self.fail("agent", f"fewer than {quorum} joined within {seconds:g} s.", now)

    def _on_dead_link(self, link: BrokenLink, now: float) -> None:
        if not self.scheduler.policy.open:
            self.fail("agent", f"{link.words}. Check the firewall, --bind and --advertise.", now)
        elif self.scheduler.cut_link(link.source, link.listener):
            self._say(f"warning: {link.words}. The run goes on without that link.")

    # ---- Moving the run on ----

    def _proceed(self, now: float) -> None:
        """Take the run's next step, if nothing is awaited."""
        if self.state not in (GATHERING, RUNNING):
            return
        try:
            if not departures.has_steps_to_finish(self.scheduler):
                self._line.release_lingerers()
                self._say(departures.settle(self.scheduler))
            self._note_given_up_round()
            if self._can_end_window():
                self._end_window(now)
                return
            if self.state is GATHERING and (proposal := self._select(now)):
                self._begin_round(proposal)
        except AgentLostError as error:
            self.fail("agent", str(error), now)
        except (InputError, RuleError) as error:
            self.fail("input", str(error), now)

    def _note_given_up_round(self) -> None:
        if self.state is RUNNING and self.scheduler.active_round is None:
            self._enter(GATHERING)

    def _can_end_window(self) -> bool:
        current = self.scheduler.active_round
        return bool(current and current.windows.is_finished and not self._desk.wait_in_words())

    def _end_window_if_finished(self, now: float) -> None:
        if self._can_end_window():
            self._proceed(now)

    def _wait_for_eavesdroppers(self) -> str:
        current = self.scheduler.active_round
        return self._desk.wait_in_words() if current and current.windows.is_finished else ""

    def _end_window(self, now: float) -> None:
        scheduler, current = self.scheduler, self.scheduler.active_round
        assert current
        status, reason = current.windows.judge(scheduler.stage.until) or ("", "")
        if status == "finished" and not scheduler.stage.last:
            scheduler.give_up_round()
            self._enter(PAUSED)
        elif status == START_AGAIN:
            scheduler.give_up_round()
            self._proceed(now)
        elif status in ("", "converged") and self._is_replaced(current, now):
            return
        elif status:
            self._conclude_round(current, status, reason, now)
        else:
            self._grant_window(current, now)

    def _is_replaced(self, current: Round, now: float) -> bool:
        """Between windows: let the round make way, if its members or links are no longer right."""
        if not self.scheduler.should_reconsider:
            return False
        proposal = self._select(now)
        if proposal and not (current.is_active and self.scheduler.keeps_round(proposal)):
            self._begin_round(proposal)
        elif self._selector.held_for_quorum:
            self.scheduler.note_held_back()
        return self.scheduler.active_round is not current

    def _select(self, now: float) -> RoundProposal | None:
        selection = self._selector.select(now)
        for agent, reason in selection.rejections.items():
            self._reject(self.seats[agent], reason)
        return selection.proposal

    def _begin_round(self, proposal: RoundProposal) -> None:
        scheduler = self.scheduler
        members = [self.seats[agent] for agent in proposal.graph.agents]
        try:
            current = scheduler.begin_round(proposal)
        except InputError as error:
            if scheduler.verdict_ends_run or not scheduler.policy.open:
                raise
            # These members cannot be planned for, but those of a later round may be.
            scheduler.give_up_round()
            for seat in members:
                self._reject(seat, str(error))
            return
        self._enter(RUNNING)
        self.refusal = ""
        self._last_rejection = ""
        self._selector.restart_timers()
        if self._selector.held_for_quorum:
            scheduler.note_held_back()
        self._output.tell(RoundBegan(current.elapsed, current.partition))
        self._line.release_lingerers()
        self._changes.to_journal = True
        self._changes.to_public = True
        for seat in members:
            if seat.answer and seat.answer.is_rejection:
                self.seats.set_answer(seat, None)
            self._reception.catch_up(seat)

    def _grant_window(self, current: Round, now: float) -> None:
        grant = current.windows.grant_next(self.scheduler.stage.until)
        self.seats.note_start()
        if self.first_grant_at is None:
            self.first_grant_at = now
        self._changes.to_journal = True
        self._line.broadcast(self._members(current), grant)

    def _conclude_round(self, current: Round, status: str, reason: str, now: float) -> None:
        self.scheduler.conclude_round(status, reason)
        self._enter(CONCLUDED if self.scheduler.verdict_ends_run else GATHERING)
        self.verdict_at = now
        for agent, serial in current.windows.serials.items():
            self.seats.set_answer(
                self.seats[agent], SeatAnswer(serial, current.number, status, reason)
            )
        self._changes.to_journal = True
        self._line.broadcast(
            self._members(current), control.Verdict(current.number, status, reason)
        )
        self._line.release_lingerers()

    def _reject(self, seat: Seat, reason: str) -> None:
        """Answer the agent's value without a round."""
        offer = self.scheduler.offer_of(seat)
        if offer is None:
            return
        current = self.scheduler.active_round
        if current and seat.agent in current.members:
            self.scheduler.give_up_round()
        answer = SeatAnswer(offer.serial, NO_ROUND, "", reason)
        self.seats.set_answer(seat, answer)
        if reason != self._last_rejection:
            self._last_rejection = reason
            self._say(f"refused: {reason}")
        # A stream's member has had its means, and only waits now for more agents.
        was_streaming = self.scheduler.policy.mode.streams and seat.agent in self.scheduler.at_work
        if self.scheduler.active_round is None and not was_streaming:
            self.refusal = reason
        self._changes.to_journal = True
        self._line.send(seat.peer, order_of(answer))

    def _is_over(self, now: float) -> bool:
        scheduler, seats = self.scheduler, self.seats
        if self.state is ABORTED and now > self._aborted_at + ABORT_SECONDS:
            return True
        if self.state is PAUSED or any(seat.is_taken for seat in seats.values()):
            return False
        all_gone = all(seat.is_gone for seat in scheduler.expected)
        if self.state is ABORTED or scheduler.stage.is_scripted:
            # A failed run stays a moment for those who have yet to join, to tell them why.
            return all_gone
        if not scheduler.policy.open:
            return seats.started or all_gone
        if self.state is CONCLUDED:
            return True
        if self._outlasts_agents or not scheduler.has_had_quorum:
            return False
        # The last agent may be restarting, unless it left of its own accord.
        return seats.last_left_by_choice or now > seats.last_vacated_at + scheduler.timeout

    # ---- Outputs ----

    def _publish_changes(self) -> None:
        changes = self._changes
        if changes.to_journal and self._setup.keeps_journal:
            self._output.save(self._journal())
        if changes.to_public:
            self._desk.note_change()
        changes.to_journal = False
        changes.to_public = False
        self._desk.tell_watchers()

    def _journal(self) -> Journal:
        scheduler = self.scheduler
        return Journal(
            FORMAT,
            self.seats.run,
            self._fingerprint,
            self._setup.control_port,
            self.seats.started,
            self.seats.saved(),
            tuple(scheduler.losses),
            scheduler.round.saved() if scheduler.round else None,
            scheduler.delivered_rounds,
        )

    def _restore(self, journal: Journal, now: float) -> None:
        self.seats.restore(journal.seats, now, started=journal.started)
        self.scheduler.restore(journal)
        latest = self.scheduler.round
        if latest and latest.is_active:
            self.state = RUNNING
        elif latest and latest.verdict and self.scheduler.verdict_ends_run:
            self.state = CONCLUDED

    def _members(self, current: Round) -> list[Seat]:
        return [self.seats[agent] for agent in current.partition.graph.agents]

    def _say(self, line: str) -> None:
        if line:
            self._output.tell(Note(line))

    def _enter(self, state: CoordinatorState) -> None:
        self.state = transition(TRANSITIONS, self.state, state)
