"""Estimated trajectories as CSV."""

import csv
from pathlib import Path

from protcon_core.errors import InputError
from protcon_eavesdropper.output.beliefs import Beliefs
from protcon_eavesdropper.output.display import inert


def export_csv(beliefs: Beliefs, path: Path) -> None:
    """One row for each estimator, agent and tick, with floats that read back to the bit."""
    width = max((states.shape[2] for states in beliefs.estimates.values()), default=0)
    coordinates = [f"x{n}" for n in range(width)]
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(["estimator", "agent", "tick", *coordinates])
            for name, states in beliefs.estimates.items():
                for n, agent in enumerate(map(as_text, beliefs.agents)):
                    there = beliefs.present[:, n]
                    ticks = beliefs.ticks[there].tolist()
                    rows = zip(ticks, states[there, n].tolist(), strict=True)
                    writer.writerows([name, agent, tick, *state] for tick, state in rows)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}. Choose another --export."
        ) from error


def as_text(name: str) -> str:
    """A spreadsheet would run a name that begins like a formula."""
    name = inert(name)
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name
