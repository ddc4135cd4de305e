"""Run folders: started before the run, finished after it, and readable at any point between."""

import itertools
import json
import os
import time
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from protcon.records.figures import UNFINISHED, run_figures
from protcon.records.layout import RunFolder
from protcon.records.result import Result
from protcon.records.trajectory import Trajectory, read_trajectories, recorded_coordinates
from protcon.scenarios.experiment import Experiment
from protcon.scenarios.saving import save_scenario
from protcon.scenarios.setting import Setting
from protcon_core.arrays import Floats
from protcon_core.errors import InputError
from protcon_core.planning.exact import Wide, average

PLAIN_FORMAT, CHANGING_FORMAT, GOSSIP_FORMAT = 1, 2, 3
"""A run is saved in the first format that can hold it. Blind runs need the second."""
FORMAT = GOSSIP_FORMAT
MOST_NUMBERS_IN_SUMMARY = 100_000
"""Larger states are only in result.npz."""
_CURVE = "protection_"
_PRIVATE = 0o700
_CHANGES = ("means", "stage_ticks", "stage_parts", "targets", "bytes_so_far")


def new_folder(out: str | os.PathLike[str] | None, parent: str = "runs") -> Path:
    """`out` if it is new or empty; without it, a new folder named by the time under `parent`."""
    try:
        if out is not None:
            Path(out).mkdir(_PRIVATE, parents=True, exist_ok=True)
            if any(Path(out).iterdir()):
                raise InputError(
                    f"{out} is not empty, and protcon never writes over earlier work. "
                    "Give --out a new folder."
                )
            return Path(out)
        stamp = time.strftime("%Y%m%d-%H%M%S")
        Path(parent).mkdir(exist_ok=True)
        for attempt in itertools.count(1):
            folder = Path(parent, stamp if attempt == 1 else f"{stamp}-{attempt}")
            try:
                folder.mkdir(_PRIVATE)
                break
            except FileExistsError:
                continue
        return folder
    except OSError as error:
        raise InputError(
            f"cannot make the folder {out or parent}: {error.strerror}. Give another --out."
        ) from error


def start_records(root: Path, kind: str, experiment: Experiment, values: Floats) -> RunFolder:
    """Write all that is known before tick 0."""
    layout = open_records(root, experiment)
    save_scenario(root, experiment, values)
    is_plain = not (experiment.changes or experiment.whole.grids)
    write_manifest(
        layout,
        kind,
        experiment,
        run_figures(experiment, UNFINISHED),
        PLAIN_FORMAT if is_plain else CHANGING_FORMAT,
        experiment.recorded_coordinates,
        experiment.plan.influence.tolist() if is_plain else None,
    )
    return layout


def open_records(root: Path, setting: Setting) -> RunFolder:
    layout = RunFolder(root)
    try:
        # Of two runs given the same folder at once, this lets only one through.
        layout.trajectory(0).parent.mkdir()
    except OSError as error:
        raise InputError(f"cannot use {root}: {error.strerror}. Give another --out.") from error
    if setting.series is not None:
        np.save(layout.estimates, np.full(setting.series.shape, np.nan))
    return layout


def write_manifest(
    layout: RunFolder,
    kind: str,
    setting: Setting,
    figures: dict[str, Any],
    version: int,
    coordinates: int,
    influence: list[float] | None = None,
) -> None:
    manifest = {
        "format": version,
        "agents": setting.graph.agents,
        "links": setting.graph.links,
        "influence": influence,
        "coordinates": coordinates,
        "figures": figures | {"kind": kind, "protection": {}, "titles": list(setting.titles)},
    }
    _write_json(layout.manifest, manifest, indent=None)


