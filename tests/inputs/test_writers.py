"""Whatever the usual libraries write is read back, or refused with the option that settles it.

PROTCON_SEEDS=5000 makes this a long sweep.
"""

import os
import random

import numpy as np
import pytest

from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.graphs import read_graph
from protcon.inputs.positions import read_positions
from protcon.inputs.series import load_series
from protcon.inputs.source import Hints
from protcon.inputs.values import read_values
from protcon_core.errors import InputError
from tests.inputs import writers

SEEDS = range(int(os.environ.get("PROTCON_SEEDS", "120")))


def same_numbers(found, titles, case):
    expected, names = case.expected
    if names:
        if sorted(titles) != names:
            return False
        found = found[..., [titles.index(name) for name in names]]
    return found.shape == expected.shape and np.allclose(found, expected, rtol=0, atol=1e-9)


def graph(path, hints, case):
    found = read_graph(path, None, hints, [])
    return {frozenset((found.agents[a], found.agents[b])) for a, b in found.links} == case.expected


def values(path, hints, case):
    return same_numbers(*read_values(path, AgentIds(case.agents, None, ()), hints, []), case)


def series(path, hints, case):
    return same_numbers(*load_series(path, AgentIds(case.agents), hints, []), case)


def positions(path, hints, case):
    names, points = read_positions(path, hints, [])
    return dict(zip(names, map(sorted, points.round(9).tolist()), strict=True)) == case.expected


def outcome(is_read, path, case):
    """Gives only the options that each refusal names, as a user would."""
    given = {}
    while True:
        try:
            return (
                ("settled" if given else "read") if is_read(path, Hints(**given), case) else "wrong"
            )
        except InputError as error:
            named = {
                name: value
                for name, value in case.options.items()
                if f"--{'no-' * (value is False)}{name.replace('_', '-')}" in str(error)
            }
            if named.keys() <= given.keys():
                return f"refused: {error}"
            given |= named


@pytest.mark.parametrize("is_read", [graph, values, series, positions])
def test_no_file_is_misread(is_read, tmp_path):
    path, outcomes = tmp_path / "input", {}
    for seed in SEEDS:
        case = getattr(writers, is_read.__name__)(random.Random(seed), path)
        outcomes[seed] = outcome(is_read, path, case)
    assert {seed: o for seed, o in outcomes.items() if o not in ("read", "settled")} == {}
    assert list(outcomes.values()).count("read") > 0.75 * len(SEEDS)
