import contextlib
import dataclasses
import typing

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from protcon_core.blinding.grid import Grid
from protcon_core.errors import WireError
from protcon_core.parameters import Parameters
from protcon_core.wire import control, frames, public
from protcon_core.wire.codec import (
    WIRE_VERSION,
    Decoder,
    VersionError,
    added,
    as_released,
    encode,
    tag_of,
)

DECODERS = {
    **dict.fromkeys(typing.get_args(control.Report), control.decode_report),
    **dict.fromkeys(typing.get_args(control.Order), control.decode_order),
    **dict.fromkeys((frames.Hello, frames.Mark, frames.End), frames.decode_frame),
    frames.Resend: frames.decode_resend,
    frames.Replay: frames.decode_replay,
    public.Query: public.decode_query,
    public.About: public.decode_about,
}
PLAIN = {
    int: st.integers(-(2**63), 2**63),
    float: st.floats(allow_nan=False, allow_infinity=False),
    str: st.text(max_size=8),
    bytes: st.binary(max_size=8),
    bool: st.booleans(),
    Grid: st.just(Grid(0.0, 8.0, 0.5, 1, 3, 2, counted=False, bounded=True, width=4, places=2)),
    Parameters: st.just(Parameters("bicc", 12, 4.0, 6.0, 25, 0.99, tuning=(0.5,))),
}
ANYTHING = st.recursive(
    st.none() | st.floats() | st.one_of(*(PLAIN[kind] for kind in (int, str, bytes, bool))),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=8,
)


def valid(kind):
    if kind in PLAIN:
        return PLAIN[kind]
    if dataclasses.is_dataclass(kind):
        parts = {field.name: valid(field.type) for field in dataclasses.fields(kind)}
        if "version" in parts:
            parts["version"] = st.just(WIRE_VERSION)
        return st.builds(kind, **parts)
    inner = valid(typing.get_args(kind)[0])
    return st.lists(inner, max_size=3).map(tuple) if typing.get_origin(kind) is tuple else inner


@pytest.mark.parametrize("kind", DECODERS, ids=lambda kind: kind.__name__)
@given(data=st.data())
def test_a_message_survives_the_wire_and_a_damaged_one_is_refused_or_well_formed(kind, data):
    message, decode = data.draw(valid(kind)), DECODERS[kind]
    raw = encode(message)
    assert decode(raw) == message
    with pytest.raises(WireError):
        decode(raw[: data.draw(st.integers(0, len(raw) - 1))])
    items = msgpack.unpackb(raw)
    items[data.draw(st.integers(0, len(items) - 1))] = data.draw(ANYTHING)
    with contextlib.suppress(WireError):
        altered = decode(msgpack.packb(items))
        for field in dataclasses.fields(altered):
            if field.type in PLAIN:
                assert type(getattr(altered, field.name)) is field.type


@given(st.binary(max_size=64) | ANYTHING.map(msgpack.packb))
def test_random_bytes_are_no_control_message(raw):
    for decode in set(DECODERS.values()) - {frames.decode_frame}:
        with pytest.raises(WireError):
            decode(raw)


@given(st.binary(max_size=64) | ANYTHING.map(msgpack.packb))
def test_random_bytes_are_refused_as_a_frame_unless_they_are_one(raw):
    with contextlib.suppress(WireError):
        tick, payload = frames.decode_frame(raw)
        assert (type(tick), type(payload)) == (int, bytes)


@pytest.mark.parametrize(
    "raw",
    [b"\x91" * 100_000, b"\xdd\xff\xff\xff\xff", b"\x92\xc3\xc4\x00", b"\xd7\xff" + b"\xff" * 8],
)
def test_deep_huge_and_mistyped_frames_are_refused(raw):
    with pytest.raises(WireError):
        frames.decode_frame(raw)


def test_another_version_is_recognised_whatever_its_fields():
    with pytest.raises(VersionError, match="the other 7"):
        control.decode_report(msgpack.packb(["Join", 7, {"new": "layout"}]))


def test_a_data_frame_is_the_tick_and_the_payload():
    assert frames.data_encoder()((300, b"\x67")) == bytes.fromhex("92 cd012c c401 67")


@pytest.mark.parametrize("payload", [1, 255, 256, 65_536])
@pytest.mark.parametrize("first", [-32_800, -200, 0, 65_400, 2**32 - 100])
def test_frame_sizes_are_predicted_exactly(first, payload):
    sent = sum(len(msgpack.packb([tick, bytes(payload)])) for tick in range(first, first + 300))
    assert frames.data_frame_bytes(first, first + 300, payload) == sent


def test_messages_keep_the_tags_that_were_released():
    released = """Join Status Result Leave Standing Rejoin Refusal Assignment Grant Verdict
        Rejection Abort Farewell Hello Mark End Resend Replay Query About"""
    assert [tag_of(kind) for kind in DECODERS] == released.split()
    assert encode(control.SharedState(1, b"")) == msgpack.packb(["Result", 1, b""])


@dataclasses.dataclass(frozen=True)
class Grown:
    old: int
    newer: str = added("")
    newest: int = added(0)


@pytest.mark.parametrize(
    ("message", "items"),
    [(Grown(1), [1]), (Grown(1, "a"), [1, "a"]), (Grown(1, newest=2), [1, "", 2])],
)
def test_added_fields_travel_only_when_they_are_used(message, items):
    assert encode(message) == msgpack.packb(["Grown", *items])
    assert Decoder(Grown)(encode(message)) == message
    assert as_released(message) == Grown(1)
