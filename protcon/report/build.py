"""Puts a run's report together."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from protcon.records.folder import load
from protcon.records.result import Result
from protcon.report.chart import Chart, NothingToDrawError, render
from protcon.report.destination import replacing, report_folder
from protcon.report.eavesdroppers import exposure_chart, tracking_chart
from protcon.report.export import stride_for, write_csv
from protcon.report.network import network_chart
from protcon.report.page import PAGE, gallery, tag, write_new, write_page
from protcon.report.states import disagreement_chart, quantizer_chart, states_chart
from protcon.report.summary import opening, protection_table
from protcon.report.traffic import traffic_chart
from protcon.wording import result_headline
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
_OVERVIEW_HEIGHT = 4.7
_OVERVIEW_WIDTHS = {"network": 4.1, "states": 4.9, "eavesdroppers": 5.6, "disagreement": 5.6}
"""Inches. The first three charts that a run has are drawn."""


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
    _require_one_run(result)
    _require_recorded(result, coordinate)
    try:
        body, (sections, notes) = opening(result), _charts(result, coordinate)
    except (LookupError, TypeError) as error:
        raise InputError(f"the summary in {run} is damaged: {error!r}. Run it again.") from error
    stride = 1 if full_csv else stride_for(result)
    notes += _thinning(result, stride)
    folder = report_folder(run, out)
    figures = [f"{name}.{each}" for name in _OWN_FIGURES for each in ("png", "pdf")]
    with replacing(folder, [PAGE, CSV, *figures]) as draft:
        for heading, charts in sections.items():
            if charts:
                body += [tag("h2", heading), gallery(charts, draft, ending)]
            if any(chart.name == "eavesdroppers" for chart in charts):
                body += protection_table(result)
        if notes:
            body += [tag("h2", "Not shown"), tag("ul", *(tag("li", note) for note in notes))]
        write_new(draft / f"{OVERVIEW}.{ending}", render(_overview(sections), [ending])[ending])
        write_csv(draft / CSV, result, stride)
        write_page(draft, f"protcon: {result_headline(result)}", *body)
    return Report(folder / PAGE, notes)


def _require_one_run(result: Result) -> None:
    """Files copied in from another run each load, and would draw nonsense together."""
    agents, dim = len(result.agents), result.figures.get("dim")
    if not (
        result.initial.shape == result.states.shape == (agents, dim)
        and result.target.shape == (dim,)
        and result.figures.get("agents") == agents
        and all(end in range(agents) for link in result.links for end in link)
    ):
        raise InputError(
            f"the records in {result.folder} are damaged: its files disagree on the agents or the "
            "coordinates. Run it again."
        )


def _require_recorded(result: Result, coordinate: int) -> None:
    dim, recorded = result.initial.shape[1], result.trajectory.shape[2]
    if not 0 <= coordinate < recorded:
        cause = f"this run's states have {dim:,} coordinate{'s' * (dim > 1)}"
        if recorded < dim:
            cause += f", of which the first {recorded} are recorded"
        way_out = f"Give 0 to {recorded - 1}." if recorded > 1 else "Leave it out."
        raise InputError(f"--coordinate {coordinate} cannot be drawn: {cause}. {way_out}")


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
    """The network, the states, and what eavesdroppers got or else the disagreement."""
    charts = {chart.name: chart for section in sections.values() for chart in section}
    return [
        replace(charts[name], width=width, height=_OVERVIEW_HEIGHT)
        for name, width in _OVERVIEW_WIDTHS.items()
        if name in charts
    ][:3]


def _thinning(result: Result, stride: int) -> list[str]:
    ticks, notes = result.trajectory_ticks, []
    if len(ticks) and len(ticks) <= ticks[-1]:
        notes.append(f"Ticks: the figures and {CSV} draw on {len(ticks):,} of {ticks[-1] + 1:,}.")
    dim, recorded = result.initial.shape[1], result.trajectory.shape[2]
    if recorded < dim:
        notes.append(f"Coordinates: a run records the first {recorded} of its {dim:,} each tick.")
    if stride > 1:
        notes.append(f"{CSV} keeps one of every {stride} recorded ticks; --full-csv keeps all.")
    return notes
