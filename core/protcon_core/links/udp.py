"""What all UDP links share: their sockets, their kinds of address, and what their headers cost."""

import contextlib
import errno
import ipaddress
import select
import socket
from typing import Any, TypeAlias

Place: TypeAlias = tuple[Any, ...]
"""A socket's own form of an address."""

IPV4_HEADERS = 42
IPV6_HEADERS = 62
"""Of Ethernet, IP and UDP."""
LONGEST_DATAGRAM = 2**16
RECEIVE_BUFFER = 2**21
EVERY_NETWORK = "255.255.255.255"
LOSSES = (errno.EAGAIN, errno.ENOBUFS, errno.EPERM)
"""A full queue, or a firewall's drop, is a loss like any other, and no fault of the link."""


def family_of(host: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in host else socket.AF_INET


def header_bytes(host: str) -> int:
    travels_as_ipv4 = ":" not in host or host.startswith("::ffff:")
    return IPV4_HEADERS if travels_as_ipv4 else IPV6_HEADERS


def multicast_bytes(size: int) -> int:
    """What a simulation or a cluster counts for a packet: one copy, on Ethernet with IPv4."""
    return size + IPV4_HEADERS


def is_literal(host: str) -> bool:
    """Whether it is an IP address, and not a name."""
    try:
        ipaddress.ip_address(host.partition("%")[0])
    except ValueError:
        return False
    return True


def is_multicast(host: str) -> bool:
    return is_literal(host) and ipaddress.ip_address(host.partition("%")[0]).is_multicast


def is_broadcast(host: str) -> bool:
    """The kernel knows this machine's networks, and refuses to aim a plain socket at one."""
    if host == EVERY_NETWORK:
        return True
    if ":" in host:
        return False
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        return probe.connect_ex((host, 9)) == errno.EACCES


def listening_socket(host: str) -> socket.socket:
    sock = socket.socket(family_of(host), socket.SOCK_DGRAM)
    with contextlib.suppress(OSError):
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER)
    sock.setblocking(False)
    return sock


def next_datagram(sock: socket.socket, timeout: float) -> tuple[bytes, Place] | None:
    """It reads before it waits, since beside a busy thread each call waits for Python's lock."""
    if datagram := _waiting_datagram(sock):
        return datagram
    poller = select.poll()
    poller.register(sock, select.POLLIN)
    return _waiting_datagram(sock) if poller.poll(1000 * timeout) else None


def _waiting_datagram(sock: socket.socket) -> tuple[bytes, Place] | None:
    try:
        return sock.recvfrom(LONGEST_DATAGRAM)
    except (BlockingIOError, ConnectionError):
        return None
