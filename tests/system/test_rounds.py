"""What programs and summaries say of rounds whose members change."""

import contextlib
import dataclasses
import logging
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import protcon
from protcon.cluster.launcher import run_cluster
from protcon.commands.display import in_words
from protcon.progress import Observer
from protcon.scenarios.experiment import resolve
from protcon_core.modes.values import AgentValue
from protcon_core.net.addresses import Address
from protcon_node.handle import NodeHandle
from protcon_node.node import Node, NodeSettings
from tests.system.processes import eventually
from tests.system.test_api import agents, together
from tests.system.test_live import network


def test_an_agent_that_was_late_knows_that_it_has_missed_a_round(tmp_path, caplog):
    with agents(tmp_path, 3, protocol="adaptive", round_timeout=1) as trio:
        assert [(agent.round, agent.missed) for agent in trio] == [(None, 0)] * 3
        together(trio, [1, 2, 3])
        together(trio[:2], [1, 2])
        assert [agent.round for agent in trio] == [1, 1, 0]
        together(trio, [1, 2, 3])
        assert [(agent.round, agent.missed) for agent in trio] == [(2, 0), (2, 0), (2, 1)]
        together(trio, [1, 2, 3])
        assert [(agent.round, agent.missed) for agent in trio] == [(3, 0)] * 3
    warnings = [r.message for r in caplog.records if r.levelno == logging.WARNING]
    assert "warning: 1 round went ahead without agent 2." in warnings


def test_a_timeout_says_whom_the_run_was_waiting_for(tmp_path):
    with agents(tmp_path, 3, mode="mix", timeout=2) as trio:
        together(trio, [1.0] * 3, "mix")
        with ThreadPoolExecutor(2) as pool:
            calls = [pool.submit(agent.mix, 1.0, timeout=4) for agent in trio[:2]]
        said = " ".join(str(call.exception()) for call in calls)
    assert "The run was waiting for 1 of 3 agents to take a step: 2." in said


def test_an_agent_with_its_own_least_number_of_members_takes_no_smaller_round(tmp_path):
    with network(tmp_path, "complete:3", protocol="icc", quorum=2) as (hub, join):
        strict = protcon.Agent(hub.address, token_file=tmp_path / "token", id=0, min_agents=3)
        with strict:
            refusal, _ = together([strict, join(1)], [4, 6])
    assert isinstance(refusal, protcon.InputError)
    assert "it has 2, and --min-agents is 3" in str(refusal)
    assert strict.traffic["frames"] == 0


@pytest.mark.parametrize("demand", [0, 2.5, "three"])
def test_a_least_number_that_is_none_is_refused(demand):
    with pytest.raises(protcon.InputError, match="min_agents"):
        protcon.Agent("127.0.0.1:1", token_file="token", id=0, min_agents=demand)


def test_wire_bytes_count_each_round_with_its_own_members_and_values(tmp_path):
    options = {"protocol": "classic", "ticks": 4, "quorum": 3}
    with network(tmp_path, "ring:3", **options) as (hub, join):
        trio = [join(n) for n in range(3)]
        together(trio, [np.full(100, 5.0)] * 3)
        trio.pop().__exit__(None, None, None)
        together(trio, [5.0, 5.0])
        trio.pop().__exit__(None, None, None)
        trio[0].agree(5.0)
        trio[0].__exit__(None, None, None)
        sent = hub.wait(60)["bytes"]
    # Frames of 805 and of 12 bytes, with ZeroMQ's 9 and 2, and 132 for TCP/IP both ways.
    assert sent["frames"] == 4 * (3 * 805 + 2 * 12)
    assert sent["wire"] == 4 * (6 * (805 + 9 + 132) + 2 * (12 + 2 + 132))


def test_wire_bytes_cover_the_rounds_before_the_coordinators_restart(site):
    options = "--graph=path:2", "--protocol=classic", "--ticks=4", "--state-dir=hub"
    coordinator = site.coordinator(*options)
    with contextlib.ExitStack() as stack:
        joining = (protcon.Agent(site.address, token_file=site.token, id=n) for n in range(2))
        pair = [stack.enter_context(agent) for agent in joining]
        for _ in range(3):
            together(pair, [4, 6])
        coordinator.kill()
        coordinator = site.coordinator(*options)
        together(pair, [4, 6])
    assert coordinator.json()["bytes"]["wire"] == 4 * 4 * 2 * (12 + 2 + 132)


@pytest.mark.parametrize("options", [{}, {"mode": "track", "ticks": 40, "period": 0}], ids=str)
def test_a_healthy_clusters_display_never_shows_anybody_absent(tmp_path, options, monkeypatch):
    monkeypatch.setattr("protcon.cluster.supervisor.SHOW_SECONDS", 0.002)
    lines = []

    class Lines(Observer):
        def update(self, progress):
            lines.append(in_words(progress))

    scenario = protcon.Scenario(graph="ring:4", out=tmp_path / "run", **options)
    run_cluster(resolve(scenario), Lines(), 0.0)
    assert re.fullmatch(r"tick (40|[\d,]+.*, 4 of 4 agree with their neighbours)", lines[-1])
    assert not [line for line in lines if "present" in line]


def test_a_coordinator_is_entered_only_once(tmp_path):
    hub = protcon.Coordinator(graph="path:2", protocol="icc", token_file=tmp_path / "token")
    with hub, contextlib.ExitStack() as stack:
        address = hub.address
        with pytest.raises(protcon.InputError, match="serves one run"), hub:
            pass
        joining = (protcon.Agent(address, token_file=tmp_path / "token", id=n) for n in range(2))
        assert together([stack.enter_context(agent) for agent in joining], [4, 6]) == [5, 5]
    with pytest.raises(protcon.InputError, match="serves one run"), hub:
        pass


def test_a_snapshot_never_changes_and_the_latest_of_many_threads_readings_holds(tmp_path):
    with network(tmp_path, "path:2", mode="track", period=0.005) as (hub, join):
        other = join(1)
        node = Node(NodeSettings(Address.parse(hub.address), tmp_path / "token"), print)
        node.discover()
        node.join("0", None)
        handle = NodeHandle(node)
        try:
            first = handle.track(AgentValue(np.array([10.0])), is_first=True)
            other.track(30.0)

            def read(n):
                handle.track(AgentValue(np.array([float(n)])), is_first=False)

            with ThreadPoolExecutor(4) as pool:
                list(pool.map(read, range(2000)))
            read(50)
            eventually(lambda: abs(handle.snapshot().estimate[0] - 40) < 1e-6)
            later = handle.snapshot()
        finally:
            handle.close(None)
            handle.wait_closed()
    assert (first.estimate.tolist(), first.members, later.members) == ([10], ("0",), ("0", "1"))
    with pytest.raises(ValueError, match="read-only"):
        later.estimate[0] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        later.ticks = 0


def test_what_mix_returns_is_the_programs_own(tmp_path):
    with agents(tmp_path, 2, mode="mix", protocol="classic") as pair:
        mine, _ = together(pair, [np.zeros(3), np.full(3, 2.0)], "mix")
        mine[:] = 99
        assert pair[0].estimate.tolist() == [1, 1, 1]
