"""Scores of estimators against the truth, and how they are told."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import stdtrit

from protcon_core.arrays import Floats
from protcon_core.parameters import Parameters
from protcon_core.words import counted
from protcon_eavesdropper.estimation.estimators import ESTIMATORS

TARGETS = ("state", "initial", "agreed")
"""The last states, the initial values and the agreed value."""
CLOSE = 1e-3
"""Above this share of `prior`'s error, a reader might take an attack's error for safety."""
WORST = 1e150
"""A ratio is cut off here, so that it and its square stay finite."""


@dataclass(frozen=True)
class Score:
    """E‖x − x̂‖² / ‖x‖², and the same error in the values' own units."""

    score: float | None
    """None where x is 0."""
    interval: tuple[float, float] | None
    """95%, by Student's t; None for a single trial."""
    rms: float

    @classmethod
    def of(cls, errors: Floats, size: Any) -> "Score":
        """From each trial's mean square error, and the mean square of the truth."""
        rms = float(np.sqrt(errors.mean()))
        if size == 0:
            return cls(None, None, rms)
        scores = ratio(errors, size)
        interval = _interval(scores)
        return cls(float(scores.mean()), interval and (max(0.0, interval[0]), interval[1]), rms)

    def details(self) -> dict[str, Any]:
        interval = list(self.interval) if self.interval else None
        return {"score": self.score, "interval": interval, "rms": self.rms}


@dataclass(frozen=True)
class ErrorMoment:
    """A moment of `paper`'s error x − x̂ at the last tick, averaged over agents and coordinates."""

    closed_form: float
    sampled: float
    interval: tuple[float, float] | None

    @classmethod
    def of(cls, closed_form: float, trials: Floats) -> "ErrorMoment":
        trials = trials.clip(-WORST, WORST)
        return cls(float(closed_form), float(trials.mean()), _interval(trials))

    def details(self) -> dict[str, Any]:
        interval = list(self.interval) if self.interval else None
        return {"closed_form": self.closed_form, "sampled": self.sampled, "interval": interval}

    def __str__(self) -> str:
        return f"{_within(self.sampled, self.interval)} against {self.closed_form:.3g}"


def _interval(trials: Floats) -> tuple[float, float] | None:
    if len(trials) == 1:
        return None
    half = stdtrit(len(trials) - 1, 0.975) * trials.std(ddof=1) / len(trials) ** 0.5
    return float(trials.mean() - half), float(trials.mean() + half)


def _within(number: float, interval: tuple[float, float] | None) -> str:
    half = interval[1] - number if interval else 0.0
    return f"{number:.3g} ±{half:.2g}" if half > 1e-9 * abs(number) else f"{number:.3g}"


def ratio(errors: Floats, sizes: Floats | float) -> Floats:
    """NaN where the size is 0."""
    with np.errstate(all="ignore"):
        return np.where(np.equal(sizes, 0), np.nan, np.minimum(errors / sizes, WORST))


