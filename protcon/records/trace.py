"""What a simulation or a cluster has to show when it is over."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from protcon.records.trajectory import Trajectory
from protcon_core.arrays import Floats
from protcon_core.membership.partition import Partition
from protcon_core.membership.policy import Stage


class Timeline:
    """Who was in which part, from which of the run's ticks on."""

    def __init__(self, agents: tuple[str, ...], stages: Sequence[Stage]) -> None:
        self._row_of = {agent: n for n, agent in enumerate(agents)}
        self._starts = {stage.start for stage in stages}
        self.entries: list[tuple[int, Partition]] = []

    def add(self, tick: int, partition: Partition) -> None:
        if self.entries and self.entries[-1][0] == tick:
            self.entries.pop()
        # A round that only starts again changes nothing, and a long run may have many.
        if not self.entries or tick in self._starts or self.entries[-1][1].graph != partition.graph:
            self.entries.append((tick, partition))

    def rows(self, agents: tuple[str, ...]) -> list[int]:
        return [self._row_of[agent] for agent in agents]

    def labels(self, partition: Partition) -> NDArray[np.int64]:
        """For each agent the number of its part, the largest first; −1 if it is absent."""
        labels = np.full(len(self._row_of), -1)
        for n, part in enumerate(sorted(partition.parts, key=len, reverse=True)):
            labels[self.rows(part)] = n
        return labels

    def targets(self, partition: Partition, values: Floats) -> Floats:
        """For each agent, what its part would reach from these values in exact arithmetic."""
        targets = np.full(values.shape, np.nan)
        alone = self.rows(partition.alone)
        targets[alone] = values[alone]
        for plan in partition.plans:
            rows = self.rows(plan.graph.agents)
            targets[rows] = plan.target(values[rows])
        return targets


@dataclass(frozen=True, eq=False)
class RunTrace:
    """Arrays have a row for each of the run's agents, with NaN for one that is absent."""

    values: Floats
    """What the run began with."""
    start: Floats
    """What the last round began with; in track, the last readings."""
    states: Floats
    trajectory: Trajectory
    timeline: Timeline
    estimates: Floats | None
    complete: bool = True
    """Whether every member's last state is known."""
