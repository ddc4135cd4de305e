"""The fast paths, against the equations written out plainly one coordinate at a time."""

import math

import numpy as np
import pytest

from protcon.scenarios.experiment import resolve
from protcon.scenarios.scenario import Scenario
from protcon_core.lockstep import Lockstep
from protcon_core.participant import make_participant
from protcon_core.participant.lanes import BLOCK, FEW


def plain_reference(parameters, weights, start, ticks):
    n, b, r = parameters.agents, parameters.bits, parameters.rate
    big, a = max(abs(parameters.lo), abs(parameters.hi)), math.sqrt(n) / 2**b
    beta = [parameters.hi - parameters.lo, 6 * big]
    beta.append(3 * a * beta[1] + 4 * a * beta[0] + 8 * math.sqrt(n) * big)
    x, signal, decoded = [0.0] * n, list(start), [0.0] * n
    for k in range(ticks):
        if k >= 3:
            beta.append((3 * a + r) * beta[k - 1] + a * (4 - 3 * r) * beta[k - 2])
        for i in range(n):
            if parameters.protocol == "bicc":
                width = max(beta[k], 2**-44 * big)
                alpha, delta = (decoded[i] - width / 2 if k else parameters.lo), width / 2**b
                index = min(max(math.floor((signal[i] - alpha) / delta), 0), 2**b - 1)
                signal[i] = decoded[i] = alpha + (index + 0.5) * delta
            x[i] += signal[i]
        signal = [sum(weights[i][j] * (x[j] - x[i]) for j in range(n) if j != i) for i in range(n)]
    return x


def network(**options):
    experiment = resolve(Scenario(graph="random:5:0.6", directed=True, weights="random", **options))
    plan, values = experiment.plan, experiment.values()
    agents = [
        make_participant(plan.parameters, plan.weights[i, sources].tolist(), values[i])
        for i, sources in enumerate(plan.listening)
    ]
    return plan, values, agents


def run(plan, agents, ticks):
    for _ in range(ticks):
        payloads = [agent.speak() for agent in agents]
        for agent, sources in zip(agents, plan.listening, strict=True):
            agent.hear([payloads[j] for j in sources])
    return np.array([agent.state() for agent in agents])


@pytest.mark.parametrize("dim", [1, FEW, FEW + 1, 2 * BLOCK + 3])
@pytest.mark.parametrize(
    ("protocol", "bits"),
    [("classic", None), ("icc", None), ("bicc", 13), ("bicc", 32), ("bicc", 2)],
)
def test_each_path_matches_the_plain_reference_to_the_bit(protocol, bits, dim):
    plan, values, agents = network(protocol=protocol, bits=bits, dim=dim, force=True)
    states = run(plan, agents, 12)
    for column in {0, dim // 2, dim - 1}:
        start = values[:, column].tolist()
        expected = plain_reference(plan.parameters, plan.weights.tolist(), start, 12)
        assert states[:, column].tolist() == expected


@pytest.mark.parametrize("dim", [1, 3, FEW + 1, BLOCK + 3])
@pytest.mark.parametrize(
    ("protocol", "bits"), [("icc", None), ("bicc", 17), *(("adaptive", b) for b in (1, 2, 5, 32))]
)
def test_agents_restored_midway_end_where_the_simulator_does(protocol, bits, dim):
    plan, values, agents = network(protocol=protocol, bits=bits, dim=dim)
    run(plan, agents, 9)
    _, _, restored = network(protocol=protocol, bits=bits, dim=dim)
    for old, new in zip(agents, restored, strict=True):
        new.restore(old.dump())
    whole = Lockstep(plan.parameters, plan.weights, values)
    for _ in range(20):
        whole.tick()
    assert run(plan, restored, 11).tobytes() == whole.states.tobytes()
    for threshold in np.logspace(-4, 1, 11):
        assert all(agent.settled(threshold) for agent in restored) == whole.settled(threshold)


def test_a_million_coordinates_match_the_simulator():
    experiment = resolve(Scenario(graph="path:2", bits=12, dim=1_000_000))
    plan, values = experiment.plan, experiment.values()
    agents = [make_participant(plan.parameters, [0.5], value) for value in values]
    whole = Lockstep(plan.parameters, plan.weights, values)
    for _ in range(4):
        whole.tick()
    assert run(plan, agents, 4).tobytes() == whole.states.tobytes()


@pytest.mark.parametrize("dim", [2, FEW + 1])
def test_saturation_is_counted_but_the_ranges_own_ends_are_not(dim):
    plan, _, _ = network(bits=16, dim=dim)
    ends, outside = np.full(dim, 6.0), np.full(dim, 5.0)
    ends[0], outside[:2] = 4.0, (3.9, 6.1)
    for value, count in ((ends, 0), (outside, 2)):
        agent = make_participant(plan.parameters, [0.5], value)
        assert agent.speak()[:4] == b"\x00\x00\xff\xff"
        assert agent.protocol.saturations == count
