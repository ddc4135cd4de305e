"""NumPy, MATLAB and Excel files. Sizes are checked before data is read; nothing is unpickled."""

import io
import math
import re
import struct
import warnings
import zlib
from dataclasses import replace
from itertools import islice
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from protcon.inputs.cells import table_of
from protcon.inputs.source import Source, quote
from protcon_core.errors import listing
from protcon_core.limits import MAX_ARRAY_BYTES, MAX_NUMBERS, MAX_TEXT_BYTES

NPY = b"\x93NUMPY"
_MATLAB_NUMBERS = re.compile(r"double|single|sparse|logical|u?int\d+")
_UNCALCULATED = re.compile(rb'(?<!t="str")><f>[^<]*</f>(<v ?/>|<v></v>)?</c>')


def read_npy(stream: BinaryIO, source: Source) -> Any:
    """The array in a stream whose first bytes, NPY, have been read."""
    with source.parsing("as a .npy file, so it is damaged or cut-off"):
        if (version := stream.read(2)[0]) > 3:
            raise source.error("it is a .npy file of a newer version. Save it as text.")
        read_header = npy.read_array_header_1_0 if version == 1 else npy.read_array_header_2_0
        shape, fortran, dtype = read_header(stream)
        if dtype.kind not in "biuf":
            held = "pickled objects, which could run code" if dtype.hasobject else dtype
            raise source.error(f"it holds {held}. Save an array of real numbers.")
        source.limit(size := math.prod(shape), MAX_NUMBERS, "numbers")
        source.limit(size * dtype.itemsize, MAX_ARRAY_BYTES, "bytes")
        flat = np.frombuffer(stream.read(max(size, 0) * dtype.itemsize), dtype, size)
        with np.errstate(over="ignore", invalid="ignore"):
            return flat.reshape(shape, order="F" if fortran else "C").astype(np.float64)


def read_matlab(data: bytes, source: Source, name: str | None) -> Any:
    """One variable of a .mat file: an array, or a sparse matrix."""
    from scipy.io import loadmat, whosmat

    with source.parsing("as a MATLAB file"):
        _check_variables(data, source)
        found = whosmat(io.BytesIO(data))
        if len({n for n, _, _ in found}) < len(found):
            raise ValueError("two variables have one name")
        sizes = {n: math.prod(shape) for n, shape, kind in found if _MATLAB_NUMBERS.fullmatch(kind)}
        arrays = [n for n in sizes if sizes[n] > 1 or n == name] or list(sizes)
        name = _choose(arrays, name, source, "arrays of numbers outside structs and cells")
        array = loadmat(io.BytesIO(data), variable_names=[name])[name]
        if hasattr(array, "check_format"):
            array.check_format()
        if array.dtype.kind == "c":
            raise source.error("it holds complex numbers. Save an array of real ones.")
        return array.astype(np.float64)


def _check_variables(data: bytes, source: Source) -> None:
    """SciPy unpacks without a limit, and crashes the process on a part of unknown type."""
    start, size, order = 128, 0, "<" if data[126:128] == b"IM" else ">"
    while start < len(data):
        kind, length = struct.unpack_from(order + "II", data, start)
        variable = data[start + 8 : (start := start + 8 + length)]
        if kind == 15:  # Compressed, and nothing states its size.
            variable = zlib.decompressobj().decompress(variable, MAX_TEXT_BYTES + 9 - size)[8:]
            check_bytes(size := size + len(variable), source)
        flags, place = struct.unpack_from(order + "I", variable, 8)[0], 16
        # After the flags: shape, name, a sparse matrix's two indices, real and imaginary parts.
        parts = 3 + 2 * (flags & 0xFF == 5) + bool(flags & 0x800)
        for _ in range(parts if 5 <= flags & 0xFF <= 15 else 0):
            kind, length = struct.unpack_from(order + "II", variable, place)
            if kind & 0xFFFF not in (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16):
                raise ValueError("an array is damaged")
            place += 8 if kind >> 16 else 8 + length + -length % 8


def read_workbook(data: bytes, source: Source, name: str | None) -> Any:
    """One sheet of an .xlsx file, as a table."""
    import zipfile

    import openpyxl

    with source.parsing("as a spreadsheet"), warnings.catch_warnings(action="ignore"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        if not any(part.startswith("xl/") for part in archive.namelist()):
            raise source.error("it is a zip archive (.zip, .ods, .npz). Export it as CSV.")
        check_bytes(sum(part.file_size for part in archive.infolist()), source)
        # With no length, zipfile would unpack all of a part that understates its size.
        for xml in (archive.open(part).read(part.file_size) for part in archive.infolist()):
            if b"<!ENTITY" in xml.replace(b"\0", b""):
                raise source.error("it defines XML entities, which are not read.")
            if _UNCALCULATED.search(xml):
                raise source.error("it has formulas with no results. Save it from a spreadsheet.")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {s.title: s for s in book.worksheets if s.sheet_state == "visible"}
        for sheet in sheets.values():
            sheet.reset_dimensions()
        tops = {title: list(islice(sheet.values, 200)) for title, sheet in sheets.items()}
        filled = [title for title in tops if title == name or any(map(_is_data, tops[title]))]
        chosen = _choose(filled or [title for title in tops if tops[title]], name, source, "sheets")
        rows, size = [], 0
        for row in sheets[chosen].values:
            # One far-off cell stands for all the empty ones before it, and one text for many.
            texts = sum(len(cell) for cell in row if isinstance(cell, str))
            check_bytes(size := size + 8 * len(row) + texts + 128, source)
            rows.append(row)
    part = f"#{quote(chosen)[1:-1]}" if len(sheets) > 1 and not name else ""
    return table_of(replace(source, name=source.name + part), rows)


def _is_data(row: tuple[Any, ...]) -> bool:
    """A sheet of remarks has one text a row."""
    return len(row) - row.count(None) > 1 or any(isinstance(cell, int | float) for cell in row)


def _choose(names: list[str], name: str | None, source: Source, what: str) -> str:
    if name in names or (name is None and len(names) == 1):
        return name or names[0]
    if not names:
        raise source.error(f"it has no {what}. Save the data as one.")
    advice = f"Name one, as in {quote('FILE#' + names[0])}."
    raise source.error(f"it has the {what} {listing([quote(n) for n in names])}.", advice)


def check_bytes(size: int, source: Source, verb: str = "unpacks to") -> None:
    if size > MAX_TEXT_BYTES:
        fault = f"it {verb} more than the limit of {MAX_TEXT_BYTES // 2**20} MiB."
        raise source.error(fault, "Use a part of it, or save large values as .npy.")
