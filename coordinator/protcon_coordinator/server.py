"""A running coordinator: its public socket, its control socket and its journal."""

import contextlib
import math
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import zmq

from protcon_coordinator.clock import Round
from protcon_coordinator.conductor import Conductor, Hooks
from protcon_coordinator.journal import journal_file
from protcon_coordinator.roster import Roster
from protcon_core.errors import InputError, WireError
from protcon_core.membership.policy import NO_END, RunPolicy, Stage
from protcon_core.net.addresses import Address
from protcon_core.net.security import Gate, Token, serve_encrypted
from protcon_core.net.sockets import (
    bind,
    new_context,
    offer,
    open_socket,
    require_open_files,
    waiting_messages,
    watch_connections,
)
from protcon_core.pauses import PauseDetector
from protcon_core.planning.plan import Plan
from protcon_core.wire.codec import WIRE_VERSION, VersionError, as_released, encode
from protcon_core.wire.frames import MAX_FRAME_BYTES
from protcon_core.wire.public import About, Publisher, Query, Terms, decode_query

TIMER_SECONDS = 0.1
MOST_WATCHERS = 256
"""Eavesdroppers who are told of changes. The oldest makes way, and can ask again."""


@dataclass(frozen=True)
class ServerSettings:
    listen: Address
    token: Token
    dim: int | None = None
    """None lets the first node's value settle it."""
    control_port: int = 0
    state_dir: Path | None = None
    join_timeout: float | None = None
    eavesdroppers: int = 0
    """How many must have attached before tick 0."""
    quiet_seconds: float = 0.3
    """A wait is told of once it has lasted this long."""
    policy: RunPolicy = field(default_factory=RunPolicy)
    stage: Stage | None = None
    """How the run begins, if not on the plan's own graph with whoever comes."""
    began: Callable[[Round], None] | None = None


