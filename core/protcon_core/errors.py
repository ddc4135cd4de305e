"""The exceptions that protcon raises. Each message names the thing, the cause and the way out."""

from collections.abc import Sequence
from typing import Any


class ProtconError(Exception):
    """The base of every error that protcon raises on purpose."""


class InputError(ProtconError, ValueError):
    """A file, an option or a value cannot be used. Commands exit with 2."""


class LimitError(InputError):
    """Input is past a stated limit."""


class RefusedError(InputError):
    """The coordinator does not admit this agent: wrong token, id, dimension or version."""


class RunError(ProtconError):
    """A run started and did not reach its end. Commands exit with 1."""

    result: Any = None
    """From `protcon.run` and `protcon.simulate`: the `Result`, as far as the run came."""


class AgentLostError(RunError):
    """Another agent died, left, fell silent or cannot be reached."""


class CoordinatorLostError(RunError):
    """The coordinator does not answer, or no longer knows this run."""


class RunStoppedError(CoordinatorLostError):
    """A run that has no end of its own was stopped at the coordinator, with nothing wrong."""


class NotConvergedError(RunError):
    """The agents diverged, or ran out of ticks before they agreed."""


class RunRefusedError(InputError, RunError):
    """Input that cannot be used has ended the whole run, so trying again is of no use."""


class WireError(ProtconError):
    """Bytes from the network are not a message of this wire version."""


def listing(names: Sequence[str], most: int = 10) -> str:
    """Names for a message: all of a few, the first of many."""
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
