"""A process's channels as ZeroMQ sockets."""

import contextlib
import math
import socket
import time
from collections.abc import Sequence
from typing import Any

import zmq

from protcon_core.engine.channels import (
    Action,
    Admit,
    Channel,
    Connect,
    Disconnect,
    Greet,
    Input,
    Probe,
    ProbeResult,
    Publish,
    Send,
)
from protcon_core.errors import InputError
from protcon_core.net.addresses import Address
from protcon_core.net.ports import Port, PublisherPort, SubscriberPort, WatchedPort
from protcon_core.net.security import Gate, KeyPair, call_encrypted
from protcon_core.net.sockets import (
    Context,
    Socket,
    connect,
    open_socket,
    outlast_outages,
    require_open_files,
)
from protcon_core.wire.frames import MAX_FRAME_BYTES
from protcon_core.words import counted

SERVICE_SECONDS = 0.2
"""The longest that it goes without looking at every socket."""
MAINTAIN_SECONDS = 0.1


class ZmqTransport:
    """`add` the ports that the engine starts with, and give it to a `RealTimeDriver`."""

    def __init__(self, context: Context, keys: KeyPair, timeout: float, own: Address) -> None:
        """`keys` are for encrypted calls. `own` is this machine's address as its peers see it."""
        self.context = context
        self._keys = keys
        self._timeout = timeout
        self._own = own
        self._gate = Gate(context)
        self._poller = zmq.Poller()
        self._ports: dict[Channel, Port] = {}
        self._publishers: dict[Channel, PublisherPort] = {}
        self._subscribers: dict[Channel, SubscriberPort] = {}
        self._watched: list[WatchedPort] = []
        self._readers: dict[Any, Port] = {}
        """The port of each socket in the poller."""
        self._probe_results: list[Input] = []
        self._poll_by = 0.0
        self._maintain_at = 0.0
        self._most_admitted = 0
        self._bell, self._button = socket.socketpair()
        self._button.setblocking(False)
        self._poller.register(self._bell.fileno(), zmq.POLLIN)

    def add(self, port: Port) -> None:
        self._ports[port.channel] = port
        if isinstance(port, WatchedPort):
            self._watched.append(port)
        if isinstance(port, PublisherPort):
            self._publishers[port.channel] = port
        if isinstance(port, SubscriberPort):
            self._subscribers[port.channel] = port
        for sock in port.readable():
            self._poll_for(port, sock)

    def wake_on(self, descriptor: int) -> None:
        """Make `receive` return whenever this descriptor is readable."""
        self._poller.register(descriptor, zmq.POLLIN)

    def wake(self) -> None:
        # A bell that is full is ringing already, and one that is closed has nobody to wake.
        with contextlib.suppress(OSError):
            self._button.send(b".")

    def close(self) -> None:
        """Before the context is destroyed."""
        while self._watched:
            self._watched.pop().close()
        self._button.close()
        self._bell.close()

    def perform(self, action: Action) -> None:
        if type(action) is Publish:
            port = self._publishers[action.channel]
            publish = port.publish_in_burst if action.in_burst else port.publish
            for packet in action.packets:
                publish(packet)
            return
        match action:
            case Send():
                self._send(action)
            case Probe():
                reachable = self._ports[action.channel].send(action.peer, action.data)
                self._probe_results.append(ProbeResult(action.channel, action.peer, reachable))
            case Connect():
                self._connect(action)
            case Disconnect():
                self._disconnect(action.channel)
            case Admit():
                self._admit(action.keys)
            case Greet():
                publisher = self._publishers[action.channel]
                publisher.greet(action.data)
                self._poll_for(publisher, publisher.socket)

    def receive(self, now: float, deadline: float, expected: Sequence[Channel]) -> Sequence[Input]:
        if self._probe_results:
            results = self._probe_results
            self._probe_results = []
            return results
        # A poll costs more than a scalar's tick, so while ticks flow it is made only rarely.
        if now >= self._poll_by:
            return self._poll(now if expected else deadline)
        if not expected:
            return self._poll(deadline) if deadline > now else ()
        deliveries: list[Input] = []
        for channel in expected:
            port = self._subscribers[channel]
            delivery = port.delivery
            try:
                delivery.packets = [port.socket.recv()]
            except zmq.Again:
                return deliveries + self._poll(now)
            deliveries.append(delivery)
            if len(expected) == 1:
                port.add_backlog(delivery.packets)
            elif time.monotonic() >= self._poll_by:
                break
        return deliveries

    def _poll(self, deadline: float) -> list[Input]:
        seconds = min(max(0.0, deadline - time.monotonic()), SERVICE_SECONDS)
        inputs: list[Input] = []
        for sock, _ in self._poller.poll(math.ceil(1000 * seconds)):
            if port := self._readers.get(sock):
                inputs += port.read(sock)
            elif sock is self._gate.socket:
                self._gate.answer()
            elif sock == self._bell.fileno():
                self._bell.recv(4096)
        now = time.monotonic()
        self._poll_by = now + SERVICE_SECONDS
        if now >= self._maintain_at:
            self._maintain_at = now + MAINTAIN_SECONDS
            for watched in self._watched:
                inputs += watched.maintain(now)
        return inputs

    def _poll_for(self, port: Port, sock: Socket) -> None:
        self._readers[sock] = port
        self._poller.register(sock, zmq.POLLIN)

    def _send(self, action: Send) -> None:
        parts = (action.data, action.second_part) if action.second_part else (action.data,)
        self._ports[action.channel].send(action.peer, *parts)

    def _admit(self, keys: frozenset[bytes]) -> None:
        if len(keys) > self._most_admitted:
            # Each may have a second connection for repairs, and a calling socket takes one more.
            files = 3 * (len(keys) - self._most_admitted)
            require_open_files(files, f"a node with {counted(len(keys), 'listener')}")
            self._most_admitted = len(keys)
        self._gate.allowed = keys
        # Until now, callers have waited in their handshake.
        self._poller.register(self._gate.socket, zmq.POLLIN)

    def _connect(self, action: Connect) -> None:
        self._disconnect(action.channel)
        if action.subscribe:
            sock = open_socket(self.context, zmq.SUB, MAX_FRAME_BYTES)
            sock.rcvtimeo = int(1000 * SERVICE_SECONDS)
            self.add(SubscriberPort(action.channel, sock))
        else:
            sock = open_socket(self.context, zmq.DEALER, MAX_FRAME_BYTES, queue=8)
            self.add(Port(action.channel, sock))
        if action.server_key:
            call_encrypted(sock, self._keys, action.server_key)
        # A name that does not resolve makes a silent link, which is reported and tried again.
        with contextlib.suppress(InputError, zmq.ZMQError):
            outlast_outages(sock, self._timeout)
            places = Address.parse(action.address).seen_from(self._own).candidates()
            connect(sock, places[action.attempt % len(places)])

    def _disconnect(self, channel: Channel) -> None:
        self._subscribers.pop(channel, None)
        if port := self._ports.pop(channel, None):
            self._poller.unregister(port.socket)
            del self._readers[port.socket]
            port.socket.close()
