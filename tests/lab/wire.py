"""Reads a capture by ZMTP's specification, with none of protcon's code."""

import socket
from collections import defaultdict
from dataclasses import dataclass

import dpkt
import msgpack

GREETING_BYTES = 64
LONG, COMMAND = 2, 4


@dataclass
class Packet:
    time: float
    source: tuple
    target: tuple
    size: int
    tcp: dpkt.tcp.TCP


@dataclass
class Frame:
    """A data frame, at the time of the packet in which it starts."""

    time: float
    tick: int
    size: int
    payload: int


def read_packets(path):
    packets = []
    with path.open("rb") as file:
        for time, raw in dpkt.pcap.Reader(file):
            ip = dpkt.ethernet.Ethernet(raw).data
            source = socket.inet_ntoa(ip.src), ip.data.sport
            target = socket.inet_ntoa(ip.dst), ip.data.dport
            packets.append(Packet(float(time), source, target, len(raw), ip.data))
    return packets


def streams(packets):
    """For each (source, target): its security mechanism, and its messages with their times."""
    flows = defaultdict(list)
    for packet in packets:
        flows[packet.source, packet.target].append(packet)
    return {ends: _stream(flow) for ends, flow in flows.items()}


def _stream(flow):
    first = flow[0].tcp.seq + 1
    placed = sorted(((p.tcp.seq - first) % 2**32, p.time, p.tcp.data) for p in flow if p.tcp.data)
    data, times = bytearray(), []
    for offset, time, segment in placed:
        assert offset <= len(data), "the capture lacks a packet"
        fresh = segment[len(data) - offset :]
        data += fresh
        times += [time] * len(fresh)
    messages, at = [], GREETING_BYTES
    while at < len(data):
        body = at + (9 if data[at] & LONG else 2)
        end = body + int.from_bytes(data[at + 1 : body])
        if not data[at] & COMMAND:
            messages.append((times[at], bytes(data[body:end])))
        at = end
    return bytes(data[12:32]).rstrip(b"\0").decode(), messages


def data_links(packets):
    """The data frames of each unencrypted connection that carries any."""
    links = defaultdict(list)
    for ends, (mechanism, messages) in streams(packets).items():
        for time, raw in messages:
            # An array of two: [tick, payload].
            if mechanism == "NULL" and raw[:1] == b"\x92":
                tick, payload = msgpack.unpackb(raw)
                if isinstance(tick, int) and isinstance(payload, bytes):
                    links[ends].append(Frame(time, tick, len(raw), len(payload)))
    return links


def sending_rate(packets, links, address):
    """Bits a second of all that left an address, from its second data frame to its last."""
    frames = next(frames for (source, _), frames in links.items() if source[0] == address)
    start, end = frames[1].time, frames[-1].time
    sent = sum(p.size for p in packets if p.source[0] == address and start <= p.time < end)
    return 8 * sent / (end - start)
