"""`pooled`: listeners who share their frames, and know nothing of links or weights."""

import numpy as np

from protcon_core.arrays import Floats
from protcon_eavesdropper.evidence import Evidence
from protcon_eavesdropper.readers.base import TINY, UNIFORM, Fit

IMBALANCE = 0.02
"""How unequal the agents' shares in the agreed value may be, as a relative variance."""


def estimate(evidence: Evidence) -> Floats:
    """Learn how values are spread, read each agent again, and make all end at one value."""
    if not evidence.audible.any():
        return evidence.made["prior"].copy()
    mean, variance = population(evidence)
    scale = evidence.alone.scale
    usual = np.median(scale[evidence.audible], axis=0)
    scale = np.where(evidence.audible[:, None], (np.minimum(scale, 4 * usual) + usual) / 2, usual)
    fit = evidence.fit(mean, variance, scale)
    # Each last state is the agreed value, but for what disagreement is left.
    apart = variance * evidence.disagreement + TINY
    doubt = fit.last_variance / (fit.last_variance + apart)
    agreed = _agreed(evidence, fit, variance, apart)
    return evidence.settle(fit.path + fit.gain * doubt * (agreed - fit.path[-1]), fit)


def population(evidence: Evidence) -> tuple[Floats, Floats]:
    """The mean and variance of the initial values, by maximum likelihood from those best known.

    The variance is in units of the public range squared. The agents' movements bound it from
    below, and so stand in for it when a single value is known.
    """
    fit, unit = evidence.alone, evidence.reader.unit
    # Take the public range back out of each belief, to leave what the frames alone say.
    told = np.clip(1 - fit.first_variance / UNIFORM, 1e-9, 1.0)
    values = (fit.path[0] - evidence.middle) / unit / told
    noise = fit.first_variance / told
    least = np.minimum(np.median(fit.scale[evidence.audible], axis=0), UNIFORM)
    variance = least
    for _ in range(8):
        weight = 1 / (noise + variance)
        mean = (weight * values).sum(axis=0) / (weight.sum(axis=0) + 1 / UNIFORM)
        excess = weight**2 * ((values - mean) ** 2 - noise)
        variance = np.maximum(excess.sum(axis=0) / (weight**2).sum(axis=0), least)
    return evidence.middle + unit * mean, variance + 1 / (weight.sum(axis=0) + 1 / UNIFORM)


def _agreed(evidence: Evidence, fit: Fit, variance: Floats, apart: Floats) -> Floats:
    """Weighted least squares on two facts: all end at it, and it is the mean of where all began."""
    weight = 1 / (fit.last_variance + apart)
    total, weighted = weight.sum(axis=0), (weight * fit.path[-1]).sum(axis=0)
    if evidence.agents == evidence.parameters.agents:
        # Given the agreed value c, an initial value is `start` + `follows`·c, within `left`.
        follows = fit.gain[0] * fit.last_variance * weight
        start = fit.path[0] - follows * fit.path[-1]
        left = np.maximum(fit.first_variance - follows**2 / weight, 0.0)
        slope = 1 - follows.mean(axis=0)
        trust = evidence.agents / (left.mean(axis=0) + IMBALANCE * variance + TINY)
        total += trust * slope**2
        weighted += trust * slope * start.mean(axis=0)
    agreed: Floats = weighted / total
    return agreed
