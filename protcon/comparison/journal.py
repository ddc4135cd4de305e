"""The finished runs of a comparison, one line of JSON each, so that it can be resumed.

The first line holds the format and a digest of each option that all runs share. Every other line
holds a run's key and its `Measures`, and is on disk before the next run starts.
"""

import fcntl
import json
import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from protcon.comparison.measures import FIGURES, LEAK, POINT, Measures
from protcon.records.folder import new_folder
from protcon_core.errors import InputError, listing
from protcon_core.storage import sync_to_disk

FORMAT = 1
NAME = "comparison.jsonl"


class ComparisonJournal:
    """Holds a new or empty folder, or that of the same comparison, for one process at a time."""

    def __init__(
        self,
        out: str | os.PathLike[str] | None,
        shared: Mapping[str, str],
        implied: Mapping[str, str],
    ) -> None:
        """`shared` has a digest of each fixed option. Those `implied` may be listed or left out."""
        resumed = out is not None and os.path.lexists(Path(out, NAME))
        self.folder = Path(out) if out is not None and resumed else new_folder(out)
        self.path = self.folder / NAME
        self.runs: dict[str, Measures] = {}
        try:
            descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        except OSError as error:
            raise InputError(
                f"cannot write {self.path}: {error.strerror}. Give --out a new folder."
            ) from error
        self._file = os.fdopen(descriptor, "r+b")
        try:
            self._lock()
            self._load(dict(shared), implied)
        except BaseException:
            self.close()
            raise

    def add(self, key: str, measures: Measures) -> None:
        self._append({"key": key, **asdict(measures)})
        self.runs[key] = measures

    def close(self) -> None:
        self._file.close()

    def _lock(self) -> None:
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(
                f"another comparison is running in {self.folder}. Wait, or give another --out."
            ) from None
        except OSError:
            pass  # This file system has no locks, and a lone comparison needs none.

    def _load(self, shared: dict[str, str], implied: Mapping[str, str]) -> None:
        """What follows the last line end was cut off by a crash. A damaged run is run again."""
        *lines, torn = self._file.read().split(b"\n")
        head = self._head(lines[0]) if lines else {}
        self.runs = dict(filter(None, map(_run_in, lines[1:])))
        saved, wanted = {**implied, **head}, {**implied, **shared}
        changed = sorted(n for n in saved.keys() | wanted.keys() if saved.get(n) != wanted.get(n))
        if self.runs and changed:
            raise InputError(
                f"{self.folder} holds another comparison, which differs in {listing(changed)}. "
                "Give the same options and files to resume it, or give --out a new folder."
            )
        self._file.seek(self._file.tell() - len(torn) if self.runs else 0)
        self._file.truncate()
        if not self.runs:
            self._append({"format": FORMAT, "shared": shared})

    def _head(self, line: bytes) -> dict[str, Any]:
        match _parsed(line):
            case {"format": int(version)} if version > FORMAT:
                raise InputError(
                    f"{self.path} has format {version}, from a newer protcon; this one reads up "
                    f"to {FORMAT}. Upgrade protcon."
                )
            case {"format": int(), "shared": dict(shared)}:
                return shared
        raise InputError(f"{self.path} is not a comparison's journal. Give --out a new folder.")

    def _append(self, entry: Mapping[str, Any]) -> None:
        self._file.write(json.dumps(entry, allow_nan=False).encode() + b"\n")
        self._file.flush()
        sync_to_disk(self._file.fileno())


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


def _run_in(line: bytes) -> tuple[str, Measures] | None:
    match _parsed(line):
        case {
            "key": str(key),
            "status": str(status),
            "reason": str(reason),
            "figures": dict(figures),
            "curve": list(curve),
            "leaks": list(leaks),
        } if tuple(figures) == FIGURES and _is_table(curve, POINT) and _is_table(leaks, LEAK):
            return key, Measures(status, reason, figures, curve, leaks)
    return None


def _is_table(rows: list[Any], columns: tuple[str, ...]) -> bool:
    return all(isinstance(row, list) and len(row) == len(columns) for row in rows)
