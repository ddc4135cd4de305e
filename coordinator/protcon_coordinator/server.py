"""A real coordinator: it opens its sockets and journal, and runs a `CoordinatorEngine`."""

import contextlib
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import zmq

from protcon_coordinator.channels import CONTROL, PUBLIC
from protcon_coordinator.engine import ENDED, CoordinatorEngine, CoordinatorEvent, RoundBegan
from protcon_coordinator.journal import Journal, journal_file
from protcon_coordinator.setup import CoordinatorSetup
from protcon_core.compatibility import run_fingerprint
from protcon_core.engine.channels import Admit, Channel
from protcon_core.engine.interface import Note
from protcon_core.engine.real_time import RealTimeDriver
from protcon_core.errors import InputError
from protcon_core.membership.policy import NO_END
from protcon_core.net.addresses import Address
from protcon_core.net.ports import RouterPort
from protcon_core.net.security import Token, serve_encrypted
from protcon_core.net.sockets import Socket, bind, new_context, open_socket, require_open_files
from protcon_core.net.transport import ZmqTransport
from protcon_core.wire.frames import MAX_FRAME_BYTES
from protcon_core.words import counted

ABANDON_SECONDS = 1.0
"""How long a coordinator that ends a run stays to tell its agents."""
LAST_ORDERS_MS = 250


@dataclass(frozen=True)
class ServerSettings:
    listen: Address
    token: Token
    control_port: int = 0
    state_dir: Path | None = None


class Server:
    """A context manager. One thread runs it, and others reach its engine through `call_soon`."""

    def __init__(
        self,
        setup: CoordinatorSetup,
        settings: ServerSettings,
        say: Callable[[str], None],
        on_round: Callable[[RoundBegan], None] | None = None,
    ) -> None:
        setup.plan.require_real_network()
        self._say = say
        self._on_round = on_round
        with contextlib.ExitStack() as undo:
            self._file = journal_file(settings.state_dir) if settings.state_dir else None
            if self._file:
                undo.callback(self._file.close)
            journal = self._load(setup)
            keys = settings.token.keys("coordinator")
            context = new_context()
            undo.callback(context.destroy)
            agents = len(setup.stage.graph.agents)
            require_open_files(agents + 16, f"a coordinator of {counted(agents, 'agent')}")
            self._transport = ZmqTransport(context, keys, setup.plan.timeout, settings.listen)
            undo.callback(self._transport.close)
            self.address = self._open_public(setup, settings.listen)
            port = journal.control_port if journal else settings.control_port
            self.control_port = self._open_control(setup, settings.token, port)
            setup = replace(
                setup,
                keeps_journal=self._file is not None,
                run=journal.run if journal else secrets.token_hex(8),
                control_port=self.control_port,
                control_key=keys.public,
            )
            self.engine = CoordinatorEngine(setup, journal, time.monotonic())
            self._driver = RealTimeDriver(self.engine, self._transport, self._save, self._on_event)
            self.call_soon = self._driver.call_soon
            self.wake_on = self._transport.wake_on
            if journal:
                say(f"resuming the run saved in {settings.state_dir}")
            self._take_one_step()
            self._undo = undo.pop_all()

    def __enter__(self) -> "Server":
        return self

    def __exit__(self, *_: object) -> None:
        with self._undo:
            if self.has_ended or self.engine.abort:
                self.engine.announce_end()
                self._take_one_step()
                if self._file:
                    self._file.discard()

    @property
    def has_ended(self) -> bool:
        return self.engine.state is ENDED

    def run_until(self, is_done: Callable[[], bool]) -> None:
        """Or until the run has ended. The condition is tested several times a second."""
        self._driver.run(lambda: self.has_ended or is_done())

    def abandon(self, reason: str) -> None:
        """End the run for everyone who has joined, and stay a moment to tell them."""
        engine = self.engine
        has_no_end = engine.scheduler.stage.until == NO_END
        engine.fail("stop" if has_no_end else "coordinator", reason, time.monotonic())
        deadline = time.monotonic() + ABANDON_SECONDS
        self.run_until(lambda: not engine.seats.taken() or time.monotonic() > deadline)

    def _take_one_step(self) -> None:
        self._driver.run(lambda: True)

    def _load(self, setup: CoordinatorSetup) -> Journal | None:
        journal = self._file.load() if self._file else None
        if self._file is None or journal is None:
            return None
        if journal.fingerprint != run_fingerprint(setup.plan.fingerprint(), setup.policy):
            raise InputError(
                f"{self._file.path.parent} holds an unfinished run of another scenario. Give the "
                "same options to carry it on, or another --state-dir to start afresh."
            )
        return journal

    def _open_public(self, setup: CoordinatorSetup, listen: Address) -> Address:
        # Only a coordinator that waits for eavesdroppers needs their lists of addresses.
        longest_query = 64 * len(setup.stage.graph.agents) if setup.eavesdroppers else 0
        sock = open_socket(self._transport.context, zmq.ROUTER, longest_query, queue=16)
        return self._listen(PUBLIC, sock, listen, timeout=None)

    def _open_control(self, setup: CoordinatorSetup, token: Token, port: int) -> int:
        sock = open_socket(self._transport.context, zmq.ROUTER, MAX_FRAME_BYTES, queue=256)
        serve_encrypted(sock, token.keys("coordinator"))
        # Routing ids are random and travel encrypted, so only a node can take over its own.
        sock.router_handover = True
        self._transport.perform(Admit(frozenset([token.keys("node").public])))
        return self._listen(
            CONTROL, sock, replace(self.address, port=port), setup.plan.timeout
        ).port

    def _listen(
        self, channel: Channel, sock: Socket, address: Address, timeout: float | None
    ) -> Address:
        sock.router_mandatory = True
        sock.linger = LAST_ORDERS_MS
        self._transport.add(RouterPort(channel, sock, timeout))
        return bind(sock, address)

    def _save(self, journal: Journal) -> None:
        assert self._file
        self._file.save(journal)

    def _on_event(self, event: CoordinatorEvent) -> None:
        if isinstance(event, Note):
            self._say(event.text)
        elif self._on_round:
            self._on_round(event)
