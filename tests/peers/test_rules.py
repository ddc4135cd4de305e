"""What peers reach, and how soon, on the simulated network."""

import networkx as nx
import numpy as np
import pytest

from protcon_core.gossip.bodies import LABELS
from protcon_node.peer import station
from tests.peers.world import PeerWorld

BOTH = pytest.mark.parametrize("protocol", ["flows", "relay"])


def drawn(*shape):
    return np.random.default_rng(0).uniform(4, 6, shape)


def generations(world):
    return {world.engine(peer)._averager.generation for peer in world.readings}


@BOTH
def test_the_mean_is_exact_to_the_last_digits_through_loss(protocol):
    world = PeerWorld(nx.cycle_graph(6), [1, 2, 3, 4, 5, 9], protocol=protocol, loss=0.3)
    world.wait(1500)
    assert [world.engine(peer).estimate()[0] for peer in range(6)] == pytest.approx(
        [4] * 6, abs=1e-13
    )
    assert all(world.snapshot(peer).is_settled for peer in range(6))
    assert world.snapshot(0).neighbours == ("1", "5")


@BOTH
@pytest.mark.parametrize("dim", [1, 3, 40])
def test_packets_fit_51_bytes_when_asked_to(protocol, dim):
    world = PeerWorld(nx.complete_graph(4), drawn(4, dim), protocol=protocol, mtu=51, loss=0.1)
    assert world.periods_until_within(1e-6) < 1000
    assert max(len(packet) for sent in world.sent.values() for packet in sent) <= 51


def test_peers_with_different_packet_sizes_bits_and_periods_agree():
    world = PeerWorld(nx.cycle_graph(3), loss=0.2)
    for peer, (mtu, bits, period) in enumerate([(51, 3, 1.0), (200, 16, 10.0), (1200, 4, 0.5)]):
        world.start_peer(peer, drawn(3, 5)[peer], mtu=mtu, bits=bits, period=period)
    assert world.periods_until_within(1e-6, 5000) < 5000
    assert not [line for lines in world.said.values() for line in lines if "lost" in line]


def test_one_lost_packet_of_a_long_vector_costs_one_part():
    """Hardly any turn of 20 packets arrives whole, and yet it takes not much longer than one."""
    number = PeerWorld(nx.path_graph(2), drawn(2), loss=0.3).periods_until_within(1e-6)
    vector = PeerWorld(nx.path_graph(2), drawn(2, 100), loss=0.3, mtu=51)
    assert vector.periods_until_within(1e-6) < 3 * number


@pytest.mark.parametrize("dim", [2, 40])
def test_a_small_coordinate_is_not_starved_by_a_large_one_that_keeps_moving(dim):
    readings = drawn(4, dim) * 1e-6
    world = PeerWorld(nx.cycle_graph(4), readings)
    for period in range(400):
        world.track(0, [1e5 + 1e3 * np.sin(period), *readings[0, 1:]])
        world.wait(1)
    assert world.engine(2).estimate()[1:] == pytest.approx(readings.mean(axis=0)[1:], rel=1e-6)


@pytest.mark.parametrize("scale", [1e-200, 1e-12, 1e12, 1e99])
def test_values_of_any_size_reach_their_mean(scale):
    world = PeerWorld(nx.cycle_graph(5), drawn(5) * scale, loss=0.2)
    assert world.periods_until_within(1e-9 * scale) < 200
    world.wait(300)
    assert all(world.snapshot(peer).is_settled for peer in range(5))


@pytest.mark.parametrize("dim", [1, 20])
def test_no_estimate_leaves_the_range_of_the_readings(dim):
    world = PeerWorld(nx.path_graph(6), np.zeros((6, dim)), loss=0.3)
    for old, new in (0.0, 1.0), (1.0, 0.5):
        world.wait(600)
        for peer in range(6):
            world.track(peer, [new] * dim)
        seen = []
        for _ in range(400):
            world.wait(0.25)
            seen += [world.engine(peer).estimate() for peer in range(6)]
        assert min(old, new) <= np.min(seen) and np.max(seen) <= max(old, new)
        assert world.error() < 1e-4


@BOTH
def test_a_death_is_undone_even_if_all_was_quiet(protocol):
    world = PeerWorld(nx.cycle_graph(6), [60, 1, 2, 3, 4, 5], protocol=protocol, loss=0.3)
    world.wait(600)
    world.kill_peer(0)
    assert world.periods_until_within(1e-6) < 300
    assert world.engine(3).estimate() == pytest.approx([3], abs=1e-6)
    assert "lost peer 0: it has stopped answering" in world.said[1]


@BOTH
def test_a_goodbye_is_acted_on_at_once(protocol):
    world = PeerWorld(nx.path_graph(2), [10, 20], protocol=protocol)
    world.wait(300)
    world.leave(1)
    world.wait(0.1)
    assert world.engine(0).estimate() == [10]
    assert world.said[0] == ["peer 1 is a neighbour", "peer 1 has left"]
    assert not world.snapshot(0).is_settled


