"""An agent that is a part by itself: it sends nothing, and its state is its own value."""

from collections.abc import Sequence

from protcon_core.arrays import Floats
from protcon_core.parameters import Parameters


class Solitary:
    """Stands in for a `Participant` that has no sources."""

    def __init__(self, parameters: Parameters, value: Floats) -> None:
        self.parameters, self._value = parameters, value

    def feed(self, value: Floats) -> None:
        self._value = value

    def speak(self) -> bytes:
        return b""

    def hear(self, payloads: Sequence[bytes]) -> None:
        """There are none."""

    def state(self) -> Floats:
        return self._value.copy()

    def sample(self, coordinates: int) -> list[float]:
        return [0.0, *self._value[:coordinates].tolist()]

    def settled(self, threshold: float) -> bool:
        return True

    def diverged(self) -> bool:
        return False

    def dump(self) -> bytes:
        """The value is all there is, and a restarted node is given it again."""
        return b""

    def restore(self, saved_state: bytes) -> None:
        """See `dump`."""
