"""Each correction in docs/protocols.md: the paper's version fails, and ours holds."""

import math

import numpy as np
import pytest

from protcon_core.errors import InputError
from protcon_core.lockstep import Lockstep
from protcon_core.parameters import Parameters
from protcon_core.planning.connectivity import cut_off
from protcon_core.planning.generators import generate
from protcon_core.planning.spectrum import analyse
from protcon_core.planning.weights import graph_of_matrix, make_weights, require_aperiodic
from protcon_core.protocols.bicc import Bicc


class HalfWideBicc(Bicc):
    """β(1) = 3M."""

    def advance(self):
        super().advance()
        if self.tick == 1:
            self.beta /= 2
            self.cell /= 2
            self.offset /= 2


class FloorlessBicc(Bicc):
    """β → 0."""

    def __init__(self, parameters):
        super().__init__(parameters)
        self.floor = 0.0


def network(weights, values, bits, *, span=(4.0, 6.0), rate=None, version=Bicc):
    """Coordinates do not interact, so each column of `values` is a run of its own."""
    rate = analyse(weights).rate if rate is None else rate
    parameters = Parameters("bicc", bits, *span, len(weights), rate)
    lockstep = Lockstep(parameters, weights, np.reshape(values, (len(weights), -1)))
    lockstep.protocol = version(parameters)
    return lockstep


def run(lockstep, ticks):
    for _ in range(ticks):
        lockstep.tick()
    return lockstep


@pytest.fixture
def ring():
    return make_weights(generate("paper", 0), "balanced", 0)


def test_the_worked_example_is_matched_index_for_index():
    weights = make_weights(generate("directed-ring:3", 0), "balanced", 0)
    assert analyse(weights).rate == pytest.approx(0.5)
    lockstep = network(weights, [4.3, 5.1, 5.9], 8, rate=0.5)
    for beta, indices, states in [
        (2, [38, 140, 243], [4.300781250, 5.097656250, 5.902343750]),
        (36, [103, 88, 83], [5.156250000, 4.640625000, 5.546875000]),
        (83.9232743, [125, 130, 127], [5.192155525, 5.003156975, 5.027493605]),
        (44.2739914, [127, 126, 130], [5.141588410, 5.106271032, 4.940475407]),
        (24.4551709, [127, 127, 129], [5.043257289, 5.161621084, 4.996749227]),
        (13.4728386, [129, 125, 128], [5.023868582, 5.085400446, 5.079337184]),
    ]:
        assert lockstep.tick().ravel().tolist() == indices
        assert lockstep.span == pytest.approx(beta, abs=5e-8)
        assert lockstep.states.ravel() == pytest.approx(states, abs=5e-10)


def test_the_second_range_must_be_six_times_the_magnitude(ring):
    def saturated_runs(version):
        draws = np.random.default_rng(0).uniform(-1, 1, (50, 25))
        runs = (network(ring, x, 15, span=(-1.0, 1.0), version=version) for x in draws)
        return sum(run(lockstep, 50).protocol.saturations > 0 for lockstep in runs)

    assert saturated_runs(HalfWideBicc) > 25
    assert saturated_runs(Bicc) == 0


def test_a_non_normal_chain_needs_the_safe_rate_and_not_lambda2():
    chain = 0.81 * np.eye(20, k=-1) + 0.1 * np.eye(20) + 0.09 * np.eye(20, k=1)
    chain[0, 0], chain[-1, -1] = 0.91, 0.19
    values = [4.1] * 2 + [5.9] * 18
    spectrum = analyse(chain)
    assert (spectrum.lambda2, spectrum.rate) == pytest.approx((0.6334, 0.7903), abs=5e-5)

    papers = run(network(chain, values, 16, rate=spectrum.lambda2), 400)
    assert papers.protocol.saturations > 0
    assert np.ptp(papers.states) > 50

    ours = run(network(chain, values, 16), 400)
    assert ours.protocol.saturations == 0
    assert np.ptp(ours.states) < 1e-12


