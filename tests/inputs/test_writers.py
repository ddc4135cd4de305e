"""Whatever people and programs write is read back, or refused with the option that settles it."""

import pytest

from tests.inputs import reading, user
from tests.inputs.user import Verdict
from tests.inputs.writers.corpus import WRITERS, report, seeds, write_case

SEEDS = seeds(usual=120)
LEAST_SHARE_READ_AT_ONCE = {"wide_log": 0.5, "long_log": 0.3, "influx_log": 0.25}
"""Logs often hold what only their owner can settle. Of other files it is three quarters."""


@pytest.mark.parametrize("kind", WRITERS)
def test_no_file_is_misread(kind, tmp_path):
    faults = {}
    read_at_once = 0
    for seed in SEEDS:
        *earlier, last = user.attempts(write_case(kind, seed, tmp_path), reading.read)
        if last.verdict is not Verdict.RIGHT:
            faults[seed] = last.reading.get("error", last.verdict.value)
        if not earlier:
            read_at_once += 1
    assert not faults, report(kind, faults)
    assert read_at_once > LEAST_SHARE_READ_AT_ONCE.get(kind, 0.75) * len(SEEDS)
