"""A UDP link that sends a copy of each packet to each of several addresses."""

import contextlib
import errno
import socket
import threading
from collections.abc import Sequence

from protcon_core.links.base import AddressedLink, failure_in_words
from protcon_core.links.udp import (
    LOSSES,
    Place,
    family_of,
    header_bytes,
    is_literal,
    listening_socket,
    next_datagram,
)
from protcon_core.net.addresses import Address

BOTH_VERSIONS = "::"
"""A link at this address speaks IPv4 too."""
MOST_LEARNT = 256
SENDS_UNTIL_FORGOTTEN = 1000
"""An address that was only learnt gets so many packets after the last one from it."""
LOOKUP_SECONDS = 2.0
LAST_LOOKUP_SECONDS = 0.5
"""How long closing waits for a look-up, which cannot be interrupted."""


class _Datagram(bytes):
    source: Place


class UnicastLink(AddressedLink):
    """Listens at one address. It sends to the given peers, and to those whom it has heard."""

    def __init__(self, url: str, own: Address, peers: Sequence[Address]) -> None:
        super().__init__()
        self._url = url
        self._own = own
        self._peers = peers
        self._lock = threading.Lock()
        self._given: dict[Address, Place] = {}
        self._learnt: dict[Place, int] = {}
        """How many more packets each is to get."""
        self._complained_of: set[Address] = set()
        self._lookups: threading.Thread | None = None

    def __str__(self) -> str:
        return self._url

    @property
    def port(self) -> int:
        """The one that it has been given, if it asked for 0."""
        return self._own.port

    def open(self) -> None:
        with contextlib.ExitStack() as on_failure:
            sock = on_failure.enter_context(listening_socket(self._own.host))
            if self._own.host == BOTH_VERSIONS:
                sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
            sock.bind(self._place_of(self._own))
            on_failure.pop_all()
        self._socket = sock
        self._own = Address(self._own.host, sock.getsockname()[1])
        self._closed = threading.Event()
        self._look_up([peer for peer in self._peers if not _may_move(peer)])
        if moving := [peer for peer in self._peers if _may_move(peer)]:
            self._lookups = threading.Thread(
                target=self._keep_looking_up,
                args=(moving, self._closed),
                name=f"protcon {self} names",
                daemon=True,
            )
            self._lookups.start()

    def send(self, packet: bytes) -> None:
        """One peer that cannot be reached is no reason to give up the others."""
        with self._lock:
            destinations = self._destinations()
            self._learnt = {place: left - 1 for place, left in self._learnt.items() if left > 1}
        for place, peer in destinations.items():
            try:
                self._socket.sendto(packet, place)
            except OSError as error:
                if peer and error.errno not in LOSSES:
                    self._complain("send to", peer, error)

    def receive(self, timeout: float) -> bytes | None:
        datagram = next_datagram(self._socket, timeout)
        if datagram is None:
            self._require_same_interface()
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

    def close(self) -> None:
        self._closed.set()
        self._socket.close()
        if self._lookups:
            self._lookups.join(LAST_LOOKUP_SECONDS)

    def wire_bytes(self, size: int) -> int:
        with self._lock:
            return sum(size + header_bytes(place[0]) for place in self._destinations())

    def _destinations(self) -> dict[Place, Address | None]:
        """Each with the --peer that named it, if one did."""
        destinations: dict[Place, Address | None] = dict.fromkeys(self._learnt)
        return destinations | {place: peer for peer, place in self._given.items()}

    def _require_same_interface(self) -> None:
        """A link-local socket is tied to its interface's number, which a new interface lacks."""
        if _may_move(self._own) and self._place_of(self._own) != self._socket.getsockname():
            raise OSError(errno.ENODEV, "its interface has been replaced")

    def _keep_looking_up(self, peers: Sequence[Address], closed: threading.Event) -> None:
        """In a thread, since a name may take long to find, and may move while the peer runs."""
        while not closed.is_set():
            self._look_up(peers)
            closed.wait(LOOKUP_SECONDS)

    def _look_up(self, peers: Sequence[Address]) -> None:
        for peer in peers:
            try:
                place = self._place_of(peer)
            except (OSError, UnicodeError) as error:
                self._complain("look up", peer, error)
            else:
                with self._lock:
                    self._given[peer] = place

    def _complain(self, failed_to: str, peer: Address, error: Exception) -> None:
        with self._lock:
            if peer in self._complained_of:
                return
            self._complained_of.add(peer)
        reason = failure_in_words(error)
        self._warn(f"{self} cannot {failed_to} --peer {peer}: {reason}. It keeps trying.")

    def _place_of(self, address: Address) -> Place:
        """Of a name's addresses, one with a route. IPv4 comes first, as where a name listens."""
        speaks_both = self._own.host == BOTH_VERSIONS
        family = socket.AF_UNSPEC if speaks_both else family_of(self._own.host)
        found = socket.getaddrinfo(address.host, address.port, family, socket.SOCK_DGRAM)
        places: list[Place] = [entry[4] for entry in found]
        if len(places) > 1:
            places.sort(key=lambda place: (not _has_route(place), not _is_ipv4(place)))
        best = places[0]
        return (f"::ffff:{best[0]}", best[1], 0, 0) if speaks_both and _is_ipv4(best) else best


def _may_move(address: Address) -> bool:
    """Whether it holds the name of a host or of an interface."""
    return "%" in address.host or not is_literal(address.host)


def _is_ipv4(place: Place) -> bool:
    return family_of(place[0]) == socket.AF_INET


def _has_route(place: Place) -> bool:
    """It sends nothing."""
    with socket.socket(family_of(place[0]), socket.SOCK_DGRAM) as probe:
        return probe.connect_ex(place) == 0
