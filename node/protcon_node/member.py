"""A node as the coordinator's counterpart: a state machine with no I/O of its own."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from protcon_core.arrays import Floats
from protcon_core.errors import (
    AgentLostError,
    CoordinatorLostError,
    RefusedError,
    RunRefusedError,
    RunStoppedError,
    WireError,
    listing,
)
from protcon_core.membership.least_members import LEAST_BLIND_MEMBERS
from protcon_core.pauses import PauseDetector
from protcon_core.wire import control
from protcon_core.wire.codec import as_released, encode
from protcon_core.wire.control import (
    LEVEL,
    NO_ROUND,
    Assignment,
    Join,
    Status,
    Traffic,
    heartbeat,
    patience,
)
from protcon_node.checkpoint import Progress
from protcon_node.exchange import Exchange, Recorder
from protcon_node.holding import Holding, Value
from protcon_node.meter import Meter
from protcon_node.neighbourhood import Neighbourhood
from protcon_node.wires import Wires

FIRST_TIMEOUT = 30.0
"""A coordinator of the first release tells its own only once the node is seated."""
STEP_REPORT_SECONDS = 0.25
"""In mix, how often the coordinator hears how far the steps have come."""
_ERRORS = {
    "agent": AgentLostError,
    "input": RunRefusedError,
    "coordinator": CoordinatorLostError,
    "stop": RunStoppedError,
}


@dataclass(frozen=True)
class Outcome:
    """How a round ended for this agent: converged, finished, failed, or refused before it began."""

    status: str
    reason: str
    ticks: int
    state: Floats
    saturations: int
    lost: tuple[str, ...]
    members: tuple[str, ...]
    count: int | None = None
    """The sum of the members' counts."""


@dataclass(frozen=True)
class Hooks:
    """How a member acts on the world, besides its wires."""

    tell: Callable[[bytes], object]
    """Send to the coordinator."""
    say: Callable[[str], None]
    save: Callable[[Progress, Traffic], None] | None = None
    record: Recorder | None = None
    flush: Callable[[], None] | None = None
    """Called before each window is reported."""
    connected: Callable[[], bool] = bool
    """Whether the coordinator's process is known to be alive, even if it says nothing."""


@dataclass(frozen=True)
class Conduct:
    """The choices that are the node's own."""

    share_result: bool = False
    link_rate: float | None = None
    blind: bool = False
    """Whether it sends nothing in a round that is not blind."""
    min_agents: int = LEAST_BLIND_MEMBERS


@dataclass(frozen=True)
class Memory:
    """What a node knows before it joins: from the public port, and from its checkpoint."""

    progress: Progress | None = None
    traffic: Traffic = field(default_factory=Traffic)
    agents: tuple[str, ...] = ()
    timeout: float = FIRST_TIMEOUT


