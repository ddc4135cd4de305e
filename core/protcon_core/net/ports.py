"""A *port* is the ZeroMQ socket behind one channel. There is a class for each kind of channel."""

import contextlib
import math
import secrets
import threading
from collections.abc import Iterator

import zmq

from protcon_core.engine.channels import (
    CallerId,
    Channel,
    Connected,
    Delivery,
    Disconnected,
    Input,
    Packet,
)
from protcon_core.errors import InputError
from protcon_core.net.addresses import Address
from protcon_core.net.sockets import (
    WITHOUT_WAITING,
    Socket,
    connect,
    outlast_outages,
    ping_interval,
    try_send,
    waiting_messages,
    watch_connections,
    whole_message,
)
from protcon_core.net.watchdog import Watchdog
from protcon_core.wire.timing import drop_after

LOOKUP_SECONDS = 1.0
LONGEST_BACKLOG = 6
"""With more, a one-way ring's frames travel in a single convoy, and leave processors idle."""
MOST_SKIPPED_LOOKS = 64
MOST_AT_ONCE = 4096
"""The messages that a listening port gives before the others have their turn."""


class Port:
    """Calls one address: a DEALER socket."""

    def __init__(self, channel: Channel, sock: Socket) -> None:
        self.channel = channel
        self.socket = sock

    def readable(self) -> list[Socket]:
        """The sockets to poll for it."""
        return [self.socket]

    def read(self, sock: Socket) -> Iterator[Input]:
        """`sock` is one of `readable`, and is ready."""
        for first_part, *_ in waiting_messages(sock):
            yield Packet(self.channel, first_part)

    def send(self, peer: CallerId, *parts: bytes) -> bool:
        """False if the other end is gone, or its queue is full."""
        return try_send(self.socket, *parts)


