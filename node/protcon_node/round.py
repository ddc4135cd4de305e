"""One round at one node, as the coordinator and the user see it. Ticks count from its start."""

from collections.abc import Iterator
from dataclasses import replace

from protcon_core.errors import listing
from protcon_core.modes import Mode
from protcon_core.modes.base import Interruption
from protcon_core.participant.solitary import Solitary
from protcon_core.wire.control import Assignment, Status
from protcon_core.words import counted
from protcon_node.events import Outcome, read_only
from protcon_node.tick_loop import TickLoop


class NodeRound:
    def __init__(
        self,
        assignment: Assignment,
        members: tuple[str, ...],
        loop: TickLoop,
        mode: Mode,
        previous: "NodeRound | None",
    ) -> None:
        self.assignment = assignment
        """The latest revision."""
        self.number = assignment.parameters.round
        self.missed = self.number - (previous.number + 1 if previous else 0)
        """The rounds that have begun without this agent since its last result."""
        if previous and not previous.has_result:
            self.missed += previous.missed
        self.members = members
        self.loop = loop
        self.linked = False
        """Whether every link has been found to deliver."""
        self.outcome: Outcome | None = None
        self._mode = mode
        self._closed_at: int | None = None
        """The tick at which the last window was closed."""
        self._settled = False
        self._diverged = False

    def news_since(self, previous: "NodeRound | None") -> Iterator[str]:
        """What the user should be told as this round begins."""
        if previous is None:
            return
        known = set(previous.assignment.lost)
        lost = [agent for agent in self.assignment.lost if agent not in known]
        if lost and previous.outcome is None:
            # Only in the middle of agreeing is that unusual enough for a warning.
            verb = "now without" if self._mode.streams else "lost"
            yield f"{verb} {listing(lost)}: carrying on with the others"
        skipped = self.number - previous.number - 1
        if skipped and not self._mode.streams:
            rounds = counted(skipped, "round")
            yield f"warning: {rounds} went ahead without agent {self._mode.agent}."

    @property
    def has_verdict(self) -> bool:
        """Otherwise it goes on, was replaced, or ended when the agent's value was rejected."""
        return self.outcome is not None and self.outcome.status != "refused"

    @property
    def has_result(self) -> bool:
        return self.outcome is not None and self.outcome.status in ("converged", "finished")

    @property
    def tick(self) -> int:
        return self.loop.tick - self.loop.parameters.start

    @property
    def ticks_so_far(self) -> int:
        """As the user counts them: in a stream, from the run's start."""
        return self.tick + (self.assignment.elapsed if self._mode.streams else 0)

    @property
    def saturations(self) -> int:
        participant = self.loop.participant
        return 0 if isinstance(participant, Solitary) else participant.protocol.saturations

    @property
    def has_window_to_close(self) -> bool:
        """The round's start counts as the end of a window too."""
        return self.loop.tick == self.loop.until and self.tick != self._closed_at

    def close_window(self) -> None:
        self._closed_at = self.tick
        if self.tick:
            self._settled = self.loop.participant.settled(self.assignment.threshold)
            self._diverged = self.loop.participant.diverged()

    def interruption(self) -> Interruption:
        return Interruption(self.loop.state(), self.loop.is_in_mid_tick)

    def outcome_if(self, status: str, reason: str) -> Outcome:
        """What the agent has if the round ends now, with this verdict."""
        result = self._mode.result(self.loop.state(), converged=status == "converged")
        if result.fault:
            status = "failed"
            reason = result.fault
        return Outcome(
            status,
            reason,
            self.ticks_so_far,
            read_only(result.numbers),
            self.saturations,
            self.assignment.lost,
            self.members,
            result.count,
        )

    def conclude(self, status: str, reason: str) -> Outcome:
        self.outcome = self.outcome_if(status, reason)
        if self.outcome.status != status:
            # That is how the coordinator learns that this agent has had no result.
            self._diverged = True
        return self.outcome

    def described_in(self, status: Status) -> Status:
        """The status of a node that has no round, with this one filled in."""
        return replace(
            status,
            round=self.number,
            revision=self.assignment.revision,
            linked=self.linked,
            granted=self.loop.until - self.loop.parameters.start,
            tick=self.tick,
            settled=self._settled,
            diverged=self._diverged,
            saturations=self.saturations,
            concluded=self.outcome is not None,
        )
