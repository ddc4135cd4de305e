"""The TCP segments in a pcap or pcapng file."""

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
CapturedPacket: TypeAlias = tuple[int, bytes]
"""A link type, and the bytes that were captured."""

PCAPNG = b"\x0a\x0d\x0d\x0a"
BYTE_ORDERS = {b"\x1a\x2b\x3c\x4d": ">", b"\x4d\x3c\x2b\x1a": "<"}
PACKET_HEADERS = {dpkt.pcapng.PCAPNG_BT_EPB: "I8xI", dpkt.pcapng.PCAPNG_BT_PB: "H10xI"}
"""Where a pcapng block keeps its interface and its captured length."""
MAX_BLOCK_BYTES = 2**24
"""A damaged length field must not make the parser ask for gigabytes."""


class Segment(NamedTuple):
    source: Endpoint
    target: Endpoint
    sequence: int
    opens: bool
    """SYN."""
    data: bytes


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


def read_segments(path: Path, remark: Callable[[str], None]) -> Iterator[Segment]:
    """Every TCP segment, up to the end of the file or to where it is damaged."""
    links: set[int] = set()
    try:
        with path.open("rb") as file:
            for link, raw in _until_damaged(_open(path, file), path, remark):
                links.add(link)
                if link in LINKS and (segment := _segment(LINKS[link], raw)):
                    yield segment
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
    return ((reader.datalink(), raw) for _, raw in reader)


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
    interfaces: list[tuple[int, int]] = []
    for order, kind, body in blocks:
        if kind == dpkt.pcapng.PCAPNG_BT_SHB:
            interfaces = []
        elif kind == dpkt.pcapng.PCAPNG_BT_IDB:
            link, longest = struct.unpack_from(f"{order}H2xI", body)
            interfaces.append((link, longest or MAX_BLOCK_BYTES))
        elif kind in PACKET_HEADERS:
            interface, size = struct.unpack_from(order + PACKET_HEADERS[kind], body)
            yield interfaces[interface][0], body[20 : 20 + size]
        elif kind == dpkt.pcapng.PCAPNG_BT_SPB:
            (size,), (link, longest) = struct.unpack_from(f"{order}I", body), interfaces[0]
            yield link, body[4 : 4 + min(size, longest)]


def _until_damaged(
    packets: Iterator[CapturedPacket], path: Path, remark: Callable[[str], None]
) -> Iterator[CapturedPacket]:
    try:
        yield from packets
    except Exception:
        remark(f"{path.name} is cut short or damaged; only the part before that was read.")


def _segment(to_ip: Callable[[bytes], Any], raw: bytes) -> Segment | None:
    try:
        ip = to_ip(raw)
        tcp = ip.data
    except Exception:
        return None
    if not isinstance(ip, dpkt.ip.IP | dpkt.ip6.IP6) or not isinstance(tcp, dpkt.tcp.TCP):
        return None
    opens = bool(tcp.flags & dpkt.tcp.TH_SYN)
    if not opens and not tcp.data:
        return None
    return Segment((ip.src, tcp.sport), (ip.dst, tcp.dport), tcp.seq, opens, bytes(tcp.data))
