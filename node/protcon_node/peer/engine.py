"""The peer engine: it finds its neighbours, and keeps the mean of all that it can reach."""

import math
import random
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto

from protcon_core.arrays import Floats
from protcon_core.engine.channels import Channel, Input, Packet
from protcon_core.engine.interface import Note, Output
from protcon_core.engine.states import transition
from protcon_node.freshness import RETURN_IN_WORDS, STALE_SECONDS, Ageing, expiry_in_words
from protcon_node.peer.averager import Averager
from protcon_node.peer.contact_book import ContactBook
from protcon_node.peer.setup import LinkTerms, PeerSetup, PeerTraffic
from protcon_node.peer.station import Station

GOODBYE_SECONDS = 1.0
"""The longest that a leaving peer waits for a slow link."""


class PeerState(Enum):
    WAITING = auto()
    """It has no fresh reading, so it neither speaks nor counts."""
    RUNNING = auto()
    WITHDRAWING = auto()
    """Its reading has expired. Once its goodbyes have left, it waits for another."""
    LEAVING = auto()
    """Its goodbyes are on their way out."""
    GONE = auto()


WAITING, RUNNING, WITHDRAWING, LEAVING, GONE = PeerState
TRANSITIONS = {
    WAITING: {RUNNING, GONE},
    RUNNING: {WITHDRAWING, LEAVING},
    WITHDRAWING: {WAITING, LEAVING},
    LEAVING: {GONE},
    GONE: set(),
}


@dataclass(frozen=True, eq=False)
class PeerSnapshot(Ageing):
    """All that a program may know of its peer at one moment."""

    estimate: Floats | None = None
    neighbours: tuple[str, ...] = ()
    members: tuple[str, ...] | None = None
    is_settled: bool = False
    traffic: PeerTraffic = field(default_factory=PeerTraffic)

    @property
    def has_company(self) -> bool:
        return bool(self.neighbours) or len(self.members or ()) > 1


