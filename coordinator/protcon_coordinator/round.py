"""One round: who is in it, what each member is assigned, and how it ended."""

import zlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from protcon_coordinator.journal import SavedRound
from protcon_coordinator.seats import Seat
from protcon_coordinator.windows import Windows
from protcon_core.blinding.partners import partners_of
from protcon_core.membership.link_load import LinkLoad
from protcon_core.membership.partition import Partition
from protcon_core.parameters import Parameters
from protcon_core.planning.plan import Choices
from protcon_core.wire.codec import encode
from protcon_core.wire.control import Assignment, Partner, Source, Verdict

GIVEN_UP = "void"
"""In the journal, the status of a round that was given up for another."""


@dataclass(frozen=True)
class RoundContext:
    """What assignments say besides the plan."""

    choices: Choices
    lost: tuple[str, ...]
    cut: Collection[tuple[str, str]]
    """The failed links, as (source, listener)."""


class Round:
    """One run of a protocol in every part of the network, from its assignments to its verdict."""

    def __init__(self, partition: Partition, saved: SavedRound, context: RoundContext) -> None:
        self.partition = partition
        self.parameters = saved.parameters
        self.number = saved.parameters.round
        self.members = frozenset(partition.graph.agents)
        self.elapsed = saved.parameters.start if saved.elapsed is None else saved.elapsed
        """The ticks that the run had before this round."""
        self.windows = Windows(partition, self.number, self.elapsed, saved.granted)
        self._saved = saved
        self._context = context
        stamped = (saved.parameters, *saved.others)
        self._part_parameters = dict(zip(partition.plans, stamped, strict=False))
        self._cut = [arc for arc in sorted(context.cut) if self.members.issuperset(arc)]

    @classmethod
    def after(
        cls,
        before: "Round | None",
        partition: Partition,
        context: RoundContext,
        *,
        new_keys: bool,
        carry_on: bool,
        earliest: int,
        lists_members: bool,
    ) -> "Round":
        """The next round. Its ticks start past any that an agent may have sent."""
        every = [plan.parameters for plan in partition.plans] or [partition.solitary]
        if not new_keys:
            every = [replace(parameters, key_frames=0) for parameters in every]
        number = start = elapsed = 0
        if before:
            granted = before.windows.granted
            number = before.number + 1
            elapsed = before.elapsed + granted
            start = before.parameters.start + granted + max(one.key_frames for one in every)
        first, *others = (replace(one, round=number, start=start) for one in every)
        saved = SavedRound(
            first,
            granted=0,
            status="",
            reason="",
            elapsed=max(elapsed, earliest),
            carry_on=carry_on,
            kind=partition.kind,
            graph=partition.graph if lists_members else None,
            others=tuple(others),
        )
        return cls(partition, saved, context)

    @property
    def is_active(self) -> bool:
        return not self._saved.status

    @property
    def was_given_up(self) -> bool:
        return self._saved.status == GIVEN_UP

    @property
    def verdict(self) -> Verdict | None:
        """None while the round goes on, and if it was given up."""
        if self.is_active or self.was_given_up:
            return None
        return Verdict(self.number, self._saved.status, self._saved.reason)

    @property
    def is_delivered(self) -> bool:
        """Whether an agent has confirmed that it has the result."""
        return self._saved.delivered

    def is_concluded_at(self, seat: Seat) -> bool:
        status = seat.status
        return status is not None and status.round == self.number and status.concluded

    def link_load(self, ticks: int) -> LinkLoad:
        return LinkLoad.of_round(self.partition, ticks, new_keys=bool(self.parameters.key_frames))

    def saved(self) -> SavedRound:
        return replace(self._saved, granted=self.windows.granted)

    # ---- For the scheduler alone ----

    def give_up(self) -> None:
        if self.is_active:
            self._saved = replace(self._saved, status=GIVEN_UP)

    def conclude(self, status: str, reason: str) -> None:
        self._saved = replace(self._saved, status=status, reason=reason)

    def note_delivery(self) -> None:
        self._saved = replace(self._saved, delivered=True)

    def keep_graph(self) -> None:
        """Have the journal hold this round's graph, since the run's own is about to change."""
        self._saved = replace(self._saved, graph=self.partition.graph)

    # ---- Assignments ----

    def neighbours(self, agent: str) -> set[str]:
        """Those whose assignments name this agent or its key."""
        linked = {end for arc in self._cut if agent in arc for end in arc}
        if agent in self.partition.places:
            plan, row = self.partition.places[agent]
            linked |= {plan.graph.agents[n] for n in plan.listening[row] + plan.audience[row]}
        return linked

    def assignment(self, agent: str, seats: Mapping[str, Seat]) -> Assignment | None:
        """The agent's own row of L and its neighbours' addresses; None while one's seat is open."""
        if not all(seats[other].key for other in self.neighbours(agent)):
            return None
        choices = self._context.choices
        draft = Assignment(
            revision=0,
            parameters=self._parameters_of(agent),
            sources=(),
            listeners=tuple(seats[to].key for source, to in self._cut if source == agent),
            threshold=choices.tolerance,
            window=self.partition.window,
            period=choices.period,
            link_rate=choices.link_rate,
            lost=self._context.lost,
            members=self.partition.part_of(agent) if self._saved.graph else (),
            elapsed=self.elapsed,
            carry_on=self._saved.carry_on,
            probes=tuple(_source(seats[source], 0.0) for source, to in self._cut if to == agent),
        )
        if agent in self.partition.places:
            draft = self._with_place(draft, agent, seats)
        draft = seats[agent].dialect.spoken(draft)
        # Made from the content, so that it means the same to a restarted coordinator.
        return replace(draft, revision=zlib.crc32(encode(draft)))

    def _with_place(self, draft: Assignment, agent: str, seats: Mapping[str, Seat]) -> Assignment:
        """What an agent is told unless it is alone."""
        plan, row = self.partition.places[agent]
        names = plan.graph.agents
        heard = zip(plan.listening[row], plan.kappas[row], strict=True)
        grid = self.partition.grid_of(plan)
        partners = partners_of(row, len(names), grid.partners) if grid and grid.blind else ()
        return replace(
            draft,
            sources=tuple(_source(seats[names[n]], float(kappa)) for n, kappa in heard),
            listeners=tuple(seats[names[n]].key for n in plan.audience[row]) + draft.listeners,
            threshold=plan.threshold,
            grid=grid,
            partners=tuple(Partner(names[n], seats[names[n]].blinding_key) for n in partners),
        )

    def _parameters_of(self, agent: str) -> Parameters:
        if agent in self.partition.places:
            return self._part_parameters[self.partition.places[agent][0]]
        return replace(self.partition.solitary, round=self.number, start=self.parameters.start)


def _source(seat: Seat, weight: float) -> Source:
    return Source(seat.agent, weight, seat.publisher, seat.repair, seat.key)
