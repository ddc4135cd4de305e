"""What the launcher and the spawner both know. The launcher never loads a node's code."""

from dataclasses import dataclass
from typing import Any

GRACE_SECONDS = 5.0
"""How long children have to end by themselves, once the launcher has gone."""


@dataclass(frozen=True)
class Job:
    """What the launcher tells the spawner, as JSON on a pipe so that the token shows nowhere."""

    folder: str
    coordinator: str
    token: str
    agents: list[str]
    taps: list[list[str]]
    """For each eavesdropper process, the agents that it listens to."""
    drops: dict[str, Any]
    values: int
    """The descriptor of a file with no name: for each agent its count, or 0, and its value."""
    tallies: int
    """The descriptor of another; see `Tallies`."""
    dim: int
    coordinates: int
    """Those that a trajectory records."""
    hold: int
    """The ticks in a step of the series; 0 if there is none."""
    blind: bool
    min_agents: int
    rule: str
    """What loads a user's own protocol; see `handoff`."""
