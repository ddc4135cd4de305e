"""The test vectors of docs/wire-peers.md, and the coding of letters."""

import hashlib
import hmac
import random
import re
from pathlib import Path

import numpy as np
import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESCCM
from hypothesis import given
from hypothesis import strategies as st

from protcon_core.engine.channels import Packet
from protcon_core.gossip.bodies import body_room, letter_room, pack_bodies, read_body
from protcon_core.gossip.innovations import InnovationReader, InnovationWriter, read_head
from protcon_core.gossip.options import RULE_NAMES
from protcon_core.gossip.quantizers import make_quantizer
from protcon_core.gossip.relay import read_row
from protcon_core.gossip.rules import PEER_RULES
from protcon_core.gossip.sealing import Seal
from protcon_core.links.serial_port import Deframer, frame
from protcon_core.wire.control import Leaf
from protcon_node.peer.engine import PeerEngine
from protcon_node.peer.setup import LinkTerms, PeerChoices, PeerSetup, form_digest

PAGE = (Path(__file__).parents[2] / "docs/wire-peers.md").read_text("utf-8")
LINES = re.search(r"(?s)```vectors\n(.*?)```", PAGE)[1].splitlines()
VECTORS = {line.split()[0]: bytes.fromhex(line.split(None, 1)[1]) for line in LINES}


def test_the_vectors_follow_from_the_pages_words():
    extracted = hmac.digest(VECTORS["life"], VECTORS["token"], "sha256")
    assert hmac.digest(extracted, b"protcon peer 1\1", "sha256")[:16] == VECTORS["key"]
    cipher = AESCCM(VECTORS["key"], 8)
    for n in 1, 2, 3, 4:
        header = b"\x10" + VECTORS["life"] + (999 + n).to_bytes(4)
        assert header + cipher.encrypt(header, VECTORS[f"body{n}"], None) == VECTORS[f"packet{n}"]
    header, body = b"\x11" + VECTORS["life"] + (1002).to_bytes(4), VECTORS["body3"]
    assert header + body + cipher.encrypt(header, b"", body) == VECTORS["readable3"]


def test_protcon_makes_and_opens_them():
    seal = Seal(VECTORS["token"], VECTORS["life"])
    for name, readable in ("packet3", False), ("readable3", True):
        assert seal.close(VECTORS["body3"], 1002, readable=readable) == VECTORS[name]
        assert seal.open(VECTORS[name]) == VECTORS["body3"]
    assert frame(VECTORS["packet3"]) == VECTORS["serial3"]
    assert Deframer().feed(VECTORS["serial3"]) == [VECTORS["packet3"]]
    row = read_row(VECTORS["row"])
    assert (row.stamp, row.start, row.numbers()) == (9, 0, (21.5,))


def test_a_real_peer_links_with_their_sender_and_moves_as_the_equations_say():
    class Scripted(random.Random):
        def randbytes(self, count):
            return bytes.fromhex("b1b2b3b4b5b6")

        def randrange(self, stop):
            return 2000

    setup = PeerSetup("b", VECTORS["token"], [LinkTerms("link", 1200, int)], PeerChoices())
    peer = PeerEngine(setup, Scripted(0))
    peer.track(np.array([3.0]), 0.0)
    weight, heard_estimate, heard_flow = (1 * 2 ** (21 / 8)) ** 0.5, 3.0, 0.0
    peer.step([Packet("link", VECTORS["packet1"])], 1.0)
    for n, (estimate, flow) in (2, (10, 0.5)), (3, (9.625, 1.125)):
        peer.step([Packet("link", VECTORS[f"packet{n}"])], float(n))
        heard_estimate += 0.9 * (estimate - heard_estimate)
        heard_flow += 0.9 * (flow - heard_flow)
        expected = (3 + weight * heard_estimate + heard_flow) / (1 + weight)
        assert peer.estimate() == pytest.approx([expected], abs=1e-14)
        assert peer.snapshot().neighbours == ("a",)
    peer.step([Packet("link", VECTORS["packet4"])], 4.0)
    assert peer.estimate() == [3]


def test_the_blocks_letter_gives_its_numbers():
    reader = InnovationReader(make_quantizer(4, 2, is_scalar=False))
    reader.held[1] = (np.array([10, 0.5]), np.array([1.0, -3])), 128
    (estimates, flows), _ = reader.read(read_head(VECTORS["block"]), VECTORS["block"], 1)
    assert (estimates.tolist(), flows.tolist()) == ([11, 0.75], [0.75, -2.875])


def test_the_form_is_the_digest_that_the_page_describes():
    expected = hashlib.sha256(b"['pose']['xy'] 2,3\n['t'] \n").digest()[:4]
    assert form_digest([Leaf("['pose']['xy']", (2, 3)), Leaf("['t']", ())]) == expected
    assert form_digest([Leaf("", (5,))]) == form_digest([Leaf("", ())]) == b""


def test_the_options_name_every_rule():
    assert tuple(PEER_RULES) == RULE_NAMES


@given(st.integers(51, 400), st.data())
def test_letters_of_any_sizes_are_packed_within_the_limit_and_in_order(mtu, data):
    sizes = st.sampled_from([0, 3, 19, min(127, letter_room(mtu)), letter_room(mtu)])
    letters = [(n + 1, bytes([n]) * size) for n, size in enumerate(data.draw(st.lists(sizes)))]
    bodies = pack_bodies([b"\3\7"] * data.draw(st.integers(0, 20)), letters, body_room(mtu))
    assert max(map(len, bodies)) <= body_room(mtu)
    assert [letter for body in bodies for letter in read_body(body).letters] == letters


@pytest.mark.parametrize("count", [1, 3, 20])
@pytest.mark.parametrize("bits", [2, 4, 7, 32, 64])
def test_both_ends_hold_the_same_bits_whatever_is_lost_and_end_on_the_pair(bits, count):
    draw = np.random.default_rng(bits)
    quantizer = make_quantizer(bits, count, is_scalar=count == 1)
    writer, reader = InnovationWriter(quantizer), InnovationReader(quantizer)
    pair = np.zeros((2, count))
    for counter in range(900):
        is_moving = counter < 300
        if is_moving:
            scale = 10.0 ** draw.choice([-320, -200, -12, -3, 0, 0, 0, 6, 99], (2, count))
            pair = pair * (draw.random() < 0.9) + draw.normal(size=(2, count)) * scale
        elif counter == 300:
            pair = draw.normal(size=(2, count))
        given = tuple(pair[:, 0].tolist() if count == 1 else pair)
        letter = writer.write(given, 100 + counter // 50, 0.0, 0)
        # Outages in either direction outlast the eight numbers.
        if not is_moving or (counter % 60 < 40 and draw.random() < 0.6):
            head = read_head(letter)
            heard = reader.read(head, letter, counter)
            np.testing.assert_array_equal(heard[0], writer._written[head.number][0])
        if not is_moving or (counter % 45 < 30 and draw.random() < 0.6):
            writer.acknowledge(reader.newest)
    np.testing.assert_array_equal(heard[0], given)
