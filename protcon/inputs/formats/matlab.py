"""MATLAB's .mat files, up to -v7.

SciPy unpacks without a limit, crashes the process on a part of unknown type, and cannot list a
file that holds an object such as a `string`. So the variables are listed and checked here, and
SciPy is given only the one that is wanted.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from protcon.inputs.formats.parts import choose_part
from protcon.inputs.source import InputSource
from protcon_core.limits import MAX_TEXT_BYTES
from protcon_core.words import counted

MATLAB_MAGIC = b"MATLAB 5.0"
_HEADER_BYTES = 128
_TAG_BYTES = 8
"""A tag gives the type and the length of the variable or the part that follows it."""
_ARRAY = 14
_COMPRESSED = 15
_PART_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16)
"""Integers, floats and UTF-8."""
_SPARSE_CLASS = 5
_NUMERIC_CLASSES = range(_SPARSE_CLASS, 16)
"""The others are cells, structs, text, functions and objects."""
_OBJECT_CLASS = 17
_COMPLEX_FLAG = 0x800


class _MatlabArray(NamedTuple):
    name: str
    size: int
    """How many numbers it holds."""
    span: slice
    """Where it stands in the file."""


def read_matlab(data: bytes, source: InputSource, name: str | None) -> Any:
    """One variable, as an array or a sparse matrix."""
    from scipy.io import loadmat

    with source.parsing("as a MATLAB file"):
        chosen = _choose(list(_numeric_arrays(data, source)), name, source)
        alone = data[:_HEADER_BYTES] + data[chosen.span]
        array = loadmat(io.BytesIO(alone))[chosen.name]
        if hasattr(array, "check_format"):
            array.check_format()
        if array.dtype.kind == "c":
            raise source.error("it holds complex numbers. Save an array of real ones.")
        return array.astype(np.float64)


def _choose(arrays: list[_MatlabArray], name: str | None, source: InputSource) -> _MatlabArray:
    """A single number beside an array is a setting, such as its size, and is read only by name."""
    by_name = {array.name: array for array in arrays}
    if len(by_name) < len(arrays):
        raise ValueError("two variables have one name")
    likely = [array.name for array in arrays if array.size > 1 or array.name == name]
    what = "arrays of numbers outside structs, cells and tables"
    return by_name[choose_part(likely or list(by_name), name, source, what)]


def _numeric_arrays(data: bytes, source: InputSource) -> Iterator[_MatlabArray]:
    """Objects get a note, since a table among them may be what the user meant."""
    order = "<" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    objects = 0
    for span, variable in _variables(data, order, source):
        (flags,) = struct.unpack_from(order + "I", variable, _TAG_BYTES)
        if flags & 0xFF == _OBJECT_CLASS:
            objects += 1
        if flags & 0xFF not in _NUMERIC_CLASSES:
            continue
        shape, name, *_ = _checked_parts(variable, flags, order)
        lengths = struct.unpack(f"{order}{len(shape) // 4}i", shape)
        # MATLAB keeps the insides of all objects in one array of bytes, which has no name.
        if name:
            yield _MatlabArray(bytes(name).decode("latin-1"), math.prod(lengths), span)
    if objects:
        source.note(f"left out {counted(objects, 'object')}, such as a string or a table.")


def _variables(data: bytes, order: str, source: InputSource) -> Iterator[tuple[slice, memoryview]]:
    """Where each variable stands, and what follows its tag once it is unpacked."""
    start = _HEADER_BYTES
    unpacked = 0
    while start < len(data):
        kind, length = struct.unpack_from(order + "II", data, start)
        end = start + _TAG_BYTES + length
        variable = memoryview(data)[start + _TAG_BYTES : end]
        if kind == _COMPRESSED:
            # Nothing states the unpacked size, so unpacking stops one byte past the limit.
            room = _TAG_BYTES + MAX_TEXT_BYTES - unpacked + 1
            variable = memoryview(zlib.decompressobj().decompress(variable, room))[_TAG_BYTES:]
            unpacked += len(variable)
            source.limit(unpacked, MAX_TEXT_BYTES, "bytes")
        elif kind != _ARRAY:
            raise ValueError("a variable is damaged")
        yield slice(start, end), variable
        start = end


def _checked_parts(variable: memoryview, flags: int, order: str) -> Iterator[memoryview]:
    """What follows an array's flags, each part being of a type that SciPy knows."""
    count = 3  # The shape, the name and the real numbers.
    if flags & 0xFF == _SPARSE_CLASS:
        count += 2  # The indices of rows and of columns.
    if flags & _COMPLEX_FLAG:
        count += 1
    place = 2 * _TAG_BYTES
    for _ in range(count):
        kind, length = struct.unpack_from(order + "II", variable, place)
        if kind & 0xFFFF not in _PART_TYPES:
            raise ValueError("an array is damaged")
        # A part of up to four bytes lies within its tag. Longer ones are padded to eight.
        short_length = kind >> 16
        if short_length:
            yield variable[place + 4 : place + 4 + short_length]
            place += _TAG_BYTES
        else:
            yield variable[place + _TAG_BYTES : place + _TAG_BYTES + length]
            place += _TAG_BYTES + length + -length % 8
