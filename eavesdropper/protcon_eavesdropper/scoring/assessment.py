"""Runs the estimators on real captures or simulated ones, and scores them against the truth."""

import dataclasses
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from protcon_core.arrays import Flags, Floats, Integers
from protcon_core.blinding.grid import Grid
from protcon_core.errors import InputError
from protcon_core.parameters import Parameters
from protcon_eavesdropper.captures.caught_frames import (
    MAX_CELLS,
    Counts,
    Heard,
    coordinates_within_budget,
    sample_ticks,
)
from protcon_eavesdropper.captures.file_format import MAX_WIRE_TICK
from protcon_eavesdropper.captures.pooling import Recording
from protcon_eavesdropper.estimation.digit_reading import digit_columns, read_digits, values_read
from protcon_eavesdropper.estimation.estimators import ESTIMATORS, LARGEST, estimate_all
from protcon_eavesdropper.estimation.estimators.followers import estimate_followed
from protcon_eavesdropper.estimation.following import Follower
from protcon_eavesdropper.estimation.observations import Evidence
from protcon_eavesdropper.estimation.readers import is_modelled
from protcon_eavesdropper.listening.drops import Drops
from protcon_eavesdropper.listening.recorder import FULL
from protcon_eavesdropper.scoring.closed_form import COVERED, paper_moments
from protcon_eavesdropper.scoring.scores import TARGETS, Assessment, ErrorMoment, Score, ratio

__all__ = ["Assessment", "Truth", "assess_captures", "assess_trials", "simulate_hearing"]


@dataclass(frozen=True)
class Truth:
    """What really happened, in the first k coordinates.

    In `agree` that is one part's first round. In `track` and `mix` it is the whole run.
    """

    agents: tuple[str, ...]
    weights: Floats | None
    """L, (N, N). A stream needs none."""
    initial: Floats
    """(N, k): the private values."""
    states: Floats
    """(T, N, k), with NaN for an agent that is absent. With `grid`, only T matters."""
    ticks: Integers | None = None
    """In a stream, the tick of each row of `states`, counting only those that some round ran."""
    grid: Grid | None = None
    """In a blind or counted round, how the values were written as digits."""
    mean: Floats | None = None
    """With `grid`: what the agents agreed on, if not the plain mean of `initial`."""


@dataclass(frozen=True)
class _Trial:
    """What one set of losses gave away."""

    parameters: Parameters
    counts: Counts
    estimates: dict[str, Floats]
    searches: Sequence[bool] = ()
    idealised: bool = False


def assess_captures(
    paths: Sequence[Path], truth: Truth, drops: Drops, trials: int | None = None
) -> Assessment:
    """Score what these captures, pooled, give away.

    They have been through `drops` already, unless `trials` says how often to put them through it.
    """
    truth = _within_budget(truth)
    channels = [None] if trials is None else _channels(drops, trials)
    recordings = (Recording(paths, each) for each in channels)
    first = next(recordings)
    if not first.rounds:
        raise InputError("the captures hold no run: no eavesdropper heard its public parameters.")
    tried = (_try_captures(each, truth) for each in itertools.chain([first], recordings))
    scored = _assess(tried, truth, drops)
    sent = scored.sent if truth.ticks is None else first.data_frames()
    return dataclasses.replace(scored, sent=sent, cut_short=FULL in first.remarks)


def assess_trials(
    parameters: Parameters, truth: Truth, codes: NDArray[Any], drops: Drops, trials: int
) -> Assessment:
    """Score simulated sniffers on one `agree` round of a protocol that has a reader.

    The first trial has `drops` itself. With a grid, `codes` holds its `digit_columns`.
    """
    truth = _within_budget(truth)
    codes = codes if truth.grid else codes[:, :, : truth.states.shape[2]]
    channels = _channels(drops, trials)
    hearings = (simulate_hearing(parameters, truth.agents, codes, each) for each in channels)
    return _assess((_try_estimators(heard, truth) for heard in hearings), truth, drops)


