"""Joins, losses, returns, splits and link changes, with no sockets."""

import os

import pytest

from tests.node.schedules import ChangingRun

SCHEDULES = int(os.environ.get("PROTCON_SCHEDULES", "200"))


@pytest.mark.parametrize("first", range(0, SCHEDULES, 100))
def test_every_part_ends_on_its_own_mean_whatever_the_schedule(first):
    for seed in range(first, first + 100):
        world = ChangingRun(seed)
        try:
            world.play()
        except Exception as error:
            error.add_note(f"seed {seed}: {world.mode}, {world.plan.parameters}")
            raise
        assert world.has_ended_well()
