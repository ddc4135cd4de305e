"""What Linux knows of a TCP connection: how much it has received, and when."""

import contextlib
import functools
import socket
import struct
import sys
from collections.abc import Iterator
from typing import NamedTuple

_TCP_INFO_OPTION = 11
_TCP_INFO = struct.Struct("=52xI72xQ")
"""Of `struct tcp_info`: `tcpi_last_data_recv`, in milliseconds, and `tcpi_bytes_received`."""


class Counters(NamedTuple):
    silent_seconds: float
    received_bytes: int


def read_counters(connection: socket.socket) -> Counters:
    """Raises `OSError` if it is no TCP connection, or if the kernel has no such counters."""
    raw = connection.getsockopt(socket.IPPROTO_TCP, _TCP_INFO_OPTION, _TCP_INFO.size)
    if len(raw) < _TCP_INFO.size:
        raise OSError("this kernel does not count a connection's bytes")
    silent_ms, received = _TCP_INFO.unpack(raw)
    return Counters(silent_ms / 1000, received)


@functools.cache
def can_count_bytes() -> bool:
    """Found by trying, since an emulation of Linux may answer with zeros."""
    if sys.platform != "linux":
        return False
    try:
        with socket.create_server(("127.0.0.1", 0)) as server, socket.socket() as caller:
            caller.settimeout(1.0)
            caller.connect(server.getsockname())
            with server.accept()[0] as callee:
                callee.sendall(b"12345678")
                return bool(caller.recv(8)) and read_counters(caller).received_bytes >= 8
    except OSError:
        return False


@contextlib.contextmanager
def borrowed(descriptor: int) -> Iterator[socket.socket]:
    """One of libzmq's connections, which stays libzmq's to close."""
    # The flag keeps Python from making it blocking or not by a program's default timeout.
    kind = socket.SOCK_STREAM | socket.SOCK_NONBLOCK
    connection = socket.socket(socket.AF_INET, kind, 0, descriptor)
    try:
        yield connection
    finally:
        connection.detach()
