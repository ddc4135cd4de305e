"""NumPy's .npy files. The header is checked before any number is read."""

import math
from typing import BinaryIO

import numpy as np
from numpy.lib.format import read_array_header_1_0, read_array_header_2_0

from protcon.inputs.source import InputSource
from protcon_core.arrays import Floats
from protcon_core.limits import MAX_NUMBERS

NPY_MAGIC = b"\x93NUMPY"
# Version 3 differs from 2 only in the encoding of fields' names, which plain arrays lack.
_HEADER_READERS = {1: read_array_header_1_0, 2: read_array_header_2_0, 3: read_array_header_2_0}


def read_npy(stream: BinaryIO, source: InputSource) -> Floats:
    """The array in a stream from which NPY_MAGIC has been read. It may be a pipe."""
    with source.parsing("as a .npy file, so it is damaged or cut-off"):
        version = stream.read(2)[0]
        if version not in _HEADER_READERS:
            raise ValueError(f"its version is {version}")
        shape, by_columns, dtype = _HEADER_READERS[version](stream)
        if dtype.kind not in "biuf":
            held = "pickled objects, which could run code" if dtype.hasobject else dtype
            raise source.error(f"it holds {held}. Save an array of real numbers.")
        size = math.prod(shape)
        source.limit(size, MAX_NUMBERS, "numbers")
        flat = np.frombuffer(stream.read(max(size, 0) * dtype.itemsize), dtype, size)
        with np.errstate(over="ignore", invalid="ignore"):
            return flat.reshape(shape, order="F" if by_columns else "C").astype(np.float64)