def simulate_hearing(
    parameters: Parameters, agents: Sequence[str], codes: NDArray[Any], drops: Drops
) -> Heard:
    """What sniffers attached from the start would hold of these unmasked codes."""
    keys = parameters.key_frames if parameters.guard == "mask" else 0
    ticks = np.arange(parameters.start - keys, parameters.start + len(codes))
    caught = np.array([drops.catches(agent, ticks) for agent in agents]).T
    sealed = np.asarray(~caught[:keys].all(axis=0))
    if parameters.guard == "curve":
        caught[:], sealed[:] = False, True
    caught = caught[keys:]
    if codes.dtype.kind == "f":
        caught &= np.isfinite(codes).all(axis=2)
    readable = caught & ~sealed
    kept = np.where(readable[:, :, None], codes, 0)
    return Heard(parameters, kept, readable, sealed, int(caught.sum()))


def _channels(drops: Drops, trials: int) -> list[Drops]:
    if trials < 1:
        raise InputError(f"--trials {trials} is too few. Give 1 or more.")
    return [dataclasses.replace(drops, trial=drops.trial + n) for n in range(trials)]


def _within_budget(truth: Truth) -> Truth:
    if not len(truth.states):
        raise InputError("a run of no ticks gives eavesdroppers nothing to be scored on.")
    if truth.grid:
        initial = truth.initial[:, : values_read(truth.grid)]
        mean = initial.mean(axis=0) if truth.mean is None else truth.mean[: initial.shape[1]]
        ends = np.broadcast_to(mean, (len(truth.states), *initial.shape))
        return dataclasses.replace(truth, initial=initial, states=ends)
    kept = coordinates_within_budget(*truth.states.shape)
    states = truth.states[:, :, :kept]
    if not -LARGEST <= states.min() <= states.max() <= LARGEST:
        states = np.clip(
            np.nan_to_num(states) if truth.ticks is None else states, -LARGEST, LARGEST
        )
    return dataclasses.replace(truth, initial=truth.initial[:, :kept], states=states)


def _scored_rows(truth: Truth) -> Integers:
    return np.array([0, len(truth.states) - 1]) if truth.grid else sample_ticks(truth.states.shape)


def _try_captures(recording: Recording, truth: Truth) -> _Trial:
    first, (length, _, coordinates) = min(recording.rounds), truth.states.shape
    parameters = recording.parameters(first, truth.agents[0])
    if truth.ticks is not None:
        return _try_following(recording, recording.rounds[first], truth)
    if not is_modelled(parameters):
        return _try_following(recording, parameters, truth)
    columns = digit_columns(truth.grid) if truth.grid else coordinates
    heard = recording.heard(first, truth.agents, length, columns)
    if first:
        # One who came after the first round heard nothing of it.
        sealed = np.full(len(truth.agents), parameters.guard != "none")
        heard = Heard(parameters, 0 * heard.codes, np.zeros_like(heard.readable), sealed, 0)
    return _try_estimators(heard, truth)


def _try_estimators(heard: Heard, truth: Truth) -> _Trial:
    if truth.grid:
        evidence = Evidence(heard, np.array([0]), truth.weights)
        estimates = _as_values(truth.grid, estimate_all(evidence))
        # A masked digit that was not found is no failure worth telling of.
        searches = [] if truth.grid.blind else evidence.searches
        return _Trial(heard.parameters, heard.counts, estimates, searches)
    evidence = Evidence(heard, _scored_rows(truth), truth.weights, truth.states)
    estimates = estimate_all(evidence)
    idealised = evidence.reader.idealised
    return _Trial(heard.parameters, heard.counts, estimates, evidence.searches, idealised)


def _try_following(recording: Recording, parameters: Parameters, truth: Truth) -> _Trial:
    ticks = (
        np.arange(len(truth.states)) if truth.ticks is None else recording.wire_ticks(truth.ticks)
    )
    columns = digit_columns(truth.grid) if truth.grid else np.arange(truth.states.shape[2])
    end = min(int(ticks[-1]) + 1, MAX_WIRE_TICK)
    follower = Follower(recording, ticks[_scored_rows(truth)], columns, 0, end)
    followed = follower.follow(truth.agents)
    estimates = estimate_followed(followed, parameters)
    if truth.grid:
        estimates = _as_values(truth.grid, estimates)
    return _Trial(parameters, followed.counts, estimates)


def _as_values(grid: Grid, digits: dict[str, Floats]) -> dict[str, Floats]:
    """Each estimate as the agents' values, and then their mean."""
    values = {name: read_digits(grid, guesses[0]) for name, guesses in digits.items()}
    values["prior"] = np.full_like(values["prior"], (grid.lo + grid.hi) / 2)
    return {name: np.stack([first, _average(first)]) for name, first in values.items()}


