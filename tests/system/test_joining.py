"""Nodes and a coordinator that are started by hand."""

import signal
import socket
from dataclasses import replace

import msgpack
import pytest
import zmq

import protcon
from protcon_core.net.security import Token
from protcon_core.wire.codec import encode

VALUES = [[4.3], [5.1], [5.9]]
RING = "--graph", "directed-ring:3"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as sock:
        return sock.getsockname()[1]


def test_the_worked_example_is_read_index_for_index_off_a_subscriber_socket(site):
    site.coordinator(*RING, "--bits", 8, "--ticks", 6, "--wait-for-eavesdroppers", 1)
    nodes = site.nodes(VALUES)
    subscribers = [site.subscriber(agent) for agent in "012"]
    for sock in subscribers:
        while msgpack.unpackb(sock.recv())[0] != "Mark":
            pass
    site.about(attached=True)
    heard = []
    for sock in subscribers:
        messages = iter(lambda sock=sock: msgpack.unpackb(sock.recv()), ["End", 6])
        frames = [message for message in messages if isinstance(message[0], int)]
        assert [tick for tick, _ in frames] == list(range(6))
        heard.append(list(b"".join(payload for _, payload in frames)))
    assert heard == [
        [38, 103, 125, 127, 127, 129],
        [140, 88, 130, 126, 127, 125],
        [243, 83, 127, 130, 129, 128],
    ]
    states = [node.json()["state"][0] for node in nodes]
    assert states == pytest.approx([5.023868582, 5.085400446, 5.079337184], abs=1e-9)


def test_nodes_may_start_first_and_every_wait_says_who_is_awaited(site):
    site.address = f"localhost:{free_port()}"
    early = site.nodes(VALUES[:2])
    early[0].says(f"waiting for the coordinator at {site.address}")
    coordinator = site.coordinator(*RING)
    coordinator.says("waiting for 1 of 3 agents: 2")
    early[1].says("waiting for 1 of 3 agents: 2")
    results = [node.json() for node in (*early, site.node(2, VALUES[2], "--share-result"))]
    expected = protcon.simulate(graph="directed-ring:3", values=VALUES, range=(4, 6))
    assert [(r["id"], r["status"], r["ticks"]) for r in results] == [
        (agent, "converged", expected.ticks) for agent in "012"
    ]
    assert [result["state"] for result in results] == expected.states.tolist()
    summary = coordinator.json()
    assert summary["states"] == {"2": results[2]["state"]}
    assert summary["bytes"]["frames"] == sum(result["bytes"]["frames"] for result in results)
    token = site.token.read_text().strip()
    assert not any(token in p.stdout + p.stderr for p in site.processes)


def test_ipv6_works(site):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")
    site.coordinator(*RING, "--guard", "curve", listen="[::1]:0")
    first = site.node(0, VALUES[0])
    about = site.about(lambda about: about.publishers)
    assert about.publishers[0].address.startswith("[::1]:")
    nodes = [first, site.node(1, VALUES[1]), site.node(2, VALUES[2])]
    assert {node.json()["status"] for node in nodes} == {"converged"}


def test_each_wrong_node_is_refused_and_the_run_goes_on(site):
    coordinator = site.coordinator(*RING)
    first = site.node(0, VALUES[0])
    coordinator.says("waiting for 2 of 3 agents: 1, 2")
    Token.read_or_create(site.folder / "other")
    refused = {
        "wrong token": site.node(1, [5], "--token-file", "other"),
        "unknown id. The agents are 0, 1, 2": site.node(7, [5]),
        "duplicate id": site.node(0, [5]),
        "wrong dimension: its value has 2, and the run's has 1": site.node(1, [5, 5]),
        "outside the public range [4, 6]": site.node(1, [7]),
        "rank 3": site.node(None, [5], env={"SLURM_PROCID": "3"}),
    }
    for reason, node in refused.items():
        assert reason in node.ends(2).stderr
    nodes = [first, site.node(1, VALUES[1]), site.node(2, VALUES[2])]
    assert [node.json()["state"][0] for node in nodes] == pytest.approx([5.1] * 3, abs=0.01)
    assert coordinator.json()["status"] == "converged"


