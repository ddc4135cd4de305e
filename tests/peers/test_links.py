"""Real peers on real links that need no root: loopback, pseudo-terminals and a user's own class.

Multicast and broadcast are in tests/lab/test_peers.py, where they cannot leave their namespaces.
"""

import contextlib
import itertools
import os
import queue
import random
import select
import socket
import subprocess
import threading
import time
import tracemalloc
import tty
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import protcon
from deploy.lab.process import installed, wait_until
from protcon.commands.node import main
from protcon.logs import without_stamp
from protcon_core.errors import InputError, RunError
from protcon_core.links import transport, unicast
from protcon_core.links.serial_port import Deframer, SerialLink, frame, framed_size
from protcon_core.links.urls import make_links

PERIOD = 0.005
FAST = "baud=4000000"


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def start(stack, tmp_path, monkeypatch):
    """Starts a peer, whose `said` holds its log."""
    monkeypatch.setattr(transport, "REOPEN_SECONDS", 0.05)

    def start(link, reading, **options):
        said = []
        options = {"period": PERIOD, "token_file": tmp_path / "token", "log": said.append} | options
        peer = stack.enter_context(protcon.Peer(link, **options))
        peer.said = said
        peer.track(reading)
        return peer

    return start


def wait(done, what):
    wait_until(done, 30, what)


def reach(mean, *peers):
    def all_are_there():
        return all(np.allclose(peer.estimate, mean, rtol=0, atol=1e-6) for peer in peers)

    wait(all_are_there, f"the mean, with logs {[peer.said for peer in peers]}")


def lines_with(words, peer):
    return [line for line in peer.said if words in line]


# ---- Unicast ----


def has_ipv6():
    with contextlib.suppress(OSError), socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as probe:
        probe.bind(("::1", 0))
        return True
    return False


needs_ipv6 = pytest.mark.skipif(not has_ipv6(), reason="this machine has no IPv6 loopback")


def start_listener(start, host, reading, **options):
    """A peer at a port of the kernel's choice, and that port."""
    (link,) = make_links([f"udp://{host}:0"])
    return start(link, reading, **options), link.port


@pytest.mark.parametrize(
    "host", ["127.0.0.1", "localhost", pytest.param("[::1]", marks=needs_ipv6)]
)
def test_only_one_side_needs_to_name_the_other(start, host):
    hub, port = start_listener(start, host, 1.0)
    spokes = [start(f"udp://{host}:0", value, peers=f"{host}:{port}") for value in (2.0, 9.0)]
    reach(4.0, hub, *spokes)
    assert [len(peer.neighbours) for peer in (hub, *spokes)] == [2, 1, 1]


def test_a_name_that_cannot_be_found_is_told_once_and_tried_again(start, monkeypatch):
    names = {"127.0.0.1": "127.0.0.1"}
    asked = []
    look_up = socket.getaddrinfo

    def own_names(host, *rest, **options):
        asked.append(host)
        if host not in names:
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return look_up(names[host], *rest, **options)

    monkeypatch.setattr(socket, "getaddrinfo", own_names)
    monkeypatch.setattr(unicast, "LOOKUP_SECONDS", 0.02)
    hub, port = start_listener(start, "127.0.0.1", 1.0)
    caller = start("udp://127.0.0.1:0", 3.0, peers=f"robot:{port}")
    wait(lambda: asked.count("robot") > 3 and caller.said, "several look-ups")
    names["robot"] = "127.0.0.1"
    reach(2.0, hub, caller)
    assert len(lines_with(f"cannot look up --peer robot:{port}: Name or service", caller)) == 1


def test_a_stranger_without_the_token_is_sent_nothing(start, stack):
    hub, port = start_listener(start, "127.0.0.1", 1.0)
    stranger = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    stranger.bind(("127.0.0.1", 0))
    for size in (0, 1, 40, 65_507):
        stranger.sendto(random.Random(size).randbytes(size), ("127.0.0.1", port))
    reach(2.0, hub, start("udp://127.0.0.1:0", 3.0, peers=f"127.0.0.1:{port}"))
    assert not select.select([stranger], [], [], 0)[0]


