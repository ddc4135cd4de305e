"""`--min-agents`, from the scenario to the policy, the records and a launcher's files."""

import tomllib

import networkx as nx
import pytest

import protcon
from protcon.scenarios.experiment import resolve


def experiment_of(**options):
    return resolve(protcon.Scenario(**options))


@pytest.mark.parametrize(
    ("options", "demand", "least"),
    [
        ({}, None, 1),
        ({"blind": True}, None, 3),
        ({"min_agents": 1}, 1, 1),
        ({"min_agents": 3}, 3, 3),
        ({"min_agents": 2, "blind": True}, 2, 2),
    ],
)
def test_the_policy_holds_a_demand_only_if_one_was_given(options, demand, least):
    policy = experiment_of(graph="ring:4", **options).policy
    assert (policy.min_agents, policy.least_members) == (demand, least)


def test_the_attribute_reads_three_and_two_agents_still_agree():
    scenario = protcon.Scenario(graph="path:2", values=[1, 3])
    assert scenario.min_agents == 3
    resolve(scenario).require_enough_members()
    assert protcon.simulate(scenario).value == pytest.approx([2], abs=1e-5)


def test_a_default_that_is_not_in_force_demands_nothing_when_it_is_passed_on():
    pair = protcon.Scenario(graph="path:2", values=[1, 3])
    assert protcon.simulate(protcon.Scenario(**vars(pair))).value == pytest.approx([2], abs=1e-5)
    in_force = protcon.Scenario(blind=True).min_agents
    with pytest.raises(protcon.InputError, match="it has 2, and --min-agents is 3"):
        protcon.simulate(pair, min_agents=in_force)


@pytest.mark.parametrize("how", [protcon.simulate, protcon.run])
def test_events_that_leave_too_few_are_refused_before_the_run(how):
    with pytest.raises(protcon.InputError, match="it has 2, and --min-agents is 3"):
        how(graph="ring:3", events=[(5, "leave", 0)], min_agents=3)


def test_a_graph_with_too_few_agents_is_refused_before_any_process_starts(refusal):
    assert "it has 4, and --min-agents is 5" in refusal("--graph", "ring:4", "--min-agents", 5)


def test_a_blind_run_needs_a_demand_of_at_least_two(refusal):
    assert "at least 2 with --blind" in refusal("--graph", "ring:4", "--blind", "--min-agents", 1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"graph": "ring:4", "events": [(5, "leave", 0), (7, "leave", 1)]}, "(?s)has 2.*tick 7"),
        ({"graph": "path:6", "events": [(5, "unlink", 3, 4)]}, "(?s)has 2.*tick 5.*4, 5"),
        ({"graph": "directed-ring:4", "events": [(5, "leave", 0)]}, "it has 1"),
        ({"graph": nx.Graph([(0, 1), (1, 2), (3, 4)]), "quorum": 5}, "it has 2"),
    ],
)
def test_a_stage_with_too_small_a_part_is_refused_only_on_request(options, words):
    experiment = experiment_of(min_agents=3, **options)
    with pytest.raises(protcon.InputError, match=words):
        experiment.require_enough_members()


def test_parts_of_just_the_least_size_pass():
    events = [(5, "unlink", 2, 3)]
    experiment_of(graph="path:6", events=events, min_agents=3).require_enough_members()


@pytest.mark.parametrize(
    ("flags", "saved"),
    [([], None), (["--min-agents=3"], 3), (["--blind"], 3), (["--blind", "--min-agents=2"], 2)],
)
def test_records_and_launchers_files_keep_the_demand(protcon_text, tmp_path, flags, saved):
    protcon_text("simulate", "--graph=ring:4", "--out=run", *flags)
    protcon_text("deploy", "slurm", "--graph=ring:4", "--out=kit", *flags)
    for folder in ("run", "kit/scenario"):
        options = tomllib.loads((tmp_path / folder / "scenario.toml").read_text())
        assert options.get("min-agents") == saved
        assert options["format"] == (2 if saved else 1)
    assert ("--min-agents" in (tmp_path / "kit/node.sh").read_text()) == ("--blind" in flags)


def test_the_help_states_the_default_once(protcon_text):
    assert "Default: 3 with --blind, otherwise none. --" in protcon_text("simulate", "--help")
