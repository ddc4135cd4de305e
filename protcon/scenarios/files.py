"""Scenario files: TOML with the options as keys."""

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from protcon.inputs.hints import Hints
from protcon.inputs.text import read_text
from protcon.scenarios import kinds
from protcon.scenarios.scenario import RIVALS, Scenario
from protcon_core.errors import InputError
from protcon_core.planning.generators import is_generated

FORMAT = 1
MAX_SCENARIO_CHARACTERS = 2 * 2**20
_PATHS = ("graph", "positions", "matrix", "values", "out")


def make_scenario(
    base: Scenario | str | os.PathLike[str] | None, overrides: Mapping[str, Any]
) -> Scenario:
    """A scenario, a scenario file or nothing, with some options replaced. None replaces nothing."""
    overrides = {k: v for k, v in _standard_keys(overrides, "the options").items() if v is not None}
    if isinstance(base, Scenario):
        options = dict(vars(base))
    elif isinstance(base, str | os.PathLike):
        options = _read(Path(base), overrides.get("encoding"))
    elif base is None:
        options = {}
    else:
        raise InputError(
            f"a scenario is a protcon.Scenario or a file, not a {type(base).__name__}. "
            "Pass a graph as graph=..."
        )
    for group in RIVALS:
        if overrides.keys() & set(group):
            options = {name: value for name, value in options.items() if name not in group}
    if overrides.keys() & set(RIVALS[0]):
        options.pop("order", None)
    if overrides.keys() & {"graph", "matrix"}:
        options.pop("radius", None)
    return Scenario(**(options | overrides))


def write_scenario(path: Path, options: Mapping[str, Any]) -> None:
    """Save options that are already plain values, leaving out those that are None."""
    import tomli_w

    given = {name.replace("_", "-"): value for name, value in options.items() if value is not None}
    path.write_text(tomli_w.dumps({"format": FORMAT, **given}), encoding="utf-8")


def _read(path: Path, encoding: str | None) -> dict[str, Any]:
    text = read_text(path, Hints(encoding=encoding), [])
    if len(text) > MAX_SCENARIO_CHARACTERS:
        raise InputError(f"{path} is over {MAX_SCENARIO_CHARACTERS >> 20} MiB: not a scenario.")
    try:
        table = _parse(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_advice(text, error)}") from None
    if not table:
        raise InputError(f'{path} sets no option. Write one a line, as in graph = "ring:8".')
    version = table.pop("format", FORMAT)
    if str(version) not in (str(FORMAT), f"{FORMAT}.0"):
        raise InputError(
            f"{path} has format {version!r}, and this protcon reads format {FORMAT}. Upgrade it."
        )
    options = _standard_keys(table, str(path))
    kind_of = {spec.name: spec.metadata["kind"] for spec in fields(Scenario)}
    for name, value in options.items():
        try:
            value = kinds.checked(name, kind_of[name], value)
        except InputError as error:
            raise InputError(f"in {path}: {str(error).removeprefix('--')}") from None
        if name in _PATHS and isinstance(value, str):
            value = value.strip()
            if name != "graph" or not is_generated(value):
                value = _beside(path, value)
        options[name] = value
    return options


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        # Text pasted from a web page has no-break spaces, which TOML allows only in strings.
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))


def _beside(scenario: Path, name: str) -> str:
    """A path from a scenario, which may have been written on Windows."""
    as_written = scenario.parent / os.path.expanduser(name)  # noqa: PTH111 (never raises)
    return str(as_written) if as_written.exists() else str(as_written).replace("\\", "/")


def _standard_keys(table: Mapping[str, Any], where: str) -> dict[str, Any]:
    known = [spec.name for spec in fields(Scenario)]
    options: dict[str, Any] = {}
    for key, value in table.items():
        name = key.strip().lower().replace("-", "_")
        if name == "undirected":
            name, value = "directed", not kinds.checked(name, kinds.flag, value)
        if name not in known:
            if isinstance(value, dict):
                raise InputError(f"in {where}: [{key}] is not needed. Put its keys at the top.")
            meant = kinds.nearest(name, known)
            hint = f"Did you mean {meant!r}?" if meant else "The keys are the options in --help."
            raise InputError(f"in {where}: unknown key {key!r}. {hint}")
        if name in options:
            raise InputError(f"in {where}: {name} is given twice. Keep one.")
        options[name] = value
    return options


def _advice(text: str, error: Exception) -> str:
    """The line that TOML stumbled on, and the usual reason."""
    place = re.search(r"line (\d+)", str(error))
    lines = text.split("\n")
    line = lines[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    if "\\" in line:
        advice = "Write paths with / or in 'single quotes'."
    elif re.search("[“”‘’]", line):
        advice = 'Use straight quotes, as in graph = "ring:8".'
    else:
        advice = (
            'Write one option a line, as in graph = "ring:8", tolerance = 0.001 or force = true.'
        )
    return f"\n  {line.strip()[:120]!r}\n{advice}"
