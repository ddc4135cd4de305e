import json
from dataclasses import replace

import numpy as np
import pytest

import protcon
from protcon.commands.reproduce import reproduce
from protcon.reproduce import study as studies
from protcon.reproduce.claims import judge
from protcon.reproduce.study import Settings, conduct
from tests.report.support import Page, invoke

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    settings = Settings(trials=2, max_ticks=20_000, seed=0, simulated=True)
    return conduct(settings, tmp_path_factory.mktemp("study"), lambda line: None)


def verdicts(study):
    return {claim.id: claim.verdict for claim in judge(study)}


def test_paper_holds_except_for_its_unpublished_numbers_and_stronger_readings(study):
    found = verdicts(study)
    assert {key: verdict for key, verdict in found.items() if verdict != "holds"} == {
        "bit-bound": "cannot be matched",
        "agreed-values": "cannot be matched",
        "drift-on-other-values": "does not hold",
        "11-bits-bounded": "does not hold",
        "other-eavesdroppers": "does not hold",
        "wide-range": "does not hold",
    }
    assert len(found) == 18


def test_bit_bound_is_that_of_the_rings_known_eigenvalue(study):
    rate = np.cos(np.pi / 25)
    bound = np.log2(5 * (7 - 3 * rate) / (1 - rate))
    (claim,) = (claim for claim in judge(study) if claim.id == "bit-bound")
    assert claim.measured.startswith(f"{bound:.4f}")


def test_verdicts_turn_when_the_measurements_do(study):
    runs = study.runs
    swapped = runs | {10: runs[20], 11: runs[20], 12: runs[11], "classic": runs[10]}
    found = verdicts(replace(study, runs=swapped))
    turned = "10-bits", "11-bits", "enough-bits", "drift", "twice-the-floor", "classic-mean"
    for key in (*turned, "classic-protection", "11-bits-protect-most"):
        assert found[key] == "does not hold", key
    assert found["11-bits-bounded"] == "holds"


@pytest.mark.parametrize("case", ["classic", "icc"])
def test_sampled_mean_error_agrees_with_the_closed_form(study, case):
    errors = replace(study, settings=replace(study.settings, trials=20)).sampled_errors(case)
    margin = 5 * errors.std(axis=0) / len(errors) ** 0.5
    assert np.all(abs(errors.mean(axis=0) - study.mean_error(case)[-1]) <= margin)


def test_short_reproduction_runs_real_clusters_and_leaves_long_claims_undecided(study, tmp_path):
    outcome = invoke(reproduce, "--out", tmp_path, "--max-ticks", 12, "--trials", 2, "--json")
    assert outcome.exit_code == 0, outcome.output
    summary, page = json.loads(outcome.stdout), Page(tmp_path)
    assert "[1/16]" in outcome.stderr
    assert summary == json.loads((tmp_path / "claims.json").read_text())
    found = {claim["id"]: claim["verdict"] for claim in summary["claims"]}
    assert found["10-bits"] == found["11-bits"] == found["enough-bits"] == "undecided"
    assert all(claim["measured"] in page.text for claim in summary["claims"])
    assert len(page.figures) == len(summary["figures"]) == 8
    assert all((tmp_path / name).read_bytes().startswith(b"\x89PNG") for name in summary["figures"])
    assert all(reference.startswith("data:") for reference in page.references)
    cluster = protcon.load(tmp_path / "runs" / "bicc-11")
    assert cluster.figures["kind"] == "cluster"
    assert np.array_equal(cluster.trajectory, study.runs[11].trajectory[:12])


def test_cluster_that_loses_a_process_is_an_error_and_not_a_finding(study, tmp_path, monkeypatch):
    icc = study.runs["icc"]
    died = {"status": "failed", "cause": "agent", "reason": "agent 3 was killed."}
    monkeypatch.setattr(studies, "run", lambda **_: replace(icc, figures=icc.figures | died))
    outcome = invoke(reproduce, "--out", tmp_path)
    assert outcome.exit_code == 1
    assert "agent 3 was killed" in outcome.stderr
    assert not (tmp_path / "index.html").exists()


def test_folder_with_files_is_refused_before_anything_runs(tmp_path):
    (tmp_path / "index.html").write_text("mine")
    assert invoke(reproduce, "--out", tmp_path).exit_code == 2
    assert [path.name for path in tmp_path.iterdir()] == ["index.html"]
