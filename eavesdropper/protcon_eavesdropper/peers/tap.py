"""Writes a capture of what passes on a link."""

from protcon_core.gossip.sealing import SEAL_BYTES, read_header
from protcon_core.words import counted
from protcon_eavesdropper.captures.file_format import CaptureWriter, CaughtPacket, Remark
from protcon_eavesdropper.listening.drops import Drops
from protcon_eavesdropper.pcap.packets import Datagram
from protcon_eavesdropper.peers.packet_drops import PacketDrops
from protcon_eavesdropper.peers.recognition import MOST_SENDERS, PeerRecogniser, body_of

BARE_GOODBYE_BYTES = SEAL_BYTES + 1
"""Only the goodbye of `flows` is this short, so its size gives it away under the seal."""


class LinkTap:
    """Its counts are of all that passes. Only what the drops let through reaches the capture."""

    def __init__(self, writer: CaptureWriter, drops: Drops) -> None:
        self.writer = writer
        self.seen = 0
        self.caught = 0
        self._drops = PacketDrops(drops)
        self._recogniser = PeerRecogniser()
        self._senders: set[bytes] = set()
        self._departed: set[bytes] = set()
        self._cut = 0

    @property
    def have_all_left(self) -> bool:
        return bool(self._senders) and len(self._departed) == len(self._senders)

    def take(self, data: bytes, time: float) -> None:
        for packet in self._recogniser.take(data, time):
            self.seen += 1
            self._senders.add(packet.header.life)
            if _is_goodbye(packet):
                self._departed.add(packet.header.life)
            if self._drops.catches(packet):
                self.caught += 1
                self.writer.write(packet)

    def take_datagram(self, datagram: Datagram) -> None:
        if datagram.is_whole:
            self.take(datagram.data, datagram.time)
        elif read_header(datagram.data):
            self._cut += 1

    def remark(self, text: str) -> None:
        self.writer.write(Remark(text))

    def status(self) -> str:
        if not self.seen:
            return "no peer has been heard yet"
        peers = counted(len(self._senders), "peer")
        return f"caught {self.caught:,} of {counted(self.seen, 'packet')} from {peers}"

    def finish(self) -> None:
        """Say in the capture what is missing from it."""
        if self._recogniser.is_full:
            self.remark(f"Only the first {MOST_SENDERS:,} senders were recorded.")
        if self._cut:
            self.remark(
                f"{counted(self._cut, 'datagram')} that may be peers' could not be read: the "
                "recording holds only their start, or IP has split them into fragments."
            )
        if self.seen:
            for text in self._drops.remarks():
                self.remark(text)


def _is_goodbye(packet: CaughtPacket) -> bool:
    body = body_of(packet)
    return body.is_goodbye if body else len(packet.data) == BARE_GOODBYE_BYTES
