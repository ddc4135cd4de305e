"""Reads silences: who is awaited, who is lost, and which link is down."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from protcon_coordinator.director import Director
from protcon_coordinator.roster import Roster, Seat
from protcon_core.errors import listing
from protcon_core.net.addresses import Address
from protcon_core.net.sockets import drop_after
from protcon_core.wire.control import heartbeat, patience

PROBE_SECONDS = 0.4
"""In an open run, how often a silent node's connection is tried while others wait for it."""


@dataclass(frozen=True)
class BrokenLink:
    source: str
    listener: str
    words: str
    seconds: float


def _waiting_line(awaited: Sequence[str], agents: int, why: str = "") -> str:
    """Such as "waiting for 2 of 14 agents: 7, 8"; empty if nobody is awaited."""
    if not awaited:
        return ""
    return f"waiting for {len(awaited)} of {agents} agents{why}: {listing(awaited)}"


def awaited(director: Director, held: str, timeout: float, now: float) -> str:
    """For whom or what the run is waiting, in words; empty if it is not."""
    seats, taken, quorum = director.expected, director.roster.taken(), director.policy.quorum
    if quorum and not director.quorate:
        return f"waiting for a quorum of {quorum}: {len(taken)} have joined"
    if absent := [seat.agent for seat in seats if not seat.key and seat.gone is None]:
        return _waiting_line(absent, len(seats))
    if quiet := [seat.agent for seat in taken if is_quiet(seat, timeout, now)]:
        return _waiting_line(quiet, len(seats), " that have gone silent")
    if director.round and director.round.active:
        return "" if director.round.awaited else held
    # An agent with a value ready pings only once it has waited for a heartbeat.
    if any(director.offer_of(seat) and seat.status and seat.status.ping for seat in taken):
        idle = [seat.agent for seat in taken if not director.offer_of(seat)]
        return _waiting_line(idle, len(seats), " to give a value")
    return ""


def is_quiet(seat: Seat, timeout: float, now: float) -> bool:
    """Whether the agent has missed two heartbeats."""
    return now - seat.heard_at > 2 * heartbeat(timeout) + 0.5


def excuse(roster: Roster, seconds: float, now: float) -> None:
    """The coordinator itself was not running for this long, so it counts against nobody."""
    for seat in roster.seats.values():
        seat.heard_at = min(now, seat.heard_at + seconds)
        seat.steady_since = min(now, seat.steady_since + seconds)
        seat.closed_at = None


def losses(
    roster: Roster, timeout: float, now: float, hurried: bool, connected: Callable[[Seat], bool]
) -> Iterator[tuple[Seat, str]]:
    """Each agent to give up, and what became of it.

    A silent node whose connection is up is alive and busy, and is waited for, unless the run tracks
    and so cannot wait. With `hurried`, a closed connection is enough: the agent may come back.
    """
    for seat in roster.taken():
        silence = now - seat.heard_at
        if silence > patience(timeout):
            if roster.policy.mode != "track" and now - seat.probed_at < heartbeat(timeout):
                continue
            seat.probed_at = now
            if roster.policy.mode == "track" or not connected(seat):
                yield seat, f"has been silent for {timeout:.3g} s"
        elif hurried and seat.route and min(silence, now - seat.probed_at) > PROBE_SECONDS:
            seat.probed_at = now
            if connected(seat):
                seat.closed_at = None
            elif seat.closed_at is not None:
                yield seat, "closed its connection"
            elif silence < drop_after(timeout):
                # Any later, and it may be an outage for which the coordinator closed it itself.
                seat.closed_at = now


def broken_links(seats: Mapping[str, Seat], timeout: float, now: float) -> Iterator[BrokenLink]:
    """Each link that is down though both its ends are alive, and for how long they have been."""
    for seat in seats.values():
        if seat.status is None or seat.gone is not None or is_quiet(seat, timeout, now):
            continue
        for outage in seat.status.outages:
            source = seats.get(outage.source)
            if source is None or not source.present:
                continue
            # A report about an address that the source has since left is out of date.
            if is_quiet(source, timeout, now) or outage.address not in (
                source.publisher,
                source.repair,
            ):
                continue
            line = f"{seat.agent} cannot reach {source.agent} at {outage.address}"
            local = [Address.parse(s.publisher).is_loopback for s in (source, seat)]
            if local == [True, False]:
                line += f" (start {source.agent} with the coordinator's network address)"
            seconds = min(outage.seconds, now - max(source.steady_since, seat.steady_since))
            yield BrokenLink(source.agent, seat.agent, line, seconds)
