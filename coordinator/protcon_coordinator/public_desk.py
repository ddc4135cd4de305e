"""Answers whoever asks at the public port, and keeps count of the eavesdroppers there."""

from collections.abc import Callable
from typing import TypeVar

from protcon_coordinator.channels import PUBLIC
from protcon_coordinator.scheduler import RoundScheduler
from protcon_coordinator.setup import CoordinatorSetup
from protcon_core.compatibility import for_any_node
from protcon_core.engine.channels import Action, CallerId, Packet, Send
from protcon_core.errors import WireError
from protcon_core.wire.codec import WIRE_VERSION, VersionError, encode
from protcon_core.wire.public import About, Publisher, Query, Terms, decode_query
from protcon_core.words import counted

MOST_WATCHERS = 256
"""Eavesdroppers who are told of changes. The oldest makes way, and can ask again."""

T = TypeVar("T")


class PublicDesk:
    def __init__(
        self, setup: CoordinatorSetup, scheduler: RoundScheduler, send: Callable[[Action], None]
    ) -> None:
        self._setup = setup
        self._scheduler = scheduler
        self._send = send
        self._awaited = setup.eavesdroppers
        self._watchers: dict[CallerId, None] = {}
        self._claims: dict[CallerId, Query] = {}
        """What each eavesdropper says that it hears."""
        self._for_nodes: tuple[bytes, bytes] | None = None
        self._for_watchers: bytes | None = None
        self._has_news = False
        self._has_ended = False

    def on_query(self, packet: Packet) -> None:
        try:
            query = decode_query(packet.data)
        except VersionError:
            # The answer carries our version, from which the asker can explain the mismatch.
            query = Query(WIRE_VERSION)
        except WireError:
            return
        if query.watch:
            _remember(self._watchers, packet.peer, None)
            self._send(Send(PUBLIC, self._answer_for_watchers(), packet.peer))
        else:
            about, terms = self._answer_for_nodes()
            self._send(Send(PUBLIC, about, packet.peer, second_part=terms))
        if self._awaited and (query.attached or query.tapped):
            _remember(self._claims, packet.peer, query)

    def note_change(self) -> None:
        """What the public may know has changed."""
        self._for_nodes = None
        self._for_watchers = None
        self._has_news = True

    def note_end(self) -> None:
        self._has_ended = True
        self.note_change()

    def tell_watchers(self) -> None:
        """At the end of each step, so that many changes make one message."""
        if self._has_news:
            self._has_news = False
            for peer in self._watchers:
                self._send(Send(PUBLIC, self._answer_for_watchers(), peer))

    def stop_waiting(self) -> None:
        self._awaited = 0

    def wait_in_words(self) -> str:
        """Empty unless eavesdroppers hold back tick 0 or, in a script, a newcomer's first tick."""
        seats = self._scheduler.seats
        if not self._awaited or (seats.started and not self._scheduler.stage.is_scripted):
            return ""
        addresses = {seat.publisher for seat in seats.taken()}
        attached = sum(_hears_all(claim, addresses) for claim in self._claims.values())
        if attached >= self._awaited:
            return ""
        return f"waiting for {counted(self._awaited, 'eavesdropper')}"

    def _answer_for_watchers(self) -> bytes:
        if self._for_watchers is None:
            self._for_watchers = encode(self._about(with_publishers=True))
        return self._for_watchers

    def _answer_for_nodes(self) -> tuple[bytes, bytes]:
        if self._for_nodes is None:
            scheduler = self._scheduler
            dim = scheduler.seats.fixed_dim or 0
            terms = Terms(scheduler.first_parameters, scheduler.timeout, dim)
            self._for_nodes = encode(self._about(with_publishers=False)), encode(terms)
        return self._for_nodes

    def _about(self, *, with_publishers: bool) -> About:
        scheduler = self._scheduler
        latest = scheduler.round
        parameters = latest.parameters if latest else scheduler.first_parameters
        phase = "running" if latest else "joining"
        seats = scheduler.seats.values() if with_publishers else ()
        return About(
            WIRE_VERSION,
            scheduler.seats.run,
            "ended" if self._has_ended else phase,
            self._setup.control_port,
            self._setup.control_key,
            parameters if with_publishers else for_any_node(parameters),
            scheduler.stage.graph.agents,
            tuple(Publisher(seat.agent, seat.publisher) for seat in seats if seat.publisher),
        )


def _hears_all(claim: Query, addresses: set[str]) -> bool:
    return addresses.issubset(claim.tapped) if claim.tapped else claim.attached


def _remember(newest_last: dict[CallerId, T], peer: CallerId, item: T) -> None:
    newest_last.pop(peer, None)
    newest_last[peer] = item
    if len(newest_last) > MOST_WATCHERS:
        del newest_last[next(iter(newest_last))]
