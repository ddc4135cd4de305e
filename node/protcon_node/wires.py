"""What a node's state machines need from the network."""

from collections.abc import Iterable
from typing import Protocol

from protcon_core.wire.control import Source


class Wires(Protocol):
    """The sockets towards other nodes, or a test's stand-in for them."""

    @property
    def encrypted(self) -> bool:
        """Whether published frames are."""

    def publish(self, raw: bytes, /) -> object: ...
    def publish_key(self, raw: bytes, /) -> object:
        """Publish one of a burst of small frames, which may be longer than a subscriber's queue."""

    def greet(self, raw: bytes) -> None:
        """Make this the first message of every new connection."""

    def admit(self, keys: Iterable[bytes]) -> None: ...
    def listen(self, source: Source) -> None:
        """Subscribe, in place of any earlier connection to this agent."""

    def ignore(self, agent: str) -> None: ...
    def ask(self, source: Source, raw: bytes) -> None: ...
