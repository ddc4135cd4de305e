"""What a link must do."""

import errno
import os
import socket
from abc import ABC, abstractmethod
from collections import deque

MOST_WARNINGS = 64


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


class WatchfulLink(Link):
    """One that notices troubles which are no reason to close it."""

    def __init__(self) -> None:
        self._warnings: deque[str] = deque(maxlen=MOST_WARNINGS)

    def warnings(self) -> list[str]:
        """Those since the last call."""
        return [self._warnings.popleft() for _ in range(len(self._warnings))]

    def _warn(self, words: str) -> None:
        self._warnings.append(words)


class AddressedLink(WatchfulLink):
    """One that sends a copy to each of several addresses, and learns more of them."""

    @abstractmethod
    def vouch(self, packet: bytes) -> None:
        """This very object, which `receive` gave, has proved to be a new packet from a peer."""


def failure_in_words(error: Exception) -> str:
    """With no number, and no full stop."""
    if isinstance(error, socket.gaierror) and error.strerror:
        return error.strerror
    if isinstance(error, OSError) and error.errno and error.errno in errno.errorcode:
        return os.strerror(error.errno)
    return str(error).rstrip(".") or type(error).__name__
