"""The driver for simulated networks: it runs many engines in one thread, in virtual time.

It knows channels and addresses, and nothing of what the packets mean. A seed fixes every loss,
delay, duplicate and crash.
"""

import heapq
import itertools
import math
import random
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from protcon_core.engine.channels import (
    Action,
    Admit,
    Broadcast,
    CallerId,
    Channel,
    Connect,
    Connected,
    Delivery,
    Disconnect,
    Disconnected,
    Greet,
    Input,
    Packet,
    Probe,
    ProbeResult,
    Publish,
    Send,
)
from protcon_core.engine.interface import Engine
from protcon_core.engine.losses import Losses

LATENCY = 0.001
LONGEST_DOWNTIME = 2.0
REDIAL_SECONDS = 0.1


@dataclass(frozen=True)
class Faults:
    """The first four are chances."""

    loss: float = 0.0
    duplicate: float = 0.0
    delay: float = 0.0
    """That a packet comes up to `longest_delay` late. Only a lasting call keeps its order."""
    crash: float = 0.0
    """That a process dies just before, or just after, any one save or send."""
    most_crashes: int = 3
    latency: float = LATENCY
    longest_delay: float = 1.0
    loss_burst: float | None = None
    """The mean length of a run of losses from one host to another. None if each is by itself."""


@dataclass(frozen=True)
class Host:
    """Where a process runs, and the channels that it starts with."""

    name: str
    listens: Mapping[Channel, str] = field(default_factory=dict)
    """The address of each listening channel."""
    calls: Mapping[Channel, str] = field(default_factory=dict)
    """The address of each lasting call."""
    key: bytes = b""
    """Its public key, by which others admit it."""
    media: Mapping[Channel, str] = field(default_factory=dict)
    """The name of each medium that it is on."""


@dataclass(eq=False)
class _Call:
    caller: "SimulatedProcess"
    request: Connect
    peer: CallerId
    lasting: bool
    callee: "SimulatedProcess | None" = None
    """None while the call has not got through."""
    callee_channel: Channel = ""
    unsent: list[bytes] = field(default_factory=list)
    """What the caller sent before then."""
    last_arrivals: dict["SimulatedProcess", float] = field(default_factory=dict)


