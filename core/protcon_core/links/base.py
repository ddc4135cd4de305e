"""What a link must do."""

from abc import ABC, abstractmethod


class Link(ABC):
    """Carries whole packets to whoever is in range. It may lose, repeat, delay or damage them.

    A subclass needs `send` and `receive`. Each is called from a thread of its own, so either may
    wait. If one raises `OSError`, the link is closed, and opened again until that succeeds.
    """

    mtu: int = 1200
    """The largest packet that it carries."""
    capacity: float | None = None
    """The bits a second that all in range must share. None if that is more than they need."""

    def __str__(self) -> str:
        return type(self).__name__

    def open(self) -> None:  # noqa: B027 (many links need none)
        """Raises `OSError` if the link is not there."""

    @abstractmethod
    def send(self, packet: bytes) -> None: ...

    @abstractmethod
    def receive(self, timeout: float) -> bytes | None:
        """The next packet, or None if none has come within about so many seconds."""

    def close(self) -> None:  # noqa: B027
        """Called once after each `open` that has succeeded."""

    def wire_bytes(self, size: int) -> int:
        """What sending a packet of this size costs, with the link's own headers."""
        return size


class AddressedLink(Link):
    """One that sends a copy to each of several addresses, and learns more of them."""

    @abstractmethod
    def vouch(self, packet: bytes) -> None:
        """This very object, which `receive` gave, has proved to be a new packet from a peer."""

    def warnings(self) -> list[str]:
        """What has gone wrong with single addresses since the last call."""
        return []
