"""Turns a stream's lines into readings, one line at a time. docs/streams.md has the rules."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from protcon.inputs.columns import column_names, key
from protcon.inputs.numerals import GAP, is_number, is_word
from protcon.inputs.row_filter import cell_equals, conditions_of, is_gap_code
from protcon.inputs.source import Hints, InputSource, quote
from protcon.inputs.stream.cell_roles import CellRoles, condition_column, id_column, roles_in
from protcon.inputs.stream.consistency import LabelWatch, LineShape, ShapeVote
from protcon.inputs.stream.fields import TIME_TITLE, LineFields, split_line
from protcon.inputs.stream.lines import LONGEST_LINE
from protcon.inputs.stream.value import numbers_in
from protcon.reading_limits import ValidRange
from protcon_core.arrays import Floats
from protcon_core.errors import InputError, RunError
from protcon_core.words import counted

FEED_FAILED = "#protcon: failed"
"""A pipe cannot carry its writer's exit status, so a feed that fails may say so with this line."""
_LIKELY_GAP_CODE = re.compile(r"-9{3,}(?:[.,](?:0+|9+))?")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+")


@dataclass(frozen=True)
class StreamReading:
    line: int
    numbers: Floats


@dataclass(frozen=True)
class SkippedLine:
    line: int
    why: str
    """Whole sentences, which name the line."""
    is_message: bool = False
    """Whether it is text for a person, and not a reading that went wrong."""
    is_sensor_fault: bool = False
    """Whether it was understood, and holds a gap or a number that is not valid."""


