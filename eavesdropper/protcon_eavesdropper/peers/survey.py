"""Works out all that it can from the packets in a store."""

import contextlib
import re
from collections import Counter

from protcon_core.errors import WireError
from protcon_core.gossip.bodies import LIFE_PREFIX_BYTES, Introduction
from protcon_core.gossip.flows import Flows
from protcon_core.gossip.relay import Relay
from protcon_core.gossip.rule import PeerRule
from protcon_core.words import counted
from protcon_eavesdropper.peers.clues import Clue, OnClue, Sureness
from protcon_eavesdropper.peers.findings import LinkFindings, PeerFinding
from protcon_eavesdropper.peers.flows import FlowsFollower, LetterTerms
from protcon_eavesdropper.peers.recognition import body_of
from protcon_eavesdropper.peers.rows import HeardMember, RowReader
from protcon_eavesdropper.peers.senders import HeardSender, count_senders, rows_in
from protcon_eavesdropper.peers.store import PacketStore

SEALED = "sealed"
NO_INTRODUCTION = "no introduction"
NO_FOOTHOLD = "no foothold"
NO_LETTERS = "no letters"
NO_ROW = "no row"
UNKNOWN_RULE = "unknown rule"
"""The obstacles to a reading."""


def survey(store: PacketStore, coordinates: int, on_clue: OnClue | None = None) -> LinkFindings:
    """`on_clue` is told what is known of a peer after each packet that has news of it."""
    return _Survey(store, coordinates, on_clue).findings()


class _Survey:
    def __init__(self, store: PacketStore, coordinates: int, on_clue: OnClue | None) -> None:
        self._store = store
        self._coordinates = coordinates
        self._on_clue = on_clue
        self._remarks = list(store.remarks)
        self._senders = count_senders(store.by_time(), self._remarks)
        self._end = max((sender.sightings.last for sender in self._senders.values()), default=0.0)
        self._peers = {life: self._traffic_of(sender) for life, sender in self._senders.items()}
        self._part_sizes = {
            life[:LIFE_PREFIX_BYTES]: sender.introduction.part_size
            for life, sender in self._senders.items()
            if sender.introduction
        }

    def findings(self) -> LinkFindings:
        usual = self._usual_introduction(Flows)
        readable = [sender for sender in self._senders.values() if sender.readable]
        for sender in readable:
            if not sender.runs_relay:
                self._follow_flows(sender, usual)
        has_relay = any(sender.runs_relay for sender in readable)
        unheard_members = self._follow_relay() if has_relay else []
        peers = sorted([*self._peers.values(), *unheard_members], key=_natural_order)
        for peer in peers:
            _discount_silence(peer)
        rule = Flows.name if usual else Relay.name if has_relay else None
        return LinkFindings(rule, peers, [*self._remarks, *_caveats(peers)])

    def _traffic_of(self, sender: HeardSender) -> PeerFinding:
        return PeerFinding(
            sender.given_name or sender.life.hex(),
            sender.life,
            caught=sender.sightings.count,
            caught_bytes=sender.caught_bytes,
            sent=sender.highest_counter - sender.lowest_counter + 1,
            readable=sender.readable,
            has_left=sender.has_left,
            is_silent=not sender.has_left and sender.sightings.is_silent_at(self._end),
            obstacle=NO_ROW if sender.readable else SEALED,
        )

    def _usual_introduction(self, rule: type[PeerRule]) -> Introduction | None:
        heard = (sender.introduction for sender in self._senders.values())
        kinds = Counter(one._replace(name=b"") for one in heard if one and _fits(one, rule))
        return max(kinds, key=kinds.__getitem__, default=None)

    # ---- flows ----

    def _follow_flows(self, sender: HeardSender, usual: Introduction | None) -> None:
        peer = self._peers[sender.life]
        introduction = sender.introduction or usual
        if introduction is None or not _fits(introduction, Flows):
            peer.obstacle = UNKNOWN_RULE if introduction else NO_INTRODUCTION
            return
        coordinates = min(self._coordinates, introduction.dim)
        terms = LetterTerms(introduction, sender.introduction is not None, coordinates)
        follower = FlowsFollower(terms, self._part_sizes)
        for packet in self._store.sent_by(sender.life):
            if body := body_of(packet):
                follower.read(packet.header.counter, body)
                if self._on_clue and body.letters:
                    self._tell(peer.name, peer.life, packet.time, "estimate", follower.estimate())
                    self._tell(peer.name, peer.life, packet.time, "reading", follower.reading())
        peer.estimate = follower.estimate()
        peer.reading = follower.reading()
        peer.first_reading = follower.first_reading()
        if peer.reading:
            peer.obstacle = None
        else:
            peer.obstacle = NO_FOOTHOLD if sender.has_links else NO_LETTERS

    # ---- relay ----

    def _follow_relay(self) -> list[PeerFinding]:
        """Returns the members that are not known to be any of the senders."""
        reader = self._read_rows()
        if reader.is_full:
            self._remarks.append("The rows name more members or numbers than could be kept.")
        senders = self._senders_of(list(reader.members.values()))
        others = []
        for life, member in reader.members.items():
            peer = senders.get(life) or PeerFinding(member.name or life.hex(), life)
            peer.reading = reader.reading(member)
            peer.first_reading = member.first_reading
            peer.has_left |= member.has_left
            peer.is_silent = not peer.has_left and member.sightings.is_silent_at(self._end)
            peer.obstacle = None if peer.reading else NO_ROW
            if life not in senders:
                others.append(peer)
        return others

    def _read_rows(self) -> RowReader:
        usual = self._usual_introduction(Relay)
        reader = RowReader(self._coordinates, usual.dim if usual else None)
        for packet in self._store.by_time():
            sender = self._senders.get(packet.header.life)
            body = body_of(packet)
            if not (body and sender and _shares_rows(sender, usual)):
                continue
            for row in rows_in(body):
                with contextlib.suppress(WireError):
                    member = reader.read(row, packet.time)
                    if member and self._on_clue:
                        name = member.name or member.life.hex()
                        self._tell(
                            name, member.life, packet.time, "reading", reader.reading(member)
                        )
        return reader

    def _senders_of(self, members: list[HeardMember]) -> dict[bytes, PeerFinding]:
        """By the member's life. A goodbye tells which sender it is, and so does a unique id."""
        relaying = [sender for sender in self._senders.values() if sender.runs_relay]
        sender_names = Counter(sender.given_name for sender in relaying)
        member_names = Counter(member.name for member in members)
        member_named = {member.name: member.life for member in members}
        matches = {}
        for sender in relaying:
            name = sender.given_name
            is_unique = bool(name) and sender_names[name] == member_names[name] == 1
            if life := sender.member or (member_named[name] if is_unique else None):
                matches[life] = self._peers[sender.life]
        return matches

    def _tell(self, name: str, life: bytes, time: float, kind: str, clue: Clue | None) -> None:
        if self._on_clue and clue:
            self._on_clue(name, life, time, kind, clue)


