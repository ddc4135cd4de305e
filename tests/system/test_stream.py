"""Nodes that read from a pipe, and a coordinator that lasts."""

import json
import re
import signal

import pytest

from tests.system.processes import eventually

TRACK = "--mode", "track", "--period", 0.005


class Logger:
    """A node and the pipe that feeds it."""

    def __init__(self, site, agent, reading, *options, env=None):
        self.node, self.reading = site.node(agent, None, "--stream", *options, env=env), reading

    def write(self, text):
        self.node.popen.stdin.write(text)
        self.node.popen.stdin.flush()

    def printed(self):
        return [json.loads(line) for line in self.node.stdout.splitlines()]

    def shows(self, mean, members):
        self.write(f"{self.reading}\n")
        last = self.printed()[-1:]
        return last and last[0]["members"] == members and abs(last[0]["estimate"][0] - mean) < 1e-6


def settle(loggers, mean, members):
    eventually(lambda: all([logger.shows(mean, list(members)) for logger in loggers]))  # noqa: C419


def test_streams_outlast_a_killed_node_a_killed_coordinator_and_a_new_graph(site):
    (site.folder / "links.txt").write_text("a b\nb c\n")
    options = *TRACK, "--graph", "links.txt", "--quorum", 2, "--state-dir", "hub", "--guard", "mask"
    coordinator = site.coordinator(*options)
    a, b, c = (
        Logger(site, n, v, "--state-dir", n) for n, v in zip("abc", (0, 10, 50), strict=True)
    )
    settle([a, b, c], 20, "abc")
    c.node.kill()
    settle([a, b], 5, "ab")
    c = Logger(site, "c", 80, "--state-dir", "c")
    settle([a, b, c], 30, "abc")
    (site.folder / "links.txt").write_text("a\n,,,\n")
    coordinator.popen.send_signal(signal.SIGHUP)
    coordinator.says("the new graph is refused")
    (site.folder / "links.txt").write_text("source target\na b\nc d\n")
    coordinator.popen.send_signal(signal.SIGHUP)
    coordinator.says("new graph: 4 agents")
    settle([c], 80, "c")
    coordinator.kill()
    coordinator = site.coordinator(*options)
    a.reading = 30
    d = Logger(site, "d", 0)
    settle([a, b], 20, "ab")
    settle([c, d], 40, "cd")
    a.node.popen.send_signal(signal.SIGTERM)
    a.node.ends(0)
    settle([b], 10, "b")
    d.node.kill()
    coordinator.says("agent d closed its connection")
    coordinator.popen.send_signal(signal.SIGTERM)
    assert coordinator.json()["status"] == "finished"


def test_each_good_line_gets_an_estimate_and_each_bad_one_is_named_and_skipped(site):
    coordinator = site.coordinator(*TRACK, "--graph", "path:2")
    logger, other = Logger(site, 0, 0), site.node(1, [3, 3])
    logger.write("\ufeff1.5,2\r\nwarming up\r\n\r\nnan,1\r\n1,2,3\r4;5\n7 8")
    logger.node.popen.stdin.close()
    logger.node.ends(0)
    assert [line["line"] for line in logger.printed()] == [1, 6, 7]
    assert logger.printed()[0]["estimate"] == [1.5, 2]
    assert all(re.search(f"warning: line {n}.*skipped", logger.node.stderr) for n in (2, 4, 5))
    eventually(lambda: other.stdout)
    coordinator.popen.send_signal(signal.SIGINT)
    assert coordinator.json()["status"] == "finished"
    other.ends(0)


def test_in_mix_each_line_is_one_step(site):
    coordinator = site.coordinator("--mode", "mix", "--protocol", "classic", "--graph", "path:2")
    loggers = [Logger(site, n, 0) for n in range(2)]
    for logger, text in zip(loggers, ("0\n10\n", "4\n20\n"), strict=True):
        logger.write(text)
        logger.node.popen.stdin.close()
    for logger in loggers:
        logger.node.ends(0)
        assert [line["estimate"][0] for line in logger.printed()] == pytest.approx([2, 15])
    assert coordinator.json()["ticks"] == 2


def test_a_stream_into_rounds_of_agree_is_refused(site):
    site.coordinator("--graph", "path:2")
    assert "--mode track" in Logger(site, 0, 0).node.ends(2).stderr
