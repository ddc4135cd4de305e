"""One sender's public copy, from its payloads alone."""

import numpy as np

from protcon_core.arrays import Floats
from protcon_core.parameters import Parameters
from protcon_core.participant import make_participant


class Listener:
    """Decodes one sender's round, in any mode. Call `hear` or `miss` for each tick from 0 on."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._participant = make_participant(parameters, [0.0], np.zeros(parameters.dim))
        self.in_step = True
        """Whether `hear` gives the very copy that the sender's neighbours hold.

        A missed frame ends that, until a frame comes that holds the sender's state itself.
        """

    def is_exact(self, payload: bytes) -> bool:
        """Whether this payload, if it is the next, holds the sender's state as plain floats."""
        parameters = self._parameters
        if parameters.announces and parameters.mode == "track":
            return len(payload) == 8 * parameters.dim
        if parameters.custom:
            return False
        if not self._participant.protocol.tick:
            return parameters.announces or parameters.protocol in ("classic", "icc")
        return parameters.protocol == "classic"

    def hear(self, payload: bytes) -> Floats:
        """x̂ after this unmasked payload. A malformed one raises `WireError` and takes no tick."""
        exact = self.is_exact(payload)
        self._participant.hear([payload])
        self.in_step |= exact
        return self._participant.copies()[0]

    def miss(self, count: int = 1) -> None:
        """Pass over ticks whose frames were not caught. The copy stays where it is."""
        if count > 0:
            self.in_step = False
            self._participant.skip(count)
