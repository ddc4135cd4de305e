"""Processes of the first release, taken from the repository's history, beside today's."""

import pytest

import protcon
from tests.system.processes import released_code

RELEASE = "71ba407"
VALUES = [[4.3], [5.1], [5.9]]


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """The environment in which a command runs that release's code."""
    return released_code(RELEASE, tmp_path_factory)


@pytest.mark.parametrize(("protocol", "guard"), [("bicc", "mask"), ("adaptive", "curve")])
def test_its_node_joins_a_run_that_uses_nothing_newer(site, released, protocol, guard):
    coordinator = site.coordinator("--graph", "ring:3", "--protocol", protocol, "--guard", guard)
    nodes = [
        site.node(0, VALUES[0], env=released),
        site.node(1, VALUES[1]),
        site.node(2, VALUES[2]),
    ]
    expected = protcon.simulate(graph="ring:3", values=VALUES, range=(4, 6), protocol=protocol)
    assert [node.json()["state"] for node in nodes] == expected.states.tolist()
    assert "members" not in nodes[0].json() and coordinator.json()["rounds"] == 1


@pytest.mark.parametrize("option", ["--mode track", "--quorum 2", "--blind"])
def test_its_node_is_refused_by_name_from_any_other(site, released, option):
    coordinator = site.coordinator("--graph", "ring:3", *option.split())
    said = site.node(0, [5], env=released).ends(2).stderr
    assert f"first release, and this run uses {option.removesuffix(' 2')}" in said
    coordinator.says("refused '0'")


def test_todays_nodes_join_its_coordinator(site, released):
    where = "--listen", "127.0.0.1:0", "--token-file", site.token
    options = "--json", "--graph", "ring:3", "--protocol", "icc"
    coordinator = site.start("protcon-coordinator", *where, *options, env=released)
    site.address = coordinator.says(r"listening at (\S+)")[1]
    states = [node.json()["state"][0] for node in site.nodes(VALUES)]
    assert states == pytest.approx([5.1] * 3) and "mode" not in coordinator.json()