class Member:
    """Feed it messages and time, then call `advance`. It raises when the run is over for it."""

    def __init__(
        self,
        join: Join,
        wires: Wires,
        hooks: Hooks,
        conduct: Conduct,
        memory: Memory,
        now: float,
        holding: Holding | None = None,
    ) -> None:
        self._join, self._wires, self._hooks, self._conduct = join, wires, hooks, conduct
        self._saved, self._agents, self._timeout = memory.progress, memory.agents, memory.timeout
        self.holding = holding or Holding("agree")
        self.meter = Meter(memory.traffic)
        self.links = Neighbourhood(join.run, join.agent, wires, self.meter)
        self.exchange: Exchange | None = None
        self.outcome: Outcome | None = None
        """Of the latest round, once that is over."""
        self.answer: Outcome | None = None
        """To the latest value, once it has one."""
        self.seated = self.dismissed = False
        self._assignment: Assignment | None = None
        self._leave: control.Leave | None = None
        self._reported_tick: int | None = None
        self._reported_step = (0, 0)
        self._linked = self._settled = self._diverged = False
        self._heard_at = self._told_at = self._pinged_at = now
        self._absence = PauseDetector(now)
        self._waiting = ""
        self._send_join(now)

    def offer(self, value: Value, now: float) -> None:
        """Put this value into the next round; in track and mix, into the next tick."""
        if self.outcome and self.holding.mode != "agree":
            # The run has had all of its ticks, and that is the answer to any further value.
            self.answer = self.outcome
        elif self.holding.take(value, self._join.agent):
            self.answer = None
            self._report(now)

    def leave(self, reason: str, replaceable: bool, now: float) -> None:
        """Go; `dismissed` is set once the coordinator knows."""
        tick = 0
        if self.exchange:
            self.links.close(self.exchange, now)
            tick = self.exchange.tick - self.exchange.parameters.start
        tick *= self.holding.mode == "mix"
        self._leave = control.Leave(reason, replaceable, self.meter.traffic(), tick)
        self._report(now)

    @property
    def running(self) -> bool:
        """Whether a round is assigned and not yet over."""
        return self.exchange is not None and self.outcome is None and self._leave is None

    @property
    def lost(self) -> tuple[str, ...]:
        return self._assignment.lost if self._assignment else ()

    @property
    def ticks(self) -> int:
        """Those of the present round; in track and mix, those of the whole run."""
        if not (self.exchange and self._assignment):
            return 0
        before = 0 if self.holding.mode == "agree" else self._assignment.elapsed
        return before + self.exchange.tick - self.exchange.parameters.start

    def standing(self, status: str, reason: str) -> Outcome:
        """The outcome, if the round ends now."""
        exchange, holding = self.exchange, self.holding
        if exchange is None or status == "refused":
            state = np.empty(0) if holding.value is None else holding.value.numbers
            if self._join.blinding_key:
                state = np.full_like(state, np.nan)
            return Outcome(status, reason, 0, state, 0, self.lost, ())
        state, count, fault = holding.result(exchange.state(), converged=status == "converged")
        if fault:
            status, reason, self._diverged = "failed", fault, True
        saturations = exchange.saturations
        return Outcome(
            status, reason, self.ticks, state, saturations, self.lost, holding.members, count
        )

    def on_connection(self, now: float) -> None:
        """The control connection is new, and whatever was sent before may be lost."""
        self._heard_at = now
        if not self._leave:
            self._send_join(now)
        self._report(now, ping=self.seated)

    def on_order(self, raw: bytes, now: float) -> None:
        """Take a message from the coordinator."""
        try:
            order = control.decode_order(raw)
        except WireError:
            return
        self._heard_at = now
        self.meter.control(len(raw), now, sent=False)
        exchange = self.exchange
        match order:
            case control.Rejoin():
                self._send_join(now)
                self._report(now, ping=True)
            case control.Farewell() | control.Refusal() if self._leave:
                self.dismissed = True
            case _ if self._leave:
                pass
            case control.Grant() if exchange and exchange.parameters.round == order.round:
                exchange.grant(order.until)
            case control.Standing():
                self.seated = True
                self._timeout = order.timeout
                self._say_once(order.waiting)
            case Assignment():
                self._take(order, now)
            case control.Verdict() if exchange and exchange.parameters.round == order.round:
                if self.outcome is None:
                    self._conclude(order, now)
            case control.Rejection():
                offer = self.holding.offer(with_form=False)
                if offer and offer.serial == order.serial:
                    self.answer = self.standing("refused", order.reason)
                    if self.running and self.holding.mode == "agree":
                        self.outcome = self.answer
                    self.holding.drop()
                    self.holding.view = None, ()
            case control.Refusal():
                self.dismissed = True
                raise RefusedError(
                    f"the coordinator refused agent {self._join.agent}: {order.reason}"
                )
            case control.Abort():
                raise _ERRORS.get(order.cause, AgentLostError)(order.reason)

    def advance(self, now: float) -> None:
        """Run what ticks can be run, ask for lost frames, and report on reaching a goal."""
        exchange, assignment = self.exchange, self._assignment
        if not (self.running and exchange and assignment):
            return
        exchange.pump(now)
        self.links.request_lost_frames(self._timeout, now)
        if exchange.tick == exchange.until != self._reported_tick:
            self._reported_tick = exchange.tick
            self._linked = self.links.linked
            if exchange.tick > exchange.parameters.start:
                self._settled = exchange.participant.settled(assignment.threshold)
                self._diverged = exchange.participant.diverged()
            if self._hooks.save:
                self._hooks.save(exchange.progress(), self.meter.traffic())
            if self._hooks.flush:
                self._hooks.flush()
            self._report(now)
        elif not self._linked and self.links.linked:
            self._linked = True
            self._report(now)

    def on_timer(self, now: float) -> None:
        """Call several times a second."""
        if away := self._absence.since_last(now):
            self._heard_at = min(now, self._heard_at + away)
            self.links.excuse(away, now)
        if self.exchange and not self._leave:
            self.links.on_timer(self.exchange, self._timeout, now)
        silence, beat = now - self._heard_at, heartbeat(self._timeout)
        if silence > patience(self._timeout) and not self._hooks.connected():
            raise CoordinatorLostError(f"the coordinator has been silent for {silence:.0f} s.")
        if silence > 2 * beat + 1:
            self._say_once("waiting for the coordinator, which has stopped answering")
        # Step reports get no answer, so they must not take the place of pings.
        if now - self._told_at >= beat or min(silence, now - self._pinged_at) >= beat:
            self._pinged_at = now
            self._report(now, ping=True)
        elif self.holding.mode == "mix" and now - self._told_at >= STEP_REPORT_SECONDS:
            stepped = self._reported_step != (self.ticks, self.holding.due)
            if stepped and not self._leave:
                self._report(now)

    def _take(self, assignment: Assignment, now: float) -> None:
        parameters, old = assignment.parameters, self.exchange
        self._check(assignment)
        is_new = not old or parameters.round > old.parameters.round
        if old and parameters.round < old.parameters.round:
            return
        value = None
        if is_new:
            value = self.holding.opening(self._join.run, assignment, self._carried(assignment))
            if value is None or value.size != parameters.dim:
                return
        lost_before, self._assignment = self.lost, assignment
        rate = self._conduct.link_rate or assignment.link_rate
        neighbours = len(assignment.listeners), len(assignment.sources)
        self.meter.pace(assignment.period, rate, *neighbours, self._wires.encrypted)
        inlets = self.links.connect(assignment, now)
        if value is None:
            self._report(now)
            return
        if self.running and (lost := [a for a in assignment.lost if a not in lost_before]):
            # Only in the middle of agreeing is that unusual enough for a warning.
            verb = "lost" if parameters.mode == "agree" else "now without"
            self._hooks.say(f"{verb} {listing(lost)}: carrying on with the others")
        keys = old.keys if old else self._saved.keys if self._saved else ()
        saved = self._saved if self._saved and self._saved.round == parameters.round else None
        self.exchange = exchange = Exchange(
            assignment,
            value,
            keys,
            inlets,
            self._wires,
            self.meter,
            self._hooks.record,
            self.holding,
        )
        exchange.open(saved, now)
        gone = set(assignment.lost)
        members = assignment.members or tuple(a for a in self._agents if a not in gone)
        self.holding.begin(parameters, members)
        self._saved = self.outcome = self._reported_tick = None
        self._settled = self._diverged = False
        self.links.announce(exchange, now)
        self.advance(now)

    def _check(self, assignment: Assignment) -> None:
        """The node was set up on the word of the public port, which nothing authenticates."""
        parameters, grid = assignment.parameters, assignment.grid
        if (self._conduct.blind or self._join.blinding_key) and not (grid and grid.blind):
            raise RefusedError(
                f"agent {self._join.agent} sends only blinded values, and this round is not blind."
            )
        for what, value, as_told in (
            ("guard", parameters.guard, self._wires.encrypted == (parameters.guard == "curve")),
            ("mode", parameters.mode, self.holding.mode == parameters.mode),
        ):
            if not as_told:
                raise RefusedError(
                    f"this run's {what} is {value}, but the coordinator's public port named "
                    "another. Something on the network may be altering its answers."
                )

    def _carried(self, assignment: Assignment) -> Floats | None:
        """The state of an interrupted round, if the new one is to go on from it."""
        old, holding = self.exchange, self.holding
        if holding.mode != "agree":
            in_step = old and (old.sent > max(old.tick, old.parameters.start) or holding.idle_mix)
            return old.state() if old and in_step else None
        if assignment.carry_on or self._join.level < LEVEL:
            if old and self.running:
                return old.state()
            if self._saved:
                return np.frombuffer(self._saved.state, "<f8").astype(np.float64)
        return None

    def _conclude(self, verdict: control.Verdict, now: float) -> None:
        self.outcome = self.answer = outcome = self.standing(verdict.status, verdict.reason)
        if outcome.status != "failed" and self.holding.mode == "agree":
            self.holding.view = outcome.state, outcome.members
        self.holding.drop()
        self._share(now)
        if self._join.level >= LEVEL:
            self._report(now)

    def _share(self, now: float) -> None:
        if self._conduct.share_result and self.outcome and self.exchange:
            state = self.outcome.state.astype("<f8").tobytes()
            self._tell(control.Result(self.exchange.parameters.round, state), now)

    def _send_join(self, now: float) -> None:
        resumed = bool(self.exchange or self._saved)
        self._tell(replace(self._join, resumed=resumed), now)

    def _report(self, now: float, *, ping: bool = False) -> None:
        if self._leave:
            if ping:
                self._share(now)
            if ping and self.exchange and self.holding.mode == "mix":
                # Others may still need its last steps, and only this shows them a lost frame.
                self.links.close(self.exchange, now)
            self._tell(self._leave, now)
            return
        exchange, held = self.exchange, self.holding.offer(with_form=ping or not self.running)
        offer = held.dim if held and self.holding.due else 0
        self._reported_step = self.ticks, self.holding.due
        if exchange is None or self._assignment is None:
            idle = Status(NO_ROUND, 0, offer, False, 0, 0, False, False, 0, False, (), ping, held)
            self._tell(idle, now)
            return
        outages = self.links.outages(self._timeout, now) if ping and self.running else ()
        start = exchange.parameters.start
        # A window counts as done only once `advance` has judged and saved it.
        unsaved = exchange.tick == exchange.until != self._reported_tick
        status = Status(
            round=exchange.parameters.round,
            revision=self._assignment.revision,
            offer=offer,
            linked=self._linked,
            granted=exchange.until - start,
            tick=exchange.tick - start - unsaved,
            settled=self._settled,
            diverged=self._diverged,
            saturations=exchange.saturations,
            concluded=self.outcome is not None,
            outages=outages,
            ping=ping,
            holding=held,
            mended=self.links.mended(),
        )
        self._tell(status, now)

    def _tell(self, report: control.Report, now: float) -> None:
        raw = encode(report if self._join.level >= LEVEL else as_released(report))
        self._told_at = now
        if self._hooks.tell(raw) is not False:
            self.meter.control(len(raw), now, sent=True)

    def _say_once(self, line: str) -> None:
        if line and line != self._waiting:
            self._hooks.say(line)
        self._waiting = line
