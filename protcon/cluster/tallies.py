"""What each of a cluster's nodes has sent, kept where it outlives a kill."""

import os
import struct
from dataclasses import dataclass, fields

from protcon_core.wire.control import Traffic

_ROW = struct.Struct(f"={len(fields(Traffic))}Q")


@dataclass(frozen=True)
class Tallies:
    """A file with a row for each agent, as of the end of its last window."""

    descriptor: int

    def write(self, number: int, traffic: Traffic) -> None:
        os.pwrite(self.descriptor, _ROW.pack(*vars(traffic).values()), number * _ROW.size)

    def read(self, number: int) -> Traffic:
        row = os.pread(self.descriptor, _ROW.size, number * _ROW.size)
        return Traffic(*_ROW.unpack(row)) if len(row) == _ROW.size else Traffic()
