import networkx as nx
import pytest

from protcon_core.errors import InputError
from protcon_core.graph import Graph
from protcon_core.planning.connectivity import cut_off, diameter, require_connected
from protcon_core.planning.generators import generate


def test_an_agent_that_only_listens_is_named():
    graph = Graph(tuple("abcd"), ((0, 1), (1, 2), (2, 0), (2, 3)), directed=True)
    with pytest.raises(InputError, match=r"strongly connected: agent d is .*--largest-component"):
        require_connected(graph)
    assert cut_off(graph.without(cut_off(graph))) == ()


def test_the_largest_part_is_kept_wherever_it_stands():
    graph = Graph(tuple("abcdef"), ((0, 1), (3, 4), (4, 5)), directed=False)
    assert cut_off(graph) == ("a", "b", "c")


def test_of_equal_parts_the_one_with_the_earliest_agent_is_kept():
    for links in [((0, 3), (1, 2)), ((1, 2), (0, 3))]:
        assert cut_off(Graph(tuple("abcd"), links, directed=False)) == ("b", "c")


@pytest.mark.parametrize("agents", [(), ("alone",)])
def test_fewer_than_two_agents_are_refused(agents):
    with pytest.raises(InputError, match="at least 2 agents"):
        require_connected(Graph(agents, (), directed=False))


def test_a_long_list_of_cut_off_agents_is_shortened():
    with pytest.raises(InputError, match="and 88 more"):
        require_connected(Graph(tuple(map(str, range(100))), ((0, 1),), directed=False))


@pytest.mark.parametrize(
    ("spec", "hops"),
    [
        ("path:2", 1),
        ("paper", 12),
        ("directed-ring:101", 50),
        ("complete:30", 1),
        ("star:5000", 2),
        ("path:5000", 4999),
        ("ring:5000", 2500),
        ("grid:50x100", 148),
    ],
)
def test_diameters_of_regular_shapes(spec, hops):
    assert diameter(generate(spec, 0)) == hops


@pytest.mark.parametrize("spec", ["random:40:0.09", "random:12:0.3", "geometric:50:0.22"])
def test_diameter_is_that_of_networkx_with_directions_ignored(spec):
    for seed in range(20):
        graph = generate(spec, seed, directed=seed % 2 == 1)
        assert diameter(graph) == nx.diameter(nx.Graph(graph.links))


def test_a_graph_in_pieces_has_no_diameter():
    with pytest.raises(InputError, match="not connected"):
        diameter(Graph(tuple("abc"), ((0, 1),), directed=False))
