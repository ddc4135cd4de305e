"""ZeroMQ sockets with the options that every one of ours needs."""

import errno
import resource
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

import zmq

from protcon_core.errors import InputError, RunError
from protcon_core.limits import MAX_AGENTS
from protcon_core.net.addresses import Address
from protcon_core.net.counters import can_count_bytes
from protcon_core.wire.timing import drop_after

Socket: TypeAlias = "zmq.Socket[bytes]"
Context: TypeAlias = "zmq.Context[zmq.Socket[bytes]]"

HANDSHAKE_BYTES = 1024
"""Headroom in every size limit: ZeroMQ's own handshake counts against it too."""
MOST_PARTS = 8
"""In one message. ZeroMQ's own question whether a key may connect has seven."""
WITHOUT_WAITING = int(zmq.NOBLOCK)
_MORE_FOLLOWS = int(zmq.NOBLOCK | zmq.SNDMORE)
FIRST_FILES = 28
"""What a context and a role's own few sockets take, before any neighbour."""


def new_context() -> Context:
    """A context with room for two sockets for every neighbour there could be."""
    require_open_files(FIRST_FILES, "this process")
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


def require_open_files(more: int, who: str) -> None:
    """Ask before opening: libzmq aborts, or retries in silence, once descriptors have run out."""
    limit = allow_open_files()
    try:
        needed = more + sum(1 for _ in Path("/dev/fd").iterdir())
    except OSError as error:
        needed = more + (limit if error.errno == errno.EMFILE else 0)
    if needed > limit:
        raise RunError(
            f"{who} needs about {needed} open files, and the limit is {limit}. "
            "Raise it with `ulimit -n`."
        )


def open_socket(context: Context, kind: int, max_bytes: int, queue: int = 1000) -> Socket:
    """A socket that drops any peer who sends more than `max_bytes` in one part of a message."""
    try:
        sock = context.socket(kind)
    except zmq.ZMQError as error:
        if error.errno not in (errno.EMFILE, errno.ENFILE):
            raise
        raise RunError("this process is out of open files. Raise `ulimit -n`.") from error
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


def outlast_outages(sock: Socket, timeout: float) -> None:
    """Before connecting: keep calling at an even pace, where TCP would wait ever longer."""
    sock.connect_timeout = int(1000 * min(max(1.0, timeout / 10), 10.0))


def ping_interval(timeout: float) -> float:
    return min(timeout / 5, 3600.0)


def watch_connections(sock: Socket, timeout: float) -> None:
    """Have libzmq's own thread ping each peer, so that a connection that is up proves a live
    process, even one that holds Python's lock.

    libzmq would drop a connection whose answer is stuck behind a long message on a slow link, since
    it counts only whole messages as signs of life. Where a `Watchdog` can count bytes instead, the
    dropping is left to that.
    """
    sock.heartbeat_ivl = int(1000 * ping_interval(timeout))
    sock.heartbeat_timeout = 0 if can_count_bytes() else int(1000 * drop_after(timeout))
    # A full queue would leave pings unread. Only holders of the token can fill this one.
    sock.rcvhwm = 0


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
    """The messages that have arrived. At most `most`, so that a flood starves no other socket.

    libzmq applies the size limit to each part, and here it is applied to the whole message.
    """
    for _ in range(most):
        try:
            first = sock.recv(WITHOUT_WAITING, copy=False)
        except zmq.Again:
            return
        if parts := whole_message(sock, first):
            yield parts


def whole_message(sock: Socket, first: zmq.Frame) -> list[bytes]:
    """The message that begins with this part; empty if it is too large or has too many parts."""
    parts = [first.bytes]
    if not first.more:
        return parts
    room = int(sock.maxmsgsize) - len(first)
    while True:
        part = sock.recv(copy=False)
        room -= len(part)
        is_within_limits = room >= 0 and len(parts) < MOST_PARTS
        if is_within_limits:
            parts.append(part.bytes)
        if not part.more:
            return parts if is_within_limits else []


def try_send(sock: Socket, *parts: bytes) -> bool:
    """Send without waiting. False if the peer is gone or its queue is full."""
    try:
        for part in parts[:-1]:
            sock.send(part, _MORE_FOLLOWS)
        sock.send(parts[-1], WITHOUT_WAITING)
    except zmq.ZMQError as error:
        if error.errno not in (zmq.EAGAIN, zmq.EHOSTUNREACH):
            raise
        return False
    return True