def finish_records(layout: RunFolder, result: Result) -> None:
    """The summary goes last, so a folder that has one is complete."""
    curves: dict[str, Any] = {_CURVE + k: v for k, v in result.protection_curves.items()}
    changes = {name: array for name in _CHANGES if (array := getattr(result, name)) is not None}
    np.savez(layout.arrays, states=result.states, target=result.target, **curves, **changes)
    if result.estimates is not None:
        np.save(layout.estimates, result.estimates)
    summary = result.summary(states=result.states.size <= MOST_NUMBERS_IN_SUMMARY)
    _write_json(layout.summary, summary | {"out": None}, indent=2)


def last_states(layout: RunFolder, trajectory: Trajectory, dim: int, *, digits: bool) -> Floats:
    """What each node saved as it ended; for one that was killed, its last recorded row."""
    states = np.full((trajectory.states.shape[1], dim), np.nan)
    for n, rows in enumerate(trajectory.states.swapaxes(0, 1)):
        ran = rows[~np.isnan(rows[:, 0])]
        if layout.last_state(n).exists():
            states[n] = np.load(layout.last_state(n))[1]
        elif len(ran) and ran.shape[1] == dim and not digits:
            states[n] = ran[-1]
    return states


def load(folder: str | os.PathLike[str]) -> Result:
    """Open the records of a cluster or a simulation, finished or not."""
    layout = RunFolder(Path(folder))
    if not layout.manifest.is_file():
        raise InputError(
            f"{folder} is not a run folder: it has no {layout.manifest.name}. "
            "Give the folder that a run named under Records."
        )
    try:
        return _load(layout)
    except InputError:
        raise
    except (OSError, EOFError, ValueError, LookupError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(f"the records in {folder} are damaged: {error!r}.") from error


def _load(layout: RunFolder) -> Result:
    manifest = json.loads(layout.manifest.read_bytes())
    if manifest["format"] > FORMAT:
        raise InputError(
            f"{layout.root} has format {manifest['format']}, from a newer protcon; this one reads "
            f"up to {FORMAT}. Upgrade protcon."
        )
    agents, figures = tuple(manifest["agents"]), manifest["figures"]
    dim = figures["dim"]
    initial = (
        np.full((len(agents), dim), np.nan) if figures.get("blind") else np.load(layout.values)
    )
    paths = [layout.trajectory(n) for n in range(len(agents))]
    trajectory = read_trajectories(paths, manifest.get("coordinates", recorded_coordinates(dim)))
    curves, changes = {}, {}
    if "steps" in figures:
        changes = {"estimates": np.load(layout.estimates), "readings": np.load(layout.series)}
    if layout.summary.exists():
        saved = json.loads(layout.summary.read_bytes())
        figures |= {k: v for k, v in saved.items() if k not in ("states", "target")}
        with np.load(layout.arrays) as arrays:
            states, target = arrays["states"], arrays["target"]
            curves = {k.removeprefix(_CURVE): arrays[k] for k in arrays if k.startswith(_CURVE)}
            changes |= {name: arrays[name] for name in _CHANGES if name in arrays}
    else:
        states = last_states(layout, trajectory, dim, digits="digits" in figures)
        target = np.full(dim, np.nan)
        if manifest["influence"]:
            influence = np.array(manifest["influence"])
            target = average(initial, Wide(influence, np.zeros_like(influence))).head
        figures["ticks"] = len(trajectory.ticks) and int(trajectory.ticks[-1]) + 1
    return Result(
        agents=agents,
        links=tuple((a, b) for a, b in manifest["links"]),
        initial=initial,
        states=states,
        target=target,
        trajectory=trajectory.states,
        trajectory_ticks=trajectory.ticks.astype(np.int64),
        quantizer_range=trajectory.spans,
        figures=figures,
        protection_curves=curves,
        folder=layout.root,
        **changes,
    )


def _write_json(path: Path, content: dict[str, Any], indent: int | None) -> None:
    draft = path.with_suffix(".new")
    draft.write_text(json.dumps(content, indent=indent, allow_nan=False) + "\n", encoding="utf-8")
    draft.replace(path)
