"""--mode gossip in simulate, cluster, compare, the records and the report."""

import csv
import json
import os
import random
import signal
import subprocess
import time
import tomllib
from itertools import groupby
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from click.testing import CliRunner

import protcon
from deploy.lab.process import installed
from protcon.commands import coordinator, main
from protcon_core.engine.losses import Losses
from tests.system.processes import eventually

RING = {"mode": "gossip", "graph": "ring:4", "values": [1.0, 2.0, 3.0, 10.0]}
QUICK = {"period": 0.02}


def events(tmp_path, *rows):
    (tmp_path / "events.csv").write_text("\n".join(rows) + "\n")
    return tmp_path / "events.csv"


def command(*arguments, entry=main.main):
    return CliRunner().invoke(entry, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize("run", [protcon.simulate, protcon.run])
@pytest.mark.parametrize("protocol", ["flows", "relay"])
def test_peers_stop_once_all_are_within_the_tolerance(run, protocol):
    result = run(**RING, **QUICK, protocol=protocol, loss=0.2, delay=1, tolerance=1e-4)
    errors = abs(result.trajectory[:, :, 0] - 4).max(axis=1)
    assert result.status == "converged" and result.target == [4]
    assert errors[-1] <= 1e-4 < errors[:-1].min() and result.ticks == len(errors)
    sent = result.figures["bytes"]
    assert sent["wire"] == sent["frames"] + 42 * result.figures["packets"]
    assert 0 < sent["payload"] < sent["frames"] - 19 * result.figures["packets"]


def test_a_seed_repeats_a_simulation_and_another_does_not():
    first, again, other = (protcon.simulate(**RING, loss=0.3, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first.trajectory, again.trajectory)
    assert not np.array_equal(first.trajectory[:20], other.trajectory[:20])


@pytest.mark.parametrize(
    "fault", [{"loss": 0.6}, {"delay": 6}, {"link_rate": "1kbit"}, {"settings": {"stiffness": 40}}]
)
@pytest.mark.parametrize("run", [protcon.simulate, protcon.run])
def test_each_option_that_should_slow_the_peers_does(run, fault):
    assert protcon.simulate(**RING, **QUICK, ticks=40).error < 1e-3
    assert run(**RING, **QUICK, ticks=40, **fault).error > 1e-3


def test_losses_come_in_runs_of_the_mean_length_that_was_asked_for():
    losses = Losses(random.Random(0))
    lost = [losses.loses("path", 0.3, 4) for _ in range(100_000)]
    runs = [len(list(run)) for is_lost, run in groupby(lost) if is_lost]
    assert np.mean(lost) == pytest.approx(0.3, abs=0.01)
    assert np.mean(runs) == pytest.approx(4, abs=0.15)


@pytest.mark.parametrize("run", [protcon.simulate, protcon.run])
def test_events_kill_start_and_split_peers(run, tmp_path):
    rows = "20,leave,3", "30,join,3", "40,unlink,0,1", "40,unlink,2,3", "50,leave,0"
    result = run(**RING, **QUICK, events=events(tmp_path, *rows))
    assert result.status == "converged" and result.figures["lost"] == ["0"]
    assert result.figures["parts"] == [["1", "2"], ["3"]]
    assert result.states[1:, 0] == pytest.approx([2.5, 2.5, 10], abs=1e-6)
    assert np.isnan(result.states[0, 0]) and np.isnan(result.trajectory[20:30, 3]).all()
    assert result.stage_ticks.tolist() == [0, 20, 30, 40, 50]


@pytest.mark.parametrize("run", [protcon.simulate, protcon.run])
def test_a_series_is_followed_step_by_step(run):
    series = np.array([[1, 2, np.nan], [4, 5, 9], [0, 0, 3]], float)
    result = run(mode="gossip", graph="complete:3", series=series, hold=60, **QUICK)
    assert result.status == "finished" and result.ticks == 180
    assert result.means[:, 0, 0].tolist() == [1.5, 6, 1]
    assert result.estimates[:, 0, 0] == pytest.approx([1.5, 6, 1], abs=1e-2)
    assert result.tracking_error < 1e-2


def test_one_way_links_count_only_under_relay():
    options = {"mode": "gossip", "graph": nx.DiGraph([(0, 1), (1, 0), (1, 2), (2, 0)])}
    flows = protcon.simulate(**options, values=[1, 3, 8])
    relay = protcon.simulate(**options, values=[1, 3, 8], protocol="relay")
    assert flows.states[:, 0] == pytest.approx([2, 2, 8], abs=1e-6)
    assert "2 links will not count" in flows.figures["notes"][0]
    assert relay.states[:, 0].tolist() == [4, 4, 4]


def test_a_run_that_is_out_of_ticks_fails():
    with pytest.raises(protcon.NotConvergedError, match=r"still .* from its mean after 9 ticks"):
        protcon.simulate(**RING, max_ticks=9)


def test_records_open_again_repeat_the_run_and_make_a_report(tmp_path):
    options = {"loss": 0.2, "loss_burst": 2, "delay": 1, "mtu": 60, "bits": 6, "guard": "none"}
    options |= {"settings": {"stiffness": 3}, "seed": 4, "events": events(tmp_path, "9,leave,1")}
    result = protcon.simulate(**RING, **options, out=tmp_path / "run")
    loaded = protcon.load(tmp_path / "run")
    assert loaded.summary() == result.summary()
    assert np.array_equal(loaded.bytes_so_far, result.bytes_so_far)
    assert tomllib.loads((tmp_path / "run/scenario.toml").read_text())["format"] == 3
    again = protcon.simulate(tmp_path / "run/scenario.toml")
    assert np.array_equal(again.trajectory, loaded.trajectory, equal_nan=True)
    assert command("report", tmp_path / "run").exit_code == 0
    page = (tmp_path / "run/report/index.html").read_text()
    assert "3 peers agreed on 4.66666" in page and "misses 20% of the packets" in page
    assert "TCP" not in page and "start again" not in page


def test_a_comparison_puts_peers_beside_a_coordinated_run(tmp_path):
    comparison = protcon.compare(
        graph="ring:4", vary={"mode": ["agree", "gossip"]}, seeds=1, intercept=0, out=tmp_path
    )
    assert [row["status"] for row in comparison.rows] == ["converged"] * 2
    alone = protcon.simulate(graph="ring:4", mode="gossip")
    assert comparison.rows[1]["wire_bytes"] == alone.figures["bytes"]["wire"]
    with (tmp_path / "curves.csv").open() as file:
        assert int(list(csv.DictReader(file))[-1]["wire_bytes"]) == alone.figures["bytes"]["wire"]


def test_a_comparison_varies_the_rule_its_settings_and_the_loss():
    vary = {"protocol": ["flows", "relay"], "stiffness": [2, 6], "loss": [0, 0.4]}
    rows = protcon.compare(**RING, vary=vary, seeds=1).rows
    assert [row["status"] for row in rows] == ["converged"] * 6
    assert len({row["wire_bytes"] for row in rows}) == 6


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--loss 0.1", "--loss is for peers with no coordinator. Give --mode gossip too."),
        ("--mode track --ticks 5 --mtu 60", "--mtu is for peers"),
        ("--protocol flows", "--protocol flows is for peers"),
        ("--guard seal", "--guard seal is for peers"),
        ("--mode gossip --protocol bicc", "peers cannot run the protocol bicc"),
        ("--mode gossip --guard curve", "--guard curve needs a coordinator"),
        ("--mode gossip --blind", "--blind cannot go with --mode gossip"),
        ("--mode gossip --weights metropolis", "--weights cannot go with"),
        ("--mode gossip --intercept 0.5", "protcon-eavesdropper --link"),
        ("--mode gossip --timeout 3", "peers wait for nobody"),
        ("--mode gossip --min-agents 3", "peers wait for nobody"),
        ("--mode gossip --on-loss fail", "leave out --on-loss fail"),
        ("--mode gossip --period 0", "peers need at least 0.001"),
        ("--mode gossip --bits 1", "flows needs at least 2"),
        ("--mode gossip --protocol relay --bits 4", "leave out --bits"),
        ("--mode gossip --set rows=3", "flows has no setting 'rows'. It has stiffness."),
        ("--mode gossip --protocol relay --set rows=1.5", "a whole number from 1 to 256"),
        ("--mode gossip --loss-burst 3", "Give that too."),
        ("--mode gossip --loss 0.9 --loss-burst 2", "takes runs of at least 9"),
        ("--mode gossip --mtu 50", "from 51 to 65,507"),
        ("--mode gossip --dim 100001", "more than the 100,000 that flows takes"),
        ("--mode gossip --graph star:300", "a peer takes at most 200"),
    ],
)
def test_an_option_that_cannot_be_honoured_is_refused(arguments, words):
    done = command("simulate", *arguments.split())
    assert done.exit_code == 2 and words in " ".join(done.stderr.split())


