"""Which of the peers' packets an eavesdropper catches."""

from dataclasses import replace

import numpy as np

from protcon_core.arrays import Flags
from protcon_core.errors import listing
from protcon_eavesdropper.captures.file_format import CaughtPacket
from protcon_eavesdropper.listening.drops import Drops
from protcon_eavesdropper.peers.recognition import MOST_SENDERS, body_of

BLOCK = 256
"""Counters are drawn for in blocks, since one costs NumPy as much as this many."""


class PacketDrops:
    """`Drops`, with a life for the agent and a counter for the tick.

    A peer is named by its life in hexadecimal, or by its id from its first introduction on.
    """

    def __init__(self, drops: Drops) -> None:
        self._drops = drops
        self._named = set(drops.named)
        self._unheard = set(drops.named)
        self._names: dict[bytes, str] = {}
        self._blocks: dict[bytes, tuple[int, float, Flags]] = {}
        """For each life: the block's number, the chance that it was drawn with, and its draws."""

    def catches(self, packet: CaughtPacket) -> bool:
        _, life, counter = packet.header
        chance = self._drops.rate(self._name_of(packet))
        if chance in (0, 1):
            return bool(chance)
        block, place = divmod(counter, BLOCK)
        if life not in self._blocks or self._blocks[life][:2] != (block, chance):
            if len(self._blocks) > MOST_SENDERS:
                self._blocks.clear()
            counters = np.arange(block * BLOCK, (block + 1) * BLOCK)
            draws = replace(self._drops, gamma=chance).catches(life.hex(), counters)
            self._blocks[life] = block, chance, draws
        return bool(self._blocks[life][2][place])

    def remarks(self) -> list[str]:
        if not self._unheard:
            return []
        return [
            f"No peer was heard to be {listing(sorted(self._unheard))}. Only a readable "
            "introduction holds an id, so name any other peer by the 12 digits of its life."
        ]

    def _name_of(self, packet: CaughtPacket) -> str:
        life = packet.header.life
        body = body_of(packet) if self._named else None
        if body and body.introduction and len(self._names) < MOST_SENDERS:
            name = body.introduction.name.decode(errors="replace")
            if name in self._named:
                self._names[life] = name
        name = self._names.get(life, life.hex())
        self._unheard -= {name, life.hex()}
        return name
