"""The TCP segments and UDP datagrams in a pcap or pcapng file."""

import struct
from collections.abc import Callable, Iterator
from io import BufferedReader
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, TypeAlias

import dpkt
import dpkt.pcapng
import dpkt.sll2

from protcon_core.errors import InputError, listing

Endpoint: TypeAlias = tuple[bytes, int]
"""A packed IP address and a port."""
CapturedPacket: TypeAlias = tuple[int, float, bytes]
"""A link type, a time in seconds, and the bytes that were captured."""

PCAPNG = b"\x0a\x0d\x0d\x0a"
BYTE_ORDERS = {b"\x1a\x2b\x3c\x4d": ">", b"\x4d\x3c\x2b\x1a": "<"}
PACKET_HEADERS = {dpkt.pcapng.PCAPNG_BT_EPB: "IIII", dpkt.pcapng.PCAPNG_BT_PB: "H2xIII"}
"""Where a pcapng block keeps its interface, the halves of its time, and its captured length."""
UDP_HEADER_BYTES = 8
MAX_BLOCK_BYTES = 2**24
"""A damaged length field must not make the parser ask for gigabytes."""


class Segment(NamedTuple):
    source: Endpoint
    target: Endpoint
    sequence: int
    opens: bool
    """SYN."""
    data: bytes


class Datagram(NamedTuple):
    time: float
    data: bytes
    is_whole: bool
    """False if the recording has cut it short, or IP has split it into fragments."""


def _bare_ip(raw: bytes) -> Any:
    return dpkt.ip6.IP6(raw) if raw[0] >> 4 == 6 else dpkt.ip.IP(raw)


LINKS: dict[int, Callable[[bytes], Any]] = {
    1: lambda raw: dpkt.ethernet.Ethernet(raw).data,
    113: lambda raw: dpkt.sll.SLL(raw).data,
    276: lambda raw: dpkt.sll2.SLL2(raw).data,
    # BSD loopback: the number of the address family differs between systems, so it is skipped.
    **dict.fromkeys((0, 108), lambda raw: _bare_ip(raw[4:])),
    **dict.fromkeys((12, 101, 228, 229), _bare_ip),
}
"""From a packet to its IP layer, by link type."""


def read_traffic(path: Path, remark: Callable[[str], None]) -> Iterator[Segment | Datagram]:
    """Every segment and datagram, up to the end of the file or to where it is damaged."""
    links: set[int] = set()
    try:
        with path.open("rb") as file:
            for link, time, raw in _until_damaged(_open(path, file), path, remark):
                links.add(link)
                if link in LINKS and (content := _content(LINKS[link], raw, time)):
                    yield content
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}.") from error
    unknown = listing([str(link) for link in sorted(links - set(LINKS))])
    if unknown and links.isdisjoint(LINKS):
        raise InputError(
            f"{path} has link type {unknown}, which protcon cannot read. "
            "Record on an Ethernet or loopback interface, or with tcpdump -i any."
        )
    if unknown:
        remark(f"Packets of link type {unknown} in {path.name} cannot be read, and were left out.")


class _Bounded:
    """A file that refuses absurd reads."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def read(self, size: int) -> bytes:
        if not 0 <= size <= MAX_BLOCK_BYTES:
            raise ValueError("impossible length")
        return self._file.read(size)


# dpkt meets damaged input with errors of many kinds, so each call into it catches them all.


def _open(path: Path, file: BufferedReader) -> Iterator[CapturedPacket]:
    # No seeking: the file may be a pipe.
    try:
        if file.peek(4)[:4] == PCAPNG:
            blocks = _blocks(_Bounded(file))
            next(blocks)
            return _pcapng_packets(blocks)
        reader = dpkt.pcap.Reader(_Bounded(file))
    except Exception as error:
        raise InputError(
            f"{path} is not a pcap or pcapng file. Record one with tcpdump -w, unpack it if it is "
            "compressed, or use --capture for a .capture file."
        ) from error
    return ((reader.datalink(), float(time), raw) for time, raw in reader)


def _blocks(file: _Bounded) -> Iterator[tuple[str, int, bytes]]:
    """Each pcapng block's byte order, type and body. Every section has its own byte order."""
    order = "<"
    while head := file.read(12):
        if head[:4] == PCAPNG:
            order = BYTE_ORDERS[head[8:]]
        kind, length = struct.unpack_from(f"{order}II", head)
        block = head + file.read(length - 12)
        if block[length - 4 :] != head[4:8]:
            raise ValueError("a block does not end in its length")
        yield order, kind, block[8:-4]


def _pcapng_packets(blocks: Iterator[tuple[str, int, bytes]]) -> Iterator[CapturedPacket]:
    """dpkt's own reader would give every packet the link type of the first interface."""
    interfaces: list[tuple[int, int, float]] = []
    time = 0.0
    for order, kind, body in blocks:
        if kind == dpkt.pcapng.PCAPNG_BT_SHB:
            interfaces = []
        elif kind == dpkt.pcapng.PCAPNG_BT_IDB:
            link, longest = struct.unpack_from(f"{order}H2xI", body)
            interfaces.append((link, longest or MAX_BLOCK_BYTES, _time_unit(order, body[8:])))
        elif kind in PACKET_HEADERS:
            interface, high, low, size = struct.unpack_from(order + PACKET_HEADERS[kind], body)
            link, _, unit = interfaces[interface]
            time = (high << 32 | low) * unit
            yield link, time, body[20 : 20 + size]
        elif kind == dpkt.pcapng.PCAPNG_BT_SPB:
            # Such a block has no time, so the last one stands.
            (size,) = struct.unpack_from(f"{order}I", body)
            link, longest, _ = interfaces[0]
            yield link, time, body[4 : 4 + min(size, longest)]


def _time_unit(order: str, options: bytes) -> float:
    """The seconds in one step of an interface's clock: a negative power of 10, or of 2."""
    at = 0
    while at + 4 < len(options):
        code, length = struct.unpack_from(f"{order}HH", options, at)
        if code == dpkt.pcapng.PCAPNG_OPT_IF_TSRESOL:
            is_binary, exponent = divmod(options[at + 4], 128)
            return (2.0 if is_binary else 10.0) ** -exponent
        at += 4 + length + -length % 4
    return 1e-6


def _until_damaged(
    packets: Iterator[CapturedPacket], path: Path, remark: Callable[[str], None]
) -> Iterator[CapturedPacket]:
    try:
        yield from packets
    except Exception:
        remark(f"{path.name} is cut short or damaged; only the part before that was read.")


def _content(to_ip: Callable[[bytes], Any], raw: bytes, time: float) -> Segment | Datagram | None:
    try:
        ip = to_ip(raw)
        inner = ip.data
    except Exception:
        return None
    if not isinstance(ip, dpkt.ip.IP | dpkt.ip6.IP6):
        return None
    if isinstance(inner, dpkt.udp.UDP):
        size = inner.ulen - UDP_HEADER_BYTES
        return Datagram(time, bytes(inner.data)[:size], is_whole=0 <= size <= len(inner.data))
    return _segment(ip, inner) if isinstance(inner, dpkt.tcp.TCP) else None


def _segment(ip: Any, tcp: Any) -> Segment | None:
    opens = bool(tcp.flags & dpkt.tcp.TH_SYN)
    if not opens and not tcp.data:
        return None
    return Segment((ip.src, tcp.sport), (ip.dst, tcp.dport), tcp.seq, opens, bytes(tcp.data))
