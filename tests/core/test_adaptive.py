"""The adaptive protocol, against docs/adaptive.md and against exact averages."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from bench import bits as bench
from protcon_core.lockstep import Lockstep
from protcon_core.packing import index_type
from protcon_core.parameters import Parameters
from protcon_core.participant import make_participant
from protcon_core.planning.generators import generate
from protcon_core.planning.weights import default_weights, make_weights
from protcon_core.protocols.adaptive import Adaptive
from protcon_core.protocols.adaptive_model import model_rate

TUNING = (0.5, 0.5, 0.5, -0.25, 0.5, 0.75, 0.7)
TRIANGLE = (np.eye(3) + np.roll(np.eye(3), 1, axis=0)) / 2


def reference(weights, start, lo, hi, b, tuning, ticks):
    """The steps of docs/adaptive.md in plain Python. Yields each tick's indices and states."""
    g, m, h, a, alpha, gamma, _ = tuning
    agents, half, floor = range(len(start)), 2.0 ** (b - 1), max(2**-80 * (hi - lo), 2**-300)
    x, copy = list(start), [(lo + hi) / 2 for _ in agents]
    s = [max((hi - lo) / 2, floor) for _ in agents]
    d, t, v, c, pull = ([0.0 for _ in agents] for _ in range(5))
    for k in range(ticks):
        draw = (40503 * (k + 1) ** 2 + 32760) % 65521 - 32760
        centre = half + (draw / 65521) * (min(b, 4) / 4)
        indices = []
        for i in agents:
            if k:
                v[i] = v[i] * m + pull[i] * g
                if k % 4 == 0:
                    v[i] = (v[i] + floor) - floor
                c[i] = c[i] + v[i]
                y = x[i] + c[i]
                c[i], x[i] = c[i] + (x[i] - y), y
            p = ((((x[i] - copy[i]) + v[i] * h) - d[i] * a) / s[i]) * half + centre
            indices.append(math.floor(min(max(p, 0), 2**b - 1)))
            level = indices[i] / half + (0.5 - centre) / half
            if k == 0:
                copy[i], s[i] = copy[i] + level * s[i], s[i] * 2
                continue
            t[i] = t[i] * 0.5 + level
            d[i] = d[i] * a + level * s[i]
            copy[i] = copy[i] + d[i]
            s[i] = s[i] * (abs(t[i]) * gamma + alpha)
            if k % 4 == 0:
                s[i] = min(max(s[i] + abs(copy[i]) * 2**-52, floor), 2.0**360)
        for i in agents:
            pull[i] = 0.0
            for j in agents:
                if j != i and weights[i][j]:
                    pull[i] += (copy[j] - copy[i]) * weights[i][j]
        yield indices, list(x)


def weights_of(spec):
    graph = generate(spec, 0)
    return make_weights(graph, default_weights(graph), 0)


def parameters(bits=2, tuning=TUNING, dim=1):
    return Parameters("adaptive", bits, 4.0, 6.0, 3, 0.5, dim, tuning)


def tuned(weights, values, bits=2):
    return Lockstep(parameters(bits, Adaptive.tune(weights, 0.5, bits)), weights, values)


def ticks_to_settle(network, threshold, limit):
    for tick in range(1, limit + 1):
        network.tick()
        if network.settled(threshold):
            return tick
    pytest.fail(f"not settled after {limit} ticks")


def exact_means(values):
    return np.array([float(sum(map(Fraction, column)) / len(column)) for column in values.T])


def awkward_values(agents):
    """Coordinates in range, far outside it, tiny, all zero, all equal, and one lone spike."""
    noise = np.random.default_rng(0).uniform(-1, 1, (4, agents))
    same = np.ones(agents)
    rows = [5 + noise[0], 1e6 + noise[1], 1e6 * noise[2], 1e-9 * noise[3], 0 * same, 5.3 * same]
    return np.array([*rows, 1e6 * (np.arange(agents) == 0)]).T


def test_the_worked_example_is_reproduced():
    network = Lockstep(parameters(), TRIANGLE, np.array([[4.3], [5.1], [5.9]]))
    # By hand: the cells are ½ wide, and the copies go to the middles of cells 0, 2 and 3.
    centre = 2 - 25018 / 65521 / 2
    assert network.tick().ravel().tolist() == [0, 2, 3]
    copies = [5 + (index + 0.5 - centre) / 2 for index in (0, 2, 3)]
    assert network.track.public.ravel() == pytest.approx(copies, abs=1e-15)
    # Then x moves by ¼ of the copies' gaps.
    assert network.tick().ravel().tolist() == [2, 1, 2]
    assert network.states.ravel() == pytest.approx([4.675, 4.85, 5.775], abs=1e-15)
    for indices in ([3, 1, 0], [2, 2, 0], [1, 3, 2]):
        assert network.tick().ravel().tolist() == indices
    assert network.states.ravel() == pytest.approx([5.285629996, 5.211544509, 4.802825495])


