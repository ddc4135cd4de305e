"""A running coordinator: its public socket, its control socket and its journal."""

import contextlib
import math
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import zmq

from protcon_coordinator.conductor import Conductor, Hooks
from protcon_coordinator.journal import journal_file
from protcon_coordinator.roster import Roster
from protcon_core.errors import InputError, WireError
from protcon_core.net.addresses import Address
from protcon_core.net.security import Gate, Token, serve_encrypted
from protcon_core.net.sockets import bind, new_context, offer, open_socket, waiting_messages
from protcon_core.planning.plan import Plan
from protcon_core.wire.codec import WIRE_VERSION, VersionError, encode
from protcon_core.wire.frames import MAX_FRAME_BYTES
from protcon_core.wire.public import About, Publisher, Query, decode_query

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


class Server:
    """A context manager. Call `step` until `conductor.done`."""

    def __init__(self, plan: Plan, settings: ServerSettings, say: Callable[[str], None]) -> None:
        self._settings, self._agents, self._say = settings, plan.graph.agents, say
        self._waiting, self._tell_at = "", math.inf
        self._watchers: dict[bytes, None] = {}
        self._attached: set[bytes] = set()
        self._abouts: dict[bool, bytes] = {}
        self._stale = self._closing = False
        self._opened_at = self._timer_at = time.monotonic()
        with contextlib.ExitStack() as undo:
            self._file = journal_file(settings.state_dir) if settings.state_dir else None
            if self._file:
                undo.callback(self._file.close)
            saved = self._file.load() if self._file else None
            if saved and saved.fingerprint != plan.fingerprint():
                raise InputError(
                    f"{settings.state_dir} holds an unfinished run of another scenario. Give the "
                    "same options to carry it on, or another --state-dir to start afresh."
                )
            self._context = new_context()
            undo.callback(self._context.destroy)
            self._open_sockets(saved.control_port if saved else settings.control_port)
            roster = Roster(
                saved.run if saved else secrets.token_hex(8), self._agents, settings.dim
            )
            hooks = Hooks(self._send, say, self._save, self._changed)
            self.conductor = Conductor(plan, roster, hooks, self._opened_at)
            if saved:
                self.conductor.restore(saved, time.monotonic())
                say(f"resuming the run saved in {settings.state_dir}")
            if settings.eavesdroppers and not roster.started:
                self.conductor.held = f"waiting for {settings.eavesdroppers} eavesdropper(s)"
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

    def _open_sockets(self, control_port: int) -> None:
        settings, context = self._settings, self._context
        self._gate = Gate(context)
        self._gate.allowed = frozenset([settings.token.keys("node").public])
        self._keys = settings.token.keys("coordinator")
        self._public = open_socket(context, zmq.ROUTER, 0, queue=16)
        self._control = open_socket(context, zmq.ROUTER, MAX_FRAME_BYTES, queue=256)
        serve_encrypted(self._control, self._keys)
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
        conductor.fail("coordinator", reason)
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
        patience = self._settings.join_timeout
        if patience is not None and now - self._opened_at > patience:
            absent = [seat.agent for seat in self.conductor.seats if not seat.key]
            for agent in absent:
                self.conductor.lose(agent, f"did not join within {patience:g} s")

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
        offer(self._public, route, self._about(query.watch))
        if query.attached and self.conductor.held:
            self._attached.add(route)
            if len(self._attached) >= self._settings.eavesdroppers:
                self.conductor.release()

    def _about(self, with_publishers: bool) -> bytes:
        if with_publishers not in self._abouts:
            conductor, current = self.conductor, self.conductor.round
            seats = conductor.roster.seats.values() if with_publishers else ()
            phase = "running" if current else "joining"
            about = About(
                WIRE_VERSION,
                conductor.roster.run,
                "ended" if self._closing or conductor.abort else phase,
                self.control_port,
                self._keys.public,
                current.parameters if current else conductor.plan.parameters,
                self._agents,
                tuple(Publisher(seat.agent, seat.publisher) for seat in seats if seat.publisher),
            )
            self._abouts[with_publishers] = encode(about)
        return self._abouts[with_publishers]

    def _changed(self) -> None:
        self._abouts.clear()
        self._stale = True

    def _tell_watchers(self) -> None:
        if self._stale:
            self._stale = False
            for route in self._watchers:
                offer(self._public, route, self._about(with_publishers=True))

    def _send(self, route: bytes, raw: bytes) -> bool:
        return offer(self._control, route, raw)

    def _save(self) -> None:
        if self._file:
            self._file.save(self.conductor.journal(self.control_port))
