"""`protcon.Peer` and `protcon-node peer`."""

import asyncio
import contextlib
import json
import queue
import signal
import socket
import subprocess
import threading

import numpy as np
import pytest
from click.testing import CliRunner

import protcon
from deploy.lab.process import installed
from protcon.commands import node
from tests.system.processes import eventually


class Air(protcon.Link):
    """Reaches every link that was made with the same list."""

    def __init__(self, everyone):
        self.everyone, self.inbox = everyone, queue.Queue()
        everyone.append(self)

    def send(self, packet):
        for link in self.everyone:
            link.inbox.put(packet)

    def receive(self, timeout):
        with contextlib.suppress(queue.Empty):
            return self.inbox.get(timeout=timeout)
        return None


@pytest.fixture
def make(tmp_path):
    everyone = []

    def make(**options):
        options = {"link": Air(everyone), "period": 0.005} | options
        return protcon.Peer(token_file=tmp_path / "token", **options)

    return make


def test_a_mapping_comes_back_in_its_own_shape(make):
    with make(id="a") as a, make(id=7) as b:
        assert (a.estimate, a.neighbours, a.settled) == (None, (), False)
        assert a.track({"t": 20.0, "at": [0.0, 2.0]}) == {"t": 20.0, "at": [0.0, 2.0]}
        b.track({"at": np.array([4.0, 4.0]), "t": 22.0})
        eventually(lambda: a.settled and b.settled)
        assert a.estimate == {"t": pytest.approx(21), "at": pytest.approx([2, 3])}
        assert isinstance(b.estimate["at"], np.ndarray)
        assert (a.neighbours, b.neighbours, a.members) == (("7",), ("a",), None)
        assert 0 < a.traffic["payload"] < a.traffic["frames"] == a.traffic["wire"]


def test_it_is_not_settled_alone_nor_just_after_a_new_reading(make):
    with make() as a:
        assert a.track(1) == 1 and a.track(2) == 2
        eventually(lambda: a.traffic["packets"] > 12)
        assert not a.settled
        with make() as b:
            b.track(4)
            for reading in range(10, 13):
                eventually(lambda: a.settled)
                a.track(reading)
                assert not a.settled
            eventually(lambda: a.settled)
            assert a.estimate == pytest.approx(8, abs=1e-6)
        eventually(lambda: a.estimate == 12 and not a.neighbours)


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        ([np.nan, 1], r"reading\[0\] is not a finite number"),
        ([1, 1e101], "is beyond"),
        ([1, 2, 3], r"has shape \(3,\), and the first had \(2,\)"),
        ({"x": [1, 2]}, "is a mapping, unlike the first"),
        ("warm", "is not a real number"),
    ],
)
def test_a_bad_reading_is_refused_at_its_own_peer_and_the_last_good_one_holds(make, bad, words):
    with make() as a, make() as b:
        a.track([1, 2])
        b.track([3, 4])
        with pytest.raises(protcon.InputError, match=words):
            a.track(bad)
        eventually(lambda: b.settled)
        assert b.estimate == pytest.approx([2, 3])


def test_other_keys_are_another_shape(make, caplog):
    with make(id="a") as a, make(id="b") as b:
        a.track({"temperature": 1})
        b.track({"humidity": 3})
        eventually(lambda: "peer b has values of another shape" in caplog.text)
        assert a.estimate == {"temperature": 1}


def test_track_does_not_wait_for_a_link_that_hangs(make):
    is_sending, may_go_on = threading.Event(), threading.Event()

    class Stuck(Air):
        def send(self, packet):
            is_sending.set()
            may_go_on.wait(60)

    with make(link=Stuck([])) as peer:
        peer.track(0)
        assert is_sending.wait(30)
        assert [peer.track(n) for n in range(100)] == list(range(100))
        may_go_on.set()


@pytest.mark.asyncio
async def test_it_works_in_a_coroutine(make):
    async with make(protocol="relay", id="a") as a, make(protocol="relay", id="b") as b:
        a.track(1)
        b.track(2)
        while not a.settled:
            await asyncio.sleep(0.01)
        assert (a.estimate, a.members) == (1.5, ("a", "b"))


