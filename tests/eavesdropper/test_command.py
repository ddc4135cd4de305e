import csv
import json
import signal

import numpy as np
import pytest
from click.testing import CliRunner

from protcon.commands.eavesdropper import main
from tests.eavesdropper.support import Peer, record, ring_run


def small():
    return ring_run("icc", agents=5, ticks=40)


@pytest.fixture
def invoke(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record(tmp_path / "all.capture", small().everything())
    np.savetxt(tmp_path / "L.txt", small().truth.weights)
    np.savetxt(tmp_path / "small.txt", np.eye(2))
    np.savetxt(tmp_path / "ones.txt", np.ones((5, 5)))
    return lambda line: CliRunner().invoke(main, line.split())


def test_a_saved_capture_is_estimated_again_with_losses_and_the_weights(invoke):
    told = json.loads(invoke("--capture all.capture --intercept 0.5 --matrix L.txt --json").stdout)
    assert told["frames"]["caught"] == small().assess(0.5).caught
    initial = list(told["estimates"]["informed"]["initial"].values())
    np.testing.assert_allclose(initial, small().truth.initial, atol=1e-9)


def test_a_scenario_gives_the_weights_as_a_matrix_does(invoke, tmp_path):
    (tmp_path / "run.toml").write_text('matrix = "L.txt"\n')
    by_scenario, by_matrix = (
        json.loads(invoke(f"--capture all.capture --intercept 0.3 --json {option}").stdout)
        for option in ("--scenario run.toml", "--matrix L.txt")
    )
    assert by_scenario["strongest"] == "informed"
    assert by_scenario == by_matrix


def test_a_late_listener_says_that_it_is_guessing(invoke, tmp_path):
    record(tmp_path / "late", [[sent[0], *sent[22:]] for sent in small().everything()])
    told = invoke("--capture late").stdout
    assert "heard only from tick 20" in told
    assert told.count("heard too late") == 5
    assert "Believes" in invoke("--capture all.capture").stdout


@pytest.mark.parametrize("protocol", ["icc", "bicc"])
def test_missing_only_the_first_ticks_is_also_too_late(invoke, tmp_path, protocol):
    run = ring_run(protocol, (0.0, 100.0), agents=5, ticks=5)
    record(tmp_path / "late", [[sent[0], *sent[4:]] for sent in run.everything()])
    assert "heard only from tick 2" in invoke("--capture late").stdout


def test_only_chosen_agents_are_heard_and_unknown_names_are_pointed_out(invoke):
    result = invoke("--capture all.capture --agent 2 --agent 77 --json")
    agents = json.loads(result.stdout)["agents"]
    assert [agent["readable"] for agent in agents.values()] == [0, 0, 40, 0, 0]
    assert "No agent '77'" in result.stderr


def test_exported_trajectories_are_exact_and_names_stay_text(invoke, tmp_path):
    names = ["=1+1", "[bold]\x1b[2J\n"]
    record(tmp_path / "odd.capture", [small().messages(n, name) for n, name in enumerate(names)])
    result = invoke("--capture odd.capture --export out.csv")
    assert "[bold]\\x1b[2J\\n" in result.stdout
    assert "\x1b" not in result.output
    with (tmp_path / "out.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["estimator"] == "anchor"]
    assert {row["agent"] for row in rows} == {"'=1+1", "[bold]\\x1b[2J\\n"}
    assert [float(row["x0"]) for row in rows[:40]] == small().truth.states[:, 0, 0].tolist()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "say what to listen to"),
        ("--capture all.capture --pcap L.txt", "only one"),
        ("--pcap all.capture", "use --capture"),
        ("--pcap .", "cannot read"),
        ("--capture absent", "cannot read"),
        ("--connect nowhere", "not an address"),
        ("--capture all.capture --intercept 2", "not a probability"),
        ("--capture all.capture --export L.txt", "name is taken"),
        ("--capture all.capture --matrix small.txt", "2 rows"),
        ("--capture all.capture --matrix ones.txt", "add up to 1"),
        ("--capture all.capture --matrix L.txt --scenario L.txt", "Give one"),
        ("--capture all.capture --round 3", "no round 3"),
    ],
)
def test_bad_input_is_refused_with_its_cause(invoke, line, cause):
    result = invoke(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


def test_every_option_has_help():
    assert all(option.help for option in main.params)


def test_ctrl_c_keeps_the_capture_and_prints_the_estimates(site):
    publisher = Peer(site)
    listener = site.start("protcon-eavesdropper", "--connect", publisher.address, "--json")
    listener.says("waiting for publishers at")
    publisher.publish(small().messages(0)[:-1])
    listener.says("caught 40 of 40 frames.*Believes")
    listener.popen.send_signal(signal.SIGINT)
    told = listener.json()
    assert told["status"] == "stopped"
    assert told["estimates"]["anchor"]["states"] == {"0": small().truth.states[-1, 0].tolist()}
    assert (site.folder / told["capture"]).is_file()
