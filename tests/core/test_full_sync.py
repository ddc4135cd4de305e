"""Syncing as on macOS, where fsync stops at the drive's cache. `fcntl` is patched to act so."""

import contextlib
import errno
import fcntl
import os
import stat
from dataclasses import dataclass

import pytest

from protcon.comparison.journal import ComparisonJournal
from protcon_core.errors import RunError
from protcon_core.storage import StateFile, create_once

F_FULLFSYNC = 51


@dataclass(frozen=True)
class SyncedRecord:
    format: int


class MacDisk:
    def __init__(self):
        self.syncs = []
        self.error = None

    def fcntl(self, descriptor, command):
        assert command == F_FULLFSYNC
        if self.error:
            raise OSError(self.error, os.strerror(self.error))
        self._note("full", descriptor)

    def fsync(self, descriptor):
        self._note("plain", descriptor)

    def _note(self, how, descriptor):
        is_folder = stat.S_ISDIR(os.fstat(descriptor).st_mode)
        self.syncs.append((how, "folder" if is_folder else "file"))


@pytest.fixture
def disk(monkeypatch):
    disk = MacDisk()
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", F_FULLFSYNC, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", disk.fcntl)
    monkeypatch.setattr(os, "fsync", disk.fsync)
    return disk


def save_state(folder):
    with contextlib.closing(StateFile(folder, "state", SyncedRecord, 1)) as file:
        file.save(SyncedRecord(1))


def test_a_state_reaches_the_disk(disk, tmp_path):
    save_state(tmp_path)
    assert disk.syncs == [("full", "file"), ("full", "folder")]


def test_a_token_reaches_the_disk(disk, tmp_path):
    create_once(tmp_path / "token", b"secret")
    assert disk.syncs == [("full", "file"), ("full", "folder")]


def test_a_comparisons_journal_reaches_the_disk(disk, tmp_path):
    ComparisonJournal(tmp_path / "out", {}, {}).close()
    assert disk.syncs == [("full", "file")]


@pytest.mark.parametrize("refusal", [errno.ENOTSUP, errno.EINVAL, errno.ENOTTY])
def test_a_file_system_that_refuses_gets_fsync(disk, tmp_path, refusal):
    disk.error = refusal
    save_state(tmp_path)
    assert disk.syncs == [("plain", "file"), ("plain", "folder")]


def test_a_failing_disk_is_not_taken_for_a_refusal(disk, tmp_path):
    disk.error = errno.EIO
    with pytest.raises(RunError, match="cannot save the state"):
        save_state(tmp_path)
    assert disk.syncs == []


def test_other_systems_get_fsync(disk, tmp_path, monkeypatch):
    monkeypatch.delattr(fcntl, "F_FULLFSYNC")
    save_state(tmp_path)
    assert disk.syncs == [("plain", "file"), ("plain", "folder")]
