"""What a node tells the coordinator, and when. No report holds a value, unless it is shared."""

from dataclasses import replace

from protcon_core.compatibility import level_to_join_with
from protcon_core.modes import Mode
from protcon_core.wire.codec import WIRE_VERSION
from protcon_core.wire.control import NO_ROUND, Join, Offer, Outage, SharedState, Status
from protcon_node.coordinator_link import CoordinatorLink
from protcon_node.neighbourhood import Neighbourhood
from protcon_node.round import NodeRound
from protcon_node.setup import NodeSetup

STEP_REPORT_SECONDS = 0.25
"""In mix, how often the coordinator hears how far the steps have come."""


class Reporter:
    """`latest`, where a method takes it, is the last round that the node was given, if any."""

    def __init__(
        self,
        setup: NodeSetup,
        blinding_key: bytes,
        mode: Mode,
        links: Neighbourhood,
        coordinator: CoordinatorLink,
    ) -> None:
        first_offer = mode.held.offer
        self._join = Join(
            WIRE_VERSION,
            setup.run.id,
            setup.agent,
            setup.key,
            setup.publisher,
            setup.repair,
            dim=first_offer.dim if first_offer else 0,
            resumed=False,
            level=level_to_join_with(setup.run.dialect, setup.run.mode),
            rule=setup.rule,
            blinding_key=blinding_key,
        )
        self._shares_result = setup.policy.share_result
        self._mode = mode
        self._links = links
        self._coordinator = coordinator
        self._reported_step = (0, False)

    def join(self, now: float, *, resumed: bool) -> None:
        self._coordinator.tell(replace(self._join, resumed=resumed), now)

    def status(self, latest: NodeRound | None, now: float, *, ping: bool = False) -> None:
        held = self._mode.held
        is_running = latest is not None and latest.outcome is None
        outages: tuple[Outage, ...] = ()
        if ping and is_running:
            outages = self._links.outages(self._coordinator.timeout, now)
        status = Status(
            round=NO_ROUND,
            revision=0,
            offer=held.offer.dim if held.offer and held.is_waiting else 0,
            linked=False,
            granted=0,
            tick=0,
            settled=False,
            diverged=False,
            saturations=0,
            concluded=False,
            outages=outages,
            ping=ping,
            holding=self._described_offer(is_running=is_running, ping=ping),
            mended=self._links.mended(),
        )
        self._reported_step = self._step_of(latest)
        self._coordinator.tell(latest.described_in(status) if latest else status, now)

    def steps_if_due(self, latest: NodeRound | None, now: float) -> None:
        """A window of mix is long, and a leaver's neighbours must be known to have caught up."""
        is_due = now - self._coordinator.told_at >= STEP_REPORT_SECONDS
        if self._mode.steps_on_demand and is_due and self._step_of(latest) != self._reported_step:
            self.status(latest, now)

    def result(self, latest: NodeRound | None, now: float) -> None:
        """Only with `--share-result`."""
        if self._shares_result and latest and latest.outcome and latest.has_verdict:
            state = latest.outcome.state.astype("<f8").tobytes()
            self._coordinator.tell(SharedState(latest.number, state), now)

    def _described_offer(self, *, is_running: bool, ping: bool) -> Offer | None:
        """A model's form can run to megabytes, so it goes only where it may be needed."""
        offer = self._mode.held.offer
        needs_form = not self._coordinator.is_congested if ping else not is_running
        return offer if offer is None or needs_form else replace(offer, form=None)

    def _step_of(self, latest: NodeRound | None) -> tuple[int, bool]:
        return (latest.ticks_so_far if latest else 0), self._mode.held.is_waiting
