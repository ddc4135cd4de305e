"""Makes sure that no option for sensor logs is ignored.

One set of options serves all files of a run, so a reader passes over an option that does not
concern its file. It tells the hints which ones it took up, and the run refuses the rest.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields

from protcon.inputs.row_filter import conditions_of
from protcon.inputs.source import Hints, quote
from protcon_core.errors import InputError

_WHAT_EACH_NEEDS = {
    "time_column": "names a column of a series, and this run reads no table of one",
    "count_column": "names a column of the counts, and this run reads no table of them",
    "gap": "is for values, a series or positions, and this run reads none",
    "skip_blank": "is for the rows of values, counts, a series or positions, and this run has none",
    "skip_unknown": "is for values, counts, a series or events with ids, and this run has none",
}


@dataclass(frozen=True)
class WatchedHints(Hints):
    """Hints that remember which of their options the readers took up."""

    taken_up: set[str] = field(default_factory=set, compare=False)

    @classmethod
    def of(cls, hints: Hints, taken_up: Iterable[str] = ()) -> "WatchedHints":
        """`taken_up` is what earlier files of the same run took up."""
        options = {spec.name: getattr(hints, spec.name) for spec in fields(Hints)}
        return cls(**options, taken_up=set(taken_up))

    def take_up(self, option: str) -> None:
        self.taken_up.add(option)

    def refuse_ignored(self) -> None:
        """Call this once every file of the run has been read."""
        for option, need in _WHAT_EACH_NEEDS.items():
            if getattr(self, option) and option not in self.taken_up:
                raise InputError(f"--{option.replace('_', '-')} {need}. Leave it out.")
        for column in conditions_of(self):
            if f"where {column}" not in self.taken_up:
                raise InputError(
                    f"--where names the column {quote(column)}, which no table of values, counts, "
                    "series, positions or events in this run has. Correct it, or leave it out."
                )
