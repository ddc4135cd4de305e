"""Planning with sparse methods, against closed forms, dense algebra and NetworkX."""

import math
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree

import protcon
from protcon.scenarios.experiment import resolve
from protcon_core.errors import InputError
from protcon_core.graph import Graph
from protcon_core.lockstep import Lockstep
from protcon_core.planning.connectivity import cut_off, diameter
from protcon_core.planning.generators import generate, within_radius
from protcon_core.planning.nearness import longest_needed, pairs_within
from protcon_core.planning.spectrum import analyse
from protcon_core.planning.weights import make_mixing, require_aperiodic


def plan_of(graph, **options):
    return resolve(protcon.Scenario(graph=graph, protocol="adaptive", **options)).plan


def graph_of(network):
    links = tuple(sorted((min(link), max(link)) for link in network.edges))
    return Graph(tuple(map(str, range(len(network)))), links, directed=False)


@pytest.mark.parametrize(
    ("spec", "weights", "exact"),
    [
        ("ring:20000", "metropolis", (1 + 2 * math.cos(2 * math.pi / 20000)) / 3),
        ("path:6000", "metropolis", (1 + 2 * math.cos(math.pi / 6000)) / 3),
        ("star:6000", "metropolis", 1 - 1 / 6000),
        ("directed-ring:6000", "balanced", math.cos(math.pi / 6000)),
    ],
)
def test_the_rate_is_safe_and_within_a_hundredth_of_the_gap(spec, weights, exact):
    rate = analyse(make_mixing(generate(spec, 0), weights, 0).matrix()).rate
    assert exact <= rate <= exact + 0.0101 * (1 - exact)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "network",
    [
        lambda seed: nx.connected_watts_strogatz_graph(300, 6, 0.1, seed=seed),
        lambda seed: nx.barabasi_albert_graph(300, 1, seed=seed),
        lambda seed: nx.barbell_graph(100, 50 * seed),
        lambda seed: nx.complete_bipartite_graph(100, 100 + seed),
        lambda seed: nx.complete_graph(64 + seed),
    ],
)
def test_the_sparse_rate_encloses_the_dense_eigenvalues(network, seed):
    mixing = make_mixing(graph_of(network(seed)), "metropolis", 0)
    exact = np.sort(abs(np.linalg.eigvalsh(mixing.dense())))[-2]
    found = analyse(mixing.sparse())
    assert found.lambda2 - 1e-12 <= exact <= found.rate <= exact + 0.0101 * (1 - exact)


@pytest.mark.parametrize("side", range(33, 160, 14))
def test_the_sparse_rate_is_a_bound_where_gershgorins_circles_touch_the_spectrum(side):
    mixing = make_mixing(graph_of(nx.complete_bipartite_graph(side, side)), "metropolis", 0)
    found = analyse(mixing.sparse())
    assert found.rate >= max(found.lambda2, (side - 1) / (side + 1))


def test_the_sparse_rate_of_one_way_links_bounds_the_norm():
    mixing = make_mixing(generate("random:200:0.05", 0, directed=True), "balanced", 0)
    norm = np.linalg.norm(mixing.dense() - 1 / 200, 2)
    assert norm <= analyse(mixing.sparse()).rate <= norm + 0.0101 * (1 - norm)


@pytest.mark.parametrize(
    ("spec", "options"),
    [
        ("small-world:6000:6:0.1", {}),
        ("small-world:6000:6:0.1", {"weights": "balanced"}),
        ("random:6000:0.002", {"directed": True}),
    ],
)
def test_a_large_plan_brings_the_agents_to_their_mean(spec, options):
    plan = plan_of(spec, **options)
    values = np.random.default_rng(0).uniform(4, 6, (6000, 1))
    network = Lockstep(plan.parameters, plan.matrix, values)
    for _ in range(2 * plan.expected_ticks):
        network.tick()
    assert network.settled(plan.threshold)
    assert abs(network.states - math.fsum(values[:, 0]) / 6000).max() < 1e-6


def test_each_agents_kappas_are_its_row_of_the_weights():
    plan = plan_of("star:3")
    assert plan.listening == plan.audience == [[1, 2], [0], [0]]
    assert plan.kappas == [[1 / 3, 1 / 3], [1 / 3], [1 / 3]]
    assert plan.weights == pytest.approx(np.array([[1, 1, 1], [1, 2, 0], [1, 0, 2]]) / 3)


def test_the_diameter_is_exact_for_real_networks_and_never_too_small_beyond():
    assert diameter(generate("grid:30x50", 0)) == 78
    assert diameter(generate("grid:80x90", 0)) == 168
    torus = nx.convert_node_labels_to_integers(nx.grid_2d_graph(80, 80, periodic=True))
    assert 80 <= diameter(graph_of(torus)) <= 160


def test_a_large_graph_names_who_is_cut_off():
    ring = generate("directed-ring:1500", 0)
    assert cut_off(Graph((*ring.agents, "x"), (*ring.links, (0, 1500)), directed=True)) == ("x",)


def test_what_cannot_scale_is_refused_with_its_limit():
    ring = generate("directed-ring:6000", 0)
    with pytest.raises(InputError, match="random weights are limited to 5,000"):
        make_mixing(ring, "random", 0)
    uneven = Graph(ring.agents, ring.links, True, (0.25,) + (0.5,) * 5999)
    with pytest.raises(InputError, match="above 5,000 agents the weights must be balanced"):
        analyse(make_mixing(uneven, "file", 0).matrix())
    with pytest.raises(InputError, match="periodic"):
        require_aperiodic(
            make_mixing(Graph(ring.agents, ring.links, True, (1.0,) * 6000), "file", 0).matrix()
        )
    with pytest.raises(InputError, match="only if it is well connected"):
        make_mixing(Graph(ring.agents, (*ring.links, (0, 3000)), True), "balanced", 0)
    plan = plan_of("star:6000")
    with pytest.raises(InputError, match="a real network takes at most 5,000"):
        plan.require_real_network()
    with pytest.raises(InputError, match="full matrix"):
        plan.weights.sum()


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_tree_finds_the_pairs_and_the_radius_that_measuring_all_pairs_finds(dim):
    rng = np.random.default_rng(dim)
    points = rng.random((300, dim)) + 3 * rng.integers(4, size=(300, dim))
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    near = np.argwhere(np.triu(distances <= 0.4, 1))
    assert pairs_within(points, 0.4, 10**6).tolist() == near.tolist()
    assert longest_needed(points) == pytest.approx(minimum_spanning_tree(distances).max())


def test_many_positions_are_linked_up_to_the_radius_and_the_limit():
    names, line = [str(n) for n in range(6000)], np.arange(6000.0)[:, None] * [3, 4]
    assert within_radius(names, line, 5.0).links == tuple((n, n + 1) for n in range(5999))
    with pytest.raises(InputError, match="limit of 1,000,000 links"):
        within_radius(names, line, 1e9)


def test_a_small_world_moves_about_the_given_share_of_a_rings_links():
    links = generate("small-world:2000:6:0.2", 0).links
    far = sum(3 < b - a < 1997 for a, b in links)
    assert 5980 < len(links) <= 6000 and 1100 < far < 1300
    for spec, words in [("9:3:0.1", "even"), ("4:4:0.1", "less than N"), ("9:2:2", "at most 1")]:
        with pytest.raises(InputError, match=words):
            generate(f"small-world:{spec}", 0)


def test_a_small_graph_is_simulated_without_scipy():
    code = (
        "import sys, protcon; protcon.simulate(graph='grid:5x5', protocol='adaptive'); "
        "sys.exit('scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
