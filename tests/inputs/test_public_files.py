"""Public files as their publishers saved them."""

import numpy as np
import pytest

from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.graphs import read_graph
from protcon.inputs.positions import read_positions
from protcon.inputs.source import Hints
from protcon.inputs.values import read_values
from protcon_core.errors import InputError


def numbered(agents):
    return [str(n + 1) for n in range(agents)]


@pytest.mark.parametrize(
    ("name", "flag", "agents", "links", "directed"),
    [
        ("Tran14.csv", None, 14, 20, False),
        ("Abilene.gml", None, 11, 14, False),
        ("Abilene.graphml", None, 11, 14, False),
        ("Geant2012.graphml", None, 40, 61, False),
        ("Airtel.gml", None, 16, 26, False),
        ("karate.mtx", None, 34, 78, False),
        ("out.arenas-jazz", None, 198, 2742, False),
        ("out.moreno_bison_bison", True, 26, 314, True),
        ("C-elegans-frontal.txt", None, 131, 764, True),
    ],
)
def test_graph_has_its_published_size(real_data, name, flag, agents, links, directed):
    graph = read_graph(real_data / name, flag, Hints(), [])
    assert (len(graph.agents), len(graph.links), graph.directed) == (agents, links, directed)


def test_gml_and_graphml_of_one_network_agree(real_data):
    gml, graphml = (real_data / f"Abilene.{kind}" for kind in ("gml", "graphml"))
    assert read_graph(gml, None, Hints(), []) == read_graph(graphml, None, Hints(), [])


def test_isolated_node_is_kept(real_data):
    graph = read_graph(real_data / "Eunetworks.graphml", None, Hints(), [])
    assert (len(graph.agents), len({end for link in graph.links for end in link})) == (15, 14)


def test_absent_buses_are_named_or_filled(real_data):
    with pytest.raises(InputError, match="3 agents: 1, 7, 8"):
        read_values(real_data / "Load14.csv", AgentIds(numbered(14)), Hints(), [])[0]
    loads = read_values(real_data / "Load14.csv", AgentIds(numbered(14), 0), Hints(), [])[0]
    assert loads.mean(axis=0) == pytest.approx([-18.5, -14.785714])


def test_sensors_lie_at_their_published_distances(real_data):
    names, points = read_positions(real_data / "mote_locs.txt", Hints(), [])
    gaps = np.linalg.norm(points[:, None] - points, axis=2)[np.triu_indices(54, 1)]
    assert list(names) == numbered(54)
    assert ((gaps <= 6).sum(), (gaps <= 8).sum()) == (91, 153)


def test_readings_have_one_column_a_sensor(real_data):
    path = real_data / "subsfin_first120.txt"
    assert np.array_equal(
        read_values(path, AgentIds(numbered(52)), Hints(), [])[0], np.loadtxt(path).T
    )
    with pytest.raises(InputError, match=r"120 rows of 52 .* 54 agents"):
        read_values(path, AgentIds(numbered(54)), Hints(), [])[0]
