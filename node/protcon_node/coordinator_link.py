"""A node's end of the control channel: what it says, when it pings, and when it gives up."""

from protcon_core.engine.channels import Send
from protcon_core.engine.interface import Note
from protcon_core.errors import CoordinatorLostError, WireError
from protcon_core.wire.codec import encode
from protcon_core.wire.control import Order, Report, Standing, decode_order
from protcon_core.wire.timing import heartbeat, overdue_after, patience
from protcon_node.channels import CONTROL
from protcon_node.events import NodeOutput
from protcon_node.meter import Meter
from protcon_node.setup import PublicRun

BULKY_BYTES = 2**14
"""A report of this size may take longer than a heartbeat to cross a slow link."""


class CoordinatorLink:
    def __init__(self, run: PublicRun, output: NodeOutput, meter: Meter, now: float) -> None:
        self.timeout = run.terms.timeout
        self.waiting = ""
        """For whom the run is waiting, in words."""
        self.is_up = False
        """While it is, the coordinator's process is alive, even if it says nothing."""
        self.is_congested = False
        """Whether a bulky report may still be on its way, so that a copy would only queue up."""
        self.lets_withdraw = True
        """Until a `Standing` shows an older coordinator, which would wait for ever for a member
        that took its reading back."""
        self.silent_since: float | None = None
        """When it was last heard, if that is longer ago than a healthy coordinator ever is."""
        self.told_at = now
        self._heard_at = now
        self._pinged_at = now
        self._run = run
        self._output = output
        self._meter = meter

    def on_connected(self, now: float) -> None:
        self.is_up = True
        self.is_congested = False
        self._heard_at = now

    def on_disconnected(self) -> None:
        self.is_up = False

    def read(self, data: bytes, now: float) -> Order | None:
        try:
            order = decode_order(data)
        except WireError:
            return None
        self._heard_at = now
        self.is_congested = False
        self._meter.control(len(data), now, sent=False)
        return order

    def on_standing(self, standing: Standing) -> None:
        self.timeout = standing.timeout
        self.lets_withdraw = standing.lets_withdraw
        self._wait_for(standing.waiting)

    def tell(self, report: Report, now: float) -> None:
        """Nothing is kept while the link is down: the node says all again once it is up."""
        self.told_at = now
        if self.is_up:
            data = encode(self._run.dialect.spoken(report))
            self._output.send(Send(CONTROL, data))
            self._meter.control(len(data), now, sent=True)
            if len(data) > BULKY_BYTES:
                self.is_congested = True

    def excuse(self, seconds: float, now: float) -> None:
        """This node was not listening for so long."""
        self._heard_at = min(now, self._heard_at + seconds)

    def silence(self, now: float) -> float:
        return now - self._heard_at

    def is_lost(self, now: float) -> bool:
        return not self.is_up and self.silence(now) > patience(self.timeout)

    def require_alive(self, now: float, *, is_seated: bool) -> None:
        """Say so if the coordinator is overdue, and raise once it is lost."""
        if self.is_lost(now) and is_seated:
            raise CoordinatorLostError(
                f"the coordinator has been silent for {self.silence(now):.0f} s."
            )
        if self.is_lost(now):
            raise CoordinatorLostError(
                f"the coordinator at {self._run.coordinator} answers, but its control port "
                f"{self._run.control_port} does not. Open that port too; --control-port fixes it."
            )
        is_overdue = self.silence(now) > overdue_after(self.timeout) + 0.5
        self.silent_since = self._heard_at if is_overdue else None
        if is_overdue:
            self._wait_for("waiting for the coordinator, which has stopped answering")

    def take_ping(self, now: float) -> bool:
        """Whether a ping is due, which the caller then sends."""
        beat = heartbeat(self.timeout)
        has_said_nothing = now - self.told_at >= beat
        # Only pings are sure of an answer, so other reports must not take their place.
        has_heard_nothing = min(self.silence(now), now - self._pinged_at) >= beat
        is_due = has_said_nothing or has_heard_nothing
        if is_due:
            self._pinged_at = now
        return is_due

    def _wait_for(self, line: str) -> None:
        if line and line != self.waiting:
            self._output.tell(Note(line))
        self.waiting = line
