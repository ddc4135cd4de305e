"""From bytes to text, whichever program saved them."""

import codecs
import re

from protcon.inputs.names import quote
from protcon_core.errors import InputError

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding=["']([\w.-]+)["']""")
_WAY_OUT = (
    "Save it as UTF-8, or name its encoding with --encoding "
    "(cp1252 Western, cp1250 Central European, cp1251 Cyrillic, gbk, cp932, cp949)."
)


def decode(data: bytes, source: str, encoding: str | None, notes: list[str]) -> str:
    """What the bytes show (a mark, UTF-16's zeros, valid UTF-8) comes before `encoding`."""
    wide = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked(data)
    if wide:
        return _strictly(data, wide, source)
    data = data.removeprefix(codecs.BOM_UTF8)
    if b"\0" in data:
        if encoding and b"\0" in "a".encode(encoding):
            return _strictly(data, encoding, source)
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise InputError(
            f"{source} is not a text file: line {line} holds a NUL byte. "
            "Export it as CSV or plain text."
        )
    try:
        text = data.decode("utf-8")
    except UnicodeDecodeError:
        declared = _DECLARED.match(data)
        encoding = encoding or (declared[1].decode() if declared else None)
        return _strictly(data, encoding, source) if encoding else _western(data, source, notes)
    if encoding and not text.isascii() and not codecs.lookup(encoding).name.startswith("utf-8"):
        notes.append(f"{source} is valid UTF-8, so it was not read as {encoding}.")
    return text


def _unmarked(data: bytes) -> str | None:
    """UTF-16 without a mark: digits and separators leave every other byte zero."""
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if len(data) % 2 or max(even, odd) <= len(head) / 4 or min(even, odd) > len(head) / 20:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _strictly(data: bytes, encoding: str, source: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(f"{source} declares the unknown encoding {encoding}. {_WAY_OUT}") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{source}, line {line} is not valid {encoding}. {_WAY_OUT}") from None


def _western(data: bytes, source: str, notes: list[str]) -> str:
    """Reads what is not UTF-8 as cp1252, if it looks like accents among Latin letters.

    Other scripts fill whole words with high bytes, and nothing in them tells the code page.
    """
    guessed: list[str] = []

    def word(found: re.Match[bytes]) -> bytes:
        raw = found[0]
        text = raw.decode("utf-8", "surrogateescape")
        strays = {ord(letter) for letter in text if "\udc80" <= letter <= "\udcff"}
        if not strays:
            return raw
        letters = {code: bytes([code - 0xDC00]).decode("cp1252", "replace") for code in strays}
        foreign = re.search(rb"[\x80-\xff]{4}|^[\x80-\xff]{2,}$|[\x80-\xff][@\\]", raw)
        if foreign or "\ufffd" in letters.values():
            line = data.count(b"\n", 0, found.start()) + 1
            raise InputError(f"{source}, line {line} is not UTF-8. {_WAY_OUT}")
        guessed.append(text.translate(letters))
        return guessed[-1].encode()

    text = re.sub(rb"[@-Z\\a-z\x80-\xff]+", word, data).decode("utf-8")
    notes.append(
        f"{source} is not UTF-8 and was read as cp1252, which gives {quote(guessed[0])}. "
        "If that is wrong, use --encoding."
    )
    return text
