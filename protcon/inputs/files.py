"""From a file to its text, array or sheet: in one pass, sizes first, and with no unpickling."""

import gzip
import io
import math
import re
import struct
import warnings
import zipfile
import zlib
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from protcon.inputs.cells import table_of
from protcon.inputs.source import InputSource, quote
from protcon_core.errors import InputError, listing
from protcon_core.limits import MAX_NUMBERS, MAX_TEXT_BYTES

_UNOPENED = {FileNotFoundError: "does not exist.", IsADirectoryError: "is a folder."}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB 7.3": "a MATLAB file of version 7.3, not -v7",
    b"PAR1\x15": "a Parquet file",
    b"%PDF-": "a PDF",
    b"{\\rtf": "a rich-text document",
    b"BZh91AY": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    **{bytes([0x80, version]): "a pickle, which could run code" for version in range(2, 6)},
}
# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding=["']([\w.-]+)["']""")
_FOREIGN = re.compile(rb"[\x80-\xff]{4}|^[\x80-\xff]{2,}$|[\x80-\xff][@\\]|[\x81\x8d\x8f\x90\x9d]")
_CP1252 = {0xDC00 + code: bytes([code]).decode("cp1252", "replace") for code in range(128, 256)}
_WAY_OUT = "Save it as UTF-8, or name its code page with --encoding, such as cp1250, cp1251 or gbk."
_NPY = b"\x93NUMPY"
_NUMBERS = re.compile(r"double|single|sparse|logical|u?int\d+")
_UNCALCULATED = re.compile(rb'(?<!t="str")><f>[^<]*</f>(<v ?/>|<v></v>)?</c>')


