"""The node's and the coordinator's engines under faults, with no sockets."""

import random
from collections import Counter

import numpy as np
import pytest

import protcon
from protcon.scenarios.experiment import resolve
from protcon_core.compatibility import FIRST_RELEASE
from protcon_core.engine.simulated import Faults
from protcon_core.errors import RunRefusedError
from protcon_core.protocols.classic import Classic
from protcon_core.wire.control import SharedState, decode_report
from protcon_node.setup import NodePolicy
from tests.node.simulated_run import SimulatedRun


def prepared(**options):
    scenario = protcon.Scenario(timeout=600, **options)
    experiment = resolve(scenario)
    return experiment.plan, experiment.values(), protcon.simulate(scenario)


def states(outcomes, plan):
    return np.array([outcomes[agent].state for agent in plan.graph.agents])


@pytest.mark.timeout(600)
def test_a_thousand_fault_schedules_all_end_with_the_fault_free_result():
    cases = [
        prepared(graph="directed-ring:3", ticks=9, window=3),
        prepared(graph="path:3", protocol="icc", ticks=8, window=1, dim=2),
        prepared(graph="ring:4", protocol="adaptive", ticks=10, window=4, dim=9),
        prepared(graph="star:3", protocol="classic", tolerance=0.05, window=5),
        prepared(graph="directed-ring:3", guard="mask", mask_gamma=0.05, ticks=8, window=4),
    ]
    crashes, replays = Counter(), 0
    for seed in range(1000):
        plan, values, expected = cases[seed % len(cases)]
        chance = random.Random(seed).uniform
        faults = Faults(chance(0, 0.2), chance(0, 0.2), chance(0, 0.3), chance(0, 0.01))
        world = SimulatedRun(plan, values, faults, seed)
        outcomes = world.play()
        assert states(outcomes, plan).tobytes() == expected.states.tobytes(), f"seed {seed}"
        assert {(o.status, o.ticks) for o in outcomes.values()} == {
            (expected.status, expected.ticks)
        }
        # An eavesdropper never gets a second chance at a frame, whatever restarts.
        assert set(world.published.values()) <= {1}, f"seed {seed}"
        crashes += world.crashed
        replays += world.replays
    of_hub = crashes.pop("hub")
    assert crashes.total() > 500 and of_hub > 200 and replays > 2000


def test_a_clean_network_needs_no_replay():
    plan, values, _ = prepared(graph="ring:5", ticks=40, window=8, guard="mask")
    world = SimulatedRun(plan, values, Faults(), 0)
    world.play()
    assert world.replays == 0
    assert len(world.published) == 5 * (40 + plan.parameters.key_frames)


def test_neighbour_recovers_a_lost_last_frame():
    plan, values, expected = prepared(graph="directed-ring:3", ticks=4, window=4)
    world = SimulatedRun(plan, values, Faults(), 0)
    world.play(until=lambda: world.published["0", 2])
    world.cut.add(("0", "1"))
    world.play(until=lambda: world.published["0", 3])
    world.cut.clear()
    assert states(world.play(), plan).tobytes() == expected.states.tobytes()
    assert world.replays == 1


def after_losing_the_last(protocol, guard, seed, dialects=None):
    values = np.array([[0.0], [10.0], [20.0], [30.0], [100.0]])
    options = {"graph": "ring:5", "protocol": protocol, "bits": 32, "window": 4, "guard": guard}
    plan, _, _ = prepared(**options, values=values, mask_gamma=0.05, on_loss="continue")
    world = SimulatedRun(plan, values, Faults(loss=0.05, delay=0.1), seed, dialects=dialects)
    world.play(until=lambda: world.published["4", 3 + seed])
    world.lose_agent("4")
    world.play(until=lambda: len(world.outcomes) == 4)
    assert {(o.status, o.lost) for o in world.outcomes.values()} == {("converged", ("4",))}
    assert set(world.published.values()) == {1}
    return world, [outcome.state[0] for outcome in world.outcomes.values()]


@pytest.mark.parametrize("protocol", ["classic", "icc", "bicc", "adaptive"])
@pytest.mark.parametrize("guard", ["none", "mask"])
def test_survivors_agree_on_their_own_average(protocol, guard):
    for seed in range(3):
        _, results = after_losing_the_last(protocol, guard, seed)
        assert results == pytest.approx([15] * 4, abs=2e-6)


@pytest.mark.parametrize("protocol", ["classic", "bicc", "adaptive"])
def test_with_a_node_of_the_first_release_survivors_carry_on_from_their_states(protocol):
    for seed in range(3):
        world, results = after_losing_the_last(
            protocol, "mask", seed, dialects={"1": FIRST_RELEASE}
        )
        present = [world.nodes[agent].engine.round.loop.opening[0] for agent in "0123"]
        assert np.mean(present) > 16
        assert results == pytest.approx([np.mean(present)] * 4, abs=1e-4)
        assert any("present states, because 1 run" in line for line in world.said)


def test_survivors_are_told_when_their_rule_fails_in_planning_for_them():
    class Picky(Classic):
        @classmethod
        def tune(cls, weights, lambda2, bits):
            return {3: ()}[len(weights)]

    options = {"graph": "ring:3", "ticks": 8, "window": 2, "on_loss": "continue"}
    experiment = resolve(protcon.Scenario(protocol=Picky, **options))
    world = SimulatedRun(experiment.plan, experiment.values(), Faults(), 0, experiment.policy)
    world.play(until=lambda: world.published["2", 3])
    world.lose_agent("2")
    with pytest.raises(RunRefusedError, match=r"Picky failed: KeyError: 2 \(.*, in tune"):
        world.play()


def reports_of(values, **policy):
    plan, _, _ = prepared(graph="ring:4", protocol="classic", ticks=6, window=2)
    world = SimulatedRun(plan, np.array(values), Faults(), 0, node_policy=NodePolicy(**policy))
    world.play()
    return world


def test_the_coordinator_hears_the_same_bytes_whatever_the_values_are():
    first = reports_of([[4.1], [5.9], [4.7], [5.2]])
    second = reports_of([[5.5], [4.2], [5.8], [4.4]])
    assert first.outcomes["0"].state != second.outcomes["0"].state
    assert first.reports == second.reports


def test_a_state_reaches_the_coordinator_when_its_node_shares_it():
    world = reports_of([[4.1], [5.9], [4.7], [5.2]], share_result=True)
    shared = {r.state for r in map(decode_report, world.reports) if isinstance(r, SharedState)}
    assert shared == {outcome.state.tobytes() for outcome in world.outcomes.values()}
