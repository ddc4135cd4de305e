"""A program with a `protcon.Peer` and a control loop, which times every call of `track`.

It answers on stdin and stdout as `protcon-node peer --stream --json` does, and adds its timings.
"""

import argparse
import json
import math
import select
import sys
import time
from collections import Counter

import protcon
from deploy.lab.peers import READY

LOOP_SECONDS = 0.005
BUCKETS_A_DOUBLING = 8


class CallTimes:
    """A histogram, since a list of all the calls would look like a leak."""

    def __init__(self) -> None:
        self.first = 0.0
        self.longest_later = 0.0
        self._buckets: Counter[int] = Counter()

    def add(self, seconds: float) -> None:
        if self._buckets:
            self.longest_later = max(self.longest_later, seconds)
        else:
            self.first = seconds
        self._buckets[math.ceil(BUCKETS_A_DOUBLING * math.log2(max(seconds, 1e-9)))] += 1

    @property
    def longest(self) -> float:
        return max(self.first, self.longest_later)

    @property
    def count(self) -> int:
        return self._buckets.total()

    def quantile(self, share: float) -> float:
        """Rounded up, by at most 9%."""
        wanted = share * self.count
        for bucket in sorted(self._buckets):
            wanted -= self._buckets[bucket]
            if wanted <= 0:
                return min(2 ** (bucket / BUCKETS_A_DOUBLING), self.longest)
        return self.longest


def run(peer: protcon.Peer) -> None:
    times = CallTimes()
    line = sys.stdin.readline()
    is_asked = True
    while line:
        # `track` would skip a reading that has not changed, so every other one is the next float.
        reading = math.nextafter(float(line), math.inf) if times.count % 2 else float(line)
        called_at = time.perf_counter()
        estimate = peer.track(reading)
        times.add(time.perf_counter() - called_at)
        if is_asked:
            _answer(float(estimate), times)
        is_asked = bool(select.select([sys.stdin], [], [], LOOP_SECONDS)[0])
        if is_asked:
            line = sys.stdin.readline()


def _answer(estimate: float, times: CallTimes) -> None:
    timings = {
        "calls": times.count,
        "median": times.quantile(0.5),
        "99.9%": times.quantile(0.999),
        "longest": times.longest,
        "first": times.first,
        "longest after the first": times.longest_later,
    }
    print(json.dumps({"estimate": [estimate], "track": timings}), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m deploy.lab.timed_peer", description=__doc__)
    parser.add_argument("--link", required=True)
    parser.add_argument("--token-file", required=True)
    parser.add_argument("--period", type=float, required=True)
    options = parser.parse_args()
    with protcon.Peer(options.link, token_file=options.token_file, period=options.period) as peer:
        print(f"{READY}the link is open", file=sys.stderr, flush=True)
        run(peer)


if __name__ == "__main__":
    main()
