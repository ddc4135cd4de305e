"""UDP links that reach all on the local network at once: multicast and broadcast."""

import contextlib
import socket
import struct
import sys
import threading
import time
from abc import abstractmethod
from dataclasses import dataclass

from protcon_core.errors import listing
from protcon_core.links.base import WatchfulLink
from protcon_core.links.udp import (
    EVERY_NETWORK,
    LOSSES,
    family_of,
    header_bytes,
    is_broadcast,
    listening_socket,
    next_datagram,
)
from protcon_core.net.addresses import Address

SURVEY_SECONDS = 0.5
BY_ROUTE = 0
"""In place of an interface's number, it leaves the choice to the routes."""
_LOOPBACKS = ("lo", "lo0")
_IP_MULTICAST_ALL = 49
_IPV6_MULTICAST_ALL = 29
"""Linux's options. By default it gives a socket the groups that other programs have joined too."""


@dataclass(frozen=True)
class InterfaceChoice:
    """The interfaces that a link should use now. When that changes, it needs new sockets."""

    indices: tuple[int, ...]
    route_signs: object = None
    """The kernel does not say which interface `BY_ROUTE` is. These change whenever that may."""
    is_last_resort: bool = False
    """Whether it is the loopback interface, for want of any other."""


class GroupLink(WatchfulLink):
    """Several peers on one machine may share it.

    With no interface named, it takes the one that the routes give. A network with no router has no
    route for a group, so then it takes every interface that is up. It keeps choosing, since a
    socket is never told that it has become deaf, or that a better interface has come.
    """

    def __init__(self, url: str, group: Address, interface: str | None) -> None:
        super().__init__()
        self._url = url
        self._group = group
        self._interface = interface
        self._sockets = contextlib.ExitStack()
        self._senders: list[socket.socket] = []
        self._senders_lock = threading.Lock()
        self._surveyed_at = 0.0

    def __str__(self) -> str:
        return self._url

    def open(self) -> None:
        self._move_to(self._choose_interfaces())

    def send(self, packet: bytes) -> None:
        """It has failed only if every interface has."""
        errors = []
        with self._senders_lock:
            for sender in self._senders:
                try:
                    sender.sendto(packet, (self._group.host, self._group.port))
                except OSError as error:
                    if error.errno not in LOSSES:
                        errors.append(error)
            if len(errors) == len(self._senders):
                raise errors[0]

    def receive(self, timeout: float) -> bytes | None:
        if time.monotonic() > self._surveyed_at + SURVEY_SECONDS:
            choice = self._choose_interfaces()
            if choice != self._choice:
                self._move_to(choice)
        datagram = next_datagram(self._listener, timeout)
        return datagram[0] if datagram else None

    def close(self) -> None:
        self._sockets.close()

    def wire_bytes(self, size: int) -> int:
        return size + header_bytes(self._group.host)

    def _choose_interfaces(self) -> InterfaceChoice:
        self._surveyed_at = time.monotonic()
        names = dict(socket.if_nameindex())
        if self._interface:
            index = _index_of(self._interface, names)
            if not self._source_on(index):
                raise OSError(f"the interface {self._interface} is down, or has no address for it")
            return InterfaceChoice((index,))
        # IPv6 has a route for all groups on each interface, so its routes choose by chance.
        has_telling_routes = family_of(self._group.host) == socket.AF_INET
        if has_telling_routes and (source := self._source_on(BY_ROUTE)):
            return InterfaceChoice((BY_ROUTE,), route_signs=(source, names))
        usable = [index for index in sorted(names) if self._source_on(index)]
        if not usable:
            raise OSError("no network interface that could carry it is up")
        outward = [index for index in usable if names[index] not in _LOOPBACKS]
        return InterfaceChoice(tuple(outward or usable), is_last_resort=not outward)

    def _source_on(self, index: int) -> str | None:
        """The address from which packets would leave there, if they could. It sends nothing."""
        with socket.socket(family_of(self._group.host), socket.SOCK_DGRAM) as probe:
            try:
                self._aim(probe, index)
                probe.connect((self._group.host, self._group.port))
            except OSError:
                return None
            return str(probe.getsockname()[0])

    def _move_to(self, choice: InterfaceChoice) -> None:
        with contextlib.ExitStack() as sockets:
            senders = []
            for index in choice.indices:
                sender = socket.socket(family_of(self._group.host), socket.SOCK_DGRAM)
                senders.append(sockets.enter_context(sender))
                sender.setblocking(False)
                self._aim(sender, index)
            listener = sockets.enter_context(listening_socket(self._group.host))
            reuse = socket.SO_REUSEADDR if sys.platform == "linux" else socket.SO_REUSEPORT
            listener.setsockopt(socket.SOL_SOCKET, reuse, 1)
            if self._interface and sys.platform == "linux":
                _bind_to_interface(listener, choice.indices[0])
            self._listen(listener, choice.indices)
            with self._senders_lock:
                self._sockets.close()
                self._sockets = sockets.pop_all()
                self._senders = senders
        self._listener = listener
        self._choice = choice
        if choice.is_last_resort:
            self._warn(f"no network is up, so {self} reaches only this machine until one is.")

    @abstractmethod
    def _aim(self, sender: socket.socket, index: int) -> None:
        """Make it send through this interface."""

    @abstractmethod
    def _listen(self, listener: socket.socket, indices: tuple[int, ...]) -> None:
        """Bind it, so that it gets the group's packets from these interfaces."""


