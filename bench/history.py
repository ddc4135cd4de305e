"""Earlier releases, taken from the repository's history."""

import os
import subprocess
from pathlib import Path

LAST_RELEASE = "a345372"
ROOT = Path(__file__).parents[1]
PACKAGE_FOLDERS = ("", "core", "node", "coordinator", "eavesdropper")


def unpack(commit: str, folder: Path) -> bool:
    """Put that commit's files in the folder. False if this checkout lacks it."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True)
    if archive.returncode:
        return False
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return True


def running_from(folder: Path) -> dict[str, str]:
    """The environment in which a command runs the code in this folder."""
    return {"PYTHONPATH": os.pathsep.join(str(folder / name) for name in PACKAGE_FOLDERS)}
