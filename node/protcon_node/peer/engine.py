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
from protcon_node.peer.averager import Averager
from protcon_node.peer.setup import LinkTerms, PeerSetup, PeerTraffic
from protcon_node.peer.station import Station

GOODBYE_SECONDS = 1.0
"""The longest that a leaving peer waits for a slow link."""


class PeerState(Enum):
    WAITING = auto()
    """It has no reading yet, so it neither speaks nor counts."""
    RUNNING = auto()
    LEAVING = auto()
    """Its goodbyes are on their way out."""
    GONE = auto()


WAITING, RUNNING, LEAVING, GONE = PeerState
TRANSITIONS = {
    WAITING: {RUNNING, GONE},
    RUNNING: {LEAVING},
    LEAVING: {GONE},
    GONE: set(),
}


@dataclass(frozen=True, eq=False)
class PeerSnapshot:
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
        self._gone_by = math.inf

    def track(self, reading: Floats, now: float, form: bytes = b"") -> None:
        """Every reading has the first one's size and `form`, and is not changed afterwards."""
        if self._averager:
            self._averager.set_reading(reading)
        elif self.state is WAITING:
            self._averager = Averager(self._setup, reading, form, self._draw)
            for link in self._setup.links:
                self._open_station(link, now)
            self._enter(RUNNING)

    def leave(self, now: float) -> None:
        if self.state is WAITING:
            self._enter(GONE)
        elif self.state is RUNNING:
            self._enter(LEAVING)
            self._gone_by = now + GOODBYE_SECONDS
            for station in self._stations.values():
                station.say_goodbye()

    def estimate(self) -> Floats | None:
        return self._averager.rule.estimate() if self._averager else None

    def snapshot(self) -> PeerSnapshot:
        if self._averager is None:
            return PeerSnapshot()
        rule = self._averager.rule
        books = [station.book for station in self._stations.values()]
        # One that is heard on two links stands once, and two with one id stand twice.
        names: Counter[str] = Counter()
        for book in books:
            names |= Counter(neighbour.name for neighbour in book.linked)
        neighbours = sorted(names.elements())
        traffic = replace(self.traffic)
        snapshot = PeerSnapshot(rule.estimate(), tuple(neighbours), rule.members, False, traffic)
        is_in_doubt = self.state is not RUNNING or any(book.is_in_doubt for book in books)
        if snapshot.has_company and not is_in_doubt and rule.is_settled:
            return replace(snapshot, is_settled=True)
        return snapshot

    def step(self, inputs: Sequence[Input], now: float) -> Output[None, Note]:
        if self.state is RUNNING:
            for item in inputs:
                if type(item) is Packet:
                    self._stations[item.channel].receive(item, self._own_lives, now)
            self._output.deadline = self._speak(now)
        elif self.state is LEAVING:
            self._output.deadline = self._keep_leaving(now)
        else:
            self._output.deadline = math.inf
        return self._output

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

    def _keep_leaving(self, now: float) -> float:
        for station in self._stations.values():
            station.send_due_packets(now)
        pacers = (station.pacer for station in self._stations.values())
        deadline = min((pacer.deadline for pacer in pacers if pacer.has_packets), default=math.inf)
        if deadline > self._gone_by:
            self._enter(GONE)
            return math.inf
        return deadline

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
