"""What a release saved opens in every later one. The samples must never be made anew."""

import json
import shutil
from pathlib import Path

import pytest

import protcon
from tests.system.processes import Site

SAMPLES = Path(__file__).with_name("format-1")
# The worked example of docs/protocols.md.
FIRST, LAST = [4.30078125, 5.09765625, 5.90234375], [5.023868582, 5.085400446, 5.079337184]


def test_a_run_folder_opens_whole():
    result = protcon.load(SAMPLES / "run")
    assert (result.status, result.ticks, result.agents) == ("finished", 6, ("0", "1", "2"))
    assert sorted(result.links) == [(0, 1), (1, 2), (2, 0)]
    assert result.initial[:, 0].tolist() == [4.3, 5.1, 5.9]
    assert result.trajectory[0, :, 0].tolist() == FIRST
    assert result.states[:, 0] == pytest.approx(LAST, abs=1e-9)
    assert result.quantizer_range[:3, 0] == pytest.approx([2, 36, 83.9232743])
    assert set(result.protection) == {"prior", "paper", "anchor", "pooled", "informed"}
    assert {len(result.protection_curves[name]) for name in result.protection} == {6}


def test_a_scenario_runs_to_the_same_states():
    result = protcon.simulate(SAMPLES / "run/scenario.toml")
    assert result.states[:, 0] == pytest.approx(LAST, abs=1e-9)


@pytest.fixture
def site(tmp_path):
    site = Site(shutil.copytree(SAMPLES, tmp_path / "copy"))
    yield site
    site.close()


def test_a_run_folder_gets_its_report(site):
    site.start("protcon", "report", "run").ends()
    assert (site.folder / "run/report/eavesdroppers.png").is_file()


@pytest.mark.parametrize(
    ("protocol", "guard", "port"), [("bicc", "mask", 29570), ("adaptive", "curve", 29580)]
)
def test_checkpoints_and_a_journal_carry_their_run_on(site, protocol, guard, port):
    # The ports are those in the journal, below the range from which systems pick free ones.
    values = [[4.3, 5], [5.1, 4], [5.9, 6]]
    scenario = {"graph": "path:3", "protocol": protocol, "guard": guard, "ticks": 200, "window": 8}
    options = (f"--{name}={value}" for name, value in scenario.items())
    site.coordinator(*options, "--state-dir", f"{protocol}/coordinator")
    nodes = [
        site.node(
            n, value, f"--state-dir={protocol}/node-{n}", f"--bind=127.0.0.1:{port + 1 + 2 * n}"
        )
        for n, value in enumerate(values)
    ]
    expected = json.loads((SAMPLES / protocol / "uninterrupted.json").read_text())
    assert [node.json()["state"] for node in nodes] == expected
    for node in nodes:
        node.says("resuming from tick [1-9]")


@pytest.mark.parametrize("file", ["run/run.json", "run/scenario.toml"])
def test_a_newer_format_is_refused_by_name(site, file):
    path = site.folder / file
    text = (
        path.read_text().replace('"format": 1', '"format": 4').replace("format = 1", "format = 4")
    )
    path.write_text(text)
    with pytest.raises(protcon.InputError, match="has format 4"):
        protcon.simulate(path) if path.suffix == ".toml" else protcon.load(path.parent)


def test_a_damaged_checkpoint_is_refused_and_kept(site):
    path = site.folder / "bicc/node-0/node.checkpoint"
    path.write_bytes(damaged := path.read_bytes()[:-1])
    site.coordinator("--graph", "path:3")
    assert "checksum is wrong" in site.node(0, [5], "--state-dir", path.parent).ends(2).stderr
    assert path.read_bytes() == damaged
