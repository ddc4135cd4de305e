"""The sniffer's sockets: one to the coordinator's public port, and one to each publisher."""

import math
import time

import zmq
from zmq.utils.monitor import recv_monitor_message

from protcon_core.errors import InputError, WireError
from protcon_core.net.addresses import Address
from protcon_core.net.sockets import (
    Context,
    Socket,
    connect,
    open_socket,
    try_send,
    waiting_messages,
)
from protcon_core.wire.codec import WIRE_VERSION, VersionError, encode
from protcon_core.wire.frames import MAX_FRAME_BYTES
from protcon_core.wire.public import MAX_ABOUT_BYTES, About, Query, decode_about
from protcon_eavesdropper.listening.recorder import Recorder, Stream

ASK_EVERY = 1.0
"""Seconds. A restarted coordinator has forgotten who watches."""
SHORT_QUERY = 900
"""The bytes of addresses that every coordinator takes."""
BATCH = 4096
"""Messages taken from one publisher before the others get their turn."""


class CoordinatorWatch:
    """Follows what the coordinator tells the public."""

    def __init__(self, context: Context, address: Address) -> None:
        self.address = address
        self.socket = open_socket(context, zmq.DEALER, MAX_ABOUT_BYTES, queue=16)
        connect(self.socket, address)
        self.attached = False
        self._asked = -ASK_EVERY
        self._tapped: tuple[str, ...] = ()
        self._claim_at = math.inf

    def ask(self, attached: bool) -> None:
        """Ask again if it is time, or if there is news."""
        now = time.monotonic()
        if now - self._asked >= ASK_EVERY or attached != self.attached:
            self._asked, self.attached = now, attached
            try_send(self.socket, encode(Query(WIRE_VERSION, watch=True, attached=attached)))

    def claim(self, tapped: tuple[str, ...], *, joining: bool) -> None:
        """Name the addresses that are heard or not wanted, for a run whose members change.

        A coordinator that waits for no eavesdropper hangs up on a long list. While agents are
        joining that would delay its news, so then such a list waits until it has stopped changing.
        """
        now = time.monotonic()
        if tapped != self._tapped:
            long = joining and sum(map(len, tapped)) + len(tapped) > SHORT_QUERY
            self._tapped, self._claim_at = tapped, now + ASK_EVERY * long
        if tapped and now >= self._claim_at:
            self._claim_at = now + ASK_EVERY if joining else math.inf
            query = Query(WIRE_VERSION, watch=True, attached=self.attached, tapped=tapped)
            try_send(self.socket, encode(query))

    def news(self) -> list[About]:
        news = []
        for parts in waiting_messages(self.socket):
            try:
                news.append(decode_about(parts[-1]))
            except VersionError as error:
                raise InputError(f"cannot follow the run at {self.address}: {error}") from error
            except WireError:
                continue
        return news


class Tap:
    """A subscription to one publisher. A `monitored` one also knows how its connection fares."""

    def __init__(self, context: Context, address: Address, queue: int, monitored: bool) -> None:
        self.address = address
        self.stream = Stream()
        self.connected_at = math.inf
        self.connected = False
        self.answered = False
        self.refused = False
        """Whether the publisher demands a security mechanism."""
        self.socket = open_socket(context, zmq.SUB, MAX_FRAME_BYTES, queue)
        self.socket.subscribe(b"")
        self._monitor: Socket | None = None
        if monitored:
            events = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
            self._monitor = self.socket.get_monitor_socket(events | zmq.EVENT_DISCONNECTED)
        connect(self.socket, address)

    def drain(self, recorder: Recorder) -> int:
        """Hand over what has arrived, and return how many messages that was."""
        receive, take, stream, now = self.socket.recv, recorder.take, self.stream, int(zmq.NOBLOCK)
        for count in range(BATCH):
            try:
                raw = receive(now)
            except zmq.Again:
                return count
            take(stream, raw)
        return BATCH

    def check_connection(self) -> None:
        while self._monitor is not None and self._monitor.poll(0):
            event = recv_monitor_message(self._monitor)
            self.connected = event["event"] == zmq.EVENT_HANDSHAKE_SUCCEEDED
            self.connected_at = time.monotonic() if self.connected else math.inf
            self.answered |= self.connected
            if event["event"] == zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL:
                self.refused = event["value"] == zmq.PROTOCOL_ERROR_ZMTP_MECHANISM_MISMATCH

    def stop_monitoring(self) -> None:
        if self._monitor is not None:
            self.socket.disable_monitor()
            self._monitor.close(0)
            self._monitor = None

    def close(self) -> None:
        self.stop_monitoring()
        self.socket.close()
