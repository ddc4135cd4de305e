"""`agree`: each value gets a round of its own, which ends when the agents agree."""

from protcon_core.arrays import Floats
from protcon_core.modes.base import Interruption, Mode, RoundResult
from protcon_core.modes.values import AgentValue
from protcon_core.parameters import Parameters
from protcon_core.participant import Participant
from protcon_core.participant.solitary import Solitary
from protcon_core.protocols import PROTOCOLS
from protcon_core.range_check import require_in_range
from protcon_core.wire.control import Assignment


class AgreeMode(Mode):
    name = "agree"
    can_be_blinded = True

    def check(self, value: AgentValue, parameters: Parameters) -> None:
        # A node that lacks the run's rule joins all the same, and the coordinator says so.
        if parameters.protocol in PROTOCOLS:
            require_in_range(
                self.agent, value.numbers, parameters.protocol, parameters.lo, parameters.hi
            )

    def take(self, value: AgentValue) -> bool:
        self.held.offer_anew(value)
        self.held.is_waiting = True
        self.estimate.set(value.numbers, (self.agent,))
        return True

    def opening(self, assignment: Assignment, interruption: Interruption | None) -> Floats:
        assert self.held.value
        if interruption and assignment.carry_on:
            return interruption.state
        return self.held.value.numbers

    def begin(self, parameters: Parameters, members: tuple[str, ...]) -> None:
        super().begin(parameters, members)
        self.held.is_waiting = False

    def after_tick(self, participant: Participant | Solitary) -> None:
        self.estimate.follow(participant.state())

    def result(self, state: Floats, *, converged: bool) -> RoundResult:
        # Only an agent that is alone gets here with a count: all others average digits.
        return RoundResult(state, self.held.value.count if self.held.value else None)
