"""Track with 25 real nodes while one is killed or restarted every 10 s, and the coordinator once.

Prints how soon the estimates return to the mean of those present, and whether memory and open files
stay flat. Exits with 1 if not. It reads /proc, and so needs Linux.
"""

import argparse
import contextlib
import json
import random
import re
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import fmean, median
from typing import Any

import networkx as nx

from bench.tables import print_table
from deploy.lab.process import installed

SIDE, CHANGE_SECONDS, TOLERANCE = 5, 10.0, 1e-6
GRID = nx.convert_node_labels_to_integers(nx.grid_2d_graph(SIDE, SIDE))
KEPT = (0, 12, 24)
"""Never killed, so that their memory can be followed."""
MOST_GROWTH = 1.05


class Site:
    def __init__(self, folder: str, stack: contextlib.ExitStack) -> None:
        self._folder, self._stack = folder, stack
        self.address = "127.0.0.1:0"
        self.nodes: dict[int, subprocess.Popen[str]] = {}
        self.readings: dict[int, float] = {}
        self.start_coordinator()

    def _start(self, name: str, *arguments: str, **streams: Any) -> "subprocess.Popen[str]":
        command = [installed(name), *arguments, "--token-file=token"]
        child = self._stack.enter_context(
            subprocess.Popen(command, cwd=self._folder, text=True, **streams)
        )
        self._stack.callback(child.kill)
        return child

    def start_coordinator(self) -> None:
        log = Path(self._folder, "coordinator.log")
        options = f"--graph=grid:{SIDE}x{SIDE}", "--mode=track", "--quorum=1", "--state-dir=hub"
        with log.open("w") as said:
            self.coordinator = self._start(
                "protcon-coordinator", f"--listen={self.address}", *options, stderr=said
            )
        while not (found := re.search(r"listening at (\S+)", log.read_text())):
            if self.coordinator.poll() is not None:
                raise RuntimeError(log.read_text())
            time.sleep(0.05)
        self.address = found[1]

    def start_node(self, agent: int, reading: float) -> None:
        options = f"--coordinator={self.address}", f"--id={agent}", "--stream", "--json"
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        self.nodes[agent] = self._start("protcon-node", "run", *options, **pipes)
        self.readings[agent] = reading

    def is_on_the_mean(self) -> bool:
        """Give every node its reading, and compare what it prints with its part's true mean."""
        estimates = {}
        for agent, node in self.nodes.items():
            assert node.stdin and node.stdout
            print(self.readings[agent], file=node.stdin, flush=True)
            estimates[agent] = json.loads(node.stdout.readline())["estimate"][0]
        return all(
            abs(estimates[agent] - fmean(self.readings[n] for n in part)) <= TOLERANCE
            for part in nx.connected_components(GRID.subgraph(self.nodes))
            for agent in part
        )

    def settle(self, seconds: float) -> float | None:
        """Keep feeding for this long. Returns from when all stayed on the mean, if they did."""
        started, since = time.monotonic(), None
        while (now := time.monotonic() - started) < seconds:
            since = (now if since is None else since) if self.is_on_the_mean() else None
            time.sleep(0.25)
        return since


def usage(process: "subprocess.Popen[str]") -> tuple[float, int]:
    """Resident megabytes and open files."""
    place = Path(f"/proc/{process.pid}")
    kilobytes = int(re.findall(r"VmRSS:\s+(\d+)", (place / "status").read_text())[0])
    return kilobytes * 1024 / 1e6, len(list((place / "fd").iterdir()))


def print_usage(used: dict[str, list[tuple[float, int]]]) -> bool:
    """Returns whether each process used no more in the second half than in the first."""
    rows: list[tuple[object, ...]] = [("Process", "MB, first half", "Second", "Files", "Second")]
    is_flat = True
    for name, samples in used.items():
        halves = samples[: len(samples) // 2], samples[len(samples) // 2 :]
        (early_size, early_files), (size, files) = (map(max, zip(*h, strict=True)) for h in halves)
        is_flat &= size <= MOST_GROWTH * early_size and files <= early_files + 2
        rows.append((name, f"{early_size:.1f}", f"{size:.1f}", early_files, files))
    print_table("The most in use", rows)
    return is_flat


def soak(site: Site, changes: int) -> tuple[list[float | None], dict[str, list[tuple[float, int]]]]:
    draw, times = random.Random(0), []
    used: dict[str, list[tuple[float, int]]] = {}
    for agent in GRID:
        site.start_node(agent, draw.uniform(0, 40))
    while site.settle(CHANGE_SECONDS) is None:
        continue
    for change in range(changes):
        absent = [agent for agent in GRID if agent not in site.nodes]
        if change == changes // 6:
            site.coordinator.kill()
            site.coordinator.wait()
            site.start_coordinator()
            del used["The coordinator"]
            site.readings[KEPT[0]] = draw.uniform(0, 40)
        elif draw.random() < len(absent) / 4:
            site.start_node(draw.choice(absent), draw.uniform(0, 40))
        else:
            site.nodes.pop(draw.choice([n for n in site.nodes if n not in KEPT])).kill()
        times.append(site.settle(CHANGE_SECONDS))
        followed = {f"Node {n}": site.nodes[n] for n in KEPT} | {
            "The coordinator": site.coordinator
        }
        for name, process in followed.items():
            used.setdefault(name, []).append(usage(process))
    return times, used


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m bench.soak", description=__doc__)
    parser.add_argument("--minutes", type=int, choices=range(1, 601), default=10, metavar="M")
    changes = round(parser.parse_args().minutes * 60 / CHANGE_SECONDS)
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        times, used = soak(Site(folder, stack), changes)
    back = [seconds for seconds in times if seconds is not None]
    print(f"Back within {TOLERANCE:g} of the mean after {len(back)} of {len(times)} changes.")
    if back:
        print(f"Seconds to get there: median {median(back):.1f}, worst {max(back):.1f}.\n")
    is_flat = print_usage(used)
    return int(len(back) < len(times) or not is_flat)


if __name__ == "__main__":
    raise SystemExit(main())
