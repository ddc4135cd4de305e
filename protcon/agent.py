"""An agent inside the user's own program."""

import asyncio
import os
from concurrent.futures import Future
from dataclasses import asdict
from pathlib import Path
from types import TracebackType
from typing import Any

from protcon.progress import Observer
from protcon.reading_limits import ValidRange, checked_max_age
from protcon.status.exporter import Exporter
from protcon.structure import Structure
from protcon.threads import in_thread
from protcon_core.blinding.grid import checked_count
from protcon_core.errors import InputError, NotConvergedError, RunError
from protcon_core.modes import AgreeMode, MixMode, Mode, TrackMode
from protcon_core.modes.values import AgentValue
from protcon_core.net.addresses import Address
from protcon_core.rules.loading import load_protocol
from protcon_core.wire.control import Leaf
from protcon_core.words import counted
from protcon_node.events import Outcome, Snapshot
from protcon_node.handle import NodeHandle
from protcon_node.node import Node, NodeSettings
from protcon_node.setup import NodePolicy


class Agent:
    """Joins a coordinator for as long as the `with` or `async with` block lasts.

    Call `agree`, `track` or `mix`, whichever is the run's mode. A background thread keeps the links
    alive, so the program may take as long as it likes between calls. An exception that ends the
    block reaches the other agents as `AgentLostError`, with its type and without its text.
    """

    def __init__(
        self,
        coordinator: str,
        *,
        token_file: str | os.PathLike[str],
        id: object,
        bind: str | None = None,
        advertise: str | None = None,
        join_timeout: float | None = 60.0,
        share_result: bool = False,
        blind: bool = False,
        min_agents: int | None = None,
        protocol: str | type | None = None,
        max_age: float | None = None,
        valid: Any = None,
        metrics: str | None = None,
    ) -> None:
        self.id = str(id)
        self.round: int | None = None
        """The number of the last round that gave this agent a result. All its members share it."""
        self.missed = 0
        """The rounds that went ahead without this agent, between that round and its one before."""
        self.ticks = 0
        """The ticks that the last round took; in track and mix, the run's so far."""
        self.lost: tuple[str, ...] = ()
        """The agents that the run has gone on without."""
        self.count: int | None = None
        """The sum of the counts in the last round, if it had any."""
        self._settings = NodeSettings(
            Address.parse(coordinator),
            Path(token_file),
            bind=Address.parse(bind, port_needed=False) if bind else None,
            advertise=Address.parse(advertise, port_needed=False) if advertise else None,
            join_timeout=join_timeout,
            policy=NodePolicy(
                share_result=share_result,
                blind=blind,
                min_agents=min_agents,
                protocol=None if protocol is None else load_protocol(protocol),
                max_age=checked_max_age(max_age),
            ),
        )
        self._valid = ValidRange(valid)
        self._exporter = Exporter(metrics, Observer().say)
        self._handle: NodeHandle | None = None
        self._structure: Structure | None = None
        self._form: tuple[Leaf, ...] = ()
        """In track and mix: that of the first value, which all later ones must have."""
        self._single = False

    def __enter__(self) -> "Agent":
        if self._handle:
            raise InputError("an Agent joins once. Make a new one.")
        node = Node(self._settings, Observer().say)
        try:
            self._exporter.open()
            node.discover()
            node.join(self.id, None)
            self._handle = NodeHandle(node)
        except BaseException as error:
            self._exporter.close()
            node.close(error)
            raise
        self._exporter.show_node(self.id, self._handle.run, self._handle.snapshot)
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        # `sys.exit(0)` is how many programs end well.
        self._close(None if isinstance(error, SystemExit) and not error.code else error)
        if self._handle:
            self._handle.wait_closed()
        self._exporter.close()

    async def __aenter__(self) -> "Agent":
        joining = in_thread(self.__enter__)
        try:
            return await asyncio.wrap_future(joining)
        except asyncio.CancelledError as error:
            cause = error
            joining.add_done_callback(lambda _: self._abandon(cause))
            raise

    async def __aexit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        await asyncio.wrap_future(in_thread(lambda: self.__exit__(kind, error, trace)))

    def agree(self, value: Any, *, count: int | None = None, timeout: float | None = None) -> Any:
        """Run one round with every other agent's `agree`, and return the mean, shaped as `value`.

        With `count`, each value weighs as much as its agent's count. Agents' results differ by at
        most the scenario's tolerance. A round cannot be withdrawn from, so after a timeout or an
        interruption this agent leaves the run.
        """
        return self._wait(*self._submit(AgreeMode, value, count), timeout)

    async def agree_async(self, value: Any, *, count: int | None = None) -> Any:
        """`agree` as a coroutine. Cancelling it leaves the run."""
        return await self._await(*self._submit(AgreeMode, value, count))

    def mix(self, value: Any, *, timeout: float | None = None) -> Any:
        """Take one tick from `value` towards the sources' values, and return it in the same kind.

        The agents' sum is conserved. A timeout or an interruption leaves the run.
        """
        return self._wait(*self._submit(MixMode, value), timeout)

    async def mix_async(self, value: Any) -> Any:
        """`mix` as a coroutine. Cancelling it leaves the run."""
        return await self._await(*self._submit(MixMode, value))

    def track(self, reading: Any) -> Any:
        """Set this agent's reading, and return `estimate` at once.

        A reading that is refused raises `InputError`, and the last good one holds.
        """
        handle = self._in_mode(TrackMode)
        # The first reading's form is compared with the others' after its call has returned.
        self._check_stream(handle)
        structure, value = self._prepare(handle, reading)
        snapshot = handle.track(value, is_first=not self._form)
        self._structure = structure
        self._form = self._form or structure.form
        return self._deliver_estimate(structure, snapshot)

    @property
    def estimate(self) -> Any:
        """What this agent now takes the mean to be, shaped as its value; None before it has one.

        It moves without the swings of `adaptive`'s states, so a robot may steer by it.
        """
        if not (self._handle and self._structure):
            return None
        self._handle.require_sound()
        self._handle.watch()
        structure, snapshot = self._structure, self._handle.snapshot()
        if snapshot.estimate is None or snapshot.estimate.size != structure.size:
            return None
        total = self.count or max(1, len(snapshot.members))
        return structure.rebuild(snapshot.estimate.copy(), total)

    @property
    def members(self) -> tuple[str, ...]:
        """The ids of the agents whose values are in `estimate`, this one's included."""
        if not (self._handle and self._structure):
            return ()
        self._handle.require_sound()
        return self._handle.snapshot().members or (self.id,)

    @property
    def stale(self) -> bool:
        """In track: whether `estimate` has stopped following the others, or the reading expired."""
        return self._snapshot().stale

    @property
    def age(self) -> float:
        """In track: the seconds since `estimate` last took a step."""
        return self._snapshot().age

    @property
    def traffic(self) -> dict[str, int]:
        """The bytes that this agent has sent so far, as in the JSON's `bytes`."""
        return asdict(self._snapshot().traffic)

    @property
    def metrics_address(self) -> str | None:
        """HOST:PORT of the metrics, once the block is entered. None without `metrics`."""
        return self._exporter.address

    def _snapshot(self) -> Snapshot:
        return self._handle.snapshot() if self._handle else Snapshot()

    def _in_mode(self, mode: type[Mode]) -> NodeHandle:
        if self._handle is None:
            raise RunError(
                f"agent {self.id} is not in a run. Call {mode.name} inside its with block."
            )
        self._handle.require_running()
        if (own := self._handle.run.mode) is not mode:
            raise InputError(
                f"this run's mode is {own.name}, so call {own.name}. For {mode.name}, start the "
                f"coordinator with --mode {mode.name}."
            )
        return self._handle

    def _prepare(
        self, handle: NodeHandle, given: Any, count: int | None = None
    ) -> tuple[Structure, AgentValue]:
        """Whatever is wrong with a value is found here, so that it never leaves the process."""
        mode, dim = handle.run.mode, handle.run.terms.dim
        who = f"agent {self.id}'s {'reading' if mode.follows_readings else 'value'}"
        structure = Structure(given, mode.name, who)
        if not self._form:
            self._single = mode is MixMode and structure.fits_single
        else:
            structure.require_form(self._form)
        if mode.streams and dim not in (0, structure.size):
            numbers = counted(structure.size, "number")
            raise InputError(f"{who} has {numbers}, and the run takes {dim:,}.")
        count = None if count is None else checked_count(self.id, count)
        value = AgentValue(structure.flat(single=self._single), structure.form, count)
        self._valid.require(value.numbers, who)
        handle.check(value)
        return structure, value

    def _submit(
        self, mode: type[Mode], given: Any, count: int | None = None
    ) -> tuple[Structure, Future[Snapshot]]:
        handle = self._in_mode(mode)
        self._check_stream(handle)
        structure, value = self._prepare(handle, given, count)
        future = handle.submit(value)
        self._structure = structure
        if mode.streams:
            self._form = self._form or structure.form
        return structure, future

    def _wait(self, structure: Structure, future: Future[Snapshot], timeout: float | None) -> Any:
        assert self._handle
        try:
            snapshot = future.result(timeout)
        except TimeoutError as error:
            waiting = self._handle.snapshot().waiting
            self._close(error)
            why = f" The run was {waiting}." if waiting.startswith("waiting") else ""
            raise RunError(
                f"no agreement within {timeout:g} s, so {self.id} has left.{why}"
            ) from None
        except BaseException as error:
            self._close(error)
            raise
        return self._deliver(structure, snapshot)

    async def _await(self, structure: Structure, future: Future[Snapshot]) -> Any:
        try:
            snapshot = await asyncio.wrap_future(future)
        except BaseException as error:
            self._close(error)
            raise
        return self._deliver(structure, snapshot)

    def _deliver(self, structure: Structure, snapshot: Snapshot) -> Any:
        answer = snapshot.answer
        if answer is None:
            return self._deliver_estimate(structure, snapshot)
        self.ticks, self.lost, self.count = answer.ticks, answer.lost, answer.count
        self._check_answer(answer)
        self.round, self.missed = snapshot.round, snapshot.missed
        return structure.rebuild(answer.state.copy(), answer.count or len(answer.members))

    def _deliver_estimate(self, structure: Structure, snapshot: Snapshot) -> Any:
        assert snapshot.estimate is not None
        self.round, self.ticks, self.lost = snapshot.round, snapshot.ticks, snapshot.lost
        return structure.rebuild(snapshot.estimate.copy(), len(snapshot.members))

    def _check_stream(self, handle: NodeHandle) -> None:
        """Raise if the stream that this agent has begun was refused, or has ended."""
        if self._form and (answer := handle.snapshot().answer):
            self._check_answer(answer)

    def _check_answer(self, answer: Outcome) -> None:
        if answer.status == "refused":
            self._form, self._structure = (), None
            raise InputError(answer.reason)
        if answer.status == "failed":
            raise NotConvergedError(answer.reason)
        if self._form:
            ticks = counted(answer.ticks, "tick")
            raise RunError(f"the run has ended, after the {ticks} of its --ticks.")

    def _abandon(self, cause: BaseException) -> None:
        """For a block that was never entered, and so has no end."""
        self._close(cause)
        self._exporter.close()

    def _close(self, cause: BaseException | None) -> None:
        if self._handle:
            self._handle.close(cause)
