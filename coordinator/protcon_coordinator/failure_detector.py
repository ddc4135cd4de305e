"""Reads silences: which node is overdue, which is lost, and which link is down."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from protcon_coordinator.scheduler import RoundScheduler
from protcon_coordinator.seats import Seat
from protcon_core.net.addresses import Address
from protcon_core.wire.control import Outage, Status
from protcon_core.wire.timing import drop_after, heartbeat, overdue_after, patience

PROBE_SECONDS = 0.4
"""In an open run, how often a silent node's connection is tried while others wait for it."""


@dataclass(frozen=True)
class BrokenLink:
    source: str
    listener: str
    words: str
    seconds: float


@dataclass
class _Pulse:
    """When one node was last known to do what."""

    heard_at: float
    steady_since: float
    """Since when it has missed no heartbeat."""
    moved_at: float
    """When it last took a step, or was given a value for one."""
    probed_at: float = 0.0
    is_being_probed: bool = False
    was_found_closed: bool = False
    """Whether the last probe found that its own machine had closed its connection."""


class FailureDetector:
    """A silent node whose connection is up is only busy, so it takes a probe to find it lost."""

    def __init__(self, scheduler: RoundScheduler, now: float) -> None:
        self._scheduler = scheduler
        self._seats = scheduler.seats
        # A seat from the journal was last heard of when this life of the coordinator began.
        self._pulses: defaultdict[str, _Pulse] = defaultdict(lambda: _Pulse(now, now, now))

    def note_join(self, agent: str, now: float) -> None:
        for forgotten in self._pulses.keys() - self._seats.keys():
            del self._pulses[forgotten]
        self._pulses[agent] = _Pulse(now, now, now)

    def note_status(self, seat: Seat, status: Status, now: float) -> None:
        """Before the seat is given that status."""
        pulse = self._pulses[seat.agent]
        if self.is_overdue(seat, now):
            pulse.steady_since = now
        if seat.status is None or _step(seat.status) != _step(status):
            pulse.moved_at = now
        pulse.heard_at = now
        pulse.was_found_closed = False

    def excuse(self, seconds: float, now: float) -> None:
        """The coordinator itself was not running for this long, so it counts against nobody."""
        for agent in self._seats:
            pulse = self._pulses[agent]
            pulse.heard_at = min(now, pulse.heard_at + seconds)
            pulse.steady_since = min(now, pulse.steady_since + seconds)
            pulse.moved_at = min(now, pulse.moved_at + seconds)
            pulse.was_found_closed = False

    def silence(self, seat: Seat, now: float) -> float:
        return now - self._pulses[seat.agent].heard_at

    def is_overdue(self, seat: Seat, now: float) -> bool:
        return now - self._pulses[seat.agent].heard_at > overdue_after(self._scheduler.timeout)

    def has_stood_still(self, seat: Seat) -> bool:
        """Whether its reports have said the same for a heartbeat, and so for longer than a step."""
        pulse = self._pulses[seat.agent]
        return pulse.heard_at - pulse.moved_at >= heartbeat(self._scheduler.timeout)

    def check(self, now: float) -> tuple[list[tuple[Seat, str]], list[Seat]]:
        """The seats to give up, each with what became of it; and those to probe."""
        timeout = self._scheduler.timeout
        can_wait_for_busy = not self._scheduler.policy.mode.follows_readings
        is_hurried = self._is_hurried()
        lost, suspects = [], []
        for seat in self._seats.taken():
            pulse = self._pulses[seat.agent]
            silence = now - pulse.heard_at
            unprobed = now - pulse.probed_at
            if silence <= patience(timeout):
                is_due = is_hurried and seat.peer and min(silence, unprobed) > PROBE_SECONDS
            elif can_wait_for_busy and seat.peer:
                is_due = unprobed >= heartbeat(timeout)
            else:
                lost.append((seat, self._silent_fate()))
                continue
            if is_due:
                pulse.probed_at = now
                pulse.is_being_probed = True
                suspects.append(seat)
        return lost, suspects

    def note_probe(self, seat: Seat, reachable: bool, now: float) -> str:
        """What became of the agent, if the answer to a probe from `check` shows it lost."""
        pulse = self._pulses[seat.agent]
        if not pulse.is_being_probed:
            return ""
        pulse.is_being_probed = False
        if reachable:
            pulse.was_found_closed = False
            return ""
        timeout = self._scheduler.timeout
        silence = now - pulse.heard_at
        if silence > patience(timeout):
            return self._silent_fate()
        if pulse.was_found_closed:
            return "closed its connection"
        # Any later, and it may be an outage for which the coordinator closed it itself.
        pulse.was_found_closed = silence < drop_after(timeout)
        return ""

    def broken_links(self, now: float) -> Iterator[BrokenLink]:
        """Each link that is down though both its ends are alive, and for how long."""
        for listener in self._seats.taken():
            outages = listener.status.outages if listener.status else ()
            if outages and not self.is_overdue(listener, now):
                for outage in outages:
                    if link := self._broken_link(listener, outage, now):
                        yield link

    def _broken_link(self, listener: Seat, outage: Outage, now: float) -> BrokenLink | None:
        source = self._seats.get(outage.source)
        if source is None or not source.is_taken or self.is_overdue(source, now):
            return None
        has_moved_since = outage.address not in (source.publisher, source.repair)
        if has_moved_since:
            return None
        words = f"{listener.agent} cannot reach {source.agent} at {outage.address}"
        if _is_on_loopback(source) and not _is_on_loopback(listener):
            words += f" (start {source.agent} with the coordinator's network address)"
        both_steady_since = max(self._pulses[end.agent].steady_since for end in (source, listener))
        seconds = min(outage.seconds, now - both_steady_since)
        return BrokenLink(source.agent, listener.agent, words, seconds)

    def _is_hurried(self) -> bool:
        """Whether a closed connection is enough: somebody waits, and the agent may come back."""
        scheduler = self._scheduler
        return scheduler.policy.open and any(map(scheduler.offer_of, self._seats.taken()))

    def _silent_fate(self) -> str:
        return f"has been silent for {self._scheduler.timeout:.3g} s"


def _step(status: Status) -> tuple[int, int, int]:
    return status.round, status.tick, status.offer


def _is_on_loopback(seat: Seat) -> bool:
    return Address.parse(seat.publisher).is_loopback
