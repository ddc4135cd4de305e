"""What a run gives back."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from protcon.records.figures import finite
from protcon_core.arrays import Floats


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A finished or failed run. Rows follow `agents`; those of a lost agent hold NaN."""

    agents: tuple[str, ...]
    links: tuple[tuple[int, int], ...]
    """(sender, listener) as positions in `agents`; an undirected link stands once."""
    initial: Floats
    """(agents, dim)."""
    states: Floats
    """(agents, dim), after the last tick."""
    target: Floats
    """(dim,): the average that exact arithmetic would reach."""
    trajectory: Floats
    """(recorded ticks, agents, up to 16 coordinates)."""
    trajectory_ticks: NDArray[np.int64]
    quantizer_range: Floats
    """(recorded ticks, agents), for coordinate 0; zeros if nothing is quantized."""
    figures: dict[str, Any]
    """The JSON summary, without `states` and `target`."""
    protection_curves: dict[str, Floats] = field(default_factory=dict)
    """Each estimator's score at every tick."""
    folder: Path | None = None

    @property
    def status(self) -> str:
        """converged, finished (a run of exactly `ticks`) or failed."""
        return str(self.figures["status"])

    @property
    def reason(self) -> str:
        """Why it failed, or empty."""
        return str(self.figures["reason"])

    @property
    def ticks(self) -> int:
        return int(self.figures["ticks"])

    @property
    def protection(self) -> dict[str, float]:
        """Each estimator's ‖x − x̂‖² / ‖x‖² at the last tick; empty with no eavesdroppers."""
        return dict(self.figures["protection"])

    @property
    def value(self) -> Floats:
        """(dim,): the mean of the final states, which is what they agreed on."""
        known = self._known()
        value: Floats = known.mean(axis=0) if len(known) else np.full_like(self.target, np.nan)
        return value

    @property
    def spread(self) -> float:
        """The largest difference between two agents, in any coordinate."""
        known = self._known()
        return float(np.ptp(known, axis=0).max()) if len(known) else np.nan

    @property
    def error(self) -> float:
        """The largest distance of any state from the target, in any coordinate."""
        known = self._known()
        return float(abs(known - self.target).max()) if len(known) else np.nan

    def _known(self) -> Floats:
        known: Floats = self.states[np.isfinite(self.states).all(axis=1)]
        return known

    def summary(self, *, states: bool = True) -> dict[str, Any]:
        """The object that `--json` prints."""
        summary = self.figures | {"spread": finite(self.spread), "error": finite(self.error)}
        summary["out"] = str(self.folder) if self.folder else None
        if states:
            rows = zip(self.agents, self.states, strict=True)
            summary["states"] = {a: row.tolist() for a, row in rows if np.isfinite(row).all()}
            summary["target"] = self.target.tolist()
        return summary

    def __repr__(self) -> str:
        return (
            f"<Result {self.status}: {len(self.agents)} agents, {self.ticks} ticks, "
            f"spread {self.spread:.2g}, error {self.error:.2g}>"
        )
