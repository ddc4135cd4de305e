"""A serial radio in transparent mode, or a cable.

Such a line carries bytes, and not packets. COBS takes the zeros out of each packet, so that a zero
can stand on either side of it. After any noise, the next zero is then the start of a whole packet.
"""

import contextlib
import select
import termios
from collections import deque

import serial
from cobs import cobs

from protcon_core.links.base import Link

DEFAULT_MTU = 128
"""One damaged byte costs a whole packet, so they are kept short."""
LARGEST_MTU = 4096
LONGEST_FRAME = LARGEST_MTU + LARGEST_MTU // 254 + 1
BITS_A_BYTE = 10
"""With a start bit and a stop bit."""
WRITE_SECONDS = 2.0
DELIMITER = b"\0"
NOISE = b""
"""What `receive` gives for bytes that are no frame, so that the peer can tell its user."""


def frame(packet: bytes) -> bytes:
    return DELIMITER + bytes(cobs.encode(packet)) + DELIMITER


def framed_size(size: int) -> int:
    """Exact below 254 bytes, and from there on the most that it can be."""
    return size + size // 254 + 3


class Deframer:
    """Finds the packets in a stream of bytes. It never holds more than one frame's worth."""

    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, data: bytes) -> list[bytes]:
        *frames, unfinished = (self._unfinished + data).split(DELIMITER)
        packets = [_unframed(frame) for frame in frames if frame]
        if len(unfinished) > LONGEST_FRAME:
            packets.append(NOISE)
            unfinished = b""
        self._unfinished = unfinished
        return packets


def _unframed(frame: bytes) -> bytes:
    try:
        return bytes(cobs.decode(frame))
    except cobs.DecodeError:
        return NOISE


class SerialLink(Link):
    """Eight data bits, no parity, one stop bit, and no flow control."""

    mtu = DEFAULT_MTU

    def __init__(self, url: str, device: str, baud: int) -> None:
        self.capacity = 8 * baud / BITS_A_BYTE
        self._url = url
        self._device = device
        self._baud = baud
        self._deframer = Deframer()
        self._packets: deque[bytes] = deque()

    def __str__(self) -> str:
        return self._url

    def open(self) -> None:
        try:
            self._port = serial.Serial(
                self._device, self._baud, timeout=0, write_timeout=WRITE_SECONDS, exclusive=True
            )
        except (termios.error, ValueError) as error:
            raise OSError(f"it cannot be set to {self._baud} baud: {error}") from error

    def send(self, packet: bytes) -> None:
        # A line that takes no more has lost this packet, and may well take the next.
        with contextlib.suppress(serial.SerialTimeoutException):
            self._port.write(frame(packet))

    def receive(self, timeout: float) -> bytes | None:
        if not self._packets and select.select([self._port], [], [], timeout)[0]:
            self._packets += self._deframer.feed(self._port.read(LONGEST_FRAME))
        return self._packets.popleft() if self._packets else None

    def close(self) -> None:
        self._port.close()

    def wire_bytes(self, size: int) -> int:
        return framed_size(size)
