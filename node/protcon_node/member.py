"""A node as the coordinator's counterpart: a state machine with no I/O of its own."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from protcon_core.arrays import Floats
from protcon_core.errors import (
    AgentLostError,
    CoordinatorLostError,
    InputError,
    RefusedError,
    WireError,
    listing,
)
from protcon_core.wire import control
from protcon_core.wire.codec import encode
from protcon_core.wire.control import NO_ROUND, Assignment, Join, Status, Traffic, heartbeat
from protcon_node.checkpoint import Progress
from protcon_node.exchange import Exchange, Recorder
from protcon_node.meter import Meter
from protcon_node.neighbourhood import Neighbourhood
from protcon_node.wires import Wires

FIRST_TIMEOUT = 30.0
"""Until the coordinator has told its own."""
_ERRORS = {"agent": AgentLostError, "input": InputError, "coordinator": CoordinatorLostError}


@dataclass(frozen=True)
class Outcome:
    """How a round ended for this agent."""

    status: str
    reason: str
    ticks: int
    state: Floats
    saturations: int
    lost: tuple[str, ...]


@dataclass(frozen=True)
class Hooks:
    """How a member acts on the world, besides its wires."""

    tell: Callable[[bytes], object]
    """Send to the coordinator."""
    say: Callable[[str], None]
    save: Callable[[Progress, Traffic], None] | None = None
    record: Recorder | None = None


@dataclass(frozen=True)
class Conduct:
    """The choices that are the node's own."""

    share_result: bool = False
    link_rate: float | None = None


@dataclass(frozen=True)
class Memory:
    """What a restarted node brings with it."""

    progress: Progress | None = None
    traffic: Traffic = field(default_factory=Traffic)


class Member:
    """Feed it messages and time, then call `advance`. It raises when the run is over for it."""

    def __init__(
        self, join: Join, wires: Wires, hooks: Hooks, conduct: Conduct, memory: Memory, now: float
    ) -> None:
        self._join, self._wires, self._hooks, self._conduct = join, wires, hooks, conduct
        self._saved = memory.progress
        self.meter = Meter(memory.traffic)
        self.links = Neighbourhood(join.run, join.agent, wires, self.meter)
        self.exchange: Exchange | None = None
        self.outcome: Outcome | None = None
        self.seated = self.dismissed = False
        self._assignment: Assignment | None = None
        self._offered: Floats | None = None
        self._leave: control.Leave | None = None
        self._reported_tick: int | None = None
        self._linked = self._settled = self._diverged = False
        self._timeout = FIRST_TIMEOUT
        self._heard_at = self._told_at = now
        self._waiting = ""
        self._send_join(now)

    def offer(self, value: Floats, now: float) -> None:
        """Put this value into the next round."""
        self._offered = value
        self._report(now)

    def leave(self, reason: str, replaceable: bool, now: float) -> None:
        """Go; `dismissed` is set once the coordinator knows."""
        if self.exchange:
            self.links.close(self.exchange, now)
        self._leave = control.Leave(reason, replaceable, self.meter.traffic())
        self._report(now)

    @property
    def running(self) -> bool:
        """Whether a round is assigned and not yet over."""
        return self.exchange is not None and self.outcome is None and self._leave is None

    @property
    def answered(self) -> bool:
        """Whether `outcome` is that of the value offered last."""
        return self.outcome is not None and self._offered is None

    def standing(self, status: str, reason: str) -> Outcome:
        """The outcome, if the round ends now."""
        exchange, lost = self.exchange, self._assignment.lost if self._assignment else ()
        if exchange is None:
            state = np.empty(0) if self._offered is None else self._offered
            return Outcome(status, reason, 0, state, 0, lost)
        ticks = exchange.tick - exchange.parameters.start
        saturations = exchange.participant.protocol.saturations
        return Outcome(status, reason, ticks, exchange.state(), saturations, lost)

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
                    self.outcome = self.standing(order.status, order.reason)
                    self._share(now)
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
        self.links.request_lost_frames(now)
        if exchange.tick == exchange.until != self._reported_tick:
            self._reported_tick = exchange.tick
            self._linked = self.links.linked
            if exchange.tick > exchange.parameters.start:
                self._settled = exchange.participant.settled(assignment.threshold)
                self._diverged = exchange.participant.diverged()
            if self._hooks.save:
                self._hooks.save(exchange.progress(), self.meter.traffic())
            self._report(now)
        elif not self._linked and self.links.linked:
            self._linked = True
            self._report(now)

    def on_timer(self, now: float) -> None:
        """Call several times a second."""
        if self.exchange and not self._leave:
            self.links.on_timer(self.exchange, self._timeout, now)
        silence, beat = now - self._heard_at, heartbeat(self._timeout)
        if silence > self._timeout:
            raise CoordinatorLostError(f"the coordinator has been silent for {silence:.0f} s.")
        if silence > 2 * beat + 1:
            self._say_once("waiting for the coordinator, which has stopped answering")
        if now - self._told_at >= beat:
            self._report(now, ping=True)

    def _take(self, assignment: Assignment, now: float) -> None:
        parameters, old = assignment.parameters, self.exchange
        # The sockets were opened on the word of the public port, which nothing authenticates.
        if self._wires.encrypted != (parameters.guard == "curve"):
            raise RefusedError(
                f"this run's guard is {parameters.guard}, but the coordinator's public port named "
                "another. Something on the network may be altering its answers."
            )
        if old and parameters.round < old.parameters.round:
            return
        self._assignment = assignment
        rate = self._conduct.link_rate or assignment.link_rate
        neighbours = len(assignment.listeners), len(assignment.sources)
        self.meter.pace(assignment.period, rate, *neighbours, self._wires.encrypted)
        inlets = self.links.connect(assignment, now)
        if old and parameters.round == old.parameters.round:
            self._report(now)
            return
        if old and self.running:
            value: Floats | None = old.state()
            self._hooks.say(f"lost {listing(assignment.lost)}: carrying on with the others")
        elif self._saved:
            value = np.frombuffer(self._saved.state, "<f8").astype(np.float64)
        else:
            value = self._offered
        if value is None or value.size != parameters.dim:
            return
        keys = old.keys if old else self._saved.keys if self._saved else ()
        saved = self._saved if self._saved and self._saved.round == parameters.round else None
        self.exchange = Exchange(
            assignment, value, keys, inlets, self._wires, self.meter, self._hooks.record
        )
        self.exchange.open(saved, now)
        self._offered = self._saved = self.outcome = self._reported_tick = None
        self._settled = self._diverged = False
        self.links.announce(self.exchange, now)
        self.advance(now)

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
            self._tell(self._leave, now)
            return
        offer = 0 if self._offered is None else self._offered.size
        exchange = self.exchange
        if exchange is None or self._assignment is None:
            self._tell(
                Status(NO_ROUND, 0, offer, False, 0, 0, False, False, 0, False, (), ping), now
            )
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
            saturations=exchange.participant.protocol.saturations,
            concluded=self.outcome is not None,
            outages=outages,
            ping=ping,
        )
        self._tell(status, now)

    def _tell(self, report: control.Report, now: float) -> None:
        raw = encode(report)
        self._told_at = now
        self.meter.control(len(raw), now, sent=True)
        self._hooks.tell(raw)

    def _say_once(self, line: str) -> None:
        if line and line != self._waiting:
            self._hooks.say(line)
        self._waiting = line
