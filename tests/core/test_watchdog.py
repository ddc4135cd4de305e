"""Long messages on slow links, silent peers, and messages of many parts."""

import contextlib
import socket
import threading
import time

import pytest
import zmq

from protcon_core.engine.channels import Connected, Disconnected, Packet, Send
from protcon_core.net.addresses import LOOPBACK, Address
from protcon_core.net.counters import can_count_bytes
from protcon_core.net.ports import LastingPort, PublisherPort, RouterPort
from protcon_core.net.security import KeyPair
from protcon_core.net.sockets import (
    bind,
    new_context,
    open_socket,
    waiting_messages,
)
from protcon_core.net.transport import ZmqTransport

pytestmark = pytest.mark.skipif(
    not can_count_bytes(), reason="only Linux counts a connection's bytes"
)
HERE = Address(LOOPBACK, 0)
TIMEOUT = 1.0
"""A connection that is silent for 1.2 s is then dropped."""


@pytest.fixture
def transport():
    context = new_context()
    transport = ZmqTransport(context, KeyPair.fresh(), TIMEOUT, HERE)
    yield transport
    transport.close()
    context.destroy()


def inputs_until(transport, is_last):
    inputs, deadline = [], time.monotonic() + 30
    while not any(map(is_last, inputs)):
        now = time.monotonic()
        assert now < deadline, inputs
        inputs += transport.receive(now, now + 0.05, ())
    return inputs


class Relay:
    """Passes one connection on, at `rate` bytes a second. At 0 it stays open and passes nothing."""

    def __init__(self, target, stack):
        self.rate = 400_000
        self._server = stack.enter_context(socket.create_server((LOOPBACK, 0)))
        self.address = Address(LOOPBACK, self._server.getsockname()[1])
        self._far = stack.enter_context(socket.create_connection((target.host, target.port)))
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with contextlib.suppress(OSError), self._server.accept()[0] as near:
            threading.Thread(target=self._pass, args=[self._far, near], daemon=True).start()
            self._pass(near, self._far)

    def _pass(self, source, target):
        with contextlib.suppress(OSError):
            while data := source.recv(8192):
                if rate := self.rate:
                    target.sendall(data)
                    time.sleep(len(data) / rate)


@pytest.fixture
def relay(transport):
    """Between a lasting call and a listening channel, both watched as the control channel is."""
    listener = open_socket(transport.context, zmq.ROUTER, 2**22)
    transport.add(RouterPort("listener", listener, TIMEOUT))
    with contextlib.ExitStack() as stack:
        relay = Relay(bind(listener, HERE), stack)
        caller = open_socket(transport.context, zmq.DEALER, 2**22)
        transport.add(LastingPort("caller", caller, LOOPBACK, relay.address, TIMEOUT))
        inputs_until(transport, lambda item: item == Connected("caller"))
        yield relay


def test_a_message_that_takes_longer_than_the_timeout_arrives_both_ways(transport, relay):
    message = bytes(range(250)) * 4000
    transport.perform(Send("caller", message))
    (there,) = inputs_until(transport, lambda _: True)
    assert there.data == message
    transport.perform(Send("listener", message, there.peer))
    assert inputs_until(transport, lambda _: True) == [Packet("caller", message)]


def test_a_connection_that_stays_open_and_carries_nothing_is_dropped(transport, relay):
    relay.rate = 0
    assert inputs_until(transport, lambda _: True) == [Disconnected("caller")]


def test_libzmq_drops_it_where_the_kernel_counts_no_bytes(transport, monkeypatch, request):
    for module in ("sockets", "watchdog"):
        monkeypatch.setattr(f"protcon_core.net.{module}.can_count_bytes", lambda: False)
    request.getfixturevalue("relay").rate = 0
    assert inputs_until(transport, lambda _: True) == [Disconnected("caller")]


def test_it_is_dropped_too_by_a_process_that_keeps_stalling(transport, relay):
    relay.rate, inputs = 0, []
    for _ in range(20):
        time.sleep(0.7)
        if inputs := transport.receive(time.monotonic(), time.monotonic() + 0.05, ()):
            break
    assert inputs == [Disconnected("caller")]


def zmtp_opening(kind):
    ready = b"\5READY\x0bSocket-Type" + len(kind).to_bytes(4) + kind
    greeting = b"\xff" + bytes(8) + b"\x7f\3\0" + b"NULL".ljust(52, b"\0")
    return greeting + bytes([4, len(ready)]) + ready


@pytest.mark.parametrize(
    ("kind", "port", "peer"),
    [(zmq.ROUTER, RouterPort, b"DEALER"), (zmq.XPUB, PublisherPort, b"SUB")],
)
def test_a_peer_whose_message_has_ever_more_parts_is_dropped(transport, kind, port, peer):
    sock = open_socket(transport.context, kind, 0)
    transport.add(port("listener", sock))
    address = bind(sock, HERE)
    parts = (b"\1\xc8" + bytes(200)) * 100
    with socket.create_connection((address.host, address.port), timeout=30) as plain:
        plain.sendall(zmtp_opening(peer))
        with pytest.raises(ConnectionError):
            for _ in range(500):
                plain.sendall(parts)
                assert not transport.receive(time.monotonic(), time.monotonic() + 0.02, ())


def test_a_peer_that_sends_many_whole_messages_is_kept(transport):
    sock = open_socket(transport.context, zmq.ROUTER, 0)
    transport.add(RouterPort("listener", sock))
    caller = open_socket(transport.context, zmq.DEALER, 0)
    caller.connect(f"tcp://{bind(sock, HERE)}")
    peers = set()
    for _ in range(300):
        caller.send(bytes(1000))
        peers |= {packet.peer for packet in inputs_until(transport, lambda _: True)}
        time.sleep(0.003)
    # A connection that had been dropped would have come back as another peer.
    assert len(peers) == 1


def test_the_size_limit_is_for_the_whole_message(transport):
    reader = open_socket(transport.context, zmq.DEALER, 1000)
    writer = open_socket(transport.context, zmq.DEALER, 0)
    writer.connect(f"tcp://{bind(reader, HERE)}")
    for parts in ([bytes(900)] * 3, [b""] * 100, [bytes(900), b"last"]):
        writer.send_multipart(parts)
    read = []
    while not read:
        assert reader.poll(30_000)
        read += waiting_messages(reader)
    assert read == [[bytes(900), b"last"]]
