"""The coordinator's end of the control channel: it addresses orders, and knows who awaits one."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from protcon_coordinator.channels import CONTROL
from protcon_coordinator.scheduler import RoundScheduler
from protcon_coordinator.seats import Seat
from protcon_core.engine.channels import Action, CallerId, Probe, Send
from protcon_core.wire.codec import encode
from protcon_core.wire.control import Farewell, Join, Order, Report, Standing


@dataclass
class Contest:
    """A node asks for a seat that another connection holds, and waits while that is probed."""

    peer: CallerId
    join: Join
    holder: CallerId
    later_reports: list[Report] = field(default_factory=list)


class ControlLine:
    def __init__(
        self, scheduler: RoundScheduler, send: Callable[[Action], None], quiet_seconds: float
    ) -> None:
        self._scheduler = scheduler
        self._send = send
        self._quiet_seconds = quiet_seconds
        self.waiting = ""
        """For whom the run is waiting, which nodes hear in every `Standing`."""
        self._log_wait_at = math.inf
        self._contests: dict[CallerId, Contest] = {}
        self._lingering: set[CallerId] = set()
        """Workers that have left mix, and stay to repeat frames until the others catch up."""

    def send(self, peer: CallerId | None, order: Order) -> None:
        if peer is not None:
            self._send(Send(CONTROL, encode(order), peer))

    def broadcast(self, seats: Iterable[Seat], order: Order) -> None:
        data = encode(order)
        for seat in seats:
            if seat.peer is not None and not seat.is_gone:
                self._send(Send(CONTROL, data, seat.peer))

    def send_standing(self, peer: CallerId | None, *, with_wait: bool = True) -> None:
        if peer is not None:
            self.send(peer, self._standing(peer, with_wait=with_wait))

    def _standing(self, peer: CallerId, *, with_wait: bool = True) -> Standing:
        seat = self._scheduler.seats.held_by(peer)
        lets_withdraw = seat is not None and seat.dialect.may_withdraw
        return Standing(self._scheduler.timeout, self.waiting if with_wait else "", lets_withdraw)

    def note_wait(self, waiting: str, now: float) -> str:
        """Returns the line to log now, if any: each wait once, when it has lasted a while."""
        if waiting != self.waiting:
            self.waiting = waiting
            self._log_wait_at = now + self._quiet_seconds
        if now < self._log_wait_at:
            return ""
        self._log_wait_at = math.inf
        return waiting

    def probe(self, peer: CallerId | None) -> None:
        if peer is not None:
            self._send(Probe(CONTROL, encode(self._standing(peer)), peer))

    def open_contest(self, contest: Contest) -> None:
        self._contests[contest.peer] = contest
        self.probe(contest.holder)

    def defers(self, peer: CallerId, report: Report) -> bool:
        """Keep the report of a node whose seat is in doubt, until that is settled."""
        if contest := self._contests.get(peer):
            contest.later_reports.append(report)
        return contest is not None

    def close_contests(self, holder: CallerId) -> Iterator[Contest]:
        for contest in [one for one in self._contests.values() if one.holder == holder]:
            yield self._contests.pop(contest.peer)

    @property
    def has_lingerers(self) -> bool:
        return bool(self._lingering)

    def is_lingering(self, peer: CallerId) -> bool:
        return peer in self._lingering

    def let_linger(self, peer: CallerId) -> None:
        self._lingering.add(peer)

    def release_lingerers(self) -> None:
        for peer in sorted(self._lingering):
            self.send(peer, Farewell())
        self._lingering.clear()
