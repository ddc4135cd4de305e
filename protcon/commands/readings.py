"""What `run` and `peer` share on the way in: the options for readings, and the stream on stdin."""

import functools
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

import click

from protcon.commands.common import say
from protcon.commands.options import Command, scenario_option
from protcon.inputs.source import Hints
from protcon.inputs.stream.lines import lines_of, require_text_encoding
from protcon.inputs.stream.reader import (
    HeaderLine,
    LineFault,
    SkippedLine,
    StreamReader,
    StreamReading,
)
from protcon.inputs.stream.value import OPTIONS_OF_STREAM, OPTIONS_OF_VALUE, given_options
from protcon.reading_limits import ValidRange
from protcon.scenarios.scenario import flag_of
from protcon_core.errors import InputError
from protcon_core.words import counted

READING_OPTIONS = tuple(spec.name for spec in fields(Hints) if spec.name != "ends")
MOST_UNREADABLE_LINES = 200
"""A stream that begins with so many is given up. It leaves room for a device's start-up text."""
WARNINGS_IN_A_ROW = 10
"""After so many skipped lines in a row, only the 100th, the 1,000th and so on get a warning."""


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
    for name in given_options(hints):
        if name not in honoured:
            flag = flag_of(f"no_{name}" if getattr(hints, name) is False else name)
            raise InputError(f"{flag} is for files, and cannot go with {reader}. Leave it out.")


@dataclass(frozen=True)
class StreamTerms:
    hints: Hints
    valid: ValidRange


class StdinStream:
    """The lines of stdin, as the reader sees them. It warns of those that are skipped."""

    def __init__(self, terms: StreamTerms, agent: str, dim: int) -> None:
        self.reader = StreamReader(terms.hints, agent, terms.valid, dim, say)
        self._encoding = terms.hints.encoding
        self._has_had_reading = False
        self._lines = 0
        self._unreadable = 0
        self._skipped_in_a_row = 0
        self._last_fault = ""

    def lines(
        self, look: Callable[[], object]
    ) -> Iterator[StreamReading | SkippedLine | HeaderLine]:
        """`look` is called while no reading comes, and may raise. So does a stream with none."""
        for text in lines_of(sys.stdin.fileno(), self._encoding, look):
            self._lines += 1
            found = self.reader.read(self._lines, text)
            if isinstance(found, StreamReading):
                self._note_reading()
            else:
                look()
                self._note_other_line(found)
            if found:
                yield found
        if not self._has_had_reading:
            raise self._no_usable_line()

    def _note_reading(self) -> None:
        if self._skipped_in_a_row > WARNINGS_IN_A_ROW:
            say(f"line {self._lines} is good again, after {self._skipped_in_a_row:,} skipped lines")
        self._has_had_reading = True
        self._skipped_in_a_row = 0

    def _note_other_line(self, found: SkippedLine | HeaderLine | None) -> None:
        if isinstance(found, SkippedLine):
            self._warn_of(found)
        if self._has_had_reading:
            return
        is_gap = isinstance(found, SkippedLine) and found.fault is LineFault.SENSOR_FAULT
        if found and not is_gap:
            self._unreadable += 1
        if self._unreadable >= MOST_UNREADABLE_LINES:
            raise self._no_usable_line()
        if self._lines == MOST_UNREADABLE_LINES:
            say(f"warning: {self._no_usable_line()}")

    def _warn_of(self, skipped: SkippedLine) -> None:
        self._last_fault = skipped.why
        self._skipped_in_a_row += 1
        in_a_row = self._skipped_in_a_row
        is_power_of_ten = str(in_a_row).rstrip("0") == "1"
        if in_a_row <= WARNINGS_IN_A_ROW:
            say(f"warning: {skipped.why} It is skipped.")
        elif is_power_of_ten:
            say(f"warning: {skipped.why} It is skipped, which makes {in_a_row:,} in a row.")

    def _no_usable_line(self) -> InputError:
        fault = f"the stream gave no usable reading in {counted(self._lines, 'line')}."
        if self._last_fault:
            return InputError(f"{fault} The last fault: {self._last_fault}")
        return InputError(f"{fault} Check what feeds it, and any --where or --id-column.")
