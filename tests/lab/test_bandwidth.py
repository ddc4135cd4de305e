"""What protcon says that it sends, beside a packet capture of the lab's bridge.

With `pytest -rP` these tests print the figures of docs/lab.md.
"""

import pytest

import protcon
from tests.lab.wire import data_links, read_packets, sending_rate, streams

CURVE_BOX = 33
CONTROL_PORT = 5571
FULL_PACKET = 1514


@pytest.fixture
def pcap(tmp_path):
    return tmp_path / "lab.pcap"


def test_byte_counts_and_the_planned_cost_of_a_tick_match_the_capture(lab, pcap):
    # Slower than TCP's delayed acknowledgement (40 ms), so that each frame draws its own.
    scenario = {"graph": "ring:3", "bits": 12, "ticks": 32, "window": 8, "period": 0.08}
    result = lab({"pcap": pcap}, **scenario)
    packets = read_packets(pcap)
    assert len(packets) == result.counters["packets"]
    counted = {result.addresses[agent]: node["bytes"] for agent, node in result.nodes.items()}
    planned = protcon.plan(**scenario)["tick_bytes"]["wire"]

    links = data_links(packets)
    assert len(links) == 6
    for (source, target), frames in links.items():
        assert [frame.tick for frame in frames] == list(range(32))
        assert counted[source[0]]["payload"] == sum(frame.payload for frame in frames) == 32 * 2
        assert counted[source[0]]["frames"] == sum(frame.size for frame in frames)
        during = (p for p in packets if frames[0].time <= p.time < frames[-1].time)
        on_wire = sum(p.size for p in during if {p.source, p.target} == {source, target})
        print(f"a tick on one link: planned {planned} bytes, captured {on_wire / 31:.1f}")
        assert on_wire / 31 == pytest.approx(planned, rel=0.1)

    control = dict.fromkeys(counted, 0)
    for (source, target), (_, messages) in streams(packets).items():
        if CONTROL_PORT in (source[1], target[1]):
            node = target[0] if source[1] == CONTROL_PORT else source[0]
            # A node prints its counts before the last message each way, its goodbye.
            boxes = [raw for _, raw in messages if raw.startswith(b"\x07MESSAGE")][:-1]
            control[node] += sum(len(box) - CURVE_BOX for box in boxes)
    for address, own in counted.items():
        print(f"{address} counted {own}; captured control {control[address]}")
        assert own["control"] == pytest.approx(control[address], rel=0.05)
        assert own["repair"] == 0


def shares_of(limit, result, pcap):
    """What each node sent, as a share of the limit."""
    packets = read_packets(pcap)
    links = data_links(packets)
    assert max(packet.size for packet in packets) <= FULL_PACKET
    shares = [sending_rate(packets, links, host) / limit for host in result.addresses.values()]
    print(f"of {limit:,} bit/s, the nodes sent", ", ".join(f"{share:.1%}" for share in shares))
    return shares


# Both rates leave the processor idle nearly all the time.
@pytest.mark.parametrize(
    ("dim", "link_rate"), [(1, 19_200), (10_000, 4_000_000)], ids=["scalar", "vector"]
)
def test_link_rate_is_held_within_a_tenth(lab, pcap, dim, link_rate):
    result = lab({"pcap": pcap}, graph="ring:3", dim=dim, ticks=32, link_rate=link_rate)
    assert shares_of(link_rate, result, pcap) == pytest.approx([1, 1, 1], abs=0.1)


@pytest.mark.parametrize(("ticks", "link_rate"), [(64, 128_000), (256, 512_000)])
def test_link_rate_is_not_exceeded_when_ticks_come_faster_than_acknowledgements(
    lab, pcap, ticks, link_rate
):
    result = lab({"pcap": pcap}, graph="ring:3", ticks=ticks, link_rate=link_rate)
    assert max(shares_of(link_rate, result, pcap)) < 1.05


def test_tc_holds_nodes_that_do_not_pace_themselves_within_a_tenth(lab, pcap):
    # BBR, which some machines choose, leaves up to a fifth of the link idle between bursts.
    conditions = {"pcap": pcap, "rate": "2mbit", "congestion": "cubic"}
    result = lab(conditions, graph="ring:3", dim=10_000, ticks=20)
    assert result.counters["throttled"] > 0
    assert shares_of(2_000_000, result, pcap) == pytest.approx([1, 1, 1], abs=0.1)
