"""What a comparison keeps of one run, as plain values that JSON can hold."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from protcon.records.json_form import finite
from protcon.records.result import Result
from protcon_core.arrays import Floats, Integers
from protcon_core.mask import KEY_FRAME_BYTES
from protcon_core.wire.cost import tick_bytes
from protcon_core.wire.frames import data_frame_bytes

FIGURES = (
    "ticks",
    "error",
    "spread",
    "tracking_error",
    "link_bits",
    "payload_bytes",
    "wire_bytes",
    "seconds",
)
POINT = ("ticks", "link_bits", "wire_bytes", "error")
LEAK = ("gamma", "estimator", "idealised", "initial_rms", "agreed_rms", "leak_bits")
MOST_LEAK_BITS = 52
"""All that a float holds. An error of 0 counts as this."""
_POINTS = 200
"""A curve keeps this many evenly spaced ticks, and as many again that favour its opening."""
Costs = tuple[list[float], Floats, float]
"""By each of some ticks, the bits on one link and the bytes on all; and the bits by the end."""


@dataclass(frozen=True)
class Measures:
    status: str
    """converged, finished, diverged, failed or refused."""
    reason: str = ""
    figures: dict[str, float | None] = field(default_factory=dict)
    """Those named in `FIGURES`, if it ran."""
    curve: list[list[Any]] = field(default_factory=list)
    """A row of `POINT` for some of its ticks."""
    leaks: list[list[Any]] = field(default_factory=list)
    """A row of `LEAK` for each estimator."""

    @property
    def went_well(self) -> bool:
        return self.status in ("converged", "finished")


def measure(result: Result, intercept: Any) -> Measures:
    figures = result.figures
    ticks, errors = _errors(result)
    costs = _gossip_costs if result.bytes_so_far is not None else _coordinated_costs
    link_bits, wire, all_link_bits = costs(result, ticks)
    curve = [
        [int(tick), bits, round(sent), finite(error)]
        for tick, bits, sent, error in zip(ticks, link_bits, wire, errors, strict=True)
    ]
    totals = (
        result.ticks,
        finite(result.error),
        finite(result.spread),
        result.tracking_error,
        all_link_bits,
        figures["bytes"]["payload"],
        figures["bytes"]["wire"],
        figures["seconds"],
    )
    status = "diverged" if _diverged(result, errors) else result.status
    reason = result.reason or ("the error grew instead of shrinking." * (status == "diverged"))
    named = dict(zip(FIGURES, totals, strict=True))
    return Measures(status, reason, named, curve, _leaks(figures, intercept))


def _coordinated_costs(result: Result, ticks: Integers) -> Costs:
    bits = _tick_bits(result.figures)
    so_far = [bits * int(tick) for tick in ticks]
    return so_far, _wire_bytes(result.figures, ticks), bits * result.ticks


def _gossip_costs(result: Result, ticks: Integers) -> Costs:
    """Peers speak more or less often, so what they sent is on record."""
    assert result.bytes_so_far is not None
    figures = result.figures
    arcs = max(1, figures["links"] * (1 if figures["directed"] else 2))
    # Every neighbour reads all of a relay's letters, and only its own under flows.
    shared_by = figures["agents"] if figures["protocol"] == "relay" else arcs
    times = np.append(0, result.trajectory_ticks + 1)
    payload, wire = (np.interp(ticks, times, np.append(0, sent)) for sent in result.bytes_so_far.T)
    return (8 * payload / shared_by).tolist(), wire, 8 * figures["bytes"]["payload"] / shared_by


def _errors(result: Result) -> tuple[Integers, Floats]:
    """Counts of ticks, and how far any recorded coordinate then was from its target."""
    if result.figures.get("digits") or not len(result.trajectory_ticks):
        # Digits say nothing of the mean until the end.
        return np.array([result.ticks]), np.array([result.error])
    if result.estimates is not None and result.means is not None:
        kept = _thinned(len(result.estimates))
        ticks, states = (kept + 1) * result.figures["hold"], result.estimates[kept]
        targets = result.means[kept]
    else:
        kept = _thinned(len(result.trajectory_ticks))
        ticks, states = result.trajectory_ticks[kept] + 1, result.trajectory[kept]
        targets = _targets(result, ticks - 1, states)
    with np.errstate(all="ignore"):
        return ticks, np.fmax.reduce(abs(states - targets), axis=(1, 2))


def _thinned(count: int) -> Integers:
    even, early = np.linspace(0, count - 1, _POINTS), np.geomspace(1, count, _POINTS) - 1
    return np.union1d(even.astype(int), early.astype(int))


def _targets(result: Result, ticks: Integers, states: Floats) -> Floats:
    """Where members change, each agent aims at the mean of the part that it is then in."""
    if result.stage_ticks is None or result.stage_parts is None:
        return result.target[: states.shape[2]]
    targets = np.full_like(states, np.nan)
    for n, stage in enumerate(np.searchsorted(result.stage_ticks, ticks, "right") - 1):
        # Mix carries on from its states, and the other modes start again from the values.
        mixed = result.figures["mode"] == "mix"
        values, parts = (states[n] if mixed else result.initial), result.stage_parts[stage]
        for part in np.unique(parts[parts >= 0]):
            targets[n, parts == part] = values[parts == part, : states.shape[2]].mean(axis=0)
    return targets


def _diverged(result: Result, errors: Floats) -> bool:
    """Whether the states ran away, or at least ended far worse than they began."""
    if result.status == "converged" or result.figures["cause"]:
        return False
    lo, hi = result.figures["range"]
    return "diverged" in result.reason or bool(errors[-1] > 100 * max(errors[0], hi - lo))


def _tick_bits(figures: Mapping[str, Any]) -> float:
    """What one frame says, without the zeros that fill its last byte where those are known."""
    numbers = figures["digits"]["count"] if figures.get("digits") else figures["dim"]
    frames, bits = figures["agents"] * figures["ticks"], figures["bits"] * numbers
    sent = figures["bytes"]["payload"]
    if not frames or figures["lost"] or sent == frames * math.ceil(bits / 8):
        return int(bits)
    return float(8 * sent / frames)


def _wire_bytes(figures: Mapping[str, Any], ticks: Integers) -> Floats:
    """All links' bytes after so many ticks. The mask guard's key frames come before the first."""
    key_frame = tick_bytes(data_frame_bytes(-1, 0, KEY_FRAME_BYTES), 1, 1, encrypted=False)
    opening, each = figures["key_frames"] * key_frame, figures["tick_bytes"]["wire"]
    share = (opening + each * ticks) / max(1, opening + each * figures["ticks"])
    sent: Floats = figures["bytes"]["wire"] * share
    return sent


def _leaks(figures: Mapping[str, Any], intercept: Any) -> list[list[Any]]:
    """A leak is the number of times that an estimator halves the error of a blind guess."""
    scored = figures.get("eavesdroppers")
    if not scored:
        return []
    frames, estimators = scored["frames"], scored["estimators"]
    # Where each agent has a rate of its own, the share that was caught stands for them all.
    gamma = intercept if isinstance(intercept, float) else frames["caught"] / frames["sent"]
    prior, rows = estimators["prior"]["initial"]["rms"], []
    for name, each in estimators.items():
        initial, agreed = each["initial"]["rms"], each["agreed"]["rms"]
        bits = 0.0
        if initial < prior and frames["readable"]:
            bits = math.log2(prior / max(initial, prior * 2.0**-MOST_LEAK_BITS))
        rows.append([gamma, name, each["idealised"], finite(initial), finite(agreed), bits])
    return rows
