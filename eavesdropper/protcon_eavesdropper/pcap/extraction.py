"""Finds a run's frames among a packet capture's connections."""

import contextlib
import ipaddress
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from protcon_core.errors import WireError
from protcon_core.net.addresses import Address
from protcon_core.wire.codec import WIRE_VERSION, encode
from protcon_core.wire.frames import Hello, decode_frame
from protcon_core.wire.public import decode_about
from protcon_eavesdropper.captures.file_format import CaptureWriter
from protcon_eavesdropper.listening.drops import Drops
from protcon_eavesdropper.listening.recorder import Recorder, Stream, Tally
from protcon_eavesdropper.pcap.packets import Datagram, Endpoint, Segment, read_traffic
from protcon_eavesdropper.pcap.reassembly import SEGMENT_COST, Reassembly
from protcon_eavesdropper.pcap.zmtp import Messages

MAX_HELD_BYTES = 2**28
"""For all connections together: segments behind a gap, and apart from them, unnamed frames."""
HELLO, ABOUT = b"\xa5Hello", b"\xa5About"


def extract(
    pcap: Path,
    *,
    agents: Sequence[str] = (),
    drops: Drops,
    out: Path,
    on_remark: Callable[[str], None] | None = None,
    on_datagram: Callable[[Datagram], None] | None = None,
) -> Tally:
    """Write the first run in a packet capture to the new capture file `out`.

    A pipe can be read only once, so whoever looks for peers is handed the datagrams on the way.
    """
    with CaptureWriter(out) as writer:
        recorder = Recorder(writer, drops, agents, on_remark)
        wiretap = _Wiretap(recorder)
        for item in read_traffic(pcap, recorder.remark):
            if isinstance(item, Segment):
                wiretap.add(item)
            elif on_datagram:
                on_datagram(item)
        wiretap.finish()
    return recorder.tally


@dataclass
class _Connection:
    source: Endpoint
    reassembly: Reassembly
    messages: Messages = field(default_factory=Messages)
    stream: Stream | None = None
    unnamed: list[bytes] = field(default_factory=list)
    """Messages from a publisher whose name has not been heard yet, here or elsewhere."""


class _Wiretap:
    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._connections: dict[tuple[Endpoint, Endpoint], _Connection] = {}
        self._retired: list[_Connection] = []
        self._hellos: dict[Endpoint, bytes] = {}
        self._waiting_bytes = self._unnamed_bytes = 0

    def add(self, segment: Segment) -> None:
        key = segment.source, segment.target
        known = self._connections.get(key)
        if known and segment.opens and known.reassembly.opening != segment.sequence:
            self._read(known, known.reassembly.release())
            self._retired.append(known)
            known = None
        if known is None:
            known = _Connection(segment.source, Reassembly(segment.sequence, segment.opens))
            self._connections[key] = known
        if not segment.data or known.messages.mechanism not in (None, b"NULL"):
            return
        before = known.reassembly.waiting_bytes
        self._read(known, known.reassembly.add(segment.sequence + segment.opens, segment.data))
        self._waiting_bytes += known.reassembly.waiting_bytes - before
        if self._waiting_bytes > MAX_HELD_BYTES:
            self._release()

    def finish(self) -> None:
        self._release()
        everyone = [*self._retired, *self._connections.values()]
        for connection in everyone:
            self._deliver(connection)
        self._recorder.flush()
        if self._recorder.tally.seen:
            return
        if any(_is_data(raw) for connection in everyone for raw in connection.unnamed[:16]):
            self._recorder.remark(
                "The packets hold frames, but not the start of a connection or of a round, which "
                "says whose they are and how to decode them. Start tcpdump before the run."
            )
        elif self._recorder.tally.run is None and any(
            connection.messages.mechanism == b"CURVE" for connection in everyone
        ):
            self._recorder.remark(
                "The packets hold no frame, only encrypted ZeroMQ connections: the links of a run "
                "under guard curve, or a control channel."
            )

    def _release(self) -> None:
        for connection in self._connections.values():
            self._read(connection, connection.reassembly.release())
        self._waiting_bytes = 0

    def _read(self, connection: _Connection, chunks: Iterable[bytes | None]) -> None:
        for chunk in chunks:
            for raw in connection.messages.feed(chunk):
                if raw.startswith(ABOUT, 1):
                    self._learn(raw)
                    continue
                if raw.startswith(HELLO, 1):
                    self._hellos[connection.source] = raw
                if self._deliver(connection) and connection.stream:
                    self._recorder.take(connection.stream, raw)
                elif self._unnamed_bytes < MAX_HELD_BYTES:
                    self._unnamed_bytes += len(raw) + SEGMENT_COST
                    connection.unnamed.append(raw)

    def _deliver(self, connection: _Connection) -> bool:
        """Whether the connection's publisher is known; if newly so, hand over what it held."""
        if connection.stream is None and connection.source in self._hellos:
            connection.stream = Stream()
            for raw in (self._hellos[connection.source], *connection.unnamed):
                self._recorder.take(connection.stream, raw)
            self._unnamed_bytes -= sum(len(raw) + SEGMENT_COST for raw in connection.unnamed)
            connection.unnamed.clear()
        return connection.stream is not None

    def _learn(self, raw: bytes) -> None:
        """What the coordinator told anyone: the agents' order, and perhaps who publishes where."""
        try:
            about = decode_about(raw)
        except WireError:
            return
        if not self._recorder.follow(about):
            return
        for publisher in about.publishers:
            with contextlib.suppress(ValueError):
                address = Address.parse(publisher.address)
                source = ipaddress.ip_address(address.host).packed, address.port
                hello = Hello(WIRE_VERSION, about.run, publisher.agent, None)
                self._hellos.setdefault(source, encode(hello))


def _is_data(raw: bytes) -> bool:
    try:
        return type(decode_frame(raw)) is tuple
    except WireError:
        return False