@dataclass(frozen=True)
class Assessment:
    """How close each estimator came. Counts are means over the trials."""

    parameters: Parameters
    scores: dict[str, dict[str, Score]]
    """By estimator, then by target."""
    curves: dict[str, Floats]
    """Each estimator's score at every tick, NaN where x is 0; and `closed_form` if it applies."""
    moments: dict[str, ErrorMoment]
    """`mean` and `second`, where the closed form applies."""
    idealised: frozenset[str]
    trials: int
    sent: int
    caught: float
    readable: float
    keys: float
    """Agents whose mask key was derived."""
    agents: int
    coordinates: int
    ticks_scored: int
    """If fewer than the ticks, the curves are interpolated between them."""
    searches: int = 0
    """Under `adaptive`, `informed` searches for the missed frames of each coordinate and trial."""
    failed_searches: int = 0
    digits: bool = False
    """Whether the frames held digits, in a blind round or one weighted by counts."""
    following: dict[str, float] = field(default_factory=dict)
    """In a stream: each estimator's root mean square error of the states, over the whole run."""
    cut_short: bool = False
    """Whether a capture was full before the run ended."""

    @property
    def protection(self) -> dict[str, float | None]:
        """Each estimator's score at the last tick."""
        return {name: scores["state"].score for name, scores in self.scores.items()}

    def best(self, target: str = "state") -> str:
        """The closest estimator that a real listener could run; in a tie, who knows least."""
        if not self.readable:
            # `paper` then guesses 0, which is near the truth only by luck.
            return "prior"
        real = [name for name in self.scores if name not in self.idealised]
        return min(real, key=lambda name: self.scores[name][target].rms)

    def details(self) -> dict[str, Any]:
        """Everything but the curves, ready for JSON."""
        closed = float(self.curves["closed_form"][-1]) if "closed_form" in self.curves else np.nan
        return {
            "trials": self.trials,
            "guard": self.parameters.guard,
            "frames": {"sent": self.sent, "caught": self.caught, "readable": self.readable},
            "keys": self.keys if self.parameters.guard == "mask" else None,
            "coordinates": self.coordinates,
            "ticks_scored": self.ticks_scored,
            "searches": {"made": self.searches, "failed": self.failed_searches},
            "digits": self.digits,
            "best": self.best(),
            "closed_form": None if np.isnan(closed) else closed,
            "moments": {name: each.details() for name, each in self.moments.items()} or None,
            "estimators": {
                name: {
                    "who": ESTIMATORS[name].who,
                    "idealised": name in self.idealised,
                    **({"following": self.following[name]} if self.following else {}),
                    **{target: score.details() for target, score in scores.items()},
                }
                for name, scores in self.scores.items()
            },
        }

    def sentences(self) -> list[str]:
        """The result for someone who has not read the paper."""
        agreed, initial = (self.scores["prior"][target].rms for target in ("agreed", "initial"))
        if self.parameters.blind:
            return [self._catch(), self._blind()]
        if self.following and self.readable:
            return [self._catch(), *self._stream()]
        if not self.readable:
            return [
                self._catch(),
                "They did no better than a guess that heard nothing, which misses the agreed "
                f"value by {agreed:.2g} and the private initial values by {initial:.2g}.",
            ]
        said = [
            self._catch(),
            self._closest("agreed", "the agreed value"),
            self._closest("initial", "the private values"),
        ]
        for name in dict.fromkeys(map(self.best, ("agreed", "initial"))):
            if name != "prior":
                said.append(f"'{name}' is {ESTIMATORS[name].who}.")
            if name == "informed":
                errors = (f"±{self.scores['pooled'][t].rms:.2g}" for t in ("agreed", "initial"))
                said[-1] += f" Without the weights they get {' and '.join(errors)}."
        if self.failed_searches:
            searches = counted(self.searches, "search", "searches")
            said.append(
                f"{self.failed_searches:,} of {searches} for the missed frames "
                "failed. That is a limit of this attack, and no protection."
            )
        elif self.scores[self.best("initial")]["initial"].rms > CLOSE * initial:
            said.append("These errors are no protection: a better attack may exist.")
        return said + self._statistics() if self.trials > 1 else said

    def _blind(self) -> str:
        name = self.best("initial")
        error, yardstick = (self.scores[each]["initial"].rms for each in (name, "prior"))
        if name == "prior":
            return (
                "The frames held masked digits. On the private values, nobody beat a guess that "
                f"heard nothing, which gets ±{yardstick:.2g}."
            )
        return (
            f"Reading the digits as if they had no masks gave the private values to ±{error:.2g} "
            f"({name}), against ±{yardstick:.2g} for a guess that heard nothing. Among very few "
            "agents that can be luck; if it happens again, the masks are not working."
        )

    def _stream(self) -> list[str]:
        name, yardstick = (
            min(self.following, key=self.following.__getitem__),
            self.following["prior"],
        )
        said = [
            f"Over the run they followed the agents' states to about ±{self.following[name]:.2g} "
            f"({name}); a guess that heard nothing gets ±{yardstick:.2g}."
        ]
        if self.cut_short:
            said.append("Their captures were full before the run ended.")
        if self.readable < self.sent:
            said.append(
                "These listeners do not search for the frames that they missed, so their errors "
                "are no protection."
            )
        return said

    def _statistics(self) -> list[str]:
        scores = [
            f"{name}{' (idealised)' * (name in self.idealised)} "
            + _within(state.score, state.interval)
            for name, each in self.scores.items()
            if (state := each["state"]).score is not None
        ]
        said = []
        if scores:
            said.append(
                f"Protection at the last tick (0 is none), with 95% intervals: {', '.join(scores)}."
            )
        if self.moments:
            said.append(
                f"The error of the paper's estimator has mean {self.moments['mean']} in closed "
                f"form, and second moment {self.moments['second']}."
            )
        return said

    def _catch(self) -> str:
        guard = self.parameters.guard
        if guard == "curve":
            return "Listeners received no frame: the curve guard admits only neighbours."
        share = f"Listeners caught {self.caught / max(1, self.sent):.0%} of the frames"
        if self.trials > 1:
            share += f" in {self.trials} trials"
        if guard == "none":
            return f"{share}."
        if not self.keys and self.parameters.key_frames == 1:
            return (
                f"{share} but could read none: under the mask guard, an agent's key takes its "
                "one key frame, and they missed each agent's."
            )
        if not self.keys:
            return (
                f"{share} but could read none: under the mask guard, an agent's key takes all "
                f"{self.parameters.key_frames} of its key frames, and they missed some of each."
            )
        return (
            f"{share}, and broke the mask guard of {self.keys:.3g} of "
            f"{counted(self.agents, 'agent')} by catching all of their key frames."
        )

    def _closest(self, target: str, what: str) -> str:
        name, blind = self.best(target), self.scores["prior"][target].rms
        if name == "prior":
            return f"On {what}, nobody beat a guess that heard nothing, which gets ±{blind:.2g}."
        error = self.scores[name][target].rms
        return (
            f"They got {what} to about ±{error:.2g} ({name}); "
            f"a guess that heard nothing gets ±{blind:.2g}."
        )
