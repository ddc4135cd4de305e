"""The initial values of an `adaptive` run, from its frames and L. One coordinate at a time.

The run is a function of its initial values, but not a smooth one, so the missed indices are
searched for. A search that fails still ends near the values, and the next starts from there with a
wider beam. At many bits a gap has too many answers, and an ensemble smoother narrows them first.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from protcon_core.arrays import Flags, Floats
from protcon_core.parameters import Parameters
from protcon_core.protocols.adaptive import Adaptive
from protcon_eavesdropper.estimation.network.ensemble_smoother import Ensemble, anomalies
from protcon_eavesdropper.estimation.network.history_search import Neighbours, SearchOutcome, search
from protcon_eavesdropper.estimation.shared_opening import Unison

BEAMS = (256, 512, 1024, 2048, 4096)
"""Cases an agent, in each search."""
NARROWEST, BEAM_CELLS = 16, 600_000
"""Cases × links bound the memory. A network that leaves less than this beam is not searched."""
SEARCH_TICKS = 5000
HINDSIGHT = 6
"""A failed search has followed wrong cases for its last few ticks."""
VAGUE = 0.1
"""With so few frames that this share of the spread is left, the first guess is better."""
FEW_BITS = 8
MEMBERS, PASSES, PASS_TICKS = 192, 2, 12
SHRINKS = (0.5, 0.2)
"""The narrower spreads of the initial values that are tried too."""
INFLATION = 1.5
"""Each pass sees the same frames again, so it starts less sure than the last one ended."""
MAX_SMOOTHED_AGENTS = 64
"""With more, the ensemble is too small to tell correlation from chance."""


@dataclass(frozen=True)
class AdaptiveDecoder:
    """One coordinate's frames, shaped (ticks, agents), and what is known beside them."""

    parameters: Parameters
    operator: Any
    """L."""
    codes: NDArray[Any]
    caught: Flags
    unison: Unison | None

    def decode(self, guess: Floats, spread: float, work: int) -> tuple[Floats, bool]:
        """x(0), from a guess that is off by about `spread`, and whether it explains the frames."""
        if self.caught[:SEARCH_TICKS].all():
            return self._replay(guess)
        agents = len(guess)
        listeners = np.diff((csr_array(self.operator) + csr_array(self.operator).T).indptr)
        widest = BEAM_CELLS // (agents * max(1, listeners.max() - 1))
        if widest < NARROWEST:
            return self._smoothed(guess, spread)[0], False
        neighbours, frames = Neighbours(self.operator), (self.codes[:SEARCH_TICKS], self.caught)
        prior = np.full(agents, guess.mean()), np.full(agents, spread)
        if self.parameters.bits > FEW_BITS:
            prior = self._smoothed(guess, spread)
        best, opening = None, self._calm + PASS_TICKS
        for beam in BEAMS:
            found = search(self.parameters, neighbours, *frames, prior, min(beam, widest), work)
            if found.solved:
                sharp = bool(np.median(found.doubts[-1]) < VAGUE * spread)
                return found.means[-1] if sharp else guess, sharp
            if best is None or len(found.means) > len(best.means):
                best = found
            if len(best.means) > opening:
                prior = _before_it_failed(best)
            if (work := work - found.work) < 2 * found.work:
                break
        if self.parameters.bits > FEW_BITS or (best and len(best.means) > opening + HINDSIGHT):
            return prior[0], False
        return self._smoothed(guess, spread)[0], False

    @property
    def _calm(self) -> int:
        return int(self.unison.ticks[0]) if self.unison else 0

    def _replay(self, guess: Floats) -> tuple[Floats, bool]:
        """With no gap every pull is known, and each index narrows its sender's x(0)."""
        protocol = Adaptive(self.parameters)
        tuning, track = protocol.tuning, protocol.track(np.zeros(len(guess)))
        velocity, moved = np.zeros((2, len(guess)))
        low, high = np.full(len(guess), -np.inf), np.full(len(guess), np.inf)
        for tick, index in enumerate(self.codes[:SEARCH_TICKS]):
            if tick:
                pull = self.operator @ track.public - track.public
                velocity = tuning.momentum * velocity + tuning.gain * pull
                moved = moved + velocity
            cell = track.scale * protocol.cell
            edge = track.public + tuning.prediction * track.step - tuning.lead * velocity - moved
            edge += (index - protocol.centre) * cell
            above = np.where(index > 0, np.maximum(low, edge), low)
            below = np.where(index < protocol.top, np.minimum(high, edge + cell), high)
            if (above >= below).any():
                # Rounding does this in the end. Wrong weights do it while the intervals are wide.
                size = max(self.parameters.magnitude, abs(track.public).max())
                return _middle(low, high, guess), bool((above - below).max() < 1e-9 * size)
            low, high = above, below
            protocol.hear(track, index)
            protocol.advance()
        return _middle(low, high, guess), True

    def _smoothed(self, guess: Floats, spread: float) -> tuple[Floats, Floats]:
        """The ensemble's mean and deviation."""
        if len(guess) > MAX_SMOOTHED_AGENTS:
            return guess, np.full(len(guess), spread)
        random, frames = np.random.default_rng(0), (self.codes.T, self.caught.T)
        told, known = self.unison.fill(*frames) if self.unison else frames
        opening = told.T[: self._calm + PASS_TICKS], known.T[: self._calm + PASS_TICKS]
        smooth = functools.partial(_smooth, self.parameters, self.operator, *opening, self._calm)
        normal = random.standard_normal((len(guess), MEMBERS))
        best = smooth(guess.mean() + spread * normal)
        # Coarse indices overstate the values' spread, and a linear smoother cannot learn it.
        for shrink in SHRINKS:
            centre = best[1].mean(axis=0)
            centre = centre.mean() + INFLATION * random.permutation(centre - centre.mean())
            best = min(best, smooth(centre + spread * shrink * normal), key=lambda each: each[0])
        found = best[1]
        for _ in range(PASSES):
            mixing = random.standard_normal((MEMBERS, MEMBERS)) * (INFLATION / MEMBERS**0.5)
            found = smooth(found.mean(axis=1, keepdims=True) + anomalies(found) @ mixing)[1]
        return found.mean(axis=1), found.std(axis=1) + 1e-12 * spread


def _before_it_failed(outcome: SearchOutcome) -> tuple[Floats, Floats]:
    """A centre and a width for each value, from a search's last sound beliefs."""
    last = slice(-2 * HINDSIGHT, None)
    centre = np.median(outcome.means[last], axis=0)
    doubt = np.median(outcome.doubts[last], axis=0) + np.std(outcome.means[last], axis=0)
    return centre, doubt + doubt.mean()


def _middle(low: Floats, high: Floats, guess: Floats) -> Floats:
    return np.where(np.isfinite(high - low), (low + high) / 2, guess.clip(low, high))


def _smooth(
    parameters: Parameters,
    operator: Any,
    codes: NDArray[Any],
    caught: Flags,
    calm: int,
    members: Floats,
) -> tuple[float, Floats]:
    """How badly these initial values foretold the frames, and the values corrected by them."""
    members = members[None]
    ensemble = Ensemble(parameters, members)
    for tick in range(len(codes)):
        public = ensemble.track.public[0]
        pull = (operator @ public - public)[None] * (tick > calm) if tick else members.copy()
        ensemble.step(pull, codes[None, tick], caught[None, tick], members)
    return ensemble.surprise, members[0]
