"""Public data files, from the command line to the plan."""

import pytest


@pytest.mark.parametrize(
    ("file", "options", "agents", "links", "lambda2"),
    [
        ("Tran14.csv", "--graph", 14, 20, "0.906582"),
        ("Abilene.gml", "--graph", 11, 14, "0.918454"),
        ("Abilene.graphml", "--graph", 11, 14, "0.918454"),
        ("Geant2012.graphml", "--graph", 40, 61, "0.978834"),
        ("Airtel.gml", "--graph", 16, 26, "0.916364"),
        ("mote_locs.txt", "--radius 6 --positions", 54, 91, "0.986414"),
        ("mote_locs.txt", "--radius 8 --positions", 54, 153, "0.971209"),
        ("karate.mtx", "--graph", 34, 78, "0.9688"),
        ("out.arenas-jazz", "--graph", 198, 2742, ""),
        ("out.moreno_bison_bison", "--directed --graph", 26, 314, ""),
    ],
)
def test_a_graph_has_its_known_figures(
    protcon_json, real_data, file, options, agents, links, lambda2
):
    plan = protcon_json("plan", *options.split(), real_data / file)
    assert (plan["agents"], plan["links"], plan["plain_average"]) == (agents, links, True)
    if lambda2:
        assert f"{plan['lambda2']:.{len(lambda2) - 2}f}" == lambda2


@pytest.mark.parametrize(
    ("file", "options", "cause"),
    [
        ("Eunetworks.graphml", "--graph", "agent 1 is cut off"),
        ("C-elegans-frontal.txt", "--graph", "(109 of 131 agents)"),
        ("mote_locs.txt", "--radius 5.6 --positions", "--radius 5.657 or more"),
    ],
)
def test_a_graph_in_parts_is_refused(refusal, real_data, file, options, cause):
    assert cause in refusal(*options.split(), real_data / file)


def test_a_column_of_readings_for_each_sensor_is_averaged(protcon_json, real_data):
    file = real_data / "subsfin_first120.txt"
    options = "--graph", "grid:4x13", "--values", file, "--protocol", "adaptive"
    summary = protcon_json("simulate", *options)
    means = [sum(map(float, line.split())) / 52 for line in file.read_text().splitlines()]
    assert summary["states"]["51"] == pytest.approx(means, abs=1e-6)
