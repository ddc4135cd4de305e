"""A node written from docs/wire.md and docs/protocols.md alone, with none of protcon's code."""

import dataclasses
import hashlib
import hmac
import math
import os
import re
import typing
from pathlib import Path

import msgpack
import pytest
import zmq
from zmq.utils import z85

import protcon
from protcon_core.wire import control, frames, public
from protcon_core.wire.codec import tag_of

PAGE = (Path(__file__).parents[2] / "docs/wire.md").read_text(encoding="utf-8")


def public_key(secret):
    return z85.decode(zmq.curve_public(z85.encode(secret)))


def send(sock, *message):
    sock.send(msgpack.packb(message))


def receive(sock, wanted):
    """The fields of the next message with this name, or the payload of the frame of this tick."""
    while (message := msgpack.unpackb(sock.recv()))[0] != wanted:
        pass
    return message[1:]


def masked(key, round_number, tick, payload):
    n = len(payload)
    per = max(1, 1024 // n)
    pads = hashlib.shake_256(key + round_number.to_bytes(8) + (tick // per).to_bytes(8))
    return bytes(
        a ^ b for a, b in zip(payload, pads.digest(n * per)[n * (tick % per) :], strict=False)
    )


def quantizers(bits, lo, hi, agents, r):
    """Each tick's cell and offset."""
    levels, m = 2**bits, max(abs(lo), abs(hi))
    a, beta, before = math.sqrt(agents) / levels, hi - lo, 0
    yield beta / levels, lo
    for k in range(1, 10**6):
        if k <= 2:
            new = 6 * m if k == 1 else (3 * a * beta + 4 * a * before) + 8 * math.sqrt(agents) * m
        else:
            new = (3 * a + r) * beta + (a * (4 - 3 * r)) * before
        before, beta = beta, min(new, 2**64 * m)
        yield max(beta, 2**-44 * m) / levels, max(beta, 2**-44 * m) / -2


def foreign_node(site, me, value):
    """One scalar, one source, `bicc` under `mask`, and a network that loses nothing."""
    asker = site.socket(zmq.DEALER, site.address)
    send(asker, "Query", 1, False, False)
    _, run, _, port, hub_key, *_ = receive(asker, "About")
    secret = hmac.digest(site.token.read_bytes().strip(), b"protcon node", "sha256")
    keys = {"curve_secretkey": secret, "curve_publickey": public_key(secret)}
    hub = site.socket(zmq.DEALER, f"127.0.0.1:{port}", curve_serverkey=hub_key, **keys)
    out = site.context.socket(zmq.XPUB)
    address = f"127.0.0.1:{out.bind_to_random_port('tcp://127.0.0.1')}"
    send(hub, "Join", 1, run, me, public_key(os.urandom(32)), address, address, 1, False)
    send(hub, "Status", -1, 0, 1, False, 0, 0, False, False, 0, False, [], False)
    revision, parameters, [[_, kappa, source, _, _]], _, threshold, *_ = receive(hub, "Assignment")
    _, bits, lo, hi, agents, r, _, _, _, number, start, m = parameters
    feed = site.socket(zmq.SUB, source, subscribe=b"")
    assert out.recv() == b"\1"
    send(out, "Hello", 1, run, me, parameters)
    send(out, "Mark", start - m)
    receive(feed, "Mark")

    def report(tick, settled):
        send(
            hub,
            "Status",
            number,
            revision,
            0,
            True,
            tick,
            tick,
            settled,
            False,
            0,
            False,
            [],
            False,
        )

    def next_grant():
        while (order := msgpack.unpackb(hub.recv()))[0] not in ("Grant", "Verdict"):
            pass
        return order[2] if order[0] == "Grant" else None

    report(0, False)
    until, noise = next_grant(), [os.urandom(16) for _ in range(m)]
    for tick, payload in enumerate(noise, start - m):
        send(out, tick, payload)
    heard = [receive(feed, tick)[0] for tick in range(start - m, start)]
    own_key, source_key = (
        hashlib.shake_256(b"protcon mask key" + b"".join(parts)).digest(32)
        for parts in (noise, heard)
    )
    size, spare = (bits + 7) // 8, -bits % 8
    pull, state, decoded, their_state, their_decoded = value, 0.0, 0.0, 0.0, 0.0
    for k, (cell, offset) in enumerate(quantizers(bits, lo, hi, agents, r)):
        index = min(max(math.floor((pull - (decoded + offset)) / cell), 0), 2**bits - 1)
        send(out, start + k, masked(own_key, number, start + k, (index << spare).to_bytes(size)))
        payload = masked(source_key, number, start + k, receive(feed, start + k)[0])
        decoded = decoded + offset + (index + 0.5) * cell
        their_decoded = their_decoded + offset + ((int.from_bytes(payload) >> spare) + 0.5) * cell
        state, their_state = state + decoded, their_state + their_decoded
        pull = (their_state - state) * kappa
        if k + 1 == until:
            report(until, abs(their_state - state) <= threshold)
            if (until := next_grant()) is None:
                break
    send(hub, "Leave", "", False, [0, 0, 0, 0, 0])
    receive(hub, "Farewell")
    return state


def test_a_node_written_from_the_docs_agrees_to_the_bit(site):
    coordinator = site.coordinator("--graph", "directed-ring:3", "--bits", 12, "--guard", "mask")
    ours = site.nodes([[4.3], [5.1]])
    state = foreign_node(site, "2", 5.9)
    expected = protcon.simulate(
        graph="directed-ring:3", values=[4.3, 5.1, 5.9], range=(4, 6), bits=12
    )
    assert [*(node.json()["state"] for node in ours), [state]] == expected.states.tolist()
    assert coordinator.json()["status"] == "converged"


NAMED = ("Parameters", "Grid", "Source")


def flat_fields(kind):
    for field in dataclasses.fields(kind):
        yield field.name
        for inner in mentioned(field.type):
            if dataclasses.is_dataclass(inner) and inner.__name__ not in NAMED:
                yield from flat_fields(inner)


def mentioned(kind):
    return [kind, *(inner for part in typing.get_args(kind) for inner in mentioned(part))]


@pytest.mark.parametrize(
    "kind",
    [
        *typing.get_args(control.Report | control.Order),
        *(frames.Hello, frames.Mark, frames.End, frames.Resend, frames.Replay),
        *(public.Query, public.About, public.Terms, control.Source),
    ],
)
def test_the_wire_page_lists_each_messages_fields_in_order(kind):
    (cell,) = re.findall(rf"^\| `{tag_of(kind)}` \| ([^|]*)", PAGE, re.MULTILINE)
    listed = re.findall(r"`([a-z_]+)`", re.sub(r"\(.*?\)", "", cell))
    assert listed == list(flat_fields(kind))


def test_the_wire_pages_example_is_a_real_frame():
    example = bytes.fromhex(re.search(r"^    (92( \w\w)+)$", PAGE, re.MULTILINE)[1])
    assert frames.decode_frame(example) == (5, bytes.fromhex("abc123"))
