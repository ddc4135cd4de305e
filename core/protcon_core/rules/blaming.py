"""Questions put to a user's rule outside a tick: its bits, tuning and bounds."""

import math
import reprlib
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any, TypeVar, cast

import numpy as np

from protcon_core.errors import InputError
from protcon_core.parameters import MOST_RULE_BITS
from protcon_core.protocols.base import Protocol
from protcon_core.rules.failures import RuleError, fault_of, place_of

P = TypeVar("P", bound=Protocol | type[Protocol])


def blaming(protocol: P) -> P:
    """A protocol or its class; if that is a user's, a stand-in whose faults raise `RuleError`.

    An `InputError` passes, since it is how a rule refuses a network.
    """
    kind: type = protocol if isinstance(protocol, type) else type(protocol)
    ours = kind.__module__.startswith("protcon_core.")
    return protocol if ours else cast(P, _StandIn(protocol, kind))


class _StandIn:
    def __init__(self, rule: Any, kind: type) -> None:
        self._rule, self._kind = rule, kind

    def __call__(self, *arguments: Any) -> "_StandIn":
        return _StandIn(self._call(self._rule, *arguments), self._kind)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        found = self._call(getattr, self._rule, name)
        if callable(getattr(Protocol, name, None)):
            return partial(self._ask, name, found)
        return self._checked(name, found)

    def _ask(self, name: str, method: Any, *arguments: Any) -> Any:
        return self._checked(name, self._call(method, *arguments), method)

    def _call(self, method: Any, *arguments: Any) -> Any:
        try:
            return method(*arguments)
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            raise self._error(fault_of(self._kind, method, error)) from error

    def _checked(self, name: str, answer: Any, method: Any = None) -> Any:
        try:
            return checked_answer(name, answer)
        except ValueError as error:
            raise self._error(f"{error}{place_of(method)}") from None

    def _error(self, what: str) -> RuleError:
        return RuleError(f"the rule {self._kind.__name__} failed: {what}.")


def checked_answer(name: str, answer: Any) -> Any:
    """What a rule's method or attribute gave, in Python's own types. Raises `ValueError`."""
    if name not in _ANSWERS:
        return answer
    wanted, convert = _ANSWERS[name]
    try:
        return convert(answer)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must give {wanted}, not {reprlib.repr(answer)}") from None


def _number(answer: Any) -> Any:
    number = answer.item() if isinstance(answer, np.ndarray | np.generic) else answer
    if not isinstance(number, Real):
        raise TypeError
    return number


def _count(answer: Any) -> int:
    count: int = math.ceil(_number(answer))
    if count < 0:
        raise ValueError
    return count


def _bits(answer: Any) -> int:
    if _number(answer) not in range(1, MOST_RULE_BITS + 1):
        raise ValueError
    return _count(answer)


_ANSWERS: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "min_bits": ("a count of bits", _count),
    "default_bits": (f"a whole number from 1 to {MOST_RULE_BITS}", _bits),
    "tune": ("a tuple of numbers", lambda answer: tuple(map(_number, answer))),
    "drift_bound": ("a number", _number),
    "escape": ("a number", _number),
    "expected_ticks": ("a count of ticks", _count),
    "patience": ("a number", _number),
}
