"""Series and events: a simulation reaches the right means, and a cluster the same bits."""

import signal

import numpy as np
import pytest

import protcon
from protcon.records import trajectory

EVENTS = [
    (10, "leave", 2),
    (25, "leave", 4),
    (25, "join", 5),
    (47, "join", 2),
    (60, "link", 0, 3),
    (61, "unlink", 0, 1),
]
VALUES = [0.0, 10.0, 20.0, 30.0, 100.0, 60.0]


def series():
    readings = np.random.default_rng(0).normal(size=(8, 6, 2)).cumsum(axis=0)
    readings[:2, 1] = readings[4, 3] = np.nan
    return readings


@pytest.mark.parametrize(
    "options",
    [
        {"series": series(), "hold": 12},
        {"series": series(), "hold": 12, "events": EVENTS, "guard": "mask"},
        {"series": series(), "hold": 12, "events": EVENTS, "protocol": "icc", "guard": "curve"},
        {"values": VALUES, "events": EVENTS},
        {"values": VALUES, "events": EVENTS, "mode": "mix", "ticks": 90},
        {"values": VALUES, "events": EVENTS, "counts": [1, 2, 3, 4, 5, 6], "protocol": "icc"},
    ],
    ids=["series", "masked", "encrypted", "agree", "mix", "counted"],
)
def test_a_cluster_equals_its_simulation_and_its_records_open_whole(tmp_path, options):
    real = protcon.run(graph="ring:6", out=tmp_path / "run", **options)
    simulated = protcon.simulate(graph="ring:6", **options)
    for other in (real, protcon.load(real.folder), protcon.simulate(real.folder / "scenario.toml")):
        assert (other.status, other.ticks) == (simulated.status, simulated.ticks)
        assert other.tracking_error == simulated.tracking_error
        assert other.figures["lost"] == simulated.figures["lost"]
        for name in ("states", "trajectory", "estimates", "means", "stage_parts", "targets"):
            np.testing.assert_array_equal(getattr(other, name), getattr(simulated, name), name)


def test_estimates_are_the_means_of_those_present_with_gaps_filled():
    readings = [[1, 2, np.nan], [4, np.nan, 9], [4, 5, 12], [0, 5, 12]]
    events = [(600, "leave", 0)]
    result = protcon.simulate(
        graph="complete:3", series=np.array(readings), hold=200, events=events
    )
    expected = [[1.5, 1.5, np.nan], [5, 5, 5], [7, 7, 7], [np.nan, 8.5, 8.5]]
    np.testing.assert_allclose(result.estimates[:, :, 0], expected, atol=1e-9)
    np.testing.assert_array_equal(result.means[:, :, 0], expected)
    assert result.summary()["tracking_error"] < 1e-9


@pytest.mark.parametrize("protocol", ["bicc", "adaptive"])
def test_each_part_of_a_split_network_ends_on_its_own_mean(protocol):
    events = [(5, "leave", 2), (9, "unlink", 4, 5)]
    result = protcon.simulate(graph="path:6", values=VALUES, events=events, protocol=protocol)
    np.testing.assert_allclose(result.states[:, 0], [5, 5, np.nan, 65, 65, 60], atol=1e-5)
    assert result.figures["parts"] == [["0", "1"], ["3", "4"], ["5"]]
    assert result.status == "converged" and max(result.error, result.spread) < 1e-5


def test_the_survivors_of_a_kill_get_their_own_mean():
    events = [(7, "leave", 4)]
    result = protcon.run(graph="ring:5", values=VALUES[:5], events=events, protocol="adaptive")
    assert result.states[:4, 0] == pytest.approx([15] * 4, abs=1e-6)


@pytest.mark.parametrize("how", [protcon.simulate, protcon.run])
def test_a_network_that_empties_and_fills_again_ends_on_its_mean(how):
    events = [(tick, action, n) for tick, action in ((10, "leave"), (40, "join")) for n in (0, 1)]
    result = how(graph="path:2", values=[1, 3], events=events, protocol="icc")
    assert (result.value[0], result.error, result.stage_ticks.tolist()) == (2, 0, [0, 10, 40])


def test_a_sensor_that_never_reported_stays_absent():
    result = protcon.simulate(graph="ring:3", series=np.array([[1, np.nan, 3]] * 2), hold=100)
    np.testing.assert_allclose(result.estimates[-1, :, 0], [2, np.nan, 2])


def test_a_series_that_is_interrupted_has_failed(site):
    np.save(site.folder / "series.npy", np.ones((1000, 3)))
    process = site.cluster("--graph", "ring:3", "--series", "series.npy", "--period", 0.01)
    process.says(r"tick [1-9]")
    process.popen.send_signal(signal.SIGINT)
    assert process.json(1)["reason"] == "the run was interrupted."


def test_the_tracking_error_is_the_root_mean_square_distance_from_each_steps_mean():
    readings = np.random.default_rng(1).normal(size=(9, 5))
    result = protcon.simulate(graph="ring:5", series=readings, hold=3)
    misses = result.estimates[:, :, 0] - readings.mean(axis=1, keepdims=True)
    assert result.tracking_error == pytest.approx(np.sqrt(np.mean(misses**2)))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"events": [(3, "leave", 1), (4, "leave", 1)]}, "row 2: agent 1 cannot leave"),
        ({"events": [(3, "leave", 9)]}, "row 1: '9' is not an agent"),
        ({"events": [(3, "leave", 1), (2, "leave", 0)]}, "row 2: tick 2 comes after"),
        ({"events": [(3, "leave", n) for n in range(3)]}, "no agent is present"),
        ({"mode": "track", "protocol": "bicc", "ticks": 5}, "range can only shrink"),
        ({"mode": "track"}, "no end of its own"),
        ({"mode": "mix", "blind": True}, "--blind cannot go with --mode mix"),
        ({"quorum": 4}, "the graph has 3 agents"),
        ({"quorum": 2, "on_loss": "fail"}, "leave out --on-loss fail"),
    ],
)
def test_what_cannot_run_is_refused_by_name(options, words):
    with pytest.raises(protcon.InputError, match=words):
        protcon.simulate(graph="ring:3", **options)


def test_defaults_follow_the_mode_also_when_that_is_overridden():
    plain = protcon.Scenario(graph="ring:3")
    assert (plain.protocol, plain.on_loss, plain.period, plain.mode) == ("bicc", "fail", 0, "agree")
    figures = protcon.plan(plain, mode="track")
    assert (figures["protocol"], figures["period"], figures["open"]) == ("adaptive", 0.05, True)
    assert protcon.plan(plain, mode="track", period=0)["period"] == 0


def test_a_streams_record_is_thinned_evenly_and_stays_bounded(tmp_path, monkeypatch):
    class Constant:
        def sample(self, coordinates):
            return [0.0, 1.0]

    monkeypatch.setattr(trajectory, "STREAM_ROWS", 100)
    writer = trajectory.TrajectoryWriter(tmp_path / "rows.npy", 1)
    writer.thins = True
    for tick in range(1000):
        writer.record(tick, Constant())
    writer.close()
    assert np.load(tmp_path / "rows.npy")[:, 0].tolist() == list(range(0, 1000, 16))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_cluster_with_no_end_stops_cleanly(site, number):
    process = site.cluster("--graph", "ring:3", "--mode", "track", "--period", 0.002)
    process.says(r"tick (\d{3}|\d+,\d{3})")
    process.popen.send_signal(number)
    summary = process.json()
    assert summary["status"] == "finished" and summary["error"] < 1e-6
    assert protcon.load(site.folder / summary["out"]).ticks >= 100
