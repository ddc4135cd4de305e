"""Both drivers run an engine that they have never heard of."""

import time

import pytest
import zmq

from protcon_core.engine.channels import Connect, Packet, Send
from protcon_core.engine.interface import Output
from protcon_core.engine.real_time import RealTimeDriver
from protcon_core.engine.simulated import Faults, Host, SimulatedNetwork
from protcon_core.net.addresses import LOOPBACK, Address
from protcon_core.net.ports import RouterPort
from protcon_core.net.security import KeyPair
from protcon_core.net.sockets import bind, new_context, open_socket
from protcon_core.net.transport import ZmqTransport


class Counter:
    """Counts to `end` by calling its own listening channel, and repeats what gets no answer."""

    def __init__(self, address, end, saved=None):
        self.count, self.end, self.output = saved or 0, end, Output()
        self.output.send(Connect("out", address, subscribe=False))

    def step(self, inputs, now):
        output = self.output
        for packet in (item for item in inputs if isinstance(item, Packet)):
            if packet.channel == "in":
                output.send(Send("in", packet.data, packet.peer))
            elif packet.data[0] == self.count < self.end:
                self.count += 1
                output.tell(self.count)
                output.deadline = now
        if now >= output.deadline:
            output.deadline = now + 0.5
            # The order of these two calls must not matter.
            output.send(Send("out", bytes([self.count])))
            output.save(self.count)
        return output


def test_an_output_saves_before_it_sends_and_sends_nothing_if_that_fails():
    done = []
    output = Counter("there", 1).step([], 0.0)
    output.carry_out(done.append, done.append)
    assert done == [0, Connect("out", "there", subscribe=False), Send("out", b"\0")]

    def full_disk(record):
        raise OSError

    output, done = Counter("there", 1).step([], 0.0), []
    with pytest.raises(OSError):
        output.carry_out(full_disk, done.append)
    output.carry_out(done.append, done.append)
    assert done == []


def test_the_real_driver_runs_it_on_sockets():
    context, told, saved = new_context(), [], []
    transport = ZmqTransport(context, KeyPair.fresh(), 10.0, Address(LOOPBACK, 0))
    try:
        sock = open_socket(context, zmq.ROUTER, 16)
        transport.add(RouterPort("in", sock))
        engine = Counter(str(bind(sock, Address(LOOPBACK, 0))), 20)
        deadline = time.monotonic() + 30
        driver = RealTimeDriver(engine, transport, saved.append, told.append)
        driver.run(lambda: engine.count == 20 or time.monotonic() > deadline)
    finally:
        transport.close()
        context.destroy()
    assert told == list(range(1, 21)) and saved[-1] == 20


class Witness(SimulatedNetwork):
    def __init__(self, seed, faults):
        super().__init__(seed, faults)
        self.sent = []
        self.restart(None)

    def restart(self, saved):
        self.engine = Counter("here", 50, saved)
        self.start(Host("me", {"in": "here"}), self.engine, restart=self.restart, saved=saved)

    def perform(self, process, action):
        if isinstance(action, Send) and action.channel == "out":
            assert action.data[0] <= process.saved
            self.sent.append((self.now, action.data[0]))
        super().perform(process, action)

    def count(self):
        assert self.run(lambda: self.sent and self.sent[-1][1] == 50, 1000)
        return self


def test_the_simulated_network_runs_it_through_faults_that_its_seed_fixes():
    faults = Faults(loss=0.2, duplicate=0.2, delay=0.2, crash=0.02)
    clean, first, again, other = (
        Witness(seed, chosen).count()
        for seed, chosen in [(1, Faults()), (1, faults), (1, faults), (2, faults)]
    )
    assert [count for _, count in clean.sent] == list(range(51)) and clean.now < 1
    assert first.sent == again.sent != other.sent
    counts = [count for _, count in first.sent]
    assert counts == sorted(counts) and len(counts) > 60 and first.crashed["me"] == 3
