"""An engine takes packets and the time, and says what is to be done. It does none of it itself."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from protcon_core.engine.channels import Action, Channel, Input

Record = TypeVar("Record")
"""What an engine saves, and is given back when it starts again after a crash."""
Event = TypeVar("Event")
"""What it tells whoever runs it."""


@dataclass(frozen=True)
class Note:
    """An event that every engine has: a line for the user's log."""

    text: str


class Output(Generic[Record, Event]):
    """All that follows from a step. An engine and its parts fill it, and a driver empties it.

    What is to be sent can be had only through `carry_out`, which saves first. So no peer ever hears
    something that the engine would not remember after a crash.

    An engine keeps one for life: a new one for every frame would slow a scalar's tick.
    """

    __slots__ = ("_actions", "_events", "_record", "deadline", "expected", "send")

    def __init__(self) -> None:
        self.deadline = 0.0
        """The time by which the engine wants its next step, even if nothing has arrived."""
        self.expected: Sequence[Channel] = ()
        """If any: the engine needs a packet from each of these subscriptions. All else can wait."""
        self._record: Record | None = None
        self._actions: list[Action] = []
        self._events: list[Event] = []
        self.send: Callable[[Action], None] = self._actions.append

    def save(self, record: Record) -> None:
        """A record holds the whole state, so it replaces any earlier one of this step."""
        self._record = record

    def tell(self, event: Event) -> None:
        self._events.append(event)

    def carry_out(
        self, save: Callable[[Record], None], perform: Callable[[Action], None]
    ) -> Sequence[Event]:
        """Save, then send, and return what happened. If saving raises, nothing is sent."""
        try:
            if self._record is not None:
                save(self._record)
            for action in self._actions:
                perform(action)
        finally:
            self._record = None
            self._actions.clear()
        if not self._events:
            return ()
        events = self._events
        self._events = []
        return events


class Engine(Protocol[Record, Event]):
    """A state machine with no socket, clock, file or thread.

    An engine may also have methods by which its own program gives it orders, such as a new value.
    They are called between steps, and what follows from them is part of the next `Output`.
    """

    def step(self, inputs: Sequence[Input], now: float) -> Output[Record, Event]:
        """Take what has arrived, which may be nothing, and do whatever is due at this time."""
