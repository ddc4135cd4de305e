import math
import subprocess
import sys

import numpy as np
import pytest

from protcon_core.errors import InputError
from protcon_core.graph import Graph
from protcon_core.planning.generators import generate
from protcon_core.planning.weights import (
    default_weights,
    graph_of_matrix,
    make_weights,
    require_aperiodic,
)

BOYD = "01 12 23 04 17 13 45 46 26 37 56 67 16"


def numbered(links, directed):
    size = 1 + max(map(max, links))
    return Graph(tuple(map(str, range(size))), tuple(sorted(set(links))), directed)


def boyd():
    return numbered([(int(a), int(b)) for a, b in BOYD.split()], directed=False)


def second_modulus(weights):
    return np.sort(abs(np.linalg.eigvals(weights)))[-2]


def arcs_of(weights):
    return {(j, i) for i, j in np.argwhere(weights > 0).tolist() if i != j}


@pytest.mark.parametrize(
    ("kind", "directed"),
    [("metropolis", False), ("balanced", False), ("balanced", True), ("random", True)],
)
def test_rows_sum_to_one_and_weights_lie_exactly_on_the_links(kind, directed):
    graph = generate("random:15:0.25", 1, directed=directed)
    weights = make_weights(graph, kind, 0)
    assert arcs_of(weights) == set(graph.arcs())
    assert weights.diagonal().min() > 0
    assert abs(weights.sum(axis=1) - 1).max() < 1e-15


def test_defaults_are_metropolis_and_for_digraphs_balanced():
    assert default_weights(generate("ring:4", 0)) == "metropolis"
    assert default_weights(generate("paper", 0)) == "balanced"


def test_metropolis_goes_by_the_larger_degree():
    expected = np.array([[2, 1, 0], [1, 1, 1], [0, 1, 2]]) / 3
    assert make_weights(generate("path:3", 0), "metropolis", 0) == pytest.approx(expected)


def test_random_weights_follow_the_seed():
    first, again, other = (make_weights(generate("paper", 0), "random", s) for s in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_balanced_weights_on_the_papers_ring_are_exactly_half():
    assert set(make_weights(generate("paper", 0), "balanced", 0).flat) == {0.0, 0.5}


def test_balanced_weights_are_the_limit_of_plain_sinkhorn():
    graph = generate("random:10:0.3", 0, directed=True)
    plain = np.eye(10)
    for sender, listener in graph.links:
        plain[listener, sender] = 1
    for _ in range(2000):
        plain /= plain.sum(axis=0)
        plain /= plain.sum(axis=1, keepdims=True)
    assert make_weights(graph, "balanced", 0) == pytest.approx(plain, abs=1e-12)


ONWARD = [(i, i + 1) for i in range(399)]
BACK = [(b, a) for a, b in ONWARD]
HARD_TO_BALANCE = {
    "path": ONWARD + BACK,
    "ring with a chord": [*ONWARD, (399, 0), (0, 200)],
    "chain with a current": ONWARD + BACK + [(i, i + 2) for i in range(398)],
    "all report to the first": ONWARD + [(i, 0) for i in range(1, 400)],
    "weights that halve": BACK[:99] + [(i, j) for j in range(100) for i in range(j)],
}


@pytest.mark.parametrize("name", HARD_TO_BALANCE)
def test_balanced_weights_are_doubly_stochastic_where_sinkhorn_is_slow(name):
    graph = numbered(HARD_TO_BALANCE[name], directed=True)
    weights = make_weights(graph, "balanced", 0)
    assert max(abs(math.fsum(line) - 1) for line in [*weights, *weights.T]) < 2e-15
    assert arcs_of(weights) == set(graph.links)


def test_optimal_weights_reach_boyds_figure():
    weights = make_weights(boyd(), "optimal", 0)
    assert second_modulus(weights) == pytest.approx(0.6810, abs=5e-5)
    assert second_modulus(make_weights(boyd(), "metropolis", 0)) == pytest.approx(0.8126, abs=5e-5)
    assert np.array_equal(weights, weights.T)
    assert weights.min() >= 0
    assert abs(weights.sum(axis=1) - 1).max() < 1e-15
    assert arcs_of(weights) <= set(boyd().arcs())
    assert min(weights[i, j] for i, j in arcs_of(weights)) > 1e-7


def test_optimal_weights_on_a_path_are_half_as_boyd_proved():
    weights = make_weights(generate("path:100", 0), "optimal", 0)
    assert weights.diagonal(1) == pytest.approx(0.5, abs=1e-4)


RING_GAP = 2 - 2 * math.cos(math.pi / 40)


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("complete:2", 0),
        ("complete:12", 0),
        ("star:70", 1 - 1 / 69),
        ("ring:80", (4 - RING_GAP) / (4 + RING_GAP)),
    ],
)
def test_optimal_weights_reach_the_closed_form_of_symmetric_graphs(spec, expected):
    weights = make_weights(generate(spec, 0), "optimal", 0)
    assert second_modulus(weights) == pytest.approx(expected, abs=1e-8)


