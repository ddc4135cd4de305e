"""Named states, with their transitions in one table."""

from collections.abc import Collection, Mapping
from enum import Enum
from typing import TypeVar

State = TypeVar("State", bound=Enum)


def transition(table: Mapping[State, Collection[State]], old: State, new: State) -> State:
    """`new`, if the table allows the move. Any other move is a fault of the engine's own."""
    if new is not old and new not in table[old]:
        raise AssertionError(f"no transition leads from {old} to {new}")
    return new
