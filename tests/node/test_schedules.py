"""Joins, losses, returns, splits and link changes, with no sockets."""

import os

import pytest

from tests.node.schedules import ChangingRun, ExpiringRun

SCHEDULES = int(os.environ.get("PROTCON_SCHEDULES", "200"))


def play(kind, seeds):
    for seed in seeds:
        world = kind(seed)
        try:
            world.play()
        except Exception as error:
            error.add_note(f"seed {seed}: {world.mode}, {world.plan.parameters}")
            raise
        assert world.has_ended_well()


@pytest.mark.parametrize("first", range(0, SCHEDULES, 100))
def test_every_part_ends_on_its_own_mean_whatever_the_schedule(first):
    play(ChangingRun, range(first, first + 100))


@pytest.mark.parametrize("first", range(0, SCHEDULES // 10, 20))
def test_only_fresh_readings_count_whatever_the_schedule(first):
    play(ExpiringRun, range(first, first + 20))
