"""Pools caught packets, and gives each back once and in order.

Packets arrive out of order and from several captures, which may be larger than memory. SQLite
sorts them in a temporary file of its own.
"""

import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Self

from protcon_core.errors import RunError
from protcon_eavesdropper.captures.file_format import CaughtPacket, Remark, read_peer_capture
from protcon_eavesdropper.listening.drops import Drops
from protcon_eavesdropper.peers.packet_drops import PacketDrops

MOST_REMARKS = 100


class PacketStore:
    """A context manager."""

    def __init__(self) -> None:
        self.remarks: list[str] = []
        self._database = sqlite3.connect("")
        self._database.execute(
            "CREATE TABLE packets (life, counter, time, data, UNIQUE (life, counter))"
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        self._database.close()
        if isinstance(error, sqlite3.OperationalError):
            raise RunError(f"cannot sort the packets: {error}. Make room in TMPDIR.") from error

    def add(self, packet: CaughtPacket) -> None:
        _, life, counter = packet.header
        row = life, counter, packet.time, packet.data
        self._database.execute("INSERT OR IGNORE INTO packets VALUES (?, ?, ?, ?)", row)

    def load(self, paths: Iterable[Path], drops: Drops) -> None:
        channel = PacketDrops(drops)
        for path in paths:
            for record in read_peer_capture(path):
                if isinstance(record, Remark):
                    self._remark(record.text)
                elif channel.catches(record):
                    self.add(record)
        for text in channel.remarks():
            self._remark(text)

    def by_time(self) -> Iterator[CaughtPacket]:
        rows = self._database.execute("SELECT time, data FROM packets ORDER BY time, rowid")
        return (CaughtPacket(*row) for row in rows)

    def sent_by(self, life: bytes) -> Iterator[CaughtPacket]:
        """In the order in which they were sent."""
        query = "SELECT time, data FROM packets WHERE life = ? ORDER BY counter"
        return (CaughtPacket(*row) for row in self._database.execute(query, [life]))

    def _remark(self, text: str) -> None:
        if text not in self.remarks and len(self.remarks) < MOST_REMARKS:
            self.remarks.append(text)
