"""How the simulator's time grows with the number of peers."""

import time
from collections.abc import Iterator
from functools import partial

import protcon
from bench.speed import Row, in_turns, ratio


def peers(repeats: int) -> Iterator[Row]:
    many, few = in_turns(repeats, partial(_seconds_to_agree, 1000), partial(_seconds_to_agree, 100))
    yield ratio("Seconds to simulate a small world of peers: 1,000 ÷ 100", many, few, most=12)


def _seconds_to_agree(count: int) -> float:
    started_at = time.process_time()
    protcon.simulate(mode="gossip", graph=f"small-world:{count}:4:0.2", loss=0.3)
    return time.process_time() - started_at
