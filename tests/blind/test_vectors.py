"""docs/wire-blind.md, followed word for word with whole Python integers."""

import hashlib
import hmac
import re
import struct
from pathlib import Path

import numpy as np
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from cryptography.hazmat.primitives.ciphers.algorithms import ChaCha20
from cryptography.hazmat.primitives.ciphers.base import Cipher

from protcon_core.blinding.blinder import Blinder, MaskTerms
from protcon_core.blinding.grid import Grid
from protcon_core.parameters import Parameters

PAGE = (Path(__file__).parents[2] / "docs/wire-blind.md").read_text("utf-8").replace("−", "-")
ROWS = {
    member: (float(value), int(count), [int(digit, 16) for digit in digits.split()])
    for member, value, count, digits in re.findall(r"\| `(.)` \| (\S+) \| (\d+) \| `(.+)` \|", PAGE)
}
MEAN = float(re.search(r"The mean is (\S+)\.\n", PAGE)[1])
P, TOKEN = 2**31 - 1, b"t" * 32


def text(words):
    return len(words).to_bytes(4, "big") + words.encode()


def mask(material, info):
    numbers = b"".join(n.to_bytes(8, "big") for n in (7, 2, 1, 2, 1, 16, 3))
    names = b"".join(map(text, ["r", "adaptive", "a", "b", "c"]))
    salt = hashlib.sha256(numbers + struct.pack(">ddd", -8, 8, 0.25) + names).digest()
    key = hmac.digest(hmac.digest(salt, material, "sha256"), info + b"\x01", "sha256")
    words = struct.unpack(
        "<7Q", Cipher(ChaCha20(key, bytes(16)), None).encryptor().update(bytes(56))
    )
    return [number([word % 2**16 for word in words[n : n + 3]]) for n in (0, 3)] + [words[6] % P]


def pair_mask(a, b):
    mine, theirs = (X25519PrivateKey.from_private_bytes(x.encode() * 32) for x in (a, b))
    a_key, b_key = (key.public_key().public_bytes_raw() for key in (mine, theirs))
    info = b"protcon pair mask" + text(a) + a_key + text(b) + b_key
    return mask(mine.exchange(theirs.public_key()), info)


def number(digits):
    return sum(digit << 16 * place for place, digit in enumerate(digits))


def cut(whole, places):
    return [whole >> 16 * place & 0xFFFF for place in range(places)]


def checksum(digits):
    words = struct.unpack("<6I", hashlib.shake_256(b"protcon check").digest(24))
    return sum((1 + u % (P - 1)) * digit for u, digit in zip(words, digits, strict=True))


def test_the_pages_rules_give_its_vectors_and_its_mean():
    assert list(ROWS) == ["a", "b", "c"]
    token = mask(TOKEN, b"protcon token mask")
    for me, (value, count, listed) in ROWS.items():
        masks = [token] if me == "a" else []
        masks += [pair_mask(me, other) for other in ROWS if me < other]
        masks += [[-part for part in pair_mask(other, me)] for other in ROWS if other < me]
        first, second, check = map(sum, zip(*masks, strict=True))
        digits = cut(round(count * value / 0.25) + first, 3) + cut(count + second, 3)
        assert digits + cut((checksum(digits) + check) % P, 2) == listed
    sums = [sum(column) for column in zip(*(row[2] for row in ROWS.values()), strict=True)]
    assert number(sums[6:]) % P == (checksum(sums[:6]) + token[2]) % P
    total, count = ((number(sums[3 * n :][:3]) - token[n] + 2**47) % 2**48 - 2**47 for n in (0, 1))
    assert total / count * 0.25 == MEAN == (2.75 - 3 * 8 + 3 * 5) / 8


def test_a_node_sends_the_pages_vectors():
    grid = Grid(-8.0, 8.0, 0.25, 1, 3, 2, True, True, 16, 3)
    parameters = Parameters("adaptive", 2, -(2.0**15), 2.0**15, 3, 0.5, 8, round=7, blind=True)
    terms = MaskTerms("r", parameters, grid, tuple(ROWS))
    nodes = {member: Blinder(member, member.encode() * 32, TOKEN) for member in ROWS}
    keys = {member: node.public_key for member, node in nodes.items()}
    sent = [nodes[me].blind(terms, keys, np.array([x]), n) for me, (x, n, _) in ROWS.items()]
    assert (np.array(sent) + 2**15).tolist() == [row[2] for row in ROWS.values()]
    assert nodes["b"].reveal(terms, np.mean(sent, axis=0)).value.tolist() == [MEAN]
