"""Puts a run's report together, and decides where it may be written."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element

from protcon.records.folder import load, new_folder
from protcon.records.layout import Layout
from protcon.records.result import Result
from protcon.report.chart import Chart, NothingToDrawError, render
from protcon.report.eavesdroppers import exposure_chart, score_rows, tracking_chart
from protcon.report.export import stride_for, write_csv
from protcon.report.network import network_chart
from protcon.report.page import PAGE, facts, gallery, table, tag, write_new, write_page
from protcon.report.states import disagreement_chart, quantizer_chart, states_chart
from protcon.report.traffic import traffic_chart
from protcon.wording import result_headline, result_rows
from protcon_core.errors import InputError

CSV, OVERVIEW = "trajectories.csv", "overview"
_OWN_FIGURES = (
    OVERVIEW,
    "states",
    "disagreement",
    "eavesdroppers",
    "eavesdroppers-by-tick",
    "network",
    "quantizer",
    "bytes",
)
_PROTECTION = (
    "Protection is an estimate's squared error divided by the squared size of the states, at the "
    "last tick: 0 means that they are known exactly, and 1 is no better than guessing 0. Each "
    "figure holds against that eavesdropper only. Brackets give the 95% interval over trials."
)


@dataclass(frozen=True)
class Report:
    page: Path
    notes: list[str]
    """What was left out, and why."""


def write_report(
    run: Path, out: Path | None, ending: str, coordinate: int, *, full_csv: bool
) -> Report:
    """Write the page, each figure as a file with this `ending`, and the CSV."""
    result = load(run)
    _require_recorded(result, coordinate)
    folder = _destination(run, out)
    sections, notes = _charts(result, coordinate)
    body = _summary(result, run)
    for heading, charts in sections.items():
        if charts:
            body += [tag("h2", heading), gallery(charts, folder, ending)]
        if any(chart.name == "eavesdroppers" for chart in charts):
            header = "Eavesdropper", "Who", "Protection"
            body += [tag("p", _PROTECTION), table(header, score_rows(result))]
    overview = render(_overview(sections), [ending])
    write_new(folder / f"{OVERVIEW}.{ending}", overview[ending])
    stride = 1 if full_csv else stride_for(result)
    write_csv(folder / CSV, result, stride)
    notes += _thinning(result, stride)
    if notes:
        body += [tag("h2", "Not shown"), tag("ul", *(tag("li", note) for note in notes))]
    return Report(write_page(folder, f"protcon: {result_headline(result)}", *body), notes)


def _require_recorded(result: Result, coordinate: int) -> None:
    dim, recorded = result.initial.shape[1], result.trajectory.shape[2]
    if not 0 <= coordinate < recorded:
        cause = f"this run's states have {dim:,} coordinate{'s' * (dim > 1)}"
        if recorded < dim:
            cause += f", of which the first {recorded} are recorded"
        way_out = f"Give 0 to {recorded - 1}." if recorded > 1 else "Leave it out."
        raise InputError(f"--coordinate {coordinate} cannot be drawn: {cause}. {way_out}")


def _destination(run: Path, out: Path | None) -> Path:
    """The run's own report folder, cleared of an earlier report; or else a new or empty one."""
    own = run / "report"
    if out is not None and (own.is_symlink() or os.path.realpath(out) != os.path.realpath(own)):
        return new_folder(out)
    if own.is_symlink():
        raise InputError(f"{own} is a link to another place. Give --out a new folder.")
    figures = [f"{name}.{ending}" for name in _OWN_FIGURES for ending in ("png", "pdf")]
    try:
        own.mkdir(exist_ok=True)
        for name in (PAGE, CSV, *figures):
            (own / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot write to {own}: {error.strerror}. Give --out a new folder."
        ) from error
    return own


def _charts(result: Result, coordinate: int) -> tuple[dict[str, list[Chart]], list[str]]:
    """The charts by section, and why any are missing."""
    makers: dict[str, list[Callable[[Result], Chart]]] = {
        "Agreement": [partial(states_chart, coordinate=coordinate), disagreement_chart],
        "Eavesdroppers": [exposure_chart, tracking_chart],
        "Network and messages": [
            partial(network_chart, coordinate=coordinate),
            traffic_chart,
            quantizer_chart,
        ],
    }
    sections: dict[str, list[Chart]] = {heading: [] for heading in makers}
    missing = []
    for heading, section in makers.items():
        for make in section:
            try:
                sections[heading].append(make(result))
            except NothingToDrawError as why:
                missing.append(str(why))
    return sections, list(dict.fromkeys(missing))


def _overview(sections: dict[str, list[Chart]]) -> list[Chart]:
    """The states beside what eavesdroppers got; failing those, the next most telling."""
    charts = {chart.name: chart for section in sections.values() for chart in section}
    wanted = "states", "eavesdroppers", "disagreement", "network"
    return [charts[name] for name in wanted if name in charts][:2]


def _summary(result: Result, run: Path) -> list[Element]:
    figures, rows, headline = result.figures, result_rows(result), result_headline(result)
    if not Layout(run).summary.exists():
        # Time and bytes are counted at the end, so here their zeros mean "unknown".
        rows = [row for row in rows if row[0] != "Sent"]
        headline = headline.replace(" (0 s)", "")
    rows += [("Note", note) for note in figures.get("notes", ())]
    lo, hi = figures["range"]
    setup = (
        f"protcon {figures['kind']} · protocol {figures['protocol']} · guard {figures['guard']} · "
        f"{figures['weights']} weights · public range [{lo:g}, {hi:g}]"
    )
    failure = [tag("p", f"Why: {result.reason}", class_="failure")] if result.reason else []
    return [tag("p", setup, class_="kicker"), tag("h1", headline), *failure, facts(rows)]


def _thinning(result: Result, stride: int) -> list[str]:
    ticks, notes = result.trajectory_ticks, []
    if len(ticks) and len(ticks) <= ticks[-1]:
        notes.append(f"Ticks: the figures and {CSV} draw on {len(ticks):,} of {ticks[-1] + 1:,}.")
    if stride > 1:
        notes.append(f"{CSV} keeps one of every {stride} recorded ticks; --full-csv keeps all.")
    return notes