class Relay:
    """Passes datagrams between two peers, and keeps the sizes of those from the caller."""

    def __init__(self, stack, port):
        self.passed = []
        self._callee = ("127.0.0.1", port)
        self._socket = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self._socket.bind(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._socket.getsockname()[1]}"
        keep_doing(stack, self._pass_one)

    def _pass_one(self):
        if select.select([self._socket], [], [], 0.02)[0]:
            data, source = self._socket.recvfrom(2**16)
            if source == self._callee:
                self._socket.sendto(data, self._caller)
            else:
                self._caller = source
                self.passed.append(len(data))
                self._socket.sendto(data, self._callee)


def keep_doing(stack, work):
    stop = threading.Event()

    def repeat():
        while not stop.is_set():
            work()

    thread = threading.Thread(target=repeat)
    thread.start()
    stack.callback(thread.join)
    stack.callback(stop.set)


@pytest.mark.parametrize("protocol", ["flows", "relay"])
def test_no_datagram_is_larger_than_the_mtu(start, stack, protocol):
    readings = np.random.default_rng(0).uniform(4, 6, (2, 8))
    options = {"mtu": 51, "protocol": protocol, "period": 0.01}
    callee, port = start_listener(start, "127.0.0.1", readings[0], id="north", **options)
    relay = Relay(stack, port)
    caller = start("udp://127.0.0.1:0", readings[1], id="south", peers=relay.address, **options)
    reach(readings.mean(axis=0), callee, caller)
    caller.__exit__(None, None, None)
    assert 40 < max(relay.passed) <= 51


def test_the_link_rate_holds_for_all_copies_together(start, stack):
    callees = [start_listener(start, "127.0.0.1", value) for value in (1.0, 2.0)]
    relays = [Relay(stack, port) for _, port in callees]
    began = time.monotonic()
    addresses = [relay.address for relay in relays]
    caller = start("udp://127.0.0.1:0", 9.0, peers=addresses, link_rate="100kbit")
    reach(4.0, caller, *(peer for peer, _ in callees))
    sizes = [size + 42 for relay in relays for size in relay.passed]
    allowed = 100_000 / 8 * (time.monotonic() - began)
    # The last packet's airtime may still be running.
    assert sum(sizes) <= allowed + 2 * max(sizes)


# ---- Serial ----


class Cable:
    """Two pseudo-terminals, back to back. Each goes by a symlink, as adapters do under udev."""

    def __init__(self, stack, folder, spoil=lambda data: data):
        self.paths = [folder / "left", folder / "right"]
        self.urls = [f"serial://{path}?{FAST}" for path in self.paths]
        self.carried = [b"", b""]
        self._spoil = spoil
        self._lock = threading.Lock()
        self._ends = {}
        for side in (0, 1):
            self.plug_in(side)
            stack.callback(self.unplug, side)
        keep_doing(stack, self._carry)

    def plug_in(self, side):
        far_end, device = os.openpty()
        tty.setraw(device)
        os.set_blocking(far_end, False)
        self.paths[side].symlink_to(os.ttyname(device))
        with self._lock:
            self._ends[side] = far_end, device

    def unplug(self, side):
        self.paths[side].unlink(missing_ok=True)
        with self._lock:
            for descriptor in self._ends.pop(side, ()):
                os.close(descriptor)

    def _carry(self):
        time.sleep(0.001)
        with self._lock:
            for side, (far_end, _) in self._ends.items():
                with contextlib.suppress(BlockingIOError):
                    data = os.read(far_end, 4096)
                    self.carried[side] += data
                    if 1 - side in self._ends:
                        os.write(self._ends[1 - side][0], self._spoil(data))


def test_a_frame_is_the_packet_in_cobs_between_two_zeros():
    assert frame(bytes.fromhex("11220033")) == bytes.fromhex("00 0311220233 00")
    for size in (1, 51, 253, 254, 255, 4096):
        assert len(frame(b"x" * size)) <= framed_size(size)


@pytest.mark.parametrize("piece", [1, 7, 5000])
def test_the_packet_after_any_noise_is_found_however_the_bytes_are_cut(piece):
    draw = random.Random(piece)
    packets = [draw.randbytes(size) for size in (20, 254, 51, 4096, 30)]
    noises = [b"", b"\xff" * 9000, draw.randbytes(300), frame(b"cut short")[:5], b"\0\0\5"]
    line = b"".join(noise + frame(packet) for noise, packet in zip(noises, packets, strict=True))
    deframer = Deframer()
    found = [p for at in range(0, len(line), piece) for p in deframer.feed(line[at : at + piece])]
    assert [packet for packet in found if packet in packets] == packets