def test_no_nearby_weights_beat_the_optimal_ones():
    # The problem is convex, so any better weights would show in a small step towards them.
    graph, rng = generate("geometric:20:0.4", 0), np.random.default_rng(0)
    best = make_weights(graph, "optimal", 0)
    links = np.triu(make_weights(graph, "metropolis", 0) > 0, 1)
    assert not best[links].all()
    for _ in range(200):
        other = np.maximum(best + rng.normal(0, 1e-4, best.shape), 0) * links
        other += other.T
        other /= max(1, other.sum(axis=1).max())
        assert second_modulus(other + np.diag(1 - other.sum(axis=1))) > second_modulus(best)


def test_a_solver_that_stops_short_is_not_believed(monkeypatch):
    monkeypatch.setattr("protcon_core.planning.optimal._MOST_STEPS", 3)
    with pytest.raises(InputError, match="no optimal weights"):
        make_weights(boyd(), "optimal", 0)


@pytest.mark.parametrize(
    ("graph", "kind", "words"),
    [
        (generate("paper", 0), "metropolis", "23 sends to 0 .*--weights balanced"),
        (generate("paper", 0), "optimal", "--weights balanced"),
        (generate("ring:501", 0), "optimal", "limited to 500 agents"),
        (generate("complete:101", 0), "optimal", "5,000 links, and the graph has 101 and 5,050"),
        (generate("ring:3", 0), "best", "metropolis, balanced"),
        (generate("ring:3", 0), "file", "has none"),
        (Graph(("a", "b"), ((0, 1),), True), "balanced", "not strongly connected"),
        (Graph(("a", "b"), ((0, 1),), False, (0.0,)), "file", "from a to b has weight 0"),
        (Graph(("a", "b"), ((0, 1),), False, (math.nan,)), "file", "weight nan"),
        (Graph(tuple("abc"), ((0, 1), (1, 2)), False, (0.6, 0.6)), "file", r"agent b .* 1\.2"),
    ],
)
def test_weights_that_do_not_fit_the_graph_are_refused(graph, kind, words):
    with pytest.raises(InputError, match=words):
        make_weights(graph, kind, 0)


def test_a_files_weight_belongs_to_the_listener_and_the_diagonal_takes_the_rest():
    graph = Graph(("a", "b"), ((0, 1), (1, 0)), True, (0.25, 1.0))
    assert make_weights(graph, "file", 0).tolist() == [[0.0, 1.0], [0.25, 0.75]]


@pytest.mark.parametrize(("kind", "directed"), [("metropolis", False), ("random", True)])
def test_a_matrix_comes_back_unchanged_from_its_graph(kind, directed):
    weights = make_weights(generate("grid:3x3", 0), kind, 0)
    graph = graph_of_matrix(weights)
    assert graph.directed == directed
    assert np.array_equal(make_weights(graph, "file", 0), weights)


def test_thirds_are_accepted_with_ten_decimals():
    assert graph_of_matrix(np.full((3, 3), 0.3333333333)).weights == (0.3333333333,) * 3


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([[0.5, 0.5]], "1 by 2"),
        ([[0.5, 0.5], [1.5, -0.5]], r"row 2 .*-0\.5 in column 2"),
        ([[0.5, 0.5], [math.nan, 1]], "row 2 .*nan"),
        ([[math.inf, 0.5], [0, 1]], "row 1 .*inf"),
        ([[0.5, 0.5], [1, 1]], "row 2 .*sums to 2"),
        ([[0.333] * 3] * 3, r"row 1 .*0\.999.*more decimals"),
    ],
)
def test_a_bad_matrix_is_refused_by_its_row(rows, words):
    with pytest.raises(InputError, match=words):
        graph_of_matrix(np.array(rows, dtype=float))


def test_the_period_is_the_common_divisor_of_the_cycles():
    ring = np.roll(np.eye(6), 1, axis=0)
    with pytest.raises(InputError, match=r"multiple of 6.*weight on itself"):
        require_aperiodic(ring)
    with pytest.raises(InputError, match="multiple of 2"):
        require_aperiodic((ring + ring.T) / 2)
    require_aperiodic((ring + ring @ ring) / 2)


def test_planning_common_graphs_loads_no_heavy_library():
    script = """
import sys
from protcon_core.planning import connectivity, generators, spectrum, weights
for spec in ("paper", "ring:8", "grid:3x3", "random:12:0.4"):
    graph = generators.generate(spec, 0, directed=True)
    connectivity.require_connected(graph)
    connectivity.diameter(graph)
    spectrum.analyse(weights.make_weights(graph, weights.default_weights(graph), 0))
print(sorted({"scipy", "networkx"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True, timeout=60) == "[]\n"