def _fits(introduction: Introduction, rule: type[PeerRule]) -> bool:
    return introduction.rule == rule.code and introduction.dim <= rule.most_coordinates


def _shares_rows(sender: HeardSender, usual: Introduction | None) -> bool:
    """A peer with values of another length is in no mean with the others."""
    own = sender.introduction
    return sender.runs_relay and not (own and usual and own.dim != usual.dim)


def _discount_silence(peer: PeerFinding) -> None:
    if peer.is_silent:
        peer.estimate = peer.estimate and peer.estimate.at_most(Sureness.STALE)
        peer.reading = peer.reading and peer.reading.at_most(Sureness.STALE)


def _natural_order(peer: PeerFinding) -> tuple[int, str]:
    """Ids that are numbers come first, and 2 before 10."""
    is_number = re.fullmatch("[0-9]{1,9}", peer.name)
    return (int(peer.name) if is_number else 10**9), peer.name


def _caveats(peers: list[PeerFinding]) -> list[str]:
    caveats = []
    unfollowed = sum(peer.obstacle in (NO_INTRODUCTION, NO_FOOTHOLD) for peer in peers)
    if unfollowed:
        caveats.append(
            f"For {counted(unfollowed, 'peer')}, no introduction was caught, or a link's first "
            "whole floats were not. That is no protection: both are sent again for each new "
            "link, the changes can be read meanwhile, and a better listener may learn more."
        )
    if any(peer.estimate and peer.reading for peer in peers):
        caveats.append(
            "A reading is a peer's estimate plus its flows. It is wrong for a gateway, whose "
            "flows on its other links are not heard here."
        )
    if any(peer.reading and not peer.caught for peer in peers):
        caveats.append(
            "A member with no packets is known from rows alone. It is out of range, or is a "
            "sender that no id ties to its rows."
        )
    if any(peer.readable for peer in peers):
        caveats.append("Without the token, a damaged or forged packet may pass for a true one.")
    return caveats
