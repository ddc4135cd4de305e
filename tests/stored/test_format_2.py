"""Samples of the formats that changing and blind runs added. They must never be made anew."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import protcon
from protcon_eavesdropper.captures.file_format import Announcement, CaptureReader
from protcon_eavesdropper.captures.pooling import Recording
from protcon_eavesdropper.output.findings import believe
from tests.system.processes import Site

SAMPLES = Path(__file__).with_name("format-2")


@pytest.mark.parametrize("again", [False, True], ids=["loaded", "run again"])
def test_a_run_with_a_series_and_events_opens_whole(again):
    folder = SAMPLES / "run"
    result = protcon.simulate(folder / "scenario.toml") if again else protcon.load(folder)
    assert (result.status, result.ticks, result.figures["lost"]) == ("finished", 12, ["2"])
    assert result.readings[:, :, 0].tolist() == [[1, 2, 6], [4, 2, 6], [4, 8, 0]]
    np.testing.assert_array_equal(result.means[:, :, 0], [[3] * 3, [4] * 3, [6, 6, np.nan]])
    # Three rounds of averaging with weights of a third, from 1, 2 and 6.
    assert result.estimates[0, :, 0] == pytest.approx([61 / 27, 3, 101 / 27])
    assert result.stage_parts.tolist() == [[0, 0, 0], [0, 0, -1]]


def test_a_capture_with_speakers_and_a_grid_opens_whole():
    """From the values 1, 2 and 7, with the counts 1, 2 and 5:

    protcon-node cluster --graph complete:3 --protocol classic --values FILE --counts FILE
        --range 0 10 --intercept 1
    """
    path = SAMPLES / "counted.capture"
    assert path.read_bytes().startswith(b"protcon capture\n\0\2")
    reader = CaptureReader(path)
    grids = {r.speaker: r.grid for r in reader.records() if isinstance(r, Announcement) and r.grid}
    assert reader.position == path.stat().st_size
    assert sorted(grids) == ["0", "1", "2"]
    assert {(g.lo, g.hi, g.counted, g.blind) for g in grids.values()} == {(0, 10, True, False)}

    recording = Recording([path])
    beliefs = believe(recording)
    assert (recording.remarks, beliefs.agents, beliefs.counts.caught) == ([], ("0", "1", "2"), 6)
    first, last = beliefs.estimates["anchor"][:, :, 0]
    assert first.tolist() == [1, 2, 7]
    # A listener gives the plain mean.
    assert last == pytest.approx([10 / 3] * 3)


def test_checkpoints_and_a_journal_carry_a_blind_round_on(tmp_path):
    site = Site(shutil.copytree(SAMPLES / "blind", tmp_path / "copy"))
    try:
        site.token.write_text("a token for these samples, and for nothing else\n")
        options = "--graph=path:3", "--blind", "--quorum=3", "--range", 0, 10, "--window=2"
        site.coordinator(*options, "--state-dir=coordinator")
        # The ports are those in the journal, below the range from which systems pick free ones.
        nodes = [
            site.node(n, [value], count, f"--state-dir=node-{n}", f"--bind=:{29591 + 2 * n}")
            for n, (value, count) in enumerate(
                [(1, "--count=1"), (2, "--count=2"), (7, "--count=5")]
            )
        ]
        for node in nodes:
            assert (node.json()["state"], node.json()["count"]) == ([5.0], 8)
            node.says("resuming from tick [1-9]")
    finally:
        site.close()
