"""The command on peers' pcaps, captures and links. Every link is loopback or a pseudo-terminal."""

import csv
import functools
import json
import os
import random
import select
import signal
import socket
import struct
import tty
from pathlib import Path

import dpkt
import pytest
from click.testing import CliRunner

from bench.peer_leaks import overhear
from protcon.commands.eavesdropper import main
from protcon_core.links.serial_port import frame
from tests.eavesdropper.support import record, ring_run
from tests.system.processes import eventually

VALUES = {"0": 1.0, "1": 2.0, "2": 9.0}


@functools.cache
def sent(guard="none", protocol="flows"):
    options = {"graph": "path:3", "values": list(VALUES.values()), "ticks": 250, "seed": 1}
    return overhear(**options, guard=guard, protocol=protocol).packets


def ethernet(data, *, ipv6=False):
    udp = struct.pack(">4H", 5580, 5580, 8 + len(data), 0) + data
    if ipv6:
        return bytes(12) + b"\x86\xdd" + struct.pack(">IHBB32x", 6 << 28, len(udp), 17, 1) + udp
    return bytes(12) + b"\x08\0" + struct.pack(">BxH4xBB10x", 0x45, 20 + len(udp), 1, 17) + udp


def write_pcap(path, timed_frames, writer=dpkt.pcap.Writer):
    with Path(path).open("wb") as file:
        pcap = writer(file)
        for time, data in timed_frames:
            pcap.writepkt(data, time)


def other_traffic():
    """Noise, one DNS query sent again and again, and a counter behind a header of zeros."""
    draw = random.Random(0)
    noise = [draw.choice([b"\x10", b"\x11"]) + draw.randbytes(n % 60) for n in range(300)]
    query = b"\x10\x42\x01\0\0\x01\0\0\0\0\0\0\x07example\x03org\0\0\x01\0\x01"
    counted = [b"\x10\x01" + n.to_bytes(9) + draw.randbytes(12) for n in range(20)]
    return [(0.0, ethernet(data)) for data in [*noise, *[query] * 5, *counted]]


@pytest.fixture
def invoke(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_pcap("open.pcap", [(p.time, ethernet(p.data)) for p in sent()])
    return lambda line: CliRunner().invoke(main, line.split())


def readings(told):
    return {peer["id"]: peer["reading"]["value"][0] for peer in told["peers"]}


@pytest.mark.parametrize("writer", [dpkt.pcap.Writer, dpkt.pcapng.Writer])
def test_peers_are_found_among_other_datagrams_and_copies_count_once(invoke, writer):
    copies = [(p.time, ethernet(p.data, ipv6=v6)) for p in sent() for v6 in (True, False)]
    write_pcap("a.pcap", other_traffic() + copies, writer)
    told = json.loads(invoke("--pcap a.pcap --json --export a.csv").stdout)
    assert told["packets"] == {"caught": len(sent()), "readable": len(sent())}
    assert readings(told) == pytest.approx(VALUES, abs=1e-6)
    with Path("a.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert max(float(row["time"]) for row in rows) == pytest.approx(sent()[-1].time, abs=1e-5)
    last = {row["peer"]: float(row["value"]) for row in rows if row["kind"] == "reading"}
    assert last == readings(told)


def test_other_datagrams_alone_are_no_run(invoke):
    write_pcap("a.pcap", other_traffic())
    result = invoke("--pcap a.pcap")
    assert (result.exit_code, "holds no frame" in result.stderr) == (2, True)


def test_sealed_packets_are_said_to_be_unreadable(invoke):
    write_pcap("a.pcap", [(p.time, ethernet(p.data, ipv6=True)) for p in sent("seal")])
    told = invoke("--pcap a.pcap").stdout
    assert "from 3 peers" in told
    assert "Nothing in them can be read" in told
    assert "reading" not in told


@pytest.mark.parametrize("drops", ["--intercept 0.5 --seed 3", "--intercept 0.5 --burst 3"])
def test_drops_are_the_same_at_once_and_on_a_saved_capture(invoke, drops):
    invoke("--pcap open.pcap --out all.capture")
    at_once = json.loads(invoke(f"--pcap open.pcap --json {drops}").stdout)
    assert at_once == json.loads(invoke(f"--capture all.capture --json {drops}").stdout)
    assert at_once["packets"]["caught"] == pytest.approx(len(sent()) / 2, rel=0.3)
    assert "settled" not in json.dumps(at_once)


def test_listeners_to_single_peers_pool_their_captures(invoke):
    one = json.loads(invoke("--pcap open.pcap --agent 0 --out a --json").stdout)
    assert readings(one) == pytest.approx({"0": 1}, abs=1e-6)
    assert "nobody" in invoke("--pcap open.pcap --agent 1 --agent nobody --out b").stderr
    both = json.loads(invoke("--capture a --capture b --capture a --json").stdout)
    assert readings(both) == pytest.approx({"0": 1, "1": 2}, abs=1e-6)
    assert json.loads(invoke("--capture a --intercept 0 --json").stdout)["status"] == "nothing"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--pcap open.pcap --round 0 --out new", "--round is for a run with a coordinator"),
        ("--capture all --matrix L.txt", "--matrix is for"),
        ("--link udp://127.0.0.1:0 --protocol a.py:B --out new", "--protocol is for"),
        ("--link udp://127.0.0.1:0 --pcap open.pcap", "only one of"),
        ("--link udp://127.0.0.1:0 --link udp://[::1]:0", "one --link"),
        ("--link radio", "is not a link"),
        ("--link serial://missing?baud=9600 --out new", "cannot listen on"),
        ("--capture all --capture coordinated", "one kind only"),
        ("--capture later", "capture format 4"),
    ],
)
def test_what_cannot_be_honoured_is_refused(invoke, tmp_path, line, cause):
    invoke("--pcap open.pcap --out all")
    record(tmp_path / "coordinated", ring_run("icc", agents=5, ticks=40).everything())
    (tmp_path / "later").write_bytes(b"protcon capture\n\0\4")
    result = invoke(line)
    assert (result.exit_code, cause in result.stderr) == (2, True), result.stderr
    assert not (tmp_path / "new").exists()


