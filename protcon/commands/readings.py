"""`--stream`: values from stdin, one a line, and an estimate on stdout for each."""

import contextlib
import os
import select
import sys
from collections.abc import Callable, Iterator

from protcon.commands.common import say
from protcon.inputs.numerals import parse_value
from protcon_core.arrays import Floats
from protcon_core.errors import InputError

LOOK_SECONDS = 0.2
FIXED_SECONDS = 1.0
"""How often a process with a fixed reading prints its estimate."""
LONGEST_LINE = 64 * 2**20


def streamed_values(look: Callable[[], object]) -> Iterator[tuple[int, Floats]]:
    """Each with its line's number. `look` is called while nothing comes, and may raise."""
    for number, raw in enumerate(_lines(look), 1):
        text = raw.decode("utf-8", "replace").strip("\ufeff\0 \t\r")
        if not text or text.startswith("#"):
            continue
        try:
            if len(raw) > LONGEST_LINE:
                raise InputError(f"line {number} is longer than {LONGEST_LINE >> 20} MiB.")
            value = parse_value(text, where=f"line {number}")
        except InputError as error:
            look()
            warn_of_skipped_line(error)
        else:
            yield number, value


def warn_of_skipped_line(why: object) -> None:
    say(f"warning: {why} It is skipped.")


def estimate_in_words(estimate: Floats) -> str:
    return ",".join(f"{number:.12g}" for number in estimate)


@contextlib.contextmanager
def until_stopped() -> Iterator[None]:
    """A signal is a clean end, and so is a reader of the estimates who has had enough."""
    try:
        yield
    except KeyboardInterrupt:
        pass
    except BrokenPipeError:
        # Python would flush to that pipe again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _lines(look: Callable[[], object]) -> Iterator[bytes]:
    """Each line of stdin as soon as it is whole. While none comes, `look` is called."""
    descriptor, unread, after_return = sys.stdin.fileno(), b"", False
    while True:
        while not select.select([descriptor], [], [], LOOK_SECONDS)[0]:
            look()
        if not (chunk := os.read(descriptor, 2**20)):
            break
        # Loggers end a line with LF, CR or both, and the two may arrive apart.
        skipped, after_return = after_return and chunk.startswith(b"\n"), chunk.endswith(b"\r")
        first, *more = chunk[skipped:].replace(b"\r\n", b"\n").replace(b"\r", b"\n").split(b"\n")
        *lines, unread = (unread + first if len(unread) <= LONGEST_LINE else unread), *more
        yield from lines
    if unread:
        yield unread
