"""Listens to a live run. It only subscribes: it holds no token and never asks for a frame again."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import zmq

from protcon_core.errors import InputError, listing
from protcon_core.limits import MAX_AGENTS
from protcon_core.net.addresses import Address
from protcon_core.net.sockets import Context, new_context
from protcon_core.wire.public import About
from protcon_core.words import counted
from protcon_eavesdropper.captures.file_format import CaptureWriter
from protcon_eavesdropper.listening.drops import Drops
from protcon_eavesdropper.listening.recorder import ENCRYPTED, FULL, Recorder, Tally
from protcon_eavesdropper.listening.sockets import BATCH, CoordinatorWatch, Tap

FLUSH_EVERY = 0.25
"""Seconds, and so the most that a killed sniffer loses."""
GATHER = 0.01
"""Seconds for which frames are left to pile up: waking for each would take the agents' CPU."""
LINGER = 1.0
"""Seconds of silence after which an ended run has no more frames on their way."""
QUEUE_BYTES = 2**28
"""What all subscriptions together may hold unread."""
STREAM_BYTES = 10**9
"""Where the capture of a run with no end stops, unless the user says otherwise."""
SUBSCRIBING = 0.5
"""Seconds after a handshake by which the subscription has arrived."""
MOST_MONITORED = 1000
"""A monitor takes two more sockets."""
QUIET = 2.5
"""Seconds of a coordinator's silence after which agents who have all left are not coming back."""


def sniff(
    *,
    coordinator: Address | None,
    connect: Sequence[Address] = (),
    agents: Sequence[str] = (),
    drops: Drops,
    out: Path,
    stop: threading.Event,
    patience: float = 10.0,
    most_bytes: int | None = None,
    on_remark: Callable[[str], None] | None = None,
    on_progress: Callable[[Tally, str], None] | None = None,
) -> Tally:
    """Record a run into the new file `out`, until it ends, the file is full or `stop` is set.

    A run that was heard, and then is gone for `patience` seconds, has ended. `on_progress` is
    called a few times a second with the tally and who is awaited, which is "" if nobody is.
    """
    if coordinator is None and not connect:
        raise InputError("there is nothing to listen to. Give --coordinator or --connect.")
    coordinator = coordinator and coordinator.resolved()
    connect = [address.resolved() for address in connect]
    with CaptureWriter(out) as writer:
        recorder = Recorder(writer, drops, agents, on_remark)
        context = new_context()
        try:
            sniffer = _Sniffer(context, recorder, coordinator, connect, agents)
            flushed = 0.0
            while not stop.is_set() and not sniffer.over(patience):
                if 0 < sniffer.listen(0.1) < BATCH and sniffer.attached:
                    time.sleep(GATHER)
                if time.monotonic() - flushed >= FLUSH_EVERY:
                    flushed = time.monotonic()
                    recorder.flush()
                    if on_progress:
                        on_progress(recorder.tally, sniffer.awaited())
                limit = most_bytes or (STREAM_BYTES if recorder.tally.endless else math.inf)
                if writer.size >= limit:
                    recorder.remark(FULL)
                    return recorder.tally
            deadline = time.monotonic() + LINGER
            while sniffer.listen(0) and time.monotonic() < deadline:
                pass
        finally:
            context.destroy(linger=0)
            recorder.flush()
    return recorder.tally


