"""A state folder: one record that survives SIGKILL and power loss at any moment.

The file is a CRC-32 (4 bytes, big-endian) and then [the record's name, its format, its fields...].
"""

import fcntl
import os
import zlib
from pathlib import Path
from typing import Generic, TypeVar

from protcon_core.errors import InputError, RunError, WireError
from protcon_core.wire.codec import Decoder, encode, parse

R = TypeVar("R")


class StateFile(Generic[R]):
    """Holds `folder/name` for one process at a time. A record's first field is its format."""

    def __init__(self, folder: Path, name: str, kind: type[R], newest_format: int) -> None:
        self.path = folder / name
        self._decode = Decoder(kind)
        self._newest = newest_format
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._lock = os.open(folder / f"{name}.lock", os.O_CREAT | os.O_RDWR, 0o600)
        except OSError as error:
            raise InputError(f"cannot use {folder} for --state-dir: {error.strerror}.") from error
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            os.close(self._lock)
            raise InputError(
                f"another running process keeps its state in {folder}. "
                "Give each its own --state-dir."
            ) from error

    def load(self) -> R | None:
        """The saved record, if there is one."""
        try:
            raw = self.path.read_bytes()
            if zlib.crc32(raw[4:]).to_bytes(4) != raw[:4]:
                raise WireError("its checksum is wrong")
            item = parse(raw[4:])
            match item:
                case (str(), int(saved), *_) if saved > self._newest:
                    raise InputError(
                        f"{self.path} has format {saved}, from a newer protcon; this one reads up "
                        f"to {self._newest}. Upgrade protcon."
                    )
            return self._decode.build(item)
        except FileNotFoundError:
            return None
        except (OSError, WireError) as error:
            raise InputError(
                f"cannot read the saved state {self.path}: {error}. Delete it to start afresh."
            ) from error

    def save(self, record: R) -> None:
        """Replace the record. It is on disk when this returns."""
        body = encode(record)
        draft = self.path.with_name(f"{self.path.name}.new")
        try:
            with open(draft, "wb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                file.write(zlib.crc32(body).to_bytes(4))
                file.write(body)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self.path)
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        except OSError as error:
            raise RunError(f"cannot save the state in {self.path}: {error.strerror}.") from error

    def discard(self) -> None:
        """The run is over, so the next start is a new run."""
        self.path.unlink(missing_ok=True)

    def close(self) -> None:
        os.close(self._lock)
