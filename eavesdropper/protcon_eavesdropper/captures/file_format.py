"""The capture file: what one eavesdropper caught, as it travelled.

`MAGIC`, a 2-byte format number, then records. Each is a 4-byte length and a message in the wire's
encoding. A record that was cut short is the end, so the file of a killed process reads well.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Generic, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from protcon_core.blinding.grid import Grid
from protcon_core.errors import InputError, RunError, WireError
from protcon_core.gossip.options import LARGEST_MTU
from protcon_core.gossip.sealing import PacketHeader, read_header
from protcon_core.parameters import Parameters
from protcon_core.wire.codec import Decoder, added, encode
from protcon_core.wire.frames import MAX_FRAME_BYTES

MAGIC = b"protcon capture\n"
FORMAT = 2
PEERS_FORMAT = 3
"""Only captures of peers have it, so that earlier releases still open the others."""
LATEST_TIME = 2.0**40
MAX_RECORD_BYTES = 2 * MAX_FRAME_BYTES
MAX_WIRE_TICK = 2**61
"""Differences of ticks then fit a 64-bit integer."""


@dataclass(frozen=True)
class Announcement:
    """A round's public parameters, and its agents in order if the coordinator named them."""

    run: str
    parameters: Parameters
    agents: tuple[str, ...] = ()
    final: bool = True
    """False while agents are still joining, when the dimension may change."""
    speaker: str | None = added(None)
    """The publisher who said so. The parts of a split network have different parameters."""
    grid: Grid | None = added(None)
    """How values were written as digits, in a blind round or one weighted by counts."""


@dataclass(frozen=True)
class Batch:
    """Of one agent's frames from `first` up to `end`, `seen` arrived and these were caught."""

    run: str
    agent: str
    first: int
    end: int
    seen: int
    size: int
    """The bytes in each payload."""
    ticks: bytes
    """Little-endian int64."""
    payloads: bytes

    def __post_init__(self) -> None:
        count, rest = divmod(len(self.ticks), 8)
        if rest or not 0 <= self.size <= MAX_FRAME_BYTES or len(self.payloads) != count * self.size:
            raise ValueError("ticks and payloads do not match")
        if not -MAX_WIRE_TICK <= self.first < self.end <= MAX_WIRE_TICK or self.seen < count:
            raise ValueError("ticks out of range")

    def tick_numbers(self) -> NDArray[np.int64]:
        return np.frombuffer(self.ticks, "<i8")

    def rows(self) -> NDArray[np.uint8]:
        """One row of bytes a frame."""
        return np.frombuffer(self.payloads, np.uint8).reshape(len(self.ticks) // 8, self.size)


@dataclass(frozen=True)
class Remark:
    """Something that explains what is missing from the capture."""

    text: str


@dataclass(frozen=True)
class CaughtPacket:
    """A peer's packet, whole."""

    time: float
    """When it arrived, in seconds since 1970."""
    data: bytes

    def __post_init__(self) -> None:
        if not 0 <= self.time <= LATEST_TIME:
            raise ValueError("time out of range")
        if len(self.data) > LARGEST_MTU or read_header(self.data) is None:
            raise ValueError("not a peer's packet")

    @property
    def header(self) -> PacketHeader:
        header = read_header(self.data)
        assert header
        return header


Record: TypeAlias = Announcement | Batch | Remark
R = TypeVar("R")
_decode = Decoder[Record](Announcement, Batch, Remark)
_decode_of_peers = Decoder[CaughtPacket | Remark](CaughtPacket, Remark)


class CaptureWriter:
    """Writes a new capture. It never replaces a file."""

    def __init__(self, path: Path, version: int = FORMAT) -> None:
        self._path = path
        self._has_frames = False
        self.size = 0
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("xb")
        except OSError as error:
            cause = "it exists already" if path.exists() else error.strerror
            raise InputError(f"cannot write {path}: {cause}. Choose another --out.") from error
        self._put(MAGIC + version.to_bytes(2))

    def write(self, record: Record | CaughtPacket) -> None:
        self._has_frames |= isinstance(record, Batch | CaughtPacket)
        raw = encode(record)
        self._put(len(raw).to_bytes(4) + raw)

    def _put(self, raw: bytes) -> None:
        try:
            self._file.write(raw)
            self._file.flush()
            self.size += len(raw)
        except OSError as error:
            raise RunError(f"cannot go on writing {self._path}: {error.strerror}.") from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: object, _trace: object) -> None:
        with contextlib.suppress(OSError):
            self._file.close()
        if isinstance(error, InputError) and not self._has_frames:
            # The corrected command can then use the same name.
            self._path.unlink(missing_ok=True)


class RecordReader(Generic[R]):
    """Reads a capture that may still be growing. Each call goes on where the last one ended."""

    def __init__(self, path: Path, decode: Callable[[bytes], R | Remark]) -> None:
        self.path = path
        self.position = len(MAGIC) + 2
        self._decode = decode
        self._damaged = False

    def records(self, end: float = math.inf) -> Iterator[R | Remark]:
        """Up to a position, or to a record that is cut short. Damage ends them with a remark."""
        with _opened(self.path) as (file, _):
            file.seek(self.position)
            while not self._damaged and self.position < end and len(head := file.read(4)) == 4:
                length = int.from_bytes(head)
                raw = file.read(length) if length <= MAX_RECORD_BYTES else None
                if not length or (raw is not None and len(raw) < length):
                    return
                try:
                    record = self._decode(raw or b"")
                except WireError:
                    self._damaged = True
                    name = self.path.name
                    yield Remark(f"{name} is damaged; only the part before that was read.")
                    return
                self.position += 4 + length
                yield record


class CaptureReader(RecordReader[Announcement | Batch]):
    """For the capture of a run with a coordinator."""

    def __init__(self, path: Path) -> None:
        if is_peer_capture(path):
            raise InputError(
                f"{path} is a capture of peers, in format {PEERS_FORMAT}. "
                "Read it with protcon-eavesdropper --capture."
            )
        super().__init__(path, _decode)


def read_peer_capture(path: Path) -> Iterator[CaughtPacket | Remark]:
    return RecordReader[CaughtPacket](path, _decode_of_peers).records()


def is_peer_capture(path: Path) -> bool:
    with _opened(path) as (_, version):
        return version == PEERS_FORMAT


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[tuple[BinaryIO, int]]:
    """The file, and its format."""
    try:
        with path.open("rb") as file:
            if not file.seekable():
                raise InputError(f"{path} is a pipe, and a capture is read twice. Save it first.")
            yield file, _format_in(path, file.read(len(MAGIC) + 2))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from error


def _format_in(path: Path, header: bytes) -> int:
    if header[:-2] != MAGIC:
        raise InputError(
            f"{path} is not a protcon capture. Give a .capture file, or use --pcap for tcpdump's."
        )
    version = int.from_bytes(header[-2:])
    if version > PEERS_FORMAT:
        raise InputError(
            f"{path} has capture format {version}, and this release reads up to {PEERS_FORMAT}. "
            "Upgrade protcon."
        )
    return version
