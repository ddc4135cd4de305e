"""Files that survive SIGKILL and power loss at any moment.

A state file is a CRC-32 (4 bytes, big-endian), then [the record's name, its format, its fields...].
"""

import contextlib
import errno
import fcntl
import os
import tempfile
import zlib
from pathlib import Path
from typing import Generic, TypeVar

from protcon_core.errors import InputError, RunError, WireError
from protcon_core.wire.codec import Decoder, encode, parse

R = TypeVar("R")

_LOCK_IS_HELD = (errno.EWOULDBLOCK, errno.EACCES)
"""The second is what a file system says that passes locks on to a server, such as SMB."""
_NO_FULL_SYNC = (errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL, errno.ENOTTY, errno.ENOSYS)
"""The ways in which a file system says that it has no F_FULLFSYNC."""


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
            if error.errno in _LOCK_IS_HELD:
                raise InputError(
                    f"another running process keeps its state in {folder}. "
                    "Give each its own --state-dir."
                ) from error
            raise InputError(
                f"cannot lock {folder} for --state-dir: {error.strerror}. "
                "Choose a folder on a file system that has locks, such as a local disk."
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
                sync_to_disk(file.fileno())
            draft.replace(self.path)
            _sync_folder(self.path.parent)
        except OSError as error:
            raise RunError(f"cannot save the state in {self.path}: {error.strerror}.") from error

    def discard(self) -> None:
        """The run is over, so the next start is a new run."""
        self.path.unlink(missing_ok=True)

    def close(self) -> None:
        os.close(self._lock)


def sync_to_disk(descriptor: int) -> None:
    """Return once a file or a folder would survive a power loss.

    On macOS fsync stops at the drive's cache, and only F_FULLFSYNC goes on to the disk. Where a
    file system refuses that, fsync is the best there is. Any other error is a failure to save.
    """
    full_sync = getattr(fcntl, "F_FULLFSYNC", None)
    if full_sync is None:
        os.fsync(descriptor)
        return
    try:
        fcntl.fcntl(descriptor, full_sync)
    except OSError as error:
        if error.errno not in _NO_FULL_SYNC:
            raise
        os.fsync(descriptor)


def create_once(path: Path, content: bytes) -> None:
    """Make a file that only its owner can read, unless another process is first.

    It appears whole or not at all, and is on disk when this returns.
    """
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}")
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(content)
            file.flush()
            sync_to_disk(descriptor)
        try:
            os.link(draft, path)
        except FileExistsError:
            pass
        except OSError:
            _rename_if_free(Path(draft), path)
    finally:
        Path(draft).unlink(missing_ok=True)
    _sync_folder(path.parent)


def _rename_if_free(draft: Path, path: Path) -> None:
    """For file systems with no hard links. A rename would replace a file, so makers take turns."""
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        with contextlib.suppress(OSError):
            fcntl.flock(folder, fcntl.LOCK_EX)
        if not os.path.lexists(path):
            draft.rename(path)
    finally:
        os.close(folder)


def _sync_folder(path: Path) -> None:
    """Put a folder's names on disk, where the file system has a way to."""
    folder = os.open(path, os.O_RDONLY)
    try:
        sync_to_disk(folder)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(folder)