def test_peers_agree_through_noise_between_and_within_frames(start, stack, tmp_path):
    draw = random.Random(0)

    def spoil(data):
        spoilt = bytearray(data)
        if draw.random() < 0.25:
            spoilt[draw.randrange(len(data))] ^= 1 << draw.randrange(8)
        return draw.randbytes(draw.randrange(40)) + spoilt

    cable = Cable(stack, tmp_path, spoil)
    reach(3.0, start(cable.urls[0], 1.0), start(cable.urls[1], 5.0))


def test_packets_on_a_serial_line_keep_to_the_mtu_and_are_counted_truly(start, stack, tmp_path):
    cable = Cable(stack, tmp_path)
    readings = np.random.default_rng(0).uniform(4, 6, (2, 8))
    peers = [start(cable.urls[side], readings[side], mtu=51, period=0.01) for side in (0, 1)]
    reach(readings.mean(axis=0), *peers)
    peers[0].__exit__(None, None, None)
    wait(lambda: len(cable.carried[0]) == peers[0].traffic["wire"], "all that was counted")
    assert 40 < max(map(len, Deframer().feed(cable.carried[0]))) <= 51


@pytest.fixture
def terminal(stack):
    """The far end of a pseudo-terminal, and the near end's path."""
    far_end, device = os.openpty()
    stack.callback(os.close, far_end)
    stack.callback(os.close, device)
    tty.setraw(device)
    return far_end, os.ttyname(device)


def test_endless_junk_takes_bounded_memory(start, stack, terminal):
    far_end, path = terminal
    start(f"serial://{path}?{FAST}", 1.0)
    junks = b"\x55" * 2**16, random.Random(0).randbytes(2**12)
    tracemalloc.start()
    stack.callback(tracemalloc.stop)
    for junk in junks:
        for _ in range(100):
            os.write(far_end, junk)
    assert tracemalloc.get_traced_memory()[1] < 2_000_000


def test_a_line_that_nobody_drains_loses_packets_and_does_not_hang(stack, terminal):
    far_end, path = terminal
    link = SerialLink("the line", path, 4_000_000)
    link.open()
    stack.callback(link.close)
    filler = os.open(path, os.O_WRONLY | os.O_NONBLOCK | os.O_NOCTTY)
    stack.callback(os.close, filler)
    while select.select([], [filler], [], 0.05)[1]:
        with contextlib.suppress(BlockingIOError):
            os.write(filler, b"x" * 256)
    link.send(b"lost" * 1000)
    while select.select([far_end], [], [], 0.05)[0]:
        os.read(far_end, 2**16)
    link.send(b"the next")
    assert os.read(far_end, 100) == frame(b"the next")


def test_an_adapter_that_vanishes_is_opened_again_when_it_returns(start, stack, tmp_path):
    cable = Cable(stack, tmp_path)
    left = start(cable.urls[0], 1.0)
    right = start(cable.urls[1], 5.0)
    reach(3.0, left, right)
    cable.unplug(0)
    reach(1.0, left)
    reach(5.0, right)
    cable.plug_in(0)
    reach(3.0, left, right)
    assert len(lines_with("has gone", left)) == len(lines_with("is back", left)) == 1


def test_a_gateway_joins_a_serial_line_to_udp(start, stack, tmp_path):
    cable = Cable(stack, tmp_path)
    on_udp, port = start_listener(start, "127.0.0.1", 1.0)
    gateway = start([cable.urls[0], "udp://127.0.0.1:0"], 2.0, peers=f"127.0.0.1:{port}")
    reach(4.0, on_udp, gateway, start(cable.urls[1], 9.0))


# ---- A user's own link ----


class Pipe(protcon.Link):
    """One end of a pair. It raises whatever is in `faults`, by the name of the method."""

    def __init__(self, inbox, outbox):
        self.faults = {}
        self.calls = []
        self._inbox = inbox
        self._outbox = outbox

    @classmethod
    def pair(cls):
        one, other = queue.Queue(), queue.Queue()
        return cls(one, other), cls(other, one)

    def open(self):
        self._strike("open")
        self.calls.append("open")

    def close(self):
        self.calls.append("close")

    def send(self, packet):
        assert self.calls[-1] == "open"
        self._strike("send")
        self._outbox.put(packet)

    def receive(self, timeout):
        assert self.calls[-1] == "open"
        self._strike("receive")
        with contextlib.suppress(queue.Empty):
            return bytearray(self._inbox.get(timeout=timeout))

    def _strike(self, method):
        if fault := self.faults.get(method):
            raise fault


