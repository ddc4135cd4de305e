"""The node engine: it takes a seat, does as the coordinator orders, and reports where it stands."""

import math
from collections.abc import Sequence
from enum import Enum, auto

from protcon_core.engine.channels import Connected, Delivery, Disconnected, Input, Packet
from protcon_core.engine.interface import Note, Output
from protcon_core.engine.states import transition
from protcon_core.errors import (
    InputError,
    ProtconError,
    RefusedError,
)
from protcon_core.modes.base import Interruption
from protcon_core.modes.blinding import Blinding
from protcon_core.modes.values import AgentValue
from protcon_core.pauses import PauseDetector
from protcon_core.rules.failures import RuleError
from protcon_core.wire import control
from protcon_core.wire.control import Assignment
from protcon_node.channels import CONTROL, PUBLISHER, REPAIR
from protcon_node.checkpoint import Checkpoint
from protcon_node.checkpointer import Checkpointer
from protcon_node.coordinator_link import CoordinatorLink
from protcon_node.events import NodeOutput, Outcome, Snapshot, read_only
from protcon_node.failures import error_of, needs_newer_coordinator, placed
from protcon_node.freshness import RETURN_IN_WORDS, FreshnessWatch, expiry_in_words
from protcon_node.goodbye import Goodbye
from protcon_node.links import LinkReceiver
from protcon_node.meter import Meter
from protcon_node.neighbourhood import Neighbourhood
from protcon_node.reports import Reporter
from protcon_node.round import NodeRound
from protcon_node.setup import NodeSetup
from protcon_node.tick_loop import TickLoop

TIMER_SECONDS = 0.2


class NodeState(Enum):
    JOINING = auto()
    """It has asked for its seat."""
    IDLE = auto()
    """It has its seat, and no round to run."""
    RUNNING = auto()
    FAILED = auto()
    """The run is over for it, and `failure` says why. Its program should now `leave`."""
    LEAVING = auto()
    """It has said that it goes, and waits for the answer."""
    GONE = auto()
    """It has left, or was refused a seat."""


JOINING, IDLE, RUNNING, FAILED, LEAVING, GONE = NodeState
TRANSITIONS = {
    JOINING: {IDLE, RUNNING, FAILED, LEAVING, GONE},
    IDLE: {RUNNING, FAILED, LEAVING, GONE},
    RUNNING: {IDLE, FAILED, LEAVING, GONE},
    FAILED: {LEAVING},
    LEAVING: {GONE},
    GONE: set(),
}


