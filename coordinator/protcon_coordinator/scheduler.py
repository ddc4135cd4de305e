"""The owner of the run's rounds: it begins them, gives them up and concludes them."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

from protcon_coordinator.journal import Journal, SavedRound
from protcon_coordinator.round import Round, RoundContext
from protcon_coordinator.seats import Seat, Seats, SeatState
from protcon_core.compatibility import implied_offer
from protcon_core.errors import InputError
from protcon_core.graph import Graph
from protcon_core.membership.link_load import LinkLoad
from protcon_core.membership.links import without_links
from protcon_core.membership.partition import Partition, Planner, ValueKind
from protcon_core.membership.policy import RunPolicy, Stage
from protcon_core.parameters import Parameters
from protcon_core.planning.plan import Choices, Plan
from protcon_core.wire.control import Offer


@dataclass(frozen=True)
class RoundProposal:
    """Who would be in a round that began now."""

    graph: Graph
    kind: ValueKind


class RoundScheduler:
    """The run's graph, its losses and its latest round. Others read these, and it alone writes."""

    def __init__(self, plan: Plan, policy: RunPolicy, stage: Stage, seats: Seats) -> None:
        self.plan = plan
        """For the whole graph, or its largest part."""
        self.policy = policy
        self.stage = stage
        self.seats = seats
        self.round: Round | None = None
        self.delivered_rounds = 0
        """Those whose result an agent has had."""
        self.losses: list[tuple[str, ...]] = []
        """In a run that is not open: who was dropped for good, batch by batch."""
        self.earlier_load = LinkLoad()
        """Of the rounds before the latest."""
        self.should_reconsider = False
        """Whether something has happened that may call for other members or links."""
        self._cut: set[tuple[str, str]] = set()
        """In an open run: the links, as (source, listener), that have stopped delivering."""
        self._needs_new_keys = False
        self._planner = Planner(plan, policy)
        self._has_had_quorum = False

    # ---- Where the run stands ----

    @property
    def active_round(self) -> Round | None:
        return self.round if self.round and self.round.is_active else None

    @property
    def at_work(self) -> frozenset[str]:
        """The members of a round that has had no verdict, which a new round would interrupt."""
        return self.round.members if self.round and not self.round.verdict else frozenset()

    @property
    def latest_plan(self) -> Plan:
        """That of the latest round's largest part, or else the run's own."""
        return (self.round and self.round.partition.largest) or self.plan

    @property
    def timeout(self) -> float:
        return max(self.plan.timeout, self.latest_plan.timeout)

    @property
    def first_parameters(self) -> Parameters:
        """The run's, before any round has fitted them to its members and their values."""
        return self._planner.in_mode(self.plan.parameters, single=False)

    @property
    def verdict_ends_run(self) -> bool:
        """Otherwise the agents may give further values, for further rounds."""
        return self.policy.mode.streams or self.stage.is_scripted

    @property
    def lost(self) -> tuple[str, ...]:
        if self.policy.open:
            return tuple(seat.agent for seat in self.invited if seat.is_gone)
        return tuple(agent for batch in self.losses for agent in batch)

    @property
    def invited(self) -> list[Seat]:
        return [self.seats[agent] for agent in self.stage.graph.agents]

    @property
    def expected(self) -> list[Seat]:
        """The seats that a round waits for."""
        if not self.policy.open:
            lost = set(self.lost)
            return [seat for seat in self.invited if seat.agent not in lost]
        if (cast := self.stage.cast) is not None:
            return [seat for seat in self.invited if seat.agent in cast and not seat.is_gone]
        if self.has_had_quorum:
            return [seat for seat in self.invited if seat.is_taken]
        return self.invited

    @property
    def has_had_quorum(self) -> bool:
        """Whether enough agents have joined, now or ever, for the run to start."""
        if not self._has_had_quorum:
            self._has_had_quorum = self.round is not None or self._have_enough_joined()
        return self._has_had_quorum

    def _have_enough_joined(self) -> bool:
        if self.policy.quorum:
            return sum(seat.is_taken for seat in self.invited) >= self.policy.quorum
        return all(seat.state is not SeatState.OPEN for seat in self.invited)

    def offer_of(self, seat: Seat) -> Offer | None:
        """The value that the agent holds and has had no answer for."""
        if seat.status is None or seat.is_gone:
            return None
        if not seat.dialect.has_offers:
            latest = self.round.parameters if self.round else None
            has_verdict = self.round is not None and self.round.verdict is not None
            return implied_offer(seat.status, latest, has_verdict=has_verdict)
        is_answered = seat.offer and seat.answer and seat.answer.serial == seat.offer.serial
        return seat.offer if seat.status.holding and not is_answered else None

    def graph_among(self, members: Collection[str]) -> Graph:
        """These agents, with the links between them that deliver."""
        graph = self.stage.graph
        if len(members) < len(graph.agents):
            graph = graph.in_order([agent for agent in graph.agents if agent in members])
        return without_links(graph, self._cut) if self._cut else graph

    # ---- What has happened ----

    def note_new_value(self) -> None:
        if self.seats.older_nodes.are_barred:
            self.should_reconsider = True

    def note_fresh_node(self, agent: str) -> None:
        """A node that remembers nothing of the run has taken this agent's seat."""
        self._needs_new_keys = True
        self._cut = {arc for arc in self._cut if agent not in arc}
        self.note_absent_node(agent)

    def note_absent_node(self, agent: str) -> None:
        """The node that the latest round was planned with no longer has this agent's seat."""
        if self.round and agent in self.round.members and self.seats.older_nodes.are_barred:
            self.give_up_round()

    def note_held_back(self) -> None:
        """Somebody is kept out of the round, for a cause that may pass at any time."""
        self.should_reconsider = True

    def cut_link(self, source: str, listener: str) -> bool:
        """Go on without it. False if the run does so already."""
        if (source, listener) in self._cut:
            return False
        self._cut.add((source, listener))
        self.give_up_round()
        return True

    def mend_links(self, sources: Iterable[str], listener: str) -> list[str]:
        """These links deliver. Returns the sources of those that the run had been without."""
        mended = self._cut & {(source, listener) for source in sources}
        if mended:
            self._cut -= mended
            self.should_reconsider = True
        return sorted(source for source, _ in mended)

    def drop_for_good(self, agents: tuple[str, ...]) -> None:
        self.losses.append(agents)

    def note_verdict_received(self, seat: Seat) -> None:
        """This agent has had the round's verdict, but may have found its own digits inexact."""
        verdict = self.round.verdict if self.round else None
        if not (self.round and verdict) or self.round.is_delivered:
            return
        has_own_fault = seat.status is not None and seat.status.diverged
        if verdict.status != "failed" and not has_own_fault:
            self.round.note_delivery()
            self.delivered_rounds += 1

    def set_graph(self, plan: Plan, graph: Graph) -> None:
        """Take a new graph, of which `plan` is the plan for the largest part."""
        self.plan = plan
        self._planner = Planner(plan, self.policy)
        if self.round:
            self.round.keep_graph()
        self.set_stage(replace(self.stage, graph=graph))

    def set_stage(self, stage: Stage) -> None:
        self.stage = stage
        self.should_reconsider = True
        self.seats.invite(stage.graph.agents)

    # ---- Rounds ----

    def keeps_round(self, proposal: RoundProposal) -> bool:
        """Having reconsidered: whether the active round is the one that is proposed."""
        assert self.round
        self.should_reconsider = False
        partition = self.round.partition
        return (partition.graph, partition.kind) == (proposal.graph, proposal.kind)

    def begin_round(self, proposal: RoundProposal) -> Round:
        """Make it the latest round. Raises `InputError` if it cannot be planned."""
        before, graph = self.round, proposal.graph
        interrupts = before is not None and before.verdict is None
        all_can_restart = all(self.seats[a].dialect.restarts_from_values for a in graph.agents)
        carry_on = interrupts and not all_can_restart
        choices = self._widened_for_drift(before) if before and carry_on else None
        has_same_links = before is not None and before.partition.graph == graph
        self.round = Round.after(
            before,
            self._planner.partition(graph, proposal.kind, choices),
            self._context(),
            new_keys=self._needs_new_keys or interrupts or not has_same_links,
            carry_on=carry_on,
            earliest=self.stage.start,
            lists_members=self.seats.older_nodes.are_barred or proposal.kind.counted,
        )
        if before:
            self.earlier_load += before.link_load(before.windows.granted)
        self._fix_dim(self.round.partition)
        self.seats.forget_the_uninvited()
        self.should_reconsider = False
        self._needs_new_keys = False
        return self.round

    def give_up_round(self) -> None:
        if self.round:
            self.round.give_up()

    def conclude_round(self, status: str, reason: str) -> None:
        assert self.round
        self.round.conclude(status, reason)

    def restore(self, journal: Journal) -> None:
        """Take the latest round up again, with the parameters that its nodes are using."""
        self.losses = list(journal.losses)
        if (saved := journal.round) is None:
            return
        if saved.graph:
            self.seats.older_nodes.note_changed_graph()
        self.round = Round(self._partition_as_saved(saved), saved, self._context())
        self.should_reconsider = self.seats.older_nodes.are_barred
        self._needs_new_keys = self.seats.older_nodes.are_barred
        self._fix_dim(self.round.partition)
        # The journal has only the earlier rounds' length, so they count as if they were like this.
        self.earlier_load = self.round.link_load(self.round.elapsed)
        self.delivered_rounds = journal.delivered_rounds

    def _partition_as_saved(self, saved: SavedRound) -> Partition:
        graph = saved.graph or self.stage.graph.without(self.lost)
        kind = saved.kind or ValueKind(saved.parameters.dim)
        planned = self._planner.partition(graph, kind)
        stamped = zip(planned.plans, (saved.parameters, *saved.others), strict=False)
        plans = [replace(plan, parameters=parameters) for plan, parameters in stamped]
        return self._planner.assemble(graph, kind, plans, planned.grids)

    def _widened_for_drift(self, before: Round) -> Choices:
        """States that are carried on from may have drifted a little outside the range."""
        margin = before.partition.plans[0].protocol.drift_bound()
        if margin == float("inf"):
            raise InputError("with too few bits the survivors' states are not bounded.")
        lo, hi = before.parameters.lo, before.parameters.hi
        return replace(self.plan.choices, lo=lo - margin, hi=hi + margin)

    def _fix_dim(self, partition: Partition) -> None:
        """A stream keeps its dimension, unless only one agent has vouched for it."""
        if self.policy.mode.streams and len(partition.graph.agents) > 1:
            self.seats.fix_dim(partition.kind.dim)

    def forget_abandoned_dim(self) -> None:
        """Those who settled the dimension may all have begun with a cut line, and mended since."""
        dim = self.seats.fixed_dim
        offers = {seat.agent: self.offer_of(seat) for seat in self.seats.taken()}
        dims = {agent: offer.dim for agent, offer in offers.items() if offer}
        if dim not in dims.values() and not self.at_work.isdisjoint(dims):
            self.seats.forget_learnt_dim()

    def _context(self) -> RoundContext:
        return RoundContext(self.plan.choices, self.lost, frozenset(self._cut))