def test_runs_of_losses_make_nobody_forget_a_living_neighbour():
    world = PeerWorld(nx.cycle_graph(8), drawn(8), loss=0.3, loss_burst=4)
    for period in range(1500):
        world.track(0, period)
        world.wait(1)
    assert not [line for lines in world.said.values() for line in lines if "lost" in line]


@BOTH
def test_a_listener_that_is_not_heard_does_not_count(protocol):
    graph = nx.DiGraph([(0, 1), (1, 0), (1, 2)])
    world = PeerWorld(graph, [1, 3, 100], protocol=protocol)
    world.wait(300)
    assert [world.engine(peer).estimate()[0] for peer in range(3)] == pytest.approx([2, 2, 100])
    assert "this peer hears 1, but is not heard in turn" in world.said[2][0]


def test_relay_goes_round_a_one_way_ring_and_knows_its_members():
    world = PeerWorld(nx.cycle_graph(5, nx.DiGraph), [1, 2, 3, 4, 10], protocol="relay", loss=0.3)
    world.wait(200)
    assert world.engine(0).estimate() == [4]
    assert world.snapshot(0).members == ("0", "1", "2", "3", "4")
    assert world.snapshot(0).neighbours == ()


@BOTH
@pytest.mark.parametrize(("tolerance", "settles"), [(1e-6, False), (20, True)])
def test_noisy_readings_settle_under_a_tolerance_that_allows_for_them(protocol, tolerance, settles):
    world = PeerWorld(nx.cycle_graph(3), [20, 21, 22], protocol=protocol, tolerance=tolerance)
    for period in range(100):
        world.track(0, 20 + 0.01 * (period % 2))
        world.wait(1)
    assert world.snapshot(0).is_settled is settles


def test_still_readings_need_few_packets_and_a_change_spreads_as_quickly():
    def packets_and_periods(moving):
        world = PeerWorld(nx.grid_2d_graph(2, 5), loss=0.3)
        world.graph = nx.convert_node_labels_to_integers(world.graph)
        for peer in range(10):
            world.start_peer(peer, peer)
        world.wait(300)
        before = world.packets()
        for period in range(400):
            world.track(0, 1e-7 * (period % 2) * moving)
            world.wait(1)
        packets = world.packets() - before
        world.track(9, 20)
        return packets, world.periods_until_within(1e-6)

    (still, from_quiet), (moving, from_busy) = map(packets_and_periods, (False, True))
    assert still < moving / 5
    assert from_quiet < 1.3 * from_busy


@pytest.mark.parametrize("graph", [nx.cycle_graph(8), nx.complete_graph(5)], ids=["ring", "all"])
@pytest.mark.parametrize("ending", ["returns", "is zero", "dies"])
@pytest.mark.parametrize("dim", [1, 3])
def test_the_mean_is_exact_again_after_a_huge_reading(graph, ending, dim):
    readings = drawn(len(graph), dim)
    world = PeerWorld(graph, readings, loss=0.3)
    world.wait(100)
    world.track(0, [1e30, *readings[0, 1:]])
    world.wait(30)
    if ending == "dies":
        world.kill_peer(0)
    else:
        world.track(0, readings[0] * (ending == "returns"))
    assert world.periods_until_within(1e-9) < 300


def test_a_huge_reading_between_two_turns_is_cleared_too():
    """It reaches no letter, but a link that is made just then begins with it."""
    world = PeerWorld(nx.complete_graph(4), [1, 2, 3])
    world.wait(20)
    world.start_peer(3, 6)
    radio = world.engine(0)._stations["radio"]
    while len(radio.book.linked) < 3:
        is_turn_near = radio.pacer.deadline < world.clocks[0].reads(world.now + 0.02)
        world.track(0, 1 if is_turn_near or radio.pacer.may_hurry else 1e30)
        world.wait(0.01)
    assert world.readings[0] == [1e30]
    world.track(0, 1)
    assert world.periods_until_within(1e-9) < 300


def test_precision_returns_after_a_smaller_fall_too():
    world = PeerWorld(nx.cycle_graph(5), [1e12, 2e6, 2e6, 2e6, 3e6], loss=0.2)
    world.wait(100)
    world.track(0, 2e6)
    assert world.periods_until_within(1e-8) < 300


