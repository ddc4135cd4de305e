"""Captures and a run of three peers on a path, with 1, 2 and 9. They must never be made anew."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

import protcon
from protcon.commands.eavesdropper import main

SAMPLES = Path(__file__).with_name("format-3")


def opened(name):
    path = SAMPLES / f"{name}.capture"
    assert path.read_bytes().startswith(b"protcon capture\n\0\3")
    return json.loads(CliRunner().invoke(main, ["--capture", str(path), "--json"]).stdout)


@pytest.mark.parametrize(("rule", "sureness"), [("flows", "settled"), ("relay", "exact")])
def test_readable_packets_give_every_reading(rule, sureness):
    told = opened(rule)
    readings = {peer["id"]: peer["reading"] for peer in told["peers"]}
    assert told["protocol"] == rule
    assert readings == {
        name: {"value": pytest.approx([value], abs=1e-6), "sureness": sureness}
        for name, value in {"0": 1, "1": 2, "2": 9}.items()
    }
    assert told["mean"]["value"] == pytest.approx([4], abs=1e-6)


def test_sealed_packets_give_their_senders():
    told = opened("sealed")
    assert [peer["obstacle"] for peer in told["peers"]] == ["sealed"] * 3
    assert (told["packets"]["readable"], told["mean"]) == (0, None)


@pytest.mark.parametrize("again", [False, True], ids=["loaded", "run again"])
def test_a_run_of_those_peers_opens_whole(again):
    folder = SAMPLES / "run"
    result = protcon.simulate(folder / "scenario.toml") if again else protcon.load(folder)
    assert (result.status, result.figures["lost"]) == ("converged", ["2"])
    assert (result.figures["loss"], result.figures["mtu"]) == (0.2, 51)
    assert result.states[:2, 0] == pytest.approx([1.5, 1.5], abs=1e-6)
    assert result.trajectory[59, :, 0] == pytest.approx([4] * 3, abs=1e-3)
    assert result.stage_parts.tolist() == [[0, 0, 0], [0, 0, -1]]
    assert result.bytes_so_far[-1, 1] == result.figures["bytes"]["wire"]
