"""`--stream`: the readings on stdin, for `run` and `peer` alike."""

import sys
from collections.abc import Callable, Iterator

from protcon.commands.common import say
from protcon.commands.reading_options import StreamTerms
from protcon.inputs.stream.lines import lines_of
from protcon.inputs.stream.reader import (
    HeaderLine,
    LineFault,
    SkippedLine,
    StreamReader,
    StreamReading,
)
from protcon_core.errors import InputError
from protcon_core.words import counted

MOST_UNREADABLE_LINES = 200
"""A stream that begins with so many is given up. It leaves room for a device's start-up text."""
WARNINGS_IN_A_ROW = 10
"""After so many skipped lines in a row, only the 100th, the 1,000th and so on get a warning."""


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