class Server:
    """A context manager. Call `step` until `conductor.done`."""

    def __init__(self, plan: Plan, settings: ServerSettings, say: Callable[[str], None]) -> None:
        self._settings, self._say = settings, say
        plan.require_real_network()
        agents = (settings.stage.graph if settings.stage else plan.graph).agents
        self._waiting, self._tell_at = "", math.inf
        self._watchers: dict[bytes, None] = {}
        self._claims: dict[bytes, Query] = {}
        self._awaited_eavesdroppers = settings.eavesdroppers
        self._abouts: dict[bool, list[bytes]] = {}
        self._stale = self._closing = False
        self._opened_at = self._timer_at = time.monotonic()
        self._absence = PauseDetector(self._opened_at)
        with contextlib.ExitStack() as undo:
            self._file = journal_file(settings.state_dir) if settings.state_dir else None
            if self._file:
                undo.callback(self._file.close)
            saved = self._file.load() if self._file else None
            run = saved.run if saved else secrets.token_hex(8)
            roster = Roster(run, agents, settings.dim, settings.policy)
            hooks = Hooks(self._send, say, self._save, self._changed, settings.began)
            self.conductor = Conductor(plan, roster, hooks, self._opened_at, settings.stage)
            if saved and saved.fingerprint != self.conductor.fingerprint:
                raise InputError(
                    f"{settings.state_dir} holds an unfinished run of another scenario. Give the "
                    "same options to carry it on, or another --state-dir to start afresh."
                )
            self._context = new_context()
            undo.callback(self._context.destroy)
            require_open_files(len(agents) + 16, f"a coordinator of {len(agents):,} agents")
            self._open_sockets(saved.control_port if saved else settings.control_port, plan.timeout)
            if saved:
                self.conductor.restore(saved, time.monotonic())
                say(f"resuming the run saved in {settings.state_dir}")
            self._hold_for_eavesdroppers()
            self._save()
            self._undo = undo.pop_all()

    def __enter__(self) -> "Server":
        return self

    def __exit__(self, *_: object) -> None:
        with self._undo:
            if self.conductor.done or self.conductor.abort:
                self._closing = True
                self._changed()
                self._tell_watchers()
                if self._file:
                    self._file.discard()

    def _open_sockets(self, control_port: int, timeout: float) -> None:
        settings, context = self._settings, self._context
        self._gate = Gate(context)
        self._gate.allowed = frozenset([settings.token.keys("node").public])
        self._keys = settings.token.keys("coordinator")
        # Only a coordinator that waits for eavesdroppers needs their lists of addresses.
        longest_query = 64 * len(self.conductor.roster.seats) * bool(settings.eavesdroppers)
        self._public = open_socket(context, zmq.ROUTER, longest_query, queue=16)
        self._control = open_socket(context, zmq.ROUTER, MAX_FRAME_BYTES, queue=256)
        serve_encrypted(self._control, self._keys)
        watch_connections(self._control, timeout)
        # Routing ids are random and travel encrypted, so only a node can take over its own.
        self._control.router_handover = True
        self._poller = zmq.Poller()
        for sock in (self._public, self._control):
            sock.router_mandatory = True
            sock.linger = 250
        for sock in (self._gate.socket, self._public, self._control):
            self._poller.register(sock, zmq.POLLIN)
        self.address = bind(self._public, settings.listen)
        self.control_port = bind(self._control, replace(self.address, port=control_port)).port

    def wake_on(self, descriptor: int) -> None:
        """Make `step` return whenever this descriptor is readable."""
        self._poller.register(descriptor, zmq.POLLIN)

    def step(self) -> None:
        """Handle what has arrived, waiting a fraction of a second at the most."""
        for sock, _ in self._poller.poll(int(TIMER_SECONDS * 1000)):
            if sock is self._control:
                for route, *parts in waiting_messages(sock, 4096):
                    if len(parts) == 1:
                        self.conductor.on_report(route, parts[0], time.monotonic())
            elif sock is self._public:
                for route, raw, *_ in waiting_messages(sock):
                    self._answer(route, raw)
            elif sock is self._gate.socket:
                self._gate.answer()
        now = time.monotonic()
        if now >= self._timer_at:
            self._timer_at = now + TIMER_SECONDS
            self._give_up_on_absentees(now)
            self.conductor.on_timer(now)
            self._tell_of_wait(now)
        self._tell_watchers()

    def abandon(self, reason: str) -> None:
        """End the run for everyone who has joined, and stay a moment to tell them."""
        conductor = self.conductor
        conductor.fail(
            "stop" if conductor.director.stage.until == NO_END else "coordinator", reason
        )
        deadline = time.monotonic() + 1.0
        while conductor.roster.taken() and time.monotonic() < deadline:
            self.step()

    def _tell_of_wait(self, now: float) -> None:
        waiting = "" if self.conductor.abort else self.conductor.waiting
        if waiting != self._waiting:
            self._waiting, self._tell_at = waiting, now + self._settings.quiet_seconds
        if waiting and now >= self._tell_at:
            self._tell_at = math.inf
            self._say(waiting)

    def _give_up_on_absentees(self, now: float) -> None:
        self._opened_at += self._absence.since_last(now)
        patience = self._settings.join_timeout
        if patience is not None and now - self._opened_at > patience:
            self.conductor.give_up_on_absentees(patience)

    def _answer(self, route: bytes, raw: bytes) -> None:
        try:
            query = decode_query(raw)
        except VersionError:
            # The answer carries our version, from which the asker can explain the mismatch.
            query = Query(WIRE_VERSION)
        except WireError:
            return
        if query.watch:
            self._watchers.pop(route, None)
            self._watchers[route] = None
            if len(self._watchers) > MOST_WATCHERS:
                del self._watchers[next(iter(self._watchers))]
        offer(self._public, route, *self._about(query.watch))
        if (query.attached or query.tapped) and self._awaited_eavesdroppers:
            self._claims[route] = query
            if len(self._claims) > MOST_WATCHERS:
                del self._claims[next(iter(self._claims))]
            self._hold_for_eavesdroppers()
            if not self.conductor.held:
                self.conductor.release()

    def stop_waiting_for_eavesdroppers(self) -> None:
        self._awaited_eavesdroppers = 0
        self.conductor.release()

    def _hold_for_eavesdroppers(self) -> None:
        """Before tick 0 and, in a script, before each newcomer's first tick."""
        conductor = self.conductor
        if conductor.roster.started and conductor.director.stage.cast is None:
            self._awaited_eavesdroppers = 0
        if not self._awaited_eavesdroppers:
            return
        addresses = {seat.publisher for seat in conductor.roster.taken()}
        attached = sum(
            addresses.issubset(claim.tapped) if claim.tapped else claim.attached
            for claim in self._claims.values()
        )
        wanted = self._awaited_eavesdroppers
        conductor.held = f"waiting for {wanted} eavesdropper(s)" if attached < wanted else ""

    def _about(self, watching: bool) -> list[bytes]:
        """For an eavesdropper, `About` with the publishers. For a node, `About` and `Terms`."""
        if watching not in self._abouts:
            conductor, current = self.conductor, self.conductor.round
            parameters = current.parameters if current else conductor.director.first_parameters
            seats = conductor.roster.seats.values() if watching else ()
            phase = "running" if current else "joining"
            about = About(
                WIRE_VERSION,
                conductor.roster.run,
                "ended" if self._closing or conductor.abort else phase,
                self.control_port,
                self._keys.public,
                parameters if watching else as_released(parameters),
                conductor.director.stage.graph.agents,
                tuple(Publisher(seat.agent, seat.publisher) for seat in seats if seat.publisher),
            )
            dim = conductor.roster.fixed_dim or 0
            terms = Terms(conductor.director.first_parameters, conductor.timeout, dim)
            self._abouts[watching] = [encode(about)] if watching else [encode(about), encode(terms)]
        return self._abouts[watching]

    def _changed(self) -> None:
        self._abouts.clear()
        self._stale = True
        self._hold_for_eavesdroppers()

    def _tell_watchers(self) -> None:
        if self._stale:
            self._stale = False
            for route in self._watchers:
                offer(self._public, route, *self._about(watching=True))

    def _send(self, route: bytes, raw: bytes) -> bool:
        return offer(self._control, route, raw)

    def _save(self) -> None:
        if self._file:
            self._file.save(self.conductor.journal(self.control_port))
