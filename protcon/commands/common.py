"""What every command does alike: errors, signals, and where its words go."""

import contextlib
import functools
import json
import os
import signal
import sys
from collections.abc import Callable, Mapping
from typing import Any, NoReturn, ParamSpec

import click

from protcon.logs import protect_stderr
from protcon_core.errors import InputError, ProtconError

P = ParamSpec("P")

SETTINGS = {"help_option_names": ["-h", "--help"], "max_content_width": 100}

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object on stdout; all else on stderr."
)
version_option = click.version_option(package_name="protcon", help="Show the version and exit.")


class SafeLogCommand(click.Command):
    """A command that a user starts. Its stderr is made safe before the options are even read."""

    def main(self, *args: Any, **kwargs: Any) -> Any:
        protect_stderr()
        return super().main(*args, **kwargs)


class SafeLogGroup(SafeLogCommand, click.Group):
    """The same, with subcommands."""


def printable(text: str) -> str:
    """Text from files or the network, with nothing in it that a terminal would act on."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def say(text: str) -> None:
    """A line for the user that is not the result. In a command it never raises or hangs."""
    click.echo(printable(text), err=True)


def show(summary: Mapping[str, Any], text: str, as_json: bool) -> None:
    """Print the result in one of its two forms."""
    click.echo(json.dumps(summary, allow_nan=False) if as_json else printable(text))


def conclude(summary: Mapping[str, Any], text: str, as_json: bool) -> None:
    """Print the result, and exit with 1 if the run failed."""
    show(summary, text, as_json)
    if summary.get("status") == "failed":
        _exit(1, summary["reason"])


def guarded(command: Callable[P, None]) -> Callable[P, None]:
    """Turn errors into a message and an exit status, and SIGTERM into Ctrl-C."""

    @functools.wraps(command)
    def run(*args: P.args, **kwargs: P.kwargs) -> None:
        # Only the main thread may set handlers, and a test runner may call from another.
        with contextlib.suppress(ValueError):
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, signal.default_int_handler)
        try:
            command(*args, **kwargs)
        except ProtconError as error:
            _exit(2 if isinstance(error, InputError) else 1, str(error))
        except KeyboardInterrupt:
            _exit(1, "interrupted.")
        except MemoryError:
            _exit(1, "out of memory. Use fewer agents or coordinates.")
        except BrokenPipeError:
            raise
        except OSError as error:
            _discard_unwritable_result()
            _exit(1, f"{error.filename}: {error.strerror}." if error.filename else str(error))

    return run


def _discard_unwritable_result() -> None:
    """Python would try it again at exit, and turn the exit status into 120."""
    if sys.stdout is None:
        return
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _exit(status: int, message: str) -> NoReturn:
    say(f"error: {message}")
    sys.exit(status)
