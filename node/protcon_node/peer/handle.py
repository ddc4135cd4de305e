"""How a program uses a peer that has its own thread: readings go in, and snapshots come out."""

import math
import os
import random
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from protcon_core.arrays import Floats
from protcon_core.engine.channels import Channel
from protcon_core.engine.real_time import RealTimeDriver
from protcon_core.errors import RunError
from protcon_core.forks import require_same_process
from protcon_core.links.base import AddressedLink, Link
from protcon_core.links.transport import LinkTransport
from protcon_node.peer.engine import GONE, PeerEngine, PeerSnapshot
from protcon_node.peer.setup import LinkTerms, PeerSetup


def link_terms(channel: Channel, link: Link, mtu: int) -> LinkTerms:
    learns_addresses = isinstance(link, AddressedLink)
    return LinkTerms(channel, mtu, link.wire_bytes, link.capacity, learns_addresses)


class PeerHandle:
    """Opens the links and keeps the peer going, whatever the program does. Any thread may use it.

    Only the peer's thread touches the engine, in the methods at the end of this class.
    """

    def __init__(
        self, setup: PeerSetup, links: Mapping[Channel, Link], say: Callable[[str], None]
    ) -> None:
        self._engine = PeerEngine(setup, random.SystemRandom())
        self._transport = LinkTransport(links, say)
        self._driver = RealTimeDriver(
            self._engine, self._transport, lambda _: None, lambda note: say(note.text)
        )
        self._say = say
        self._pid = os.getpid()
        self._lock = threading.Lock()
        self._snapshot = PeerSnapshot()
        self._reading: Floats | None = None
        self._form = b""
        self._read_at: float | None = None
        self._max_age = setup.max_age
        self._is_reading_queued = False
        self._has_unseen_change = False
        """Whether the engine has yet to be given a reading that differs from its own."""
        self._is_closing = False
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._work, name="protcon peer", daemon=True)
        self._thread.start()

    def snapshot(self) -> PeerSnapshot:
        """The latest. An estimate that has stopped following must not pass for one that does."""
        require_same_process(self._pid, "Peer")
        if self._failure:
            raise RunError(f"the peer has stopped: {self._failure!r}") from self._failure
        return self._snapshot.as_of(time.monotonic(), self._read_at, self._max_age)

    def track(self, reading: Floats, form: bytes) -> PeerSnapshot:
        """Never waits. A reading of another size or form makes it a new peer to the others."""
        has_expired = (self.snapshot().reading_age or 0.0) > (self._max_age or math.inf)
        with self._lock:
            if self._is_closing:
                raise RunError("the peer has left. Call track inside its with block.")
            is_same = self._reading is not None and np.array_equal(reading, self._reading)
            has_changed = has_expired or not is_same
            self._reading = reading
            self._form = form
            self._read_at = time.monotonic()
            if has_changed:
                self._has_unseen_change = True
                self._snapshot = self._before_reading(self._snapshot)
            # The same reading again matters only as a sign that it is still fresh.
            if (has_changed or self._max_age) and not self._is_reading_queued:
                self._is_reading_queued = True
                self._driver.call_soon(self._pass_reading_on)
        return self.snapshot()

    def close(self) -> None:
        """Say goodbye, and wait until that has left. A forked child has no part in it to leave."""
        if os.getpid() != self._pid:
            return
        with self._lock:
            self._is_closing = True
        self._driver.call_soon(lambda: self._engine.leave(time.monotonic()))
        self._thread.join()

    def _before_reading(self, snapshot: PeerSnapshot) -> PeerSnapshot:
        """What holds while the engine has yet to be given the latest reading."""
        reading, estimate = self._reading, snapshot.estimate
        fits = reading is not None and estimate is not None and reading.size == estimate.size
        if not fits:
            return PeerSnapshot(reading, traffic=snapshot.traffic)
        if not snapshot.has_company:
            return PeerSnapshot(reading, members=snapshot.members, traffic=snapshot.traffic)
        return replace(snapshot, is_settled=False)

    # ---- In the peer's thread ----

    def _work(self) -> None:
        try:
            self._driver.run(self._has_gone)
        except Exception as error:
            self._failure = error
            self._say(f"warning: the peer has stopped, and is out of the mean: {error!r}")
        finally:
            self._transport.close()

    def _has_gone(self) -> bool:
        """Called after every step."""
        snapshot = self._engine.snapshot()
        with self._lock:
            self._snapshot = self._before_reading(snapshot) if self._has_unseen_change else snapshot
        return self._engine.state is GONE

    def _pass_reading_on(self) -> None:
        with self._lock:
            self._is_reading_queued = False
            self._has_unseen_change = False
            reading, form = self._reading, self._form
        assert reading is not None
        self._engine.track(reading, time.monotonic(), form)
