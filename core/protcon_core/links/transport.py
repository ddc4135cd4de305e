"""A process's media as `Link`s. A link may wait or vanish, so each has two threads of its own."""

import contextlib
import errno
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence

from protcon_core.engine.channels import Action, Broadcast, Channel, Input, Packet, Vouch
from protcon_core.errors import InputError, RunError
from protcon_core.gossip.options import LARGEST_MTU
from protcon_core.links.base import AddressedLink, Link, WatchfulLink, failure_in_words

LOOK_SECONDS = 0.1
NAP_SECONDS = 0.002
"""Between calls of a `receive` that does not wait, which would otherwise take a whole core."""
REOPEN_SECONDS = 0.5
FLUSH_SECONDS = 1.0
STALE_SECONDS = 1.0
"""A packet that has waited so long for a slow link is dropped, since newer ones replace it."""
STALE_UNTIL_WARNING = 20
MOST_WAITING = 2048
"""Packets in either direction. Beyond that the oldest are lost, as they might be on the way."""
_ADVICE = {
    errno.EADDRINUSE: "Another program has that port. Use another, or a multicast group.",
    errno.EADDRNOTAVAIL: "That is no address of this machine, nor the broadcast address of a "
    "network that is up. To reach another machine, give --link udp://0.0.0.0:PORT "
    "--peer HOST:PORT.",
    errno.EACCES: "Serial ports usually belong to the group dialout, and UDP ports below 1024 to "
    "root.",
    errno.ENOBUFS: "If this machine has many interfaces, choose one with ?interface=NAME.",
    errno.ENOENT: "Check the device's name. A full path has three slashes: serial:///dev/ttyUSB0.",
    errno.EAGAIN: "Another program is using it.",
}


def open_link(link: Link) -> None:
    """For the first time, when a failure most likely means a mistake."""
    try:
        link.open()
    except OSError as error:
        reason = failure_in_words(error)
        advice = _ADVICE.get(error.errno or 0, "")
        raise InputError(f"cannot open {link}: {reason}. {advice}".strip()) from error


