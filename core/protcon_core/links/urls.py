"""Links as users name them: udp://HOST:PORT and serial://DEVICE?baud=N."""

import math
from collections.abc import Sequence
from dataclasses import replace
from urllib.parse import unquote

from protcon_core.errors import InputError
from protcon_core.gossip.options import LARGEST_MTU, SMALLEST_MTU
from protcon_core.links import serial_port
from protcon_core.links.base import Link
from protcon_core.links.groups import BroadcastLink, GroupLink, MulticastLink
from protcon_core.links.serial_port import SerialLink
from protcon_core.links.udp import EVERY_NETWORK, family_of, is_broadcast, is_literal, is_multicast
from protcon_core.links.unicast import BOTH_VERSIONS, UnicastLink
from protcon_core.net.addresses import Address

EXAMPLES = "udp://239.255.77.1:5580 or serial:///dev/ttyUSB0?baud=9600"
SLOWEST_BAUD = 50
FASTEST_BAUD = 100_000_000


def make_links(given: Sequence[str | Link], peers: Sequence[str] = ()) -> list[Link]:
    """None of them is open yet. `peers` are for those that listen at an address of this machine."""
    if not given:
        raise InputError(f"a peer needs a --link, such as {EXAMPLES}.")
    urls = [one.strip() if isinstance(one, str) else id(one) for one in given]
    if len(set(urls)) < len(urls):
        raise InputError("one --link is given twice. Keep one.")
    addresses = [_peer_address(peer) for peer in peers]
    unused = set(addresses)
    links = [one if isinstance(one, Link) else _link_at(one, addresses, unused) for one in given]
    if unused:
        peer = min(map(str, unused))
        wildcard = "[::]" if peer.startswith("[") else "0.0.0.0"
        raise InputError(
            f"--peer {peer} needs a link that listens at an address of this machine, in the same "
            f"version of IP. Give --link udp://{wildcard}:PORT."
        )
    return links


def packet_limit(link: Link, wanted: int | None) -> int:
    """The largest packet that a peer sends on this link, given the user's --mtu."""
    if isinstance(link, SerialLink):
        most = serial_port.LARGEST_MTU
    elif isinstance(link, GroupLink | UnicastLink):
        most = LARGEST_MTU
    else:
        _require_sound_figures(link)
        most = min(link.mtu, LARGEST_MTU)
    if most < SMALLEST_MTU:
        raise InputError(f"{link} carries {most} bytes, and a packet needs {SMALLEST_MTU}.")
    if wanted and wanted > most:
        raise InputError(f"--mtu is {wanted:,}, but {link} carries at most {most:,} bytes.")
    return wanted or min(link.mtu, most)


def _require_sound_figures(link: Link) -> None:
    """Those that a user's own link declares."""
    if not isinstance(link.mtu, int):
        raise InputError(f"{link}.mtu is {link.mtu!r}, but must be a whole number of bytes.")
    capacity = link.capacity
    is_rate = isinstance(capacity, int | float) and 0 < capacity < math.inf
    if capacity is not None and not is_rate:
        raise InputError(f"{link}.capacity is {capacity!r}, but must be bits a second, or None.")


def _peer_address(text: object) -> Address:
    address = Address.parse(str(text).strip().removeprefix("udp://"), port_needed=False)
    if not address.port or address.is_wildcard:
        raise InputError(f"--peer {text} names no place to send to. Write HOST:PORT.")
    if is_multicast(address.host) or address.host == EVERY_NETWORK:
        raise InputError(f"--peer {text} names a group. Give it as --link udp://{address}.")
    return address


def _link_at(url: object, peers: Sequence[Address], unused: set[Address]) -> Link:
    if isinstance(url, type):
        raise InputError(f"the link is the class {url.__name__}. Give an instance of it.")
    if not isinstance(url, str):
        raise InputError(
            f"a link is a URL or an instance of protcon.Link, not a {type(url).__name__}."
        )
    url = url.strip()
    scheme, _, rest = url.partition("://")
    place, _, query = rest.partition("?")
    if scheme.lower() == "udp" and place:
        return _udp_link(url, place, _options(url, query, "interface"), peers, unused)
    if scheme.lower() == "serial" and place:
        return _serial_link(url, unquote(place), _options(url, query, "baud"))
    raise InputError(f"--link {url!r} is not a link. Write one as {EXAMPLES}.")


def _options(url: str, query: str, known: str) -> str | None:
    """The value of the one option that this kind of link has."""
    name, _, value = query.partition("=")
    if query and (name != known or not value or "&" in value):
        raise InputError(f"--link {url} has options other than ?{known}=…, which is all it takes.")
    return value or None


def _serial_link(url: str, device: str, baud: str | None) -> Link:
    if baud is None:
        raise InputError(f"--link {url} needs the line's speed, as in serial://{device}?baud=9600.")
    is_number = baud.isascii() and baud.isdigit() and len(baud) < 10
    if not (is_number and SLOWEST_BAUD <= int(baud) <= FASTEST_BAUD):
        raise InputError(
            f"--link {url}: baud must be a whole number from {SLOWEST_BAUD} to {FASTEST_BAUD:,}."
        )
    if "\0" in device:
        raise InputError(f"--link {url} names no device.")
    return SerialLink(url, device, int(baud))


def _udp_link(
    url: str, place: str, interface: str | None, peers: Sequence[Address], unused: set[Address]
) -> Link:
    try:
        address = Address.parse(place.rstrip("/"))
    except InputError:
        raise InputError(
            f"--link {url} needs a host and a port up to 65535, as in udp://239.255.77.1:5580 or "
            "udp://[ff12::77]:5580."
        ) from None
    if not is_literal(address.host):
        address = address.resolved()
    host, _, scope = address.host.partition("%")
    if is_multicast(host) or is_broadcast(host):
        if not address.port:
            raise InputError(f"--link {url} needs the port that all its peers use, and not 0.")
        if scope and interface and scope != interface:
            raise InputError(f"--link {url} names two interfaces. Keep one.")
        kind = MulticastLink if is_multicast(host) else BroadcastLink
        return kind(url, replace(address, host=host), interface or scope or None)
    if interface:
        raise InputError(f"--link {url}: the address chooses the interface, so leave that out.")
    if _is_link_local(host) and not scope:
        raise InputError(f"--link {url} needs its interface, as in [{host}%eth0].")
    reachable = [peer for peer in peers if _can_reach(address, peer)]
    unused.difference_update(reachable)
    return UnicastLink(url, address, reachable)


def _can_reach(own: Address, peer: Address) -> bool:
    is_name = not is_literal(peer.host)
    return is_name or own.host == BOTH_VERSIONS or family_of(own.host) == family_of(peer.host)


def _is_link_local(host: str) -> bool:
    """Of IPv6, where such an address means nothing without an interface."""
    return host.lower().startswith("fe80:")