class SubscriberPort(Port):
    """Calls a publisher: a SUB socket."""

    def __init__(self, channel: Channel, sock: Socket) -> None:
        super().__init__(channel, sock)
        sock.subscribe(b"")
        self.delivery = Delivery(channel, [])
        """For the transport to use again at every step."""
        self._looks_to_skip = 0
        self._vain_looks = 0

    def read(self, sock: Socket) -> Iterator[Input]:
        yield Delivery(self.channel, [first_part for first_part, *_ in waiting_messages(sock)])

    def add_backlog(self, packets: list[bytes]) -> None:
        """After a packet: take a few more, if the publisher is ahead. One step then serves all.

        A look that finds nothing costs as much as a step, so after each they become rarer.
        """
        if self._looks_to_skip:
            self._looks_to_skip -= 1
            return
        receive = self.socket.recv
        try:
            while len(packets) < LONGEST_BACKLOG:
                packets.append(receive(WITHOUT_WAITING))
        except zmq.Again:
            pass
        self._vain_looks = self._vain_looks + 1 if len(packets) == 1 else 0
        self._looks_to_skip = min(self._vain_looks // 2, MOST_SKIPPED_LOOKS)


class WatchedPort(Port):
    """One that lasts as long as its process, and has a `Watchdog`."""

    def __init__(self, channel: Channel, sock: Socket, timeout: float | None = None) -> None:
        """With the run's `timeout`, connections are pinged, and dropped if they fall silent."""
        super().__init__(channel, sock)
        longest_silence = math.inf
        if timeout is not None:
            watch_connections(sock, timeout)
            longest_silence = ping_interval(timeout) + drop_after(timeout)
        self._watchdog = Watchdog(sock, longest_silence)

    def maintain(self, now: float) -> list[Input]:
        """Call several times a second."""
        self._watchdog.read_news()
        self._watchdog.check(now)
        return []

    def close(self) -> None:
        self._watchdog.close()

    def _messages(self) -> Iterator[list[bytes]]:
        for _ in range(MOST_AT_ONCE):
            try:
                first = self.socket.recv(WITHOUT_WAITING, copy=False)
            except zmq.Again:
                return
            self._watchdog.note_message(first)
            if parts := whole_message(self.socket, first):
                yield parts


class RouterPort(WatchedPort):
    """Listens, and answers each peer by itself."""

    def read(self, sock: Socket) -> Iterator[Input]:
        for peer, *parts in self._messages():
            if len(parts) == 1:
                yield Packet(self.channel, parts[0], peer)

    def send(self, peer: CallerId, *parts: bytes) -> bool:
        return try_send(self.socket, peer, *parts)


class PublisherPort(WatchedPort):
    """Listens, and sends to all its subscribers at once: an XPUB socket."""

    def __init__(self, channel: Channel, sock: Socket) -> None:
        super().__init__(channel, sock)
        sock.xpub_verbose = True
        self.publish = super(zmq.Socket, sock).send
        """The compiled method, without the Python one around it."""
        self._waits_for_queues = True

    def readable(self) -> list[Socket]:
        """None until `greet`: a poll would take in subscribers, and they would get no greeting."""
        return []

    def greet(self, data: bytes) -> None:
        self.socket.set(zmq.XPUB_WELCOME_MSG, data)

    def read(self, sock: Socket) -> Iterator[Input]:
        upstream = [parts[0][:1] for parts in self._messages()]
        if b"\1" in upstream:
            yield Connected(self.channel)

    def publish_in_burst(self, data: bytes) -> None:
        """Let full queues drain into the kernel's buffers, until one has failed to do so."""
        self.socket.xpub_nodrop = self._waits_for_queues
        try:
            self.socket.send(data)
        except zmq.Again:
            self._waits_for_queues = False
            self.publish_in_burst(data)
        finally:
            self.socket.xpub_nodrop = False


class LastingPort(WatchedPort):
    """Calls one host for good, and follows its name if that moves. It queues nothing while down."""

    def __init__(
        self, channel: Channel, sock: Socket, host: str, place: Address, timeout: float
    ) -> None:
        """`place` is where the name `host` leads for now."""
        super().__init__(channel, sock, timeout)
        self._host = host
        self._place = place
        self._places = [place]
        self._longest_attempt = max(2.0, timeout / 4)
        self._is_up = False
        self._dialled_at: float | None = None
        self._looked_up_at = 0.0
        self._lookup: threading.Thread | None = None
        # The fixed routing id makes it the same peer across reconnections.
        sock.routing_id = secrets.token_hex(8).encode()
        outlast_outages(sock, timeout)
        connect(sock, place)

    def readable(self) -> list[Socket]:
        return [self.socket, self._watchdog.news]

    def read(self, sock: Socket) -> Iterator[Input]:
        yield from self._changes()
        for first_part, *_ in self._messages():
            yield Packet(self.channel, first_part)

    def send(self, peer: CallerId, *parts: bytes) -> bool:
        return self._is_up and try_send(self.socket, *parts)

    def maintain(self, now: float) -> list[Input]:
        changes = self._changes()
        self._watchdog.check(now)
        if not self._is_up:
            self._keep_calling(now)
        return changes

    def _changes(self) -> list[Input]:
        is_up = self._watchdog.read_news()
        if is_up is None or not (is_up or self._is_up):
            return []
        self._is_up = is_up
        self._dialled_at = None
        return [Connected(self.channel) if is_up else Disconnected(self.channel)]

    def _keep_calling(self, now: float) -> None:
        if self._dialled_at is None:
            self._dialled_at = now
            self._looked_up_at = now
        is_looking_up = self._lookup is not None and self._lookup.is_alive()
        if now - self._looked_up_at > LOOKUP_SECONDS and not is_looking_up:
            # In a thread: in an outage, a look-up can take longer than the outage itself.
            self._looked_up_at = now
            self._lookup = threading.Thread(target=self._look_up, daemon=True)
            self._lookup.start()
        # ZeroMQ calls again by itself, but not while a handshake hangs, nor after a refused one.
        places = self._places
        has_moved = self._place not in places
        if has_moved or now - self._dialled_at > self._longest_attempt:
            with contextlib.suppress(zmq.ZMQError):
                self.socket.disconnect(f"tcp://{self._place}")
            self._watchdog.forget_connections()
            turn = 0 if has_moved else places.index(self._place) + 1
            self._place = places[turn % len(places)]
            self._dialled_at = now
            connect(self.socket, self._place)

    def _look_up(self) -> None:
        with contextlib.suppress(InputError):
            self._places = Address(self._host, self._place.port).candidates()