class _SensorFault(InputError):
    """The line is in order, and its reading is not."""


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
        self._header: list[str] = []
        self._awaits_header = hints.header is True
        self._shapes = ShapeVote()
        self._labels = LabelWatch()
        self._has_warned_of_gap_code = False

    def read(self, line: int, raw: str) -> StreamReading | SkippedLine | None:
        """None for a line that was never meant as this agent's reading.

        Raises `InputError` or `RunError` if the stream as a whole is of no use.
        """
        text = raw.strip("\ufeff\0 \t")
        if text.startswith(FEED_FAILED):
            raise RunError(f"the feed failed{text.removeprefix(FEED_FAILED)[:200]}.")
        if not text or (text.startswith("#") and not GAP.fullmatch(text)):
            return None
        where = InputSource(f"line {line}")
        try:
            if len(raw) > LONGEST_LINE:
                raise where.error(f"it is longer than {LONGEST_LINE >> 20} MiB.")
            fields = split_line(text, self._hints.decimal, where)
            if self._takes_as_header(fields):
                return None
            titles = self._titles_of(fields)
            if not self._is_wanted(fields, titles, where):
                return None
            roles = roles_in(fields, titles, self._hints, self.dim, where)
            numbers = self._numbers(fields, titles, roles, where)
            self._require_usual_shape(fields, titles, roles, text, where)
        except InputError as error:
            is_fault = isinstance(error, _SensorFault)
            return SkippedLine(line, str(error), not is_fault and _is_message(text), is_fault)
        for n in roles.labels:
            self._labels.note(titles[n] or str(n + 1), fields.cells[n])
        return StreamReading(line, numbers)

    def start_over(self) -> None:
        """The run has refused the readings so far, so they say nothing of the right shape."""
        self._shapes = ShapeVote()

    # ---- The header ----

    def _takes_as_header(self, fields: LineFields) -> bool:
        titles = list(fields.cells)
        if fields.starts_with_time:
            titles[0] = TIME_TITLE
        if fields.names is not None or not self._is_header(titles):
            return False
        self._header = titles
        self._awaits_header = False
        return True

    def _is_header(self, titles: list[str]) -> bool:
        """Before the first reading, any row of words may be. Later only the same titles again are,
        in any order, as a logger prints them when it restarts."""
        if self._awaits_header:
            return True
        if self._hints.header is False:
            return False
        if sorted(titles) == sorted(self._header):
            return True
        are_words = all(is_word(title) or not title for title in titles) and any(titles)
        has_gap = any(is_gap_code(title, self._hints) for title in titles)
        is_settled = self._shapes.shape is not None or self._hints.header
        # A message between a header and the first reading must not take the header's place.
        may_replace = len(titles) >= len(self._header) or not self._header
        return are_words and not has_gap and not is_settled and may_replace

    def _titles_of(self, fields: LineFields) -> list[str]:
        """One for each cell. They are empty unless the line or a header of its width has them."""
        if fields.names is not None:
            return fields.names
        header, width = self._header, len(fields.cells)
        has_joined_date = fields.starts_with_time and " " in fields.cells[0]
        if has_joined_date and len(header) == width + 1 and key(header[0]) == "date":
            return header[1:]
        return header if len(header) == width else [""] * width

    # ---- One line ----

    def _is_wanted(self, fields: LineFields, titles: Sequence[str], where: InputSource) -> bool:
        for name, accepted in self._conditions.items():
            cell = fields.cells[condition_column(name, titles, where)]
            if not any(cell_equals(cell, value) for value in accepted):
                return False
        ids = id_column(titles, self._hints, where)
        return ids is None or cell_equals(fields.cells[ids], self._agent)

    def _numbers(
        self, fields: LineFields, titles: Sequence[str], roles: CellRoles, where: InputSource
    ) -> Floats:
        cells = [fields.cells[n] for n in roles.reading]
        if not cells:
            raise where.error("it holds no number. If one column is the reading, give --columns.")
        self._require_no_gap(cells, where)
        try:
            numbers = numbers_in(cells, fields.decimal, where)
        except InputError as error:
            if any(map(GAP.fullmatch, cells)) and not any(map(is_word, cells)):
                raise _SensorFault(str(error)) from None
            if any(map(is_number, cells)) and not (self._hints.columns or fields.is_spaced):
                raise InputError(f"{error} Or name the reading with --columns.") from None
            raise
        try:
            self._valid.require(numbers, where.name)
        except InputError as error:
            raise _SensorFault(str(error)) from None
        self._warn_of_likely_gap_code(cells, where)
        return numbers

    def _require_no_gap(self, cells: Sequence[str], where: InputSource) -> None:
        for cell in cells if self._hints.gap else ():
            if is_gap_code(cell, self._hints):
                raise _SensorFault(f"{where.name} has {quote(cell)}, which --gap names.")

    def _warn_of_likely_gap_code(self, cells: Sequence[str], where: InputSource) -> None:
        if self._has_warned_of_gap_code:
            return
        code = next(filter(_LIKELY_GAP_CODE.fullmatch, cells[:1000]), None)
        if code:
            self._has_warned_of_gap_code = True
            self._say(
                f"warning: {where.name} has {code}, which is taken as a reading. "
                f"If it stands for none, give --gap {code}."
            )

    # ---- One line among the others ----

    def _require_usual_shape(
        self,
        fields: LineFields,
        titles: Sequence[str],
        roles: CellRoles,
        text: str,
        where: InputSource,
    ) -> None:
        shape, earlier = _shape_of(fields, titles, roles), self._shapes.shape
        if self.dim not in (0, shape.size):
            given = counted(shape.size, "number")
            fault = f"{where.name} has {given}, and the run takes {self.dim:,}."
            raise InputError(fault + _advice_on_size(text, shape.size, self.dim))
        if not self._shapes.accepts(shape):
            assert earlier
            has, had = shape.unlike(earlier)
            fault = f"{where.name} has {has}, and the lines before it had {had}."
            raise InputError(fault + _advice_on_size(text, shape.size, earlier.size))
        if shape != earlier:
            self._describe(titles, roles, text, where, is_change=earlier is not None)

    def _describe(
        self,
        titles: Sequence[str],
        roles: CellRoles,
        text: str,
        where: InputSource,
        *,
        is_change: bool,
    ) -> None:
        """Says how the lines are read, unless they are bare numbers and that is plain."""
        unused = sorted(set(range(len(titles))).difference(roles.reading))
        may_be_one_number = len(roles.reading) == 2 and _DECIMAL_COMMA.fullmatch(text)
        if not (unused or any(titles) or is_change or may_be_one_number):
            return
        words = f"from {where.name} on, the reading is {column_names(titles, roles.reading)}"
        words += f"; left out {column_names(titles, unused)}." if unused else "."
        if may_be_one_number and not self.dim:
            words += " If the comma is a decimal mark, give --decimal comma."
        self._say(f"{'warning' if is_change else 'note'}: {words}")


def _shape_of(fields: LineFields, titles: Sequence[str], roles: CellRoles) -> LineShape:
    if fields.names is None:
        return LineShape(len(roles.reading), (), len(fields.cells))
    return LineShape(len(roles.reading), tuple(titles[n] for n in roles.reading), 0)


def _advice_on_size(text: str, size: int, wanted: int) -> str:
    if wanted == 1 and _DECIMAL_COMMA.fullmatch(text):
        return " If the comma is a decimal mark, give --decimal comma."
    return " If only some are the reading, name those with --columns." if size > wanted else ""


def _is_message(text: str) -> bool:
    """A cut or spoilt reading starts as a number, a list or an object does, or is a gap."""
    return text[0].isalpha()
