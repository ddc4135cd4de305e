"""The peers that are heard on one link, and how far each has come towards being a neighbour."""

from collections import deque
from enum import Enum, auto

from protcon_core.engine.states import transition
from protcon_core.gossip.bodies import (
    LABELS,
    LIFE_PREFIX_BYTES,
    NO_LABEL,
    QUARANTINE,
    Greeting,
    Introduction,
)
from protcon_core.gossip.rule import Neighbour
from protcon_core.gossip.sealing import Seal

REPLAY_WINDOW = 1024
"""A packet that so many later ones have overtaken is dropped."""


class ContactState(Enum):
    HEARD = auto()
    """Its packets bear the token's seal, but they may be replays. It is being greeted."""
    LINKED = auto()
    """It has answered a greeting, and so it counts. It is greeted until it has heard that."""
    CONFIRMED = auto()
    """Letters have come from it."""
    MISFIT = auto()
    """It runs another rule, or has values of another shape."""
    DEPARTED = auto()
    """It has said goodbye."""


HEARD, LINKED, CONFIRMED, MISFIT, DEPARTED = ContactState
TRANSITIONS = {
    HEARD: {LINKED, MISFIT, DEPARTED},
    LINKED: {CONFIRMED, HEARD, DEPARTED},
    CONFIRMED: {HEARD, DEPARTED},
    MISFIT: {DEPARTED},
    DEPARTED: set(),
}


class Contact:
    """One life of another peer."""

    def __init__(self, life: bytes, seal: Seal, opened: int) -> None:
        self.life = life
        self.seal = seal
        self.opened = opened
        """This peer's own counter when it first heard the other. No replay can echo a later one."""
        self.state = HEARD
        self.introduction: Introduction | None = None
        self.neighbour: Neighbour | None = None
        """How the rule sees it, once it has introduced itself and fits."""
        self.label = NO_LABEL
        """On letters to it."""
        self.their_label = NO_LABEL
        """On letters from it."""
        self.newest = -1
        self.greeted_at = -1
        self.linked_at = -1
        self.addressed_at = -1
        """Those four are counters of its packets: the newest, and the newest that did so."""
        self.is_announced = False
        """Whether the user has been told that it is a neighbour."""
        self.unanswered = 0
        """This peer's turns since the other last addressed it or, with no link, was last heard."""
        self.is_audible = True
        """Whether a packet of its has come since its link, if any, was dropped."""
        self.answered_at = 0.0
        self.asked = 0.0
        """The turns in which it has since been asked to speak, counted at the slower one's pace."""
        self._seen = 0

    @property
    def name(self) -> str:
        return self.neighbour.name if self.neighbour else name_of(self.life, self.introduction)

    @property
    def is_linked(self) -> bool:
        return self.state is CONFIRMED or self.state is LINKED

    def enter(self, state: ContactState) -> None:
        self.state = transition(TRANSITIONS, self.state, state)
        if self.neighbour:
            self.neighbour.is_linked = self.is_linked

    def is_new(self, counter: int) -> bool:
        """Whether this is the first packet with its counter. It is then remembered."""
        ahead = counter - self.newest
        if ahead > 0:
            kept = self._seen << ahead if ahead < REPLAY_WINDOW else 0
            self._seen = (kept | 1) & _WINDOW_MASK
            self.newest = counter
            return True
        if -ahead >= REPLAY_WINDOW or self._seen >> -ahead & 1:
            return False
        self._seen |= 1 << -ahead
        return True

    def greeting(self, generation: int) -> Greeting:
        prefix = self.life[:LIFE_PREFIX_BYTES]
        return Greeting(prefix, self.newest, self.label, self.their_label, generation)


_WINDOW_MASK = (1 << REPLAY_WINDOW) - 1


def name_of(life: bytes, introduction: Introduction | None) -> str:
    """Its id, or the number of its life if it has none."""
    name = introduction.name if introduction else b""
    return name.decode(errors="replace") or life.hex()


class Labels:
    """Hands out the one-byte labels, so that nobody can take another's letters for its own."""

    def __init__(self) -> None:
        self._free = deque(LABELS)
        self._resting: deque[tuple[int, int]] = deque()
        """Each with the counter from which it may be used again."""

    def take(self, counter: int) -> int:
        """`NO_LABEL` if none is free."""
        while self._resting and self._resting[0][1] <= counter:
            self._free.append(self._resting.popleft()[0])
        return self._free.popleft() if self._free else NO_LABEL

    def give_back(self, contact: Contact, counter: int) -> None:
        # The other end links only on a greeting that holds its own label too.
        may_be_in_use = contact.their_label != NO_LABEL
        if contact.label and may_be_in_use:
            self._resting.append((contact.label, counter + QUARANTINE))
        elif contact.label:
            self._free.append(contact.label)
        contact.label = NO_LABEL
        contact.their_label = NO_LABEL