@dataclass(eq=False)
class SimulatedProcess:
    """One life of an engine. `saved` is all that outlasts it."""

    host: Host
    engine: Engine[Any, Any]
    on_event: Callable[[Any], None] | None
    restart: Callable[[Any], object] | None
    saved: Any
    alive: bool = True
    deadline: float = math.inf
    admitted: frozenset[bytes] | None = None
    greetings: dict[Channel, bytes] = field(default_factory=dict)
    calling: dict[Channel, _Call] = field(default_factory=dict)
    callers: defaultdict[Channel, dict[CallerId, _Call]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    probe_results: list[ProbeResult] = field(default_factory=list)


class _Crash(Exception):
    pass


class SimulatedNetwork:
    """`start` processes, and then `run`. A subclass may override `in_range`, `loses`, `crashes`."""

    def __init__(self, seed: int, faults: Faults | None = None) -> None:
        self.faults = faults or Faults()
        self.random = random.Random(seed)
        self.now = 0.0
        self.crashed: Counter[str] = Counter()
        """How often each host's process has crashed."""
        self._losses = Losses(self.random)
        self._media: defaultdict[str, dict[str, tuple[SimulatedProcess, Channel]]]
        self._media = defaultdict(dict)
        """For each medium, who is on it, by the name of its host."""
        self._agenda: list[tuple[float, int, Callable[[], object]]] = []
        self._counter = itertools.count()
        self._listening: dict[str, tuple[SimulatedProcess, Channel]] = {}
        self._unanswered: defaultdict[str, list[_Call]] = defaultdict(list)

    def start(
        self,
        host: Host,
        engine: Engine[Any, Any],
        *,
        on_event: Callable[[Any], None] | None = None,
        restart: Callable[[Any], object] | None = None,
        saved: Any = None,
    ) -> SimulatedProcess:
        """Run a new engine, which was made from `saved` if that is given.

        Some time after a crash, `restart` is called with the last record that was saved.
        """
        process = SimulatedProcess(host, engine, on_event, restart, saved)
        for channel, address in host.listens.items():
            self._listening[address] = process, channel
            self._redial(address)
        for channel, medium in host.media.items():
            self._media[medium][host.name] = process, channel
        for channel, address in host.calls.items():
            self._connect(process, Connect(channel, address, subscribe=False), lasting=True)
        self.wake(process)
        return process

    def kill(self, process: SimulatedProcess) -> None:
        """End it at once. What it has already sent still arrives."""
        process.alive = False
        for channel in list(process.calling):
            self._disconnect(process, channel)
        for address in process.host.listens.values():
            if address in self._listening and self._listening[address][0] is process:
                del self._listening[address]
        for connections in process.callers.values():
            for connection in connections.values():
                self._break_off(connection)
        process.callers.clear()

    def wake(self, process: SimulatedProcess) -> None:
        """Give it a step now, as is due after an order to its engine."""
        self.later(0.0, partial(self._step, process, ()))

    def later(self, seconds: float, call: Callable[[], object]) -> None:
        self._at(self.now + seconds, call)

    def run(self, until: Callable[[], object], seconds: float) -> bool:
        """Go on until the condition holds, but no longer than this. Returns whether it held."""
        end = self.now + seconds
        while not until():
            if not self._agenda or self._agenda[0][0] > end:
                self.now = end
                return False
            self.now, _, call = heapq.heappop(self._agenda)
            call()
        return True

    def in_range(self, sender: Host, medium: str) -> Iterable[str]:
        """The names of the hosts that can hear this one. By default, all others on the medium."""
        return (name for name in self._media[medium] if name != sender.name)

    def loses(self, sender: Host, receiver: Host, packet: Packet) -> bool:
        """Whether this packet never arrives."""
        faults = self.faults
        return self._losses.loses((sender.name, receiver.name), faults.loss, faults.loss_burst)

    def crashes(self, process: SimulatedProcess, doing: Any) -> bool:
        """Asked just before and just after a process saves a record or performs an action."""
        if not self.faults.crash or self.crashed.total() >= self.faults.most_crashes:
            return False
        return self.random.random() < self.faults.crash

    def _at(self, time: float, call: Callable[[], object]) -> None:
        heapq.heappush(self._agenda, (time, next(self._counter), call))

    def _step(self, process: SimulatedProcess, inputs: Sequence[Input]) -> None:
        if not process.alive:
            return
        if process.probe_results:
            inputs = [*process.probe_results, *inputs]
            process.probe_results = []
        output = process.engine.step(inputs, self.now)
        try:
            events = output.carry_out(partial(self._save, process), partial(self._perform, process))
        except _Crash:
            self._crash(process)
            return
        if output.deadline != process.deadline:
            process.deadline = output.deadline
            self._at(max(self.now, output.deadline), partial(self._on_deadline, process))
        if process.on_event:
            for event in events:
                process.on_event(event)

    def _on_deadline(self, process: SimulatedProcess) -> None:
        has_been_put_off = process.deadline > self.now
        if not has_been_put_off:
            process.deadline = math.inf
            self._step(process, ())

    def _crash(self, process: SimulatedProcess) -> None:
        self.kill(process)
        self.crashed[process.host.name] += 1
        if process.restart:
            downtime = LONGEST_DOWNTIME * self.random.random()
            self.later(downtime, partial(process.restart, process.saved))

    def _risk_crash(self, process: SimulatedProcess, doing: Any) -> None:
        if self.crashes(process, doing):
            raise _Crash

    def _save(self, process: SimulatedProcess, record: Any) -> None:
        self._risk_crash(process, record)
        process.saved = record
        self._risk_crash(process, record)

    def _perform(self, process: SimulatedProcess, action: Action) -> None:
        self._risk_crash(process, action)
        self.perform(process, action)
        self._risk_crash(process, action)

    def perform(self, process: SimulatedProcess, action: Action) -> None:
        """Do what an engine has asked for. A subclass may extend this to watch the traffic."""
        match action:
            case Broadcast():
                self._broadcast(process, action)
            case Publish():
                for connection in process.callers[action.channel].values():
                    for data in action.packets:
                        self._to_caller(connection, data)
            case Send() if action.peer:
                self._answer(process, action)
            case Send():
                self._to_callee(process.calling[action.channel], action.data)
            case Probe():
                reachable = self._answer(process, action)
                process.probe_results.append(ProbeResult(action.channel, action.peer, reachable))
                self.wake(process)
            case Connect():
                self._connect(process, action, lasting=False)
            case Disconnect():
                self._disconnect(process, action.channel)
            case Admit():
                process.admitted = action.keys
                for address in process.host.listens.values():
                    self._redial(address)
            case Greet():
                process.greetings[action.channel] = action.data

    def _broadcast(self, sender: SimulatedProcess, action: Broadcast) -> None:
        medium = sender.host.media[action.channel]
        present = self._media[medium]
        for name in self.in_range(sender.host, medium):
            if name in present:
                receiver, channel = present[name]
                packet = Packet(channel, action.data)
                for arrival in self._arrivals(sender, receiver, packet):
                    self._at(arrival, partial(self._step, receiver, (packet,)))

    def _answer(self, process: SimulatedProcess, action: Send | Probe) -> bool:
        connection = process.callers[action.channel].get(action.peer)
        if connection:
            self._to_caller(connection, action.data)
        return connection is not None

    def _connect(self, caller: SimulatedProcess, request: Connect, *, lasting: bool) -> None:
        self._disconnect(caller, request.channel)
        peer = next(self._counter).to_bytes(8)
        connection = _Call(caller, request, peer, lasting)
        caller.calling[request.channel] = connection
        self.later(LATENCY, partial(self._dial, connection))

    def _disconnect(self, caller: SimulatedProcess, channel: Channel) -> None:
        connection = caller.calling.pop(channel, None)
        if connection and connection.callee:
            del connection.callee.callers[connection.callee_channel][connection.peer]

    def _dial(self, connection: _Call) -> None:
        if not _is_wanted(connection):
            return
        request = connection.request
        callee, channel = self._listening.get(request.address, (None, ""))
        if callee is None or (request.server_key and callee.admitted is None):
            self._unanswered[request.address].append(connection)
        elif not request.server_key or _admits(callee, connection):
            self._accept(connection, callee, channel)

    def _redial(self, address: str) -> None:
        for connection in self._unanswered.pop(address, ()):
            self.later(LATENCY, partial(self._dial, connection))

    def _accept(self, connection: _Call, callee: SimulatedProcess, channel: Channel) -> None:
        connection.callee = callee
        connection.callee_channel = channel
        callee.callers[channel][connection.peer] = connection
        while connection.unsent:
            self._to_callee(connection, connection.unsent.pop(0))
        if connection.lasting:
            self._step(connection.caller, [Connected(connection.request.channel)])
        elif connection.request.subscribe:
            if channel in callee.greetings:
                self._to_caller(connection, callee.greetings[channel])
            self._step(callee, [Connected(channel)])

    def _break_off(self, connection: _Call) -> None:
        """The callee has died, and the caller calls again."""
        connection.callee = None
        if connection.lasting:
            news = [Disconnected(connection.request.channel)]
            self.later(LATENCY, partial(self._step, connection.caller, news))
        self.later(REDIAL_SECONDS, partial(self._dial, connection))

    def _to_callee(self, connection: _Call, data: bytes) -> None:
        if connection.callee:
            packet = Packet(connection.callee_channel, data, connection.peer)
            arrive = partial(self._step, connection.callee, [packet])
            self._carry(connection, connection.caller, connection.callee, packet, arrive)
        elif not connection.lasting:
            connection.unsent.append(data)

    def _to_caller(self, connection: _Call, data: bytes) -> None:
        assert connection.callee
        packet = Packet(connection.request.channel, data)
        arrived = Delivery(packet.channel, [data]) if connection.request.subscribe else packet

        def arrive() -> None:
            if _is_wanted(connection):
                self._step(connection.caller, [arrived])

        self._carry(connection, connection.callee, connection.caller, packet, arrive)

    def _carry(
        self,
        connection: _Call,
        sender: SimulatedProcess,
        receiver: SimulatedProcess,
        packet: Packet,
        arrive: Callable[[], None],
    ) -> None:
        for arrival in self._arrivals(sender, receiver, packet):
            if connection.lasting:
                arrival = max(arrival, connection.last_arrivals.get(receiver, 0.0))
                connection.last_arrivals[receiver] = arrival
            self._at(arrival, arrive)

    def _arrivals(
        self, sender: SimulatedProcess, receiver: SimulatedProcess, packet: Packet
    ) -> list[float]:
        """When each copy of a packet arrives. A lost one has none."""
        if self.loses(sender.host, receiver.host, packet):
            return []
        faults = self.faults
        copies = 2 if self.random.random() < faults.duplicate else 1
        arrivals = [self.now + faults.latency] * copies
        for n in range(copies):
            if self.random.random() < faults.delay:
                arrivals[n] += faults.longest_delay * self.random.random()
        return arrivals


def _is_wanted(connection: _Call) -> bool:
    """Whether the caller has neither closed it nor died."""
    return connection.caller.calling.get(connection.request.channel) is connection


def _admits(callee: SimulatedProcess, connection: _Call) -> bool:
    """Whether an encrypted handshake succeeds. A caller that is refused does not try again."""
    is_the_server = connection.request.server_key == callee.host.key
    return is_the_server and connection.caller.host.key in (callee.admitted or ())
