"""A running node: joins a coordinator, and drives a `Member` from real sockets."""

import contextlib
import hashlib
import secrets
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import TracebackType

import zmq

from protcon_core.blinding.blinder import Blinder
from protcon_core.blinding.grid import require_inside
from protcon_core.errors import (
    CoordinatorLostError,
    InputError,
    ProtconError,
    RefusedError,
    RunError,
    RunStoppedError,
)
from protcon_core.membership.least_members import require_enough
from protcon_core.net.addresses import Address
from protcon_core.net.security import KeyPair, Token, exposure_warning
from protcon_core.net.sockets import new_context, offer, waiting_messages
from protcon_core.protocols import PROTOCOLS
from protcon_core.range_check import require_in_range
from protcon_core.rules.failures import RuleError, RuleFrameError
from protcon_core.storage import StateFile
from protcon_core.wire.codec import WIRE_VERSION
from protcon_core.wire.control import LEVEL, Join, Traffic
from protcon_core.wire.public import Terms
from protcon_node import checkpoint
from protcon_node.control_link import ControlLink
from protcon_node.discovery import choose_endpoints, find_coordinator
from protcon_node.exchange import Recorder
from protcon_node.holding import Holding, Value
from protcon_node.member import FIRST_TIMEOUT, Conduct, Hooks, Member, Memory, Outcome
from protcon_node.transport import SERVICE_SECONDS, Transport

GOODBYE_SECONDS = 1.0
"""How long a node that fails waits to hear that the coordinator knows."""


@dataclass(frozen=True)
class NodeSettings:
    coordinator: Address
    token: Token | Path
    """A file is read once the coordinator answers, since the coordinator may be making it."""
    bind: Address | None = None
    advertise: Address | None = None
    join_timeout: float | None = None
    replaceable: bool = False
    """Whether, if it goes before tick 0, the run waits for another in its place."""
    protocol: str | None = None
    """The name of the protocol that its own user gave it, and has loaded."""
    conduct: Conduct = field(default_factory=Conduct)


