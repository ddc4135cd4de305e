"""Runs a comparison, and writes its tables and figures."""

import contextlib
import logging
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from protcon import api
from protcon.comparison.design import SEEDS, Design, Level, make_design
from protcon.comparison.digests import digest
from protcon.comparison.journal import ComparisonJournal
from protcon.comparison.measures import Measures, measure
from protcon.comparison.tables import Comparison, Run, shown, write_csv
from protcon.logs import safe_stderr
from protcon.report.destination import replacing
from protcon.scenarios.options import overridden
from protcon.scenarios.scenario import Scenario, options_of
from protcon_core.errors import InputError, ProtconError
from protcon_core.words import counted

Say = Callable[[str], None]
Advance = Callable[[int, str], None]
"""Told how many rows are done, and what runs next."""


def compare(
    scenario: api.ScenarioLike = None,
    *,
    vary: Mapping[str, Any],
    seeds: int = SEEDS,
    processes: bool = False,
    **options: Any,
) -> Comparison:
    """Run every combination of the values in `vary`, such as `{"bits": [2, 12]}`, for some seeds.

    `scenario` and `options` are those of `simulate`, and `processes` runs clusters instead. If
    `out` names a folder, it gets the tables and the figures, and the same call resumes from it.
    """
    fixed = fixed_options(scenario, options)
    design, out = make_design(fixed, vary, seeds, processes), fixed.get("out")
    say = logging.getLogger("protcon").info
    with progress(design.size, say) as advance:
        if out is None:
            return Comparison(tuple(design.varied), list(_Runner(design, None, advance)), None)
        return write_comparison(design, out, advance, say)


def fixed_options(scenario: api.ScenarioLike, options: Mapping[str, Any]) -> dict[str, Any]:
    """Not yet a `Scenario`: what is varied may be needed to make it a whole one."""
    if not isinstance(scenario, Scenario | str | os.PathLike | None):
        raise InputError(
            f"a scenario is a protcon.Scenario or a file, not a {type(scenario).__name__}. "
            "Pass what to vary as vary=..., and a graph as graph=..."
        )
    base = options_of(scenario) if isinstance(scenario, Scenario) else scenario or {}
    return overridden(base, options, fields(Scenario))


def write_comparison(design: Design, out: Any, advance: Advance, say: Say) -> Comparison:
    """Run what the folder's journal lacks. With no `out`, the folder is a new one under runs/."""
    defaults = {spec.name: spec.default for spec in fields(Scenario)}
    defaults["settings"] = {}
    shared = {name: digest(value) for name, value in design.fixed.items()}
    shared = {name: each for name, each in shared.items() if each != digest(defaults[name])}
    shared |= {"vary": " ".join(sorted(design.varied)), "processes": str(design.processes)}
    shared["version"] = _version()
    implied = {name: digest(value) for name, value in design.settled_defaults.items()}
    with contextlib.closing(ComparisonJournal(out, shared, implied)) as journal:
        if journal.runs:
            say(f"resuming: {journal.folder} holds {counted(len(journal.runs), 'finished run')}")
        try:
            runs = list(_Runner(design, journal, advance))
            comparison = Comparison(tuple(design.varied), runs, journal.folder)
            advance(design.size, "drawing")
            _write(comparison, journal.folder, say)
        except KeyboardInterrupt:
            say(f"To resume, give the same options again, with --out {journal.folder}")
            raise
    return comparison


@contextlib.contextmanager
def progress(rows: int, say: Say) -> Iterator[Advance]:
    """A bar on a terminal and in a notebook, and anywhere else a line for each run."""
    from rich import progress as bars
    from rich.console import Console

    console = Console(file=safe_stderr(), highlight=False)
    if not (console.is_jupyter or console.file.isatty()):
        yield lambda done, what: say(f"{done:,} of {rows:,} done; {what}")
        return
    columns = bars.BarColumn(12), bars.MofNCompleteColumn(), bars.TimeElapsedColumn()
    words = bars.TextColumn("{task.description}", markup=False)
    with bars.Progress(
        *columns, words, console=console, transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("", total=rows)
        yield lambda done, what: bar.update(
            task, completed=done, description="".join(filter(str.isprintable, what))
        )


class _Runner:
    """A design's runs in order, from the journal where it has them."""

    def __init__(self, design: Design, journal: ComparisonJournal | None, advance: Advance) -> None:
        self._design, self._journal, self._advance = design, journal, advance
        self._done = 0
        levels = (level for levels in design.varied.values() for level in levels)
        self._digests = {level: digest(level.value) for level in levels} if journal else {}

    def __iter__(self) -> Iterator[Run]:
        for levels in self._design.combinations:
            labels = {name: level.label for name, level in levels.items()}
            for seed in self._design.seeds:
                measures = self._measures(levels, seed, None)
                gammas = self._design.gammas_of(levels) if measures.went_well else ()
                yield Run(
                    labels, seed, measures, {g: self._measures(levels, seed, g) for g in gammas}
                )
                self._done += 1

    def _measures(self, levels: Mapping[str, Level], seed: int, gamma: float | None) -> Measures:
        journal = self._journal
        varied = sorted((name, self._digests.get(level)) for name, level in levels.items())
        # The journal's first line leaves out whatever equals a default, so the key must tell.
        key = digest([varied, seed, gamma, *self._design.pinned_defaults])
        if journal and key in journal.runs:
            return journal.runs[key]
        words = [
            f"{name}={shown(level.label)}" for name, level in levels.items() if level.label != ""
        ]
        self._advance(
            self._done, ", ".join([*words, f"seed {seed}"] + [f"γ={gamma}"] * bool(gamma))
        )
        # A refusal or a lost process may be the machine's doing, so neither goes in the journal.
        try:
            scenario = self._design.scenario(levels, seed, gamma)
            result = (api.run if self._design.processes else api.simulate)(scenario, check=False)
        except ProtconError as error:
            return Measures("refused" if isinstance(error, InputError) else "failed", str(error))
        except MemoryError:
            return Measures("failed", "out of memory. Use fewer agents or coordinates.")
        measures = measure(result, scenario.intercept)
        if gamma:
            measures.curve.clear()
        if journal and not result.figures["cause"]:
            journal.add(key, measures)
        return measures


def _write(comparison: Comparison, folder: Path, say: Say) -> None:
    from protcon.comparison import charts  # Matplotlib is slow to import.
    from protcon.report.chart import render

    tables = {
        "results.csv": comparison.rows,
        "curves.csv": comparison.curves,
        "leaks.csv": comparison.leaks,
    }
    endings = "png", "pdf"
    figures = [f"{name}.{e}" for name in (*charts.COSTS, charts.LEAK_CHART) for e in endings]
    with replacing(folder, list(tables)) as draft:
        for name, rows in tables.items():
            if rows:
                write_csv(draft / name, rows)
    with replacing(folder, figures) as draft:
        for chart in charts.make_charts(comparison):
            for ending, content in render([chart], endings).items():
                (draft / f"{chart.name}.{ending}").write_bytes(content)
    if left_out := charts.lines_left_out(comparison):
        say(
            f"note: the figures show the first {charts.MOST_LINES} combinations. "
            f"The other {counted(left_out, 'is', 'are')} only in the tables."
        )


def _version() -> str:
    try:
        return version("protcon")
    except PackageNotFoundError:
        return ""
