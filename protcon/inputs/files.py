"""From a file to its text, array or sheet: in one pass, sizes first, and with no unpickling.

A file's first bytes tell its format. Its name never does.
"""

import gzip
import re
from io import BufferedReader
from pathlib import Path
from typing import Any

from protcon.inputs.formats.encodings import decode
from protcon.inputs.formats.matlab import MATLAB_MAGIC, read_matlab
from protcon.inputs.formats.npy import NPY_MAGIC, read_npy
from protcon.inputs.formats.workbooks import ZIP_MAGIC, read_workbook
from protcon.inputs.source import InputSource
from protcon_core.errors import InputError
from protcon_core.limits import MAX_TEXT_BYTES

_GZIP_MAGIC = b"\x1f\x8b"
_UNOPENED = {FileNotFoundError: "does not exist.", IsADirectoryError: "is a folder."}
_UNREAD_FORMATS = {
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
_CODE_FENCE = re.compile(r"(?s)(?P<blanks>\s*)```[\w+-]* *(?P<inside>\n.*\n)```\s*")


def read_content(source: InputSource) -> Any:
    """Text with plain line feeds, an array, a sparse matrix, or a sheet as a Table."""
    file, size, part = _open(source)
    with file, source.parsing("gzip, or cannot be read"):
        stream: Any = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == _GZIP_MAGIC else file
        head = stream.read(len(NPY_MAGIC))
        if head == NPY_MAGIC:
            _refuse_part(source, part)
            return read_npy(stream, source)
        source.limit(size, MAX_TEXT_BYTES, "bytes")
        data = head + stream.read(MAX_TEXT_BYTES)
        source.limit(len(data), MAX_TEXT_BYTES, "bytes")
    if data.startswith(ZIP_MAGIC):
        return read_workbook(data, source, part)
    if data.startswith(MATLAB_MAGIC):
        return read_matlab(data, source, part)
    for magic, kind in _UNREAD_FORMATS.items():
        if data.startswith(magic):
            raise source.error(f"it is {kind}. Export or unpack it to CSV or text.")
    _refuse_part(source, part)
    return _plain_lines(decode(data, source))


def _open(source: InputSource) -> tuple[BufferedReader, int, str | None]:
    """The file, its size, and the NAME in `FILE#NAME` unless a file has that whole name."""
    path = Path(source.name)
    part = ""
    try:
        if "#" in path.name[1:] and not path.exists():
            name, _, part = path.name.partition("#")
            path = path.with_name(name)
        size = path.stat().st_size
        return path.open("rb"), size, part or None
    except OSError as error:
        fault = _UNOPENED.get(type(error), f"cannot be read: {error.strerror}.")
        raise InputError(f"{source.name} {fault} Check the name.") from None


def _refuse_part(source: InputSource, part: str | None) -> None:
    """Only workbooks and MATLAB files have parts for `FILE#NAME` to pick."""
    if part:
        raise InputError(f"{source.name} does not exist. Check the name.")


def _plain_lines(text: str) -> str:
    """Drops what editors and tools put around the lines. Each line keeps its number."""
    # Files joined with cat keep a byte order mark each, and DOS programs end theirs with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    fenced = _CODE_FENCE.fullmatch(text)
    return fenced["blanks"] + fenced["inside"] if fenced else text
