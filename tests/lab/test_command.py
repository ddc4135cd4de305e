"""`python -m deploy.lab`: what it prints, what it refuses, and what it leaves."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import protcon
from deploy.lab import Conditions, run_lab, unavailable, watch
from deploy.lab.network import call, remove_leftovers
from deploy.lab.process import Process, wait_until
from deploy.lab.result import differing
from protcon.progress import Observer

LAB = [sys.executable, "-m", "deploy.lab"]
ROOT = {"PYTHONPATH": str(Path(__file__).parents[2])}


def namespaces_of(pid):
    names = (line.split()[0] for line in call("ip", "netns", "list").splitlines())
    return [name for name in names if name.startswith(f"protcon-lab-{pid}-")]


def is_running(pid):
    with contextlib.suppress(FileNotFoundError, ProcessLookupError):
        return Path("/proc", pid, "stat").read_text().rpartition(") ")[2][0] != "Z"
    return False


@pytest.fixture
def running(namespaces, tmp_path):
    """A lab in the middle of a long run, and a check that nothing of it remains."""
    command = [*LAB, "--graph=path:2", "--ticks=1000", "--period=0.1"]
    try:
        with Process(command, tmp_path / "lab", ROOT | {"TMPDIR": str(tmp_path)}) as lab:
            wait_until(lambda: "tick 0" in lab.log() or lab.ended, 90, "tick 0")
            names = namespaces_of(lab.child.pid)
            pids = [pid for name in names for pid in call("ip", "netns", "pids", name).split()]
            assert (len(names), len(list(tmp_path.glob("protcon-lab-*")))) == (4, 1)
            assert len(pids) >= 3

            def assert_gone():
                assert namespaces_of(lab.child.pid) == []
                assert list(tmp_path.glob("protcon-lab-*")) == []
                wait_until(lambda: not any(map(is_running, pids)), 30, "its processes to end")

            yield lab, assert_gone
    finally:
        if namespaces_of(lab.child.pid):
            remove_leftovers()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["ctrl-c", "sigterm"])
def test_an_interrupted_lab_leaves_nothing(running, number):
    lab, assert_gone = running
    lab.child.send_signal(number)
    assert lab.child.wait(60) == 1
    assert lab.log().endswith("error: interrupted.\n")
    assert_gone()


def test_clean_removes_a_killed_lab_and_spares_a_running_one(running, tmp_path):
    lab, assert_gone = running
    remove_leftovers()
    assert len(namespaces_of(lab.child.pid)) == 4
    lab.kill()
    environment = os.environ | ROOT | {"TMPDIR": str(tmp_path)}
    subprocess.run([*LAB, "--clean"], env=environment, check=True, timeout=60)
    assert_gone()


def test_a_node_that_crashes_by_itself_is_named_with_its_signal(running):
    lab, assert_gone = running
    (host,) = (name for name in namespaces_of(lab.child.pid) if name.endswith("-node1"))
    os.kill(int(call("ip", "netns", "pids", host)), signal.SIGKILL)
    assert lab.child.wait(60) == 1
    assert "error: node1: it died of signal 9" in lab.log()
    assert_gone()


def test_a_node_that_stays_down_too_long_fails_the_lab(namespaces, tmp_path):
    options = "--graph path:2 --ticks 200 --window 8 --period 0.02 --timeout 3 --json"
    faults = "--kill 1 --at 4 --down 100"
    with Process([*LAB, *options.split(), *faults.split()], tmp_path / "lab", ROOT) as lab:
        assert lab.child.wait(90) == 1
    summary = json.loads(lab.stdout.read_text())
    assert (summary["status"], summary["identical"]) == ("failed", False)
    assert "agent 1 has been silent" in summary["reason"]
    assert namespaces_of(lab.child.pid) == []


def test_a_node_that_gives_up_before_tick_0_ends_the_wait_with_its_words(tmp_path, monkeypatch):
    monkeypatch.setattr(watch, "LEAVING_SECONDS", 0.1)
    with (
        Process(["sleep", "100"], tmp_path / "coordinator") as coordinator,
        Process(["sh", "-c", "echo error: no answer. >&2; exit 1"], tmp_path / "node") as node,
    ):
        watching = watch.Watch({"coordinator": coordinator, "node7": node}, None, Observer())
        watching.until_the_end(iter(()), 30)
    assert watching.reason == "node7: no answer."


def test_one_wrong_bit_counts_as_a_difference():
    simulated = protcon.simulate(graph="path:3")
    states = simulated.states.copy()
    states[1] = np.nextafter(states[1], 0)
    nodes = {str(n): {"ticks": simulated.ticks, "state": s} for n, s in enumerate(states.tolist())}
    assert differing(nodes, simulated) == ("1",)


@pytest.mark.parametrize(
    ("conditions", "words"),
    [
        ({"loss": 10}, "--loss is 10"),
        ({"rate": "fast"}, "--rate is 'fast'"),
        ({"kill": ["9"]}, "no agent is called 9"),
        ({"block": [("0", "2")]}, "0 does not listen to 2"),
        ({"at": [3]}, "--at needs a fault"),
        ({"reset": True, "at": [16]}, "last window, which starts at tick 16"),
    ],
)
def test_conditions_that_cannot_be_met_are_refused(conditions, words):
    with pytest.raises(protcon.InputError, match=words):
        run_lab(None, Conditions(**conditions), graph="path:3", ticks=20, window=8)


def test_a_user_who_is_not_root_is_told_why(monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    assert "root" in unavailable()
    with pytest.raises(protcon.InputError, match="must run as root"):
        run_lab(graph="path:3")
