"""Real peers in namespaces, on multicast with loss, while one is killed or restarted every 10 s.

Prints how soon the estimates return to the mean of those present, how long `track` takes in a
Python program, and whether memory and open files stay flat. Exits with 1 if any of those fails.
It needs what the network lab needs.
"""

import argparse
import contextlib
import math
import os
import random
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

import networkx as nx

from bench.peer_links import new_token
from bench.soak import CHANGE_SECONDS, TOLERANCE, print_usage, usage
from deploy.lab import unavailable
from deploy.lab.firewall import Firewall
from deploy.lab.network import Network
from deploy.lab.peers import GROUP, PeerProcess, ask_all, largest_error, peer_command
from protcon_core.gossip.options import SHORTEST_PERIOD

PERIOD = 0.02
"""A death takes some hundreds of periods to heal, and the next change comes after 10 s."""
LOOK_SECONDS = 0.2
FIRST_AGREEMENT_SECONDS = 300.0
LONGEST_TRACK = 0.1
"""Seconds. On busy cores any call can lose its core for a while, but not for this long."""
MOST_ABSENT = 4
TIMED = 0
"""The peer that is a Python program."""
GRAPHS = ("grid", "everyone")


def who_hears_whom(kind: str, count: int) -> "nx.Graph[int]":
    """A grid is filled row by row, as square as it can be."""
    if kind == "everyone":
        return nx.complete_graph(count)
    side = math.ceil(math.sqrt(count))
    return nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side)).subgraph(range(count))


def host_of(number: int) -> str:
    return f"node{number}"


class PeerSite:
    def __init__(
        self, network: Network, graph: "nx.Graph[int]", period: float, stack: contextlib.ExitStack
    ) -> None:
        self.graph = graph
        self.peers: dict[int, PeerProcess] = {}
        self._network = network
        self._stack = stack
        self._token_file = new_token(network.folder)
        self._options = f"--link={GROUP}", f"--period={period}"

    def start(self, number: int, reading: float) -> None:
        command = peer_command(self._token_file, *self._options)
        if number == TIMED:
            program = sys.executable, "-m", "deploy.lab.timed_peer"
            command = [*program, f"--token-file={self._token_file}", *self._options]
        host = host_of(number)
        log = self._network.folder / f"{host}.log"
        process = PeerProcess(self._network.inside(host, *command), reading, log)
        self.peers[number] = self._stack.enter_context(process)

    def error(self) -> float:
        """The largest, where each peer is held to the mean of its own connected part."""
        ask_all(self.peers.values())
        parts = nx.connected_components(self.graph.subgraph(self.peers))
        return max(largest_error([self.peers[number] for number in part]) for part in parts)

    def settle(self, seconds: float) -> tuple[float | None, float]:
        """Watch for this long. Returns from when all stayed on the mean, and the last error."""
        started_at = time.monotonic()
        since = None
        while True:
            error = self.error()
            elapsed = time.monotonic() - started_at
            if error > TOLERANCE:
                since = None
            elif since is None:
                since = elapsed
            if elapsed >= seconds:
                return since, error
            time.sleep(min(LOOK_SECONDS, seconds - elapsed))


@dataclass
class SoakFindings:
    times: dict[str, list[float | None]] = field(default_factory=dict)
    """By the kind of change: the seconds until all were back, or None if they were not."""
    used: dict[str, list[tuple[float, int]]] = field(default_factory=dict)
    track: dict[str, float] = field(default_factory=dict)
    share_of_core: float = 0.0
    """What the peer in the middle uses."""


