"""Measure protcon beside DISROPT and a bare pyzmq loop, and print docs/performance.md's table.

Exits with 1 if a target is missed. Run it on an otherwise idle Linux machine.
"""

import argparse
import logging
import os
import platform

import zmq

from bench import blind, mixing, peer_links, peers, readers, release, speed
from bench.speed import SkippedError

GROUPS = {
    **speed.GROUPS,
    "readers": readers.readers,
    **mixing.GROUPS,
    "blind": blind.blind,
    "release": release.release,
    "peers": peers.peers,
    **peer_links.GROUPS,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=GROUPS, help="groups to run; default: all")
    parser.add_argument("--repeats", type=int, default=3, help="runs behind each median")
    options = parser.parse_args()
    if options.repeats < 1:
        parser.error("--repeats must be at least 1.")
    # The lab's warning about unguarded links would break up the table.
    logging.getLogger("protcon").setLevel(logging.ERROR)
    print(
        f"{os.cpu_count()} cores ({platform.machine()}), Python {platform.python_version()}, "
        f"libzmq {zmq.zmq_version()}. Medians of {options.repeats} runs, with their range.\n"
    )
    print("| Work | Measured | Result | Target | |\n|---|---|---|---|---|", flush=True)
    missed = False
    for name in options.only or GROUPS:
        try:
            for row in GROUPS[name](options.repeats):
                target, verdict = "none", ""
                if row.least is not None or row.most is not None:
                    target = f"≤ {row.most:g}" if row.least is None else f"≥ {row.least:g}"
                    verdict = "met" if row.met else "MISSED"
                cells = row.work, row.measured, f"{row.figure:.3g}", target, verdict
                print(f"| {' | '.join(cells)} |", flush=True)
                missed |= not row.met
        except SkippedError as reason:
            print(f"| {name} | not run: {reason} | | | |", flush=True)
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main())