def read_content(source: InputSource) -> Any:
    """Text comes with plain line feeds. `FILE#NAME` picks one of several sheets or variables."""
    path, part = Path(source.name), ""
    try:
        if "#" in path.name[1:] and not path.exists():
            name, _, part = path.name.partition("#")
            path = path.with_name(name)
        size, file = path.stat().st_size, path.open("rb")
    except OSError as error:
        fault = _UNOPENED.get(type(error), f"cannot be read: {error.strerror}.")
        raise InputError(f"{source.name} {fault} Check the name.") from None
    with file, source.parsing("gzip, or cannot be read"):
        stream: Any = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
        if (head := stream.read(len(_NPY))) == _NPY:
            return _read_npy(stream, source)
        source.limit(size, MAX_TEXT_BYTES, "bytes")
        source.limit(len(data := head + stream.read(MAX_TEXT_BYTES)), MAX_TEXT_BYTES, "bytes")
    for magic in filter(data.startswith, _OTHER_FORMATS):
        raise source.error(f"it is {_OTHER_FORMATS[magic]}. Export or unpack it to CSV or text.")
    if (zipped := data.startswith(b"PK\x03\x04")) or data.startswith(b"MATLAB 5.0"):
        return (_read_workbook if zipped else _read_matlab)(data, source, part or None)
    if part:
        raise InputError(f"{source.name} does not exist. Check the name.")
    # Files joined with cat keep a mark each; DOS programs end theirs with Ctrl-Z.
    text = _decode(data, source).replace("\ufeff", "").removesuffix("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    fenced = re.fullmatch(r"(?s)(\s*)```[\w+-]* *(\n.*\n)```\s*", text)
    return fenced[1] + fenced[2] if fenced else text


def _decode(data: bytes, source: InputSource) -> str:
    """What the bytes show (a mark, UTF-16's zeros, valid UTF-8) comes before --encoding."""
    given, declared = source.hints.encoding, _DECLARED.match(data)
    try:
        wide = b"\0" in "a".encode(given or "ascii")
    except (LookupError, ValueError):
        raise source.error(f"--encoding {given!r} is no known encoding.", _WAY_OUT) from None
    encoding = next((name for name in _WIDE if data.startswith("\ufeff".encode(name))), None)
    # In UTF-16 without a mark, digits and separators leave every other byte zero.
    even, odd, size = data[0:4096:2].count(0), data[1:4096:2].count(0), len(data[:4096])
    if not (encoding or len(data) % 2) and max(even, odd) > size / 4 >= 5 * min(even, odd):
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    if not encoding and b"\0" in data and not wide:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise source.error(f"it is not text: line {line} holds a NUL byte. Export it as CSV.")
    if not encoding and b"\0" not in data:
        with suppress(UnicodeDecodeError):
            text = data.decode()
            if given and data.decode(given, "replace").lstrip("\ufeff") != text.lstrip("\ufeff"):
                source.note(f"it is valid UTF-8, so it was not read as {given}.")
            return text
    encoding = encoding or given or (declared[1].decode() if declared else None)
    try:
        return data.decode(encoding) if encoding else _western(data, source)
    except LookupError:
        raise source.error(f"it declares the unknown encoding {encoding}.", _WAY_OUT) from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise source.error(f"line {line} is not valid {encoding or 'UTF-8'}.", _WAY_OUT) from None


def _western(data: bytes, source: InputSource) -> str:
    """Reads stray bytes as cp1252, if they look like accents among Latin letters."""
    words = re.finditer(rb"[@-Z\\a-z\x80-\xff]+", data)
    strays = [word for word in words if word[0].decode(errors="ignore").encode() != word[0]]
    # Other scripts fill whole words with high bytes, and nothing in them tells the code page.
    for word in (word for word in strays if _FOREIGN.search(word[0])):
        raise UnicodeDecodeError("utf-8", data, *word.span(), "another script")
    shown = quote(strays[0][0].decode("cp1252"))
    source.note(f"it is not UTF-8, and was read as cp1252: {shown}. If wrong, use --encoding.")
    return data.decode("utf-8", "surrogateescape").translate(_CP1252)


def _read_npy(stream: BinaryIO, source: InputSource) -> Any:
    """The array in a stream whose first bytes, _NPY, have been read."""
    with source.parsing("as a .npy file, so it is damaged or cut-off"):
        headers = npy.read_array_header_1_0, npy.read_array_header_2_0, npy.read_array_header_2_0
        shape, fortran, dtype = headers[stream.read(2)[0] - 1](stream)
        if dtype.kind not in "biuf":
            held = "pickled objects, which could run code" if dtype.hasobject else dtype
            raise source.error(f"it holds {held}. Save an array of real numbers.")
        source.limit(size := math.prod(shape), MAX_NUMBERS, "numbers")
        flat = np.frombuffer(stream.read(max(size, 0) * dtype.itemsize), dtype, size)
        with np.errstate(over="ignore", invalid="ignore"):
            return flat.reshape(shape, order="F" if fortran else "C").astype(np.float64)


def _read_matlab(data: bytes, source: InputSource, name: str | None) -> Any:
    """One variable of a .mat file: an array, or a sparse matrix."""
    from scipy.io import loadmat, whosmat

    with source.parsing("as a MATLAB file"):
        _check_variables(data, source)
        found = whosmat(io.BytesIO(data))
        if len({n for n, _, _ in found}) < len(found):
            raise ValueError("two variables have one name")
        sizes = {n: math.prod(shape) for n, shape, kind in found if _NUMBERS.fullmatch(kind)}
        arrays = [n for n in sizes if sizes[n] > 1 or n == name] or list(sizes)
        name = _choose(arrays, name, source, "arrays of numbers outside structs and cells")
        array = loadmat(io.BytesIO(data), variable_names=[name])[name]
        if hasattr(array, "check_format"):
            array.check_format()
        if array.dtype.kind == "c":
            raise source.error("it holds complex numbers. Save an array of real ones.")
        return array.astype(np.float64)


def _check_variables(data: bytes, source: InputSource) -> None:
    """SciPy unpacks without a limit, and crashes the process on a part of unknown type."""
    start, size, order = 128, 0, "<" if data[126:128] == b"IM" else ">"
    while start < len(data):
        kind, length = struct.unpack_from(order + "II", data, start)
        variable = data[start + 8 : (start := start + 8 + length)]
        if kind == 15:  # Compressed, and nothing states its size.
            variable = zlib.decompressobj().decompress(variable, MAX_TEXT_BYTES + 9 - size)[8:]
            source.limit(size := size + len(variable), MAX_TEXT_BYTES, "bytes")
        flags, place = struct.unpack_from(order + "I", variable, 8)[0], 16
        # After the flags: shape, name, a sparse matrix's two indices, real and imaginary parts.
        parts = 3 + 2 * (flags & 0xFF == 5) + bool(flags & 0x800)
        for _ in range(parts if 5 <= flags & 0xFF <= 15 else 0):
            kind, length = struct.unpack_from(order + "II", variable, place)
            if kind & 0xFFFF not in (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16):
                raise ValueError("an array is damaged")
            place += 8 if kind >> 16 else 8 + length + -length % 8


def _read_workbook(data: bytes, source: InputSource, name: str | None) -> Any:
    """One sheet of an .xlsx file, as a table."""
    import openpyxl

    with source.parsing("as a spreadsheet"), warnings.catch_warnings(action="ignore"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        if not any(part.startswith("xl/") for part in archive.namelist()):
            raise source.error("it is a zip archive (.zip, .ods, .npz). Export it as CSV.")
        source.limit(sum(part.file_size for part in archive.infolist()), MAX_TEXT_BYTES, "bytes")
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
        # A sheet of remarks has one text a row.
        kinds = {t: [[type(c) for c in row if c is not None] for row in tops[t]] for t in tops}
        filled = [t for t in tops if t == name or any(row not in ([], [str]) for row in kinds[t])]
        chosen = _choose(filled or [title for title in tops if tops[title]], name, source, "sheets")
        rows, size = [], 0
        for row in sheets[chosen].values:
            # One far-off cell stands for all the empty ones before it, and one text for many.
            texts = sum(len(cell) for cell in row if isinstance(cell, str))
            source.limit(size := size + 8 * len(row) + texts + 128, MAX_TEXT_BYTES, "bytes")
            rows.append(row)
    part = f"#{quote(chosen)[1:-1]}" if len(sheets) > 1 and not name else ""
    return table_of(replace(source, name=source.name + part), rows)


def _choose(names: list[str], name: str | None, source: InputSource, what: str) -> str:
    if name in names or (name is None and len(names) == 1):
        return name or names[0]
    found = f"the {what} {listing([*map(quote, names)])}" if names else f"no {what}"
    advice = f"Name one, as in {quote('FILE#' + names[0])}." if names else "Save the data as one."
    raise source.error(f"it has {found}.", advice)
