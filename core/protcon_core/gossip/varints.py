"""Whole numbers in as few bytes as they need: seven bits a byte, the lowest first (LEB128)."""

from protcon_core.errors import WireError

MOST_BYTES = 4
MORE_FOLLOWS = 0x80


def write_varint(number: int) -> bytes:
    written = bytearray()
    while number >= MORE_FOLLOWS:
        written.append(number & 0x7F | MORE_FOLLOWS)
        number >>= 7
    written.append(number)
    return bytes(written)


def read_varint(data: bytes, at: int) -> tuple[int, int]:
    """The number that starts here, and where it ends."""
    number = 0
    for place, byte in enumerate(data[at : at + MOST_BYTES]):
        number |= (byte & 0x7F) << 7 * place
        if byte < MORE_FOLLOWS:
            return number, at + place + 1
    raise WireError("a number is cut short or too long")
