"""What separates the cells of a text: the first of `_RULES` that holds, or else white space.

A rule is asked only about a character that at least half of the sampled lines hold. Commas come
last, because they also stand inside names and numbers.
"""

import re
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

from protcon.inputs.numerals import is_number
from protcon.inputs.table import SPACE

_LONGEST_LINE = 4000
_QUOTED = re.compile(r'"[^"]*"')
_BLANKS = re.compile(r"[ \t]+")
_SPACED_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}( \d{3})+([.,]\d+)?")
_SEPARATING_COMMA = re.compile(
    r"(?<!\d),|,(?!\d)"  # A comma that lacks a digit on one side,
    r"|^\s*\S*,\S*[.,]\S*\s*$"  # or a whole line such as 1,234.5, which is an id and a value.
)


class Separation(NamedTuple):
    separator: str
    comma_in_doubt: bool = False
    """The separator is a comma that may be a decimal mark, as in `4,5`."""


class _LineSample:
    """Up to 60 lines from the lower half of a file, since titles and headers stand at its top."""

    def __init__(self, lines: Sequence[str], decimal: str | None):
        lower_half = lines[len(lines) // 2 :]
        self.lines = [_shortened(line) for line in lower_half[:: len(lower_half) // 60 + 1]]
        self.whole_file = lines
        self.decimal = decimal

    def mostly_holds(self, character: str) -> bool:
        return 2 * sum(character in line for line in self.lines) >= len(self.lines)

    def cells(self, separator: str) -> list[str]:
        return [cell.strip() for line in self.lines for cell in line.split(separator)]

    @cached_property
    def words(self) -> list[list[str]]:
        """Each line, split at white space."""
        return [_BLANKS.split(line.strip()) for line in self.lines]

    @cached_property
    def commas_may_be_marks(self) -> bool:
        return all(map(_commas_are_within_numbers, self.lines))

    @cached_property
    def heading(self) -> str:
        """The file's first line with a comma that is plainly no decimal mark, if it has one."""
        top = self.whole_file[:1000]
        return next((line for line in top if not _commas_are_within_numbers(_shortened(line))), "")


def find_separator(lines: Sequence[str], decimal: str | None) -> Separation:
    """For a file's lines without its comments and blank lines. `decimal` is that option."""
    if not lines:
        return Separation(SPACE)
    sample = _LineSample(lines, decimal)
    for separator, separates in _RULES.items():
        if sample.mostly_holds(separator) and separates(sample):
            return Separation(separator, separator == "," and _comma_is_in_doubt(sample))
    return Separation(SPACE)


def _tabs_separate(sample: _LineSample) -> bool:
    """Tabs do, unless they are mere white space."""
    between_cells = any("\t" in line.strip() for line in sample.lines)
    white_space = _tabs_mix_with_spaces(sample) or _tabs_line_columns_up(sample.whole_file)
    return between_cells and not white_space and not _commas_split_better(sample, "\t")


def _semicolons_separate(sample: _LineSample) -> bool:
    """Semicolons do, unless they only end the rows, as in MATLAB."""
    between_cells = any(";" in line.rstrip("; ") for line in sample.lines)
    return between_cells and not _commas_split_better(sample, ";")


def _bars_separate(sample: _LineSample) -> bool:
    """Bars do, unless they stand within the cells of a CSV file."""
    return not _commas_split_better(sample, "|")


def _commas_separate(sample: _LineSample) -> bool:
    """Commas do, unless all stand within numbers that spaces separate, as in `1,5 2,5`."""
    spaced = any(len(words) > 1 for words in sample.words)
    return not (spaced and sample.commas_may_be_marks) or _spaces_are_within_names(sample)


_RULES: dict[str, Callable[[_LineSample], bool]] = {
    "\t": _tabs_separate,
    ";": _semicolons_separate,
    "|": _bars_separate,
    ",": _commas_separate,
}


def _commas_split_better(sample: _LineSample, rival: str) -> bool:
    """Whether the rival stands within the cells of a CSV file, as in `a;b,1,2`.

    Then every line has equally many commas, and they leave more of the text as numbers. A tie
    goes to the commas only if the first line lacks the rival.
    """
    first = sample.whole_file[0]
    counts = {line.count(",") for line in [_shortened(first), *sample.lines]}
    if len(counts) > 1 or "," not in first:
        return False
    by_commas = sum(len(cell) for cell in sample.cells(",") if is_number(cell))
    by_rival = sum(len(cell) for cell in sample.cells(rival) if is_number(cell))
    return by_commas > by_rival or (by_commas == by_rival and rival not in first)


def _tabs_mix_with_spaces(sample: _LineSample) -> bool:
    """Whether a cell between tabs holds several numbers. `1 234` is a single one."""
    spaced = (c for c in sample.cells("\t") if " " in c and not _SPACED_THOUSANDS.fullmatch(c))
    return any(all(map(is_number, cell.split())) for cell in spaced)


def _tabs_line_columns_up(lines: Sequence[str]) -> bool:
    """Whether lines differ in their number of tabs, though all have equally many words."""
    # Every line of a short file; for a long one, lines from all but its titles.
    spread = lines[len(lines) // 8 :: len(lines) // 200 + 1]
    short = [line for line in spread if len(line) < _LONGEST_LINE]
    bare = [_QUOTED.sub("q", line).split(" # ")[0] for line in short]
    tabs = {line.count("\t") for line in bare}
    inner_tabs = {line.rstrip().count("\t") for line in bare}
    words = {len(line.split()) for line in bare}
    return len(tabs) > 1 and len(inner_tabs) > 1 and len(words) == 1


def _spaces_are_within_names(sample: _LineSample) -> bool:
    """Whether `robot 1,5` is the agent `robot 1` with 5, and not `robot` with one and a half.

    It is so under a heading with commas, with --decimal point, or if a first word comes twice.
    """
    if not all(len(w) == 2 and not is_number(w[0]) and "," in w[1] for w in sample.words):
        return False
    if sample.heading or sample.decimal == "point":
        return True
    return len({line.split()[0] for line in sample.whole_file}) < len(sample.whole_file)


def _comma_is_in_doubt(sample: _LineSample) -> bool:
    """Whether every line is like `4,5`, with no header such as `id,value` to show two columns."""
    alone = all(len(words) == 1 for words in sample.words)
    return alone and sample.commas_may_be_marks and sample.heading.count(",") != 1


def _commas_are_within_numbers(line: str) -> bool:
    words = (word for word in _BLANKS.split(line) if "," in word)
    return all(map(is_number, words)) and not _SEPARATING_COMMA.search(line)


def _shortened(line: str) -> str:
    """The start of a line, with a plain word for each quoted cell, which may hold anything."""
    if len(line) > _LONGEST_LINE:
        # The cut may fall within a number, so a whole one takes its place.
        line = re.sub(r"(?<=[\s,;])[^\s,;]*$", "0", line[:_LONGEST_LINE])
    return _QUOTED.sub("q", line)
