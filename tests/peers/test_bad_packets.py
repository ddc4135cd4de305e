"""Packets that are forged, replayed, cut or foreign, and peers that do not fit."""

import random
import tracemalloc

import networkx as nx
import pytest

from bench.fuzz_packets import FuzzedPair
from protcon_core.gossip.relay import Relay
from protcon_core.gossip.sealing import Seal
from tests.peers.world import TOKEN, PeerWorld

BOTH = pytest.mark.parametrize("protocol", ["flows", "relay"])


def pair_in_mid_run(**options):
    """Peer 1's latest packet has not reached peer 0, and would move it."""
    world = PeerWorld(nx.path_graph(2), [10, 20], **options)
    world.wait(30)
    world.graph.remove_edge(1, 0)
    world.track(1, 500)
    world.wait(3)
    return world, world.sent[1][-1]


@BOTH
@pytest.mark.parametrize("guard", ["seal", "none"])
def test_a_packet_that_is_cut_longer_or_wrong_in_any_bit_changes_nothing(protocol, guard):
    world, packet = pair_in_mid_run(protocol=protocol, guard=guard)
    before = world.engine(0).estimate()
    flipped = (int.from_bytes(packet) ^ 1 << bit for bit in range(8 * len(packet)))
    damaged = [number.to_bytes(len(packet)) for number in flipped]
    damaged += [packet[:end] for end in range(len(packet))] + [packet + b"\0", packet * 2000]
    for data in damaged:
        world.inject(0, data)
    assert world.engine(0).estimate() == before
    world.inject(0, packet)
    after = world.engine(0).estimate()
    assert after > before
    world.inject(0, packet)
    assert world.engine(0).estimate() == after


@BOTH
@pytest.mark.parametrize("has_restarted", [False, True])
def test_a_replay_of_a_dead_peers_whole_life_changes_nothing(protocol, has_restarted):
    world = PeerWorld(nx.complete_graph(3), [1, 3, 100], protocol=protocol)
    world.wait(100)
    world.kill_peer(2)
    if has_restarted:
        world.kill_peer(0)
        world.start_peer(0, 1)
    world.wait(3000 if protocol == "flows" else 800)
    for packet in world.sent[2] + world.sent[1][:100] + world.sent[0][:100]:
        world.inject(0, packet)
        world.wait(0.5)
        assert world.error() < 1e-12
        assert world.snapshot(0).neighbours == ("1",)


def test_a_newcomer_to_relay_takes_no_row_from_before_it_came():
    world = PeerWorld(nx.complete_graph(3), [1, 100], protocol="relay")
    world.wait(50)
    old = list(world.sent[0])
    world.kill_peer(1)
    world.wait(200)
    world.start_peer(2, 3)
    world.wait(50)
    for packet in old:
        world.inject(2, packet)
    assert world.engine(2).estimate() == [2]


@pytest.mark.parametrize("token", [TOKEN, b"another"], ids=["replayed", "forged"])
def test_packets_of_ever_new_lives_cost_bounded_memory_and_lock_nobody_out(token):
    world, draw = PeerWorld(nx.path_graph(3), [1, 3]), random.Random(0)
    world.wait(20)

    def flood(packets):
        for _ in range(packets):
            world.inject(1, Seal(token, draw.randbytes(6)).close(b"", 7, readable=False))

    tracemalloc.start()
    flood(500)
    full, _ = tracemalloc.get_traced_memory()
    flood(1500)
    later, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert later - full < 50_000
    world.start_peer(2, 8)
    assert world.periods_until_within(1e-6) < 200