@pytest.mark.parametrize("bits", [1, 2, 3, 9, 17, 32])
def test_arrays_and_floats_match_the_specification_to_the_bit(bits):
    weights = make_weights(generate("random:5:0.6", 1, directed=True), "random", 1)
    values, tuning = awkward_values(5), Adaptive.tune(weights, 0.5, bits)
    public = parameters(bits, tuning, values.shape[1])
    network = Lockstep(public, weights, values)
    sources = [[j for j in np.flatnonzero(row) if j != i] for i, row in enumerate(weights)]
    nodes = [
        make_participant(public, weights[i, js].tolist(), values[i]) for i, js in enumerate(sources)
    ]
    plain = [reference(weights.tolist(), x, 4.0, 6.0, bits, tuning, 400) for x in values.T.tolist()]
    for expected in zip(*plain, strict=True):
        indices, states = (list(each) for each in zip(*expected, strict=True))
        assert network.tick().T.tolist() == indices
        assert network.states.T.tolist() == states
        payloads = [node.speak() for node in nodes]
        for node, js in zip(nodes, sources, strict=True):
            node.hear([payloads[j] for j in js])
        assert np.array([node.state() for node in nodes]).T.tolist() == states


def test_the_scalar_path_keeps_to_python_numbers():
    protocol = Adaptive(parameters(tuning=Adaptive.tune(TRIANGLE, 0.5, 2)))
    own = protocol.track(0.0)
    for pull in (5.5, 1e9, -1e9, 0.0, 0.25, 0.0):
        assert type(protocol.speak(own, pull)) is int
        protocol.advance()
        assert {type(each) for each in (*vars(own).values(), protocol.span(own))} == {float}


def test_the_state_after_tick_0_is_the_initial_value():
    network = Lockstep(parameters(), TRIANGLE, awkward_values(3))
    network.tick()
    assert np.array_equal(network.states, awkward_values(3))


@pytest.mark.parametrize("bits", [1, 2, 32])
@pytest.mark.parametrize("spec", ["paper", "path:12", "complete:8", "star:9", "complete:2"])
def test_awkward_values_agree_on_the_exact_average(spec, bits):
    weights = weights_of(spec)
    values = awkward_values(len(weights))
    network = tuned(weights, values, bits)
    ticks_to_settle(network, 1e-6 / len(weights), 4 * network.protocol.expected_ticks(1e-7) + 100)
    assert abs(network.states - exact_means(values)).max() <= 1e-6
    # 2e-10 is less than two last digits of 1e6.
    allowed = np.where(abs(values).max(axis=0) > 6, 2e-10, 1e-14)
    assert np.all(abs(exact_means(network.states) - exact_means(values)) <= allowed)
    assert not network.diverged()
    assert network.protocol.saturations == 0


@pytest.mark.parametrize("bits", [1, 2, 8, 32])
def test_a_range_far_wider_than_the_values_does_not_move_the_target(bits):
    weights, values = weights_of("ring:8"), np.random.default_rng(0).uniform(-1, 1, (8, 100))
    wide = replace(parameters(bits, Adaptive.tune(weights, 0.5, bits)), lo=-1e15, hi=1e15)
    network = Lockstep(wide, weights, values)
    ticks_to_settle(network, 1e-7, 500)
    assert abs(exact_means(network.states) - exact_means(values)).max() <= 1e-13


def test_agreement_lasts_for_50_000_ticks_without_denormals_or_drift():
    values = awkward_values(8)
    network, means = tuned(weights_of("ring:8"), values), exact_means(values)
    ticks_to_settle(network, 1e-9, 500)
    with np.errstate(all="raise"):
        for tick in range(50_000):
            network.tick()
            if tick % 97 == 0:
                assert abs(network.states - means).max() <= 1e-8
    assert np.all(abs(network.states - means) <= 50 * np.spacing(abs(values).max(axis=0)))


@pytest.mark.parametrize("bits", [1, 2])
def test_two_crowds_joined_by_one_link_do_not_lock_into_a_growing_cycle(bits):
    # A barbell whose 200 agents at either end move as one. Without dither a fifth of these diverge.
    links = np.array([[0, 1, 0, 0], [199, 0, 1, 0], [0, 1, 0, 199], [0, 0, 1, 0]]) / 201
    weights = links + np.diag(1 - links.sum(axis=1))
    barbell = np.kron(np.eye(2), np.ones((200, 200))) / 201
    barbell[199, 200] = barbell[200, 199] = 1 / 201
    tuning = Adaptive.tune(barbell + np.diag(1 - barbell.sum(axis=1)), 0.5, bits)
    values = np.random.default_rng(0).uniform(4, 6, (4, 200))
    network = Lockstep(parameters(bits, tuning), weights, values)
    for _ in range(600):
        network.tick()
    assert np.ptp(network.states, axis=0).max() < 1


