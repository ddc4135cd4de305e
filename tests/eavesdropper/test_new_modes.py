"""Scores in streams, blind rounds and changing networks: real sniffers against simulated ones."""

import numpy as np
import pytest

import protcon

SERIES = np.random.default_rng(0).uniform(40, 60, (6, 4))
EVENTS = [(20, "leave", "1"), (20, "unlink", "2", "3"), (45, "join", "1")]
WIDE = {"graph": "ring:4", "range": (-100, 100)}
MASK = {"guard": "mask", "mask_gamma": 0.01}


def scores(result):
    return result.summary()["eavesdroppers"]


@pytest.mark.parametrize(
    "options",
    [
        {"series": SERIES, "hold": 12, "events": EVENTS, "intercept": 0.95, **MASK},
        {"values": SERIES[0], "events": [(20, "join", "3")], "protocol": "icc", "intercept": 0.7},
    ],
    ids=["track", "agree"],
)
def test_a_clusters_sniffers_score_as_the_simulators_do(tmp_path, options):
    real = scores(protcon.run(**WIDE, **options, out=tmp_path / "run"))
    assert real["frames"]["readable"] > 0
    assert real == scores(protcon.simulate(**WIDE, **options))


def test_a_blind_clusters_sniffers_catch_what_the_simulators_do(tmp_path):
    options = {**WIDE, "values": SERIES[0], "intercept": 0.8}
    run = protcon.run(**options, blind=True, out=tmp_path / "run")
    real, simulated = scores(run), scores(protcon.simulate(**options, blind=True))
    # A cluster's masks are random. So are its ticks, and guesses that are made from its digits.
    assert real["digits"] and real["estimators"].keys() == simulated["estimators"].keys()
    assert real["estimators"]["prior"] == simulated["estimators"]["prior"]
    as_long = protcon.simulate(**options, protocol="classic", ticks=run.ticks)
    assert real["frames"] == scores(as_long)["frames"] and real["frames"]["readable"] > 0


@pytest.mark.parametrize("guard", [{}, MASK])
@pytest.mark.parametrize("mode", [{"series": SERIES, "hold": 12}, {"mode": "mix", "ticks": 70}])
def test_a_listener_who_loses_nothing_has_a_stream_of_floats_through_every_change(mode, guard):
    everyone_leaves = [(t, act, a) for t, act in ((20, "leave"), (30, "join")) for a in "0123"]
    events = [(10, "unlink", "0", "1"), *everyone_leaves]
    told = scores(
        protcon.simulate(**WIDE, **mode, **guard, protocol="classic", events=events, intercept=1)
    )
    anchor = told["estimators"]["anchor"]
    assert anchor["initial"]["rms"] == 0
    # In mix a frame holds the state from before its tick, which differs until the agents agree.
    assert anchor["state"]["rms"] < 1e-2 if "mode" in mode else anchor["following"] == 0


@pytest.mark.parametrize("gamma", [0.3, 1])
def test_blinding_leaves_listeners_no_better_off_than_the_prior(gamma):
    options = {"graph": "ring:6", "range": (-100, 100), "protocol": "classic", "intercept": gamma}
    blind, plain = (scores(protcon.simulate(**options, blind=each)) for each in (True, False))
    prior = plain["estimators"]["prior"]["initial"]["rms"]
    assert {each["initial"]["rms"] for each in blind["estimators"].values()} == {prior}
    assert plain["estimators"]["informed"]["initial"]["rms"] < prior / 2