class _Sniffer:
    def __init__(
        self,
        context: Context,
        recorder: Recorder,
        coordinator: Address | None,
        direct: Sequence[Address],
        agents: Sequence[str],
    ) -> None:
        self.attached = False
        self._context = context
        self._recorder = recorder
        self._agents = agents
        self._poller = zmq.Poller()
        self._about: About | None = None
        self._replaced = False
        self._last_frame = self._last_sign = time.monotonic()
        self._watch = CoordinatorWatch(context, coordinator) if coordinator else None
        if self._watch:
            self._poller.register(self._watch.socket, zmq.POLLIN)
        self._direct = [self._tap(address, 1000, monitored=True) for address in direct]
        self._told: dict[str, str] = {}
        self._named: dict[str, Tap] = {}

    def listen(self, seconds: float) -> int:
        """Take in what arrives within this time; the most messages that one publisher had."""
        if self._watch:
            self._report(self._watch)
        ready = dict(self._poller.poll(round(1000 * seconds)))
        taps = [*self._direct, *self._named.values()]
        most = max((tap.drain(self._recorder) for tap in taps if tap.socket in ready), default=0)
        now = time.monotonic()
        if most:
            self._last_frame = self._last_sign = now
        for tap in self._direct:
            tap.check_connection()
            if tap.connected:
                self._last_sign = now
            if tap.refused:
                self._recorder.remark(ENCRYPTED)
        if self._watch is None:
            self.attached = self._recorder.tally.run is not None
        elif self._watch.socket in ready:
            for about in self._watch.news():
                self._last_sign = now
                self._follow(about)
        return most

    def _report(self, watch: CoordinatorWatch) -> None:
        """Tell a coordinator that waits for eavesdroppers how far this one is."""
        about, complete = self._about, not self.awaited()
        joining = about is None or about.phase == "joining"
        self.attached = self.attached or complete or not joining
        watch.ask(complete and joining)
        listed = about.publishers if about else ()
        reached = [self._reaches(p.agent) for p in listed if self._recorder.wants(p.agent)]
        needed = all(reached) and not (complete and joining)
        watch.claim(tuple(p.address for p in listed if needed), joining=joining)

    def _reaches(self, agent: str) -> bool:
        """An agent that is in no round sends nothing, so only its connection can be vouched for."""
        if (tap := self._named.get(agent)) is None:
            return False
        if self._hears(agent):
            tap.stop_monitoring()
            return True
        tap.check_connection()
        return time.monotonic() - tap.connected_at > SUBSCRIBING

    def _hears(self, agent: str) -> bool:
        # Under curve nothing will ever arrive, so having tried is all there is to wait for.
        sealed = self._about is not None and self._about.parameters.guard == "curve"
        return agent in self._named and (sealed or self._named[agent].stream.proven)

    def awaited(self) -> str:
        """Who has yet to answer."""
        if self._watch and self._about is None:
            return f"the coordinator at {self._watch.address}"
        silent = [
            str(tap.address) for tap in self._direct if not (tap.stream.proven or tap.refused)
        ]
        if silent:
            return f"publishers at {listing(silent)}"
        wanted = self._wanted()
        missing = [agent for agent in wanted if not self._hears(agent)]
        if not missing:
            return ""
        return f"{len(missing):,} of {counted(len(wanted), 'agent')}: {listing(missing)}"

    def over(self, patience: float) -> bool:
        now = time.monotonic()
        ended = self._replaced or (self._about is not None and self._about.phase == "ended")
        taps = [*self._direct, *self._named.values()]
        if ended and (not taps or now - self._last_frame > LINGER):
            return True
        everyone = ended or all(agent in self._named for agent in self._wanted())
        if taps and everyone and all(tap.stream.ended or tap.refused for tap in taps):
            # While the coordinator runs, agents who have left may return.
            return ended or self._watch is None or now - self._last_sign > QUIET
        met = self._about is not None or any(tap.answered for tap in self._direct)
        return met and now - self._last_sign > patience

    def _wanted(self) -> list[str]:
        return list(filter(self._recorder.wants, self._about.agents if self._about else ()))

    def _follow(self, about: About) -> None:
        if not self._recorder.follow(about):
            self._replaced = True
            return
        unknown = [agent for agent in self._agents if agent not in about.agents]
        if unknown and self._about is None:
            raise InputError(
                f"this run has no agent {listing([repr(agent) for agent in unknown])}. "
                f"Give --agent one of {listing([repr(agent) for agent in about.agents])}."
            )
        self._about = about
        if about.phase == "ended":
            return
        share = QUEUE_BYTES // max(1, len(self._wanted()))
        queue = max(4, share // (about.parameters.usual_payload_bytes + 128))
        for publisher in about.publishers[:MAX_AGENTS]:
            agent, address = publisher.agent, publisher.address
            if self._recorder.wants(agent) and self._told.get(agent) != address:
                self._told[agent] = address
                self._move(agent, address, queue)

    def _move(self, agent: str, address: str, queue: int) -> None:
        """Tap an agent at its new address."""
        if old := self._named.pop(agent, None):
            while old.drain(self._recorder) == BATCH:
                pass
            self._poller.unregister(old.socket)
            old.close()
        try:
            place, monitored = Address.parse(address).resolved(), len(self._named) < MOST_MONITORED
            self._named[agent] = self._tap(place, queue, monitored)
        except (InputError, zmq.ZMQError) as error:
            self._recorder.remark(f"Agent {agent!r} cannot be tapped: {error}")

    def _tap(self, address: Address, queue: int, monitored: bool) -> Tap:
        tap = Tap(self._context, address, queue, monitored)
        self._poller.register(tap.socket, zmq.POLLIN)
        return tap
