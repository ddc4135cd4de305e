import struct

import numpy as np
import pytest

from protcon_core.packing import index_type, pack, pack_few, scalar_codec, unpack, unpack_few


def spelled_out(indices, bits):
    text = "".join(f"{index:0{bits}b}" for index in indices)
    text += "0" * (-len(text) % 8)
    return bytes(int(text[n : n + 8], 2) for n in range(0, len(text), 8))


@pytest.mark.parametrize("bits", range(1, 33))
def test_every_width_packs_to_exactly_its_bits_and_back(bits):
    random = np.random.default_rng(bits)
    for count in (1, 2, 3, 7, 8, 9, 100, 1001):
        indices = random.integers(0, 2**bits, count).astype(index_type(bits))
        indices[0], indices[-1] = 0, 2**bits - 1
        expected = spelled_out(indices.tolist(), bits)
        assert len(expected) == -(-bits * count // 8)
        assert pack(indices, bits) == pack_few(indices.tolist(), bits) == expected
        assert unpack(expected, bits, count).tolist() == indices.tolist()
        assert list(unpack_few(expected, bits, count)) == indices.tolist()


@pytest.mark.parametrize("bits", range(1, 33))
def test_a_lone_index_packs_the_same(bits):
    pack_one, unpack_one = scalar_codec(bits)
    for index in (0, 1, 2**bits // 3, 2**bits - 1):
        assert pack_one(index) == spelled_out([index], bits)
        assert unpack_one(spelled_out([index], bits)) == (index,)


def test_floats_travel_as_little_endian_doubles():
    numbers = [4.3, -0.0, 1e-310]
    expected = struct.pack("<3d", *numbers)
    assert pack(np.array(numbers), 64) == pack_few(numbers, 64) == expected
    assert unpack(expected, 64, 3).tolist() == list(unpack_few(expected, 64, 3)) == numbers