class NodeEngine:
    """An `Engine`. Its public methods are its program's orders, and it tells `Snapshot`s."""

    def __init__(
        self, setup: NodeSetup, checkpoint: Checkpoint, value: AgentValue | None, now: float
    ) -> None:
        """A value, if there is one yet, is offered for the first round."""
        self.state = JOINING
        self.failure: ProtconError | None = None
        self.round: NodeRound | None = None
        """The latest. It stays when it is over, since neighbours may still ask for its frames."""
        self.answer: Outcome | None = None
        """To the latest value, once it has one."""
        self.meter = Meter(checkpoint.traffic)
        self.setup = setup
        self._output: NodeOutput = Output()
        self._checkpoints = Checkpointer(setup, checkpoint, self._output)
        blinder = self._checkpoints.blinder
        self.mode = setup.run.mode(setup.agent, setup.playback)
        if self.mode.can_be_blinded:
            self.mode = Blinding(self.mode, blinder, setup.run.id, blind=setup.run.is_blind)
        if value is not None:
            self.check(value)
            self.mode.take(value)
        self._links = Neighbourhood(setup, self._output, self.meter)
        self._coordinator = CoordinatorLink(setup.run, self._output, self.meter, now)
        blinding_key = blinder.public_key if setup.run.is_blind else b""
        self._reporter = Reporter(setup, blinding_key, self.mode, self._links, self._coordinator)
        self._freshness = FreshnessWatch(setup.policy.max_age)
        self._goodbye: Goodbye | None = None
        self._timer_at = now + TIMER_SECONDS
        self._pauses = PauseDetector(now)

    def check(self, value: AgentValue) -> None:
        """Refuse a value here, so that it never has to leave the process.

        This reads nothing that changes, so any thread may call it.
        """
        run = self.setup.run
        self.mode.check(value, run.terms.parameters)
        if value.count is not None and not run.dialect.has_offers:
            raise InputError("a count needs a newer coordinator. Upgrade protcon on its machine.")

    def give(self, value: AgentValue, now: float) -> None:
        """Put a checked value into the next round; in a stream, into the next tick."""
        self._freshness.note_reading(now)
        if self._freshness.is_withdrawn:
            self._freshness.is_withdrawn = False
            self._output.tell(Note(RETURN_IN_WORDS))
        self._offer(value, now)

    def _offer(self, value: AgentValue, now: float) -> None:
        if last_word := self._end_of_stream():
            self.answer = last_word
        elif self.mode.take(value):
            self.answer = None
            self._report(now)

    def update(self, value: AgentValue, now: float) -> None:
        """In track: replace the reading that was given, unless that has been refused."""
        if self.mode.held.offer or self._freshness.is_withdrawn:
            self.give(value, now)

    def withdraw(self, now: float) -> None:
        """In track: take the reading out of the mean. The next may have another size."""
        if not self.mode.held.offer:
            return
        if not self._coordinator.lets_withdraw:
            raise needs_newer_coordinator("a reading of another size")
        self._drop_value("its reading was withdrawn.")
        self._report(now)

    def leave(self, reason: str, now: float) -> None:
        """`reason` is empty if nothing is wrong."""
        if self.state in (LEAVING, GONE):
            return
        self._enter(LEAVING)
        steps = 0
        if self.round:
            self._links.close(self.round.loop.sent, now)
            steps = self.round.tick if self.mode.steps_on_demand else 0
        replaceable = self.setup.policy.replaceable
        message = control.Leave(reason, replaceable, self.meter.traffic(), steps)
        self._goodbye = Goodbye(message, self._coordinator, now)
        self._report(now)

    def cut_short(self, reason: str) -> Outcome:
        """Where the agent stands, if an error ends its round now."""
        if self.round:
            return self.round.outcome_if("failed", reason)
        return self._outcome_without_round("failed", reason)

    def snapshot(self) -> Snapshot:
        mode, latest = self.mode, self.round
        estimate = mode.current_estimate()
        followed_at, stale_at = self._moments_of_ageing(is_alone=estimate is None)
        return Snapshot(
            followed_at=followed_at,
            stale_at=stale_at,
            estimate=None if estimate is None else read_only(estimate),
            members=mode.estimate.members,
            answer=self.answer,
            has_stepped=mode.has_stepped,
            is_step_awaited=bool(
                mode.steps_on_demand and latest and latest.loop.is_behind_a_source
            ),
            round=latest.number if latest else None,
            missed=latest.missed if latest else 0,
            ticks=latest.ticks_so_far if latest else 0,
            lost=latest.assignment.lost if latest else (),
            waiting=self._coordinator.waiting,
            traffic=self.meter.traffic(),
        )

    def _moments_of_ageing(self, *, is_alone: bool) -> tuple[float | None, float]:
        """An agent that is alone may be so only because the coordinator is silent."""
        silent_since = self._coordinator.silent_since
        if self.mode.follows_readings and not is_alone:
            return self._freshness.followed_at, self._freshness.stale_at
        if self.mode.follows_readings and silent_since is not None:
            return silent_since, silent_since
        return None, math.inf

    def step(self, inputs: Sequence[Input], now: float) -> NodeOutput:
        output, links = self._output, self._links
        try:
            for item in inputs:
                if type(item) is not Delivery:
                    self._on_input(item, now)
                elif receiver := links.receivers.get(item.channel):
                    has_gap = receiver.receive(item.packets, now)
                    if has_gap:
                        links.expect_repairs(now)
            if now >= self._timer_at:
                self._on_timer(now)
            output.deadline = self._timer_at
            output.expected = ()
            if self.state is RUNNING and (current := self.round):
                awaited = current.loop.advance(now)
                if awaited and now >= links.repairing_until:
                    # Nearly every step ends here.
                    output.expected = awaited
                else:
                    self._look_after_round(current, bool(awaited), now)
        except ProtconError as error:
            output.expected = ()
            self._fail(error)
        if self.mode.follows_ticks or not output.expected:
            self._tell_snapshot(now)
        return output

    # ---- Running a round ----

    def _look_after_round(self, current: NodeRound, awaits_frames: bool, now: float) -> None:
        self._links.request_lost_frames(self._coordinator.timeout, now)
        self._report_progress(current, now)
        if not awaits_frames:
            self._output.deadline = min(self._timer_at, current.loop.next_work_at(now))

    def _report_progress(self, current: NodeRound, now: float) -> None:
        if current.has_window_to_close:
            current.close_window()
            current.linked = self._links.linked
            self._checkpoints.save(current.loop, self.meter.traffic())
            self._report(now)
        elif not current.linked and self._links.linked:
            current.linked = True
            self._report(now)

    # ---- Inputs ----

    def _on_input(self, item: Input, now: float) -> None:
        if item.channel == CONTROL:
            self._on_control(item, now)
        elif self.round is None:
            return
        elif isinstance(item, Connected) and item.channel == PUBLISHER:
            self._links.on_subscription(self.round.loop.sent, now)
        elif isinstance(item, Packet) and item.channel == REPAIR:
            self._links.on_resend(item, self.round.loop.outbox, now)
        elif isinstance(item, Packet):
            self._links.on_replay(item)

    def _on_control(self, item: Input, now: float) -> None:
        match item:
            case Connected():
                # Whatever was sent on an earlier connection may be lost.
                self._coordinator.on_connected(now)
                if self.state is not LEAVING:
                    self._ask_for_seat(now)
                self._report(now, ping=self.state is not JOINING)
            case Disconnected():
                self._coordinator.on_disconnected()
            case Packet():
                if order := self._coordinator.read(item.data, now):
                    self._on_order(order, now)

    def _on_order(self, order: control.Order, now: float) -> None:
        if self.state in (FAILED, GONE):
            return
        if isinstance(order, control.Rejoin):
            self._ask_for_seat(now)
            self._report(now, ping=True)
        elif self.state is not LEAVING:
            self._obey(order, now)
        elif isinstance(order, control.Farewell | control.Refusal):
            self._enter(GONE)

    def _obey(self, order: control.Order, now: float) -> None:
        current = self.round if self.state is RUNNING else None
        match order:
            case control.Standing():
                self._coordinator.on_standing(order)
                if self.setup.policy.max_age and not order.lets_withdraw:
                    raise needs_newer_coordinator("--max-age")
                if self.state is JOINING:
                    self._enter(IDLE)
            case Assignment():
                self._on_assignment(self.setup.run.dialect.understood(order), now)
            case control.Grant() if current and current.number == order.round:
                current.loop.grant(order.until)
            case control.Verdict() if current and current.number == order.round:
                self._on_verdict(current, order, now)
            case control.Rejection():
                self._on_rejection(order, now)
            case control.Refusal():
                agent = self.setup.agent
                self.failure = RefusedError(
                    f"the coordinator refused agent {agent}: {order.reason}"
                )
                self._enter(GONE)
            case control.Abort():
                raise error_of(order)

    def _on_assignment(self, assignment: Assignment, now: float) -> None:
        self.setup.require_as_announced(assignment)
        number, latest = assignment.parameters.round, self.round
        if latest is None or number > latest.number:
            self._begin_round(assignment, now)
        elif number == latest.number:
            # A neighbour has moved.
            latest.assignment = assignment
            self._connect(assignment, now)
            self._report(now)

    def _begin_round(self, assignment: Assignment, now: float) -> None:
        if self.mode.held.value is None:
            return
        members = self.setup.members_of(assignment)
        opening = self.mode.opening(assignment, self._interruption())
        if opening.size != assignment.parameters.dim:
            return
        receivers = self._connect(assignment, now)
        loop = TickLoop(
            assignment, opening, receivers, self.mode, self._output, self.meter, self.setup.tracer
        )
        self._checkpoints.start(loop, self.round.loop.keys if self.round else None, now)
        current = NodeRound(assignment, members, loop, self.mode, self.round)
        for line in current.news_since(self.round):
            self._output.tell(Note(line))
        self.round = current
        self.mode.begin(assignment.parameters, members)
        self._enter(RUNNING)
        self._links.announce(assignment, loop.sent, now)
        self._report_progress(current, now)

    def _connect(self, assignment: Assignment, now: float) -> Sequence[LinkReceiver]:
        self.meter.pace(
            assignment.period,
            self.setup.policy.link_rate or assignment.link_rate,
            listeners=len(assignment.listeners),
            sources=len(assignment.sources),
            encrypted=self.setup.run.is_encrypted,
        )
        return self._links.connect(assignment, now)

    def _interruption(self) -> Interruption | None:
        if self.round and self.state is RUNNING:
            return self.round.interruption()
        return self._checkpoints.interruption()

    def _on_verdict(self, current: NodeRound, verdict: control.Verdict, now: float) -> None:
        self.answer = current.conclude(verdict.status, verdict.reason)
        if self.answer.status != "failed" and not self.mode.streams:
            self.mode.estimate.set(self.answer.state, self.answer.members)
        self.mode.held.drop()
        self._enter(IDLE)
        self._reporter.result(current, now)
        if self.setup.run.dialect.confirms_verdicts:
            self._report(now)

    def _on_rejection(self, rejection: control.Rejection, now: float) -> None:
        held = self.mode.held
        value = held.value
        if value is None or held.offer is None or held.offer.serial != rejection.serial:
            return
        was_running = self.state is RUNNING
        refusal = self._drop_value(rejection.reason)
        self.mode.estimate.set(None, ())
        if was_running and self.mode.follows_readings:
            # Nothing is wrong with a reading that was being tracked: too few are left to track it.
            self._output.tell(Note(f"warning: this agent has no mean for now: {refusal.reason}"))
            self._offer(value, now)
        else:
            self.answer = refusal

    def _drop_value(self, reason: str) -> Outcome:
        """A round that is running ends for this agent, with no verdict."""
        outcome = self._outcome_without_round("refused", reason)
        self.mode.held.drop()
        if self.round and self.state is RUNNING:
            self.round.outcome = outcome
            self._enter(IDLE)
        return outcome

    def _outcome_without_round(self, status: str, reason: str) -> Outcome:
        numbers = read_only(self.mode.result_without_round().numbers)
        lost = self.round.assignment.lost if self.round else ()
        return Outcome(status, reason, 0, numbers, lost=lost)

    def _end_of_stream(self) -> Outcome | None:
        """A stream's verdict ends the run, and so answers any further value too."""
        if self.mode.streams and self.round and self.round.has_verdict:
            return self.round.outcome
        return None

    # ---- Time ----

    def _on_timer(self, now: float) -> None:
        self._timer_at = now + TIMER_SECONDS
        if pause := self._pauses.since_last(now):
            self._coordinator.excuse(pause, now)
            self._links.excuse(pause, now)
        if self.state is LEAVING:
            self._keep_leaving(now)
        elif self.state in (JOINING, IDLE, RUNNING):
            self._expire_reading(now)
            self._keep_in_touch(now)
            self._tell_snapshot(now)

    def _expire_reading(self, now: float) -> None:
        max_age = self.setup.policy.max_age
        is_seated = self.state is not JOINING
        if max_age and is_seated and self.mode.held.offer and self._freshness.has_expired(now):
            self.withdraw(now)
            self._freshness.is_withdrawn = True
            self._output.tell(Note(expiry_in_words(max_age)))

    def _keep_in_touch(self, now: float) -> None:
        timeout = self._coordinator.timeout
        if self.round:
            self._links.on_timer(self.round.loop.sent, timeout, now)
        if self.state is RUNNING:
            self._links.request_lost_frames(timeout, now)
        self._coordinator.require_alive(now, is_seated=self.state is not JOINING)
        if self._coordinator.take_ping(now):
            self._report(now, ping=True)
        else:
            self._reporter.steps_if_due(self.round, now)

    def _keep_leaving(self, now: float) -> None:
        assert self._goodbye
        if self._goodbye.is_in_vain(now):
            self._enter(GONE)
        elif self._coordinator.take_ping(now):
            self._report(now, ping=True)

    # ---- Outputs ----

    def _ask_for_seat(self, now: float) -> None:
        remembers_round = self.round is not None or self._checkpoints.unresumed is not None
        self._reporter.join(now, resumed=remembers_round)

    def _report(self, now: float, *, ping: bool = False) -> None:
        """Tell the coordinator where the node stands. A ping repeats what may have been lost."""
        if self._goodbye is None:
            self._reporter.status(self.round, now, ping=ping)
            return
        if ping and not self._coordinator.is_congested:
            self._reporter.result(self.round, now)
        if ping and self.round and self.mode.steps_on_demand:
            # Others may still need its last steps, and only this shows them a lost frame.
            self._links.close(self.round.loop.sent, now)
        self._coordinator.tell(self._goodbye.message, now)

    def _tell_snapshot(self, now: float) -> None:
        has_program = self.setup.playback is None
        if not has_program:
            return
        if self.mode.follows_readings and (latest := self.round):
            # A link rate may hold the next frame back for longer than the period.
            period = max(latest.assignment.period, self.meter.free_at - now)
            self._freshness.note_tick(latest.number, latest.tick, period, now)
        self._output.tell(self.snapshot())

    def _fail(self, error: ProtconError) -> None:
        if isinstance(error, RuleError):
            error = placed(error, self.setup.agent, self.round)
        self.failure = error
        self._enter(FAILED)

    def _enter(self, state: NodeState) -> None:
        self.state = transition(TRANSITIONS, self.state, state)
