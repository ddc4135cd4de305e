"""Every part of a partition in lockstep, as one array with a row for each of a run's agents."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from protcon_core.arrays import Floats
from protcon_core.lockstep import Lockstep
from protcon_core.membership.partition import Partition
from protcon_core.planning.plan import Plan
from protcon_core.rules.failures import RuleError


class LockstepRound:
    """One round. An agent that is alone keeps its value, and an absent one's row is NaN."""

    def __init__(
        self, partition: Partition, agents: Sequence[str], values: Floats, start: int, number: int
    ) -> None:
        self.partition = partition
        row_of = {agent: n for n, agent in enumerate(agents)}
        self._alone = [row_of[agent] for agent in partition.alone]
        self._whole = len(partition.plans) == 1 and partition.plans[0].graph.agents == agents
        self._rest = None if self._whole else np.full(values.shape, np.nan)
        self.parts: list[tuple[Any, Lockstep]] = []
        """Each part's rows, and its agents."""
        for plan in partition.plans:
            rows: Any = slice(None) if self._whole else [row_of[a] for a in plan.graph.agents]
            own = values[rows][:, : plan.parameters.dim]
            try:
                part = Lockstep(
                    replace(plan.parameters, start=start, round=number), plan.matrix, own
                )
            except RuleError as error:
                raise _blamed(error, plan) from error.__cause__
            self.parts.append((rows, part))
        self._keep_alone(values)

    def feed(self, values: Floats) -> None:
        for rows, part in self.parts:
            part.feed(values[rows])
        self._keep_alone(values)

    def tick(self) -> Any:
        """Run one tick. Returns what the first part sent."""
        codes: list[Any] = []
        try:
            for _, part in self.parts:
                codes.append(part.tick())
        except RuleError as error:
            raise _blamed(error, self.partition.plans[len(codes)]) from error.__cause__
        return codes[0] if codes else None

    def states(self, coordinates: int | None = None) -> Floats:
        """A copy of the states, or of their first coordinates."""
        if self._rest is None:
            return self.parts[0][1].states[:, :coordinates].copy()
        states = self._rest[:, :coordinates].copy()
        for rows, part in self.parts:
            own = part.states[:, :coordinates]
            states[rows, : own.shape[1]] = own
        return states

    def spans(self) -> Floats:
        """The quantizer's range for each agent's coordinate 0."""
        if self._rest is None:
            spans = np.empty(len(self.parts[0][1].last_sizes))
        else:
            spans = self._rest[:, 0] * 0.0
        for rows, part in self.parts:
            spans[rows] = part.span if isinstance(part.span, float) else part.span[:, 0]
        return spans

    def flags(self) -> tuple[bool, bool]:
        """Whether every agent would report that it is settled, and whether any has diverged."""
        pairs = zip(self.partition.plans, self.parts, strict=True)
        settled = [part.settled(plan.threshold) for plan, (_, part) in pairs]
        return all(settled), any(part.diverged() for _, part in self.parts)

    def _keep_alone(self, values: Floats) -> None:
        if self._rest is not None:
            self._rest[self._alone] = values[self._alone]


def _blamed(error: RuleError, plan: Plan) -> RuleError:
    if error.agent is None:
        return error
    return RuleError(f"at agent {plan.graph.agents[error.agent]}, {error}")
