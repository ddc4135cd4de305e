"""Hangs up on connections that have gone silent, or whose message has no end.

libzmq can do neither rightly, because it sees only whole parts of messages. It takes a long part on
a slow link for silence, and it holds any number of parts until a message's last has come. Linux
counts each connection's bytes as they arrive, so these rules go by its counters.
"""

import contextlib
import itertools
import math
import socket
import struct
import sys
from dataclasses import dataclass

import zmq

from protcon_core.net.counters import Counters, borrowed, can_count_bytes, read_counters
from protcon_core.net.sockets import Socket, open_socket, waiting_messages
from protcon_core.pauses import LONGEST_GAP

SPARE_BYTES = 2**16
"""What a connection may bring beyond one message: its handshake, pings, and short messages."""
CHECK_SECONDS = 0.1
CHECK_SECONDS_A_CONNECTION = 1e-4
"""With thousands of connections the checks are rarer, so that they take little of the time."""

_OPENED = (zmq.EVENT_ACCEPTED, zmq.EVENT_CONNECTED)
_EVENTS = (
    zmq.EVENT_ACCEPTED
    | zmq.EVENT_CONNECTED
    | zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_DISCONNECTED
)
_numbers = itertools.count()


@dataclass
class _Account:
    """What is held against one connection."""

    settled_bytes: int | None = 0
    """Those received up to its last whole message. None if one has come since the last check."""
    silence: float = 0.0
    """Only as much of it as this process was awake for."""


class Watchdog:
    """Watches one socket's connections. Make it before the socket binds or connects."""

    def __init__(self, sock: Socket, longest_silence: float = math.inf) -> None:
        self._socket = sock
        self._longest_message = int(sock.maxmsgsize) + SPARE_BYTES
        self._longest_silence = longest_silence
        self._accounts: dict[int, _Account] = {}
        """By each connection's descriptor."""
        self._checked_at = 0.0
        self.news = open_socket(sock.context, zmq.PAIR, 0, queue=0)
        """Readable when libzmq has made or lost a connection."""
        address = f"inproc://watchdog-{next(_numbers)}"
        sock.monitor(address, _EVENTS)
        self.news.connect(address)

    def read_news(self) -> bool | None:
        """Whether the latest news is of a handshake, or else of a loss. None if there is none."""
        is_up = None
        for raw, *_ in waiting_messages(self.news, sys.maxsize):
            event, descriptor = struct.unpack("=HI", raw)
            if event in _OPENED:
                self._accounts[descriptor] = _Account()
            elif event == zmq.EVENT_DISCONNECTED:
                self._accounts.pop(descriptor, None)
                is_up = False
            else:
                is_up = True
        return is_up

    def note_message(self, first_part: zmq.Frame) -> None:
        """A whole message has been read from the socket."""
        # libzmq does not say where a message came from if it made that message itself.
        with contextlib.suppress(zmq.ZMQError):
            descriptor = first_part.get(zmq.SRCFD)
            if isinstance(descriptor, int) and descriptor in self._accounts:
                self._accounts[descriptor].settled_bytes = None

    def forget_connections(self) -> None:
        """After `disconnect`, of which libzmq gives no news, and whose descriptor may be reused."""
        self.read_news()
        self._accounts.clear()

    def check(self, now: float) -> None:
        """Call several times a second, just after `read_news`."""
        interval = max(CHECK_SECONDS, CHECK_SECONDS_A_CONNECTION * len(self._accounts))
        if now < self._checked_at + interval or not can_count_bytes():
            return
        # A job that is suspended as a whole wakes up with every peer silent, which is not theirs.
        awake_for = min(now - self._checked_at, max(interval, LONGEST_GAP))
        self._checked_at = now
        for descriptor, account in self._accounts.items():
            # If libzmq has only just closed it, it is no connection, or a new one with no faults.
            with contextlib.suppress(OSError), borrowed(descriptor) as connection:
                if self._is_at_fault(account, read_counters(connection), awake_for):
                    connection.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        """Before the context is destroyed, which would otherwise wait for the news to be read."""
        self._socket.monitor(None, 0)

    def _is_at_fault(self, account: _Account, counters: Counters, awake_for: float) -> bool:
        if account.settled_bytes is None:
            account.settled_bytes = counters.received_bytes
        account.silence = min(counters.silent_seconds, account.silence + awake_for)
        is_endless = counters.received_bytes - account.settled_bytes > self._longest_message
        return is_endless or account.silence > self._longest_silence
