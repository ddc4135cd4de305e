"""Loss, duplicates, reordering, one-way links, splits, deaths, restarts and clocks that differ."""

import os

import pytest

from tests.peers.schedules import FaultyWorld

SCHEDULES = int(os.environ.get("PROTCON_PEER_SCHEDULES", "100"))


@pytest.mark.parametrize("first", range(0, SCHEDULES, 50))
def test_every_part_ends_on_its_own_exact_mean_whatever_the_schedule(first):
    for seed in range(first, first + 50):
        world = FaultyWorld(seed)
        try:
            world.play()
        except Exception as error:
            error.add_note(f"seed {seed}: {world.usual}, {world.faults}")
            raise
