"""A peer says when its estimate is stale, and leaves the mean while its reading is too old."""

import networkx as nx
import pytest

from tests.peers.world import PeerWorld


def aged(world, peer):
    return world.snapshot(peer).as_of(world.clocks[peer].reads(world.now), None, None)


def sense(world, readings, periods):
    for _ in range(periods):
        for peer, reading in readings.items():
            world.track(peer, reading)
        world.wait(1)


@pytest.mark.parametrize("protocol", ["flows", "relay"])
def test_an_expired_reading_leaves_the_mean_and_the_next_returns(protocol):
    world = PeerWorld(nx.complete_graph(3), protocol=protocol)
    for peer, reading in enumerate((10, 20, 90)):
        world.start_peer(peer, reading, max_age=5)
    sense(world, {0: 10, 1: 20, 2: 90}, 120)
    assert world.error() < 1e-5
    sense(world, {0: 10, 1: 20}, 120)
    assert [aged(world, peer).estimate[0] for peer in range(3)] == pytest.approx([15, 15, 40])
    assert [aged(world, peer).stale for peer in range(3)] == [False, False, True]
    assert aged(world, 2).age > 110
    assert "no good reading for 5 s" in world.said[2][-1]
    sense(world, {0: 10, 1: 20, 2: 30}, 120)
    assert [aged(world, peer).estimate[0] for peer in range(3)] == pytest.approx([20] * 3)
    assert not aged(world, 2).stale


@pytest.mark.parametrize("seed", range(5))
def test_sensors_that_flicker_on_a_lossy_link_end_on_the_exact_mean(seed):
    world = PeerWorld(nx.cycle_graph(4), seed=seed, loss=0.2)
    readings = dict(enumerate((10, 20, 30, 80)))
    for peer, reading in readings.items():
        world.start_peer(peer, reading, max_age=2.5)
    for _ in range(20):
        silent = world.random.randrange(4)
        sense(world, {n: x for n, x in readings.items() if n != silent}, world.random.randint(1, 6))
    sense(world, readings, 400)
    assert world.error() < 1e-5


def test_a_dead_neighbour_makes_the_estimate_stale_until_it_is_given_up():
    world = PeerWorld(nx.complete_graph(3), [10, 20, 90])
    world.wait(20)
    assert not aged(world, 0).stale
    world.kill_peer(2)
    world.wait(13)
    assert aged(world, 0).stale
    assert 13 <= aged(world, 0).age < 15
    assert world.periods_until_within(1e-5) < 300
    assert not aged(world, 0).stale


def test_quiet_peers_on_a_sound_link_are_never_stale():
    world = PeerWorld(nx.cycle_graph(5), range(5))
    for _ in range(400):
        world.wait(1)
        assert not any(aged(world, peer).stale for peer in range(5))


def test_a_peer_whose_own_thread_has_stopped_is_stale():
    world = PeerWorld(nx.path_graph(2), [0, 1])
    world.wait(10)
    assert world.snapshot(0).as_of(world.clocks[0].reads(world.now + 3), None, None).stale


def test_a_peer_that_began_with_a_cut_line_joins_once_its_reading_is_whole():
    world = PeerWorld(nx.complete_graph(3), [13.2, [20, 1010], [30, 1020]])
    world.wait(30)
    world.track(0, [10, 1000])
    world.wait(150)
    assert world.snapshot(0).estimate == pytest.approx([20, 1010])
    assert world.error() < 1e-5
