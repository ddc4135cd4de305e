"""A real node: it finds the coordinator, opens its sockets, and runs a `NodeEngine` on them."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from types import TracebackType
from typing import Protocol

from protcon_core.engine.interface import Note
from protcon_core.engine.real_time import RealTimeDriver
from protcon_core.errors import (
    CoordinatorLostError,
    InputError,
    ProtconError,
    RefusedError,
    RunStoppedError,
)
from protcon_core.modes.base import Playback
from protcon_core.modes.values import AgentValue
from protcon_core.net.addresses import Address
from protcon_core.net.security import KeyPair, Token, exposure_warning
from protcon_core.net.sockets import new_context
from protcon_core.net.transport import ZmqTransport
from protcon_core.storage import StateFile
from protcon_node.checkpoint import Checkpoint, checkpoint_file, recall
from protcon_node.discovery import FoundCoordinator, choose_endpoints, find_coordinator
from protcon_node.engine import GONE, JOINING, NodeEngine
from protcon_node.events import NodeEvent, Outcome, Snapshot
from protcon_node.setup import NodePolicy, NodeSetup, PublicRun, Saving, Tracer
from protcon_node.sockets import open_control, open_publisher, open_repair


@dataclass(frozen=True)
class NodeSettings:
    coordinator: Address
    token: Token | Path
    """A file is read once the coordinator answers, since the coordinator may be making it."""
    bind: Address | None = None
    advertise: Address | None = None
    join_timeout: float | None = None
    policy: NodePolicy = field(default_factory=NodePolicy)


class NodeRecorder(Protocol):
    """What a cluster puts in the place of a user's program and of a state folder."""

    @property
    def playback(self) -> Playback: ...

    @property
    def tracer(self) -> Tracer: ...

    def save(self, checkpoint: Checkpoint) -> None:
        """At each window's end: write out what has been traced."""


