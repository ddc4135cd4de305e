"""What each kind of eavesdropper learnt, next to a guess that heard nothing."""

import itertools
import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D

from protcon.records.layout import RunFolder
from protcon.records.result import Result
from protcon.report.chart import COLOURS, INK, Chart, NothingToDrawError
from protcon.report.drawing import Key, legend, line, log_axis, tick_axis
from protcon_core.arrays import Floats

BLIND = "prior"
_TARGETS = (("initial", COLOURS[1], "o", -0.2), ("agreed", COLOURS[0], "s", 0.2))
_IDEALISED = (
    " “Idealised” marks a listener that is handed decoded numbers which a real one could not "
    "work out after missing a message."
)


def estimators_of(result: Result) -> dict[str, Any]:
    """Each estimator's part of the summary; empty if none was scored."""
    return dict(result.figures.get("eavesdroppers", {}).get("estimators", {}))


def strongest(result: Result, target: str) -> str:
    """The worst case for the agents: the closest estimator that a real listener could run."""
    real = {name: each for name, each in estimators_of(result).items() if not each["idealised"]}
    return min(real, key=lambda name: (real[name][target]["rms"], name != BLIND))


def marked(name: str, estimator: dict[str, Any]) -> str:
    return f"{name}, idealised" if estimator["idealised"] else name


def _described(name: str, estimator: dict[str, Any]) -> str:
    return f"{estimator['who']} ({marked(name, estimator)})"


def exposure_chart(result: Result) -> Chart:
    estimators = _require_scores(result)
    best = strongest(result, "initial")
    errors = {t: np.array([each[t]["rms"] for each in estimators.values()]) for t, *_ in _TARGETS}
    last = "agreed value" if result.status == "converged" else "last states' mean"
    words = {"initial": "private values", "agreed": last}

    def draw(figure: FigureBase) -> None:
        axes, rows = figure.subplots(), np.arange(len(estimators))
        key: Key = []
        for target, colour, marker, shift in _TARGETS:
            axes.axvline(estimators[BLIND][target]["rms"], color=colour, ls=":", lw=1)
            dots = axes.plot(errors[target], rows + shift, marker, color=colour, clip_on=False)
            key.append((dots[0], words[target]))
            for error, row in zip(errors[target], rows + shift, strict=True):
                note = axes.annotate(f"{error:.2g}", (error, row), (7, 0), "data", "offset points")
                note.set(va="center", fontsize=9, bbox={"fc": "white", "lw": 0, "pad": 0.5})
        key.append((Line2D([], [], color=INK, ls=":", lw=1), "heard nothing"))
        log_axis(axes, "x", *errors.values())
        labels = [textwrap.fill(_described(*each), 29) for each in estimators.items()]
        axes.set_yticks(rows, labels, fontsize=9.5)
        axes.get_yticklabels()[list(estimators).index(best)].set_fontweight("bold")
        axes.set_yticks(rows[1:] - 0.5, minor=True)
        axes.tick_params(axis="y", which="both", length=0, pad=6)
        axes.grid(visible=False)
        axes.grid(axis="y", which="minor")
        axes.set(ylim=(len(rows) - 0.5, -0.5), xlabel="typical error (lower: learnt more)")
        legend(figure, key)

    title = f"Eavesdroppers get the private values to ±{estimators[best]['initial']['rms']:.2g}"
    if best == BLIND:
        title = "Private values: none of these beats a blind guess"
    if best == BLIND and result.figures.get("blind"):
        title = "Private values: listening gained nothing"
    caption = (
        "Each row is one way to use the overheard messages. A mark is its root-mean-square error "
        "in the values' own units, on a log scale. The dotted lines are a guess that heard "
        "nothing, the middle of the public range: only marks to their left show a leak. The title "
        "and the bold row give the worst case for the private values. A large error shows that an "
        "attack failed, and not that a better one would."
    )
    return Chart("eavesdroppers", title, caption + _idealised_note(estimators), draw)


