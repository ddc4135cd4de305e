"""The bounded estimate beside the state."""

from dataclasses import replace

import numpy as np
import pytest

from protcon.scenarios.experiment import resolve
from protcon.scenarios.scenario import Scenario
from protcon_core.lockstep import Lockstep
from protcon_core.protocols import live_parameters
from protcon_core.smoothing import EstimateSmoother


def states_of(parameters, weights, values, ticks):
    network, states = Lockstep(parameters, weights, values), []
    for _ in range(ticks):
        network.tick()
        states.append(network.states.copy())
    return np.array(states)


def estimates_of(parameters, start, states):
    steady = EstimateSmoother(parameters, start)
    return np.array([steady.update(state) for state in states])


def ticks_outside(trajectory, target):
    return np.flatnonzero(abs(trajectory - target).max(axis=(1, 2)) > 1e-6)[-1] + 1


@pytest.mark.parametrize("bits", [1, 2])
@pytest.mark.parametrize("graph", ["ring:12", "directed-ring:9", "star:7"])
def test_estimates_stay_near_the_values_while_states_swing_and_are_hardly_later(graph, bits):
    plan = resolve(Scenario(graph=graph, protocol="adaptive", bits=bits, dim=40)).plan
    parameters, rng = replace(plan.parameters, lo=-5e5, hi=5e5), np.random.default_rng(0)
    values = rng.uniform(0, 1, (parameters.agents, 40)) + rng.uniform(-1e5, 1e5, 40)
    states, mean = states_of(parameters, plan.weights, values, 450), values.mean(axis=0)
    estimates = estimates_of(parameters, values, states)
    assert abs(states - mean).max() > 3
    assert np.ptp(estimates, axis=(0, 1)).max() < 3
    assert ticks_outside(estimates, mean) <= 1.1 * ticks_outside(states, mean) < 450
    late = estimates_of(parameters, values, states[abs(states - mean).max(axis=(1, 2)).argmax() :])
    assert np.ptp(late, axis=(0, 1)).max() < 3


def test_an_estimate_bridges_a_restart_and_then_follows_readings_that_never_rest():
    plan = resolve(Scenario(graph="ring:8", protocol="adaptive")).plan
    parameters = live_parameters(plan.parameters, "track")
    readings = np.arange(8.0)[:, None] * 10
    network = Lockstep(parameters, plan.weights, readings)
    steady, rng = EstimateSmoother(parameters, np.full((8, 1), 36.0)), np.random.default_rng(1)
    for _ in range(60):
        network.feed(readings + rng.normal(0, 0.1, (8, 1)))
        network.tick()
        estimates = steady.update(network.states)
        assert abs(estimates - 35).max() < 3
    assert estimates == pytest.approx(network.states, abs=1e-4)


@pytest.mark.parametrize("protocol", ["classic", "icc", "bicc"])
def test_the_estimate_is_the_state_where_nothing_overshoots(protocol):
    parameters = resolve(Scenario(graph="path:2", protocol=protocol)).plan.parameters
    assert EstimateSmoother(parameters, 4.0).update(5.5) == 5.5
