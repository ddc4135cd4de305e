"""What the launcher and the spawner both know. The launcher never loads a node's code."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from protcon_core.arrays import Floats, Integers

GRACE_SECONDS = 5.0
"""How long children have to end by themselves, once the launcher has gone."""
START_SECONDS = 120.0
"""Far more than children need to start, and only so that one that hangs cannot hang the run."""


@dataclass(frozen=True, kw_only=True)
class Job:
    """What the launcher tells the spawner, as JSON on a pipe so that the token shows nowhere."""

    folder: str
    token: str
    agents: list[str]
    values: int
    """The descriptor of a file with no name: for each agent its count, or 0, and its value."""
    tallies: int
    """The descriptor of another, in which the children report; see `Tallies` and `Board`."""
    dim: int
    hold: int
    """The ticks in a step of the series; 0 if there is none."""
    gossip: dict[str, Any] | None = None
    """For peers: their options, and what their radio is like. They need none of what follows."""
    coordinator: str = ""
    taps: list[list[str]] = field(default_factory=list)
    """For each eavesdropper process, the agents that it listens to."""
    drops: dict[str, Any] = field(default_factory=dict)
    coordinates: int = 0
    """Those that a trajectory records."""
    blind: bool = False
    min_agents: int = 1
    rule: str = ""
    """What loads a user's own protocol; see `handoff`."""


@contextlib.contextmanager
def private_files(
    folder: Path, values: Floats, counts: Integers | None
) -> Iterator[tuple[int, int]]:
    """The descriptors for `Job.values` and `Job.tallies`."""
    with tempfile.TemporaryFile(dir=folder) as rows, tempfile.TemporaryFile(dir=folder) as tallies:
        for n, value in enumerate(values):
            count = 0.0 if counts is None else float(counts[n])
            rows.write(np.append(count, value).tobytes())
        rows.flush()
        yield rows.fileno(), tallies.fileno()


def own_row(job: Job, number: int) -> Floats:
    """A child's count and its value. It closes the file, which holds the others' too."""
    with os.fdopen(job.values, "rb") as file:
        shape = len(job.agents), 1 + job.dim
        return np.array(np.memmap(file, np.float64, "r", shape=shape)[number])
