"""An input's name and options, and the notes and errors that speak of it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from protcon_core.errors import InputError, LimitError


@dataclass(frozen=True)
class Hints:
    """The options that settle two readings. One set serves all files, so plain facts come first."""

    encoding: str | None = None
    decimal: str | None = None
    header: bool | None = None
    ids: bool | None = None
    layout: str | None = None
    ends: tuple[str, ...] | None = None
    id_column: str | None = None
    columns: tuple[str, ...] | None = None
    time_column: str | None = None
    count_column: str | None = None
    where: tuple[str, ...] | None = None
    """Conditions on the rows, each as COLUMN=VALUE."""
    gap: tuple[str, ...] | None = None
    """The codes that stand for a missing reading."""
    skip_blank: bool | None = None
    skip_unknown: bool | None = None

    def take_up(self, option: str) -> None:
        """A reader says that it honours this field. Only `WatchedHints` keep count."""


@dataclass(frozen=True)
class InputSource:
    """A file, an object in memory, or a place in either."""

    name: str
    hints: Hints = field(default_factory=Hints)
    notes: list[str] = field(default_factory=list)
    stored: bool = False

    def at(self, place: str) -> "InputSource":
        return InputSource(f"{self.name}, {place}", self.hints, self.notes)

    def note(self, text: str) -> None:
        self.notes.append(f"{self.name}: {text}")

    def warn(self, text: str) -> None:
        """A note on something that was read as it stands, but is probably not what was meant."""
        self.notes.append(f"warning: {self.name}: {text}")

    def error(self, *sentences: str) -> InputError:
        return InputError(f"{self.name}: {' '.join(filter(None, sentences))}")

    def ask(self, doubt: str, *options: str) -> InputError:
        """The refusal of an input with two plausible readings."""
        return self.error(f"{doubt}. Say which with {' or '.join(options)}.")

    def limit(self, found: int, most: int, what: str) -> None:
        if found <= most:
            return
        limit = f"{most >> 20:,} MiB" if what == "bytes" else f"{most:,}"
        raise LimitError(
            f"{self.name}: it has {found:,} {what} or more, and the limit is {limit}. Trim it."
        )

    @contextmanager
    def parsing(self, kind: str) -> Iterator[None]:
        """Around a library's parser, which may raise anything at all on a damaged file."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            if isinstance(error, RecursionError):
                reason = "it is nested too deeply"
            else:
                reason = quote(str(error).partition("\n")[0], 120)
            raise self.error(f"it is not valid {kind}: {reason}. Export it again.") from None


def quote(text: str, most: int = 50) -> str:
    """A user's text for a message: short, and with control characters spelt out."""
    return repr(text if len(text) <= most else text[: most - 3] + "...")
