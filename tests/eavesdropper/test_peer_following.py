"""What a listener makes of simulated peers. The truth is the values that they were given."""

import functools
import random

import numpy as np
import pytest

from bench import peer_leaks
from bench.peer_leaks import overhear
from protcon_core.gossip.bodies import EVERYONE, Introduction, pack_bodies
from protcon_core.gossip.innovations import InnovationReader, InnovationWriter, read_head
from protcon_core.gossip.quantizers import ScalarQuantizer
from protcon_core.gossip.relay import ROW_HEAD
from protcon_eavesdropper.captures.file_format import CaughtPacket
from protcon_eavesdropper.listening.drops import Drops
from protcon_eavesdropper.peers import recognition
from protcon_eavesdropper.peers.clues import Sureness
from protcon_eavesdropper.peers.letters import LetterFollower
from protcon_eavesdropper.peers.packet_drops import PacketDrops
from protcon_eavesdropper.peers.recognition import PeerRecogniser
from protcon_eavesdropper.peers.store import PacketStore
from protcon_eavesdropper.peers.survey import survey

VALUES = [1.0, 2.0, 4.0, 9.0]
SCALARS = {"graph": "path:4", "values": tuple(VALUES)}


@functools.cache
def run(**options):
    return overhear(**{"guard": "none", "ticks": 250, "seed": 1} | options)


def follow(packets, coordinates=16, on_clue=None):
    with PacketStore() as store:
        for packet in packets:
            store.add(packet)
        return survey(store, coordinates, on_clue)


def thinned(packets, gamma, seed=0):
    return list(filter(PacketDrops(Drops(gamma, seed)).catches, packets))


def forged(life, counter, body):
    return CaughtPacket(1.0, b"\x11" + life + counter.to_bytes(4) + body + counter.to_bytes(8))


@pytest.mark.parametrize("loss", [0, 0.3])
def test_a_listener_who_misses_nothing_gets_every_reading_from_the_flows(loss):
    found = follow(run(**SCALARS, loss=loss, ticks=500).packets)
    assert [peer.name for peer in found.peers] == ["0", "1", "2", "3"]
    assert {peer.reading.sureness for peer in found.peers} == {Sureness.SETTLED}
    assert [peer.reading.numbers[0] for peer in found.peers] == pytest.approx(VALUES, abs=1e-6)
    assert found.mean().numbers == pytest.approx([4], abs=1e-6)


def test_vectors_are_followed_through_parts_and_turns_of_several_packets():
    sent = run(graph="ring:3", dim=5, range=(4, 6), mtu=64)
    found = follow(sent.packets, coordinates=3)
    for peer in found.peers:
        assert peer.reading.sureness is Sureness.SETTLED
        assert peer.reading.numbers == pytest.approx(sent.values[peer.name][:3], abs=1e-6)


def test_order_and_copies_change_nothing():
    packets = run(**SCALARS).packets
    shuffled = random.Random(0).sample(packets * 2, 2 * len(packets))
    assert follow(shuffled).details() == follow(packets).details()


def test_the_flow_to_a_dead_neighbour_is_not_counted():
    found = follow(run(**SCALARS, events=((40, "leave", "3"),), ticks=900).packets)
    *living, dead = found.peers
    assert [peer.reading.numbers[0] for peer in living] == pytest.approx(VALUES[:3], abs=1e-6)
    assert found.mean().numbers == pytest.approx([7 / 3], abs=1e-6)
    assert (dead.is_silent, dead.reading.sureness) == (True, Sureness.STALE)


@pytest.mark.parametrize(
    ("options", "gamma"),
    [
        ({"loss": 0.5}, 1),
        ({"loss": 0.3, "loss_burst": 4, "delay": 3}, 0.998),
        ({"dim": 2, "mtu": 51, "ticks": 120}, 0.998),
    ],
)
def test_whatever_is_ever_called_settled_is_right(options, gamma):
    sent = run(**{"graph": "ring:4", "range": (4, 6), "ticks": 400} | options)
    errors = []

    def check(_name, life, _time, kind, clue):
        if kind == "reading" and clue.sureness >= Sureness.SETTLED:
            errors.append(abs(clue.numbers - sent.values[sent.agents[life]]).max())

    follow(thinned(sent.packets, gamma), on_clue=check)
    assert errors and max(errors) < 1e-6


@pytest.mark.parametrize("gamma", [0.2, 0.6, 0.95])
def test_a_letter_is_called_exact_only_if_it_is_what_the_real_reader_gets(gamma):
    draw, quantizer = random.Random(2), ScalarQuantizer(4)
    verdicts = set()
    for _ in range(60):
        writer, reader = InnovationWriter(quantizer), InnovationReader(quantizer)
        follower, missed = LetterFollower(quantizer, knows_bits=True), 0
        for counter in range(60):
            letter = writer.write((draw.uniform(4, 6), draw.uniform(-1, 1)), 128, 1.0, 0)
            pair, _ = reader.read(read_head(letter), letter, counter)
            if draw.random() < 0.4:
                writer.acknowledge(reader.newest)
            if draw.random() > gamma:
                missed += 1
                continue
            follower.read(letter, missed)
            if follower.latest:
                verdicts.add(follower.latest.is_exact)
                assert follower.latest.pair == pair or not follower.latest.is_exact
    assert verdicts == {True, False}


