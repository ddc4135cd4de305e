"""Peers on real links: their bytes beside those of TCP, and their time on a slow, noisy radio."""

import contextlib
import os
import random
import socket
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

import protcon
from bench.runs import experiment
from bench.speed import Row, SkippedError, ratio, shown
from deploy.lab import run_lab, unavailable
from deploy.lab.firewall import Firewall
from deploy.lab.network import Network
from deploy.lab.peers import GROUP, PeerProcess, ask_all, largest_error, peer_command
from examples.emulated_radio import EmulatedRadio
from protcon_core.gossip.options import DEFAULT_PERIOD
from protcon_core.links.serial_port import framed_size
from protcon_core.net.security import Token

TOLERANCE = 1e-6
PATIENCE_SECONDS = 600.0
BAUD = 9600
CORRUPTION = 0.002
"""The chance that a byte is damaged, for each listener."""
ON_RADIO = 5
ON_UDP = 3


@dataclass(frozen=True)
class PeerBytes:
    """What all peers had sent when the last came within the tolerance."""

    interfaces: int
    serial: int
    packets: int
    seconds: float


def seconds_to_the_mean(peers: Sequence[PeerProcess], period: float) -> float:
    """From the moment at which all get their first readings. They are asked once a period."""
    for peer in peers:
        peer.wait_until_ready()
    started_at = time.monotonic()
    ask_all(peers)
    while largest_error(peers) > TOLERANCE:
        if time.monotonic() > started_at + PATIENCE_SECONDS:
            raise RuntimeError(f"the peers stayed {largest_error(peers):.2g} off the mean")
        time.sleep(period)
        ask_all(peers)
    return time.monotonic() - started_at


def new_token(folder: Path) -> Path:
    Token.read_or_create(folder / "token")
    return folder / "token"


# ---- Bytes ----


def peer_bytes(repeats: int) -> Iterator[Row]:
    if reason := unavailable():
        raise SkippedError(reason)
    positions = Path(os.environ.get("PROTCON_TEST_DATA", ""), "mote_locs.txt")
    if not positions.is_file():
        raise SkippedError("it needs mote_locs.txt; set PROTCON_TEST_DATA to its folder")
    ours = []
    theirs = []
    for seed in range(repeats):
        scenario = {"positions": str(positions), "radius": 6, "seed": seed}
        ours.append(bytes_of_peers(scenario))
        theirs.append(bytes_of_adaptive(scenario))
    on_udp = [run.interfaces for run in ours]
    on_serial = [run.serial for run in ours]
    rival = "`adaptive` on TCP with `curve`"
    work = f"Bytes to 1e-6, the lab's 54 sensors: peers on UDP multicast ÷ {rival}"
    yield ratio(work, on_udp, theirs, most=0.1)
    yield ratio(f"The same packets on a serial line ÷ {rival}", on_serial, theirs)
    sizes = [run.serial / run.packets for run in ours]
    yield Row("Bytes a packet on that serial line", shown(sizes), median(sizes))
    seconds = [run.seconds for run in ours]
    yield Row("Seconds that those peers take", shown(seconds), median(seconds))


def bytes_of_peers(scenario: dict[str, Any], period: float = DEFAULT_PERIOD) -> PeerBytes:
    """Each has a host of its own. The count has all since that was made, IGMP included."""
    work = experiment(**scenario, protocol="adaptive")
    hosts = [f"node{rank}" for rank in range(len(work.graph.agents))]
    with Network(hosts) as network, contextlib.ExitStack() as stack:
        Firewall(network).keep_in_range((hosts[a], hosts[b]) for a, b in work.graph.links)
        command = peer_command(new_token(network.folder), f"--link={GROUP}", f"--period={period}")
        peers = [
            stack.enter_context(
                PeerProcess(network.inside(host, *command), reading, network.folder / host)
            )
            for host, reading in zip(hosts, work.values()[:, 0].tolist(), strict=True)
        ]
        seconds = seconds_to_the_mean(peers, period)
        interfaces = sum(network.bytes_sent().values())
    packets = sum(peer.answer["packets"] for peer in peers)
    frames = sum(peer.answer["bytes"]["frames"] for peer in peers)
    # Framing adds the same to every packet that is as short as a scalar's.
    return PeerBytes(interfaces, frames + packets * framed_size(0), packets, seconds)


def bytes_of_adaptive(scenario: dict[str, Any]) -> int:
    """Of the nodes and their coordinator, from start to end.

    The peers are stopped by someone who knows the mean. So this run gets the same help: it ends at
    the first tick with all within the tolerance, and spends nothing on finding that out.
    """
    options: dict[str, Any] = scenario | {"protocol": "adaptive", "guard": "curve"}
    result = run_lab(None, None, **options, ticks=_ticks_to_tolerance(options))
    if result.reason:
        raise RuntimeError(f"the lab run of {options} failed: {result.reason}")
    return result.counters["bytes_sent"]


def _ticks_to_tolerance(options: dict[str, Any]) -> int:
    simulated = protcon.simulate(**options)
    errors = abs(simulated.trajectory - simulated.target).max(axis=(1, 2))
    return int(simulated.trajectory_ticks[errors <= TOLERANCE][0])


# ---- A radio ----


def peer_radio(repeats: int) -> Iterator[Row]:
    runs = [seconds_on_radio(seed) for seed in range(repeats)]
    seconds = [seconds for seconds, _ in runs]
    work = (
        f"Seconds to 1e-6: {ON_RADIO} peers on a {BAUD:,}-baud radio that damages {CORRUPTION:.1%} "
        f"of bytes, one a gateway to {ON_UDP} on UDP"
    )
    yield Row(work, shown(seconds), median(seconds))
    sent = [sent for _, sent in runs]
    yield Row("Bytes on that radio", shown(sent), median(sent))


def seconds_on_radio(
    seed: int, baud: int = BAUD, period: float = DEFAULT_PERIOD
) -> tuple[float, int]:
    """And the bytes that the radio carried. Those on UDP name only the gateway, over loopback."""
    draw = random.Random(seed)
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        radio = stack.enter_context(EmulatedRadio(ON_RADIO, baud, CORRUPTION, seed))
        gateway = _free_address()
        links = [[f"--link=serial://{device}?baud={baud}"] for device in radio.devices]
        links[0].append(f"--link=udp://{gateway}")
        links += [["--link=udp://127.0.0.1:0", f"--peer={gateway}"]] * ON_UDP
        command = peer_command(new_token(folder), f"--period={period}")
        peers = [
            stack.enter_context(PeerProcess(command + own, draw.uniform(4, 6), folder / f"{n}.log"))
            for n, own in enumerate(links)
        ]
        return seconds_to_the_mean(peers, period), radio.bytes_sent


def _free_address() -> str:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


GROUPS = {"peer_bytes": peer_bytes, "peer_radio": peer_radio}
