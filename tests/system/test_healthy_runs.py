"""Runs in which nothing is wrong go on, and the coordinator's word on an ending is true."""

import contextlib
import multiprocessing
import signal
import subprocess
import time

import pytest
import zmq

import protcon
from protcon_core.wire.codec import WIRE_VERSION, encode
from protcon_core.wire.public import Query, decode_terms
from tests.system.processes import BIN
from tests.system.test_api import agents, together

ROUNDS = """
import ctypes, sys, time
import protcon

address, me, pause = sys.argv[1:]
with protcon.Agent(address, token_file="token", id=me) as agent:
    results = [float(agent.agree(float(me)))]
    print("going", file=sys.stderr, flush=True)
    exec(pause)
    results += [float(agent.agree(float(me) + n)) for n in (1, 2)]
print(results)
"""
HUB = "--graph", "ring:3", "--protocol", "adaptive"


def programs(site, *pauses):
    return [site.start("python", "-c", ROUNDS, site.address, n, p) for n, p in enumerate(pauses)]


def test_a_job_that_is_stopped_for_longer_than_the_timeout_carries_on(site):
    coordinator = site.coordinator(*HUB, "--timeout", 2, "--period", 0.01)
    running = programs(site, "", "", "")
    for program in running:
        program.says("going")
    for number, seconds in ((signal.SIGSTOP, 4), (signal.SIGCONT, 0)):
        for process in (coordinator, *running):
            process.popen.send_signal(number)
        time.sleep(seconds)
    for program in running:
        assert program.json() == pytest.approx([1, 2, 3], abs=1e-6)
    assert coordinator.json()["rounds"] == 3


def test_a_long_call_that_holds_pythons_lock_loses_nobody(site):
    coordinator = site.coordinator(*HUB, "--timeout", 2)
    for program in programs(site, "ctypes.PyDLL(None).sleep(4)", "", ""):
        assert program.json() == pytest.approx([1, 2, 3], abs=1e-6)
    assert coordinator.json()["status"] == "converged"


def test_a_stopped_process_is_lost_although_its_machine_keeps_the_connection(site):
    coordinator = site.coordinator(*HUB, "--timeout", 2)
    first, *_ = programs(site, "time.sleep(100)", "", "")
    first.says("going")
    first.popen.send_signal(signal.SIGSTOP)
    summary = coordinator.json(1)
    assert (summary["reason"], summary["rounds"]) == ("agent 0 has been silent for 2 s.", 1)


@pytest.mark.parametrize(
    ("ending", "status", "words"),
    [
        ("sys.exit(0)", 0, ""),
        ("1 / 0", 1, "agent 0 left (it raised ZeroDivisionError)"),
        # The pause lets its word that it had the result leave the process before it dies.
        ("import os; time.sleep(1); os._exit(9)", 1, "has been silent"),
    ],
)
@pytest.mark.parametrize("on_loss", ["fail", "continue"])
def test_the_coordinators_exit_tells_how_all_its_agents_ended(site, ending, status, words, on_loss):
    coordinator = site.coordinator(*HUB, "--timeout", 2, "--on-loss", on_loss)
    programs(site, *[ending] * 3)
    summary = coordinator.json(status)
    assert words in summary["reason"] and summary["rounds"] == 1


def test_rounds_that_gave_no_result_are_not_counted(tmp_path):
    token = tmp_path / "token"
    with protcon.Coordinator(graph="path:2", protocol="icc", token_file=token) as hub:
        with contextlib.ExitStack() as stack:
            pair = [
                stack.enter_context(protcon.Agent(hub.address, token_file=token, id=n))
                for n in "01"
            ]
            assert together(pair, [4, 6]) == pytest.approx([5, 5])
            assert isinstance(together(pair, [[4, 5], 6])[0], protcon.InputError)
        summary = hub.wait(60)
    assert (summary["status"], summary["cause"], summary["rounds"]) == ("failed", "input", 1)


def in_a_child(agent):
    with pytest.raises(protcon.RunError, match="forked child"):
        agent.agree(5)
    agent.__exit__(None, None, None)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_is_refused_at_once_and_its_parent_goes_on(tmp_path):
    with agents(tmp_path, 2, protocol="icc") as pair:
        child = multiprocessing.get_context("fork").Process(target=in_a_child, args=[pair[0]])
        child.start()
        child.join(60)
        child.kill()
        assert child.exitcode == 0
        assert together(pair, [4, 6]) == pytest.approx([5, 5])


@pytest.mark.parametrize("limit", [16, 35])
def test_too_few_file_descriptors_are_named_as_the_cause(site, limit):
    site.coordinator("--graph", "star:6", "--timeout", 5)
    script = f'ulimit -n {limit}; exec "$@"'
    command = BIN / "protcon-node", "run", "--coordinator", site.address, "--token-file", "token"
    if limit > 16:
        site.start("python", "-c", IDLE_LEAVES, site.address)
    ended = subprocess.run(
        ["sh", "-c", script, "-", *command, "--id", "0", "--value", "5"],
        cwd=site.folder,
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert ended.returncode == 1 and "ulimit -n" in ended.stderr
    assert "Traceback" not in ended.stderr


IDLE_LEAVES = """
import sys, threading
from protcon import Agent

def leaf(n):
    with Agent(sys.argv[1], token_file="token", id=n) as agent:
        agent.agree(5)

for n in range(1, 6):
    threading.Thread(target=leaf, args=[n]).start()
"""


def test_a_nodes_first_wait_follows_the_runs_timeout(site):
    coordinator = site.coordinator(*HUB, "--timeout", 1)
    with site.socket(zmq.DEALER, site.address) as asker:
        asker.send(encode(Query(WIRE_VERSION)))
        answer = asker.recv_multipart()
    coordinator.kill()
    relay = site.context.socket(zmq.ROUTER)
    site.address = f"127.0.0.1:{relay.bind_to_random_port('tcp://127.0.0.1')}"
    node = site.node(0, [5])
    relay.send_multipart([relay.recv_multipart()[0], *answer])
    assert "control port" in node.ends(1).stderr
    assert decode_terms(answer[1]).timeout == 1


def test_a_node_listens_where_it_advertises(site):
    site.coordinator("--graph", "path:2", "--protocol", "icc")
    nodes = (
        site.node(0, [4], "--advertise", "127.0.0.2"),
        site.node(None, [6], env={"PMI_RANK": "1"}),
    )
    assert [node.json()["state"] for node in nodes] == [[5.0], [5.0]]
