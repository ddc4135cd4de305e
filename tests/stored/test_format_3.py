"""Captures of three simulated peers on a path, with 1, 2 and 9. They must never be made anew."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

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
