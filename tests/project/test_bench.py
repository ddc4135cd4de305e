"""The benchmark's parts still run. Its figures are for `make bench` alone to judge."""

import pytest

from bench import peer_soak, readers
from bench.bare import bare_ticks_per_second
from bench.peer_links import bytes_of_adaptive, bytes_of_peers, seconds_on_radio
from bench.runs import experiment, lone_node_megabytes, run_protcon
from bench.speed import in_turns, ratio
from deploy.lab import unavailable
from deploy.lab.timed_peer import CallTimes

needs_lab = pytest.mark.skipif(bool(unavailable()), reason=unavailable() or "")


def test_rivals_take_turns_and_a_ratio_of_medians_can_miss_its_target():
    samples = iter([1, 10, 900, 20, 2, 30])
    ours, theirs = in_turns(3, lambda: next(samples), lambda: next(samples))
    row = ratio("work", ours, theirs, least=0.2)
    assert (row.measured, row.figure, row.met) == ("2 (1–900) ÷ 20 (10–30)", 0.1, False)
    assert ratio("work", ours, theirs, most=0.1).met


def test_each_kind_of_run_gives_figures():
    run = run_protcon(graph="ring:3", ticks=100, period=0.01, memory=True)
    assert run.ticks_per_second < 110 and run.startup_seconds > 0
    # Python with NumPy is larger than this, and a wrong unit is far outside.
    assert 10 < run.megabytes < 500 and 10 < lone_node_megabytes(10) < 500
    assert bare_ticks_per_second(experiment(graph="ring:3").plan, 10) > 0


def test_the_readers_are_timed_on_a_sensor_log(tmp_path):
    options = readers.TABLES["a long log with `--where`"](tmp_path / "log.csv", 200)
    assert readers.seconds_to_read(options) > 0


def test_a_run_that_fails_gives_no_figure():
    with pytest.raises(RuntimeError, match="did not agree"):
        run_protcon(graph="ring:3", max_ticks=1)


@needs_lab
def test_the_interfaces_carry_the_peers_packets_with_their_headers():
    run = bytes_of_peers({"graph": "path:3"}, period=0.01)
    # Ethernet, IP and UDP take 42 bytes where a serial line takes 3.
    assert run.interfaces >= 0.9 * (run.serial + 39 * run.packets)
    assert bytes_of_adaptive({"graph": "path:3"}) > 0


def test_peers_on_the_radio_and_beyond_its_gateway_reach_the_mean():
    seconds, sent = seconds_on_radio(0, baud=1_000_000, period=0.01)
    assert seconds > 0 and sent > 0


@needs_lab
def test_the_peers_soak_reports_on_every_change(capsys):
    peer_soak.main(["--peers=4", "--minutes=0.02", "--every=0.6", "--period=0.005"])
    printed = capsys.readouterr().out
    for words in ("of 1 kills", "of 1 restarts", "calls of track", "| Peer 3 |"):
        assert words in printed


def test_the_times_of_calls_are_never_rounded_down():
    times = CallTimes()
    for microseconds in range(1, 10_001):
        times.add(microseconds / 1e6)
    assert (times.count, times.first, times.longest) == (10_000, 1e-6, 0.01)
    assert 0.005 <= times.quantile(0.5) <= 0.005 * 1.1
