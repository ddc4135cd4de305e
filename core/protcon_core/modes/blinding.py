"""Blind and counted rounds: the mode inside averages digits, and never sees the value itself."""

import numpy as np

from protcon_core.arrays import Floats
from protcon_core.blinding.blinder import Blinder, MaskTerms
from protcon_core.blinding.grid import require_inside
from protcon_core.errors import InputError, NotConvergedError, RunRefusedError
from protcon_core.modes.agree import AgreeMode
from protcon_core.modes.base import Interruption, Mode, RoundResult
from protcon_core.modes.values import AgentValue
from protcon_core.parameters import Parameters
from protcon_core.participant import Participant
from protcon_core.participant.solitary import Solitary
from protcon_core.wire.control import Assignment


class Blinding(Mode):
    """Wraps `agree`. A round whose assignment has no grid passes through unchanged.

    Any value may come with a count, so the wrapper is there even if the run is not blind.
    """

    name = AgreeMode.name

    def __init__(self, inner: Mode, blinder: Blinder, run: str, *, blind: bool) -> None:
        super().__init__(inner.agent, inner.playback)
        self.held = inner.held
        self.estimate = inner.estimate
        self._inner = inner
        self._blinder = blinder
        self._run = run
        self._blind = blind
        self._terms: MaskTerms | None = None
        """Those of the present round, if it averages digits."""

    def check(self, value: AgentValue, parameters: Parameters) -> None:
        if self._blind:
            require_inside(self.agent, value.numbers, parameters.lo, parameters.hi)
        else:
            self._inner.check(value, parameters)

    def take(self, value: AgentValue) -> bool:
        return self._inner.take(value)

    def opening(self, assignment: Assignment, interruption: Interruption | None) -> Floats:
        if assignment.grid is None:
            self._terms = None
            return self._inner.opening(assignment, interruption)
        value = self.held.value
        assert value
        terms = MaskTerms(self._run, assignment.parameters, assignment.grid, assignment.members)
        keys = {partner.agent: partner.key for partner in assignment.partners}
        try:
            digits = self._blinder.blind(terms, keys, value.numbers, value.count)
        except InputError as error:
            raise RunRefusedError(str(error)) from None
        self._terms = terms
        return digits

    def begin(self, parameters: Parameters, members: tuple[str, ...]) -> None:
        self._inner.begin(parameters, members)

    def after_tick(self, participant: Participant | Solitary) -> None:
        """Digits mean nothing until the round is over, so they leave the estimate as it is."""
        if self._terms is None:
            self._inner.after_tick(participant)

    def result(self, state: Floats, *, converged: bool) -> RoundResult:
        if self._terms is None:
            return self._inner.result(state, converged=converged)
        grid = self._terms.grid
        # Digits that are not exactly right spell no value at all.
        nothing = np.full(grid.dim, np.nan)
        if not converged:
            return RoundResult(nothing)
        try:
            mean = self._blinder.reveal(self._terms, state)
        except NotConvergedError as error:
            return RoundResult(nothing, fault=str(error))
        return RoundResult(mean.value, mean.count if grid.counted else None)

    def result_without_round(self) -> RoundResult:
        """A result is printed and recorded, which a blind value must never be."""
        result = self._inner.result_without_round()
        return RoundResult(np.full_like(result.numbers, np.nan)) if self._blind else result
