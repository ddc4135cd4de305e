"""MATLAB files that hold objects, which SciPy cannot write, so they are put together here."""

import io
import struct
import zlib

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from protcon.inputs.files import read_content
from protcon.inputs.source import Hints, InputSource
from protcon_core.errors import InputError

MATRIX = [[0.0, 1.5], [2.5, 0.0]]
BYTE, INT32, UINT32, ARRAY, COMPRESSED = 1, 5, 6, 14, 15


def part(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def variable(matlab_class, *parts):
    return part(ARRAY, part(UINT32, struct.pack("<II", matlab_class, 0)) + b"".join(parts))


def nameless(matlab_class, kind, content, length):
    shape = part(INT32, struct.pack("<ii", length, 1))
    return variable(matlab_class, shape, part(BYTE, b""), part(kind, content))


def an_object(name, kind):
    """It has no shape. It refers to its insides, which stand at the end of the file."""
    reference = nameless(13, UINT32, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1), 6)
    return variable(17, part(BYTE, name), part(BYTE, b"MCOS"), part(BYTE, kind), reference)


INSIDES = nameless(9, 2, bytes(range(64)), 64)


def mat_file(before, after, **arrays):
    stream = io.BytesIO()
    scipy.io.savemat(stream, arrays)
    return stream.getvalue()[:128] + before + stream.getvalue()[128:] + after


def packed(content):
    small = zlib.compress(content)
    return struct.pack("<II", COMPRESSED, len(small)) + small


def read(path, notes=None):
    return read_content(InputSource(str(path), Hints(), [] if notes is None else notes))


@pytest.mark.parametrize("kind", [b"string", b"table", b"datetime"])
@pytest.mark.parametrize("store", [bytes, packed])
@pytest.mark.parametrize("comes_first", [True, False])
def test_an_object_does_not_hide_the_matrix_beside_it(saved, kind, store, comes_first):
    thing, insides = store(an_object(b"about", kind)), store(INSIDES)
    around = (thing, insides) if comes_first else (b"", thing + insides)
    path, notes = saved(mat_file(*around, A=np.array(MATRIX))), []
    assert read(path, notes).tolist() == MATRIX
    assert "left out 1 object" in notes[0]
    assert read(f"{path}#A").tolist() == MATRIX


def test_nor_a_sparse_one(saved):
    content = mat_file(an_object(b"about", b"string"), INSIDES, A=scipy.sparse.csc_array(MATRIX))
    assert read(saved(content)).toarray().tolist() == MATRIX


def test_the_insides_of_objects_are_no_array_of_numbers(saved):
    with pytest.raises(InputError, match="no arrays of numbers outside structs, cells and tables"):
        read(saved(mat_file(an_object(b"T", b"table"), INSIDES)))


def test_a_single_number_is_read_alone_or_by_name(saved):
    assert read(saved(mat_file(b"", b"", n=2.0))).tolist() == [[2]]
    path = saved(mat_file(b"", b"", n=2.0, long_name=np.array(MATRIX)))
    assert read(path).tolist() == MATRIX
    assert read(f"{path}#n").tolist() == [[2]]