def test_a_coordinator_refuses_peers_and_says_what_to_run(tmp_path):
    done = command("--mode", "gossip", "--token-file", tmp_path / "t", entry=coordinator.main)
    assert done.exit_code == 2 and "Start `protcon-node peer`" in done.stderr


def test_a_plan_says_what_peers_would_do():
    words = " ".join(command("plan", "--mode", "gossip", "--loss", "0.25").stdout.split())
    assert "flows on 25 agents and 25 two-way links" in words and "misses 25%" in words
    assert protcon.plan(mode="gossip")["guard"] == "seal"


@pytest.mark.parametrize("whom", ["a peer", "the launcher"])
def test_a_cluster_that_is_cut_short_says_so_and_keeps_its_records(tmp_path, whom):
    arguments = ["cluster", "--mode=gossip", "--graph=ring:3", "--ticks=999", "--json", "--out=run"]
    with subprocess.Popen(
        [installed("protcon-node"), *arguments],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as launcher:
        logs = [tmp_path / f"run/logs/node-000{n}.log" for n in range(3)]
        eventually(lambda: all(log.exists() and "neighbour" in log.read_text() for log in logs))
        pids = [int(log.read_text().split("pid ")[1].split()[0]) for log in logs]
        time.sleep(0.2)
        os.kill(*((pids[1], signal.SIGKILL) if whom == "a peer" else (launcher.pid, signal.SIGINT)))
        summary = json.loads(launcher.communicate(timeout=60)[0])
    expected = "agent 1 was killed by signal 9" if whom == "a peer" else "the run was interrupted."
    assert launcher.returncode == 1 and expected in summary["reason"]
    assert len(protcon.load(tmp_path / "run").trajectory) == summary["ticks"] > 0
    assert not [pid for pid in pids if Path(f"/proc/{pid}").exists()]
    assert command("report", tmp_path / "run").exit_code == 0
