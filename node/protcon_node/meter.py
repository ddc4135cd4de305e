"""Counts what a node sends, and holds it to its link rate."""

from protcon_core.wire.control import Traffic
from protcon_core.wire.cost import tick_bytes, wire_cost

CREDIT_SECONDS = 0.02
"""Lateness that may be made up for. Timers are coarse, and without it the rate would fall short."""


class Meter:
    """Every message is charged at its size on the wire, but only frames ever wait."""

    def __init__(self, before: Traffic) -> None:
        self._before = before
        self.payload = self.frames = self._notices = self._repair = self._control = 0
        self.free_at = 0.0
        """No frame leaves before this time."""
        self.paced = False
        self._due_at = self._link_free_at = self._period = self._byte_seconds = 0.0
        self._listeners = self._sources = 0
        self._encrypted = False

    def pace(
        self, period: float, link_rate: float, listeners: int, sources: int, encrypted: bool
    ) -> None:
        """Set the limits, and say how many copies and acknowledgements a tick costs."""
        self.paced = bool(period or link_rate)
        self._period = period
        self._byte_seconds = 8 / link_rate if link_rate else 0.0
        self._listeners, self._sources, self._encrypted = listeners, sources, encrypted

    def charge_frame(self, size: int, now: float, *, tick: bool) -> None:
        """Hold the next frame back. Only needed when `paced`; the caller counts the bytes."""
        if tick:
            self._due_at = max(self._due_at, now - min(CREDIT_SECONDS, self._period / 2))
            self._due_at += self._period
        self._charge_published(size, now)

    def notice(self, size: int, now: float) -> None:
        self._notices += size
        self._charge_published(size, now)

    def repair(self, size: int, now: float) -> None:
        self._repair += size
        self._charge(wire_cost(size, encrypted=True).sent, now)

    def control(self, size: int, now: float, *, sent: bool) -> None:
        self._control += size
        cost = wire_cost(size, encrypted=True)
        self._charge(cost.sent if sent else cost.acknowledged, now)

    def _charge_published(self, size: int, now: float) -> None:
        copies = tick_bytes(size, self._listeners, self._sources, encrypted=self._encrypted)
        self._charge(copies, now)

    def _charge(self, size: int, now: float) -> None:
        if self.paced:
            start = max(self._link_free_at, now - CREDIT_SECONDS)
            self._link_free_at = start + size * self._byte_seconds
            self.free_at = max(self._link_free_at, self._due_at)

    def traffic(self) -> Traffic:
        own = Traffic(self.payload, self.frames, self._notices, self._repair, self._control)
        return self._before + own
