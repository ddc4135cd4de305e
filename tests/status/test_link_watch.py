"""What a listener makes of real peers' packets, in virtual time."""

import random

import networkx as nx
import pytest

from protcon.status import link_watch
from protcon.status.link_watch import LinkWatch
from protcon.status.text import describe_status
from protcon_core.engine.channels import Broadcast
from protcon_core.gossip.sealing import Seal
from protcon_core.net.security import Token
from protcon_eavesdropper.peers import recognition
from tests.peers.world import TOKEN, PeerWorld

READINGS = [1234.5, 6789.25, 4321.75]


class WatchedWorld(PeerWorld):
    """Here a second is a second, and a listener hears all that is sent."""

    watch = None

    def __init__(self, readings=READINGS, **options):
        super().__init__(nx.path_graph(3), readings, **{"period": 0.1} | options)

    def listen(self, token=TOKEN):
        self.watch = LinkWatch(token and Token(token), self.now)
        return self

    def perform(self, process, action):
        if self.watch and isinstance(action, Broadcast):
            self.watch.take(action.data, self.now)
        super().perform(process, action)

    def after(self, seconds):
        self.wait(seconds)
        return self.watch.report(self.now)


def states(report):
    return {agent.id: agent.state for agent in report.agents}


@pytest.mark.parametrize(("protocol", "bits"), [("flows", 4), ("relay", 64)])
def test_with_the_token_a_latecomer_learns_ids_neighbours_and_what_is_sent(protocol, bits):
    world = WatchedWorld(protocol=protocol, bits=bits)
    world.wait(60)
    world.sent.clear()
    report = world.listen().after(7)
    assert states(report) == {"0": "present", "1": "present", "2": "present"}
    assert [agent.neighbours for agent in report.agents] == [1, 2, 1]
    assert (report.protocol, report.bits, report.dim, report.guard) == (protocol, bits, 1, "seal")
    sent = [len(packet) for packets in world.sent.values() for packet in packets]
    assert (report.packets, report.bytes) == (len(sent), sum(sent))
    assert report.bytes_per_second == pytest.approx(sum(sent) / 7)
    assert report.notes == ()


@pytest.mark.parametrize("seed", range(5))
def test_without_the_token_quiet_peers_are_counted_and_not_named(seed):
    world = WatchedWorld(seed=seed)
    world.wait(60)
    report = world.listen(None).after(7)
    assert [(len(agent.id), agent.state) for agent in report.agents] == [(12, "present")] * 3
    assert (report.protocol, report.bits, report.guard) == (None, None, "seal")
    assert "--token-file" in report.notes[0]


@pytest.mark.parametrize("token", [None, TOKEN])
@pytest.mark.parametrize("protocol", ["flows", "relay"])
def test_readable_packets_give_ids_and_still_no_value(protocol, token):
    report = WatchedWorld(protocol=protocol, guard="none").listen(token).after(20)
    assert list(states(report)) == ["0", "1", "2"] and report.guard == "none"
    shown = describe_status(report) + str(report.as_json())
    assert not any(digits in shown for digits in ("1234.", "6789.", "4321.", "4115."))


@pytest.mark.parametrize("token", [None, TOKEN])
@pytest.mark.parametrize("period", [0.02, 0.1, 2.0])
def test_healthy_peers_are_never_silent_or_stale_as_they_fall_quiet(period, token):
    world = WatchedWorld(period=period).listen(token)
    world.wait(10 * period)
    for _ in range(400):
        assert world.after(period).counts()["present"] == 3


@pytest.mark.parametrize("token", [None, TOKEN])
def test_a_dead_peer_is_silent_and_one_that_says_goodbye_has_left(token):
    world = WatchedWorld().listen(token)
    world.wait(30)
    world.kill_peer(0)
    world.leave(2)
    by_state = {agent.state: agent for agent in world.after(7.5).agents}
    assert {"silent", "left"} < set(by_state)
    assert 7 <= by_state["silent"].silent_seconds <= 9


def test_a_peer_is_stale_when_it_calls_itself_so():
    world = WatchedWorld().listen()
    world.wait(30)
    world.kill_peer(0)
    books = [station.book for station in world.engine(1)._stations.values()]
    seen = []
    for _ in range(150):
        said = states(world.after(0.1))["1"]
        seen.append((said == "stale", books[0].has_silent_neighbour))
    assert seen.count((True, True)) > 15
    assert seen.count((True, False)) + seen.count((False, True)) <= 6
    assert seen[-1] == (False, False)


def test_a_restarted_peer_stands_once_and_two_with_one_id_stand_twice():
    world = WatchedWorld().listen()
    world.wait(5)
    world.kill_peer(0)
    world.start_peer(0, 1.0)
    assert states(world.after(30)) == {"0": "present", "1": "present", "2": "present"}
    world.kill_peer(2)
    world.start_peer(2, 1.0, name="0")
    ids = [agent.id for agent in world.after(30).agents if agent.state == "present"]
    assert len(set(ids)) == 3 and [one[0] for one in ids] == ["0", "0", "1"]


def test_peers_that_cannot_share_a_mean_are_not_shown_as_alike():
    world = WatchedWorld(READINGS[:2]).listen()
    world.start_peer(2, [1.0, 2.0])
    report = world.after(5)
    assert (report.protocol, report.dim) == ("flows", None)
    assert "not in one mean" in report.notes[0]


def test_another_token_a_replay_and_noise_make_nobody_present():
    world = WatchedWorld(READINGS[:2]).listen()
    world.start_peer(2, 1.0, token=b"another token, of as many letters")
    world.wait(5)
    world.kill_peer(0)
    world.wait(20)
    draw = random.Random(0)
    noise = [b"\x10" + draw.randbytes(draw.randrange(60)) for _ in range(300)]
    malformed = Seal(TOKEN, b"abcdef").close(b"\x7f", 1, readable=False)
    for packet in (*world.sent[0], *noise, malformed, b""):
        world.watch.take(packet, world.now)
    report = world.after(0.1)
    assert states(report) == {"0": "silent", "1": "present"}
    assert "another token" in report.notes[-1]


@pytest.mark.parametrize("token", [None, Token(TOKEN)])
def test_over_weeks_old_lives_make_way_for_new_ones(monkeypatch, token):
    monkeypatch.setattr(link_watch, "MOST_SENDERS", 20)
    monkeypatch.setattr(recognition, "MOST_SENDERS", 20)
    watch, draw = LinkWatch(token, 0.0), random.Random(0)
    for minute in range(200):
        seal = Seal(TOKEN, draw.randbytes(6))
        for counter in range(8):
            watch.take(seal.close(b"", counter, readable=False), 60.0 * minute)
            report = watch.report(60.0 * minute)
        assert report.counts()["present"] == 1 and len(report.agents) <= 20
    assert watch.report(60.0 * 300).agents == ()
