"""Where a report may be written, and how it takes the place of an earlier one."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile

from protcon.records.folder import new_folder
from protcon_core.errors import InputError


def writable_folder(out: Path | None) -> Path:
    """A new or empty folder, tried now so that a refusal comes before the work."""
    return _tried(new_folder(out))


def report_folder(run: Path, out: Path | None) -> Path:
    """The run's own report folder, unless `out` names another."""
    own = run / "report"
    if out is not None and (own.is_symlink() or os.path.realpath(out) != os.path.realpath(own)):
        return writable_folder(out)
    if own.is_symlink():
        raise InputError(f"{own} is a link to another place. Give --out a new folder.")
    return _tried(own)


def _tried(folder: Path) -> Path:
    try:
        folder.mkdir(exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror}. Give --out a new folder."
        ) from error
    return folder


@contextmanager
def replacing(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """A draft folder, whose files take the place of `names` in `folder` if all goes well."""
    with TemporaryDirectory(prefix=".draft-", dir=folder) as draft:
        yield Path(draft)
        for name in names:
            (folder / name).unlink(missing_ok=True)
        for path in list(Path(draft).iterdir()):
            path.replace(folder / path.name)
