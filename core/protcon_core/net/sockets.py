"""ZeroMQ sockets with the options that every one of ours needs."""

import resource
from collections.abc import Iterator
from typing import TypeAlias

import zmq

from protcon_core.errors import InputError
from protcon_core.limits import MAX_AGENTS
from protcon_core.net.addresses import Address

Socket: TypeAlias = "zmq.Socket[bytes]"
Context: TypeAlias = "zmq.Context[zmq.Socket[bytes]]"

HANDSHAKE_BYTES = 1024
"""Headroom in every size limit: ZeroMQ's own handshake counts against it too."""


def new_context() -> Context:
    """A context with room for two sockets for every neighbour there could be."""
    allow_open_files()
    context: Context = zmq.Context()
    context.set(zmq.MAX_SOCKETS, min(2 * MAX_AGENTS + 64, int(context.get(zmq.SOCKET_LIMIT))))
    return context


def allow_open_files() -> int:
    """Raise this process's limit on open files as far as it may need, and return it."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 2**15 if hard == resource.RLIM_INFINITY else min(hard, 2**15)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
        except (ValueError, OSError):
            return soft
    return max(soft, wanted)


def open_socket(context: Context, kind: int, max_bytes: int, queue: int = 1000) -> Socket:
    """A socket that drops any peer who sends more than `max_bytes` in one message."""
    sock = context.socket(kind)
    sock.linger = 0
    sock.maxmsgsize = max_bytes + HANDSHAKE_BYTES
    sock.sndhwm = sock.rcvhwm = queue
    sock.backlog = 1024
    # A subscriber never writes, so only keepalives tell it that the other end has gone.
    sock.tcp_keepalive = 1
    sock.tcp_keepalive_idle = 5
    sock.tcp_keepalive_intvl = 2
    sock.tcp_keepalive_cnt = 10
    return sock


def bind(sock: Socket, address: Address) -> Address:
    """Listen, and return the address with the port that was taken."""
    address = address.resolved()
    sock.ipv6 = ":" in address.host
    try:
        sock.bind(f"tcp://{address}" if address.port else f"tcp://{address}"[:-1] + "*")
    except zmq.ZMQError as error:
        advice = "Use an address of this machine and a free port."
        if error.errno == zmq.EADDRINUSE:
            advice = "An earlier run may still be there: stop it, or use a free port."
        raise InputError(
            f"cannot listen on {address}: {zmq.strerror(error.errno or 0)}. {advice}"
        ) from error
    return Address(address.host, int(sock.get_string(zmq.LAST_ENDPOINT).rpartition(":")[2]))


def connect(sock: Socket, address: Address) -> None:
    """Start connecting; ZeroMQ keeps trying in the background."""
    address = address.resolved()
    sock.ipv6 = ":" in address.host
    sock.connect(f"tcp://{address}")


def waiting_messages(sock: Socket, most: int = 256) -> Iterator[list[bytes]]:
    """The messages that have arrived. At most `most`, so that a flood starves no other socket."""
    for _ in range(most):
        try:
            yield sock.recv_multipart(zmq.NOBLOCK)
        except zmq.Again:
            return


def offer(sock: Socket, *parts: bytes) -> bool:
    """Send without waiting. False if the peer is gone or its queue is full."""
    try:
        for part in parts[:-1]:
            sock.send(part, _NOW_AND_MORE)
        sock.send(parts[-1], zmq.NOBLOCK)
    except zmq.ZMQError as error:
        if error.errno not in (zmq.EAGAIN, zmq.EHOSTUNREACH):
            raise
        return False
    return True


_NOW_AND_MORE = int(zmq.NOBLOCK | zmq.SNDMORE)
