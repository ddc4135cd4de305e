"""Turns a stream's lines into readings, one line at a time. docs/streams.md has the rules."""

import re
import shlex
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto

from protcon.inputs.columns import column_names
from protcon.inputs.numerals import GAP, is_number
from protcon.inputs.roles import is_unix_time
from protcon.inputs.row_filter import cell_equals, conditions_of, is_gap_code, is_near_miss
from protcon.inputs.source import Hints, InputSource, quote
from protcon.inputs.stream.cell_roles import (
    LABELS,
    CellRoles,
    CellSorter,
    is_failure,
    pick_column,
)
from protcon.inputs.stream.consistency import (
    LabelWatch,
    LineShape,
    SeveralSeriesError,
    ShapeVote,
    several_series_in_words,
)
from protcon.inputs.stream.fields import LineFields, split_line
from protcon.inputs.stream.header import StreamHeader
from protcon.inputs.stream.lines import LONGEST_LINE
from protcon.inputs.stream.value import numbers_in
from protcon.reading_limits import ValidRange
from protcon_core.arrays import Floats
from protcon_core.errors import InputError, RunError
from protcon_core.graph import natural_key
from protcon_core.words import counted

FEED_FAILED = "#protcon: failed"
"""A pipe cannot carry its writer's exit status, so a feed that fails may say so with this line."""
_LIKELY_GAP_CODE = re.compile(r"-9{3,}(?:[.,](?:0+|9+))?")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+")
_HAS_UNIT = re.compile(r"[-+−]?\d+(?:[.,]\d+)? ?[°%µA-Za-z/]{1,5}")
MOST_SUBJECTS = 100
_COMMA_ADVICE = " If the comma is a decimal mark, give --decimal comma."
_COLUMNS_ADVICE = " If only some cells are the reading, name those with --columns."


@dataclass(frozen=True)
class StreamReading:
    line: int
    numbers: Floats


class LineFault(Enum):
    MESSAGE = auto()
    """It is text for a person, and not a reading that went wrong."""
    UNREADABLE = auto()
    WRONG_SIZE = auto()
    """It is a reading, but not of the size that the run takes."""
    SENSOR_FAULT = auto()
    """It is in order, and holds a gap or a number that is not valid."""


@dataclass(frozen=True)
class SkippedLine:
    line: int
    fault: LineFault
    why: str
    """Whole sentences, which name the line."""


@dataclass(frozen=True)
class HeaderLine:
    """A row of words before the first reading, or the header again."""


class _SensorFault(InputError):
    fault = LineFault.SENSOR_FAULT


class _WrongSize(InputError):
    fault = LineFault.WRONG_SIZE


@dataclass(frozen=True)
class _ParsedLine:
    text: str
    where: InputSource
    fields: LineFields
    titles: list[str]
    roles: CellRoles

    @property
    def reading_cells(self) -> list[str]:
        return [self.fields.cells[n] for n in self.roles.reading]

    @property
    def shape(self) -> LineShape:
        size, cells = len(self.roles.reading), self.fields.cells
        quantity = tuple(cells[n] for n in self.roles.quantity)
        if self.fields.names is None:
            return LineShape(size, quantity, len(cells))
        return LineShape(size, (*quantity, *(self.titles[n] for n in self.roles.reading)), 0)