def soak(site: PeerSite, changes: int, seconds: float, seed: int) -> SoakFindings:
    draw = random.Random(seed)
    findings = SoakFindings()
    count = len(site.graph)
    kept = sorted({TIMED, count // 2, count - 1})
    for number in sorted(site.graph):
        site.start(number, draw.uniform(0, 40))
    _wait_for_first_agreement(site)
    started_at = time.monotonic()
    middle = site.peers[count // 2]
    busy_before = _busy_seconds(middle)
    for change in range(1, changes + 1):
        kind, number = _change_one(site, kept, draw)
        since, error = site.settle(seconds)
        findings.times.setdefault(kind, []).append(since)
        outcome = f"still {error:.1g} off" if since is None else f"back after {since:.1f} s"
        print(f"{change}/{changes}: {kind} of peer {number}, {outcome}", file=sys.stderr)
        for number in kept:
            findings.used.setdefault(f"Peer {number}", []).append(usage(site.peers[number].child))
    findings.track = site.peers[TIMED].answer["track"]
    busy = _busy_seconds(middle) - busy_before
    findings.share_of_core = busy / (time.monotonic() - started_at)
    return findings


def _wait_for_first_agreement(site: PeerSite) -> None:
    deadline = time.monotonic() + FIRST_AGREEMENT_SECONDS
    for peer in site.peers.values():
        peer.wait_until_ready()
    while (error := site.error()) > TOLERANCE:
        if time.monotonic() > deadline:
            raise SystemExit(f"The peers never agreed, and stayed {error:.1g} off the mean.")
        time.sleep(LOOK_SECONDS)


def _change_one(site: PeerSite, kept: list[int], draw: random.Random) -> tuple[str, int]:
    """The more are absent, the likelier a restart. The kept ones' memory is being followed."""
    absent = [number for number in sorted(site.graph) if number not in site.peers]
    mortal = [number for number in site.peers if number not in kept]
    if not mortal or draw.random() < len(absent) / MOST_ABSENT:
        number = draw.choice(absent)
        site.start(number, draw.uniform(0, 40))
        return "restart", number
    number = draw.choice(mortal)
    site.peers.pop(number).kill()
    return "kill", number


def _busy_seconds(peer: PeerProcess) -> float:
    after_name = Path(f"/proc/{peer.child.pid}/stat").read_text().rpartition(")")[2].split()
    user, system = map(int, after_name[11:13])
    return (user + system) / os.sysconf("SC_CLK_TCK")


def print_findings(findings: SoakFindings) -> bool:
    """Returns whether all is well."""
    is_always_back = True
    for kind, times in findings.times.items():
        back = [seconds for seconds in times if seconds is not None]
        is_always_back &= len(back) == len(times)
        print(f"Back within {TOLERANCE:g} of the mean after {len(back)} of {len(times)} {kind}s.")
        if back:
            print(f"Seconds to get there: median {median(back):.1f}, worst {max(back):.1f}.")
    track = findings.track
    shown = (f"{name} {1000 * track[name]:.2f} ms" for name in track if name != "calls")
    print(f"{track['calls']:,} calls of track: {', '.join(shown)}.")
    print(f"A peer uses {findings.share_of_core:.1%} of a core.\n")
    is_flat = print_usage(findings.used)
    return is_always_back and is_flat and track["longest"] <= LONGEST_TRACK


def _options(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m bench.peer_soak",
        description=__doc__,
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    parser.add_argument("--minutes", type=float, default=10, help="of changes")
    parser.add_argument("--peers", type=int, default=25, help="from 4 to 200")
    parser.add_argument("--period", type=float, default=PERIOD, help="the peers', in seconds")
    parser.add_argument("--graph", choices=GRAPHS, default=GRAPHS[0], help="who hears whom")
    parser.add_argument("--loss", type=float, default=0.3, help="at each receiver")
    parser.add_argument("--every", type=float, default=CHANGE_SECONDS, help="seconds a change")
    parser.add_argument("--seed", type=int, default=0, help="for the readings and the changes")
    options = parser.parse_args(argv)
    if not 4 <= options.peers <= 200:
        parser.error("--peers must be from 4 to 200.")
    if not 0 <= options.loss <= 0.9:
        parser.error("--loss must be from 0 to 0.9.")
    if not SHORTEST_PERIOD <= options.period < math.inf:
        parser.error(f"--period must be at least {SHORTEST_PERIOD}.")
    if not 0 < 2 * options.every <= 60 * options.minutes < math.inf:
        parser.error("--minutes must leave time for two changes, at --every seconds each.")
    if reason := unavailable():
        parser.error(f"{reason}.")
    return options


def main(argv: Sequence[str] | None = None) -> int:
    options = _options(argv)
    graph = who_hears_whom(options.graph, options.peers)
    changes = round(60 * options.minutes / options.every)
    print(
        f"{options.peers} peers with {graph.number_of_edges()} links ({options.graph}), a period "
        f"of {options.period:g} s, {options.loss:.0%} loss, a change every {options.every:g} s.",
        flush=True,
    )
    with Network([host_of(n) for n in sorted(graph)]) as network, contextlib.ExitStack() as stack:
        firewall = Firewall(network)
        firewall.keep_in_range((host_of(a), host_of(b)) for a, b in graph.edges)
        firewall.lose(options.loss, "udp")
        site = PeerSite(network, graph, options.period, stack)
        findings = soak(site, changes, options.every, options.seed)
    return int(not print_findings(findings))


if __name__ == "__main__":
    raise SystemExit(main())
