"""`protcon status` against a stand-in for a coordinator, which the test sets up on loopback."""

import contextlib
import json
import socket
import threading

import msgpack
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from protcon.status.rolls import report_of_roll
from protcon.status.text import describe_status
from protcon_core.errors import WireError
from protcon_core.net.security import Token
from protcon_core.parameters import Parameters
from protcon_core.wire.codec import WIRE_VERSION, encode
from protcon_core.wire.public import (
    ROLL_CALL,
    About,
    Roll,
    RollEntry,
    RunningTotal,
    decode_answer,
    is_roll_call,
)
from tests.core.test_wire import ANYTHING
from tests.status.support import run_status

PARAMETERS = Parameters("bicc", 12, 4.0, 6.0, 2, 0.5)
ENTRIES = RollEntry("roof", "present", 0, ""), RollEntry("cellar", "silent", 7, "")
TICKS, BYTES = RunningTotal(1200, 20.0), RunningTotal(14400, 240.0)
ROLL = encode(Roll(WIRE_VERSION, "running", PARAMETERS, ENTRIES, TICKS, 0.1, BYTES, None, ""))


def altered(place, item):
    items = msgpack.unpackb(ROLL)
    items[place] = item
    return msgpack.packb(items)


@contextlib.contextmanager
def answering(*answers):
    """Its address. It sends these to the first who calls."""

    def answer():
        if sock.poll(10_000):
            caller, _ = sock.recv_multipart()
            for one in answers:
                sock.send_multipart([caller, one])

    with zmq.Context() as context, context.socket(zmq.ROUTER) as sock:
        sock.linger = 0
        port = sock.bind_to_random_port("tcp://127.0.0.1")
        thread = threading.Thread(target=answer)
        thread.start()
        yield f"127.0.0.1:{port}"
        thread.join()


def test_a_roll_in_words():
    with answering(ROLL) as address:
        result = run_status("--coordinator", address)
    assert result.stdout.splitlines() == [
        "2 agents: 1 present, 1 silent. The latest round is 0.",
        "  Run      mode agree, protocol bicc, 12 bits, 1 coordinate, guard none",
        "  Sending  20 ticks a second, in 240 bytes of frames; 1,200 ticks so far",
        "  Present  roof",
        "  Silent   cellar has been silent for 7 s",
    ]


@pytest.mark.parametrize(
    "answer",
    [
        b"",
        b"HTTP/1.1 400 Bad Request",
        ROLL[:-3],
        altered(4, [["roof", "asleep", 0, ""]]),
        altered(4, [["roof", "silent", -1, ""]]),
        altered(4, [["roof", "present", 0, ""]] * 2),
        altered(4, [[str(n), "present", 0, ""] for n in range(100_001)]),
        altered(5, [-1, 1.0]),
        altered(5, [1, float("nan")]),
        altered(6, -1.0),
    ],
    ids=range(10),
)
def test_a_broken_answer_is_a_clear_error(answer):
    with answering(answer) as address:
        result = run_status("--coordinator", address, "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "is not a protcon coordinator" in result.stderr


def test_another_wire_version_is_named():
    with answering(altered(1, 9)) as address:
        result = run_status("--coordinator", address)
    assert result.exit_code == 2 and "the other 9" in result.stderr


def test_ids_from_the_network_stay_text_on_their_own_line():
    name = "a\x1b[2J\n  Present  ghost" + "x" * 10_000
    with answering(altered(4, [[name, "silent", 5, ""]])) as address:
        shown = run_status("--coordinator", address).stdout
    assert "\x1b" not in shown and len(shown) < 1000
    assert not any(line.startswith("  Present") for line in shown.splitlines())


@given(st.integers(1, 9), ANYTHING)
def test_whatever_decodes_can_be_shown(place, item):
    try:
        roll = decode_answer(altered(place, item))
    except WireError:
        return
    report = report_of_roll(roll)
    assert describe_status(report)
    assert json.loads(json.dumps(report.as_json(), allow_nan=False))["source"] == "coordinator"


def test_only_a_whole_roll_call_is_taken_for_one():
    assert msgpack.unpackb(ROLL_CALL) == ["RollCall", 1] and is_roll_call(ROLL_CALL)
    others = ROLL_CALL[:-1], msgpack.packb(["RollCall", 2]), msgpack.packb(["Join", 1, "RollCall"])
    assert not any(map(is_roll_call, others))


def test_silence_is_an_error_with_status_1():
    with socket.create_server(("127.0.0.1", 0)) as mute:
        address = f"127.0.0.1:{mute.getsockname()[1]}"
        result = run_status("--coordinator", address, "--seconds", 0.2)
    assert result.exit_code == 1
    assert f"no coordinator answered at {address} within 0.2 s" in result.stderr


def test_with_the_token_a_public_answer_alone_is_not_believed(tmp_path):
    key = Token.read_or_create(tmp_path / "token").keys("coordinator").public
    with socket.create_server(("127.0.0.1", 0)) as mute:
        about = About(
            WIRE_VERSION, "run", "running", mute.getsockname()[1], key, PARAMETERS, (), ()
        )
        with answering(ROLL, encode(about)) as address:
            options = "--token-file", tmp_path / "token", "--seconds", 1
            result = run_status("--coordinator", address, *options)
    assert (result.exit_code, result.stdout) == (1, "")
    assert "its control port does not" in result.stderr


LINK = "--link udp://127.0.0.1:0"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "give either --coordinator"),
        (f"{LINK} --coordinator 127.0.0.1:0", "give either --coordinator"),
        (f"{LINK} {LINK}", "give one --link"),
        ("--coordinator hub", "is not an address"),
        ("--coordinator 127.0.0.1:0", "and not 0"),
        ("--link tcp://x", "is not a link"),
        (f"{LINK} --seconds 0", "--seconds is 0"),
        (f"{LINK} --seconds nan", "--seconds is nan"),
        (f"{LINK} --token-file no-such-file", "cannot read the token file"),
        (f"{LINK} --metrics 127.0.0.1:0 --json", "Drop --json"),
        (f"{LINK} --metrics 127.0.0.1:0 --seconds 3", "Drop --seconds"),
        (f"{LINK} --metrics 9570", "needs a host and a port"),
    ],
)
def test_options_that_cannot_be_honoured_are_refused(options, words):
    result = run_status(*options.split())
    assert result.exit_code == 2 and words in result.stderr


def test_a_link_with_no_peer_is_an_error_with_status_1():
    result = run_status(*LINK.split(), "--seconds", 0.1)
    assert result.exit_code == 1 and "no peer was heard" in result.stderr