def test_a_sealed_packet_shows_neither_the_id_nor_the_reading():
    for guard, shows in ("none", True), ("seal", False):
        world = PeerWorld(nx.path_graph(2), guard=guard)
        for peer in 0, 1:
            world.start_peer(peer, 1234.5, name="greenhouse")
        world.wait(20)
        sent = b"".join(world.sent[0])
        assert (b"greenhouse" in sent) is shows
        assert (bytes.fromhex("00000000004a9340") in sent) is shows


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ({"token": b"another"}, "only packets under another token"),
        ({"guard": "none"}, "the packets that it hears are readable. Give all peers the same"),
        ({"reading": [1, 2]}, "peer 1 has values of another shape: 2 numbers, not 1"),
        ({"form": b"keys"}, "peer 1 has values of another shape: as many numbers, but other keys"),
        ({"rule": Relay}, "peer 1 runs the protocol relay, and this one flows"),
    ],
)
def test_a_peer_that_does_not_fit_is_left_out_and_both_say_why(other, words):
    world = PeerWorld(nx.path_graph(2), [10])
    world.start_peer(1, **{"reading": 20} | other)
    world.wait(1000)
    assert world.engine(0).estimate() == [10] and not world.snapshot(0).is_settled
    assert any(words in line for line in world.said[0])
    assert 1 <= len(world.said[0]) <= 2 and 1 <= len(world.said[1]) <= 2


def test_a_late_misfit_learns_why_from_peers_that_have_fallen_quiet():
    world = PeerWorld(nx.complete_graph(3), [1, 3], loss=0.3)
    world.wait(400)
    world.start_peer(2, [1, 2, 3])
    world.wait(20)
    assert "has values of another shape: 1 number, not 3" in world.said[2][0]


@pytest.mark.parametrize(
    ("heard", "words"),
    [
        (None, "it hears nobody. Check that other peers run"),
        (b"\x20" + bytes(30), "only packets of another version"),
        (b"\x10cut", "only packets that are cut or malformed. Check the baud rate"),
    ],
)
def test_a_lonely_peer_says_once_what_to_check(heard, words):
    world = PeerWorld(nx.empty_graph(1), [10])
    for _ in range(500):
        if heard:
            world.inject(0, heard)
        world.wait(1)
    (warning,) = world.said[0]
    assert warning.startswith("warning: no neighbour on radio: ") and words in warning


def test_the_survivor_of_a_pair_is_not_told_that_it_hears_the_dead():
    world = PeerWorld(nx.path_graph(2), [1, 3])
    world.wait(20)
    world.kill_peer(1)
    world.wait(400)
    _, lost, warning = world.said[0]
    assert lost.startswith("lost peer 1") and "it hears nobody" in warning


def test_the_last_word_on_a_peer_that_has_restarted_is_not_that_it_is_lost():
    world = PeerWorld(nx.path_graph(2), [1, 3])
    world.wait(20)
    world.kill_peer(1)
    world.start_peer(1, 3)
    world.wait(200)
    assert world.said[0][-1] == "lost an earlier run of peer 1: it has stopped answering"


@BOTH
def test_two_peers_with_one_id_both_count_and_are_warned_of(protocol):
    world = PeerWorld(nx.complete_graph(3), protocol=protocol, loss=0.2)
    for peer, (name, reading) in enumerate([("twin", 1), ("twin", 2), ("other", 9)]):
        world.start_peer(peer, reading, name=name)
    world.wait(300)
    assert [world.engine(peer).estimate()[0] for peer in range(3)] == pytest.approx([4] * 3)
    assert any("another peer has the id twin" in line for line in world.said[0])


@pytest.mark.parametrize("variant", range(len(FuzzedPair.VARIANTS)))
def test_no_body_from_a_holder_of_the_token_crashes_a_peer(variant):
    draw = random.Random(variant)
    pair = FuzzedPair(variant)
    for _ in range(1500):
        body = bytearray(draw.choice(pair.bodies))
        for _ in range(draw.randint(0, 3)):
            at = draw.randrange(len(body) + 1)
            body[at : at + draw.randint(0, 2)] = draw.randbytes(draw.randint(0, 2))
        assert pair.survives(bytes(body))
