"""Real nodes and peers, with sensors that are cut off, faulty or dead."""

import json
import os
import re
import signal
import subprocess
from datetime import UTC, datetime

import pytest

import protcon
from bench.history import LAST_RELEASE
from tests.system.processes import BIN, DEADLINE, eventually, released_code
from tests.system.test_stream import TRACK, Logger, settle

STAMP = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z "
LINK = "--link", "udp://127.0.0.1:0"


def alone(site, kind, *options):
    """The command of a node or a peer that has no neighbour."""
    if kind == "peer":
        return "protcon-node", "peer", *LINK, "--token-file", site.token, *options
    if not site.address:
        site.coordinator(*TRACK, "--graph", "path:2", "--quorum", 1)
    where = "--coordinator", site.address, "--token-file", site.token
    return "protcon-node", "run", *where, "--id", 0, *options


def piped(site, kind, text, *options):
    process = site.start(*alone(site, kind, "--stream", "--json", *options))
    process.popen.stdin.write(text)
    process.popen.stdin.close()
    return process


@pytest.mark.parametrize("kind", ["run", "peer"])
def test_a_logger_is_read_by_its_options_and_every_line_has_its_time(site, kind):
    text = "millis;temp;rssi\n1;21,5;-60\n2;6553,5;-60\n3;-99;-60\n4;22;-61\n"
    options = "--decimal", "comma", "--columns", "temp", "--valid", -100, 85, "--gap", -99
    before = datetime.now(UTC).replace(microsecond=0)
    process = piped(site, kind, text, *options).ends(0)
    lines = [json.loads(line) for line in process.stdout.splitlines()]
    assert [(line["line"], line["estimate"]) for line in lines] == [(2, [21.5]), (5, [22])]
    assert all(line["stale"] is False and line["age"] == 0 for line in lines)
    assert before <= datetime.fromisoformat(lines[0]["time"]) <= datetime.now(UTC)
    assert "line 3 has 6553.5, outside --valid -100 85" in process.stderr
    assert all(re.match(STAMP, line) for line in process.stderr.splitlines())


@pytest.mark.parametrize("kind", ["run", "peer"])
def test_a_stream_with_no_usable_line_fails(site, kind):
    assert "no usable reading in 0 lines" in piped(site, kind, "").ends(2).stderr
    assert "no usable reading in 2 lines" in piped(site, kind, "nan\nx=\n").ends(2).stderr


def test_an_endless_stream_of_the_wrong_kind_fails_with_few_warnings(site):
    process = site.start(*alone(site, "peer", "--stream"))
    process.popen.stdin.write("north,21.5\n" * 200)
    process.popen.stdin.flush()
    assert "--columns" in process.ends(2).stderr.splitlines()[-1]
    assert process.stderr.count("It is skipped") == 11


@pytest.mark.parametrize("kind", ["run", "peer"])
def test_a_closed_stdin_is_named(site, kind):
    command, *rest = map(str, alone(site, kind, "--stream"))
    ended = subprocess.run(
        [BIN / command, *rest],
        preexec_fn=lambda: os.close(0),
        capture_output=True,
        text=True,
        timeout=DEADLINE,
    )
    assert (ended.returncode, ended.stderr[:45]) == (
        2,
        "error: --stream reads stdin, which is closed.",
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--stream --layout columns", "--layout is for files"),
        ("--stream --skip-blank", "--skip-blank is for files"),
        ("--stream --missing 0", "--missing"),
        ("--stream --encoding rot13", "no known encoding"),
        ("--stream --valid 5 1", "the lower first"),
        ("--stream --max-age 0", "--max-age is 0"),
        ("--value 1 --no-header", "--no-header is for files"),
        ("--value 1 --where a=b", "--where is for files"),
        ("--value 1 --max-age 3", "--max-age needs --stream"),
        ("--value 90 --valid 0 85", "outside --valid 0 85"),
    ],
)
def test_an_option_that_cannot_be_honoured_is_refused_before_the_node_joins(site, options, words):
    site.address = "127.0.0.1:1"
    assert words in site.node(0, None, *options.split()).ends(2).stderr


