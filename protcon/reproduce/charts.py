"""The paper's six figures, and two that go beyond it."""

from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D

from protcon.report.chart import COLOURS, GREY, INK, Chart
from protcon.report.drawing import Key, band, extremes, legend, line, log_axis, tick_axis
from protcon.report.eavesdroppers import exposure_chart
from protcon.report.network import network_chart
from protcon.report.states import disagreement, spread_out, states_chart
from protcon.reproduce.study import (
    ENVELOPE_BITS,
    FLOOR,
    GAMMA,
    PROTECTION_BITS,
    WIDE_BITS,
    WIDE_RANGE,
    Case,
    Study,
    label,
)
from protcon_core.arrays import Floats

_COLOUR: dict[Case, str] = dict(zip((12, 11, 15, 10, 20, 25), COLOURS, strict=True))
_ZOOM, _OPENING = (500, 800), 20
_TALL = 6.0
_TITLES = {"classic": "classic: agents send their states", "icc": "icc: agents send changes"}


def paper_charts(study: Study) -> list[Chart]:
    """In the order of the paper's simulation section."""
    icc = study.runs["icc"]
    return [
        replace(network_chart(icc), name="1-network"),
        replace(states_chart(icc), name="2-trajectories"),
        Chart(
            "3-mean-error",
            "The paper's eavesdropper: mean error",
            "The eavesdropper catches half of the messages, and these are its expected errors "
            "for five agents, in closed form. If agents send their states, one caught message "
            "repairs all earlier misses, and the error soon fades. If they send "
            "changes, each miss stays in its sum for ever, and the error ends at half the state.",
            partial(_mean_errors, study),
            _TALL,
        ),
        Chart(
            "4-protection",
            "The paper's eavesdropper: protection",
            "Protection is the eavesdropper's expected squared error divided by the squared size "
            "of the states; 0 means that it knows them. Under classic it falls towards 0. Under "
            "icc it stays above the floor that the paper proves for this one eavesdropper.",
            partial(_protections, study),
            _TALL,
        ),
        Chart(
            "5-envelopes",
            "Agreement with few bits",
            "Each pair of lines is the highest and the lowest state of the 25 agents; they meet "
            "when all agree. Below are the paper's two insets: a closer look at the runs with "
            "enough bits, where 20 bits lie under the unquantized run, and the run with 10 bits, "
            "on a scale of its own.",
            partial(_envelopes, study),
            _TALL,
        ),
        Chart(
            "6-quantized-protection",
            "The paper's eavesdropper, with few bits",
            "Above, the highest and lowest expected error over the agents; below, the protection. "
            "Both are in closed form, and the curves for 12, 15 and 25 bits nearly coincide. As in "
            "the paper, this eavesdropper is idealised: it is handed decoded numbers that a real "
            "one could not work out after missing a message.",
            partial(_quantized_protections, study),
            _TALL,
        ),
    ]


def further_charts(study: Study) -> list[Chart]:
    wide = exposure_chart(study.wide)
    setting = "The same values with {} bits and a public range of [{:g}, {:g}]. "
    return [
        Chart(
            "7-long-runs",
            "The same runs, to their end",
            "The largest gap between two agents, until they agree or diverge. A line that climbs "
            "steadily on this log scale is a run that blows up exponentially, however calm its "
            "first thousand ticks look.",
            partial(_long_runs, study),
        ),
        replace(
            wide,
            name="8-other-eavesdroppers",
            caption=setting.format(WIDE_BITS, *WIDE_RANGE) + wide.caption,
        ),
    ]


def _curve(axes: Axes, values: Floats, colour: str, **style: object) -> Artist:
    tick_axis(axes, len(values) - 1)
    return line(axes, np.arange(len(values)), values, colour, **style)


def _envelope(axes: Axes, values: Floats, case: Case) -> tuple[Artist, str]:
    style = {"lw": 1, "ls": "--", "zorder": 3} if case == "icc" else {"lw": 1.1}
    edges = [_curve(axes, edge, _COLOUR.get(case, INK), **style) for edge in extremes(values)]
    return edges[0], _name(case)


def _name(case: Case) -> str:
    return "unquantized" if case == "icc" else label(case)


def _floor(axes: Axes) -> tuple[Artist, str]:
    return axes.axhline(FLOOR, color=INK, ls=":", lw=1.2), f"proven floor, {FLOOR:g}"


