"""Errors that point into a user's own code."""

import inspect
import sysconfig
import traceback
from pathlib import Path

from protcon_core.errors import RunError, WireError

_OURS = str(Path(__file__).parents[1])


class RuleError(RunError):
    """A user's rule raised an exception, or broke the contract of `Protocol`."""

    agent: int | None = None
    """In the simulator, the place of the agent at which it happened."""


class RuleFrameError(RuleError, WireError):
    """A user's rule could not decode a source's payload."""

    source = 0
    """The place of that source among the agent's."""


def described(error: BaseException, home: str = "") -> str:
    """The exception, and the innermost line of the user's on its way, or in the file `home`."""
    what = f"{type(error).__name__}: {error}" if str(error) else type(error).__name__
    if isinstance(error, SyntaxError) and error.filename:
        return f"{type(error).__name__}: {error.msg} ({error.filename}, line {error.lineno})"
    places = map(sysconfig.get_path, ("stdlib", "platstdlib", "purelib", "platlib"))
    not_the_users = (_OURS, "<frozen ", *places)
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if frame.filename == home or not frame.filename.startswith(not_the_users):
            return f"{what} ({frame.filename}, line {frame.lineno}, in {frame.name})"
    return what


def fault_of(kind: type, method: object, error: BaseException) -> str:
    """What a rule's method raised, and where. `error` was caught by that method's own caller."""
    if error.__traceback__ and error.__traceback__.tb_next:
        return described(error, getattr(inspect.getmodule(kind), "__file__", ""))
    # The call itself failed, as when the method takes other arguments.
    return f"{type(error).__name__}: {error}{place_of(method)}"


def place_of(method: object) -> str:
    """Where a method begins, in brackets, or nothing if it is not the user's."""
    code = getattr(method, "__code__", None)
    if code is None or code.co_filename.startswith(_OURS):
        return ""
    return f" ({code.co_filename}, line {code.co_firstlineno}, in {code.co_name})"