def test_a_damaged_capture_is_read_up_to_the_damage(invoke, tmp_path):
    invoke("--pcap open.pcap --out all")
    with (tmp_path / "all").open("ab") as file:
        file.write(b"\0\0\0\3abc")
    told = json.loads(invoke("--capture all --json").stdout)
    assert "damaged" in told["remarks"][0]
    assert told["packets"]["caught"] == len(sent())


def test_it_hears_real_peers_and_ends_when_they_have_said_goodbye(site):
    listener = site.start("protcon-eavesdropper", "--link=udp://127.0.0.1:0", "--json")
    address = "127.0.0.1:" + listener.says(r"port (\d+)")[1]
    site.token.write_text("a token for this test, and for nothing else\n")
    common = "--link=udp://127.0.0.1:0", f"--peer={address}", "--token-file=token", "--period=0.02"
    common += "--guard=none", "--protocol=relay"
    peers = [site.start("protcon-node", "peer", *common, f"--id={n}", f"--value={n}") for n in "37"]
    (capture,) = site.folder.glob("*.capture")
    eventually(lambda: all(struct.pack("<d", n) in capture.read_bytes() for n in (3, 7)))
    eventually(lambda: capture.stat().st_size > 3000)
    for peer in peers:
        peer.popen.send_signal(signal.SIGTERM)
    told = listener.json()
    assert (told["status"], readings(told)) == ("heard", {"3": 3, "7": 7})
    assert all(peer["left"] for peer in told["peers"])


def test_it_stops_at_its_limit_and_never_answers(site):
    options = "--link=udp://127.0.0.1:0", "--max-mb=0.001", "--json"
    listener = site.start("protcon-eavesdropper", *options)
    port = int(listener.says(r"port (\d+)")[1])
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for packet in sent()[:60]:
            sender.sendto(packet.data, ("127.0.0.1", port))
        told = listener.json()
        assert not select.select([sender], [], [], 0)[0]
    assert 0 < told["packets"]["caught"] < 60
    assert "--max-mb" in told["remarks"][0]


def test_it_reads_a_noisy_serial_line_and_keeps_its_capture_when_that_goes_away(site):
    radio, device = os.openpty()
    with os.fdopen(radio, "wb", buffering=0) as air, os.fdopen(device, "rb", buffering=0):
        tty.setraw(device)
        url = f"serial://{os.ttyname(device)}?baud=9600"
        listener = site.start("protcon-eavesdropper", "--link", url, "--out=a", "--json")
        listener.says("listening on")
        for packet in sent():
            air.write(b"\x07noise" + frame(packet.data))
        eventually(lambda: sent()[-1].data in (site.folder / "a").read_bytes())
        assert not select.select([air], [], [], 0)[0]
    listener.says("lost serial")
    listener.popen.send_signal(signal.SIGTERM)
    told = listener.json()
    assert told["status"] == "stopped"
    assert readings(told) == pytest.approx(VALUES, abs=1e-6)