class MulticastLink(GroupLink):
    """Its packets cross no router."""

    def _aim(self, sender: socket.socket, index: int) -> None:
        if sender.family == socket.AF_INET6:
            sender.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_IF, index)
        else:
            sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, _request(bytes(4), index))

    def _listen(self, listener: socket.socket, indices: tuple[int, ...]) -> None:
        group = socket.inet_pton(listener.family, self._group.host)
        if listener.family == socket.AF_INET6:
            listener.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
            # A link-local group could be bound on only one interface.
            listener.bind(("::", self._group.port))
            level, join, others = socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, _IPV6_MULTICAST_ALL
        else:
            listener.bind((self._group.host, self._group.port))
            level, join, others = socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, _IP_MULTICAST_ALL
        if sys.platform == "linux":
            # Kernels before 4.20 lack it for IPv6.
            with contextlib.suppress(OSError):
                listener.setsockopt(level, others, 0)
        for index in indices:
            listener.setsockopt(level, join, _request(group, index))


class BroadcastLink(GroupLink):
    def _choose_interfaces(self) -> InterfaceChoice:
        """Once its network has gone, the address is one host's, and a router would pass it on."""
        if not is_broadcast(self._group.host):
            raise OSError("this machine is no longer on that network")
        return super()._choose_interfaces()

    def _aim(self, sender: socket.socket, index: int) -> None:
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        if self._group.host != EVERY_NETWORK:
            # A network's own broadcasts are for no router, not even when the network has just gone.
            sender.setsockopt(socket.SOL_SOCKET, socket.SO_DONTROUTE, 1)
        if index != BY_ROUTE:
            _bind_to_interface(sender, index)

    def _listen(self, listener: socket.socket, indices: tuple[int, ...]) -> None:
        listener.bind((self._group.host if sys.platform == "linux" else "", self._group.port))


def _index_of(interface: str, names: dict[int, str]) -> int:
    """An interface goes by its name or its number."""
    for index, name in names.items():
        if interface in (name, str(index)):
            return index
    known = listing(list(names.values()))
    raise OSError(f"this machine has no interface {interface!r}. It has {known}")


def _request(group: bytes, index: int) -> bytes:
    """`struct ip_mreqn` or `struct ipv6_mreq`."""
    local_address = bytes(4) if len(group) == 4 else b""
    return group + local_address + struct.pack("=I", index)


def _bind_to_interface(sock: socket.socket, index: int) -> None:
    if sys.platform != "linux":
        raise OSError("only Linux can choose an interface for broadcasts")
    name = socket.if_indextoname(index)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, name.encode())
