"""Runs the estimators on a recording, when nobody hands over the truth to score against."""

from dataclasses import replace
from typing import Any

import numpy as np

from protcon_core.arrays import Floats, Integers
from protcon_core.blinding.grid import Grid
from protcon_core.errors import InputError, listing
from protcon_core.limits import MAX_AGENTS
from protcon_core.parameters import Parameters
from protcon_core.protocols import PROTOCOLS
from protcon_core.words import counted
from protcon_eavesdropper.captures.caught_frames import (
    coordinates_within_budget,
    sample_ticks,
)
from protcon_eavesdropper.captures.file_format import MAX_WIRE_TICK
from protcon_eavesdropper.captures.pooling import Recording
from protcon_eavesdropper.estimation.digit_reading import digit_columns, read_digits
from protcon_eavesdropper.estimation.estimators import estimate_all
from protcon_eavesdropper.estimation.estimators.followers import estimate_followed
from protcon_eavesdropper.estimation.following import Followed, Follower
from protcon_eavesdropper.estimation.observations import Evidence
from protcon_eavesdropper.estimation.readers import is_modelled
from protcon_eavesdropper.estimation.readers.base import UNIFORM
from protcon_eavesdropper.output.beliefs import Beliefs

MAX_FRAMES = 30_000_000
"""Ticks times agents. Later ticks stay in the capture, and out of the estimates."""
LATE = 8
"""A listener who has read nothing by this tick has lost the level that later steps start from."""


class Analyst:
    """Estimates from a recording, again and again if it grows.

    `number` chooses a round. By default that is the first with a frame in it, or all of a stream.
    """

    def __init__(
        self,
        recording: Recording,
        *,
        number: int | None = None,
        weights: Floats | None = None,
        coordinates: int = 16,
    ) -> None:
        self._recording, self._number = recording, number
        self._weights, self._coordinates = weights, coordinates
        self._follower: Follower | None = None

    def believe(self, *, running: bool = False) -> Beliefs | None:
        """None if there is no frame. While `running`, a stream costs only what is new in it."""
        recording, number = self._recording, self._number
        recording.refresh()
        if number is None:
            number = next(filter(recording.ticks, sorted(recording.rounds)), None)
        elif number not in recording.rounds:
            held = listing([str(each) for each in sorted(recording.rounds)]) or "none"
            raise InputError(f"the capture has no round {number}. Its rounds: {held}.")
        if number is None or not recording.ticks(number):
            return None
        parameters = recording.rounds[number]
        grid = recording.grids.get(parameters)
        if is_modelled(parameters):
            beliefs = self._model(number, grid)
        else:
            beliefs = self._follow(number, grid, running)
        return _as_values(beliefs, grid) if grid or parameters.blind else beliefs

    def _model(self, number: int, grid: Grid | None) -> Beliefs:
        recording = self._recording
        remarks: list[str] = []
        agents, weights = _cast(recording, number, self._weights, remarks)
        agents, length = agents[:MAX_AGENTS], recording.ticks(number)
        if length * len(agents) > MAX_FRAMES:
            length = MAX_FRAMES // len(agents)
            remarks.append(f"Only the first {counted(length, 'tick is', 'ticks are')} estimated.")
        columns = self._columns(recording.rounds[number], grid, length, len(agents), remarks)
        heard = recording.heard(number, agents, length, columns)
        ticks = sample_ticks(heard.codes.shape)
        if len(ticks) < length:
            remarks.append(f"States are estimated at {len(ticks):,} of the {length:,} ticks.")
        evidence = Evidence(heard, ticks, weights)
        estimates = estimate_all(evidence)
        strongest = list(estimates)[-1] if heard.readable.any() else "prior"
        if len(agents) > heard.parameters.agents and heard.readable.any():
            remarks.append("The network had parts that cannot be told apart, so pooled mixes them.")
            strongest = "anchor"
        if evidence.learnt is not None:
            remarks.append("The frames gave the weights away, so pooled is as good as informed.")
        if not all(evidence.searches):
            remarks.append(
                "No run under these weights was found that explains the frames, so informed is a "
                "rough guess. Check the weights. A wider search may succeed, so this is no "
                "protection."
            )
        with np.errstate(all="ignore"):
            exact = np.asarray(evidence.alone.exact.all(axis=2))
            located = bool((evidence.alone.first_variance < UNIFORM / 2).any())
        first = int(heard.readable.any(axis=1).argmax())
        lost = (first >= LATE or not located) and heard.parameters.protocol != "classic"
        return Beliefs(
            agents=agents,
            parameters=heard.parameters,
            length=length,
            counts=heard.counts,
            ticks=ticks,
            estimates=estimates,
            strongest=strongest,
            present=np.ones(exact.shape, bool),
            exact=exact,
            remarks=tuple(remarks),
            late=first if lost else 0,
        )

    def _follow(self, number: int, grid: Grid | None, running: bool) -> Beliefs:
        recording = self._recording
        remarks: list[str] = []
        parameters, agents = recording.rounds[number], recording.everyone()[:MAX_AGENTS]
        first, end = recording.span()
        limit = MAX_WIRE_TICK
        if self._number is None and parameters.mode != "agree":
            parameters = recording.rounds[max(recording.rounds)]
        else:
            first, limit = max(first, parameters.start), recording.end(number)
            end = parameters.start + recording.ticks(number)
        length = max(1, end - first)
        columns = self._columns(parameters, grid, 0, len(agents), remarks)
        ticks = np.array([0]) if running else sample_ticks((length, len(agents), len(columns)))
        if not running or self._follower is None:
            wanted = first + ticks[: None if running else -1]
            self._follower = Follower(recording, wanted, columns, first, limit)
        followed = self._follower.follow(agents, first + length - 1)
        if len(ticks) < length:
            remarks.append(f"States are estimated at {len(ticks):,} of the {length:,} ticks.")
        if parameters.protocol not in PROTOCOLS:
            remarks.append(f"No frame can be read: {PROTOCOLS.why_missing(parameters.protocol)}")
        elif self._weights is not None:
            remarks.append("Only rounds of the built-in protocols have an informed estimator.")
        return _from_copies(followed, agents, parameters, length, remarks)

    def _columns(
        self, parameters: Parameters, grid: Grid | None, ticks: int, agents: int, remarks: list[str]
    ) -> Integers:
        if grid:
            return digit_columns(grid)
        kept = coordinates_within_budget(ticks, agents, min(self._coordinates, parameters.dim))
        if kept < parameters.dim and not parameters.blind:
            verb = "is" if kept == 1 else "are"
            remarks.append(
                f"Only the first {kept:,} of {parameters.dim:,} coordinates {verb} estimated."
            )
        return np.arange(kept)


