"""What each process of a run is handed: the coordinator a scenario, and a node its own value."""

import io
import json
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from protcon.scenarios.experiment import Experiment
from protcon.scenarios.saving import save_scenario
from protcon_core.arrays import Floats

SCENARIO_FOLDER, VALUES_FOLDER = "scenario", "values"
MOST_NUMBERS_AS_TEXT = 100
"""A short value is JSON, for people to read; a long one is .npy, at under half the size."""


@dataclass(frozen=True)
class Inputs:
    """File contents. A value's file is named by its rank, so that no agent's id becomes a path."""

    scenario: dict[str, bytes]
    values: tuple[bytes, ...]

    @classmethod
    def of(cls, experiment: Experiment) -> "Inputs":
        with tempfile.TemporaryDirectory() as folder:
            save_scenario(Path(folder), experiment, None)
            scenario = {path.name: path.read_bytes() for path in sorted(Path(folder).iterdir())}
        return cls(scenario, tuple(map(_value_file, experiment.values())))

    def write(self, root: Path) -> None:
        """The folder of values keeps other users out. Its files must not: a container that has
        one of them mounted reads it as another user."""
        values = {str(rank): value for rank, value in enumerate(self.values)}
        _write_folder(root / SCENARIO_FOLDER, 0o755, self.scenario)
        _write_folder(root / VALUES_FOLDER, 0o700, values)


def _value_file(value: Floats) -> bytes:
    if value.size <= MOST_NUMBERS_AS_TEXT:
        return json.dumps(value.tolist()).encode() + b"\n"
    buffer = io.BytesIO()
    np.save(buffer, value)
    return buffer.getvalue()


def _write_folder(folder: Path, mode: int, files: dict[str, bytes]) -> None:
    folder.mkdir()
    folder.chmod(mode)
    for name, content in files.items():
        (folder / name).write_bytes(content)
        (folder / name).chmod(0o644)
