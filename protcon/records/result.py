"""What a run gives back."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from protcon.records.json_form import finite
from protcon_core.arrays import Floats
from protcon_core.parameters import Parameters
from protcon_core.smoothing import EstimateSmoother
from protcon_core.words import counted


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
    """(dim,): the average that exact arithmetic would reach; the largest part's, if several."""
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
    estimates: Floats | None = None
    """With a series, (steps, agents, dim): the states at each step's last tick."""
    means: Floats | None = None
    """In the same shape: the true mean of the agent's part at that tick."""
    readings: Floats | None = None
    """In the same shape: the series, with its gaps filled."""
    stage_ticks: NDArray[np.int64] | None = None
    """Where members or values change: the ticks from which each row of `stage_parts` holds."""
    stage_parts: NDArray[np.int64] | None = None
    """(stages, agents): each agent's part, counted from the largest; −1 while it is absent."""
    targets: Floats | None = None
    """With those, (agents, dim): the target of each agent's part at the end."""
    bytes_so_far: NDArray[np.int64] | None = None
    """For peers, (recorded ticks, 2): the payload and the wire bytes that all had sent by then."""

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
    def titles(self) -> tuple[str, ...]:
        """Each coordinate's title in the file of values; empty if they had none."""
        return tuple(self.figures.get("titles", ()))

    @property
    def tracking_error(self) -> float | None:
        """The root mean square of `estimates` − `means`; None without a series."""
        return self.figures.get("tracking_error")

    @cached_property
    def steady_trajectory(self) -> Floats | None:
        """`trajectory` without `adaptive`'s swings, as `Agent.estimate` gives it in agree.

        None if the trajectory holds digits, and for an `adaptive` run of the first release.
        """
        figures, states, ticks = self.figures, self.trajectory, self.trajectory_ticks
        if "digits" in figures or (figures["protocol"] == "adaptive" and "tuning" not in figures):
            return None
        if figures["protocol"] != "adaptive" or figures["mode"] == "mix":
            return states
        tuning, (lo, hi) = tuple(figures["tuning"]), figures["range"]
        plain = Parameters("adaptive", figures["bits"], lo, hi, 1, 0.0, tuning=tuning)
        parameters, steadied = replace(plain, mode=figures["mode"]), np.empty_like(states)
        starts = [0] if self.stage_ticks is None else np.searchsorted(ticks, self.stage_ticks)
        for first, end in pairwise(np.unique([0, *starts, len(ticks)])):
            start = np.where(np.isnan(steadied[first - 1]), states[first], steadied[first - 1])
            steady = EstimateSmoother(parameters, start if first else states[0])
            for n in range(first, end):
                steadied[n] = steady.update(states[n], int(ticks[n] - ticks[n - 1]) if n else 1)
        return steadied

    @property
    def value(self) -> Floats:
        """(dim,): the mean of the final states, which is what they agreed on; see `target`."""
        known = self.states[self._parts() == 0]
        if not len(known):
            return np.full_like(self.target, np.nan)
        # States that are all alike, as after a blind round, must give just that number.
        value: Floats = np.where(np.ptp(known, axis=0) == 0, known[0], known.mean(axis=0))
        return value

    @property
    def spread(self) -> float:
        """The largest difference between two agents of one part, in any coordinate."""
        parts = self._parts()
        groups = (self.states[parts == part] for part in np.unique(parts[parts >= 0]))
        return max((float(np.ptp(group, axis=0).max()) for group in groups), default=np.nan)

    @property
    def error(self) -> float:
        """The largest distance of any state from its target, in any coordinate."""
        known = self._parts() >= 0
        target = self.target if self.targets is None else self.targets[known]
        return float(abs(self.states[known] - target).max()) if known.any() else np.nan

    def _parts(self) -> NDArray[np.int64]:
        """Each agent's part at the end; −1 where its state is not known."""
        parts = 0 if self.stage_parts is None else self.stage_parts[-1]
        return np.where(np.isfinite(self.states).all(axis=1), parts, -1)

    def summary(self, *, states: bool = True) -> dict[str, Any]:
        """The object that `--json` prints."""
        summary = self.figures | {"spread": finite(self.spread), "error": finite(self.error)}
        summary["out"] = str(self.folder) if self.folder else None
        if states:
            rows = zip(self.agents, self.states, strict=True)
            summary["states"] = {a: row.tolist() for a, row in rows if np.isfinite(row).all()}
            summary["target"] = [finite(number) for number in self.target.tolist()]
        return summary

    def __repr__(self) -> str:
        return (
            f"<Result {self.status}: {len(self.agents)} agents, {counted(self.ticks, 'tick')}, "
            f"spread {self.spread:.2g}, error {self.error:.2g}>"
        )
