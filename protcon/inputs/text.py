"""From a file's bytes to its text, array or sheet. It reads once, front to back, so pipes work."""

import codecs
import gzip
import io
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from protcon.inputs import binary
from protcon.inputs.hints import Hints
from protcon.inputs.source import Source, quote
from protcon_core.limits import MAX_TEXT_BYTES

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
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4}|^[\x80-\xff]{2,}$|[\x80-\xff][@\\]|[\x81\x8d\x8f\x90\x9d]"
)
_CP1252 = {0xDC00 + code: bytes([code]).decode("cp1252", "replace") for code in range(128, 256)}
_WAY_OUT = "Save it as UTF-8, or name its code page with --encoding, such as cp1250, cp1251 or gbk."


def read_text(path: Path, hints: Hints, notes: list[str]) -> str:
    """The file's text, with no byte-order mark and every line ended by a line feed."""
    source = Source(str(path), hints, notes)
    if not isinstance(content := read_content(source), str):
        raise source.error("it holds arrays or sheets, and a text file is needed here.")
    return content


def read_content(source: Source) -> Any:
    """`FILE#NAME` picks one of several sheets or variables in a file."""
    path, part = Path(source.name), None
    try:
        if "#" in path.name[1:] and not path.exists():
            name, _, part = path.name.partition("#")
            path = path.with_name(name)
        with path.open("rb") as stream:
            if (head := stream.read(len(binary.NPY))) == binary.NPY:
                return binary.read_npy(stream, source)
            binary.check_bytes(path.stat().st_size, source, "holds")
            data = head + stream.read(MAX_TEXT_BYTES)
    except FileNotFoundError:
        raise source.error("it does not exist. Check the name and the folder.") from None
    except IsADirectoryError:
        raise source.error("it is a folder. Name a file in it.") from None
    except OSError as error:
        raise source.error(f"it cannot be read: {error.strerror}.") from None
    binary.check_bytes(len(data), source, "holds")
    if data.startswith(b"\x1f\x8b"):
        with source.parsing("gzip"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_TEXT_BYTES + 1)
        binary.check_bytes(len(data), source)
    for magic in filter(data.startswith, _OTHER_FORMATS):
        raise source.error(f"it is {_OTHER_FORMATS[magic]}. Export or unpack it to CSV or text.")
    if data.startswith(binary.NPY):
        return binary.read_npy(io.BytesIO(data[len(binary.NPY) :]), source)
    if data.startswith((b"PK\x03\x04", b"MATLAB 5.0")):
        return (binary.read_workbook if data[:2] == b"PK" else binary.read_matlab)(
            data, source, part
        )
    if part is not None:
        raise source.error("it does not exist. Check the name and the folder.")
    # Files joined with cat keep a mark each; DOS programs end theirs with Ctrl-Z.
    text = _decode(data, source).replace("\ufeff", "").removesuffix("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    fenced = re.fullmatch(r"(?s)(\s*)```[\w+-]* *(\n.*\n)```\s*", text)
    return fenced[1] + fenced[2] if fenced else text


def _decode(data: bytes, source: Source) -> str:
    """What the bytes show (a mark, UTF-16's zeros, valid UTF-8) comes before --encoding."""
    given, declared = source.hints.encoding, _DECLARED.match(data)
    encoding = next((name for name in _WIDE if data.startswith("\ufeff".encode(name))), None)
    # In UTF-16 without a mark, digits and separators leave every other byte zero.
    even, odd, size = data[0:4096:2].count(0), data[1:4096:2].count(0), len(data[:4096])
    if not (encoding or len(data) % 2) and max(even, odd) > size / 4 >= 5 * min(even, odd):
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    if not encoding and b"\0" in data and b"\0" not in "a".encode(given or "ascii"):
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise source.error(f"it is not text: line {line} holds a NUL byte. Export it as CSV.")
    if not encoding and b"\0" not in data:
        data = data.removeprefix(codecs.BOM_UTF8)
        with suppress(UnicodeDecodeError):
            text = data.decode()
            if given and not text.isascii() and not codecs.lookup(given).name.startswith("utf-8"):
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


def _western(data: bytes, source: Source) -> str:
    """Reads stray bytes as cp1252, if they look like accents among Latin letters."""
    words = re.finditer(rb"[@-Z\\a-z\x80-\xff]+", data)
    strays = [word for word in words if word[0].decode(errors="ignore").encode() != word[0]]
    # Other scripts fill whole words with high bytes, and nothing in them tells the code page.
    for word in (word for word in strays if _NOT_WESTERN.search(word[0])):
        raise UnicodeDecodeError("utf-8", data, *word.span(), "another script")
    shown = quote(strays[0][0].decode("cp1252"))
    source.note(f"it is not UTF-8, and was read as cp1252: {shown}. If wrong, use --encoding.")
    return data.decode("utf-8", "surrogateescape").translate(_CP1252)
