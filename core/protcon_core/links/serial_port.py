"""A serial radio in transparent mode, or a cable.

Such a line carries bytes, and not packets. COBS takes the zeros out of each packet, so that a zero
can stand on either side of it. After any noise, the next zero is then the start of a whole packet.
"""

import contextlib
import errno
import os
import selectors
import sys
import termios
import time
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
STALL_SECONDS = 0.5
"""How much longer than its bytes should take a packet may wait for the line."""
DELIMITER = b"\0"
NOISE = b""
"""What `receive` gives for bytes that are no frame, so that the peer can tell its user."""
_Selector = selectors.PollSelector if sys.platform == "linux" else selectors.SelectSelector
"""macOS cannot poll a terminal."""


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
    """Eight data bits, no parity, one stop bit, and no flow control.

    pyserial only sets the port up. Its own `write` spins while the line is full, and its `read`
    fails in a program with more than 1,024 files open.
    """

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
            self._port = serial.Serial(self._device, self._baud, exclusive=True)
        except serial.SerialException as error:
            if error.errno:
                raise
            raise OSError("it is not a serial port") from error
        except (termios.error, ValueError) as error:
            raise OSError(f"it cannot be set to {self._baud} baud: {error}") from error

    def send(self, packet: bytes) -> None:
        """A line that takes no more has lost this packet, and may well take the next."""
        unsent = frame(packet)
        deadline = time.monotonic() + STALL_SECONDS + BITS_A_BYTE * len(unsent) / self._baud
        while unsent and self._is_ready(selectors.EVENT_WRITE, deadline):
            with contextlib.suppress(BlockingIOError):
                unsent = unsent[os.write(self._port.fileno(), unsent) :]

    def receive(self, timeout: float) -> bytes | None:
        deadline = time.monotonic() + timeout
        while not self._packets and self._is_ready(selectors.EVENT_READ, deadline):
            with contextlib.suppress(BlockingIOError):
                self._packets += self._deframer.feed(self._read())
        return self._packets.popleft() if self._packets else None

    def close(self) -> None:
        self._port.close()

    def wire_bytes(self, size: int) -> int:
        return framed_size(size)

    def _read(self) -> bytes:
        data = os.read(self._port.fileno(), LONGEST_FRAME)
        if not data:
            raise OSError(errno.ENODEV, "the device has hung up")
        return data

    def _is_ready(self, event: int, deadline: float) -> bool:
        """Waits for it. False once the deadline has passed, however busy the line is."""
        seconds = deadline - time.monotonic()
        if seconds < 0:
            return False
        with _Selector() as selector:
            selector.register(self._port.fileno(), event)
            return bool(selector.select(seconds))
