"""Serial radios on one channel, made of pseudo-terminals, for trying peers with no hardware.

with EmulatedRadio(3, baud=9600, corruption=0.001) as radio:
    links = [f"serial://{device}?baud=9600" for device in radio.devices]
"""

import contextlib
import os
import random
import select
import threading
import tty
from typing import Self

BITS_A_BYTE = 10
"""With a start bit and a stop bit."""
LONGEST_BURST = 4096
LOOK_SECONDS = 0.05


class EmulatedRadio:
    """What is written to one of `devices` comes out of all the others, once its airtime is over.

    One radio sends at a time, so all together carry baud / 10 bytes a second. They wait for a
    clear channel, and never collide. `corruption` is the chance that a byte reaches one listener
    with a bit flipped.
    """

    def __init__(
        self, count: int, baud: int = 9600, corruption: float = 0.0, seed: int = 0
    ) -> None:
        self.devices: list[str] = []
        """A path for each radio, inside the `with` block."""
        self.bytes_sent = 0
        """Each counts once, however many hear it."""
        self._count = count
        self._seconds_a_byte = BITS_A_BYTE / baud
        self._corruption = corruption
        self._draw = random.Random(seed)
        self._antennas: list[int] = []
        """The far end of each device."""
        self._stop = threading.Event()

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as cleanup:
            for _ in range(self._count):
                antenna, device = os.openpty()
                cleanup.callback(os.close, antenna)
                # Held open, so that a program may close the device and come back to it.
                cleanup.callback(os.close, device)
                tty.setraw(device)
                os.set_blocking(antenna, False)
                self._antennas.append(antenna)
                self.devices.append(os.ttyname(device))
            channel = threading.Thread(target=self._carry, name="emulated radio", daemon=True)
            channel.start()
            cleanup.callback(channel.join)
            cleanup.callback(self._stop.set)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def _carry(self) -> None:
        """Each radio that has something to send gets a turn, before any gets another."""
        while not self._stop.is_set():
            waiting, _, _ = select.select(self._antennas, [], [], LOOK_SECONDS)
            for sender in waiting:
                self._transmit(sender)

    def _transmit(self, sender: int) -> None:
        try:
            burst = os.read(sender, LONGEST_BURST)
        except BlockingIOError:
            return  # Its program has discarded what was waiting.
        if self._stop.wait(len(burst) * self._seconds_a_byte):
            return
        self.bytes_sent += len(burst)
        for listener in self._antennas:
            if listener != sender:
                # A radio that nobody reads fills up, and then loses what it hears.
                with contextlib.suppress(BlockingIOError):
                    os.write(listener, bytes(map(self._as_heard, burst)))

    def _as_heard(self, byte: int) -> int:
        if self._draw.random() < self._corruption:
            return byte ^ (1 << self._draw.randrange(8))
        return byte