@pytest.mark.parametrize("method", ["send", "receive"])
def test_a_link_that_raises_oserror_is_opened_again_and_told_of_once(start, method):
    flaky, other = Pipe.pair()
    peers = start(flaky, 1.0), start(other, 5.0)
    reach(3.0, *peers)
    flaky.faults[method] = OSError("the modem has reset")
    wait(lambda: flaky.calls.count("close") >= 2, "a second failure")
    flaky.faults.clear()
    peers[0].track(3.0)
    reach(4.0, *peers)
    peers[0].__exit__(None, None, None)
    assert flaky.calls == ["open", "close"] * (len(flaky.calls) // 2)
    assert lines_with("Pipe", peers[0]) == [
        "warning: Pipe has gone: the modem has reset. It is opened when it returns.",
        "Pipe is back",
    ]


def has_stopped(peer):
    try:
        peer.snapshot()
    except RunError:
        return True
    return False


@pytest.mark.parametrize("method", ["send", "receive"])
@pytest.mark.parametrize("fault", [ValueError("a slip"), SystemExit("a slip")])
def test_any_other_error_of_a_link_stops_the_peer_which_says_so(start, method, fault):
    link, _ = Pipe.pair()
    peer = start(link, 1.0)
    link.faults[method] = fault
    wait(lambda: has_stopped(peer), "the peer to stop")
    with pytest.raises(RunError, match=r"the peer has stopped.*a slip"):
        peer.track(2.0)
    wait(lambda: link.calls == ["open", "close"], "the link to be closed")


def test_a_link_that_gives_text_is_told_what_it_must_give(start):
    link, _ = Pipe.pair()
    peer = start(link, 1.0)
    link.receive = lambda timeout: "text"
    wait(lambda: has_stopped(peer), "the peer to stop")
    with pytest.raises(RunError, match="must return bytes or None, not str"):
        peer.track(2.0)


def test_a_link_that_is_slower_than_its_peer_is_told_of_and_builds_no_backlog(start, monkeypatch):
    monkeypatch.setattr(transport, "STALE_SECONDS", 0.02)

    class SlowPipe(Pipe):
        def send(self, packet):
            time.sleep(4 * PERIOD)
            super().send(packet)

    slow, other = SlowPipe.pair()
    peer = start(slow, 1.0)
    partner = start(other, 5.0)
    readings = itertools.count()

    def has_warned():
        peer.track(next(readings))
        return lines_with("SlowPipe takes packets more slowly", peer)

    wait(has_warned, "the warning")
    peer.track(1.0)
    reach(3.0, peer, partner)


@pytest.mark.parametrize(
    ("figures", "words"),
    [
        ({"mtu": 20}, "carries 20 bytes, and a packet needs 51"),
        ({"mtu": None}, "must be a whole number of bytes"),
        ({"capacity": -1}, "must be bits a second"),
        ({"capacity": "9600"}, "must be bits a second"),
    ],
)
def test_a_link_with_unsound_figures_is_refused(start, figures, words):
    link, _ = Pipe.pair()
    vars(link).update(figures)
    with pytest.raises(InputError, match=words):
        start(link, 1.0)


@pytest.mark.parametrize(("link", "words"), [(Pipe, "Give an instance"), (5580, "not a int")])
def test_what_is_no_link_is_refused(start, link, words):
    with pytest.raises(InputError, match=words):
        start(link, 1.0)


# ---- Ends and refusals ----


def in_use():
    files = set()
    for descriptor in Path("/proc/self/fd").iterdir():
        with contextlib.suppress(OSError):
            files.add((descriptor.name, descriptor.readlink()))
    return {*threading.enumerate(), *files}


def test_no_thread_or_file_is_left_after_a_close_or_a_failed_start(start, stack, tmp_path):
    cable = Cable(stack, tmp_path)
    hub, port = start_listener(start, "127.0.0.1", 1.0)
    before = in_use()
    links = [cable.urls[0], "udp://127.0.0.1:0"]
    with pytest.raises(InputError, match="cannot open"):
        start([*links, f"serial://{tmp_path}/absent?{FAST}"], 1.0, peers=f"localhost:{port}")
    assert in_use() <= before
    peer = start([*links, Pipe.pair()[0]], 3.0, peers=f"localhost:{port}")
    reach(2.0, hub, peer)
    cable.unplug(0)
    wait(lambda: lines_with("has gone", peer), "the adapter to be missed")
    peer.__exit__(None, None, None)
    assert in_use() <= before


LOCAL = "--link udp://127.0.0.1:0"
REFUSALS = {
    "": "needs a --link",
    "--link=": "is not a link",
    "--link 127.0.0.1:5580": "is not a link",
    "--link tcp://127.0.0.1:5580": "is not a link",
    "--link udp://": "is not a link",
    "--link udp://127.0.0.1": "needs a host and a port",
    "--link udp://127.0.0.1:65536": "needs a host and a port",
    "--link udp://127.0.0.1:http": "needs a host and a port",
    "--link udp://::1:5580": "needs a host and a port",
    "--link udp://[::1:5580": "needs a host and a port",
    "--link udp://127.0.0.1:0/path": "needs a host and a port",
    "--link udp://a..b:0": "cannot look up the host name",
    "--link udp://[fe80::1]:0": "needs its interface",
    f"{LOCAL}?ttl=2": "options other than ?interface=",
    f"{LOCAL}?interface=": "options other than ?interface=",
    f"{LOCAL}?interface=lo": "the address chooses the interface",
    f"{LOCAL} {LOCAL}": "given twice",
    "--link udp://127.0.0.1:{taken}": "Another program has that port",
    f"{LOCAL} --peer 127.0.0.1": "--peer 127.0.0.1 names no place to send to",
    f"{LOCAL} --peer 127.0.0.1:0": "names no place",
    f"{LOCAL} --peer [::1]:{{taken}}": "Give --link udp://[::]:PORT",
    f"{LOCAL} --mtu 50": "--mtu",
    f"{LOCAL} --mtu 65508": "--mtu",
    f"{LOCAL} --mtu 51 --id {'x' * 40}": "Use a shorter one",
    f"{LOCAL} --link-rate 0": "--link-rate",
    f"{LOCAL} --link-rate fast": "--link-rate",
    f"{LOCAL} --period 0": "--period",
    f"{LOCAL} --period nan": "--period",
    "--link serial://": "is not a link",
    "--link serial://{tty}": "needs the line's speed",
    "--link serial://{tty}?baud=0": "baud must be a whole number",
    "--link serial://{tty}?baud=9k6": "baud must be a whole number",
    "--link serial://{tty}?baud=9600&parity=E": "options other than ?baud=",
    "--link serial://{tty}%00?baud=9600": "names no device",
    "--link serial://{tty}?baud=9600 --mtu 5000": "carries at most 4,096",
    "--link serial://{tty}?baud=9600 --peer 127.0.0.1:{taken}": "needs a link that listens",
    "--link serial://{tty}?baud=9600 --link serial://{tty}?baud=300": "Another program is using",
    "--link serial://{folder}/absent?baud=9600": "Check the device's name",
    "--link serial://{folder}?baud=9600": "Is a directory",
    "--link serial://{folder}/token?baud=9600": "not a serial port",
}


@pytest.mark.parametrize("options", REFUSALS)
def test_a_bad_link_or_option_is_refused_in_words(options, stack, terminal, tmp_path, capfd):
    taken = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    taken.bind(("127.0.0.1", 0))
    given = options.format(taken=taken.getsockname()[1], tty=terminal[1], folder=tmp_path)
    arguments = ["peer", f"--token-file={tmp_path}/token", "--value=1", *given.split()]
    result = CliRunner().invoke(main, arguments)
    assert result.exit_code == 2
    assert REFUSALS[options] in result.output + capfd.readouterr().err


def test_the_command_itself_refuses_with_no_traceback(tmp_path):
    options = f"--link=serial://{tmp_path}/absent?baud=9600", f"--token-file={tmp_path}/token"
    command = [installed("protcon-node"), "peer", "--value=1", *options]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 2
    assert without_stamp(done.stderr.splitlines()[-1]).startswith("error: cannot open serial://")
    assert "Traceback" not in done.stderr
