"""`informed`: pooled listeners who were also handed L."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from protcon_core.arrays import Floats
from protcon_core.lockstep import Lockstep
from protcon_eavesdropper import dynamics
from protcon_eavesdropper.decoding import decode
from protcon_eavesdropper.estimators.pooled import population
from protcon_eavesdropper.evidence import Evidence
from protcon_eavesdropper.readers.linear import LinearReader

DESIGN_CELLS = 4_000_000
DECODED_COORDINATES = 16
"""Under `adaptive` each takes a search of its own. Later ones start from the guess of `pooled`."""
BAND_WORK = 2 * 10**8
"""Ticks × agents³ that the fit of the rounding may take."""


def estimate(evidence: Evidence) -> Floats | None:
    """Fit the initial values to the frames, then run the network's own equations from them."""
    weights, reader = evidence.weights, evidence.reader
    if weights is None:
        return None
    if not evidence.audible.any():
        return evidence.made["pooled"].copy()
    spread = reader.unit * np.sqrt(population(evidence)[1])
    operator: Any = weights
    if evidence.agents > dynamics.MAX_DENSE_AGENTS:
        operator = csr_array(weights)
    try:
        if not isinstance(reader, LinearReader):
            return _rerun(evidence, weights, _decoded(evidence, operator, spread))
        start = _start(evidence, reader, operator, spread)
    except np.linalg.LinAlgError:
        return evidence.made["pooled"].copy()
    opening = _opening(evidence, reader, weights, start, float(spread.max()))
    return evidence.settle(_run(evidence, reader, operator, opening), evidence.alone)


def _decoded(evidence: Evidence, operator: Any, spread: Floats) -> Floats:
    heard, start = evidence.heard, np.array(evidence.made["pooled"][0])
    for n in range(min(evidence.coordinates, DECODED_COORDINATES)):
        codes = heard.codes[:, :, n]
        start[:, n] = decode(
            heard.parameters, operator, codes, heard.readable, start[:, n], spread[n]
        )
    return start


def _rerun(evidence: Evidence, weights: Floats, start: Floats) -> Floats:
    """The protocol itself, from these initial values."""
    network, states = Lockstep(evidence.parameters, weights, start), np.empty(evidence.shape)
    for row, wanted in enumerate(evidence.ticks.tolist()):
        while network.protocol.tick <= wanted:
            network.tick()
        states[row] = network.states
        if row % 16 == 15 and np.ptp(states[row], axis=0).max() <= 1e-15 * abs(start).max():
            states[row:] = states[row]
            break
    return states


def _told(evidence: Evidence, reader: LinearReader, first: int, end: int) -> Floats:
    return reader.differences(evidence.heard.codes[first:end].T, first).T


def _start(evidence: Evidence, reader: LinearReader, operator: Any, spread: Floats) -> Floats:
    caught, guess = evidence.heard.readable, evidence.made["pooled"][0]
    exactly = 1e-12 * evidence.parameters.magnitude
    if evidence.agents > dynamics.MAX_DENSE_AGENTS:
        end = dynamics.SPARSE_TICKS
        damping = (0.4 * reader.cells[:end].max() + exactly) / spread
        told = _told(evidence, reader, 0, end)
        return dynamics.fit_start_sparse(operator, reader.order, told, caught[:end], damping, guess)
    first = int(caught.any(axis=1).argmax())
    end = first + min(400, DESIGN_CELLS // evidence.agents**2)
    # A frame holds two roundings, and an echo of all the earlier ones.
    noise = 0.4 * reader.cells[first:end] + 0.02 * reader.cells[:end].max() + exactly
    told = _told(evidence, reader, first, end)
    return dynamics.fit_start(
        operator, reader.order, first, told, caught[first:end], noise, guess, spread
    )


def _opening(
    evidence: Evidence, reader: LinearReader, weights: Floats, start: Floats, spread: float
) -> Floats:
    """The states for as long as rounding still moves them, if there is any and time to fit it."""
    coarse = np.flatnonzero(reader.cells > 0.02 * reader.cells[:8].max())
    ticks = min(int(coarse.max(initial=0)) + 1, BAND_WORK // evidence.agents**3, 2000)
    if ticks < 3:
        return start[None]
    states = dynamics.roll_out(weights, start, ticks)
    misfit = _told(evidence, reader, 0, ticks) - dynamics.differences(states, reader.order)
    caught, cells = evidence.heard.readable[:ticks], reader.cells[:ticks]
    return states + dynamics.smooth_rounding(weights, misfit, caught, cells, spread)


def _run(evidence: Evidence, reader: LinearReader, operator: Any, opening: Floats) -> Floats:
    """The wanted ticks: the opening, and then L alone, put right by any state that was caught."""
    heard, states = evidence.heard, np.empty(evidence.shape)
    row = int(np.searchsorted(evidence.ticks, len(opening)))
    states[:row] = opening[evidence.ticks[:row]]
    now, wanted = opening[-1], evidence.ticks.tolist()
    still = 1e-15 * evidence.parameters.magnitude
    for tick in range(len(opening), evidence.length):
        now, before = operator @ now, now
        if reader.order == 0:
            np.copyto(now, heard.codes[tick], where=heard.readable[tick, :, None])
        elif tick % 64 == 0 and abs(now - before).max() <= still:
            break
        if tick == wanted[row]:
            states[row] = now
            row += 1
    states[row:] = now
    return states
