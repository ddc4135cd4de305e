"""The options by which `run` and `peer` read an agent's own value, and their checks."""

import functools
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import click

from protcon.commands.options import Command, scenario_option
from protcon.inputs.source import Hints
from protcon.inputs.stream.lines import require_text_encoding
from protcon.reading_limits import ValidRange
from protcon.scenarios.scenario import flag_of
from protcon_core.errors import InputError

READING_OPTIONS = tuple(spec.name for spec in fields(Hints) if spec.name != "ends")
OPTIONS_OF_VALUE = frozenset({"decimal", "columns", "gap"})
OPTIONS_OF_STREAM = OPTIONS_OF_VALUE | {
    "encoding",
    "header",
    "ids",
    "id_column",
    "time_column",
    "where",
}
"""Those that `--value` and `--stream` can honour."""


def limit_options(command: Command) -> Command:
    valid = click.option(
        "--valid",
        metavar="LO HI",
        nargs=2,
        type=float,
        multiple=True,
        callback=lambda _, __, given: given or None,
        help="Refuse a reading outside these limits. Give it once, or once for each coordinate.",
    )
    max_age = click.option(
        "--max-age",
        metavar="SECONDS",
        type=float,
        help="Take an agent out of the mean while its last good reading is older than this.",
    )
    return valid(max_age(command))


def reading_options(*, without: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    options = [scenario_option(name) for name in READING_OPTIONS if name not in without]
    return lambda command: functools.reduce(lambda c, option: option(c), options[::-1], command)


def hints_in(options: Mapping[str, Any]) -> Hints:
    return Hints(**{name: options.get(name) for name in READING_OPTIONS})


def require_stream_can_start(hints: Hints, agent_is_named: bool) -> None:
    """Whatever can be refused is refused before the agent joins the others."""
    if sys.stdin is None:
        raise InputError("--stream reads stdin, which is closed. Pipe the readings into it.")
    # A line is a row.
    honoured = OPTIONS_OF_STREAM | ({"layout"} if hints.layout == "rows" else set())
    _refuse_other_options(hints, honoured, "--stream")
    if hints.encoding:
        require_text_encoding(hints.encoding)
    if (hints.ids or hints.id_column) and not agent_is_named:
        raise InputError("with ids in the stream, only this peer's lines are read. Give its --id.")


def require_fixed_reading_fits(max_age: float | None) -> None:
    if max_age is not None:
        raise InputError("--max-age needs --stream: a fixed value never grows old.")


def require_value_takes(hints: Hints) -> None:
    _refuse_other_options(hints, OPTIONS_OF_VALUE, "--value")


def _refuse_other_options(hints: Hints, honoured: frozenset[str], reader: str) -> None:
    for name in READING_OPTIONS:
        if getattr(hints, name) is not None and name not in honoured:
            flag = flag_of(f"no_{name}" if getattr(hints, name) is False else name)
            raise InputError(f"{flag} is for files, and cannot go with {reader}. Leave it out.")


@dataclass(frozen=True)
class StreamTerms:
    hints: Hints
    valid: ValidRange
