"""The benchmark's parts still run. Its figures are for `make bench` alone to judge."""

import pytest

from bench.bare import bare_ticks_per_second
from bench.runs import experiment, lone_node_megabytes, run_protcon
from bench.speed import in_turns, ratio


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


def test_a_run_that_fails_gives_no_figure():
    with pytest.raises(RuntimeError, match="did not agree"):
        run_protcon(graph="ring:3", max_ticks=1)