def test_a_dead_sensor_leaves_the_mean_and_returns(site):
    site.coordinator(*TRACK, "--graph", "ring:3")
    loggers = [
        Logger(site, n, x, "--max-age", 1 if n == 2 else 60) for n, x in enumerate((10, 20, 90))
    ]
    settle(loggers, 40, "012")
    loggers[2].write("nan\n")
    settle(loggers[:2], 15, "01")
    loggers[2].node.says("out of the mean")
    loggers[2].reading = 30
    settle(loggers, 20, "012")


def test_an_estimate_that_a_sleeper_holds_up_is_marked_until_it_wakes(site):
    coordinator = site.coordinator(*TRACK, "--graph", "ring:3")
    where = "--coordinator", site.address, "--token-file", site.token
    plain = site.start("protcon-node", "run", *where, "--id", 2, "--value", 90)
    loggers = [Logger(site, n, x) for n, x in enumerate((10, 20))]
    settle(loggers, 40, "012")
    for sleeper in (loggers[1].node, coordinator):
        shown = len(plain.stdout)
        sleeper.popen.send_signal(signal.SIGSTOP)
        eventually(
            lambda: loggers[0].shows(40, list("012")) and loggers[0].printed()[-1]["age"] > 1
        )
        assert loggers[0].printed()[-1]["stale"] is True
        eventually(lambda: re.search(r"\d # stale for \d+\.\d s", plain.stdout[shown:]))  # noqa: B023
        sleeper.popen.send_signal(signal.SIGCONT)
        eventually(
            lambda: loggers[0].shows(40, list("012")) and not loggers[0].printed()[-1]["stale"]
        )


def test_cut_first_lines_lock_nobody_out(site):
    site.coordinator(*TRACK, "--graph", "ring:3", "--quorum", 2)
    loggers = [Logger(site, n, f"{10 * n},1000") for n in range(2)]
    for logger in loggers:
        logger.write("13.2\n")
    site.about(until=lambda about: about.parameters.agents == 2)
    # This one is told of the size that the cut lines have settled.
    late = Logger(site, 2, "20,1000")
    late.write("20,1000\n")
    late.node.says("the run takes 1")
    settle([*loggers, late], 10, "012")


@pytest.mark.parametrize(
    "lines",
    [
        "1 2 nan 4 5",
        "nan 2 3 4 5",
        "1 2 3,3 4,4 5",
        "1 2 oops 4 5",
        "oops 2 3 4 5",
        "hello 1 hi 2 3 4 5",
    ],
)
def test_a_bad_line_in_mix_fails_nobody(site, lines):
    options = "--mode", "mix", "--protocol", "classic", "--graph", "path:2"
    coordinator = site.coordinator(*options)
    loggers = [Logger(site, n, 0) for n in range(2)]
    for logger, text in zip(loggers, (lines, "1 2 3 4 5"), strict=True):
        logger.write(text.replace(" ", "\n"))
        logger.node.popen.stdin.close()
    for logger in loggers:
        logger.node.ends(0)
    assert coordinator.json()["ticks"] == len(loggers[1].printed()) == 5
    if lines == "1 2 nan 4 5":
        # The worker stepped from its state of 2, and the other from 3.
        assert [line["estimate"][0] for line in loggers[1].printed()] == [1, 2, 2.5, 4, 5]


def test_readings_that_the_run_refuses_pass_for_no_estimate_and_fail_the_stream(site):
    site.coordinator(*TRACK, "--graph", "ring:3")
    *sound, wrong = (Logger(site, n, x) for n, x in enumerate((10, 20, "21,5")))
    eventually(lambda: len(site.about().publishers) == 3)
    settle(sound, 15, "01")
    wrong.write("21,5\n")
    wrong.node.says("the lines from 1 on are skipped")
    wrong.write("21,5\n" * 20)
    wrong.node.popen.stdin.close()
    assert "has refused the stream's last lines" in wrong.node.ends(2).stderr
    assert [line["line"] for line in wrong.printed()] == [1]
    assert wrong.node.stderr.count("are skipped") == 1


