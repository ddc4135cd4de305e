"""What a rule for peers must do. The engine finds neighbours, seals packets and keeps time."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, TypeAlias

from protcon_core.arrays import Floats
from protcon_core.gossip.options import DEFAULT_BITS, DEFAULT_TOLERANCE

LARGEST_NUMBER = 1e150
"""No honest peer sends more, and sums of such numbers stay finite."""


@dataclass(frozen=True)
class RuleSetup:
    name: str
    """This peer's id."""
    life: bytes
    """Tells this peer from all others, also from its own earlier lives and from its namesakes."""
    bits: int = DEFAULT_BITS
    tolerance: float = DEFAULT_TOLERANCE
    settings: Mapping[str, float] = field(default_factory=dict)
    """Those that differ from the rule's `defaults`."""


@dataclass(eq=False)
class Neighbour:
    """A peer that this one hears, on one link."""

    name: str
    bits: int
    part_size: int
    """The most coordinates that a letter to or from it can hold."""
    pace: float
    """The seconds from one of its turns to the next, when it has news."""
    is_linked: bool = False
    """Whether it hears this peer too."""


@dataclass(frozen=True)
class Turn:
    """A peer's chance to speak on one of its links."""

    link: str
    neighbours: Sequence[Neighbour]
    """Those that are linked with it there."""
    room: int
    """The most bytes in a letter."""
    pace: float
    now: float


Addressed: TypeAlias = tuple[Neighbour | None, bytes]
"""A letter, for one neighbour or, with None, for all who hear it."""


class PeerRule(ABC):
    """One peer's part in a way to find the mean. Letters may be lost or late, but never forged.

    A method that takes a letter raises `WireError` if that is malformed, and then changes nothing.
    """

    name: ClassVar[str]
    code: ClassVar[int]
    """Its number on the wire."""
    defaults: ClassVar[Mapping[str, float]]
    """Its settings."""
    limits: ClassVar[Mapping[str, tuple[float, float]]]
    most_coordinates: ClassVar[int]
    is_quantized: ClassVar[bool] = False
    writes_to_everyone: ClassVar[bool] = False
    """Such a rule also hears neighbours that are not linked, whose letters may be replays."""

    def __init__(self, setup: RuleSetup, reading: Floats) -> None:
        self.setup = setup
        self.settings = {**self.defaults, **setup.settings}
        self.dim = len(reading)

    @classmethod
    @abstractmethod
    def part_size(cls, room: int) -> int:
        """The coordinates that always fit in a letter of this many bytes, up to 255."""

    @abstractmethod
    def set_reading(self, reading: Floats) -> None: ...

    @abstractmethod
    def estimate(self) -> Floats:
        """In an array that will not be changed."""

    @abstractmethod
    def speak(self, turn: Turn) -> Iterable[Addressed]:
        """Letters to different neighbours should alternate, so that none waits for long."""

    @abstractmethod
    def hear(self, neighbour: Neighbour, letter: bytes, counter: int, now: float) -> None:
        """Take a letter. Its packet's counter shows whether it has been overtaken."""

    @abstractmethod
    def link(self, neighbour: Neighbour) -> None:
        """Each of the two now hears the other."""

    @abstractmethod
    def unlink(self, neighbour: Neighbour) -> None: ...

    @property
    @abstractmethod
    def is_settled(self) -> bool:
        """Whether all that it has heard agrees with its estimate."""

    @property
    def has_news(self) -> bool:
        """While it has none, the peer speaks rarely."""
        return not self.is_settled

    @property
    def wants_fresh_start(self) -> bool:
        """Whether all peers should forget their links, and begin again from their readings."""
        return False

    @property
    def members(self) -> tuple[str, ...] | None:
        """The ids of all whose readings are in the estimate, if the rule knows them."""
        return None

    def farewell(self) -> Iterable[bytes]:
        """Letters for all, to go with a peer's goodbye."""
        return ()