class StreamReader:
    def __init__(
        self, hints: Hints, agent: str, valid: ValidRange, dim: int, say: Callable[[str], None]
    ) -> None:
        self.dim = dim
        """The size that the run demands of a reading, or 0."""
        self._hints = hints
        self._conditions = conditions_of(hints)
        self._agent = agent
        self._valid = valid
        self._say = say
        self._header = StreamHeader(hints)
        self._sorter = CellSorter(hints)
        self._shapes = ShapeVote()
        self._labels = LabelWatch()
        self._said: set[str] = set()

    def read(self, number: int, raw: str) -> StreamReading | SkippedLine | HeaderLine | None:
        """None for a comment, and for a line that `--where` or its id leaves out.

        Raises `InputError` or `RunError` if the stream as a whole is of no use.
        """
        text = raw.strip("\ufeff\0 \t")
        if text.startswith(FEED_FAILED):
            raise RunError(f"the feed failed{text.removeprefix(FEED_FAILED)[:200]}.")
        is_comment = text.startswith("#") and not GAP.fullmatch(text)
        if is_comment or not text:
            return None
        try:
            where = InputSource(f"line {number}")
            fields = self._split(text, where)
            if self._header.takes(fields, has_had_reading=self._shapes.shape is not None):
                return HeaderLine()
            line = self._parse(text, self._header.completed(fields), where)
            return None if line is None else StreamReading(number, self._reading_of(line))
        except SeveralSeriesError:
            raise
        except (_SensorFault, _WrongSize) as error:
            return SkippedLine(number, error.fault, str(error))
        except InputError as error:
            fault = LineFault.MESSAGE if self._is_message(text) else LineFault.UNREADABLE
            return SkippedLine(number, fault, str(error))

    def start_over(self) -> None:
        """The run has refused the readings so far, so they say nothing of the right shape."""
        self._shapes = ShapeVote()

    # ---- One line ----

    def _split(self, text: str, where: InputSource) -> LineFields:
        if len(text) > LONGEST_LINE:
            raise where.error(f"it is longer than {LONGEST_LINE >> 20} MiB.")
        return split_line(text, self._hints.decimal, where)

    def _parse(self, text: str, fields: LineFields, where: InputSource) -> _ParsedLine | None:
        titles = self._header.titles_of(fields)
        if not self._is_wanted(fields.cells, titles, where):
            return None
        roles = self._sorter.roles_in(fields, titles, self.dim or self._shapes.settled_size, where)
        if not self._hints.columns:
            roles = replace(roles, reading=self._in_fixed_order(roles.reading, fields, titles))
        return _ParsedLine(text, where, fields, titles, roles)

    def _is_wanted(self, cells: list[str], titles: list[str], where: InputSource) -> bool:
        for name, accepted in self._conditions.items():
            cell = cells[pick_column(name, titles, "--where", where)]
            if is_near_miss(cell, accepted):
                advice = f"If they belong, add --where {shlex.quote(f'{name}={cell}')}."
                self._say_once(cell, f"warning: lines with {quote(cell)} are left out. {advice}")
            if not any(cell_equals(cell, value) for value in accepted):
                return False
        ids = self._sorter.id_column(titles, where)
        return ids is None or cell_equals(cells[ids], self._agent)

    def _is_message(self, text: str) -> bool:
        """A reading that was cut or spoilt starts with a letter only if it is one of pairs."""
        shape = self._shapes.shape
        may_be_reading = shape is not None and shape.is_named and "=" in text
        return text[0].isalpha() and not may_be_reading

    def _in_fixed_order(
        self, columns: list[int], fields: LineFields, titles: list[str]
    ) -> list[int]:
        """Named cells come in any order, and every line and agent must take them in the same."""
        if fields.names is None:
            return self._header.in_first_order(columns, fields)
        return sorted(columns, key=lambda n: natural_key(titles[n]))

    def _reading_of(self, line: _ParsedLine) -> Floats:
        numbers = self._numbers(line)
        self._require_one_series(line)
        try:
            self._valid.require(numbers, line.where.name)
        except InputError as error:
            raise _SensorFault(str(error)) from None
        self._require_usual_shape(line)
        self._sorter.note_reading(line.titles, line.roles)
        self._warn_of_likely_gap_code(line)
        return numbers

    def _numbers(self, line: _ParsedLine) -> Floats:
        cells, name = line.reading_cells, line.where.name
        if not cells:
            raise InputError(f"{name} holds no reading: {quote(line.text)}.")
        for cell in cells if self._hints.gap else ():
            if is_gap_code(cell, self._hints):
                raise _SensorFault(f"{name} has {quote(cell)}, which --gap names.")
        try:
            return numbers_in(cells, line.fields.decimal, line.where)
        except InputError as error:
            raise self._explained(error, line) from None

    def _explained(self, error: InputError, line: _ParsedLine) -> InputError:
        """The readers of files advise an edit, which nobody can make in a stream."""
        cells, name = line.reading_cells, line.where.name
        others = [cell for cell in cells if not is_number(cell)]
        if not others:
            return error
        has_never_worked = self._shapes.shape is None and not self._hints.columns
        advice = _COLUMNS_ADVICE if has_never_worked and len(others) < len(cells) else ""
        if all(is_failure(cell, self._hints) for cell in others):
            return _SensorFault(f"{name} lacks a reading: {quote(line.text)}.{advice}")
        if _HAS_UNIT.fullmatch(others[0]):
            return InputError(f"{name} has {quote(others[0])}. Print the number with no unit.")
        return InputError(f"{name} is no reading: {quote(line.text)}.{advice}")

    def _warn_of_likely_gap_code(self, line: _ParsedLine) -> None:
        first_cells = (line.fields.cells[n] for n in line.roles.reading[:LABELS])
        if code := next(filter(_LIKELY_GAP_CODE.fullmatch, first_cells), None):
            self._say_once(
                "gap code",
                f"warning: {line.where.name} has {code}, which is taken as a reading. "
                f"If it stands for none, give --gap {code}.",
            )

    # ---- One line among the others ----

    def _require_one_series(self, line: _ParsedLine) -> None:
        """A remark that changes may be a status as well as a sensor's name, so it only warns."""
        roles = line.roles
        for n in (*roles.quantity, *roles.sensor, *roles.remarks)[:LABELS]:
            column = line.titles[n] or str(n + 1)
            rivals = self._labels.rivals_after(column, line.fields.cells[n])
            words = several_series_in_words(column, rivals) if rivals else ""
            if rivals and n in roles.remarks:
                self._say_once(column, f"warning: the stream may hold several series: {words}")
            elif rivals:
                raise SeveralSeriesError(f"the stream holds several series: {words}")

    def _require_usual_shape(self, line: _ParsedLine) -> None:
        shape, earlier, name = line.shape, self._shapes.shape, line.where.name
        if self.dim not in (0, shape.size):
            fault = f"{name} has {counted(shape.size, 'number')}, and the run takes {self.dim:,}."
            raise _WrongSize(fault + _advice_on_size(line.text, shape.size, self.dim))
        if not self._shapes.accepts(shape):
            assert earlier
            has, had = shape.unlike(earlier)
            advice = _advice_on_size(line.text, shape.size, earlier.size)
            if shape.is_named and not self._hints.columns:
                advice = _COLUMNS_ADVICE
            raise InputError(f"{name} has {has}, and the lines before it had {had}.{advice}")
        if shape != earlier:
            self._describe(line, is_change=earlier is not None)

    def _describe(self, line: _ParsedLine, *, is_change: bool) -> None:
        """Says how the lines are read, unless they are bare numbers and that is plain."""
        titles, used = line.titles, line.roles.reading
        unused = sorted(set(range(len(titles))).difference(used))
        doubt = self._doubt_about(line)
        if not (unused or any(titles) or is_change or doubt):
            return
        how = f"the reading is {column_names(titles, used)}"
        how += f"; left out {column_names(titles, unused)}." if unused else "."
        if is_change:
            self._say(f"warning: from {line.where.name} on, {how}{doubt}")
        else:
            self._say_once(how, f"note: from {line.where.name} on, {how}{doubt}")

    def _doubt_about(self, line: _ParsedLine) -> str:
        """The other way to read the line, if it has one."""
        cells = line.fields.cells
        if self.dim or self._hints.columns or self._hints.time_column:
            return ""
        if len(cells) == 2 and _DECIMAL_COMMA.fullmatch(line.text) and not is_unix_time(cells[0]):
            return _COMMA_ADVICE
        if is_unix_time(cells[0]) and 0 not in line.roles.reading and not any(line.titles):
            return f" If column 1 is no Unix time, give --columns 1-{len(cells)}."
        return ""

    def _say_once(self, subject: str, words: str) -> None:
        if subject not in self._said and len(self._said) < MOST_SUBJECTS:
            self._said.add(subject)
            self._say(words)


def _advice_on_size(text: str, size: int, wanted: int) -> str:
    if wanted == 1 and _DECIMAL_COMMA.fullmatch(text):
        return _COMMA_ADVICE
    return _COLUMNS_ADVICE if size > wanted else ""