def test_a_lone_agent_is_stale_only_while_the_coordinator_is_silent(site):
    coordinator = site.coordinator(*TRACK, "--graph", "path:2", "--timeout", 1)
    logger = Logger(site, 0, 10)
    settle([logger], 10, "0")
    assert not logger.printed()[-1]["stale"]
    coordinator.popen.send_signal(signal.SIGSTOP)
    eventually(lambda: logger.shows(10, ["0"]) and logger.printed()[-1]["stale"])


def test_a_lone_peers_new_reading_is_fresh_after_its_last_has_expired(site):
    with protcon.Peer("udp://127.0.0.1:0", token_file=site.token, max_age=0.2) as peer:
        for reading in (20.0, 22.0, 22.0):
            assert (peer.track(reading), peer.stale) == (reading, False)
            eventually(lambda: peer.age > 0.4)
            assert peer.stale


def test_max_age_is_refused_by_name_where_it_cannot_work(site, tmp_path_factory):
    released = released_code(LAST_RELEASE, tmp_path_factory)
    site.coordinator(*TRACK, "--graph", "path:2", env=released)
    assert "--max-age needs a newer" in Logger(site, 0, 1, "--max-age", 3).node.ends(2).stderr
    site.coordinator("--mode", "mix", "--graph", "path:2", listen="127.0.0.1:0")
    assert "needs --mode track" in Logger(site, 0, 1, "--max-age", 3).node.ends(2).stderr


def test_a_released_node_follows_as_another_expires(site, tmp_path_factory):
    released = released_code(LAST_RELEASE, tmp_path_factory)
    site.coordinator(*TRACK, "--graph", "ring:3")
    old = [Logger(site, n, x, env=released) for n, x in enumerate((10, 20))]
    new = Logger(site, 2, 90, "--max-age", 1)
    settle([*old, new], 40, "012")
    settle(old, 15, "01")


def test_agents_in_python_have_the_same_limits(site):
    with (
        protcon.Coordinator(graph="path:2", mode="track", token_file=site.token) as hub,
        protcon.Agent(hub.address, token_file=site.token, id=0, valid=(-40, 85)) as sound,
        protcon.Agent(hub.address, token_file=site.token, id=1, max_age=0.5) as dying,
    ):
        sound.track(10.0)
        with pytest.raises(protcon.InputError, match="has -127, outside --valid -40 85"):
            sound.track(-127.0)
        eventually(lambda: dying.track(30.0) == pytest.approx(20) and not dying.stale)
        eventually(lambda: sound.members == ("0",))
        assert (sound.estimate, sound.stale, dying.stale) == (10, False, True)
        eventually(lambda: dying.age > 0.5)
        eventually(lambda: dying.track(50.0) == pytest.approx(30) and not dying.stale)


def test_peers_in_python_have_the_same_limits(site):
    site.coordinator("--graph", "path:2").kill()
    here, shared = f"udp://{site.address}", {"token_file": site.token, "period": 0.01}
    with (
        protcon.Peer(here, valid=(-40, 85), **shared) as sound,
        protcon.Peer("udp://127.0.0.1:0", peers=here, max_age=0.5, **shared) as dying,
    ):
        sound.track(10.0)
        with pytest.raises(protcon.InputError, match=r"has 6553\.5, outside --valid"):
            sound.track(6553.5)
        eventually(lambda: dying.track(30.0) == pytest.approx(20) and not dying.stale)
        eventually(lambda: sound.neighbours == ())
        assert (sound.estimate, sound.stale, dying.stale) == (10, False, True)
        eventually(lambda: dying.track(50.0) == pytest.approx(30) and not dying.stale)
