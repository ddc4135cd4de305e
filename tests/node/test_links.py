import pytest

from protcon_core.wire.codec import WIRE_VERSION, encode
from protcon_core.wire.control import Source, Traffic
from protcon_core.wire.frames import Hello, Mark, Replay, Resend, data_encoder
from protcon_node.links import REPLAY_BYTES, LinkReceiver, Outbox
from protcon_node.meter import Meter


@pytest.fixture
def receiver():
    receiver = LinkReceiver("run", Source("a", 0.5, "host:1", "host:2", b""), 0.0)
    receiver.begin(first=0, start=0, size=2, span=8, now=0.0)
    receiver.receive([encode(Hello(WIRE_VERSION, "run", "a", None))], 0.0)
    return receiver


def test_a_greeting_alone_does_not_prove_a_link(receiver):
    assert not receiver.confirmed
    receiver.receive([encode(Mark(0))], 0.0)
    assert receiver.confirmed


def test_a_slow_link_is_never_asked_to_repeat_itself(receiver):
    receiver.receive([data_encoder()((0, b"ab"))], 0.0)
    assert receiver.request(1000.0) is None


def test_a_gap_is_asked_for_once_and_then_ever_more_rarely(receiver):
    receiver.receive([data_encoder()((3, b"ab"))], 0.0)
    asked_at = [tenth / 10 for tenth in range(80) if receiver.request(tenth / 10) == Resend(0, 3)]
    assert asked_at == [0.0, 0.5, 1.5, 3.5, 7.5]
    assert receiver.outage(8.0).address == "host:1"
    receiver.receive([encode(Mark(4))], 8.0)
    assert (receiver.outage(8.0).address, receiver.outage(8.0).seconds) == ("host:2", 8.0)


def test_duplicates_wrong_sizes_and_far_ticks_are_not_kept(receiver):
    for tick, payload in [(0, b"ab"), (0, b"xy"), (1, b"abc"), (8, b"ab"), (-1, b"ab")]:
        receiver.receive([data_encoder()((tick, payload))], 0.0)
    receiver.repair(encode(Replay(7, (b"cd",) * 1000)))
    assert receiver.frames == {0: b"ab", 7: b"cd"}


def test_another_runs_publisher_on_the_same_port_is_ignored(receiver):
    receiver.receive([encode(Hello(WIRE_VERSION, "other run", "a", None))], 0.0)
    receiver.receive([data_encoder()((0, b"ab"))], 0.0)
    assert receiver.frames == {} and not receiver.confirmed


def test_a_replay_is_bounded_and_holds_only_the_present_window():
    outbox = Outbox(10)
    outbox.payloads = [bytes([n]) * (REPLAY_BYTES // 3) for n in range(5)]
    assert outbox.replay(Resend(11, 2**62)) == Replay(11, tuple(outbox.payloads[1:3]))
    assert outbox.replay(Resend(9, 12)) is None
    outbox.forget()
    assert outbox.replay(Resend(11, 12)) is None


def test_the_link_rate_counts_headers_copies_and_acknowledgements():
    meter = Meter(Traffic())
    meter.pace(period=0.0, link_rate=9600.0, listeners=2, sources=1, encrypted=False)
    meter.charge_frame(8, 100.0, tick=True)
    first = meter.free_at
    for _ in range(10):
        meter.charge_frame(8, meter.free_at, tick=True)
    # Two copies of 8 + 2 + 66 bytes, and one acknowledgement of 66.
    assert meter.free_at - first == pytest.approx(10 * 218 * 8 / 9600)
