"""An agent inside the user's own program."""

import asyncio
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path
from types import TracebackType
from typing import Any, TypeVar

from protcon.background import BackgroundNode
from protcon.progress import Observer
from protcon.structure import Structure
from protcon_core.arrays import Floats
from protcon_core.blinding.grid import checked_count
from protcon_core.errors import InputError, NotConvergedError, RunError
from protcon_core.membership.least_members import LEAST_BLIND_MEMBERS
from protcon_core.net.addresses import Address
from protcon_core.rules.loading import load_protocol
from protcon_core.wire.control import Leaf, Traffic
from protcon_node.holding import Value
from protcon_node.member import Conduct, Outcome
from protcon_node.node import Node, NodeSettings

T = TypeVar("T")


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
        min_agents: int = LEAST_BLIND_MEMBERS,
        protocol: str | type | None = None,
    ) -> None:
        self.id = str(id)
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
            protocol=None if protocol is None else load_protocol(protocol),
            conduct=Conduct(share_result, blind=blind, min_agents=min_agents),
        )
        self._running: BackgroundNode | None = None
        self._structure: Structure | None = None
        self._form: tuple[Leaf, ...] = ()
        """In track and mix: that of the first value, which all later ones must have."""
        self._single = False
        self._reading: Floats | None = None
        """In track: the last one that was accepted."""

    def __enter__(self) -> "Agent":
        if self._running:
            raise InputError("an Agent joins once. Make a new one.")
        node = Node(self._settings, Observer().say)
        try:
            node.discover()
            node.join(self.id, None)
            self._running = BackgroundNode(node)
        except BaseException as error:
            node.close(error)
            raise
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        # `sys.exit(0)` is how many programs end well.
        self._close(None if isinstance(error, SystemExit) and not error.code else error)
        if self._running:
            self._running.join()

    async def __aenter__(self) -> "Agent":
        joining = _in_thread(self.__enter__)
        try:
            return await asyncio.wrap_future(joining)
        except asyncio.CancelledError as error:
            cause = error
            joining.add_done_callback(lambda _: self._close(cause))
            raise

    async def __aexit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        await asyncio.wrap_future(_in_thread(lambda: self.__exit__(kind, error, trace)))

    def agree(self, value: Any, *, count: int | None = None, timeout: float | None = None) -> Any:
        """Run one round with every other agent's `agree`, and return the mean, shaped as `value`.

        With `count`, each value weighs as much as its agent's count. Agents' results differ by at
        most the scenario's tolerance. A round cannot be withdrawn from, so after a timeout or an
        interruption this agent leaves the run.
        """
        return self._wait(*self._submit("agree", value, count), timeout)

    async def agree_async(self, value: Any, *, count: int | None = None) -> Any:
        """`agree` as a coroutine. Cancelling it leaves the run."""
        return await self._await(*self._submit("agree", value, count))

    def mix(self, value: Any, *, timeout: float | None = None) -> Any:
        """Take one tick from `value` towards the sources' values, and return it in the same kind.

        The agents' sum is conserved. A timeout or an interruption leaves the run.
        """
        return self._wait(*self._submit("mix", value), timeout)

    async def mix_async(self, value: Any) -> Any:
        """`mix` as a coroutine. Cancelling it leaves the run."""
        return await self._await(*self._submit("mix", value))

    def track(self, reading: Any) -> Any:
        """Set this agent's reading, and return `estimate` at once.

        A reading that is refused raises `InputError`, and the last good one holds.
        """
        running = self._in_mode("track")
        member = running.node.member
        if (answer := member.answer) and self._form:
            # The first reading's form is compared with the others' after the call has returned.
            self._check_answer(answer)
        structure, value = self._prepare(running, reading)
        running.set_reading(value, first=not self._form)
        self._structure, self._form = structure, self._form or structure.form
        self.ticks, self.lost = member.ticks, member.lost
        numbers, members = member.holding.estimate(value.numbers, self.id)
        return structure.rebuild(numbers.copy(), len(members))

    @property
    def estimate(self) -> Any:
        """What this agent now takes the mean to be, shaped as its value; None before it has one.

        It moves without the swings of `adaptive`'s states, so a robot may steer by it.
        """
        if not (self._running and self._structure):
            return None
        self._running.require_sound()
        holding, structure = self._running.node.member.holding, self._structure
        holding.watched = True
        numbers, members = holding.estimate(self._reading, self.id)
        if numbers is None or numbers.size != structure.size:
            return None
        return structure.rebuild(numbers.copy(), self.count or max(1, len(members)))

    @property
    def members(self) -> tuple[str, ...]:
        """The ids of the agents whose values are in `estimate`, this one's included."""
        if not (self._running and self._structure):
            return ()
        self._running.require_sound()
        return self._running.node.member.holding.view[1] or (self.id,)

    @property
    def traffic(self) -> dict[str, int]:
        """The bytes that this agent has sent so far, as in the JSON's `bytes`."""
        return asdict(self._running.node.member.meter.traffic() if self._running else Traffic())

    def _in_mode(self, mode: str) -> BackgroundNode:
        if self._running is None:
            raise RunError(f"agent {self.id} is not in a run. Call {mode} inside its with block.")
        self._running.require_running()
        if (own := self._running.node.mode) != mode:
            raise InputError(
                f"this run's mode is {own}, so call {own}. For {mode}, start the coordinator "
                f"with --mode {mode}."
            )
        return self._running

    def _prepare(
        self, running: BackgroundNode, given: Any, count: int | None = None
    ) -> tuple[Structure, Value]:
        """Whatever is wrong with a value is found here, so that it never leaves the process."""
        node = running.node
        who = f"agent {self.id}'s {'reading' if node.mode == 'track' else 'value'}"
        structure = Structure(given, node.mode, who)
        if not self._form:
            self._single = node.mode == "mix" and structure.fits_single
        elif difference := structure.difference(self._form):
            raise InputError(f"{who}{' ' * (difference[0] != '[')}{difference}.")
        if node.mode != "agree" and node.terms.dim not in (0, structure.size):
            raise InputError(
                f"{who} has {structure.size:,} numbers, and the run takes {node.terms.dim:,}."
            )
        count = None if count is None else checked_count(self.id, count)
        value = Value(structure.flat(single=self._single), structure.form, count)
        node.check(value)
        if node.mode == "track":
            self._reading = value.numbers
        return structure, value

    def _submit(
        self, mode: str, given: Any, count: int | None = None
    ) -> tuple[Structure, Future[Outcome | None]]:
        running = self._in_mode(mode)
        if mode == "mix" and self._form and (answer := running.node.member.answer):
            self._check_answer(answer)
        structure, value = self._prepare(running, given, count)
        future = running.submit(value)
        self._structure = structure
        if mode == "mix":
            self._form = self._form or structure.form
        return structure, future

    def _wait(
        self, structure: Structure, future: Future[Outcome | None], timeout: float | None
    ) -> Any:
        try:
            answer = future.result(timeout)
        except TimeoutError as error:
            self._close(error)
            raise RunError(f"no agreement within {timeout:g} s, so {self.id} has left.") from None
        except BaseException as error:
            self._close(error)
            raise
        return self._deliver(structure, answer)

    async def _await(self, structure: Structure, future: Future[Outcome | None]) -> Any:
        try:
            answer = await asyncio.wrap_future(future)
        except BaseException as error:
            self._close(error)
            raise
        return self._deliver(structure, answer)

    def _deliver(self, structure: Structure, answer: Outcome | None) -> Any:
        assert self._running
        member = self._running.node.member
        if answer:
            self.ticks, self.lost, self.count = answer.ticks, answer.lost, answer.count
            self._check_answer(answer)
            return structure.rebuild(answer.state.copy(), answer.count or len(answer.members))
        self.ticks, self.lost = member.ticks, member.lost
        numbers, members = member.holding.view
        assert numbers is not None
        return structure.rebuild(numbers, len(members))

    def _check_answer(self, answer: Outcome) -> None:
        if answer.status == "refused":
            self._form, self._structure = (), None
            raise InputError(answer.reason)
        if answer.status == "failed":
            raise NotConvergedError(answer.reason)
        if self._form:
            raise RunError(f"the run has ended, after the {answer.ticks:,} ticks of its --ticks.")

    def _close(self, cause: BaseException | None) -> None:
        if self._running:
            self._running.close(cause)


def _in_thread(work: Callable[[], T]) -> Future[T]:
    """Not asyncio's own pool: agents that join together must not queue behind each other."""
    pool = ThreadPoolExecutor(1)
    future = pool.submit(work)
    pool.shutdown(wait=False)
    return future