class LinkKeeper:
    """Reads one open link, writes to it, and opens it again whenever it has failed."""

    def __init__(
        self,
        link: Link,
        on_packet: Callable[[bytes], None],
        on_failure: Callable[[Exception], None],
        say: Callable[[str], None],
    ) -> None:
        self._link = link
        self._on_packet = on_packet
        self._on_failure = on_failure
        self._say = say
        self._outbox: deque[tuple[float, bytes]] = deque(maxlen=MOST_WAITING)
        """Each packet with the time at which it goes stale."""
        self._stale_count = 0
        self._has_mail = threading.Event()
        self._is_closing = False
        self._has_stopped = threading.Event()
        self._in_use = threading.Lock()
        """Held to send, to open and to close, so that no packet goes to a link that is closed."""
        self._is_open = True
        self._is_missed = False
        """Whether the user was last told that it has gone. Opening alone does not end that."""
        self._send_error: OSError | None = None
        self._reader = self._start(self._read)
        self._writer = self._start(self._write)

    def send(self, packet: bytes) -> None:
        self._outbox.append((time.monotonic() + STALE_SECONDS, packet))
        self._has_mail.set()

    def close(self) -> None:
        """What is waiting gets a moment to leave."""
        self._is_closing = True
        self._has_mail.set()
        self._writer.join(FLUSH_SECONDS)
        self._has_stopped.set()
        self._reader.join(FLUSH_SECONDS)
        self._writer.join(LOOK_SECONDS)

    def _start(self, work: Callable[[], None]) -> threading.Thread:
        def run() -> None:
            try:
                work()
            except Exception as error:
                self._on_failure(error)
            except BaseException as error:
                # Such as `SystemExit`, which would end this thread alone and in silence.
                self._on_failure(RunError(f"{self._link} raised {error!r}"))

        thread = threading.Thread(target=run, name=f"protcon {self._link}", daemon=True)
        thread.start()
        return thread

    def _read(self) -> None:
        try:
            while not self._has_stopped.is_set():
                if error := self._send_error or self._read_one():
                    self._reopen(error)
                self._pass_warnings_on()
        finally:
            self._shut()

    def _read_one(self) -> OSError | None:
        asked_at = time.monotonic()
        try:
            packet = self._link.receive(LOOK_SECONDS)
        except OSError as error:
            return error
        if packet is None:
            self._has_stopped.wait(asked_at + NAP_SECONDS - time.monotonic())
        elif not isinstance(packet, bytes | bytearray | memoryview):
            kind = type(packet).__name__
            raise TypeError(f"{self._link}.receive must return bytes or None, not {kind}")
        elif len(packet) <= LARGEST_MTU:
            self._on_packet(packet if isinstance(packet, bytes) else bytes(packet))
        return None

    def _pass_warnings_on(self) -> None:
        if isinstance(self._link, WatchfulLink):
            for warning in self._link.warnings():
                self._say(f"warning: {warning}")

    def _reopen(self, error: OSError) -> None:
        self._shut()
        if not self._is_missed:
            self._is_missed = True
            reason = failure_in_words(error)
            self._say(f"warning: {self._link} has gone: {reason}. It is opened when it returns.")
        while not self._has_stopped.wait(REOPEN_SECONDS):
            with contextlib.suppress(OSError), self._in_use:
                self._link.open()
                self._is_open = True
                self._send_error = None
                return

    def _shut(self) -> None:
        with self._in_use, contextlib.suppress(OSError):
            if self._is_open:
                self._is_open = False
                self._link.close()

    def _write(self) -> None:
        is_last_round = False
        while not is_last_round:
            self._has_mail.wait()
            self._has_mail.clear()
            is_last_round = self._is_closing
            while self._outbox and not self._has_stopped.is_set():
                stale_at, packet = self._outbox.popleft()
                if time.monotonic() < stale_at:
                    self._write_one(packet)
                else:
                    self._note_stale_packet()

    def _write_one(self, packet: bytes) -> None:
        with self._in_use:
            if not self._is_open or self._send_error:
                return
            try:
                self._link.send(packet)
            except OSError as error:
                self._send_error = error
                return
            if self._is_missed:
                self._is_missed = False
                self._say(f"{self._link} is back")

    def _note_stale_packet(self) -> None:
        self._stale_count += 1
        if self._stale_count == STALE_UNTIL_WARNING:
            self._say(
                f"warning: {self._link} takes packets more slowly than this peer makes them, so "
                "some are dropped. Give a --link-rate that it can carry, or a longer --period."
            )


class LinkTransport:
    """A `Transport` for engines that use only media. It opens the links, and `close` ends that."""

    def __init__(self, links: Mapping[Channel, Link], say: Callable[[str], None]) -> None:
        self._links = links
        self._inbox: deque[Packet] = deque(maxlen=MOST_WAITING)
        self._bell = threading.Event()
        self._failure: Exception | None = None
        self._keepers: dict[Channel, LinkKeeper] = {}
        try:
            for channel, link in links.items():
                open_link(link)
                self._keepers[channel] = LinkKeeper(link, self._taker(channel), self._fail, say)
        except BaseException:
            self.close()
            raise

    def perform(self, action: Action) -> None:
        if isinstance(action, Broadcast):
            self._keepers[action.channel].send(action.data)
        elif isinstance(action, Vouch):
            link = self._links[action.packet.channel]
            assert isinstance(link, AddressedLink)
            link.vouch(action.packet.data)
        else:
            raise TypeError(f"a link cannot perform {type(action).__name__}")

    def receive(self, now: float, deadline: float, expected: Sequence[Channel]) -> Sequence[Input]:
        """Raises whatever a link has raised, other than `OSError`."""
        self._bell.wait(min(max(0.0, deadline - time.monotonic()), threading.TIMEOUT_MAX))
        self._bell.clear()
        if self._failure:
            raise self._failure
        return [self._inbox.popleft() for _ in range(len(self._inbox))]

    def wake(self) -> None:
        self._bell.set()

    def close(self) -> None:
        while self._keepers:
            self._keepers.popitem()[1].close()

    def _taker(self, channel: Channel) -> Callable[[bytes], None]:
        def take(data: bytes) -> None:
            self._inbox.append(Packet(channel, data))
            self._bell.set()

        return take

    def _fail(self, error: Exception) -> None:
        self._failure = error
        self._bell.set()
