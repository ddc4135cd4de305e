"""Reads silences: who is awaited, who is lost, and which link is down."""

from collections.abc import Iterator, Mapping, Sequence

from protcon_coordinator.roster import Seat
from protcon_core.errors import listing
from protcon_core.net.addresses import Address
from protcon_core.wire.control import heartbeat


def waiting_line(awaited: Sequence[str], agents: int, why: str = "") -> str:
    """Such as "waiting for 2 of 14 agents: 7, 8"; empty if nobody is awaited."""
    if not awaited:
        return ""
    return f"waiting for {len(awaited)} of {agents} agents{why}: {listing(awaited)}"


def is_quiet(seat: Seat, timeout: float, now: float) -> bool:
    """Whether the agent has missed two heartbeats."""
    return now - seat.heard_at > 2 * heartbeat(timeout) + 0.5


def broken_links(
    seats: Mapping[str, Seat], timeout: float, now: float
) -> Iterator[tuple[str, float]]:
    """Each link that is down though both its ends are alive, in words, and for how long."""
    for seat in seats.values():
        if seat.status is None or seat.gone is not None or is_quiet(seat, timeout, now):
            continue
        for outage in seat.status.outages:
            source = seats.get(outage.source)
            if source is None or not source.key or source.gone is not None:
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
            yield line, outage.seconds
