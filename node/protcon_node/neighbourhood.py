"""Keeps a node's links working: proves them, repairs them and reopens them."""

from collections.abc import Sequence

from protcon_core.engine.channels import (
    Admit,
    Channel,
    Connect,
    Disconnect,
    Greet,
    Packet,
    Publish,
    Send,
)
from protcon_core.errors import WireError
from protcon_core.wire.codec import WIRE_VERSION, encode
from protcon_core.wire.control import Assignment, Outage, Source
from protcon_core.wire.frames import End, Hello, Mark, decode_resend
from protcon_core.wire.timing import heartbeat, overdue_after
from protcon_node.channels import PUBLISHER, REPAIR, frames_from, replays_from
from protcon_node.events import NodeOutput
from protcon_node.links import LinkReceiver, Outbox
from protcon_node.meter import Meter
from protcon_node.setup import NodeSetup

MARKS_A_SECOND = 10.0
"""The long-run limit on answers to subscriptions, which anyone can send."""
FIRST_REDIAL = 0.2
"""Under `curve`, a new listener can call before its source has heard of it, and be refused."""
REPAIR_SECONDS = 1.0
"""After a request or an answer, more are likely for this long."""


class Neighbourhood:
    """The links of one node, which last from round to round.

    `sent`, where a method takes it, is one past the last tick that this node has published.
    """

    def __init__(self, setup: NodeSetup, output: NodeOutput, meter: Meter) -> None:
        self._setup = setup
        self._output = output
        self._meter = meter
        self.receivers: dict[Channel, LinkReceiver] = {}
        """By the channel on which each one's frames come."""
        self.repairing_until = 0.0
        """Until then a request or an answer may come at any moment on a repair channel."""
        self._repairing: dict[Channel, LinkReceiver] = {}
        """Those who have called their source's repair channel. Most runs never lose a frame."""
        self._failed: frozenset[str] = frozenset()
        """The sources of the assignment's `probes`: failed links that are watched and not used."""
        self._redials_quickly = False
        self._marked_tick: int | None = None
        self._marked_at = 0.0
        self._spare_marks = 0.0
        self._most_spare_marks = 0
        self._subscribed_at = 0.0

    @property
    def linked(self) -> bool:
        return all(receiver.confirmed for receiver in self._used())

    def connect(self, assignment: Assignment, now: float) -> Sequence[LinkReceiver]:
        """Listen to the assignment's sources, keeping the connections that are still right."""
        self._output.send(Admit(frozenset(assignment.listeners)))
        self._most_spare_marks = 2 * len(assignment.listeners) + 32
        self._spare_marks = self._most_spare_marks
        self._redials_quickly = self._setup.run.is_encrypted and assignment.parameters.round > 0
        wanted = assignment.sources + assignment.probes
        failed = frozenset(source.agent for source in assignment.probes)
        # A link that has just failed must prove itself on a new connection.
        kept = {source.agent for source in wanted} - (failed - self._failed)
        self._failed = failed
        for receiver in list(self.receivers.values()):
            if receiver.source.agent not in kept:
                self._drop(receiver)
        for source in wanted:
            self._listen_to(source, now)
        return [self.receivers[frames_from(source.agent)] for source in assignment.sources]

    def announce(self, assignment: Assignment, sent: int, now: float) -> None:
        """Tell subscribers, present and future, of a new round."""
        # What was asked for in the round before is of no more use.
        for receiver in list(self._repairing.values()):
            self._stop_repairing(receiver)
        run, agent = self._setup.run.id, self._setup.agent
        hello = encode(Hello(WIRE_VERSION, run, agent, assignment.parameters, assignment.grid))
        self._output.send(Greet(PUBLISHER, hello))
        self._notify(hello, now)
        self._mark(sent, now)

    def on_subscription(self, sent: int, now: float) -> None:
        """A mark proves the new subscription, and shows a returning neighbour what it lost."""
        earned = (now - self._subscribed_at) * MARKS_A_SECOND
        self._spare_marks = min(self._most_spare_marks, self._spare_marks + earned)
        self._subscribed_at = now
        if self._spare_marks >= 1:
            self._spare_marks -= 1
            self._mark(sent, now)

    def on_resend(self, packet: Packet, outbox: Outbox, now: float) -> None:
        """Answer a request on the repair channel, which only listeners can reach."""
        try:
            replay = outbox.replay(decode_resend(packet.data))
        except WireError:
            return
        if replay:
            self._send_repair(Send(REPAIR, encode(replay), packet.peer), now)

    def expect_repairs(self, now: float) -> None:
        self.repairing_until = now + REPAIR_SECONDS

    def on_replay(self, packet: Packet) -> None:
        if receiver := self._repairing.get(packet.channel):
            receiver.repair(packet.data)

    def request_lost_frames(self, timeout: float, now: float) -> None:
        for receiver in self.receivers.values():
            if request := receiver.request(now, timeout / 20):
                channel = self._start_repairing(receiver)
                self._send_repair(Send(channel, encode(request)), now)

    def on_timer(self, sent: int, timeout: float, now: float) -> None:
        """Mark an idle stream, and give a link that stays dead a new connection."""
        if self._marked_tick != sent:
            self._marked_tick = sent
            self._marked_at = now
        elif now - self._marked_at >= heartbeat(timeout):
            self._mark(sent, now)
        for receiver in self.receivers.values():
            # ZeroMQ reconnects by itself, but not after a refusal or an oversized message.
            dead_for = min(receiver.outage(now).seconds, now - receiver.opened_at)
            if dead_for > self._redial_after(receiver, timeout):
                receiver.redials += 1
                self._dial(receiver, now)

    def excuse(self, seconds: float, now: float) -> None:
        """This node was not listening for so long, which is no link's fault."""
        for receiver in self.receivers.values():
            receiver.excuse(seconds, now)

    def mended(self) -> tuple[str, ...]:
        """The failed links that deliver again."""
        delivering = (a for a in self._failed if self.receivers[frames_from(a)].confirmed)
        return tuple(sorted(delivering))

    def outages(self, timeout: float, now: float) -> tuple[Outage, ...]:
        """The links that have been silent for longer than a healthy one ever is."""
        every = (receiver.outage(now) for receiver in self._used() if not receiver.has_all)
        return tuple(outage for outage in every if outage.seconds > overdue_after(timeout))

    def close(self, sent: int, now: float) -> None:
        self._notify(encode(End(sent)), now)

    def _used(self) -> list[LinkReceiver]:
        return [one for one in self.receivers.values() if one.source.agent not in self._failed]

    def _listen_to(self, source: Source, now: float) -> None:
        receiver = self.receivers.get(frames_from(source.agent))
        if receiver is None:
            receiver = LinkReceiver(self._setup.run.id, source, now)
            self.receivers[receiver.channel] = receiver
        elif _place(receiver.source) == _place(source):
            return
        receiver.move_to(source, now)
        self._dial(receiver, now)

    def _redial_after(self, receiver: LinkReceiver, timeout: float) -> float:
        if receiver.confirmed:
            return timeout / 2
        usual = min(5.0, timeout / 4)
        if self._redials_quickly:
            return min(usual, FIRST_REDIAL * 2.0 ** min(receiver.attempts, 8))
        return usual

    def _dial(self, receiver: LinkReceiver, now: float) -> None:
        receiver.reopened(now)
        self._stop_repairing(receiver)
        source = receiver.source
        key = source.key if self._setup.run.is_encrypted else b""
        self._output.send(Connect(receiver.channel, source.publisher, True, key, receiver.redials))

    def _drop(self, receiver: LinkReceiver) -> None:
        self._stop_repairing(receiver)
        del self.receivers[receiver.channel]
        self._output.send(Disconnect(receiver.channel))

    def _start_repairing(self, receiver: LinkReceiver) -> Channel:
        source = receiver.source
        channel = replays_from(source.agent)
        if channel not in self._repairing:
            self._repairing[channel] = receiver
            self._output.send(Connect(channel, source.repair, False, source.key, receiver.redials))
        return channel

    def _stop_repairing(self, receiver: LinkReceiver) -> None:
        channel = replays_from(receiver.source.agent)
        if self._repairing.pop(channel, None):
            self._output.send(Disconnect(channel))

    def _send_repair(self, action: Send, now: float) -> None:
        self._output.send(action)
        self._meter.repair(len(action.data), now)
        self.expect_repairs(now)

    def _mark(self, sent: int, now: float) -> None:
        self._marked_tick = sent
        self._marked_at = now
        self._notify(encode(Mark(sent)), now)

    def _notify(self, data: bytes, now: float) -> None:
        self._output.send(Publish(PUBLISHER, [data]))
        self._meter.notice(len(data), now)


def _place(source: Source) -> tuple[str, str, bytes]:
    return source.publisher, source.repair, source.key
