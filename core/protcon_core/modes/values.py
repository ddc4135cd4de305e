"""What every mode keeps for its agent: the value that it was given, and its estimate."""

from dataclasses import dataclass, field

import numpy as np

from protcon_core.arrays import Floats
from protcon_core.bounding import EstimateBounds
from protcon_core.parameters import Parameters
from protcon_core.smoothing import EstimateSmoother
from protcon_core.wire.control import Leaf, Offer


@dataclass(frozen=True, eq=False)
class AgentValue:
    """What an agent brings to a round. Whoever gives one must not use its array again."""

    numbers: Floats = field(repr=False)
    """Flat. float64, or in mix float32 if that holds them all."""
    form: tuple[Leaf, ...] = ()
    count: int | None = field(default=None, repr=False)


class HeldValue:
    """The value that has had no answer yet, and the offer that describes it to the coordinator."""

    def __init__(self) -> None:
        self.value: AgentValue | None = None
        self.offer: Offer | None = None
        self.is_waiting = False
        """Whether the value has yet to be used: in agree by a round, and in mix by a tick."""
        self._serial = 0

    def offer_anew(self, value: AgentValue) -> None:
        self._serial += 1
        self.value = value
        self.offer = Offer(
            self._serial,
            value.numbers.size,
            value.form,
            single=value.numbers.dtype == np.float32,
            counted=value.count is not None,
        )

    def continue_stream(self, value: AgentValue) -> bool:
        """One offer stands for all of a stream's values. True if this value began one."""
        if self.offer:
            self.value = value
            return False
        self.offer_anew(value)
        return True

    def drop(self) -> None:
        """The value has had its answer."""
        self.value = None
        self.offer = None
        self.is_waiting = False


class Estimate:
    """What the agent takes the mean to be. Its arrays are replaced, and never written to."""

    def __init__(self) -> None:
        self.numbers: Floats | None = None
        self.members: tuple[str, ...] = ()
        """Whose values are in `numbers`."""
        self._parameters: Parameters | None = None
        self._round_members: tuple[str, ...] = ()
        self._smoother: EstimateSmoother | None = None
        self._bounds: EstimateBounds | None = None

    def set(self, numbers: Floats | None, members: tuple[str, ...]) -> None:
        self.numbers = numbers
        self.members = members

    def begin_round(self, parameters: Parameters, members: tuple[str, ...]) -> None:
        """The estimate stays as it is until the round's first tick."""
        self._parameters = parameters
        self._round_members = members
        self._smoother = None
        self._bounds = None

    def jump_to(self, state: Floats) -> None:
        self.set(state, self._round_members)

    def follow(self, state: Floats, reading: Floats | None = None) -> None:
        """States swing as a round begins, and when a `reading` jumps. The estimate must not."""
        is_alone = len(self._round_members) < 2
        if is_alone or self.numbers is None or self._parameters is None:
            self.jump_to(state)
            return
        if self._smoother is None:
            self._smoother = EstimateSmoother(self._parameters, self.numbers)
        steadied = self._smoother.update(state)
        if reading is not None:
            self._bounds = self._bounds or EstimateBounds(self._parameters, self.numbers)
            steadied = self._bounds.update(state, reading, steadied)
        self.jump_to(steadied)
