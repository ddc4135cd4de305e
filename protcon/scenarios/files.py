"""Scenario files: TOML with the options as keys."""

import os
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from protcon.scenarios.options import FORMAT, overridden
from protcon.scenarios.scenario import Scenario, options_of
from protcon_core.errors import InputError
from protcon_core.gossip.options import GOSSIP

_NEWER = {
    *("mode", "series", "hold", "events", "quorum", "round-timeout", "ends", "id-column"),
    *("columns", "counts", "blind", "partners", "min-agents", "coalition", "settings"),
}


def make_scenario(
    base: Scenario | str | os.PathLike[str] | None, overrides: Mapping[str, Any]
) -> Scenario:
    """A scenario, a scenario file or nothing, with some options replaced. None replaces nothing."""
    if not isinstance(base, Scenario | str | os.PathLike | None):
        raise InputError(
            f"a scenario is a protcon.Scenario or a file, not a {type(base).__name__}. "
            "Pass a graph as graph=..."
        )
    options = options_of(base) if isinstance(base, Scenario) else base
    if options is None:
        options = {}
    return Scenario(**overridden(options, overrides, fields(Scenario)))


def write_scenario(path: Path, options: Mapping[str, Any]) -> None:
    """Save options that are already plain values, leaving out those that are None."""
    import tomli_w

    given = {name.replace("_", "-"): value for name, value in options.items() if value is not None}
    # A file that uses nothing newer still opens in an earlier release.
    version = 2 if given.keys() & _NEWER else 1
    if given.get("mode") == GOSSIP:
        version = FORMAT
    path.write_text(tomli_w.dumps({"format": version, **given}), encoding="utf-8")
