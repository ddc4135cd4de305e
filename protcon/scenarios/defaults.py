"""Defaults that follow other options, as the protocol follows the mode.

Such a default reads as an ordinary word or number. Its class records that the user did not choose
it, so that a scenario made from this one can settle it anew.
"""

from typing import Any, TypeGuard


class _UnchosenWord(str):
    pass


class _UnchosenNumber(float):
    pass


class _UnchosenCount(int):
    pass


class _DormantCount(_UnchosenCount):
    pass


def dormant(value: int) -> Any:
    """A default that is not in force, so that passing it on to another scenario gives nothing."""
    return _DormantCount(value)


def is_dormant(value: object) -> bool:
    return isinstance(value, _DormantCount)


def unchosen(value: str | int | float) -> Any:
    """The value, marked. Each call makes a new object, so `is` tells whose default it is."""
    if isinstance(value, str):
        return _UnchosenWord(value)
    if isinstance(value, int):
        return _UnchosenCount(value)
    return _UnchosenNumber(value)


def is_unchosen(value: object) -> TypeGuard[str | int | float]:
    return isinstance(value, _UnchosenWord | _UnchosenNumber | _UnchosenCount)
