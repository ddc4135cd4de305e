"""UDP links: to a multicast group, to a broadcast address, or to a list of addresses."""

import contextlib
import errno
import select
import socket
import struct
import sys
import threading
import time
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, TypeAlias

from protcon_core.links.base import AddressedLink, Link
from protcon_core.net.addresses import Address

Place: TypeAlias = tuple[Any, ...]
"""A socket's own form of an address."""

IPV4_HEADERS = 42
IPV6_HEADERS = 62
"""Of Ethernet, IP and UDP."""
LONGEST_DATAGRAM = 2**16
RECEIVE_BUFFER = 2**21
MOST_LEARNT = 256
SENDS_UNTIL_FORGOTTEN = 1000
"""An address that was only learnt gets so many packets after the last one from it."""
LOOKUP_SECONDS = 2.0
_IP_MULTICAST_ALL = 49
_IPV6_MULTICAST_ALL = 29
"""Linux's options. By default it gives a socket the groups that other programs have joined too."""


def family_of(host: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in host else socket.AF_INET


def header_bytes(host: str) -> int:
    return IPV6_HEADERS if ":" in host else IPV4_HEADERS


def multicast_bytes(size: int) -> int:
    """What a simulation or a cluster counts for a packet: one copy, on Ethernet with IPv4."""
    return size + IPV4_HEADERS


def is_broadcast(host: str) -> bool:
    """The kernel knows this machine's networks, and refuses to aim a plain socket at one."""
    if host == "255.255.255.255":
        return True
    with socket.socket(family_of(host), socket.SOCK_DGRAM) as probe:
        return ":" not in host and probe.connect_ex((host, 9)) == errno.EACCES


def listening_socket(host: str) -> socket.socket:
    sock = socket.socket(family_of(host), socket.SOCK_DGRAM)
    with contextlib.suppress(OSError):
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER)
    sock.setblocking(False)
    return sock


def next_datagram(sock: socket.socket, timeout: float) -> tuple[bytes, Place] | None:
    poller = select.poll()
    poller.register(sock, select.POLLIN)
    if not poller.poll(1000 * timeout):
        return None
    try:
        return sock.recvfrom(LONGEST_DATAGRAM)
    except (BlockingIOError, ConnectionError):
        return None


class GroupLink(Link):
    """Reaches all on the local network at once. Several peers on one machine may share it.

    With no interface it takes the one that the routes give. A network with no router has no route
    for a group, so then it takes every interface that is up.
    """

    def __init__(self, url: str, group: Address, interface: str | None) -> None:
        self._url = url
        self._group = group
        self._interface = interface
        self._sockets = contextlib.ExitStack()
        self._senders: list[socket.socket] = []

    def __str__(self) -> str:
        return self._url

    def open(self) -> None:
        with contextlib.ExitStack() as sockets:
            senders = self._open_senders()
            for sender in senders.values():
                sockets.enter_context(sender)
            self._listener = sockets.enter_context(listening_socket(self._group.host))
            reuse = socket.SO_REUSEADDR if sys.platform == "linux" else socket.SO_REUSEPORT
            self._listener.setsockopt(socket.SOL_SOCKET, reuse, 1)
            self._listen(self._listener, list(senders))
            self._senders = list(senders.values())
            self._sockets = sockets.pop_all()

    def send(self, packet: bytes) -> None:
        """It has failed only if every interface has."""
        errors = []
        for sender in self._senders:
            try:
                sender.sendto(packet, (self._group.host, self._group.port))
            except OSError as error:
                # A full queue, or a firewall's drop, is a loss like any other.
                if error.errno not in (errno.EAGAIN, errno.ENOBUFS, errno.EPERM):
                    errors.append(error)
        if len(errors) == len(self._senders):
            raise errors[0]

    def receive(self, timeout: float) -> bytes | None:
        datagram = next_datagram(self._listener, timeout)
        return datagram[0] if datagram else None

    def close(self) -> None:
        self._sockets.close()

    def wire_bytes(self, size: int) -> int:
        return size + header_bytes(self._group.host)

    def _open_senders(self) -> dict[int, socket.socket]:
        """By the number of the interface, where 0 leaves the choice to the routes."""
        if self._interface:
            index = socket.if_nametoindex(self._interface)
            return {index: self._open_sender(index)}
        with contextlib.suppress(OSError):
            return {0: self._open_sender(0)}
        senders: dict[int, socket.socket] = {}
        for index, name in sorted(socket.if_nameindex(), key=lambda entry: _is_loopback(entry[1])):
            if not (senders and _is_loopback(name)):
                with contextlib.suppress(OSError):
                    senders[index] = self._open_sender(index)
        if not senders:
            raise OSError(errno.ENETDOWN, "no network interface is up")
        return senders

    def _open_sender(self, index: int) -> socket.socket:
        family = family_of(self._group.host)
        with socket.socket(family, socket.SOCK_DGRAM) as probe:
            self._aim(probe, index)
            # This sends nothing, and fails if the interface is down or there is no route.
            probe.connect((self._group.host, self._group.port))
        sender = socket.socket(family, socket.SOCK_DGRAM)
        self._aim(sender, index)
        sender.setblocking(False)
        return sender

    @abstractmethod
    def _aim(self, sender: socket.socket, index: int) -> None:
        """Make it send through this interface."""

    @abstractmethod
    def _listen(self, listener: socket.socket, indices: list[int]) -> None:
        """Bind it, so that it gets the group's packets from these interfaces."""


def _is_loopback(interface: str) -> bool:
    return interface in ("lo", "lo0")


