"""`protcon reproduce`."""

from pathlib import Path

import click

from protcon.commands.common import guarded, json_option, say, show
from protcon.commands.report import format_option


@click.command()
@click.option(
    "--out",
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="A new or empty folder. Default: a new one under runs/.",
)
@format_option
@click.option(
    "--trials",
    metavar="N",
    type=click.IntRange(2, 100_000),
    default=50,
    show_default=True,
    help="Sets of drops over which eavesdroppers are scored.",
)
@click.option(
    "--max-ticks",
    metavar="K",
    type=click.IntRange(10, 1_000_000),
    default=20_000,
    show_default=True,
    help="Cut each run short after K ticks. Claims that need more stay undecided.",
)
@click.option(
    "--seed",
    metavar="N",
    type=click.IntRange(0, 2**32),
    default=0,
    show_default=True,
    help="For the initial values and the drops.",
)
@click.option("--simulate", is_flag=True, help="Start no processes; the states are the same.")
@json_option
@guarded
def reproduce(
    out: Path | None,
    ending: str,
    trials: int,
    max_ticks: int,
    seed: int,
    simulate: bool,
    as_json: bool,
) -> None:
    """Run the paper's experiments again: its figures, and its claims beside our measurements."""
    from protcon.reproduce.build import describe_reproduction, write_reproduction
    from protcon.reproduce.study import Settings

    summary = write_reproduction(Settings(trials, max_ticks, seed, simulate), out, ending, say)
    show(summary, describe_reproduction(summary), as_json)
