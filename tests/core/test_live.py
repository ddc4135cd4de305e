"""The modes track and mix, with no sockets."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array

from protcon.scenarios.experiment import resolve
from protcon.scenarios.scenario import Scenario
from protcon_core.errors import InputError, WireError
from protcon_core.listener import Listener
from protcon_core.lockstep import Lockstep
from protcon_core.participant import make_participant
from protcon_core.protocols import live_parameters
from protcon_core.wire.frames import data_encoder

CODINGS = [("classic", None), ("icc", None), *(("adaptive", b) for b in (1, 2, 5, 8, 32))]
MODES = [("track", False), ("mix", False), ("mix", True)]


@functools.cache
def planned(graph, protocol="adaptive", bits=None, **options):
    plan = resolve(Scenario(graph=graph, protocol=protocol, bits=bits, **options)).plan
    return plan.parameters, csr_array(plan.weights).toarray()


def live(mode, graph, protocol="adaptive", bits=None, dim=1, single=False, **options):
    parameters, weights = planned(graph, protocol, bits, **options)
    return live_parameters(replace(parameters, dim=dim), mode, single), weights


def sources_of(weights):
    return [[j for j in np.flatnonzero(row) if j != i] for i, row in enumerate(weights)]


def participants(parameters, weights, values):
    return [
        make_participant(parameters, weights[i, sources], values[i])
        for i, sources in enumerate(sources_of(weights))
    ]


def compare_with_lockstep(parameters, weights, ticks, feeds):
    rng, encode = np.random.default_rng(0), data_encoder()
    values = rng.normal(20, 3, (len(weights), parameters.dim))
    agents, whole = participants(parameters, weights, values), Lockstep(parameters, weights, values)
    listener, sent, framed = Listener(parameters), 0, 0
    for tick in range(ticks):
        if tick in feeds:
            values = values + rng.normal(0, feeds[tick], values.shape)
            whole.feed(values)
            for agent, value in zip(agents, values, strict=True):
                agent.feed(value.copy())
        if tick in (0, 7, 70):
            saved = [agent.dump() for agent in agents]
            agents = participants(parameters, weights, np.zeros_like(values))
            for agent, snapshot in zip(agents, saved, strict=True):
                agent.restore(snapshot)
        payloads = [agent.speak() for agent in agents]
        for agent, sources in zip(agents, sources_of(weights), strict=True):
            agent.hear([payloads[j] for j in sources])
        whole.tick()
        sizes = [len(payload) for payload in payloads]
        assert whole.payloads() == payloads
        assert whole.last_sizes.tolist() == sizes
        assert parameters.payload_bytes <= min(sizes) <= max(sizes) <= parameters.most_payload_bytes
        assert np.array([agent.state() for agent in agents]).tobytes() == whole.states.tobytes()
        assert np.array_equal(listener.hear(payloads[1]), whole.track.public[1])
        sent += sum(sizes)
        framed += sum(len(encode((tick, payload))) for payload in payloads)
    assert (whole.payload_total, whole.frame_total) == (sent, framed)
    assert agents[0].sample(2)[1:] == whole.states[0, :2].tolist()
    for threshold in np.logspace(-4, 12, 9):
        assert all(agent.settled(threshold) for agent in agents) == whole.settled(threshold)
        assert any(agent.diverged() for agent in agents) == whole.diverged()


@pytest.mark.parametrize("dim", [1, 3, 131])
@pytest.mark.parametrize(("protocol", "bits"), CODINGS)
@pytest.mark.parametrize(("mode", "single"), MODES)
def test_agents_restored_midway_match_the_simulator_to_the_bit(mode, single, protocol, bits, dim):
    parameters, weights = live(mode, "path:3", protocol, bits, dim, single)
    compare_with_lockstep(parameters, weights, 74, {0: 1, 5: 50, 6: 1, 70: 1e9, 72: 1e12})


@pytest.mark.parametrize(
    ("protocol", "bits"), [("classic", None), ("adaptive", 2), ("adaptive", 3)]
)
@pytest.mark.parametrize(("mode", "single"), MODES)
def test_vectors_worked_in_parts_match_the_simulator_to_the_bit(mode, single, protocol, bits):
    parameters, weights = live(mode, "path:2", protocol, bits, 2**17 + 3, single)
    compare_with_lockstep(parameters, weights, 4, {2: 100})


def ticked(network, ticks):
    for _ in range(ticks):
        network.tick()
    return network


def ticks_to_reach(network, target, tolerance=1e-6):
    errors = [abs(ticked(network, 1).states - target).max() for _ in range(250)]
    assert errors[-1] < tolerance
    return max(k for k, error in enumerate(errors) if error >= tolerance)


@pytest.mark.parametrize("protocol", ["classic", "icc", "adaptive"])
def test_tracked_states_sum_to_the_readings_at_every_tick(protocol):
    parameters, weights = live("track", "directed-ring:5", protocol, dim=3)
    rng = np.random.default_rng(1)
    network = Lockstep(parameters, weights, np.zeros((5, 3)))
    for _ in range(2000):
        readings = 1e5 + rng.normal(size=(5, 3))
        network.feed(readings)
        gap = (ticked(network, 1).states - readings).sum(axis=0)
        assert abs(gap).max() <= 5 * np.spacing(1e5)


@pytest.mark.parametrize("graph", ["ring:8", "directed-ring:8"])
def test_a_jump_after_a_long_rest_is_followed_as_quickly_as_a_fresh_start(graph):
    parameters, weights = live("track", graph, dim=12)
    before, after = np.random.default_rng(2).uniform(4, 6, (2, 8, 12))
    after += 100
    rested = ticked(Lockstep(parameters, weights, before), 600)
    rested.feed(after)
    fresh = Lockstep(parameters, weights, after)
    mean = after.mean(axis=0)
    assert ticks_to_reach(rested, mean) <= 1.15 * ticks_to_reach(fresh, mean)


@pytest.mark.parametrize("mode", ["track", "mix"])
def test_a_range_that_is_entirely_wrong_does_not_throw_the_states(mode):
    parameters, weights = live(mode, "ring:8")
    values = 101_325 + np.linspace(0, 0.01, 8)[:, None]
    network = Lockstep(parameters, weights, values)
    for _ in range(150):
        assert abs(ticked(network, 1).states - 101_325.005).max() < 0.0075
    assert abs(network.states - 101_325.005).max() < 1e-9
    assert not network.diverged()


@pytest.mark.parametrize("protocol", ["classic", "adaptive"])
def test_a_glitch_asks_for_a_restart_only_once_it_is_over(protocol):
    parameters, weights = live("track", "ring:4", protocol)
    readings = np.array([[1.0], [2.0], [3.0], [6.0]])
    network = ticked(Lockstep(parameters, weights, readings), 5)
    for first, spoiled in [(1e6, False), (1.0, False), (1e18, False), (1.0, True)]:
        readings[0] = first
        network.feed(readings)
        ticked(network, 5).settled(1e-7)
        assert network.diverged() == spoiled


@pytest.mark.parametrize("single", [False, True])
def test_mixing_floats_is_one_product_with_the_weights(single):
    parameters, weights = live("mix", "star:5", "classic", dim=7, single=single)
    network = Lockstep(parameters, weights, np.zeros((5, 7)))
    for values in np.random.default_rng(3).normal(size=(3, 5, 7)):
        network.feed(values)
        states = ticked(network, 1).states
        assert states.dtype == (np.float32 if single else np.float64)
        assert states == pytest.approx(weights @ values, abs=1e-6 if single else 1e-15)


@pytest.mark.parametrize("bits", [1, 2, 3, 32])
@pytest.mark.parametrize("graph", ["ring:6", "directed-ring:4"])
def test_mixing_conserves_the_sum_and_ends_on_the_mean(graph, bits):
    parameters, weights = live("mix", graph, bits=bits, dim=70, single=True)
    rng, shape = np.random.default_rng(4), (len(weights), 70)
    network = Lockstep(parameters, weights, np.zeros(shape))
    for _ in range(50):
        values = (network.states + rng.standard_t(3, shape)).astype(np.float32)
        network.feed(values)
        moved = ticked(network, 1).states.sum(axis=0, dtype=float) - values.sum(axis=0, dtype=float)
        assert abs(moved).max() < 2e-5
    assert abs(ticked(network, 400).states - values.mean(axis=0)).max() < 1e-4


def test_mixing_leaves_alone_a_coordinate_on_which_all_agree():
    parameters, weights = live("mix", "ring:4", dim=10)
    rng = np.random.default_rng(5)
    network = Lockstep(parameters, weights, np.full((4, 10), 0.1))
    for _ in range(30):
        network.feed(network.states + rng.normal(size=(4, 10)) * (np.arange(10) != 3))
        assert ticked(network, 1).states[:, 3].tolist() == [0.1] * 4


def test_a_mixed_state_is_the_fed_value_until_the_agent_has_heard_and_is_never_touched_again():
    parameters, _ = live("mix", "path:2", "classic", dim=2)
    agent = make_participant(parameters, [0.5], np.zeros(2))
    agent.feed(np.array([2.0, 4.0]))
    agent.speak()
    fed = agent.state()
    agent.hear([np.array([4.0, 8.0]).tobytes()])
    assert (fed.tolist(), agent.state().tolist()) == ([2, 4], [3, 6])


def test_a_mixing_payload_keeps_its_length_when_every_coordinate_jumps():
    parameters, _ = live("mix", "ring:8", dim=100_000, single=True)
    agent = make_participant(parameters, [], np.zeros(100_000, np.float32))
    assert len(agent.speak()) == 400_000
    agent.hear([])
    agent.feed(np.random.default_rng(6).normal(0, 1e9, 100_000).astype(np.float32))
    assert len(agent.speak()) == 25_000 + 2 * 1563


@pytest.mark.parametrize("dim", [1, 20])
@pytest.mark.parametrize(
    ("mode", "protocol"),
    [("agree", "bicc")]
    + [(mode, name) for mode in ("agree", "track", "mix") for name in ("classic", "adaptive")],
)
def test_an_agent_with_no_sources_holds_its_value(mode, protocol, dim):
    parameters, _ = live(mode, "path:2", protocol, dim=dim)
    values = np.random.default_rng(7).uniform(4, 6, (3, dim))
    weights = np.array([[1, 0, 0], [0, 0.5, 0.5], [0, 0.5, 0.5]])
    agent = make_participant(parameters, [], values[0])
    network = Lockstep(parameters, weights, values)
    for _ in range(9):
        assert agent.speak() == ticked(network, 1).payloads()[0]
        agent.hear([])
        assert agent.state().tolist() == network.states[0].tolist() == values[0].tolist()
    assert agent.settled(1e-30)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dim", [1, 3, 70])
@pytest.mark.parametrize("protocol", ["classic", "icc", "adaptive"])
@pytest.mark.parametrize(("mode", "single"), MODES)
def test_any_bytes_of_an_allowed_length_raise_nothing_but_a_wire_error(mode, single, protocol, dim):
    parameters, _ = live(mode, "path:2", protocol, dim=dim, single=single)
    rng, heard = np.random.default_rng(8), 0
    least, usual = parameters.payload_bytes, parameters.usual_payload_bytes
    most = parameters.most_payload_bytes
    agent = make_participant(parameters, [0.5], np.ones(dim))
    agent.hear([agent.speak()])
    for _ in range(150):
        size = rng.choice([usual, most, min(usual + 2, most), rng.integers(least, most + 1)])
        sent = agent.speak()
        assert least <= len(sent) <= most
        try:
            agent.hear([rng.bytes(size) if rng.random() < 0.8 else b"\xff" * size])
            heard += 1
        except WireError:
            agent.hear([bytes(usual)])
        agent.settled(1e-6), agent.diverged()
    assert heard > 0 or protocol != "adaptive"


def test_a_listener_that_missed_frames_is_back_in_step_after_an_exact_one():
    parameters, weights = live("track", "path:2")
    network, listener = (
        Lockstep(parameters, weights, np.array([[1.0], [3.0]])),
        Listener(parameters),
    )
    ticked(network, 200).feed(np.array([[11.0], [3.0]]))
    listener.miss(200)
    assert not listener.in_step
    assert listener.hear(ticked(network, 1).payloads()[0]) == pytest.approx([12.0])
    assert listener.in_step


@pytest.mark.parametrize("protocol", ["bicc", "adaptive"])
def test_a_listener_passes_over_any_number_of_ticks_at_once(protocol):
    parameters, _ = live("agree", "path:2", protocol)
    slow, quick = Listener(parameters), Listener(parameters)
    for _ in range(5000):
        slow.miss()
    quick.miss(5000)
    payload = bytes(parameters.payload_bytes)
    assert quick.hear(payload) == slow.hear(payload)
    quick.miss(2**60)
    assert np.isfinite(quick.hear(payload)).all()


@pytest.mark.parametrize("mode", ["agree", "track", "mix"])
def test_a_sparse_network_with_a_hub_matches_its_agents_to_the_bit(mode):
    parameters, weights = live(mode, "star:40", dim=2)
    values = np.random.default_rng(9).uniform(4, 6, (40, 2))
    agents = participants(parameters, weights, values)
    for _ in range(8):
        payloads = [agent.speak() for agent in agents]
        for agent, sources in zip(agents, sources_of(weights), strict=True):
            agent.hear([payloads[j] for j in sources])
    network = ticked(Lockstep(parameters, csr_array(weights), values), 8)
    assert np.array([agent.state() for agent in agents]).tobytes() == network.states.tobytes()
    for threshold in np.logspace(-2, 1, 12):
        assert all(agent.settled(threshold) for agent in agents) == network.settled(threshold)


def test_bicc_is_refused_in_a_live_mode_with_the_reason():
    with pytest.raises(InputError, match="range can only shrink"):
        live("track", "path:2", "bicc")