def _mean_errors(study: Study, figure: FigureBase) -> None:
    icc = study.runs["icc"]
    shown = spread_out(icc.initial[:, 0])
    for axes, case in zip(figure.subplots(2, sharey=True), _TITLES, strict=True):
        errors = study.mean_error(case)[: _OPENING + 1 if case == "classic" else None]
        key: Key = [
            (_curve(axes, errors[:, n], colour), f"agent {icc.agents[n]}")
            for n, colour in zip(shown, COLOURS, strict=False)
        ]
        key.append((band(axes, np.arange(len(errors)), errors), "all agents"))
        tick_axis(axes, len(errors) - 1, stretch=True)
        axes.set(title=_TITLES[case], ylabel="mean error")
        limit = 0 if case == "classic" else (1 - GAMMA) * icc.target[0]
        key.append((axes.axhline(limit, color=INK, ls="--", lw=1), "predicted end"))
    legend(figure, key)


def _protections(study: Study, figure: FigureBase) -> None:
    panels = figure.subplots(2)
    for axes, case in zip(panels, _TITLES, strict=True):
        exact, sampled = study.protection(case), study.trials[case].protection_curves["paper"]
        key: Key = [
            (_curve(axes, sampled, COLOURS[4], lw=2.5), f"{study.settings.trials} trials"),
            (_curve(axes, exact, COLOURS[0]), "exact expectation"),
            _floor(axes),
        ]
        axes.set(title=_TITLES[case], ylabel="protection")
        if case == "classic":
            log_axis(axes, "y", exact, sampled)
            axes.set_ylabel("protection (log scale)")
    panels[1].set_ylim(0, 1)
    legend(figure, key)


def _envelopes(study: Study, figure: FigureBase) -> None:
    panels = figure.subplot_mosaic("aa;zi", height_ratios=[3, 2])
    whole, zoom, inset = panels["a"], panels["z"], panels["i"]
    fewest, short, *enough = ENVELOPE_BITS
    agreeing: list[Case] = [*enough, "icc"]
    key = [_envelope(inset, study.states(fewest), fewest)]
    key += [_envelope(whole, study.states(case), case) for case in (short, *agreeing)]
    ticks = len(study.states("icc"))
    first, last = _ZOOM if ticks > _ZOOM[1] else (ticks // 2, ticks - 1)
    for case in agreeing:
        _envelope(zoom, study.states(case), case)
    close = np.array([study.states(case)[first : last + 1] for case in agreeing])
    margin = 0.1 * np.ptp(close)
    zoom.set(xlim=(first, last), ylim=(close.min() - margin, close.max() + margin))
    whole.set_ylabel("highest and lowest state")
    zoom.set(title=f"ticks {first} to {last}", xlabel="tick", ylabel="state")
    inset.set(title=label(fewest), xlabel="tick", ylabel="state")
    inset.yaxis.set_major_formatter("{x:,g}")
    inset.locator_params(axis="x", nbins=2)
    legend(figure, key)


def _quantized_protections(study: Study, figure: FigureBase) -> None:
    above, below = figure.subplots(2)
    key = [_envelope(above, study.mean_error(bits), bits) for bits in PROTECTION_BITS]
    for bits in PROTECTION_BITS:
        _curve(below, study.protection(bits), _COLOUR[bits], lw=1.1)
        sampled = study.trials[bits].protection_curves["paper"]
        marks = np.linspace(0, len(sampled) - 1, 21).astype(int)[1:-1]
        below.plot(marks, sampled[marks], "o", color=_COLOUR[bits], ms=4, mfc="none")
    trials = Line2D([], [], ls="", marker="o", color=GREY, ms=4, mfc="none")
    above.set_ylabel("mean error")
    log_axis(below, "y", np.array(FLOOR), *map(study.protection, PROTECTION_BITS))
    below.set_ylabel("protection (log scale)")
    legend(figure, [*key, (trials, f"{study.settings.trials} trials"), _floor(below)])


def _long_runs(study: Study, figure: FigureBase) -> None:
    axes = figure.subplots()
    cases: list[Case] = [*ENVELOPE_BITS, "icc"]
    gaps = {case: disagreement(study.runs[case])[0] for case in cases}
    key: Key = []
    for case, gap in gaps.items():
        dashes = "--" if case == "icc" else "-"
        key.append((_curve(axes, gap, _COLOUR.get(case, INK), lw=1.1, ls=dashes), _name(case)))
    tick_axis(axes, max(map(len, gaps.values())) - 1)
    log_axis(axes, "y", *gaps.values())
    axes.set_ylabel("gap between agents (log scale)")
    legend(figure, key)
