import math

import numpy as np
import pytest

from protcon_core.errors import InputError
from protcon_core.planning.generators import generate
from protcon_core.planning.spectrum import analyse
from protcon_core.planning.weights import make_weights


def drifting_chain(size, back, forth):
    weights = back * np.eye(size, k=-1) + forth * np.eye(size, k=1)
    return weights + np.diag(1 - weights.sum(axis=1))


def rate_by_definition(weights, ticks):
    """The least r that holds up to `ticks`, with every power taken in turn."""
    size = len(weights)
    term = np.linalg.matrix_power(weights - np.eye(size), 2)
    rate, log_norm = 0.0, 0.0
    for tick in range(1, ticks):
        term = term @ weights
        # Each row sums to 0; putting that right keeps rounding from outliving the true term.
        term -= term.mean(axis=1, keepdims=True)
        norm = np.linalg.norm(term, np.inf)
        if norm < 1e-12:
            break
        term /= norm
        log_norm += math.log(norm)
        rate = max(rate, math.exp((log_norm - math.log(4 * math.sqrt(size))) / tick))
    return rate


@pytest.mark.parametrize(
    ("spec", "kind", "expected"),
    [
        ("paper", "balanced", math.cos(math.pi / 25)),
        ("directed-ring:300", "balanced", math.cos(math.pi / 300)),
        ("ring:8", "metropolis", (1 + math.sqrt(2)) / 3),
        ("star:7", "metropolis", 6 / 7),
        ("complete:5", "metropolis", 0.0),
        ("path:2", "metropolis", 0.0),
    ],
)
def test_the_rate_of_normal_weights_is_exactly_lambda2(spec, kind, expected):
    weights = make_weights(generate(spec, 0), kind, 0)
    spectrum = analyse(weights)
    assert spectrum.rate == spectrum.lambda2 == pytest.approx(expected, abs=1e-13)
    assert set(spectrum.influence) == {1 / len(weights)}


def test_a_negative_eigenvalue_counts_by_its_modulus():
    assert analyse(np.array([[0.1, 0.9], [0.9, 0.1]])).lambda2 == pytest.approx(0.8)


def test_lambda2_of_a_long_drifting_chain_is_that_of_its_closed_form():
    expected = 0.1 + 2 * math.sqrt(0.81 * 0.09) * math.cos(math.pi / 60)
    assert analyse(drifting_chain(60, 0.81, 0.09)).lambda2 == pytest.approx(expected, abs=1e-12)


def test_two_way_links_with_a_current_round_them_keep_their_complex_eigenvalues():
    weights = make_weights(generate("ring:5", 0), "random", 0)
    assert analyse(weights).lambda2 == pytest.approx(sorted(abs(np.linalg.eigvals(weights)))[-2])


def test_balanced_digraphs_give_everyone_exactly_the_same_influence():
    weights = make_weights(generate("random:30:0.15", 0, directed=True), "balanced", 0)
    assert set(analyse(weights).influence) == {1 / 30}


def test_the_agent_that_listens_less_has_more_influence():
    spectrum = analyse(np.array([[0.9, 0.1], [0.3, 0.7]]))
    assert spectrum.influence == pytest.approx([0.75, 0.25])
    assert spectrum.lambda2 == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("weights", "excess"),
    [
        *(
            (make_weights(generate("random:9:0.3", seed, directed=True), "random", seed), 2 / 1024)
            for seed in range(10)
        ),
        (make_weights(generate("paper", 0), "random", 0), 2 / 1024),
        (drifting_chain(20, 0.81, 0.09), 2 / 1024),
        (drifting_chain(12, 0.98, 0.01), 2 / 1024),
        (drifting_chain(50, 0.5, 0.3), 2 / 1024),
        (drifting_chain(120, 0.81, 0.09), 2 / 64),
    ],
)
def test_the_rate_is_never_below_its_definition_and_barely_above(weights, excess):
    spectrum = analyse(weights)
    least = max(spectrum.lambda2, rate_by_definition(weights, 600))
    assert least - 1e-12 <= spectrum.rate <= least + excess * (1 - least)


def test_the_coarse_bound_for_many_agents_is_still_safe():
    weights = np.kron(drifting_chain(30, 0.9, 0.02), np.full((17, 17), 1 / 17))
    least = rate_by_definition(weights, 60)
    assert least <= analyse(weights).rate <= least + (1 - least) * 2 / 8


def test_weights_that_agree_in_one_tick_have_a_rate_of_nearly_zero():
    spectrum = analyse(np.tile([0.1, 0.2, 0.7], (3, 1)))
    assert spectrum.rate < 1e-6
    assert spectrum.influence == pytest.approx([0.1, 0.2, 0.7])


@pytest.mark.parametrize("zero", [0.5, 0.3])
def test_defective_weights_that_agree_in_five_ticks_keep_a_rate_for_those_ticks(zero):
    # A shift register: every eigenvalue but the first is 0, in Jordan blocks of up to 5.
    weights = np.zeros((32, 32))
    for i in range(32):
        weights[i, 2 * i % 32], weights[i, 2 * i % 32 + 1] = zero, 1 - zero
    spectrum = analyse(weights)
    assert spectrum.lambda2 < 0.01
    assert spectrum.rate == pytest.approx(rate_by_definition(weights, 5), rel=1e-3)


@pytest.mark.parametrize(
    "rows",
    [
        [[1 - 1e-14, 1e-14], [1e-14, 1 - 1e-14]],
        [[1 - 1e-12, 1e-12], [3e-12, 1 - 3e-12]],
        [[0, 1], [1, 0]],
        [[1, 0, 0], [0.5, 0, 0.5], [0, 0, 1]],
    ],
)
def test_a_rate_that_cannot_be_told_from_one_is_refused(rows):
    with pytest.raises(InputError, match="cannot be told from 1"):
        analyse(np.array(rows, dtype=float))