def test_a_coordinate_that_jumps_about_does_not_restart_the_others():
    world = PeerWorld(nx.cycle_graph(4), [[1, 1], [1, 2], [1, 3], [1, 6]])
    for period in range(200):
        world.track(0, [1e8 if period // 5 % 2 else 1, 1])
        world.wait(1)
    assert world.engine(2).estimate()[1] == pytest.approx(3, abs=1e-9)


def test_a_hub_links_with_all_again_after_a_fresh_start():
    world = PeerWorld(nx.star_graph(140), [1e30] + [1] * 140)
    world.wait(6)
    world.track(0, 1)
    world.wait(8)
    assert generations(world) == {1} and len(world.snapshot(0).neighbours) == 140


@pytest.mark.parametrize("seed", range(4))
def test_a_peer_at_zero_among_larger_ones_falls_quiet_too(seed):
    world = PeerWorld(nx.complete_graph(4), [1, -0.3, -0.7], seed)
    world.wait(400)
    world.start_peer(3, 0)
    world.wait(600)
    assert all(world.snapshot(peer).is_settled for peer in range(4))


def test_a_slow_neighbour_does_not_bring_a_dead_member_back():
    world = PeerWorld(nx.path_graph([3, 0, 1, 2]), protocol="relay")
    for peer, reading in enumerate([1, 2, 3, 100]):
        world.start_peer(peer, reading, period=30.0 if peer == 2 else 1.0)
    world.wait(600)
    assert world.error() == 0
    world.kill_peer(3)
    world.wait(150)
    for _ in range(100):
        world.wait(10)
        assert world.engine(0).estimate() == world.engine(1).estimate() == [2]


def test_long_turns_of_relay_lose_no_neighbour_and_the_longest_id_travels():
    world = PeerWorld(nx.path_graph(2), protocol="relay", mtu=51, loss=0.3, settings={"rows": 256})
    for peer in 0, 1:
        world.start_peer(peer, drawn(300), name=str(peer) * 16)
    world.wait(30)
    assert world.said[0] == [f"peer {'1' * 16} is a neighbour"]
    assert world.snapshot(0).members == ("0" * 16, "1" * 16)


def test_flows_that_are_rightly_large_are_left_alone():
    world = PeerWorld(nx.cycle_graph(6), [1e15, 1, 2, -1e15, 3, 6], loss=0.3)
    world.wait(1500)
    assert generations(world) == {0}
    assert world.error() < 1


def test_readings_that_pass_through_zero_cause_no_fresh_start():
    world = PeerWorld(nx.cycle_graph(4), [1e9] * 4)
    for period in range(300):
        world.track(0, 1e9 * (period // 10 % 2))
        world.wait(1)
    assert generations(world) == {0}


def test_a_newcomer_joins_peers_that_have_started_afresh():
    world = PeerWorld(nx.complete_graph(4), [1e30, 2, 3])
    world.wait(30)
    world.track(0, 1)
    world.wait(100)
    world.start_peer(3, 10)
    assert world.periods_until_within(1e-9) < 200
    assert generations(world) == {1}


def test_a_crowd_agrees_in_small_packets():
    world = PeerWorld(nx.complete_graph(30), drawn(30), mtu=51, loss=0.1)
    assert world.periods_until_within(1e-6) < 100


def test_labels_outlast_more_visitors_than_there_are_labels():
    world = PeerWorld(nx.path_graph(3), [2, 4])
    for visit in range(len(LABELS) + 30):
        world.start_peer(2, visit)
        world.wait(6)
        world.leave(2)
    world.start_peer(2, 9)
    assert world.periods_until_within(1e-9) < 200


def test_a_peer_that_slept_while_its_label_went_to_another_does_not_read_those_letters():
    world = PeerWorld(nx.star_graph(2), [1, 2])
    world.wait(50)
    (label,) = (c.label for c in world.engine(0)._stations["radio"].book.linked.values())
    world.processes[1].alive = False
    book = world.engine(0)._stations["radio"].book
    while not any(c.label == label and c.name == "2" for c in book.linked.values()):
        if 2 in world.readings:
            world.leave(2)
        world.start_peer(2, 30)
        world.wait(8)
    world.processes[1].alive = True
    world.wake(world.processes[1])
    assert world.periods_until_within(1e-9) < 300


def test_a_counter_that_runs_out_begins_a_new_life(monkeypatch):
    monkeypatch.setattr(station, "FIRST_COUNTERS", 1)
    monkeypatch.setattr(station, "LAST_COUNTER", 400)
    world = PeerWorld(nx.path_graph(2), [0, 0])
    for period in range(450):
        world.track(0, period)
        world.wait(1)
    assert world.periods_until_within(1e-6) < 300
    headers = [packet[:11] for packet in world.sent[0]]
    assert len(set(headers)) == len(headers) and len({h[1:7] for h in headers}) == 2


@pytest.mark.parametrize("limit", [{"link_rate": 80}, {"capacity": 320}], ids=str)
def test_a_slow_link_is_never_overfilled_and_loses_no_neighbour(limit):
    world = PeerWorld(nx.path_graph(2), drawn(2, 30), mtu=51, **limit)
    world.wait(800)
    assert 0.7 < 8 * sum(map(len, world.sent[0])) / (80 * 800) <= 1.01
    assert world.periods_until_within(1e-6, 5000) < 5000
    assert world.said[0] == ["peer 1 is a neighbour"]
