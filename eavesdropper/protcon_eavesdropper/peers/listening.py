"""Listens on a live link. Nothing here calls its `send`."""

import contextlib
import math
import threading
import time
from collections.abc import Callable
from pathlib import Path

from protcon_core.errors import InputError
from protcon_core.links.base import Link, failure_in_words
from protcon_core.links.unicast import UnicastLink
from protcon_eavesdropper.captures.file_format import PEERS_FORMAT, CaptureWriter
from protcon_eavesdropper.listening.drops import Drops
from protcon_eavesdropper.peers.tap import LinkTap

MOST_BYTES = 10**9
"""Peers may never end, so a capture always has a limit."""
POLL_SECONDS = 0.1
REOPEN_SECONDS = 0.5
STATUS_SECONDS = 5.0
LINGER_SECONDS = 0.5
"""A goodbye is sent several times, and the copies belong in the capture."""


def listen(
    link: Link,
    *,
    drops: Drops,
    out: Path,
    most_bytes: int | None,
    stop: threading.Event,
    tell: Callable[[str], None],
) -> LinkTap:
    """Write the new capture `out`, until `stop` is set, it is full, or all have said goodbye."""
    with CaptureWriter(out, PEERS_FORMAT) as writer, ReopeningLink(link, tell) as source:
        tap = LinkTap(writer, drops)
        port = f", port {link.port}" if isinstance(link, UnicastLink) else ""
        tell(f"listening on {link}{port}")
        status_at = time.monotonic() + STATUS_SECONDS
        ends_at = math.inf
        while not stop.is_set() and (now := time.monotonic()) < ends_at:
            if data := source.receive():
                tap.take(data, time.time())
            if writer.size >= (most_bytes or MOST_BYTES):
                tap.remark("The capture has reached its limit. --max-mb sets that.")
                break
            ends_at = min(ends_at, now + LINGER_SECONDS) if tap.have_all_left else math.inf
            if now >= status_at:
                tell(tap.status())
                status_at = now + STATUS_SECONDS
        tap.finish()
    return tap


class ReopeningLink:
    """A link that must be there at first, and is waited for if it goes away later."""

    def __init__(self, link: Link, tell: Callable[[str], None]) -> None:
        self._link = link
        self._tell = tell
        self._is_open = False

    def __enter__(self) -> "ReopeningLink":
        try:
            self._link.open()
        except OSError as error:
            raise InputError(
                f"cannot listen on {self._link}: {failure_in_words(error)}. Check --link."
            ) from error
        self._is_open = True
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def receive(self) -> bytes | None:
        if not self._is_open:
            self._reopen()
            return None
        try:
            return self._link.receive(POLL_SECONDS)
        except OSError as error:
            cause = failure_in_words(error)
            self._tell(f"lost {self._link}: {cause}. It is opened again when it returns.")
            self._close()
            return None

    def _reopen(self) -> None:
        time.sleep(REOPEN_SECONDS)
        with contextlib.suppress(OSError):
            self._link.open()
            self._is_open = True
            self._tell(f"listening on {self._link} again")

    def _close(self) -> None:
        if self._is_open:
            self._is_open = False
            with contextlib.suppress(OSError):
                self._link.close()
