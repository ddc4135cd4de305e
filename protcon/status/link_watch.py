"""Keeps count of the peers whose packets pass on a link. It is given those, and sends nothing."""

from collections import OrderedDict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TypeVar

from protcon.status.model import AgentReport, StatusReport
from protcon.status.watched_peer import WatchedPeer
from protcon_core.errors import WireError
from protcon_core.gossip.bodies import PacketBody, read_body
from protcon_core.gossip.options import GOSSIP, SEAL
from protcon_core.gossip.rules import PEER_RULES
from protcon_core.gossip.sealing import PacketHeader, Seal, read_header
from protcon_core.net.security import Token
from protcon_core.wire.public import LEFT, SILENT
from protcon_core.words import counted
from protcon_eavesdropper.peers.recognition import MOST_SENDERS, PeerRecogniser, body_of

REMEMBERED_SECONDS = 3600.0
"""Every restart is a new life, so over weeks the old ones must be forgotten."""
_RULE_OF_CODE = {rule.code: name for name, rule in PEER_RULES.items()}

T = TypeVar("T")


class LinkWatch:
    """With the token, only packets that bear its seal count. Without, whatever looks like them."""

    def __init__(self, token: Token | None, now: float) -> None:
        self.foreign_packets = 0
        """Those of peers that have another token."""
        self._token = token
        self._started_at = now
        self._recogniser = PeerRecogniser()
        self._peers: OrderedDict[bytes, WatchedPeer] = OrderedDict()
        """The one that was heard last stands last."""
        self._packets = 0
        self._bytes = 0

    def take(self, data: bytes, now: float) -> None:
        header = read_header(data)
        if header is None:
            return
        if self._token:
            self._take_with_token(self._token, header, data, now)
            return
        for packet in self._recogniser.take(data, now):
            self._note(packet.header, len(packet.data), body_of(packet), packet.time)

    def report(self, now: float) -> StatusReport:
        """Its rates are means over all the time that it has listened."""
        self._forget_the_old(now)
        heard = _without_earlier_lives(self._peers.values(), now)
        active = [peer for peer, report in heard if report.state not in (SILENT, LEFT)]
        introductions = [peer.introduction for peer in active if peer.introduction]
        seconds = now - self._started_at
        return StatusReport(
            "link",
            tuple(sorted((report for _, report in heard), key=lambda report: report.id)),
            mode=GOSSIP,
            protocol=_shared(_RULE_OF_CODE.get(one.rule) for one in introductions),
            bits=_shared(one.bits for one in introductions),
            dim=_shared(one.dim for one in introductions),
            guard=_shared("none" if peer.is_readable else SEAL for peer in active),
            packets=self._packets,
            packets_per_second=self._packets / seconds if seconds else 0.0,
            bytes=self._bytes,
            bytes_per_second=self._bytes / seconds if seconds else 0.0,
            notes=tuple(self._notes(active)),
        )

    def _take_with_token(self, token: Token, header: PacketHeader, data: bytes, now: float) -> None:
        opened = Seal(token.text, header.life).open(data)
        if opened is None:
            self.foreign_packets += len(self._recogniser.take(data, now))
            return
        known = self._peers.get(header.life)
        is_copy_or_replay = known is not None and header.counter <= known.newest_counter
        if is_copy_or_replay:
            return
        try:
            body = read_body(opened)
        except WireError:
            return
        self._note(header, len(data), body, now)

    def _note(self, header: PacketHeader, size: int, body: PacketBody | None, now: float) -> None:
        self._packets += 1
        self._bytes += size
        peer = self._peers.pop(header.life, None) or WatchedPeer(header, now)
        peer.note(header.counter, size, body, now)
        self._peers[header.life] = peer
        if len(self._peers) > MOST_SENDERS:
            self._peers.popitem(last=False)

    def _forget_the_old(self, now: float) -> None:
        for life, peer in list(self._peers.items()):
            if now - peer.heard_at > REMEMBERED_SECONDS:
                del self._peers[life]
        if self._recogniser.is_full:
            self._recogniser = PeerRecogniser()

    def _notes(self, active: list[WatchedPeer]) -> Iterator[str]:
        unnamed = [peer for peer in active if peer.introduction is None]
        if not self._token and any(not peer.is_readable for peer in active):
            yield "The packets are sealed. Give --token-file to see ids, and who is stale."
        elif unnamed:
            yield (
                f"{counted(len(unnamed), 'peer has', 'peers have')} given no id while this "
                "listened. A random number stands in for it."
            )
        known = [(peer.is_readable, peer.introduction) for peer in active]
        kinds = {(is_readable, one.rule, one.dim, one.form) for is_readable, one in known if one}
        if len(kinds) > 1:
            yield "These peers differ in protocol, guard or shape, so they are not in one mean."
        if self.foreign_packets:
            foreign = counted(self.foreign_packets, "packet")
            yield f"Peers with another token sent {foreign}, and are left out."


def _without_earlier_lives(
    peers: Iterable[WatchedPeer], now: float
) -> list[tuple[WatchedPeer, AgentReport]]:
    """A restarted peer stands once. Two that both run with one id are told apart by a life."""
    names: set[str] = set()
    heard = []
    reports = [(peer, peer.report(now)) for peer in peers]
    for peer, report in sorted(reports, key=_claim_to_name):
        if peer.name not in names:
            names.add(peer.name)
            heard.append((peer, report))
        elif report.state not in (SILENT, LEFT):
            heard.append((peer, replace(report, id=f"{peer.name} ({peer.life.hex()})")))
    return heard


def _claim_to_name(heard: tuple[WatchedPeer, AgentReport]) -> tuple[bool, float]:
    """Those that run come first, and of those the newest."""
    peer, report = heard
    return report.state in (SILENT, LEFT), -peer.first_heard_at


def _shared(figures: Iterable[T]) -> T | None:
    """None unless all peers have the same."""
    distinct = set(figures)
    return distinct.pop() if len(distinct) == 1 else None