class Node:
    """A context manager, for one thread at a time: `discover`, `join`, then `finish_round`."""

    member: Member

    def __init__(
        self,
        settings: NodeSettings,
        say: Callable[[str], None],
        record: Recorder | None = None,
        flush: Callable[[], None] | None = None,
    ) -> None:
        self._settings, self._say, self._record, self._flush = settings, say, record, flush
        self._file: StateFile[checkpoint.Checkpoint] | None = None
        self._context = new_context()
        self._joined = False
        self._timer_at = 0.0
        self._bell: socket.socket | None = None

    def __enter__(self) -> "Node":
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        self.close(error)

    def discover(self) -> tuple[str, ...]:
        """Wait for the coordinator, and return the run's agents in order."""
        settings = self._settings
        found = find_coordinator(
            self._context, settings.coordinator, settings.join_timeout, self._say
        )
        self.about, self._coordinator = found.about, found.address
        self.terms = found.terms or Terms(found.about.parameters, FIRST_TIMEOUT, 0)
        self._level = LEVEL if found.terms else 1
        used, given = self.terms.parameters, settings.protocol
        if not used.custom and used.protocol not in PROTOCOLS:
            raise RefusedError(f"this protcon has no protocol {used.protocol!r}. Upgrade it.")
        if not used.custom and given not in (None, used.protocol):
            raise RefusedError(f"this node was given {given}, and the run uses {used.protocol}.")
        # With other code or none it joins all the same, so that the coordinator can name it.
        self._rule = given or (used.protocol if used.protocol in PROTOCOLS else "")
        if settings.conduct.blind and not self.terms.parameters.blind:
            raise RefusedError(
                "this node demands a blind run, and the run is not blind. "
                "Start the coordinator with --blind."
            )
        if self.terms.parameters.blind:
            require_enough(len(self.about.agents), settings.conduct.min_agents, blind=True)
        return self.about.agents

    @property
    def mode(self) -> str:
        return self.terms.parameters.mode

    def join(
        self,
        agent: str,
        value: Value | None,
        state_dir: Path | None = None,
        holding: Holding | None = None,
    ) -> None:
        """Take the agent's seat. A value, if there is one yet, is offered for the first round."""
        settings, about = self._settings, self.about
        self.agent = agent
        token = self._token()
        if value is not None:
            self.check(value)
        self._file = checkpoint.checkpoint_file(state_dir) if state_dir else None
        saved = self._recall(agent, value)
        where = choose_endpoints(self._coordinator, settings.bind, settings.advertise)
        keys = KeyPair.from_secret(saved.secret_key)
        dim = 0 if value is None else value.numbers.size
        self._transport = Transport(self._context, keys, where, self.terms, dim)
        self._control = control = ControlLink(
            self._context,
            self._transport.poller,
            settings.coordinator,
            replace(self._coordinator, port=about.control_port),
            token,
            self.terms.timeout,
        )
        file, holding = self._file, holding or Holding(self.mode)
        holding.blinder = blinder = Blinder(
            agent, saved.blinding_secret, token.text, settings.conduct.min_agents, saved.masks_used
        )

        def save(progress: checkpoint.Progress | None, traffic: Traffic) -> None:
            if file:
                file.save(
                    replace(saved, progress=progress, traffic=traffic, masks_used=blinder.used)
                )

        save(saved.progress, saved.traffic)
        publisher, repair = self._transport.addresses
        join = Join(WIRE_VERSION, about.run, agent, keys.public, publisher, repair, dim, False)
        blinding_key = blinder.public_key if self.terms.parameters.blind else b""
        # Readings cannot be replayed, so in track and mix a node that returns gets a new round.
        resumable = save if file and self.mode == "agree" else None
        self.member = Member(
            replace(
                join,
                level=self._level,
                rule=self._rule * self.terms.parameters.custom,
                blinding_key=blinding_key,
            ),
            self._transport,
            Hooks(
                control.tell, self._say, resumable, self._record, self._flush, lambda: control.up
            ),
            settings.conduct,
            Memory(saved.progress, saved.traffic, about.agents, self.terms.timeout),
            time.monotonic(),
            holding,
        )
        self._joined = True
        if value is not None:
            self.offer(value)
        try:
            self.serve(lambda: self.member.seated)
        except CoordinatorLostError as error:
            if self.member.seated:
                raise
            raise CoordinatorLostError(
                f"the coordinator at {settings.coordinator} answers, but its control port "
                f"{about.control_port} does not. Open that port too; --control-port fixes it."
            ) from error

    def check(self, value: Value) -> None:
        """Refuse a value here, so that it never has to leave this process."""
        parameters = self.terms.parameters
        lo, hi = parameters.lo, parameters.hi
        if value.count is not None and (self.mode != "agree" or self._level < LEVEL):
            raise InputError("a count needs --mode agree, and a coordinator of this release.")
        if parameters.blind:
            require_inside(self.agent, value.numbers, lo, hi)
        elif self.mode == "agree" and self._rule == parameters.protocol:
            require_in_range(self.agent, value.numbers, parameters.protocol, lo, hi)

    def offer(self, value: Value) -> None:
        """Put a checked value into the next round."""
        self.member.offer(value, time.monotonic())

    def finish_round(self) -> Outcome:
        """Run the round for the value that was offered."""
        self.serve(lambda: self.member.answer is not None)
        assert self.member.answer is not None
        if self.member.answer.status == "refused":
            raise InputError(self.member.answer.reason)
        return self.member.answer

    def cut_short(self, reason: str) -> Outcome:
        """Where a round stood when an error ended it. Raises it again if it never joined."""
        if not self._joined:
            raise RunError(reason)
        return self.member.standing("failed", reason)

    def wake_on(self, bell: socket.socket) -> None:
        """Make `serve` check its condition whenever another thread writes to this socket."""
        self._bell = bell
        self._transport.poller.register(bell.fileno(), zmq.POLLIN)

    def serve(self, done: Callable[[], bool]) -> None:
        """Do whatever is due until `done`."""
        try:
            self._serve(done)
        except RuleFrameError as error:
            assert self.member.exchange
            source = self.member.exchange.sources[error.source]
            raise RuleError(f"at agent {self.agent}, on a frame from {source}, {error}") from error
        except RuleError as error:
            raise RuleError(f"at agent {self.agent}, {error}") from error.__cause__

    def _serve(self, done: Callable[[], bool]) -> None:
        member = self.member
        while not done():
            wait = self._stream() if member.running else SERVICE_SECONDS
            if not done():
                self._poll(wait)
            elif time.monotonic() >= self._timer_at:
                self._poll(0.0)
            now = time.monotonic()
            member.advance(now)
            if now >= self._timer_at:
                self._timer_at = now + SERVICE_SECONDS / 2
                if self._control.came_up(now):
                    member.on_connection(now)
                member.on_timer(now)

    def _stream(self) -> float:
        """The fast path: block on the one link whose frame is due. Returns how long to idle."""
        member, clock, subscribers = self.member, time.monotonic, self._transport.subscribers
        exchange = member.exchange
        assert exchange is not None
        now = clock()
        deadline = now + SERVICE_SECONDS
        inlet = exchange.pump(now)
        if now >= member.links.repairing_until and exchange.tick >= exchange.quiet_until:
            while inlet is not None and inlet.known <= inlet.next:
                try:
                    raw = subscribers[inlet.source.agent].recv()
                except zmq.Again:
                    return 0.0
                now = clock()
                inlet.receive(raw, now)
                if now > deadline:
                    return 0.0
                inlet = exchange.pump(now)
        member.advance(now)
        if exchange.tick < exchange.until and member.meter.free_at > now:
            return min(SERVICE_SECONDS, max(0.0, member.meter.free_at - clock()) + 0.001)
        return SERVICE_SECONDS

    def _poll(self, seconds: float) -> None:
        member, transport = self.member, self._transport
        ready = transport.poller.poll(int(seconds * 1000))
        now = time.monotonic()
        for sock, _ in ready:
            if sock is self._control.socket:
                for raw, *_ in waiting_messages(sock):
                    member.on_order(raw, now)
            elif sock is self._control.news:
                if self._control.came_up(now):
                    member.on_connection(now)
            elif agent := transport.owners.get(sock):
                inlet = member.links.inlets[agent]
                for parts in waiting_messages(sock):
                    if sock is transport.subscribers[agent]:
                        inlet.receive(parts[0], now)
                    else:
                        inlet.repair(parts[0])
            elif sock is transport.gate.socket:
                transport.gate.answer()
            elif sock is transport.publisher and member.exchange:
                upstream = [parts[0][:1] for parts in waiting_messages(sock, 4096)]
                if b"\1" in upstream:
                    member.links.on_subscription(member.exchange, now)
            elif sock is transport.repair and member.exchange:
                for route, request, *_ in waiting_messages(sock):
                    if answer := member.links.on_resend(member.exchange, request, now):
                        offer(sock, route, answer)
            elif self._bell and isinstance(sock, int):
                self._bell.recv(64)

    def close(self, error: BaseException | None = None) -> None:
        """Tell the coordinator, unless the node may come back from its checkpoint."""
        try:
            over = error is None or isinstance(error, ProtconError)
            if isinstance(error, RunStoppedError):
                error = None
            over = over and not isinstance(error, CoordinatorLostError)
            if self._joined and (over or not self._file):
                if self._file and not isinstance(error, RefusedError):
                    self._file.discard()
                self._leave(error)
        finally:
            self._joined = False
            if hasattr(self, "_control") and not self._control.socket.closed:
                self._control.close()
            self._context.destroy()
            if self._file:
                self._file.close()
                self._file = None

    def _leave(self, error: BaseException | None) -> None:
        member, now = self.member, time.monotonic()
        # Only the kind of error travels: its text could hold the agent's value.
        reason = "" if error is None else f"it raised {type(error).__name__}"
        if error is not None and not isinstance(error, Exception):
            reason = "it was stopped"
        member.leave(reason, self._settings.replaceable, now)
        deadline = now + (5 * GOODBYE_SECONDS if error is None else GOODBYE_SECONDS)
        with contextlib.suppress(CoordinatorLostError):
            self.serve(lambda: member.dismissed or time.monotonic() > deadline)

    def _token(self) -> Token:
        source = self._settings.token
        token = Token.read(source) if isinstance(source, Path) else source
        if token.keys("coordinator").public != self.about.control_key:
            raise RefusedError(
                f"wrong token: the coordinator at {self._settings.coordinator} uses another. "
                "Copy its --token-file to this machine."
            )
        if isinstance(source, Path) and (warning := exposure_warning(source)):
            self._say(warning)
        return token

    def _recall(self, agent: str, value: Value | None) -> checkpoint.Checkpoint:
        """The checkpoint of this run, or a new one."""
        saved = self._file.load() if self._file else None
        digest = b""
        if self._file and value is not None:
            count = b"" if value.count is None else value.count.to_bytes(8)
            digest = hashlib.sha256(value.numbers.astype("<f8").tobytes() + count).digest()
        if self._file and saved and saved.run == self.about.run:
            folder = self._file.path.parent
            if saved.agent != agent:
                raise InputError(f"{folder} holds the state of agent {saved.agent}, not {agent}.")
            if saved.progress and saved.value_digest != digest:
                raise InputError(
                    f"agent {agent} began this run with another value, which {folder} carries on "
                    "from. Give the same value again."
                )
            if saved.progress:
                self._say(f"resuming from tick {saved.progress.tick}")
            return replace(saved, value_digest=digest)
        secret = KeyPair.fresh().secret
        blinding = secrets.token_bytes(32) if self.terms.parameters.blind else b""
        return checkpoint.Checkpoint(
            checkpoint.FORMAT, self.about.run, agent, secret, digest, Traffic(), None, blinding
        )
