"""The sniffer, against publishers and a coordinator that the test plays."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import zmq

from protcon_core.errors import InputError
from protcon_core.wire.codec import WIRE_VERSION, encode
from protcon_core.wire.public import About, Publisher, decode_query
from protcon_eavesdropper.captures.pooling import Recording
from protcon_eavesdropper.listening.drops import Drops
from protcon_eavesdropper.listening.recorder import ENCRYPTED
from protcon_eavesdropper.listening.sniffer import sniff
from protcon_eavesdropper.output.findings import believe
from tests.eavesdropper.support import Peer, ring_run
from tests.system.processes import DEADLINE, eventually


def small():
    return ring_run("bicc", agents=3, ticks=40)


@pytest.fixture
def start(tmp_path):
    stop = threading.Event()
    with ThreadPoolExecutor() as pool:
        usual = {"coordinator": None, "drops": Drops(1.0), "out": tmp_path / "a", "stop": stop}
        yield lambda **options: pool.submit(sniff, **usual | options)
        stop.set()


def tell(coordinator, asker, phase, run="run", **publishers):
    told = tuple(Publisher(name[1:], str(where)) for name, where in publishers.items())
    about = About(WIRE_VERSION, run, phase, 1, b"", small().parameters, ("0", "1", "2"), told)
    coordinator.socket.send_multipart([asker, encode(about)])


def states(tmp_path):
    return believe(Recording([tmp_path / "a"])).estimates["anchor"]


def test_junk_between_frames_is_counted_and_costs_no_frame(site, start, tmp_path):
    publisher = Peer(site)
    sniffing = start(connect=[publisher.address])
    messages = small().messages(0)
    publisher.publish([*messages[:9], b"", b"\xc1", b"\x91" * 5000, b"\x92\x01\x02", *messages[9:]])
    assert sniffing.result(DEADLINE).garbled == 4
    assert np.array_equal(states(tmp_path), small().truth.states[:, :1])


def test_it_attaches_once_proven_and_follows_a_restarted_agent(site, start, tmp_path):
    coordinator, before, after = Peer(site, zmq.ROUTER), Peer(site), Peer(site)
    awaited, messages = [], small().messages(1)
    sniffing = start(
        coordinator=coordinator.address,
        agents=["1"],
        on_progress=lambda tally, who: awaited.append((who, sum(tally.seen.values()))),
    )
    asker, _ = coordinator.socket.recv_multipart()
    tell(coordinator, asker, "joining", _1=before.address, _2="no address")
    before.publish(messages[:1])
    eventually(lambda: ("1 of 1 agent: 1", 0) in awaited)
    assert not decode_query(coordinator.socket.recv_multipart()[1]).attached
    before.socket.send(messages[1])
    while not decode_query(coordinator.socket.recv_multipart()[1]).attached:
        pass
    for raw in messages[2:22]:
        before.socket.send(raw)
    eventually(lambda: ("", 20) in awaited)
    tell(coordinator, asker, "running", _1=after.address)
    after.publish([messages[0], *messages[22:]])
    assert sniffing.result(DEADLINE).remarks == []
    assert np.array_equal(states(tmp_path)[:, 1], small().truth.states[:, 1])


def test_it_vouches_for_those_present_though_one_is_in_no_round(site, start):
    coordinator, busy, idle = Peer(site, zmq.ROUTER), Peer(site), Peer(site)
    start(coordinator=coordinator.address)
    asker, _ = coordinator.socket.recv_multipart()
    tell(coordinator, asker, "joining", _0=busy.address, _1=idle.address)
    busy.publish(small().messages(0)[:2])
    queries = (decode_query(coordinator.socket.recv_multipart()[1]) for _ in range(20))
    claim = next(query for query in queries if query.tapped)
    assert (claim.attached, claim.tapped) == (False, (str(busy.address), str(idle.address)))


@pytest.mark.parametrize("ending", ["ended", "replaced", "vanished"])
def test_it_ends_with_the_run_though_no_publisher_says_so(site, start, ending):
    coordinator, publisher, seen = Peer(site, zmq.ROUTER), Peer(site), []
    sniffing = start(
        coordinator=coordinator.address,
        patience=1.0 if ending == "vanished" else 10 * DEADLINE,
        on_progress=lambda tally, _: seen.append(tally.seen.get("0")),
    )
    asker, _ = coordinator.socket.recv_multipart()
    tell(coordinator, asker, "running", _0=publisher.address)
    publisher.publish(small().messages(0)[:-1])
    eventually(lambda: 40 in seen)
    if ending != "vanished":
        tell(coordinator, asker, *{"ended": ["ended"], "replaced": ["joining", "other"]}[ending])
    assert sniffing.result(DEADLINE).caught == {"0": 40}


def test_an_encrypted_publisher_is_tried_and_its_refusal_explained(site, start):
    publisher = Peer(site, curve_secretkey=zmq.curve_keypair()[1], curve_server=True)
    tally = start(connect=[publisher.address]).result(DEADLINE)
    assert (tally.seen, tally.remarks) == ({}, [ENCRYPTED])


def test_an_agent_that_the_run_lacks_is_refused(site, start):
    coordinator = Peer(site, zmq.ROUTER)
    sniffing = start(coordinator=coordinator.address, agents=["9"])
    tell(coordinator, coordinator.socket.recv_multipart()[0], "joining")
    with pytest.raises(InputError, match="no agent '9'"):
        sniffing.result(DEADLINE)


def test_an_earlier_file_is_never_written_over(site, start, tmp_path):
    (tmp_path / "a").write_text("precious")
    with pytest.raises(InputError, match="exists already"):
        start(connect=[Peer(site).address]).result(DEADLINE)
    assert (tmp_path / "a").read_text() == "precious"
