"""Who has sent what, from the headers and the notices of their packets."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from protcon_core.errors import WireError
from protcon_core.gossip.bodies import EVERYONE, Introduction, PacketBody
from protcon_core.gossip.relay import Relay, read_row
from protcon_eavesdropper.captures.file_format import CaughtPacket
from protcon_eavesdropper.peers.clues import Sightings
from protcon_eavesdropper.peers.recognition import MOST_SENDERS, body_of


@dataclass
class HeardSender:
    life: bytes
    lowest_counter: int
    highest_counter: int
    sightings: Sightings = field(default_factory=Sightings)
    caught_bytes: int = 0
    readable: int = 0
    introduction: Introduction | None = None
    has_left: bool = False
    writes_rows: bool = False
    has_links: bool = False
    member: bytes | None = None
    """Under `relay`, the life in its own rows. Its goodbye gives that away."""

    @property
    def given_name(self) -> str:
        return self.introduction.name.decode(errors="replace") if self.introduction else ""

    @property
    def runs_relay(self) -> bool:
        return self.introduction.rule == Relay.code if self.introduction else self.writes_rows

    def note(self, packet: CaughtPacket) -> None:
        counter = packet.header.counter
        self.lowest_counter = min(self.lowest_counter, counter)
        self.highest_counter = max(self.highest_counter, counter)
        self.sightings.note(packet.time)
        self.caught_bytes += len(packet.data)
        if body := body_of(packet):
            self._note_body(body)

    def _note_body(self, body: PacketBody) -> None:
        self.readable += 1
        self.introduction = self.introduction or body.introduction
        self.has_left |= body.is_goodbye
        rows = rows_in(body)
        self.writes_rows |= bool(rows)
        self.has_links |= len(rows) < len(body.letters)
        if body.is_goodbye and rows:
            try:
                self.member = read_row(rows[0]).member
            except WireError:
                self.member = None


def rows_in(body: PacketBody) -> list[bytes]:
    """Only `relay` writes to everyone."""
    return [letter for label, letter in body.letters if label == EVERYONE]


def count_senders(packets: Iterable[CaughtPacket], remarks: list[str]) -> dict[bytes, HeardSender]:
    """The packets must come in the order of their times."""
    senders: dict[bytes, HeardSender] = {}
    is_full = False
    for packet in packets:
        _, life, counter = packet.header
        if life not in senders and len(senders) >= MOST_SENDERS:
            is_full = True
        else:
            senders.setdefault(life, HeardSender(life, counter, counter)).note(packet)
    if is_full:
        remarks.append(f"Only the first {MOST_SENDERS:,} senders were followed.")
    return senders
