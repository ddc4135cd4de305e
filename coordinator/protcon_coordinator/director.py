"""Decides when a round begins, among whom, and when it must make way for another."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

from protcon_coordinator import offers
from protcon_coordinator.clock import VOID, Round, Setting
from protcon_coordinator.journal import SavedRound
from protcon_coordinator.roster import Roster, Seat
from protcon_core.errors import InputError
from protcon_core.graph import Graph
from protcon_core.membership.least_members import require_enough
from protcon_core.membership.links import without_links
from protcon_core.membership.partition import Partition, Planner, ValueKind, strong_parts
from protcon_core.membership.policy import Stage
from protcon_core.parameters import Parameters
from protcon_core.planning.plan import Plan
from protcon_core.wire.control import LEVEL, Offer


@dataclass(frozen=True)
class Lineup:
    """Who would be in a round that began now."""

    graph: Graph
    kind: ValueKind


class Director:
    """The run's graph, its losses and its latest round. It sends nothing itself."""

    def __init__(self, plan: Plan, roster: Roster, stage: Stage) -> None:
        self.plan, self.roster, self.stage = plan, roster, stage
        self.policy = roster.policy
        self.round: Round | None = None
        self.losses: list[tuple[str, ...]] = []
        """In a run that is not open: who was dropped for good, batch by batch."""
        self.cut: set[tuple[str, str]] = set()
        """In an open run: the links, as (source, listener), that have stopped delivering."""
        self.unsettled = False
        """Whether something has happened that may call for another plan."""
        self.rekey = False
        self._planner = Planner(plan, self.policy)
        self._quorate = False
        self._offered_at: dict[bool, float] = {}
        """Since when values have waited; under True, since when only those of latecomers."""

    @property
    def first_parameters(self) -> Parameters:
        """The run's, before any round has fitted them to its members and their values."""
        return self._planner.in_mode(self.plan.parameters, single=False)

    @property
    def lost(self) -> tuple[str, ...]:
        if self.policy.open:
            return tuple(seat.agent for seat in self._invited() if seat.gone is not None)
        return tuple(agent for batch in self.losses for agent in batch)

    @property
    def expected(self) -> list[Seat]:
        """The seats that a round waits for."""
        cast, seats = self.stage.cast, self._invited()
        if cast is not None and self.policy.open:
            return [seat for seat in seats if seat.agent in cast and seat.gone is None]
        if self.policy.open and self.quorate:
            return [seat for seat in seats if seat.present]
        lost = set() if self.policy.open else set(self.lost)
        return [seat for seat in seats if seat.agent not in lost]

    @property
    def quorate(self) -> bool:
        """Whether enough agents have joined, now or ever, for the run to start."""
        if not self._quorate:
            seats, quorum = self._invited(), self.policy.quorum
            self._quorate = self.round is not None or (
                sum(seat.present for seat in seats) >= quorum
                if quorum
                else all(seat.key or seat.gone is not None for seat in seats)
            )
        return self._quorate

    def offer_of(self, seat: Seat) -> Offer | None:
        """The value that the agent holds and has had no answer for."""
        status, current = seat.status, self.round
        if status is None or seat.gone is not None:
            return None
        if seat.level >= LEVEL:
            answered = seat.offer and seat.answer and seat.answer.serial == seat.offer.serial
            return seat.offer if status.holding and not answered else None
        if current and not current.verdict:
            return Offer(0, current.parameters.dim, (), False, False)
        ready = status.round == current.number and status.concluded if current else True
        return Offer(0, status.offer, (), False, False) if ready and status.offer else None

    def lineup(self, now: float, reject: Callable[[Seat, Offer, str], None]) -> Lineup | None:
        """None while the run must wait. Values that do not fit are answered through `reject`."""
        seats, current, policy = self.expected, self.round, self.policy
        held = {seat.agent: offer for seat in seats if (offer := self.offer_of(seat))}
        if not held:
            self._offered_at.clear()
            return None
        if not self._may_begin(held.keys(), seats, now):
            return None
        carried = current.members if current and not current.verdict else frozenset()
        # After the coordinator's restart, a member may have yet to describe its value again.
        unheard = (s for s in seats if s.agent in carried and s.agent not in held)
        if any(seat.status is None or (seat.status.holding and not seat.offer) for seat in unheard):
            return None
        # A latecomer restarts a round of agree, unless it was told not to wait, or unless the two
        # means, with and without it, would give its blinded value away.
        if current and current.active and (policy.round_timeout is not None or policy.blind):
            held = {agent: offer for agent, offer in held.items() if agent in carried}
        models = {agent: offer for agent, offer in held.items() if agent in carried}
        found = offers.misfits(held, models, self.roster.fixed_dim)
        if found and any(self.roster.seats[agent].level < LEVEL for agent in held):
            raise InputError(offers.in_words(found))
        # Those already at work go on. Otherwise nobody can say whose value is the right one.
        refused = found if models or policy.mode == "track" or not found else held

        def refuse(agent: str, reason: str) -> None:
            reject(self.roster.seats[agent], held.pop(agent), reason)

        for agent in list(refused):
            refuse(agent, offers.in_words({agent: found[agent]} if refused is found else found))
        for part in strong_parts(self._among(held.keys())) if policy.blind else ():
            try:
                require_enough(len(part), policy.least_members, blind=True)
            except InputError as error:
                for agent in part:
                    refuse(agent, str(error))
        if not held:
            self._offered_at.clear()
            return None
        return Lineup(self._among(held.keys()), offers.kind_of(held))

    def begin(self, lineup: Lineup) -> Round:
        """Make the lineup's round the present one. Raises `InputError` if it cannot be planned."""
        before, graph = self.round, lineup.graph
        unfinished = before is not None and before.verdict is None
        carry_on = unfinished and any(self.roster.seats[a].level < LEVEL for a in graph.agents)
        choices = None
        if before and carry_on:
            # Their states may have drifted a little outside the range.
            margin = before.partition.plans[0].protocol.drift_bound()
            if margin == float("inf"):
                raise InputError("with too few bits the survivors' states are not bounded.")
            lo, hi = before.parameters.lo - margin, before.parameters.hi + margin
            choices = replace(self.plan.choices, lo=lo, hi=hi)
        self.round = Round.after(
            before,
            self._planner.partition(graph, lineup.kind, choices),
            self._setting(),
            new_keys=self.rekey or unfinished or not before or before.partition.graph != graph,
            carry_on=carry_on,
            earliest=self.stage.start,
            listed=bool(self.roster.newer_feature) or lineup.kind.counted,
        )
        self._fix_dim(self.round.partition)
        self.roster.forget_the_uninvited()
        self.unsettled = self.rekey = False
        self._offered_at.clear()
        return self.round

    def differs(self, lineup: Lineup) -> bool:
        """Whether the present round is another than the lineup's."""
        partition = self.round.partition if self.round else None
        return not partition or (partition.graph, partition.kind) != (lineup.graph, lineup.kind)

    def give_up_round(self) -> None:
        if self.round and self.round.active:
            self.round.status = VOID

    def replan(self, plan: Plan, graph: Graph) -> None:
        """Take a new graph, of which `plan` is the plan for the largest part."""
        self.plan, self._planner = plan, Planner(plan, self.policy)
        if self.round:
            self.round.keep_graph()
        self.restage(replace(self.stage, graph=graph))

    def restage(self, stage: Stage) -> None:
        self.stage, self.unsettled = stage, True
        self.roster.invite(stage.graph.agents)

    def restore(self, saved: SavedRound) -> None:
        """Take a round up again, with the parameters that its nodes are using."""
        graph = saved.graph or self.stage.graph.without(self.lost)
        kind = saved.kind or ValueKind(saved.parameters.dim)
        self.round = Round(self._as_saved(graph, kind, saved), saved, self._setting())
        self.unsettled = self.rekey = bool(self.roster.newer_feature)
        self._fix_dim(self.round.partition)

    def _fix_dim(self, partition: Partition) -> None:
        """A stream keeps its dimension, unless only one agent has vouched for it."""
        if self.policy.live and len(partition.graph.agents) > 1:
            self.roster.fixed_dim = partition.kind.dim

    def _as_saved(self, graph: Graph, kind: ValueKind, saved: SavedRound) -> Partition:
        planned = self._planner.partition(graph, kind)
        stamped = zip(planned.plans, (saved.parameters, *saved.others), strict=False)
        plans = [replace(plan, parameters=parameters) for plan, parameters in stamped]
        return self._planner.assemble(graph, kind, plans, planned.grids)

    def _may_begin(self, holders: Collection[str], seats: list[Seat], now: float) -> bool:
        policy, scripted = self.policy, self.stage.cast is not None
        if policy.quorum and not self.quorate:
            return False
        if len(holders) == len(seats):
            return True
        if policy.live and not scripted:
            under_way = policy.open and self.round is not None
            return self.quorate and (policy.mode == "track" or under_way)
        if policy.round_timeout is None:
            return False
        if self.round and not self.round.verdict:
            return True
        # Those who came too late for the last round belong in the next, and are not given one of
        # their own while more of its members may still be at work.
        earlier = {seat.agent for seat in seats if self.round and seat.agent in self.round.members}
        only_late = earlier.isdisjoint(holders) and len(holders) < len(earlier)
        waited = now - self._offered_at.setdefault(only_late, now)
        return waited >= policy.round_timeout + only_late * self.plan.timeout

    def _among(self, members: Collection[str]) -> Graph:
        graph = self.stage.graph
        if len(members) < len(graph.agents):
            graph = graph.in_order([agent for agent in graph.agents if agent in members])
        return without_links(graph, self.cut) if self.cut else graph

    def _invited(self) -> list[Seat]:
        return [self.roster.seats[agent] for agent in self.stage.graph.agents]

    def _setting(self) -> Setting:
        return Setting(self.plan.choices, self.lost, frozenset(self.cut))
