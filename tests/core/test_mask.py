import hashlib

import pytest

from protcon_core.mask import Keystream, derive_key, key_frames_needed


def test_key_frames_are_the_fewest_that_meet_the_risk():
    frames = key_frames_needed(25, 0.9, 1e-6)
    assert 25 * 0.9**frames <= 1e-6 < 25 * 0.9 ** (frames - 1)


def test_one_wrong_key_frame_gives_another_key():
    frames = [bytes([n]) * 16 for n in range(5)]
    assert derive_key(frames) != derive_key([*frames[:4], bytes(16)])


@pytest.mark.parametrize("size", [1, 3, 256, 257, 5000])
def test_pads_are_those_of_the_wire_specification(size):
    key, each = bytes(range(32)), max(1, 1024 // size)
    stream = Keystream(key, 3, size)
    for tick in (1500, 0, 7):
        seed = key + (3).to_bytes(8) + (tick // each).to_bytes(8)
        pad = hashlib.shake_256(seed).digest(size * each)[tick % each * size :][:size]
        assert stream.apply(tick, b"\xff" * size) == bytes(byte ^ 0xFF for byte in pad)


def test_no_pad_repeats_across_ticks_or_rounds():
    streams = [Keystream(bytes(32), number, 16) for number in range(3)]
    assert len({s.apply(tick, bytes(16)) for s in streams for tick in range(200)}) == 600
