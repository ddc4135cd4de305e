"""A whole run from its frames and its weights L, be they handed over or learnt."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from protcon_core.arrays import Floats
from protcon_core.lockstep import Lockstep
from protcon_eavesdropper.estimation.network import linear_fit, weight_learning
from protcon_eavesdropper.estimation.network.adaptive_decoding import AdaptiveDecoder
from protcon_eavesdropper.estimation.observations import Evidence
from protcon_eavesdropper.estimation.readers.linear import LinearReader
from protcon_eavesdropper.estimation.value_spread import population

DESIGN_CELLS = 4_000_000
DECODED_COORDINATES = 128
"""Under `adaptive` each takes a search of its own. There are enough for one number's digits."""
SEARCH_WORK = 20_000_000
"""Numbers to handle, shared by the coordinates: a second or two of failing searches."""
BAND_WORK = 2 * 10**8
"""Ticks × agents³ that the fit of the rounding may take."""
CHECKED_TICKS = 64


def learnt_weights(evidence: Evidence, guess: Floats) -> Floats | None:
    """L from the frames alone, if one run under it also accounts for the opening's frames."""
    reader, caught = evidence.reader, evidence.heard.readable[: weight_learning.TICKS]
    whole = evidence.audible.sum() == evidence.parameters.agents == evidence.agents
    if not isinstance(reader, LinearReader) or not whole or len(caught) < reader.order + 2:
        return None
    if evidence.agents > weight_learning.MAX_AGENTS:
        return None
    told, first = _told(evidence, reader, 0, len(caught)), reader.order
    noise = 0.7 * reader.cells[: len(caught)] + 1e-15 * evidence.parameters.magnitude
    try:
        weights = weight_learning.learn_weights(
            told[first:, :, : weight_learning.COORDINATES], caught[first:], noise[first:]
        )
        if weights is None:
            return None
        spread = reader.unit * np.sqrt(population(evidence)[1])
        start = _start(evidence, reader, _operator(weights), guess, spread)
    except np.linalg.LinAlgError:
        return None
    # Wrong sources can fit the few ticks at which they were caught, but hardly a whole run.
    told, caught = told[:CHECKED_TICKS], caught[:CHECKED_TICKS, :, None]
    expected = linear_fit.differences(linear_fit.roll_out(weights, start, len(told)), first)
    misfit = abs((told - expected) * caught).max()
    return weights if misfit <= 1e-3 * start.std() + 4 * noise.max() else None


def fit_network(evidence: Evidence, weights: Floats, guess: Floats) -> Floats:
    """Fit the initial values to the frames, then run the network's own equations from them.

    `guess` is an estimate made without L. It stands wherever the frames say nothing.
    """
    reader = evidence.reader
    spread = reader.unit * np.sqrt(population(evidence)[1])
    operator = _operator(weights)
    try:
        if not isinstance(reader, LinearReader):
            return _rerun(evidence, weights, _decoded(evidence, operator, guess[0], spread))
        start = _start(evidence, reader, operator, guess[0], spread)
    except np.linalg.LinAlgError:
        return guess.copy()
    opening = _opening(evidence, reader, weights, start, float(spread.max()))
    return evidence.settle(_run(evidence, reader, operator, opening), evidence.alone)


def _operator(weights: Floats) -> Any:
    return csr_array(weights) if len(weights) > linear_fit.MAX_DENSE_AGENTS else weights


def _decoded(evidence: Evidence, operator: Any, guess: Floats, spread: Floats) -> Floats:
    heard, start = evidence.heard, guess.copy()
    count = min(evidence.coordinates, DECODED_COORDINATES)
    for n in range(count):
        unison = evidence.unison and evidence.unison.coordinate(n)
        decoder = AdaptiveDecoder(
            heard.parameters, operator, heard.codes[:, :, n], heard.readable, unison
        )
        start[:, n], solved = decoder.decode(start[:, n], spread[n], SEARCH_WORK // count)
        evidence.searches.append(solved)
    evidence.searches += [False] * (evidence.coordinates - count)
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


def _start(
    evidence: Evidence, reader: LinearReader, operator: Any, guess: Floats, spread: Floats
) -> Floats:
    caught = evidence.heard.readable
    exactly = 1e-12 * evidence.parameters.magnitude
    if evidence.agents > linear_fit.MAX_DENSE_AGENTS:
        end = linear_fit.SPARSE_TICKS
        damping = (0.4 * reader.cells[:end].max() + exactly) / spread
        told = _told(evidence, reader, 0, end)
        return linear_fit.fit_start_sparse(
            operator, reader.order, told, caught[:end], damping, guess
        )
    first = int(caught.any(axis=1).argmax())
    end = first + min(400, DESIGN_CELLS // evidence.agents**2)
    # A frame holds two roundings, and an echo of all the earlier ones.
    noise = 0.4 * reader.cells[first:end] + 0.02 * reader.cells[:end].max() + exactly
    told = _told(evidence, reader, first, end)
    return linear_fit.fit_start(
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
    states = linear_fit.roll_out(weights, start, ticks)
    misfit = _told(evidence, reader, 0, ticks) - linear_fit.differences(states, reader.order)
    caught, cells = evidence.heard.readable[:ticks], reader.cells[:ticks]
    return states + linear_fit.smooth_rounding(weights, misfit, caught, cells, spread)


def _run(evidence: Evidence, reader: LinearReader, operator: Any, opening: Floats) -> Floats:
    """The wanted ticks: the opening, and then L alone, put right by any state that was caught."""
    heard, states = evidence.heard, np.empty(evidence.shape)
    row = int(np.searchsorted(evidence.ticks, len(opening)))
    states[:row] = opening[evidence.ticks[:row]]
    now, wanted = opening[-1], evidence.ticks.tolist()
    still = 1e-15 * evidence.parameters.magnitude
    for tick in range(len(opening), wanted[-1] + 1):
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