def _assess(tried: Iterable[_Trial], truth: Truth, drops: Drops) -> Assessment:
    length, agents, coordinates = truth.states.shape
    ticks = _scored_rows(truth)
    states = truth.states[ticks]
    if truth.grid:
        states[0] = truth.initial
    present = ~np.isnan(states[:, :, 0])
    states, at_first, at_last = np.nan_to_num(states), present[0], present[-1]
    initial, agreed = truth.initial[at_first], states[-1, at_last].mean(axis=0)
    errors: dict[str, list[tuple[float, float, float]]] = {}
    totals: dict[str, Floats] = {}
    searches: list[bool] = []
    counts, biases = [], []
    for trial in tried:
        for name, guess in trial.estimates.items():
            curve, last = _squares(guess - states, present), guess[-1, at_last]
            totals[name] = totals.get(name, 0.0) + curve
            last = _average(last) if ESTIMATORS[name].pools else last
            first_error = np.mean((guess[0, at_first] - initial) ** 2)
            row = curve[-1], first_error, np.mean((last - agreed) ** 2)
            errors.setdefault(name, []).append(row)
        searches += trial.searches
        if "paper" in trial.estimates:
            biases.append(np.mean(states[-1] - trial.estimates["paper"][-1]))
        told = trial.counts
        counts.append((told.caught, told.readable.sum(), agents - told.sealed.sum()))
    parameters, trials = trial.parameters, len(counts)
    means = {name: total / trials for name, total in totals.items()}
    moments = {}
    plain = is_modelled(parameters) and parameters.guard == "none" and not truth.grid
    if plain and parameters.protocol in COVERED and drops.burst is None:
        bias, means["closed_form"] = _closed_form(parameters.protocol, truth, drops, ticks)
        moments = {
            "mean": ErrorMoment.of(bias, np.array(biases)),
            "second": ErrorMoment.of(means["closed_form"][-1], np.array(errors["paper"])[:, 0]),
        }
    sizes = _squares(states, present)
    target_sizes = sizes[-1], np.mean(initial**2), np.mean(agreed**2)
    caught, readable, keys = np.mean(counts, axis=0).tolist()
    return Assessment(
        parameters=parameters,
        scores={
            name: dict(zip(TARGETS, map(Score.of, np.array(rows).T, target_sizes), strict=True))
            for name, rows in errors.items()
        },
        curves={
            name: np.interp(np.arange(length), ticks, ratio(mean, sizes))
            for name, mean in means.items()
        },
        moments=moments,
        idealised=frozenset(["paper"] if trial.idealised else []),
        trials=trials,
        sent=length * agents,
        caught=caught,
        readable=readable,
        keys=keys,
        agents=agents,
        coordinates=coordinates,
        ticks_scored=len(ticks),
        searches=len(searches),
        failed_searches=searches.count(False),
        digits=truth.grid is not None,
        following={name: float(np.sqrt(mean.mean())) for name, mean in means.items()}
        if parameters.mode != "agree"
        else {},
    )


def _average(states: Floats) -> Floats:
    """The agents' mean in every row, without rounding if they are equal: a tie must stay a tie."""
    return np.broadcast_to(states[0] + (states - states[0]).mean(axis=0), states.shape)


def _squares(states: Floats, present: Flags) -> Floats:
    """The mean square at each tick, over the agents that were there."""
    total = np.einsum("tnk,tnk,tn->t", states, states, present)
    mean: Floats = total / (present.sum(axis=1).clip(1) * states.shape[2])
    return mean


def _closed_form(
    protocol: str, truth: Truth, drops: Drops, ticks: Integers
) -> tuple[float, Floats]:
    """The paper's estimator's expected error at the last tick, and its square at these ticks."""
    length, agents, coordinates = truth.states.shape
    gamma = np.array([drops.rate(agent) for agent in truth.agents])
    bias, total = 0.0, np.zeros(len(ticks))
    step = max(1, MAX_CELLS // (2 * length * coordinates))
    for first in range(0, agents, step):
        part = slice(first, first + step)
        mean, second = paper_moments(protocol, truth.states[:, part], gamma[part])
        bias += mean[-1].sum()
        total += second[ticks].sum((1, 2))
    return bias / (agents * coordinates), total / (agents * coordinates)