def tracking_errors(result: Result) -> tuple[Any, dict[str, Floats]]:
    """The scored ticks, and each estimator's root-mean-square error of the states at them."""
    curves = {name: result.protection_curves[name] for name in estimators_of(result)}
    ticks = result.trajectory_ticks[: len(curves[BLIND])]
    states = result.trajectory[: len(ticks), :, : result.figures["eavesdroppers"]["coordinates"]]
    # A stream is scored at the recorded ticks, and a round at every tick.
    rows = np.arange(len(ticks))
    if "following" not in estimators_of(result)[BLIND]:
        rows = ticks = ticks[ticks < len(curves[BLIND])]
    present = ~np.isnan(states := states[: len(ticks)])
    sizes = np.sqrt(np.nansum(states**2, axis=(1, 2)) / present.sum(axis=(1, 2)).clip(1))
    return ticks, {name: np.sqrt(curve[rows]) * sizes for name, curve in curves.items()}


def tracking_chart(result: Result) -> Chart:
    estimators = _require_scores(result)
    if result.figures["eavesdroppers"].get("digits"):
        raise NothingToDrawError("Eavesdroppers by tick: the frames held digits, and no states.")
    ticks, errors = tracking_errors(result)
    listeners = [name for name in estimators if name != BLIND]

    def draw(figure: FigureBase) -> None:
        axes = figure.subplots()
        blind = line(axes, ticks, errors[BLIND], INK, ls=":", zorder=3)
        key: Key = [(blind, _described(BLIND, estimators[BLIND]))]
        # Each is thinner than the one under it, so that lines which coincide all show.
        widths = np.linspace(1.1, 3, len(listeners))
        for name, colour, width in zip(listeners, itertools.cycle(COLOURS), widths):
            curve = line(axes, ticks, errors[name], colour, lw=width, zorder=3 - width / 10)
            key.append((curve, _described(name, estimators[name])))
        tick_axis(axes, int(ticks[-1]), stretch="following" not in estimators[BLIND])
        log_axis(axes, "y", *errors.values())
        axes.set_ylabel("typical error (log scale)")
        legend(figure, key)

    caption = (
        "How far each eavesdropper's estimate of the agents' states at a tick is from the truth, "
        "as a root mean square. A line under the dotted one has learnt something from listening. "
        "All but “paper” may use hindsight: what they heard later improves earlier estimates."
    )
    if all(np.array_equal(errors[name], errors[BLIND]) for name in listeners):
        caption += " Here they could read nothing, so all the lines coincide."
    if ticks[-1] < result.trajectory_ticks[-1]:
        caption += " Scoring ends at the last tick that every agent recorded."
    title = "How closely eavesdroppers follow the states"
    caption += _idealised_note(estimators)
    return Chart("eavesdroppers-by-tick", title, caption, draw)


def score_rows(result: Result) -> list[tuple[str, str, str]]:
    """Each estimator, who it is, and its protection at the last tick."""
    return [
        (marked(name, each), each["who"], score_in_words(each["state"]))
        for name, each in estimators_of(result).items()
    ]


def score_in_words(score: dict[str, Any]) -> str:
    """With its 95% interval, where trials gave one."""
    if score["score"] is None:
        return "undefined: the states are 0"
    within = " ({:.2g} to {:.2g})".format(*score["interval"]) if score["interval"] else ""
    return f"{score['score']:.2g}{within}"


def _require_scores(result: Result) -> dict[str, Any]:
    if not (estimators := estimators_of(result)):
        why = "none was recorded; --intercept adds them"
        if result.folder and RunFolder(result.folder).capture(0).exists():
            why = "they listened, but the run was cut short before they were scored"
        raise NothingToDrawError(f"Eavesdroppers: {why}.")
    return estimators


def _idealised_note(estimators: dict[str, Any]) -> str:
    return _IDEALISED if any(each["idealised"] for each in estimators.values()) else ""
