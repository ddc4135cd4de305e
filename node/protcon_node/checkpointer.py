"""What a node engine keeps across a crash: its secrets, and the round as of its last window."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from protcon_core.blinding.blinder import Blinder
from protcon_core.modes.base import Interruption
from protcon_core.wire.control import Traffic
from protcon_node.checkpoint import Checkpoint
from protcon_node.events import NodeOutput
from protcon_node.setup import NodeSetup, Saving
from protcon_node.tick_loop import TickLoop


class Checkpointer:
    def __init__(self, setup: NodeSetup, checkpoint: Checkpoint, output: NodeOutput) -> None:
        self.unresumed = checkpoint.progress
        """The round that an earlier life left, until this one is given a round."""
        self.blinder = Blinder(
            setup.agent,
            checkpoint.blinding_secret,
            setup.token,
            setup.policy.least_members(setup.run),
            checkpoint.masks_used,
        )
        self._checkpoint = replace(checkpoint, progress=None)
        self._saving = setup.saving
        self._output = output
        # The seat will be known by this checkpoint's keys.
        output.save(checkpoint)

    def interruption(self) -> Interruption | None:
        if self.unresumed is None:
            return None
        return Interruption(np.frombuffer(self.unresumed.state, "<f8").astype(np.float64))

    def start(self, loop: TickLoop, earlier_keys: Sequence[bytes] | None, now: float) -> None:
        """Start a round's loop, from the checkpoint if that is of the same round.

        `earlier_keys` are those of this life's round before, if it has had one.
        """
        saved = self.unresumed
        self.unresumed = None
        if saved and saved.round == loop.parameters.round:
            loop.resume(saved, now)
        elif earlier_keys is None:
            loop.begin(saved.keys if saved else (), now)
        else:
            loop.begin(earlier_keys, now)

    def save(self, loop: TickLoop, traffic: Traffic) -> None:
        """At a window's end."""
        if self._saving is Saving.NOTHING:
            return
        progress = loop.progress() if self._saving is Saving.ROUND else None
        self._output.save(
            replace(
                self._checkpoint, progress=progress, traffic=traffic, masks_used=self.blinder.used
            )
        )
