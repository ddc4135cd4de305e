"""Every agent in one array: the protocols with no sockets, bit-identical to real nodes."""

import numpy as np

from protcon_core.arrays import Floats
from protcon_core.parameters import Parameters
from protcon_core.protocols import PROTOCOLS
from protcon_core.protocols.base import Code


class Lockstep:
    """A whole network. `weights` is L, and `values` has one row an agent."""

    def __init__(self, parameters: Parameters, weights: Floats, values: Floats) -> None:
        self.protocol = PROTOCOLS[parameters.protocol](parameters)
        self.track = self.protocol.track(np.zeros(values.shape))
        self._pull = values.astype(np.float64)
        self.span: Floats | float = 0.0
        """The quantizer's range at the last tick."""
        listeners, senders = np.nonzero(weights * (1 - np.eye(len(weights))))
        # A node adds its sources up in the agents' order. Slot n holds everyone's n-th source,
        # so that adding slot after slot rounds in the same way.
        slot = np.arange(len(listeners)) - np.searchsorted(listeners, listeners)
        self._slots = []
        for n in range(slot.max() + 1):
            rows, columns = listeners[slot == n], senders[slot == n]
            everyone = len(rows) == len(weights)
            kappa = weights[rows, columns][:, None]
            self._slots.append((slice(None) if everyone else rows, columns, kappa))

    @property
    def states(self) -> Floats:
        """x after the last tick. The next tick may overwrite it."""
        states: Floats = self.protocol.state(self.track)
        return states

    def tick(self) -> Code:
        """Run one tick, and return what was sent: one row an agent."""
        codes = self.protocol.speak(self.track, self._pull)
        self.span = self.protocol.span(self.track)
        public = self.track.public
        for n, (rows, columns, kappa) in enumerate(self._slots):
            term = public[columns]
            term -= public[rows]
            term *= kappa
            if n:
                self._pull[rows] += term
            else:
                self._pull = term
        self.protocol.advance()
        return codes

    def settled(self, threshold: float) -> bool:
        """Whether every agent would report "settled"; see `Participant.settled`."""
        public = self.track.public
        gaps = np.zeros(public.shape)
        for rows, columns, _ in self._slots:
            gaps[rows] = np.maximum(gaps[rows], abs(public[columns] - public[rows]))
        return bool(np.all(gaps + abs(self.states - public) <= threshold))

    def diverged(self) -> bool:
        """Whether any agent would report that it has diverged."""
        return not np.all(abs(self.states) <= self.protocol.escape())
