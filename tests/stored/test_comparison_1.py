"""A comparison's journal of format 1. The sample must never be made anew."""

import shutil
from pathlib import Path

import protcon

SAMPLE = Path(__file__).with_name("comparison-1")


def test_a_comparison_resumes_with_its_saved_runs(tmp_path, monkeypatch):
    monkeypatch.setattr("protcon.report.chart.render", lambda *_: {})
    out = shutil.copytree(SAMPLE, tmp_path / "study")
    scenario = protcon.Scenario(graph="ring:3", mode="track", ticks=6)
    saved, _, new = protcon.compare(scenario, vary={"bits": [2, 4, 8]}, seeds=1, out=out).rows
    # A time to this many digits can only have come from the file.
    assert (saved["bits"], saved["seconds"]) == (2, 0.001975624999431602)
    assert (saved["payload_bytes"], new["bits"], new["status"]) == (45, 8, "finished")
    journal = (out / "comparison.jsonl").read_bytes()
    assert journal.startswith((SAMPLE / "comparison.jsonl").read_bytes())
