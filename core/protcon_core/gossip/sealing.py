"""A packet's header, and the seal that keeps outsiders from reading or forging its body.

A peer keeps nothing on disk, so it could not continue a count after a restart. Each start draws a
*life* instead: a random number, from which it derives a key of its own. No nonce is then repeated.
"""

from typing import NamedTuple

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESCCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

VERSION = 1
LIFE_BYTES = 6
COUNTER_BYTES = 4
HEADER_BYTES = 1 + LIFE_BYTES + COUNTER_BYTES
TAG_BYTES = 8
SEAL_BYTES = HEADER_BYTES + TAG_BYTES
KEY_BYTES = 16
KEY_PURPOSE = b"protcon peer 1"
SEALED = VERSION << 4
READABLE = SEALED | 1
"""The two first bytes that a packet of this version may have."""


class PacketHeader(NamedTuple):
    is_readable: bool
    life: bytes
    counter: int


def read_header(packet: bytes) -> PacketHeader | None:
    """None if it is too short or of another version. Nothing in it is proven yet."""
    if len(packet) < SEAL_BYTES or packet[0] not in (SEALED, READABLE):
        return None
    life = packet[1 : 1 + LIFE_BYTES]
    counter = int.from_bytes(packet[1 + LIFE_BYTES : HEADER_BYTES])
    return PacketHeader(packet[0] == READABLE, life, counter)


def readable_body(packet: bytes) -> bytes:
    """What anyone can see of a packet that is not encrypted."""
    return packet[HEADER_BYTES:-TAG_BYTES]


def derive_life_key(token: bytes, life: bytes) -> bytes:
    return HKDF(SHA256(), KEY_BYTES, salt=life, info=KEY_PURPOSE).derive(token)


class Seal:
    """Makes and opens the packets of one life. The whole header is the nonce."""

    def __init__(self, token: bytes, life: bytes) -> None:
        self._life = life
        self._cipher = AESCCM(derive_life_key(token, life), TAG_BYTES)

    def close(self, body: bytes, counter: int, *, readable: bool) -> bytes:
        """The caller must never give the same counter twice."""
        first = READABLE if readable else SEALED
        header = first.to_bytes() + self._life + counter.to_bytes(COUNTER_BYTES)
        if readable:
            return header + body + self._cipher.encrypt(header, b"", body)
        return header + self._cipher.encrypt(header, body, None)

    def open(self, packet: bytes) -> bytes | None:
        """The body of a packet that has a header. None if its maker lacked the token."""
        header = packet[:HEADER_BYTES]
        try:
            if packet[0] == SEALED:
                return self._cipher.decrypt(header, packet[HEADER_BYTES:], None)
            body = readable_body(packet)
            self._cipher.decrypt(header, packet[-TAG_BYTES:], body)
        except InvalidTag:
            return None
        return body