class PeerEngine:
    """An `Engine` that saves nothing. Its program calls `track` and `leave`."""

    def __init__(self, setup: PeerSetup, draw: random.Random) -> None:
        """Lives come from `draw`, so outside a simulation it must be a `SystemRandom`."""
        self.state = WAITING
        self.traffic = PeerTraffic()
        self._setup = setup
        self._draw = draw
        self._output: Output[None, Note] = Output()
        self._averager: Averager | None = None
        self._stations: dict[Channel, Station] = {}
        self._own_lives: set[bytes] = set()
        self._due_at = math.inf
        self._gone_by = math.inf
        self._reading: Floats | None = None
        self._form = b""
        self._expires_at = math.inf
        self._when_expired: PeerSnapshot | None = None
        """What it held then, which it goes on showing until it has a reading again."""

    def track(self, reading: Floats, now: float, form: bytes = b"") -> None:
        """A reading is not changed afterwards. With another size or form, it begins a new life."""
        earlier = self._reading
        is_alike = earlier is not None and (earlier.size, self._form) == (reading.size, form)
        self._reading = reading
        self._form = form
        self._expires_at = now + (self._setup.max_age or math.inf)
        if self.state is WAITING:
            self._begin(now)
        elif self.state is RUNNING and not is_alike:
            self._say_goodbye(WITHDRAWING, now)
        elif self.state is RUNNING and self._averager:
            self._averager.set_reading(reading)

    def leave(self, now: float) -> None:
        if self.state is WAITING:
            self._enter(GONE)
        elif self.state is WITHDRAWING:
            self._enter(LEAVING)
        elif self.state is RUNNING:
            self._say_goodbye(LEAVING, now)

    def estimate(self) -> Floats | None:
        return self._averager.rule.estimate() if self._averager else None

    def snapshot(self) -> PeerSnapshot:
        traffic = replace(self.traffic)
        if self._when_expired:
            return replace(self._when_expired, traffic=traffic)
        if self._averager is None or self.state in (WITHDRAWING, WAITING):
            return PeerSnapshot(self._reading, traffic=traffic)
        rule = self._averager.rule
        books = [station.book for station in self._stations.values()]
        snapshot = PeerSnapshot(rule.estimate(), _neighbours(books), rule.members, False, traffic)
        if not snapshot.has_company:
            return snapshot
        is_in_doubt = self.state is not RUNNING or any(book.is_in_doubt for book in books)
        lacks_a_neighbour = any(book.has_silent_neighbour for book in books)
        answers = (contact.answered_at for book in books for contact in book.linked.values())
        return replace(
            snapshot,
            is_settled=not is_in_doubt and rule.is_settled,
            followed_at=min(answers, default=None),
            # A peer that misses its own deadline has stopped, too.
            stale_at=-math.inf if lacks_a_neighbour else self._due_at + STALE_SECONDS,
        )

    def step(self, inputs: Sequence[Input], now: float) -> Output[None, Note]:
        if self.state is RUNNING and now >= self._expires_at:
            self._withdraw_expired_reading(now)
        if self.state is RUNNING:
            for item in inputs:
                if type(item) is Packet:
                    self._stations[item.channel].receive(item, self._own_lives, now)
            self._due_at = min(self._speak(now), self._expires_at)
        elif self.state in (WITHDRAWING, LEAVING):
            self._due_at = self._send_goodbyes(now)
        else:
            self._due_at = math.inf
        self._output.deadline = self._due_at
        return self._output

    def _begin(self, now: float) -> None:
        """To the others it is a new peer, whose links start from nothing."""
        assert self._reading is not None
        if self._when_expired:
            self._when_expired = None
            self._output.tell(Note(RETURN_IN_WORDS))
        self._averager = Averager(self._setup, self._reading, self._form, self._draw)
        # Its last goodbyes may yet come back to it.
        self._own_lives = {station.life for station in self._stations.values()}
        for link in self._setup.links:
            self._open_station(link, now)
        self._enter(RUNNING)

    def _withdraw_expired_reading(self, now: float) -> None:
        assert self._setup.max_age
        last = self.snapshot()
        self._when_expired = replace(last, neighbours=(), is_settled=False, stale_at=-math.inf)
        self._output.tell(Note(expiry_in_words(self._setup.max_age)))
        self._say_goodbye(WITHDRAWING, now)

    def _say_goodbye(self, state: PeerState, now: float) -> None:
        self._enter(state)
        self._gone_by = now + GOODBYE_SECONDS
        for station in self._stations.values():
            station.say_goodbye()

    def _speak(self, now: float) -> float:
        """Returns when there is more to do."""
        deadline = math.inf
        for station in self._stations.values():
            pacer = station.pacer
            if now >= pacer.deadline:
                station.speak(now)
                if self._renew_what_is_spent(station, now):
                    return now
            if pacer.may_hurry and station.is_needed_soon:
                pacer.hurry(now)
            deadline = min(deadline, pacer.deadline)
        return deadline

    def _renew_what_is_spent(self, station: Station, now: float) -> bool:
        assert self._averager
        if self._averager.rule.wants_fresh_start:
            self._start_afresh(self._averager.generation + 1)
            return True
        if station.is_worn_out:
            station.book.unlink_all()
            self._own_lives.remove(station.life)
            self._open_station(station.link, now)
            return True
        return False

    def _send_goodbyes(self, now: float) -> float:
        """Returns when there is more to do."""
        for station in self._stations.values():
            station.send_due_packets(now)
        pacers = (station.pacer for station in self._stations.values())
        deadline = min((pacer.deadline for pacer in pacers if pacer.has_packets), default=math.inf)
        if deadline <= self._gone_by:
            return deadline
        self._enter(GONE if self.state is LEAVING else WAITING)
        if self.state is WAITING and now < self._expires_at:
            self._begin(now)
            return now
        return math.inf

    def _open_station(self, link: LinkTerms, now: float) -> None:
        assert self._averager
        station = Station(
            self._setup,
            link,
            self._averager,
            self._output,
            self.traffic,
            self._start_afresh,
            self._draw,
            now,
        )
        self._stations[link.channel] = station
        self._own_lives.add(station.life)

    def _start_afresh(self, generation: int) -> None:
        assert self._averager
        self._averager.start_afresh(generation)
        self._output.tell(Note("a very large number has gone, so the peers make a fresh start"))
        for station in self._stations.values():
            station.book.begin_all_links_again()

    def _enter(self, state: PeerState) -> None:
        self.state = transition(TRANSITIONS, self.state, state)


def _neighbours(books: Sequence[ContactBook]) -> tuple[str, ...]:
    """One that is heard on two links stands once, and two with one id stand twice."""
    names: Counter[str] = Counter()
    for book in books:
        names |= Counter(neighbour.name for neighbour in book.linked)
    return tuple(sorted(names.elements()))