class MulticastLink(GroupLink):
    """Its packets cross no router."""

    def _aim(self, sender: socket.socket, index: int) -> None:
        if sender.family == socket.AF_INET6:
            sender.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_IF, index)
        else:
            sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, _request(bytes(4), index))

    def _listen(self, listener: socket.socket, indices: list[int]) -> None:
        group = socket.inet_pton(listener.family, self._group.host)
        if listener.family == socket.AF_INET6:
            # A link-local group could be bound on only one interface.
            listener.bind(("::", self._group.port))
            level, join, others = socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, _IPV6_MULTICAST_ALL
        else:
            listener.bind((self._group.host, self._group.port))
            level, join, others = socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, _IP_MULTICAST_ALL
        if sys.platform == "linux":
            listener.setsockopt(level, others, 0)
        for index in indices:
            listener.setsockopt(level, join, _request(group, index))


def _request(group: bytes, index: int) -> bytes:
    """`struct ip_mreqn` or `struct ipv6_mreq`."""
    local_address = bytes(4) if len(group) == 4 else b""
    return group + local_address + struct.pack("=I", index)


class BroadcastLink(GroupLink):
    def _aim(self, sender: socket.socket, index: int) -> None:
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        if index:
            _bind_to_interface(sender, socket.if_indextoname(index))

    def _listen(self, listener: socket.socket, indices: list[int]) -> None:
        if self._interface:
            _bind_to_interface(listener, self._interface)
        listener.bind((self._group.host if sys.platform == "linux" else "", self._group.port))


def _bind_to_interface(sock: socket.socket, interface: str) -> None:
    if sys.platform != "linux":
        raise OSError(errno.ENOTSUP, "only Linux can choose an interface for broadcasts")
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, interface.encode())


class _Datagram(bytes):
    source: Place


class UnicastLink(AddressedLink):
    """Listens at one address. It sends to the given peers, and to those whom it has heard."""

    def __init__(self, url: str, own: Address, peers: Sequence[Address]) -> None:
        self._url = url
        self._own = own
        self._peers = peers
        self._lock = threading.Lock()
        self._given: dict[Address, Place] = {}
        self._learnt: dict[Place, int] = {}
        """How many more packets each is to get."""
        self._complained_of: set[Address] = set()
        self._warnings: list[str] = []
        self._lookup: threading.Thread | None = None
        self._looked_up_at = -LOOKUP_SECONDS

    def __str__(self) -> str:
        return self._url

    @property
    def port(self) -> int:
        """The one that it has been given, if it asked for 0."""
        return self._own.port

    def open(self) -> None:
        with contextlib.ExitStack() as on_failure:
            sock = on_failure.enter_context(listening_socket(self._own.host))
            if self._own.host == "::":
                sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
            sock.bind(self._place_of(self._own))
            on_failure.pop_all()
        self._socket = sock
        self._own = Address(self._own.host, sock.getsockname()[1])

    def send(self, packet: bytes) -> None:
        self._keep_looking_up()
        with self._lock:
            places = self._destinations()
            self._learnt = {place: left - 1 for place, left in self._learnt.items() if left > 1}
        for place in places:
            # One peer that cannot be reached is no reason to give up the others.
            with contextlib.suppress(OSError):
                self._socket.sendto(packet, place)

    def receive(self, timeout: float) -> bytes | None:
        datagram = next_datagram(self._socket, timeout)
        if datagram is None:
            return None
        packet = _Datagram(datagram[0])
        packet.source = datagram[1]
        return packet

    def vouch(self, packet: bytes) -> None:
        assert isinstance(packet, _Datagram)
        with self._lock:
            self._learnt.pop(packet.source, None)
            self._learnt[packet.source] = SENDS_UNTIL_FORGOTTEN
            if len(self._learnt) > MOST_LEARNT:
                del self._learnt[next(iter(self._learnt))]

    def warnings(self) -> list[str]:
        with self._lock:
            warnings = self._warnings
            self._warnings = []
        return warnings

    def close(self) -> None:
        self._socket.close()

    def wire_bytes(self, size: int) -> int:
        with self._lock:
            copies = len(self._destinations())
        return copies * (size + header_bytes(self._own.host))

    def _destinations(self) -> set[Place]:
        return {*self._given.values(), *self._learnt}

    def _keep_looking_up(self) -> None:
        """In a thread, since a name may take long to find, and may move while the peer runs."""
        is_busy = self._lookup is not None and self._lookup.is_alive()
        if self._peers and not is_busy and time.monotonic() > self._looked_up_at + LOOKUP_SECONDS:
            is_first = self._lookup is None
            self._looked_up_at = time.monotonic()
            self._lookup = threading.Thread(target=self._look_up, daemon=True)
            self._lookup.start()
            if is_first:
                self._lookup.join(0.1)

    def _look_up(self) -> None:
        for peer in self._peers:
            try:
                place = self._place_of(peer)
            except (OSError, UnicodeError) as error:
                self._complain(peer, error)
            else:
                with self._lock:
                    self._given[peer] = place

    def _complain(self, peer: Address, error: Exception) -> None:
        with self._lock:
            if peer not in self._complained_of:
                self._complained_of.add(peer)
                self._warnings.append(f"cannot look up --peer {peer}: {error}. It keeps trying.")

    def _place_of(self, address: Address) -> Place:
        family = family_of(self._own.host)
        flags = socket.AI_V4MAPPED if self._own.host == "::" else 0
        found = socket.getaddrinfo(address.host, address.port, family, socket.SOCK_DGRAM, 0, flags)
        return found[0][4]