@pytest.mark.parametrize("bits", [1, 2, 32])
@pytest.mark.parametrize("tuning", [TUNING, (2.0**64, 0.9999, 4096.0, 0.9999, 2.0**-12, 16.0, 1.0)])
def test_no_indices_make_anything_overflow(tuning, bits):
    protocol, top = Adaptive(parameters(bits, tuning)), 2**bits - 1
    own, other = protocol.track(np.zeros(5)), protocol.track(np.zeros(5))
    rng = np.random.default_rng(0)
    with np.errstate(all="raise"):
        for tick in range(2500):
            sent = [0, top, top * (tick % 2), top // 2 + tick % 2, rng.integers(top + 1)]
            protocol.hear(other, np.array(sent, index_type(bits)))
            assert protocol.speak(own, other.public - own.public).max() <= top
            protocol.advance()
    assert np.isfinite([*vars(own).values(), *vars(other).values()]).all()
    assert abs(other.public).max() > protocol.escape()


@pytest.mark.parametrize(
    ("bits", "tuning"),
    [
        (64, TUNING),
        (2, ()),
        (2, (*TUNING, 0.5)),
        (2, (0.0, *TUNING[1:])),
        *(
            (2, (*TUNING[:n], wrong, *TUNING[n + 1 :]))
            for n in range(7)
            for wrong in (math.nan, 1e30, -1.0, "1")
        ),
    ],
)
def test_malformed_parameters_are_refused(bits, tuning):
    with pytest.raises(ValueError, match="adaptive"):
        Adaptive(parameters(bits, tuning))


@pytest.mark.parametrize("mode", [0.6, 0.5 + 0.3j])
def test_the_model_s_rate_balances_the_echo_summed_term_by_term(mode):
    g, m, h, a = steps = TUNING[:4]
    (rate,) = model_rate(np.array([steps]), np.array([mode]), 0.1)
    copy = x = v = step = 0.0
    powers = []
    for k in range(1000):
        v = m * v - g * mode * copy
        x += v
        new = x + h * v + (k == 0)
        powers.append(abs(new - copy - a * step) ** 2)
        copy, step = new, new - copy

    def echo(rho):
        return 0.1 * sum(powers[k] / rho**k / rho**k for k in range(1, len(powers)))

    # The model finds log ρ to 1/256 of log |pole|. Near the pole the echo is too steep to compare.
    resolution = abs(np.roots([1, g * mode * (1 + h) - 1 - m, m - g * mode * h])).max() ** (1 / 256)
    assert echo(rate / resolution) < 1 < echo(rate * resolution)


@pytest.mark.parametrize("spec", ["complete:8", "ring:8", "directed-ring:9", "random:12:0.3"])
def test_more_bits_take_no_more_ticks(spec):
    weights = weights_of(spec)
    values = np.random.default_rng(0).uniform(4, 6, (len(weights), 32))
    ticks = [ticks_to_settle(tuned(weights, values, b), 1e-7, 500) for b in (1, 2, 4, 32)]
    assert ticks == sorted(ticks, reverse=True)


@pytest.mark.parametrize("bits", [1, 2, 8])
def test_a_long_drifting_chain_agrees_though_its_eigenvalues_mislead(bits):
    links = 0.81 * np.eye(60, k=-1) + 0.09 * np.eye(60, k=1)
    values = np.random.default_rng(0).uniform(4, 6, (60, 16))
    network = tuned(links + np.diag(1 - links.sum(axis=1)), values, bits)
    ticks_to_settle(network, 1e-6 / 60, 2 * network.protocol.expected_ticks(1e-6 / 60))
    influence = 9.0 ** -np.arange(60)
    assert abs(network.states - influence @ values / influence.sum()).max() <= 1e-6


@pytest.mark.parametrize("bits", [1, 2])
@pytest.mark.parametrize("weights", ["balanced", "random"])
def test_random_digraphs_stop_at_the_target_about_when_expected(weights, bits):
    for seed in range(0, 200, 31):
        run = bench.measure(4, weights=weights, **bench.adaptive(bits), **bench.digraph(seed))
        assert run.ticks.max() <= run.stopped
        assert 0.6 * run.expected < run.stopped < 1.5 * run.expected


def test_two_bits_beat_unquantized_ticks_on_the_paper_s_ring():
    run = bench.measure(20, graph="paper", protocol="adaptive")
    assert run.ticks.max() < 0.2 * math.log(1e-6) / math.log(math.cos(math.pi / 25))


def test_the_worst_of_many_coordinates_stops_no_later_than_classic():
    classic, adaptive = (
        bench.measure(5000, graph="ring:8", protocol=name) for name in ("classic", "adaptive")
    )
    assert adaptive.ticks.max() <= adaptive.stopped <= classic.stopped


def test_slow_public_graphs_need_no_more_ticks_than_unquantized(real_data):
    _, *rows = bench.real_networks(10, real_data, [])
    ratios = [float(row[4]) for row in rows if float(row[1]) > 0.9]
    assert len(ratios) == 9
    assert max(ratios) <= 1.25
    assert max(float(row[5]) for row in rows) <= 1e-10


def test_the_bench_prints_every_table_and_says_what_it_skipped(capsys):
    assert bench.main(["--trials", "1", "--digraphs", "1", "--coordinates", "10"]) == 0
    out = capsys.readouterr().out
    assert out.count("### ") == 5
    assert "Skipped Jazz: it needs --data" in out
    assert "| `random` | 2 | 1 of 1 |" in out
