"""An agent's own value, and the estimate that its user reads. It does no I/O."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from protcon_core.arrays import Floats
from protcon_core.blinding.blinder import Blinder, MaskTerms
from protcon_core.errors import InputError, NotConvergedError, RunRefusedError
from protcon_core.parameters import Parameters
from protcon_core.participant import Participant
from protcon_core.participant.solitary import Solitary
from protcon_core.smoothing import EstimateSmoother
from protcon_core.wire.control import Assignment, Leaf, Offer

Script = Callable[[int], Floats]
"""The reading at each tick of the run. It gives the same object while the reading holds."""
Reading = TypeVar("Reading", bound=Floats | None)


@dataclass(frozen=True, eq=False)
class Value:
    """What an agent brings to a round."""

    numbers: Floats = field(repr=False)
    """Flat. float64, or in mix float32 if that holds them all."""
    form: tuple[Leaf, ...] = ()
    count: int | None = field(default=None, repr=False)


class Holding:
    """`value`, `view` and `watched` may be replaced or read from another thread."""

    def __init__(self, mode: str, script: Script | None = None, *, idle_mix: bool = False) -> None:
        self.mode, self._script = mode, script
        self.blinder: Blinder | None = None
        """Needed for blind and counted rounds."""
        self.terms: MaskTerms | None = None
        """Those of the present round, if it averages digits."""
        self.idle_mix = idle_mix
        """Whether mix goes on from its own state, with no program to give it values."""
        self.value: Value | None = None
        """Until it has its answer; in track and mix, the latest."""
        self.due = False
        """Whether the value is waiting: in agree for a round, and in mix for its tick."""
        self.view: tuple[Floats | None, tuple[str, ...]] = (None, ())
        """The estimate, and whose values are in it."""
        self.members: tuple[str, ...] = ()
        """Those of the present round."""
        self.steps = 0
        """The ticks that mix has taken."""
        self.watched = False
        """Whether anybody reads the estimate within a round of agree, which costs a little."""
        self._offer: Offer | None = None
        self._serial = 0
        self._fed: Floats | None = None
        self._parameters: Parameters | None = None
        self._steady: EstimateSmoother | None = None

    def take(self, value: Value, agent: str) -> bool:
        """Hold this value. True if the coordinator has yet to hear of it."""
        self.value, self.due = value, self.mode != "track"
        if self._offer and self.mode != "agree":
            return False
        self._serial += 1
        numbers = value.numbers
        single, counted = numbers.dtype == np.float32, value.count is not None
        self._offer = Offer(self._serial, numbers.size, value.form, single, counted)
        if self.mode != "mix":
            self.view = numbers, (agent,)
        return True

    def offer(self, *, with_form: bool) -> Offer | None:
        """A model's form can run to kilobytes, so a report at a window's end leaves it out."""
        offer = self._offer
        if offer is None or with_form:
            return offer
        return Offer(offer.serial, offer.dim, None, offer.single, offer.counted)

    def estimate(self, reading: Reading, agent: str) -> tuple[Floats | Reading, tuple[str, ...]]:
        """`view`, or the caller's latest reading if the view is empty or the agent tracks alone.

        A lone agent's estimate is its reading, even before a tick has taken that in.
        """
        numbers, members = self.view
        if numbers is None or (self.mode == "track" and len(members) < 2):
            return reading, (agent,)
        return numbers, members

    def drop(self) -> None:
        """The value has had its answer."""
        self.value, self._offer, self.due = None, None, False

    def opening(self, run: str, assignment: Assignment, carried: Floats | None) -> Floats | None:
        """What a new round starts from; None if there is no value for one.

        `carried` is the state of a round that it interrupts. Raises `RunRefusedError` if the round
        must not start.
        """
        if self.value is None:
            return None
        if self.mode != "agree":
            return self._live_opening(assignment.parameters, assignment.elapsed, carried)
        if assignment.grid:
            return self._digits(run, assignment)
        self.terms = None
        return self.value.numbers if carried is None else carried

    def result(self, state: Floats, *, converged: bool) -> tuple[Floats, int | None, str]:
        """The value in a round's last state, its count, and why digits spell none if they fail."""
        if not self.terms:
            return state, self.value.count if self.value else None, ""
        fault = ""
        if converged:
            assert self.blinder
            try:
                mean = self.blinder.reveal(self.terms, state)
                return mean.value, mean.count if self.terms.grid.counted else None, ""
            except NotConvergedError as error:
                fault = str(error)
        # Digits that are not exactly right spell no value at all.
        return np.full(self.terms.grid.dim, np.nan), None, fault

    def _digits(self, run: str, assignment: Assignment) -> Floats:
        """What a blind or counted round starts from."""
        assert self.value and self.blinder and assignment.grid
        terms = MaskTerms(run, assignment.parameters, assignment.grid, assignment.members)
        keys = {partner.agent: partner.key for partner in assignment.partners}
        try:
            digits = self.blinder.blind(terms, keys, self.value.numbers, self.value.count)
        except InputError as error:
            raise RunRefusedError(str(error)) from None
        self.terms = terms
        return digits

    def _live_opening(self, parameters: Parameters, tick: int, state: Floats | None) -> Floats:
        """What a round of track or mix starts from. `state` is that of a step it interrupts."""
        assert self.value
        if self.mode == "track":
            self._fed = self._script(tick) if self._script else self.value.numbers
            return self._fed
        if state is not None:
            self.value = Value(state, self.value.form)
        kind = np.float32 if parameters.single else np.float64
        if self.due or self.idle_mix:
            return self.value.numbers.astype(kind)
        placeholder: Floats = np.zeros(parameters.dim, kind)
        return placeholder

    def begin(self, parameters: Parameters, members: tuple[str, ...]) -> None:
        """A new round. Its states may swing at first, and the estimate must not."""
        self._parameters, self._steady = parameters, None
        self.members = members
        if self.mode == "track" and len(self.view[1]) < 2:
            self.view = self._fed, self.view[1]
        self.due = self.due and self.mode == "mix"

    def supply(self, participant: Participant | Solitary, tick: int) -> bool:
        """Before the agent speaks in track or mix. False if it has nothing to say yet."""
        assert self.value and self._parameters
        if self.mode == "track":
            reading = self._script(tick) if self._script else self.value.numbers
            if reading is not self._fed:
                self._fed = reading
                participant.feed(reading)
        elif not self.idle_mix:
            if not self.due:
                return False
            kind = np.float32 if self._parameters.single else np.float64
            participant.feed(self.value.numbers.astype(kind, copy=False))
        return True

    def observe(self, participant: Participant | Solitary) -> None:
        """After a tick."""
        if self.terms:
            return
        before, members, state = self.view[0], self.members, participant.state()
        if self.mode != "mix" and before is not None and self._parameters and len(members) > 1:
            self._steady = self._steady or EstimateSmoother(self._parameters, before)
            state = self._steady.update(state).copy()
        self.view = state, members
        if self.mode == "mix":
            self.due, self.steps = False, self.steps + 1
