"""NumPy's .npy files. The header is checked before any data is read, and nothing is unpickled."""

import math
from tokenize import TokenError
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from protcon_core.arrays import Floats
from protcon_core.errors import InputError
from protcon_core.limits import MAX_ARRAY_BYTES, MAX_NUMBERS

MAGIC = b"\x93NUMPY"


def read_npy(stream: BinaryIO, source: str) -> Floats:
    """The array in a stream whose MAGIC has been read."""
    damaged = InputError(f"{source} is a damaged or cut-off .npy file. Save it again.")
    version = stream.read(2)
    if len(version) < 2:
        raise damaged
    if version[0] > 3:
        raise InputError(f"{source} is a .npy file of a newer version. Save it as text.")
    read_header = npy.read_array_header_1_0 if version[0] == 1 else npy.read_array_header_2_0
    try:
        shape, fortran, dtype = read_header(stream)
    except (ValueError, TypeError, SyntaxError, TokenError):
        raise damaged from None
    if dtype.kind not in "biuf":
        held = "pickled objects, which could run code" if dtype.hasobject else f"the type {dtype}"
        raise InputError(f"{source} holds {held}. Save an array of real numbers.")
    size = math.prod(shape)
    if size > MAX_NUMBERS or size * dtype.itemsize > MAX_ARRAY_BYTES:
        raise InputError(
            f"{source} holds {size:,} numbers and the limit is {MAX_NUMBERS:,}, in at most "
            f"{MAX_ARRAY_BYTES // 2**30} GiB. Use a part of it."
        )
    try:
        flat = np.frombuffer(stream.read(max(size, 0) * dtype.itemsize), dtype, size)
        with np.errstate(over="ignore", invalid="ignore"):
            return flat.reshape(shape, order="F" if fortran else "C").astype(np.float64)
    except (ValueError, OverflowError):
        raise damaged from None
