"""The driver for real networks: it runs one engine by the machine's clock."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Generic, Protocol

from protcon_core.engine.channels import Action, Channel, Input
from protcon_core.engine.interface import Engine, Event, Record


class Transport(Protocol):
    """A process's real channels. Times are those of `time.monotonic`."""

    def perform(self, action: Action) -> None:
        """Never waits for a peer."""

    def receive(self, now: float, deadline: float, expected: Sequence[Channel]) -> Sequence[Input]:
        """What has arrived, waiting for it until about the deadline. See `Output.expected`."""

    def wake(self) -> None:
        """Make `receive` return soon. Any thread may call this."""


class RealTimeDriver(Generic[Record, Event]):
    """One thread at a time runs it. Others reach the engine only through `call_soon`."""

    def __init__(
        self,
        engine: Engine[Record, Event],
        transport: Transport,
        save: Callable[[Record], None],
        on_event: Callable[[Event], None],
    ) -> None:
        self._engine = engine
        self._transport = transport
        self._save = save
        self._on_event = on_event
        self._calls: deque[Callable[[], object]] = deque()

    def call_soon(self, call: Callable[[], object], *, wake: bool = True) -> None:
        """Have the driver's thread make this call before the engine's next step.

        Without `wake`, that step comes no sooner than it would have.
        """
        self._calls.append(call)
        if wake:
            self._transport.wake()

    def run(self, until: Callable[[], bool]) -> None:
        """Take steps, at least one, until the condition holds after one of them."""
        # This loop turns once for every frame, so it looks nothing up twice.
        step = self._engine.step
        perform = self._transport.perform
        receive = self._transport.receive
        save = self._save
        calls = self._calls
        clock = time.monotonic
        inputs: Sequence[Input] = ()
        while True:
            if calls:
                self._make_calls()
            now = clock()
            output = step(inputs, now)
            for event in output.carry_out(save, perform):
                self._on_event(event)
            if until():
                return
            inputs = receive(now, output.deadline, output.expected)

    def _make_calls(self) -> None:
        """Only those that are waiting now, so that a busy caller cannot hold the steps up."""
        for _ in range(len(self._calls)):
            self._calls.popleft()()
