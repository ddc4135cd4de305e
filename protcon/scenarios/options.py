"""A scenario's options as a plain table: read from TOML, with some of them replaced."""

import os
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import Field
from pathlib import Path
from typing import Any

from protcon.inputs.source import Hints, InputSource
from protcon.scenarios import kinds
from protcon_core.errors import InputError

FORMAT = 3
"""Each format adds options, and reads all earlier ones as they stand. Format 3 adds peers."""
MAX_SCENARIO_CHARACTERS = 2 * 2**20
RIVALS = (
    ("graph", "positions", "matrix"),
    ("bits", "budget"),
    ("ticks", "max_ticks"),
    ("values", "series"),
)
"""Options that answer the same question. An override replaces its rivals too."""
_PATHS = ("graph", "positions", "matrix", "values", "series", "events", "counts", "out")


def overridden(
    base: Mapping[str, Any] | str | os.PathLike[str],
    overrides: Mapping[str, Any],
    specs: Iterable[Field[Any]],
) -> dict[str, Any]:
    """The options of a table or a file, with some replaced. None replaces nothing."""
    kind_of = {spec.name: spec.metadata["kind"] for spec in specs}
    overrides = _standard_keys(overrides, "the options", kind_of)
    overrides = {name: value for name, value in overrides.items() if value is not None}
    if isinstance(base, Mapping):
        options = dict(base)
    else:
        options = _read(Path(base), overrides.get("encoding"), kind_of)
    for group in RIVALS:
        if overrides.keys() & set(group):
            options = {name: value for name, value in options.items() if name not in group}
    if overrides.keys() & set(RIVALS[0]):
        options.pop("order", None)
    if overrides.keys() & {"graph", "matrix"}:
        options.pop("radius", None)
    if "protocol" in overrides:
        options.pop("settings", None)
    elif options.get("settings") and "settings" in overrides:
        overrides["settings"] = options["settings"] | kinds.checked(
            "settings", kinds.settings, overrides["settings"]
        )
    return options | overrides


def _read(path: Path, encoding: str | None, kind_of: Mapping[str, kinds.Kind]) -> dict[str, Any]:
    # Every node imports this module for its options, and most never read a scenario.
    from protcon.inputs.files import read_content
    from protcon_core.planning.generators import is_generated

    text = read_content(InputSource(str(path), Hints(encoding=encoding)))
    if not isinstance(text, str):
        raise InputError(f"{path} holds arrays or sheets: not a scenario.")
    if len(text) > MAX_SCENARIO_CHARACTERS:
        raise InputError(f"{path} is over {MAX_SCENARIO_CHARACTERS >> 20} MiB: not a scenario.")
    try:
        table = _parse(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_advice(text, error)}") from None
    if not table:
        raise InputError(f'{path} sets no option. Write one a line, as in graph = "ring:8".')
    version = table.pop("format", FORMAT)
    if str(version).removesuffix(".0") not in ("1", "2", "3"):
        raise InputError(
            f"{path} has format {version!r}, and this protcon reads up to {FORMAT}. Upgrade it."
        )
    options = _standard_keys(table, str(path), kind_of)
    for name, value in options.items():
        try:
            value = kinds.checked(name, kind_of[name], value)
        except InputError as error:
            raise InputError(f"in {path}: {str(error).removeprefix('--')}") from None
        if name in _PATHS and isinstance(value, str):
            value = value.strip()
            if name != "graph" or not is_generated(value):
                value = _beside(path, value)
        if name == "protocol" and (found := re.fullmatch(r"(.+\.py)(:\w+)?", value)):
            value = _beside(path, found[1]) + (found[2] or "")
        options[name] = value
    return options


def _parse(text: str) -> dict[str, Any]:
    import tomllib

    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        # Text pasted from a web page has no-break spaces, which TOML allows only in strings.
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))


def _beside(scenario: Path, name: str) -> str:
    """A path from a scenario, which may have been written on Windows."""
    as_written = scenario.parent / os.path.expanduser(name)  # noqa: PTH111 (never raises)
    return str(as_written) if as_written.exists() else str(as_written).replace("\\", "/")


def _standard_keys(table: Mapping[str, Any], where: str, known: Collection[str]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for key, value in table.items():
        name = key.strip().lower().replace("-", "_")
        name = "settings" if name == "set" else name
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