def test_it_runs_only_inside_its_one_block(make):
    peer = make()
    with pytest.raises(protcon.RunError, match="inside its with block"):
        peer.track(1)
    with peer:
        peer.track(1)
    with pytest.raises(protcon.RunError, match="has left"):
        peer.track(2)
    with pytest.raises(protcon.InputError, match="starts once"):
        peer.__enter__()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"period": -1}, "--period is -1"),
        ({"period": None}, "--period is None"),
        ({"protocol": "adaptive"}, "Use --protocol flows or relay"),
        ({"id": "x" * 20, "mtu": 51}, "a larger --mtu"),
        ({"id": "a\nb"}, "cannot be printed"),
        ({"id": ""}, "the id is empty"),
        ({"link": []}, "needs a --link"),
        ({"link": Air}, "Give an instance"),
    ],
)
def test_bad_options_are_refused_before_anything_is_made(make, tmp_path, options, words):
    with pytest.raises(protcon.InputError, match=words):
        make(**options)
    assert not (tmp_path / "token").exists()


def free_port():
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.bind(("127.0.0.1", 0))
        return sock.getsockname()[1]


def test_a_lonely_unicast_peer_is_told_of_the_option_that_it_lacks(make, caplog, monkeypatch):
    monkeypatch.setattr("protcon_node.peer.diagnosis.LONELY_SECONDS", 0)
    with make(link="udp://127.0.0.1:0") as peer:
        peer.track(1)
        eventually(lambda: "names another with --peer" in caplog.text)


def test_the_command_follows_a_stream_skips_bad_lines_and_leaves_at_its_end(tmp_path):
    place, pipe = f"127.0.0.1:{free_port()}", subprocess.PIPE
    start = [installed("protcon-node"), "peer", "--token-file=token", "--period=0.01"]
    pipes = {"cwd": tmp_path, "stdin": pipe, "stdout": pipe, "stderr": pipe, "text": True}
    with (
        subprocess.Popen([*start, f"--link=udp://{place}", "--value=10,0"], **pipes) as fixed,
        subprocess.Popen(
            [*start, "--link=udp://127.0.0.1:0", f"--peer={place}", "--stream", "--json", "--id=s"],
            **pipes,
        ) as fed,
    ):

        def give(line):
            fed.stdin.write(line + "\n")
            fed.stdin.flush()
            return json.loads(fed.stdout.readline())

        try:
            assert give("20,4")["line"] == 1
            eventually(lambda: give("20,4")["settled"])
            last = give("nan,1\n1,2,3\n20,4")
            while [round(float(n), 5) for n in fixed.stdout.readline().split(",")] != [15, 2]:
                pass
            said = fed.communicate(timeout=30)[1]
            while fixed.stdout.readline() != "10,0\n":
                pass
        finally:
            fed.kill()
            fixed.send_signal(signal.SIGTERM)
        assert "peer s has left" in fixed.communicate(timeout=30)[1]
    assert last["estimate"] == pytest.approx([15, 2]) and len(last["neighbours"]) == 1
    assert (
        said.count("It is skipped.") == 2 and "has 3 numbers, and the lines before it had 2" in said
    )
    assert (fixed.returncode, fed.returncode) == (0, 0)
    assert (tmp_path / "token").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--value 1", "a peer needs a --link"),
        ("--link udp://127.0.0.1:0", "one of --value, --value-file and --stream"),
        ("--link udp://127.0.0.1:0 --value inf", "not a finite number"),
        ("--link udp://127.0.0.1:0 --value 1 --guard mask", "needs a coordinator"),
        ("--link udp://127.0.0.1:0 --value 1 --set depth=3", "has no setting 'depth'"),
    ],
)
def test_the_command_refuses_bad_input(tmp_path, arguments, words):
    arguments = ["peer", f"--token-file={tmp_path}/token", *arguments.split()]
    done = CliRunner().invoke(node.main, arguments, catch_exceptions=False)
    assert done.exit_code == 2 and words in done.stderr