def test_a_coordinator_of_another_wire_version_is_named_as_such(site):
    fake = site.context.socket(zmq.ROUTER)
    site.address = f"127.0.0.1:{fake.bind_to_random_port('tcp://127.0.0.1')}"
    node = site.node(0, [5])
    fake.send_multipart([fake.recv_multipart()[0], msgpack.packb(["About", 2, "anything"])])
    assert "wire version 1 and the other 2" in node.ends(2).stderr


def test_a_node_that_was_told_of_no_guard_refuses_a_run_under_curve(site):
    site.coordinator("--graph", "path:2", "--guard", "curve")
    site.node(1, [5])
    about = site.about()
    relay = site.context.socket(zmq.ROUTER)
    site.address = f"127.0.0.1:{relay.bind_to_random_port('tcp://127.0.0.1')}"
    node = site.node(0, [5])
    altered = replace(about, parameters=replace(about.parameters, guard="none"))
    relay.send_multipart([relay.recv_multipart()[0], encode(altered)])
    assert "this run's guard is curve" in node.ends(2).stderr


def test_a_launchers_rank_picks_the_agent_and_its_value(site):
    (site.folder / "graph.txt").write_text("ann bob\nbob cy\n")
    (site.folder / "all.csv").write_text("id,x\ncy,6\nann,4\nbob,4.7\n")
    (site.folder / "bob.txt").write_text("4.7\n")
    (site.folder / "2.txt").write_text("6\n")
    site.coordinator("--graph", "graph.txt", "--protocol", "icc")
    nodes = [
        site.node(None, None, "--values", "all.csv", env={"OMPI_COMM_WORLD_RANK": "0"}),
        site.node(None, None, "--value-file", "{id}.txt", env={"SLURM_PROCID": "1"}),
        site.node(None, None, "--value-file", "{rank}.txt", env={"JOB_COMPLETION_INDEX": "2"}),
    ]
    results = [node.json() for node in nodes]
    assert [result["id"] for result in results] == ["ann", "bob", "cy"]
    assert [result["state"][0] for result in results] == pytest.approx([4.9] * 3, abs=1e-6)


def test_a_node_stopped_before_the_start_can_be_started_again(site):
    coordinator = site.coordinator(*RING, "--protocol", "icc")
    mistaken = site.node(0, [6]), site.node(1, [6])
    coordinator.says("waiting for 1 of 3 agents: 2")
    mistaken[0].popen.send_signal(signal.SIGINT)
    mistaken[0].ends(1)
    mistaken[1].kill()
    nodes = site.nodes(VALUES[:2])
    for node in nodes:
        node.says("waiting for 1 of 3 agents: 2")
    nodes.append(site.node(2, VALUES[2]))
    assert [node.json()["state"][0] for node in nodes] == pytest.approx([5.1] * 3, abs=1e-6)


def test_an_unreachable_neighbour_is_named_with_its_address(site):
    coordinator = site.coordinator(*RING, "--timeout", 3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        wrong = f"127.0.0.1:{closed.getsockname()[1]}"
        nodes = [*site.nodes(VALUES[:2]), site.node(2, VALUES[2], "--advertise", wrong)]
        for process in (coordinator, *nodes):
            assert f"0 cannot reach 2 at {wrong}" in process.json(1)["reason"]


def test_waits_end_at_the_join_timeout(site):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        site.address = f"127.0.0.1:{closed.getsockname()[1]}"
        lonely = site.node(0, [5], "--join-timeout", 0.2)
        assert "no coordinator answered" in lonely.ends(1).stderr
    coordinator = site.coordinator(*RING, "--join-timeout", 0.2, listen="127.0.0.1:0")
    assert "agent 0 did not join" in coordinator.json(1)["reason"]