def test_the_range_needs_a_floor_above_float_rounding():
    weights = make_weights(generate("complete:5", 0), "metropolis", 0)
    values = np.random.default_rng(0).uniform(4, 6, 5)
    with np.errstate(all="ignore"):
        papers = run(network(weights, values, 16, version=FloorlessBicc), 5000)
    assert papers.span == 0
    assert papers.protocol.saturations > 0

    with np.errstate(all="raise"):
        ours = run(network(weights, values, 16), 5000)
    assert ours.span == 6 * 2.0**-44
    assert ours.protocol.saturations == 0
    assert abs(ours.states - values.mean()).max() < 1e-3


def test_a_strongly_connected_but_periodic_ring_never_agrees_and_is_refused():
    weights = np.roll(np.eye(4), 1, axis=0)
    values = np.array([[4.0], [5.0], [5.5], [6.0]])
    classic = Parameters("classic", 64, 4.0, 6.0, 4, 1.0)
    assert cut_off(graph_of_matrix(weights)) == ()
    assert np.array_equal(run(Lockstep(classic, weights, values), 401).states, values)
    with pytest.raises(InputError, match="periodic"):
        require_aperiodic(weights)

    weights[0] = [0.5, 0, 0, 0.5]
    require_aperiodic(weights)
    assert np.ptp(run(Lockstep(classic, weights, values), 401).states) < 1e-6


def test_ranges_break_the_papers_envelope_and_their_sum_bounds_the_drift(ring):
    values = np.random.default_rng(0).uniform(4, 6, (25, 50))
    lockstep = network(ring, values, 15)
    widths = [run(lockstep, 1).span for _ in range(4000)]
    # The paper's envelope β̄ηᵏ is below β̄ for every η < 1.
    assert widths[2] > 6 * math.hypot(widths[0], widths[1])

    bound = lockstep.protocol.drift_bound()
    assert bound == pytest.approx(sum(widths) / 2**16, rel=1e-6)
    assert 0 < abs(lockstep.states - values.mean(axis=0)).max() <= bound


def test_the_papers_ring_diverges_at_10_bits_wanders_at_11_and_agrees_at_12(ring):
    values = np.random.default_rng(0).uniform(4, 6, 25)
    ten, eleven, twelve = (run(network(ring, values, bits), 6000) for bits in (10, 11, 12))
    assert ten.diverged()
    assert np.ptp(eleven.states) > 1
    assert np.ptp(twelve.states) < 1e-6
    assert Bicc.min_bits(25, analyse(ring).rate) == 12


@pytest.mark.parametrize("span", [(4.0, 6.0), (-1.0, 1.0), (-1e6, 1e-3), (1e6, 1e6 + 1)])
def test_random_digraphs_never_saturate_and_drift_within_the_bound(span):
    rng = np.random.default_rng(7)
    for seed in range(8):
        size = int(rng.integers(2, 16))
        graph = generate(f"random:{size}:{min(1, 2.5 / size)}", seed, directed=True)
        # Weights of very unequal sizes make L far from normal.
        weights = make_weights(graph, "random", seed) ** rng.choice([1, 2])
        weights /= weights.sum(axis=1, keepdims=True)
        spectrum = analyse(weights)
        # Values at the very ends of the range are the hardest for the quantizer.
        values = np.hstack([rng.uniform(*span, (size, 2)), rng.choice(span, (size, 6))])
        for bits in (Bicc.min_bits(size, spectrum.rate), 32):
            lockstep = run(network(weights, values, bits, span=span, rate=spectrum.rate), 300)
            drift = abs(spectrum.influence @ (lockstep.states - values)).max()
            assert lockstep.protocol.saturations == 0, (seed, bits)
            assert drift <= lockstep.protocol.drift_bound(), (seed, bits)
