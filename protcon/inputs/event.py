"""One change of members or links. `events.py` reads them."""

from typing import NamedTuple


class Event(NamedTuple):
    tick: int
    action: str
    agent: str
    other: str
    """The link's other end. Empty for join and leave."""
    where: str
