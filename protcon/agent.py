"""An agent inside the user's own program."""

import asyncio
import os
import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from types import TracebackType
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from protcon.inputs.values import coerce_values
from protcon.progress import Observer
from protcon_core.arrays import Floats
from protcon_core.errors import InputError, NotConvergedError, RunError
from protcon_core.net.addresses import Address
from protcon_node.member import Conduct, Outcome
from protcon_node.node import Node, NodeSettings

T = TypeVar("T")


class Agent:
    """Joins a coordinator for as long as the `with` or `async with` block lasts.

    A background thread keeps the links alive between rounds, so the program may take as long as it
    likes before its next `agree`. An exception that ends the block reaches the other agents as
    `AgentLostError`, with its type and without its text.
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
    ) -> None:
        self.id = str(id)
        self.ticks = 0
        """The ticks that the last round took."""
        self.lost: tuple[str, ...] = ()
        """The agents that the run has gone on without, under `on_loss="continue"`."""
        self._settings = NodeSettings(
            Address.parse(coordinator),
            Path(token_file),
            bind=Address.parse(bind, port_needed=False) if bind else None,
            advertise=Address.parse(advertise, port_needed=False) if advertise else None,
            join_timeout=join_timeout,
            conduct=Conduct(share_result),
        )
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None
        self._job: tuple[Floats, Future[Outcome]] | None = None
        self._closing = False
        self._cause: BaseException | None = None
        self._failure: BaseException | None = None

    def __enter__(self) -> "Agent":
        if self._thread:
            raise InputError("an Agent joins once. Make a new one.")
        self._node = Node(self._settings, Observer().say)
        try:
            self._node.discover()
            self._node.join(self.id, None)
        except BaseException as error:
            self._node.close(error)
            raise
        self._bell, self._button = socket.socketpair()
        self._bell.setblocking(False)
        self._node.wake_on(self._bell)
        self._thread = threading.Thread(target=self._work, name=f"protcon {self.id}", daemon=True)
        self._thread.start()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        self._close(error)
        if self._thread:
            self._thread.join()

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

    def agree(self, value: ArrayLike, *, timeout: float | None = None) -> Floats:
        """Run one round with every other agent's `agree`, and return the result in `value`'s shape.

        Agents' results differ by at most the scenario's tolerance. A round cannot be withdrawn
        from, so after a timeout or an interruption this agent leaves the run.
        """
        shape, future = self._submit(value)
        try:
            outcome = future.result(timeout)
        except TimeoutError as error:
            self._close(error)
            raise RunError(f"no agreement within {timeout:g} s, so {self.id} has left.") from None
        except BaseException as error:
            self._close(error)
            raise
        return self._deliver(outcome, shape)

    async def agree_async(self, value: ArrayLike) -> Floats:
        """`agree` as a coroutine. Cancelling it leaves the run."""
        shape, future = self._submit(value)
        try:
            outcome = await asyncio.wrap_future(future)
        except BaseException as error:
            self._close(error)
            raise
        return self._deliver(outcome, shape)

    def _submit(self, value: ArrayLike) -> tuple[tuple[int, ...], Future[Outcome]]:
        flat = coerce_values({self.id: value}, [self.id], None)[0].copy()
        future: Future[Outcome] = Future()
        future.set_running_or_notify_cancel()
        with self._lock:
            if self._failure:
                raise self._failure
            if self._thread is None or self._closing:
                raise RunError(
                    f"agent {self.id} is not in a run. Call agree inside its with block."
                )
            if self._job:
                raise InputError(
                    "an agent takes part in one round at a time. Await the last first."
                )
            self._node.check(flat)
            self._job = flat, future
            self._button.send(b".")
        return np.shape(value), future

    def _deliver(self, outcome: Outcome, shape: tuple[int, ...]) -> Floats:
        self.ticks, self.lost = outcome.ticks, outcome.lost
        if outcome.status == "failed":
            raise NotConvergedError(outcome.reason)
        return outcome.state.reshape(shape)

    def _close(self, cause: BaseException | None) -> None:
        with self._lock:
            if self._thread and not self._closing:
                self._closing, self._cause = True, cause
                self._button.send(b".")

    def _work(self) -> None:
        node, failure = self._node, None
        try:
            while not self._closing:
                node.serve(lambda: self._closing or self._job is not None)
                if self._job and not self._closing:
                    node.offer(self._job[0])
                    node.serve(lambda: self._closing or node.member.answered)
                    if node.member.answered and node.member.outcome:
                        future, self._job = self._job[1], None
                        future.set_result(node.member.outcome)
        except Exception as error:
            failure = error
        with self._lock:
            self._closing, self._failure = True, failure
            job, self._job = self._job, None
        if job:
            job[1].set_exception(failure or RunError(f"agent {self.id} left during a round."))
        with self._bell, self._button:
            node.close(failure or self._cause)


def _in_thread(work: Callable[[], T]) -> Future[T]:
    """Not asyncio's own pool: agents that join together must not queue behind each other."""
    pool = ThreadPoolExecutor(1)
    future = pool.submit(work)
    pool.shutdown(wait=False)
    return future