class Node:
    """A context manager, for one thread at a time: `discover`, `join`, and then `run_until`."""

    def __init__(self, settings: NodeSettings, say: Callable[[str], None]) -> None:
        self.engine: NodeEngine | None = None
        """From `join` on."""
        self.on_snapshot: Callable[[Snapshot], None] | None = None
        self._settings = settings
        self._say = say
        self._context = new_context()
        self._found: FoundCoordinator | None = None
        self._file: StateFile[Checkpoint] | None = None
        self._transport: ZmqTransport | None = None
        self._driver: RealTimeDriver[Checkpoint, NodeEvent] | None = None

    def __enter__(self) -> "Node":
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        self.close(error)

    def discover(self) -> PublicRun:
        """Wait for the coordinator, and refuse its run if that is not for this node."""
        settings = self._settings
        self._found = find_coordinator(
            self._context, settings.coordinator, settings.join_timeout, self._say
        )
        settings.policy.require_acceptable(self._found.run)
        return self._found.run

    def join(
        self,
        agent: str,
        value: AgentValue | None,
        state_dir: Path | None = None,
        recorder: NodeRecorder | None = None,
    ) -> NodeEngine:
        """Take the agent's seat. A value, if there is one yet, is offered for the first round."""
        assert self._found
        run, settings = self._found.run, self._settings
        token = self._token(self._found)
        checkpoint = Checkpoint.fresh(run.id, agent, blind=run.is_blind)
        if state_dir:
            self._file = checkpoint_file(state_dir)
            checkpoint = recall(self._file, checkpoint, value)
        if checkpoint.progress:
            self._say(f"resuming from tick {checkpoint.progress.tick}")
        keys = KeyPair.from_secret(checkpoint.secret_key)
        where = choose_endpoints(self._found.control, settings.bind, settings.advertise)
        transport = ZmqTransport(self._context, keys, run.terms.timeout, where.facing)
        self._transport = transport
        dim = 0 if value is None else value.numbers.size
        setup = NodeSetup(
            run,
            agent,
            keys.public,
            publisher=open_publisher(transport, keys, where, run, dim),
            repair=open_repair(transport, keys, where),
            token=token.text,
            policy=settings.policy,
            saving=Saving.TRAFFIC if recorder else self._saving(run),
            playback=recorder.playback if recorder else None,
            tracer=recorder.tracer if recorder else None,
        )
        engine = NodeEngine(setup, checkpoint, value, time.monotonic())
        open_control(transport, settings.coordinator.host, self._found, token)
        save = recorder.save if recorder else self._save
        self._driver = RealTimeDriver(engine, transport, save, self._on_event)
        self.engine = engine
        self.run_until(lambda: engine.state is not JOINING)
        return engine

    def run_until(self, is_done: Callable[[], bool]) -> None:
        """Raises the engine's failure, if that comes first."""
        engine = self.engine
        assert engine and self._driver
        self._driver.run(lambda: engine.failure is not None or is_done())
        if engine.failure:
            raise engine.failure

    def call_soon(self, call: Callable[[], object], *, wake: bool = True) -> None:
        """The one method for other threads; see `RealTimeDriver.call_soon`."""
        assert self._driver
        self._driver.call_soon(call, wake=wake)

    def finish_round(self) -> Outcome:
        """Run until the value that was offered has its answer."""
        engine = self.engine
        assert engine and self._driver
        self._driver.run(lambda: engine.answer is not None or engine.failure is not None)
        if engine.answer is None:
            assert engine.failure
            raise engine.failure
        if engine.answer.status == "refused":
            raise InputError(engine.answer.reason)
        return engine.answer

    def close(self, error: BaseException | None = None) -> None:
        """Tell the coordinator, unless the node may come back from its checkpoint."""
        try:
            may_come_back = self._file is not None and _only_suspends(error)
            if self.engine and not may_come_back and not self._context.closed:
                self._leave(self.engine, error)
        finally:
            if self._transport:
                self._transport.close()
            self._context.destroy()
            if self._file:
                self._file.close()
                self._file = None

    def _leave(self, engine: NodeEngine, error: BaseException | None) -> None:
        assert self._driver
        if self._file and not isinstance(error, RefusedError):
            self._file.discard()
            self._file.close()
            self._file = None
        engine.leave(_reason_for_leaving(error), time.monotonic())
        self._driver.run(lambda: engine.state is GONE)

    def _saving(self, run: PublicRun) -> Saving:
        """Readings cannot be replayed, so in a stream a node that returns gets a new round."""
        return Saving.ROUND if self._file and not run.mode.streams else Saving.NOTHING

    def _save(self, checkpoint: Checkpoint) -> None:
        if self._file:
            self._file.save(checkpoint)

    def _on_event(self, event: NodeEvent) -> None:
        if isinstance(event, Note):
            self._say(event.text)
        elif self.on_snapshot:
            self.on_snapshot(event)

    def _token(self, found: FoundCoordinator) -> Token:
        source = self._settings.token
        token = Token.read(source) if isinstance(source, Path) else source
        if token.keys("coordinator").public != found.control_key:
            raise RefusedError(
                f"wrong token: the coordinator at {self._settings.coordinator} uses another. "
                "Copy its --token-file to this machine."
            )
        if isinstance(source, Path) and (warning := exposure_warning(source)):
            self._say(warning)
        return token


def _only_suspends(error: BaseException | None) -> bool:
    """Whether the run may go on all the same: after a signal, a crash or the coordinator's loss."""
    if error is None or isinstance(error, RunStoppedError):
        return False
    return isinstance(error, CoordinatorLostError) or not isinstance(error, ProtconError)


def _reason_for_leaving(error: BaseException | None) -> str:
    """Only the kind of error travels: its text could hold the agent's value."""
    if error is None or isinstance(error, RunStoppedError):
        return ""
    return f"it raised {type(error).__name__}" if isinstance(error, Exception) else "it was stopped"
