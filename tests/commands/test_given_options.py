"""An option that was given is never taken for a default, and a default never for a given one."""

import copy
import dataclasses
import pickle
import tomllib
from dataclasses import replace
from pathlib import Path

import networkx as nx
import pytest

import protcon
from protcon import Scenario
from protcon.scenarios.experiment import resolve

PLAIN = Scenario(graph="ring:4")
TRACKING = Scenario(graph="ring:4", mode="track")


def pickled(scenario):
    return pickle.loads(pickle.dumps(scenario))  # noqa: S301 (its own bytes)


def by_arguments(**options):
    return Scenario(graph="ring:4", **options)


def by_replace(**options):
    return replace(Scenario(graph="ring:4"), **options)


def by_file(**options):
    Path("ring.toml").write_text('graph = "ring:4"\n')
    return Scenario.from_file("ring.toml", **options)


WAYS = [by_arguments, by_replace, by_file]


@pytest.mark.parametrize("make", WAYS)
def test_a_default_read_from_another_scenario_is_given(make):
    assert make(protocol=TRACKING.protocol).protocol == "adaptive"
    assert make(protocol=PLAIN.protocol, blind=True).protocol == "bicc"
    assert make(on_loss=TRACKING.on_loss).on_loss == "continue"
    assert make(on_loss=PLAIN.on_loss, mode="track").on_loss == "fail"
    assert make(period=TRACKING.period).period == 0.05
    assert make(period=PLAIN.period, mode="track").period == 0
    assert make(mode=Scenario(series="readings.csv").mode).mode == "track"
    with pytest.raises(protcon.InputError, match="leave out --mode agree"):
        make(mode=PLAIN.mode, series="readings.csv")
    assert resolve(make(min_agents=protcon.Scenario(blind=True).min_agents)).policy.min_agents == 3


@pytest.mark.parametrize("make", WAYS)
def test_a_value_that_equals_the_default_is_given(make):
    scenario = make(protocol="bicc", blind=True, on_loss="fail", round_timeout=0, min_agents=3)
    assert (scenario.protocol, scenario.on_loss) == ("bicc", "fail")
    assert resolve(scenario).policy.min_agents == 3


def test_an_override_is_given_even_if_it_was_read_from_the_same_scenario():
    assert protcon.plan(PLAIN, blind=True, protocol=PLAIN.protocol)["protocol"] == "bicc"


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, replace, pickled])
def test_a_duplicate_knows_what_was_given(duplicate):
    tracking = replace(duplicate(Scenario(graph="ring:4", period=0)), mode="track")
    assert (tracking.protocol, tracking.on_loss, tracking.period) == ("adaptive", "continue", 0)
    assert resolve(tracking).policy.min_agents is None
    agreeing = replace(duplicate(tracking), mode="agree")
    assert (agreeing.protocol, agreeing.on_loss) == ("bicc", "fail")


def test_a_scenario_shows_its_options_and_nothing_else():
    names = [spec.name for spec in dataclasses.fields(Scenario)]
    assert (names[0], names[-1]) == ("graph", "out")
    assert list(vars(PLAIN)) == list(dataclasses.asdict(PLAIN)) == names
    shown = ", ".join(f"{name}={getattr(PLAIN, name)!r}" for name in names)
    assert repr(PLAIN) == f"Scenario({shown})"


def test_a_comparison_runs_a_protocol_that_was_read_from_a_scenario():
    def ticks(**options):
        found = protcon.compare(graph="ring:4", intercept=0, seeds=1, **options)
        return found.rows[0]["ticks"]

    adaptive = protcon.simulate(graph="ring:4", protocol="adaptive").ticks
    assert adaptive != protcon.simulate(graph="ring:4").ticks
    assert ticks(vary={"protocol": [TRACKING.protocol]}) == adaptive
    assert ticks(protocol=TRACKING.protocol, vary={"dim": [1]}) == adaptive


@pytest.fixture
def compare(monkeypatch):
    """A comparison that keeps a journal and draws nothing."""
    monkeypatch.setattr("protcon.report.chart.render", lambda *_: {})
    return lambda **options: protcon.compare(
        graph="path:2", intercept=0, seeds=1, ticks=3, out="study", **options
    )


@pytest.mark.parametrize(
    ("vary", "given"),
    [({"mode": ["track"]}, {"on_loss": "fail"}), ({"dim": [1]}, {"min_agents": 3})],
)
def test_a_comparison_is_not_resumed_with_a_given_default_that_changes_its_runs(
    compare, vary, given
):
    (first,) = compare(vary=vary).rows
    (second,) = compare(vary=vary, **given).rows
    # No run takes just as long as another, so this shows whether the journal's was used.
    assert second.get("seconds") != first["seconds"]
    assert compare(vary=vary).rows == [first]


def test_a_comparison_is_resumed_with_a_given_default_that_changes_nothing(compare):
    first = compare(vary={"dim": [1]})
    assert compare(vary={"dim": [1]}, protocol="bicc").rows == first.rows


def test_an_empty_list_of_events_is_saved_so_that_a_graph_in_parts_runs_again():
    graph = nx.Graph([(0, 1), (2, 3)])
    first = protcon.simulate(graph=graph, values=[1, 3, 10, 20], events=[], out="run")
    again = protcon.simulate("run/scenario.toml")
    assert again.states[:, 0] == pytest.approx([2, 2, 15, 15], abs=1e-4)
    assert (again.states == first.states).all()


def test_a_budget_is_saved_if_survivors_would_share_it_anew(tmp_path):
    protcon.simulate(graph="ring:4", budget=160, overhead=2, on_loss="continue", out="run")
    saved = tomllib.loads((tmp_path / "run/scenario.toml").read_text())
    assert (saved["budget"], saved["overhead"]) == (160, 2)
    # Three survivors in a row send four messages a tick, where the ring sent eight.
    assert protcon.plan("run/scenario.toml")["bits"] == 18
    assert protcon.plan("run/scenario.toml", graph="path:3", values=[4, 5, 6])["bits"] == 32
