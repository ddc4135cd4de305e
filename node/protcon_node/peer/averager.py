"""The one thing that a peer's links share: its reading, and the rule that averages it."""

import random

import numpy as np

from protcon_core.arrays import Floats
from protcon_core.gossip.rule import PeerRule, RuleSetup
from protcon_core.gossip.sealing import LIFE_BYTES
from protcon_node.peer.setup import PeerSetup


class Averager:
    """A *generation* counts fresh starts. Only peers of the same one are linked.

    A peer that meets a later generation joins it, so one peer's fresh start spreads to all.
    """

    def __init__(self, setup: PeerSetup, reading: Floats, form: bytes, draw: random.Random) -> None:
        self.form = form
        self.generation = 0
        self._setup = setup
        self._reading = reading
        self._draw = draw
        self.rule = self._new_rule()

    def set_reading(self, reading: Floats) -> None:
        """The same again is no news, and leaves a quiet peer quiet."""
        if np.array_equal(reading, self._reading):
            return
        self._reading = reading
        self.rule.set_reading(reading)

    def start_afresh(self, generation: int) -> None:
        self.generation = generation
        self.rule = self._new_rule()

    def _new_rule(self) -> PeerRule:
        name, choices = self._setup.name, self._setup.choices
        life = self._draw.randbytes(LIFE_BYTES)
        terms = RuleSetup(name, life, choices.bits, choices.tolerance, choices.settings)
        return choices.rule(terms, self._reading)
