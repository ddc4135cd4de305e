"""The coordinator as a state machine with no I/O of its own: messages and time in, orders out."""

from collections.abc import Callable
from dataclasses import dataclass

from protcon_coordinator.clock import Round
from protcon_coordinator.journal import FORMAT, Journal
from protcon_coordinator.roster import Roster, Seat
from protcon_coordinator.watch import broken_links, is_quiet, waiting_line
from protcon_core.errors import InputError, WireError, listing
from protcon_core.limits import MAX_DIM
from protcon_core.planning.plan import Plan
from protcon_core.wire import control
from protcon_core.wire.codec import VersionError, encode
from protcon_core.wire.control import NO_ROUND, Abort, Status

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


class Conductor:
    """Membership, assignments, grants and losses for one run of any number of rounds."""

    def __init__(self, plan: Plan, roster: Roster, hooks: Hooks, now: float) -> None:
        self.plan, self.roster, self._hooks = plan, roster, hooks
        self._fingerprint = plan.fingerprint()
        self.round: Round | None = None
        self.losses: list[tuple[str, ...]] = []
        self.abort: Abort | None = None
        self.held = ""
        """What, besides agents, tick 0 is waiting for; see `release`."""
        self.waiting = ""
        """For whom or what the run is waiting, in words."""
        self.first_grant_at: float | None = None
        self.verdict_at: float | None = None
        self._now = self._aborted_at = now

    @property
    def lost(self) -> tuple[str, ...]:
        return tuple(agent for batch in self.losses for agent in batch)

    @property
    def seats(self) -> list[Seat]:
        """Those of the agents in the present plan."""
        return [self.roster.seats[agent] for agent in self.plan.graph.agents]

    @property
    def done(self) -> bool:
        if self.abort and self._now > self._aborted_at + ABORT_SECONDS:
            return True
        return all(seat.gone is not None for seat in self.roster.seats.values())

    def journal(self, control_port: int) -> Journal:
        roster, current = self.roster, self.round.saved() if self.round else None
        return Journal(
            FORMAT,
            roster.run,
            self._fingerprint,
            control_port,
            roster.started,
            roster.saved(),
            tuple(self.losses),
            current,
        )

    def restore(self, saved: Journal, now: float) -> None:
        """Carry on from a journal of the same plan."""
        self.roster.restore(saved.seats, now)
        self.roster.started = saved.started
        for batch in saved.losses:
            self.plan = self.plan.without(batch)
            self.losses.append(batch)
        if saved.round:
            self.plan = self.plan.with_dim(saved.round.parameters.dim)
            self.round = Round(self.plan, saved.round, self.lost)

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
        elif seat is None:
            self._send(route, control.Rejoin())
        elif seat.gone is not None:
            self._send(route, Abort("agent", f"the run went on without it: it {seat.gone}."))
        elif isinstance(report, control.Result):
            if len(report.state) == 8 * self.plan.parameters.dim:
                seat.result = report
        elif isinstance(report, Status) and 0 <= report.offer <= MAX_DIM:
            self._on_status(seat, report)

    def on_timer(self, now: float) -> None:
        """Call several times a second."""
        self._now = now
        if self.abort:
            return
        timeout = self.plan.timeout
        for seat in self.roster.taken():
            if now - seat.heard_at > timeout:
                self.lose(seat.agent, f"has been silent for {timeout:.3g} s")
        broken = list(broken_links(self.roster.seats, timeout, now))
        for line, seconds in broken:
            if seconds > timeout:
                self.fail("agent", f"{line}. Check the firewall, --bind and --advertise.")
        self._proceed()
        self.waiting = "; ".join(line for line, _ in broken[:3]) or self._awaited()

    def lose(self, agent: str, what: str) -> None:
        """Close an agent's seat; `what` ends a sentence that starts with its name."""
        seat = self.roster.seats[agent]
        if seat.gone is None:
            seat.gone = what
            self._hooks.save()

    def release(self) -> None:
        """Stop holding tick 0 back."""
        self.held = ""
        self._proceed()

    def fail(self, cause: str, reason: str) -> None:
        """End the run for everyone."""
        if not self.abort:
            self.abort, self._aborted_at = Abort(cause, reason), self._now
            self._broadcast(self.abort)
            self._hooks.changed()

    def _on_join(self, route: bytes, join: control.Join) -> None:
        standing = control.Standing(self.plan.timeout, self.waiting if self.roster.started else "")
        try:
            seat = self.roster.admit(route, join, lambda holder: self._send(holder, standing))
        except InputError as error:
            self._hooks.say(f"refused {join.agent[:80]!r}: {error}")
            self._send(route, control.Refusal(str(error)))
            return
        seat.heard_at = self._now
        self._hooks.save()
        self._hooks.changed()
        self._send(route, standing)
        if self.round and seat.gone is None:
            if not self.round.granted:
                self.round.awaited.add(seat.agent)
            for agent in sorted({seat.agent} | self.round.neighbours(seat.agent)):
                self._catch_up(self.roster.seats[agent])

    def _on_status(self, seat: Seat, status: Status) -> None:
        before, seat.status, seat.heard_at = seat.status, status, self._now
        if self.round:
            self.round.note(seat.agent, status)
        if status.ping:
            self._send(seat.route, control.Standing(self.plan.timeout, self.waiting))
        if status.ping or before is None or before.round == NO_ROUND != status.round:
            self._catch_up(seat)
        if not self.round or self.round.verdict or not self.round.awaited:
            self._proceed()

    def _on_leave(self, route: bytes, seat: Seat | None, leave: control.Leave) -> None:
        if seat and leave.replaceable and not self.roster.started and not self.abort:
            self.roster.vacate(seat)
            if self.round:
                self.round.awaited.add(seat.agent)
            self._hooks.save()
        elif seat:
            seat.traffic = leave.traffic
            self.lose(seat.agent, f"left ({leave.reason[:200]})" if leave.reason else "left")
        self._send(route, control.Farewell())
        self._proceed()

    def _catch_up(self, seat: Seat) -> None:
        """Repeat whichever orders the node's last status shows that it lacks."""
        current, status = self.round, seat.status
        if current is None or seat.route is None or seat.gone is not None:
            return
        assignment = current.assignment(seat.agent, self.roster.seats)
        assigned = status is not None and status.round == current.number
        if assignment and not (status and assigned and status.revision == assignment.revision):
            self._send(seat.route, assignment)
        if current.verdict:
            if not (status and assigned and status.concluded):
                self._send(seat.route, current.verdict)
        elif current.granted > (status.granted if status and assigned else 0):
            self._send(seat.route, control.Grant(current.number, current.granted))

    def _proceed(self) -> None:
        """Take the run's next step, if nothing is awaited."""
        if self.abort:
            return
        current, seats = self.round, self.seats
        active = current is not None and current.verdict is None
        offers = [self._offer(seat) for seat in seats]
        gone = [seat for seat in seats if seat.gone is not None]
        if gone and (active or any(offers) or (current is None and len(gone) == len(seats))):
            self._carry_on_without(gone, active)
        elif not active and all(offers):
            self._begin(offers)
        elif current and active and not current.awaited and not self.held:
            order = current.step()
            self.roster.started = True
            self._hooks.save()
            if isinstance(order, control.Verdict):
                self.verdict_at = self._now
            elif self.first_grant_at is None:
                self.first_grant_at = self._now
            self._broadcast(order)

    def _offer(self, seat: Seat) -> int:
        """The dimension of the value that the agent has ready for a new round, or 0."""
        status = seat.status
        if status is None or seat.gone is not None:
            return 0
        ready = status.round == self.round.number and status.concluded if self.round else True
        return status.offer if ready else 0

    def _begin(self, offers: list[int]) -> None:
        dim = self.roster.fixed_dim or max(set(offers), key=offers.count)
        try:
            for seat, offer in zip(self.seats, offers, strict=True):
                if offer != dim:
                    raise InputError(
                        f"mixed dimensions: agent {seat.agent} gave {offer} numbers, "
                        f"and the round takes {dim}."
                    )
            self.plan = self.plan.with_dim(dim)
        except InputError as error:
            self.fail("input", str(error))
            return
        self._assign()

    def _assign(self) -> None:
        before = self.round
        new_keys = before is None or before.plan.graph is not self.plan.graph
        self.round = Round.after(before, self.plan, self.lost, new_keys)
        self._hooks.save()
        self._hooks.changed()
        for seat in self.seats:
            self._catch_up(seat)

    def _carry_on_without(self, gone: list[Seat], active: bool) -> None:
        what = "; ".join(f"agent {seat.agent} {seat.gone}" for seat in gone[:5])
        if self.plan.choices.on_loss == "fail":
            self.fail("agent", f"{what}.")
            return
        agents = tuple(seat.agent for seat in gone)
        try:
            self.plan = self.plan.without(agents)
        except InputError as error:
            self.fail("agent", f"{what}, and the others cannot carry on: {error}")
            return
        self.losses.append(agents)
        self._hooks.say(
            f"{what}. The other {len(self.plan.graph.agents)} carry on from their present states "
            f"without {listing(agents)}, so the result is not the original average."
        )
        if active:
            self._assign()
        else:
            self._proceed()

    def _awaited(self) -> str:
        seats, timeout = self.seats, self.plan.timeout
        if absent := [seat.agent for seat in seats if not seat.key and seat.gone is None]:
            return waiting_line(absent, len(seats))
        present = [seat for seat in seats if seat.gone is None]
        if quiet := [seat.agent for seat in present if is_quiet(seat, timeout, self._now)]:
            return waiting_line(quiet, len(seats), " that have gone silent")
        # An agent with a value ready pings only once it has waited for a heartbeat.
        if any(self._offer(seat) and seat.status and seat.status.ping for seat in present):
            idle = [seat.agent for seat in present if not self._offer(seat)]
            return waiting_line(idle, len(seats), " to give a value")
        return self.held if self.round and not self.round.awaited else ""

    def _broadcast(self, order: control.Order) -> None:
        raw = encode(order)
        for seat in self.roster.seats.values():
            if seat.route is not None and seat.gone is None:
                self._hooks.send(seat.route, raw)

    def _send(self, route: bytes | None, order: control.Order) -> bool:
        return route is not None and self._hooks.send(route, encode(order))
