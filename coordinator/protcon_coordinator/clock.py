"""One round's clock: a window is granted once every member has finished the one before."""

import zlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from protcon_coordinator.journal import SavedRound
from protcon_coordinator.roster import Seat
from protcon_core.blinding.partners import partners_of
from protcon_core.membership.partition import Partition
from protcon_core.parameters import Parameters
from protcon_core.planning.plan import Choices
from protcon_core.wire.codec import as_released, encode
from protcon_core.wire.control import LEVEL, Assignment, Grant, Partner, Source, Status, Verdict

VOID = "void"


@dataclass(frozen=True)
class Setting:
    """What assignments say besides the plan."""

    choices: Choices
    lost: tuple[str, ...]
    cut: Collection[tuple[str, str]]
    """The failed links, as (source, listener)."""


class Round:
    """One run of a protocol in every part of the network, from its assignments to its verdict."""

    def __init__(self, partition: Partition, saved: SavedRound, setting: Setting) -> None:
        self.partition, self._saved, self._setting = partition, saved, setting
        self.parameters, self.granted = saved.parameters, saved.granted
        self.number = self.parameters.round
        self.elapsed = self.parameters.start if saved.elapsed is None else saved.elapsed
        """The ticks that the run had before this round."""
        self.status, self.reason, self.delivered = saved.status, saved.reason, saved.delivered
        self.members = frozenset(partition.graph.agents)
        self.serials: dict[str, int] = {}
        """The offer that the verdict will answer, also for a member that is restarting by then."""
        stamped = (saved.parameters, *saved.others)
        self._parameters = dict(zip(partition.plans, stamped, strict=False))
        self._cut = [arc for arc in sorted(setting.cut) if self.members.issuperset(arc)]
        self._open_window()

    @classmethod
    def after(
        cls,
        before: "Round | None",
        partition: Partition,
        setting: Setting,
        *,
        new_keys: bool,
        carry_on: bool,
        earliest: int,
        listed: bool,
    ) -> "Round":
        """The next round. Its ticks start past any that an agent may have sent."""
        every = [plan.parameters for plan in partition.plans] or [partition.solitary]
        if not new_keys:
            every = [replace(parameters, key_frames=0) for parameters in every]
        number = start = elapsed = 0
        if before:
            number, elapsed = before.number + 1, before.elapsed + before.granted
            start = before.parameters.start + before.granted + max(p.key_frames for p in every)
        elapsed = max(elapsed, earliest)
        first, *others = (replace(p, round=number, start=start) for p in every)
        graph = partition.graph if listed else None
        saved = SavedRound(
            first, 0, "", "", elapsed, carry_on, partition.kind, graph, tuple(others)
        )
        return cls(partition, saved, setting)

    @property
    def active(self) -> bool:
        return not self.status

    @property
    def verdict(self) -> Verdict | None:
        """None while the round goes on, and if it was given up."""
        return None if self.status in ("", VOID) else Verdict(self.number, self.status, self.reason)

    @property
    def link_ticks(self) -> int:
        return self.granted * self.partition.arcs

    def saved(self) -> SavedRound:
        return replace(
            self._saved,
            granted=self.granted,
            status=self.status,
            reason=self.reason,
            delivered=self.delivered,
        )

    def keep_graph(self) -> None:
        """Have the journal hold this round's graph, since the run's own is about to change."""
        self._saved = replace(self._saved, graph=self.partition.graph)

    def note(self, agent: str, status: Status) -> None:
        """Tick an agent off if it is linked, before tick 0, or has finished the window."""
        there = status.round == self.number and status.tick == self.granted
        if there and (self.granted or status.linked) and agent in self.awaited:
            self.awaited.remove(agent)
            if status.holding:
                self.serials[agent] = status.holding.serial
            self._settled &= status.settled
            self._diverged |= status.diverged

    def judge(self, until: int | None) -> tuple[str, str] | None:
        """Once nobody is awaited: how the round ends, if it does. `until` is a tick of the run."""
        if not self.granted:
            return None
        length = self._length(until)
        return self.partition.judge(self.granted, length, self._settled, self._diverged)

    def grant(self, until: int | None) -> Grant:
        """Open the next window."""
        self.granted = self.partition.next_stop(self.granted, self._length(until))
        self._open_window()
        return Grant(self.number, self.granted)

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
        choices = self._setting.choices
        sources: list[Source] = []
        listeners = [listener for source, listener in self._cut if source == agent]
        threshold, grid = choices.tolerance, None
        partners: list[str] = []
        if agent in self.partition.places:
            plan, row = self.partition.places[agent]
            names, threshold = plan.graph.agents, plan.threshold
            heard = zip(plan.listening[row], plan.kappas[row], strict=True)
            sources = [_source(seats[names[n]], float(kappa)) for n, kappa in heard]
            listeners = [names[n] for n in plan.audience[row]] + listeners
            if (grid := self.partition.grid_of(plan)) and grid.blind:
                partners = [names[n] for n in partners_of(row, len(names), grid.partners)]
        draft = Assignment(
            revision=0,
            parameters=self._parameters_of(agent),
            sources=tuple(sources),
            listeners=tuple(seats[listener].key for listener in listeners),
            threshold=threshold,
            window=self.partition.window,
            period=choices.period,
            link_rate=choices.link_rate,
            lost=self._setting.lost,
            members=self.partition.part_of(agent) if self._saved.graph else (),
            elapsed=self.elapsed,
            carry_on=self._saved.carry_on,
            probes=tuple(_source(seats[s], 0.0) for s, listener in self._cut if listener == agent),
            grid=grid,
            partners=tuple(Partner(other, seats[other].blinding_key) for other in partners),
        )
        if seats[agent].level < LEVEL:
            draft = as_released(draft)
        # Made from the content, so that it means the same to a restarted coordinator.
        return replace(draft, revision=zlib.crc32(encode(draft)))

    def _parameters_of(self, agent: str) -> Parameters:
        if agent in self.partition.places:
            return self._parameters[self.partition.places[agent][0]]
        return replace(self.partition.solitary, round=self.number, start=self.parameters.start)

    def _length(self, until: int | None) -> int | None:
        return None if until is None else max(1, until - self.elapsed)

    def _open_window(self) -> None:
        self.awaited = set(self.members)
        self._settled, self._diverged = True, False


def _source(seat: Seat, weight: float) -> Source:
    return Source(seat.agent, weight, seat.publisher, seat.repair, seat.key)
