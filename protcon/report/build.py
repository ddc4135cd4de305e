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
from protcon.report.export import SHEETS, TRAJECTORIES, sheets_of, write_csv
from protcon.report.network import network_chart
from protcon.report.page import PAGE, gallery, tag, write_new, write_page
from protcon.report.presence import presence_chart
from protcon.report.series import estimates_chart, step_error_chart
from protcon.report.stages import has_digits, is_gossip, stages_of, stride_of, with_stages
from protcon.report.states import (
    disagreement_chart,
    quantizer_chart,
    states_chart,
    steady_chart,
    swings,
)
from protcon.report.summary import opening, protection_table
from protcon.report.traffic import traffic_chart
from protcon.summaries import result_headline
from protcon_core.errors import InputError, listing
from protcon_core.words import counted

OVERVIEW = "overview"
_OWN_FIGURES = (
    OVERVIEW,
    "estimates",
    "tracking-error",
    "states",
    "steady",
    "presence",
    "disagreement",
    "eavesdroppers",
    "eavesdroppers-by-tick",
    "network",
    "quantizer",
    "bytes",
)
_OVERVIEW_HEIGHT = 4.7
_OVERVIEW_WIDTHS = {
    "network": 4.1,
    "estimates": 4.9,
    "states": 4.9,
    "eavesdroppers": 5.6,
    "presence": 5.6,
    "tracking-error": 5.6,
    "disagreement": 5.6,
}
"""Inches. The first three charts that a run has are drawn."""


@dataclass(frozen=True)
class Report:
    page: Path
    notes: list[str]
    """What was left out, and why."""


def write_report(
    run: Path, out: Path | None, ending: str, wanted: str, *, full_csv: bool
) -> Report:
    """Write the page, each figure as a file with this `ending`, and the CSV files."""
    result = load(run)
    _require_one_run(result)
    try:
        coordinate, result = _chosen_coordinate(result, wanted), with_stages(result)
        body, (sections, notes) = opening(result), _charts(result, coordinate)
        sheets = sheets_of(result, steady=swings(result, coordinate), full=full_csv)
    except (LookupError, TypeError) as error:
        raise InputError(f"the summary in {run} is damaged: {error!r}. Run it again.") from error
    notes += _thinning(result) + [sheet.note for sheet in sheets if sheet.note]
    folder = report_folder(run, out)
    figures = [f"{name}.{each}" for name in _OWN_FIGURES for each in ("png", "pdf")]
    with replacing(folder, [PAGE, *SHEETS, *figures]) as draft:
        for heading, charts in sections.items():
            if charts:
                body += [tag("h2", heading), gallery(charts, draft, ending)]
            if any(chart.name == "eavesdroppers" for chart in charts):
                body += protection_table(result)
        if notes:
            body += [tag("h2", "Not shown"), tag("ul", *(tag("li", note) for note in notes))]
        write_new(draft / f"{OVERVIEW}.{ending}", render(_overview(sections), [ending])[ending])
        for sheet in sheets:
            write_csv(draft / sheet.name, sheet)
        write_page(draft, f"protcon: {result_headline(result)}", *body)
    return Report(folder / PAGE, notes)


def _require_one_run(result: Result) -> None:
    """Files copied in from another run each load, and would draw nonsense together."""
    agents, dim = len(result.agents), result.figures.get("dim")
    starts, parts = stages_of(result)
    series = (result.readings, result.estimates, result.means)
    shapes = {each.shape for each in series if each is not None}
    if not (
        result.initial.shape == result.states.shape == (agents, dim)
        and result.target.shape == (dim,)
        and result.figures.get("agents") == agents
        and len(result.titles) in (0, dim)
        and parts.shape == (len(starts), agents)
        and shapes <= {(result.figures.get("steps"), agents, dim)}
        and all(end in range(agents) for link in result.links for end in link)
    ):
        raise InputError(
            f"the records in {result.folder} are damaged: its files disagree on the agents or the "
            "coordinates. Run it again."
        )


def _chosen_coordinate(result: Result, wanted: str) -> int:
    """A number from 0, or else a column's title."""
    dim, titles = result.initial.shape[1], result.titles
    recorded = dim if has_digits(result) else result.trajectory.shape[2]
    number = int(wanted) if wanted.isascii() and wanted.isdigit() and len(wanted) < 10 else -1
    if number not in range(dim) and wanted in titles:
        number = titles.index(wanted)
    if number not in range(recorded):
        cause = f"this run's states have {counted(dim, 'coordinate')}"
        if recorded < dim:
            cause += f", of which the first {counted(recorded, 'is', 'are')} recorded"
        named = f", or one of {listing(titles[:recorded])}" if titles else ""
        way_out = f"Give 0 to {recorded - 1}{named}." if recorded > 1 else "Leave it out."
        raise InputError(f"--coordinate {wanted} cannot be drawn: {cause}. {way_out}")
    return number


def _charts(result: Result, coordinate: int) -> tuple[dict[str, list[Chart]], list[str]]:
    """The charts by section, and why any are missing."""
    has_series = result.estimates is not None
    has_coordinator = not is_gossip(result)
    # Each chart, after whether a run of this kind could have it.
    makers: dict[str, list[tuple[bool, Callable[[], Chart]]]] = {
        "Following the series": [
            (has_series, partial(estimates_chart, result, coordinate)),
            (has_series, partial(step_error_chart, result)),
        ],
        "Agreement": [
            (True, partial(states_chart, result, coordinate)),
            (swings(result, coordinate), partial(steady_chart, result, coordinate)),
            (True, partial(disagreement_chart, result)),
            (result.stage_ticks is not None, partial(presence_chart, result)),
        ],
        "Eavesdroppers": [
            (has_coordinator, partial(exposure_chart, result)),
            (has_coordinator, partial(tracking_chart, result)),
        ],
        "Network and messages": [
            (True, partial(network_chart, result, coordinate)),
            (True, partial(traffic_chart, result)),
            (has_coordinator, partial(quantizer_chart, result)),
        ],
    }
    sections: dict[str, list[Chart]] = {heading: [] for heading in makers}
    missing = []
    for heading, section in makers.items():
        for make in (make for applies, make in section if applies):
            try:
                sections[heading].append(make())
            except NothingToDrawError as why:
                missing.append(str(why))
    return sections, list(dict.fromkeys(missing))


def _overview(sections: dict[str, list[Chart]]) -> list[Chart]:
    """The network, the estimates or states, and the first that there is of the rest."""
    charts = {chart.name: chart for section in sections.values() for chart in section}
    if "estimates" in charts:
        charts.pop("states", None)
    return [
        replace(charts[name], width=width, height=_OVERVIEW_HEIGHT)
        for name, width in _OVERVIEW_WIDTHS.items()
        if name in charts
    ][:3]


def _thinning(result: Result) -> list[str]:
    ticks, notes = result.trajectory_ticks, []
    if stride_of(result) > 1:
        kept = f"{len(ticks):,} of {ticks[-1] + 1:,}"
        notes.append(f"Ticks: the figures and {TRAJECTORIES} draw on {kept}.")
    dim, recorded = result.initial.shape[1], result.trajectory.shape[2]
    if recorded < dim and not has_digits(result):
        notes.append(f"Coordinates: a run records the first {recorded} of its {dim:,} each tick.")
    if len(stages_of(result)[0]) > 1 and not result.figures["plain_average"]:
        notes.append("Targets: these weights are not balanced, and not every target is on record.")
    return notes
