"""How a program uses a node that has a thread of its own: values go in, and snapshots come out."""

import math
import os
import threading
import time
from concurrent.futures import Future
from dataclasses import replace

from protcon_core.errors import InputError, RunError
from protcon_core.forks import require_same_process
from protcon_core.modes.values import AgentValue
from protcon_node.events import Snapshot, read_only
from protcon_node.node import Node


class NodeHandle:
    """Keeps a joined node going, whatever the program is doing. Any thread may use it.

    Only the node's thread touches the engine, in the methods at the end of this class.
    """

    def __init__(self, node: Node) -> None:
        assert node.engine
        self.run = node.engine.setup.run
        self._node = node
        self._engine = node.engine
        self._agent = node.engine.setup.agent
        self._pid = os.getpid()
        self._lock = threading.Lock()
        self._snapshot = self._engine.snapshot()
        self._awaited: Future[Snapshot] | None = None
        """For the value that is waiting for its round or its step."""
        self._reading: AgentValue | None = None
        self._read_at: float | None = None
        self._max_age = node.engine.setup.policy.max_age
        self._is_reading_queued = False
        self._queued_offers = 0
        """While the engine has yet to be given one, its snapshots answer an older value."""
        self._is_watched = False
        self._is_closing = False
        self._has_left = False
        self._cause: BaseException | None = None
        """Why the program closed it."""
        self._failure: BaseException | None = None
        """Why it stopped by itself."""
        node.on_snapshot = self._on_snapshot
        name = f"protcon {self._agent}"
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)
        self._thread.start()

    def snapshot(self) -> Snapshot:
        """The latest. An agent that tracks alone has its own reading as its estimate."""
        snapshot, reading, read_at = self._snapshot, self._reading, self._read_at
        if snapshot.estimate is None and reading is not None:
            snapshot = replace(
                snapshot, estimate=read_only(reading.numbers), members=(self._agent,)
            )
        if self._failure:
            snapshot = replace(snapshot, stale_at=-math.inf)
        return snapshot.as_of(time.monotonic(), read_at, self._max_age)

    def check(self, value: AgentValue) -> None:
        """Raises `InputError` for a value that must not be given."""
        self._engine.check(value)

    def submit(self, value: AgentValue) -> Future[Snapshot]:
        """A round of agree or a step of mix. The snapshot has an `answer`, or `has_stepped`."""
        future: Future[Snapshot] = Future()
        future.set_running_or_notify_cancel()
        with self._lock:
            self.require_running()
            if self._awaited:
                raise InputError("an agent gives one value at a time. Await the last first.")
            self._awaited = future
            self._offer(value)
        return future

    def track(self, reading: AgentValue, *, is_first: bool) -> Snapshot:
        """Set the reading. One of a new size is a first one, as is the next after a refusal."""
        with self._lock:
            self.require_running()
            earlier = self._reading
            self._reading = reading
            self._read_at = time.monotonic()
            if is_first:
                if earlier and self._snapshot.answer is None:
                    self._take_back_reading()
                self._offer(reading)
                # A later reading must come after this one in the queue.
                self._is_reading_queued = False
            elif not self._is_reading_queued:
                # The next tick is soon enough, and only the latest reading matters then.
                self._is_reading_queued = True
                self._node.call_soon(self._pass_reading_on, wake=False)
        return self.snapshot()

    def watch(self) -> None:
        """Have snapshots follow a round of agree tick by tick, which costs a little."""
        if not self._is_watched:
            self._is_watched = True
            self._node.call_soon(self._engine.mode.watch, wake=False)

    def require_sound(self) -> None:
        """An estimate that has stopped following the others must not pass for one that does."""
        require_same_process(self._pid, "Agent")
        if self._failure and not self._has_left:
            raise self._failure

    def require_running(self) -> None:
        require_same_process(self._pid, "Agent")
        if self._failure:
            raise self._failure
        if self._is_closing:
            raise RunError(f"agent {self._agent} has left the run.")

    def close(self, cause: BaseException | None) -> None:
        """Leave the run, without waiting. A forked child has no part in it to leave."""
        if os.getpid() != self._pid:
            return
        with self._lock:
            if not self._is_closing:
                self._cause = cause
                self._is_closing = True
                self._node.call_soon(lambda: None)

    def wait_closed(self) -> None:
        if os.getpid() == self._pid:
            self._thread.join()
            self._has_left = True

    def _offer(self, value: AgentValue) -> None:
        self._queued_offers += 1
        self._snapshot = replace(self._snapshot, answer=None, has_stepped=False)
        self._node.call_soon(lambda: self._pass_offer_on(value))

    def _take_back_reading(self) -> None:
        self._snapshot = replace(self._snapshot, estimate=None, followed_at=None, stale_at=math.inf)
        self._node.call_soon(lambda: self._engine.withdraw(time.monotonic()), wake=False)

    # ---- In the node's thread ----

    def _work(self) -> None:
        failure = None
        try:
            self._node.run_until(lambda: self._is_closing)
        except Exception as error:
            failure = error
        with self._lock:
            self._is_closing = True
            self._failure = failure
            awaited = self._awaited
            self._awaited = None
        if awaited:
            awaited.set_exception(failure or RunError(f"agent {self._agent} left during a round."))
        self._node.close(failure or self._cause)

    def _pass_offer_on(self, value: AgentValue) -> None:
        with self._lock:
            self._queued_offers -= 1
            if self._is_closing:
                return
        self._engine.give(value, time.monotonic())

    def _pass_reading_on(self) -> None:
        with self._lock:
            self._is_reading_queued = False
            reading = self._reading
            is_replaced = self._queued_offers > 0
        assert reading
        # Otherwise it is a first reading or follows one, and may not fit the round that is running.
        if not is_replaced:
            self._engine.update(reading, time.monotonic())

    def _on_snapshot(self, snapshot: Snapshot) -> None:
        with self._lock:
            if self._queued_offers:
                return
            self._snapshot = snapshot
            is_answered = snapshot.answer is not None or snapshot.has_stepped
            awaited = self._awaited if is_answered else None
            if awaited:
                self._awaited = None
        if awaited:
            awaited.set_result(snapshot)