def test_a_base_that_is_eight_letters_old_is_not_taken_for_the_new_one():
    quantizer = ScalarQuantizer(4)
    writer, follower = InnovationWriter(quantizer), LetterFollower(quantizer, knows_bits=True)
    letters = []
    for n in range(1, 12):
        letters.append(writer.write((100.0 + n, 0.0), 128, 1.0, 0))
        writer.acknowledge(n % 8)
    follower.read(letters[0], 0)
    follower.read(letters[1], 0)
    assert follower.latest == ((102, 0), True)
    follower.read(letters[10], 8)
    assert follower.sureness(8) is Sureness.GUESSED


@pytest.mark.parametrize(("end", "obstacle"), [(3.9, "no introduction"), (99, "no foothold")])
def test_a_late_listener_says_what_it_lacks_and_claims_no_protection(end, obstacle):
    """Peers introduce themselves again after four seconds."""
    found = follow([packet for packet in run(**SCALARS).packets if 2 < packet.time < end])
    assert {(peer.obstacle, peer.reading) for peer in found.peers} == {(obstacle, None)}
    assert "no protection" in found.remarks[0]


def test_sealed_packets_show_only_who_sent_how_much():
    sent = run(**SCALARS, guard="seal", ticks=20)
    found = follow(sent.packets)
    assert found.mean() is None
    assert {peer.life for peer in found.peers} == set(sent.agents)
    assert {(p.obstacle, p.estimate, p.reading) for p in found.peers} == {("sealed", None, None)}
    assert sum(p.caught_bytes for p in found.peers) == sum(len(p.data) for p in sent.packets)


def test_one_relaying_peer_gives_every_reading_away_even_to_a_late_listener():
    sent = run(**SCALARS, protocol="relay", ticks=60)
    from_an_end = [p for p in sent.packets if sent.agents[p.header.life] == "0" and p.time > 2]
    found = follow(thinned(from_an_end, 0.6))
    assert [peer.reading.numbers[0] for peer in found.peers] == VALUES
    assert {peer.reading.sureness for peer in found.peers} == {Sureness.EXACT}
    assert [peer.caught > 0 for peer in found.peers] == [True, False, False, False]
    assert found.mean().numbers.tolist() == [4]


def test_a_reading_of_old_and_new_rows_is_stale():
    def row(stamp, start, number):
        letter = ROW_HEAD.pack(b"member", stamp, start) + np.float64(number).tobytes()
        return pack_bodies([], [(EVERYONE, letter)], 100)[0]

    bodies = [row(5, 0, 1.5), row(5, 1, 2.5), row(6, 0, 7.5), row(4, 1, -1)]
    found = follow(forged(b"sender", n, body) for n, body in enumerate(bodies))
    (reading,) = (peer.reading for peer in found.peers if peer.reading)
    assert (reading.numbers.tolist(), reading.sureness) == ([7.5, 2.5], Sureness.STALE)


@pytest.mark.parametrize("protocol", ["flows", "relay"])
def test_damaged_packets_and_absurd_sizes_give_finite_numbers(protocol):
    draw = random.Random(3)
    packets = []
    for packet in run(graph="ring:3", dim=2, protocol=protocol, ticks=60).packets:
        for copy in range(8):
            data = bytearray(packet.data)
            data[1] = copy
            if draw.random() < 0.3:
                data[draw.randrange(7, len(data))] = draw.randrange(256)
            packets.append(CaughtPacket(packet.time, bytes(data)))
    for rule in (1, 2, 9):
        huge = Introduction(rule, 4, 1, 20, 2**27, b"", b"huge").encode()
        packets.append(forged(b"huge %d" % rule, 0, huge + b"\x82\x01\x20\x7e"))
    found = follow(packets, coordinates=10**9)
    assert all(np.isfinite(peer.reading.numbers).all() for peer in found.peers if peer.reading)


def test_forged_lives_cost_bounded_memory_and_do_not_hide_a_known_peer(monkeypatch):
    monkeypatch.setattr(recognition, "MOST_SENDERS", 20)
    monkeypatch.setattr(recognition, "MOST_HELD_BYTES", 10_000)
    recogniser, draw = PeerRecogniser(), random.Random(4)

    def passed(life, counters):
        return sum(len(recogniser.take(forged(life, n, b"\5").data, 0)) for n in counters)

    assert passed(b"honest", range(3)) == 3
    assert passed(b"slowly", range(2)) == 0
    assert sum(passed(draw.randbytes(6), [7]) for _ in range(100)) == 0
    assert passed(b"slowly", [2]) == 0
    assert sum(passed(draw.randbytes(6), range(3)) for _ in range(100)) == 3 * 19
    assert recogniser.is_full
    assert passed(b"honest", [3, 3, 2**30, 4]) == 2


def test_the_measurement_runs(monkeypatch, capsys):
    monkeypatch.setattr(peer_leaks, "GRAPH", "path:3")
    assert peer_leaks.main(["--seeds", "1"]) == 0
    assert "| 0% | 1.0 | 100% | 100% | < 1e-6 | < 1e-6 |" in capsys.readouterr().out