def believe(recording: Recording, **options: Any) -> Beliefs | None:
    """What an `Analyst` with these options makes of a finished recording."""
    return Analyst(recording, **options).believe()


def _from_copies(
    followed: Followed,
    agents: tuple[str, ...],
    parameters: Parameters,
    length: int,
    remarks: list[str],
) -> Beliefs:
    estimates = estimate_followed(followed, parameters)
    in_step = (followed.latest[-1] == followed.sure[-1]).all(axis=1)
    anything = followed.counts.readable.any()
    located = np.isfinite(followed.sure[-1]).any()
    plain = parameters.protocol in ("classic", "icc")
    return Beliefs(
        agents=agents,
        parameters=parameters,
        length=length,
        counts=followed.counts,
        ticks=followed.ticks,
        estimates=estimates,
        strongest="pooled" if located else "paper" if anything else "prior",
        present=followed.present,
        exact=(followed.sure_at == followed.ticks[:, None]) & plain,
        remarks=tuple(remarks),
        late=0 if located or not anything else max(1, int(followed.ticks[0])),
        in_step=in_step,
    )


def _as_values(beliefs: Beliefs, grid: Grid | None) -> Beliefs:
    """The frames held digits. Estimates become each agent's value, at tick 0 and at the end."""
    ends, agents = np.array([0, beliefs.length - 1]), len(beliefs.agents)
    estimates, strongest = {}, "prior"
    if grid:
        for name, digits in beliefs.estimates.items():
            values = read_digits(grid, digits[0])
            values = np.full_like(values, (grid.lo + grid.hi) / 2) if name == "prior" else values
            estimates[name] = np.stack([values, np.broadcast_to(values.mean(axis=0), values.shape)])
        if not np.array_equal(estimates[beliefs.strongest], estimates["prior"]):
            strongest = beliefs.strongest
    caution = "The round was weighted by counts. The average given here is the plain one."
    return replace(
        beliefs,
        ticks=ends,
        estimates=estimates,
        strongest=strongest,
        present=beliefs.present[[0, -1]],
        exact=np.zeros((2, agents), bool),
        remarks=() if beliefs.parameters.blind else (*beliefs.remarks, caution),
        in_step=None,
    )


def _cast(
    recording: Recording, number: int, weights: Floats | None, remarks: list[str]
) -> tuple[tuple[str, ...], Floats | None]:
    """The agents of a round's largest part, and their weights if those are known."""
    parameters, roster = recording.rounds[number], recording.roster(number)
    count, everyone = parameters.agents, recording.speakers(number)
    speakers = tuple(each for each in everyone if recording.parameters(number, each) == parameters)
    if others := [agent for agent in everyone if agent not in speakers]:
        remarks.append(f"The network was split. Its other parts are left out: {listing(others)}.")
    if roster and len(roster) > count:
        if weights is not None and len(weights) == len(roster):
            remarks.append("This round lacked some agents and had other weights than those given.")
            weights = None
        speakers = tuple(agent for agent in roster if agent in speakers) or speakers
        roster = None
    if weights is None:
        return roster or speakers or everyone, None
    if len(weights) != count:
        raise InputError(
            f"the weights have {counted(len(weights), 'row')}, and the run has "
            f"{counted(count, 'agent')}. Give the run's own --matrix or --scenario."
        )
    if roster and len(roster) == count:
        return roster, weights
    numbered = tuple(map(str, range(count)))
    agents = numbered if set(speakers) <= set(numbered) else speakers
    if len(agents) != count:
        verb = "was" if len(speakers) == 1 else "were"
        raise InputError(
            f"the weights cannot be matched to agents: {len(speakers)} of {count} {verb} heard, "
            "and their order was not. Listen through --coordinator, which tells it."
        )
    remarks.append(f"The matrix's rows are taken to be the agents {listing(agents)}.")
    return agents, weights


def check_weights(weights: Floats) -> Floats:
    """L, with rows that add up to 1 in spite of a file's few digits."""
    if weights.min() < 0 or not np.allclose(weights.sum(axis=1), 1, rtol=0, atol=1e-3):
        raise InputError(
            "--matrix is not a matrix of weights: none may be negative, and each row must add "
            "up to 1. Give the run's own L."
        )
    scaled: Floats = weights / weights.sum(axis=1, keepdims=True)
    return scaled
