"""From bytes to text. The first rule of `_RULES` that gives a text decides.

What the bytes themselves show comes before --encoding, which may be meant for another file.
"""

import re

from protcon.inputs.source import InputSource, quote

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKED = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_XML_DECLARATION = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding=["']([\w.-]+)["']""")
_WORD = re.compile(rb"[@-Z\\a-z\x80-\xff]+")
_OTHER_SCRIPT = re.compile(
    rb"[\x80-\xff]{4}"  # Four accents in a row,
    rb"|^[\x80-\xff]{2,}$"  # a word of accents alone,
    rb"|[\x80-\xff][@\\]"  # a character of two bytes, as in Shift JIS,
    rb"|[\x81\x8d\x8f\x90\x9d]"  # or a byte that cp1252 does not have.
)
_ESCAPED_TO_CP1252 = {
    0xDC00 + code: bytes([code]).decode("cp1252", "replace") for code in range(128, 256)
}
_SAVE_AGAIN = "Save it as UTF-8."
_NAME_IT = "Save it as UTF-8, or name its code page with --encoding, such as cp1250, cp1251 or gbk."


def decode(data: bytes, source: InputSource) -> str:
    _check_option(source)
    for rule in _RULES:
        text = rule(data, source)
        if text is not None:
            return text
    return _western(data, source)


def _by_byte_order_mark(data: bytes, source: InputSource) -> str | None:
    """UTF-16 and UTF-32 usually start with a mark that names them."""
    for encoding in _MARKED:
        if data.startswith("\ufeff".encode(encoding)):
            return _strictly(data, encoding, source, _SAVE_AGAIN)
    return None


def _by_alternating_zeros(data: bytes, source: InputSource) -> str | None:
    """In UTF-16 without a mark, digits and separators leave every other byte zero."""
    top = data[:4096]
    even = top[0::2].count(0)
    odd = top[1::2].count(0)
    one_sided = max(even, odd) > len(top) / 4 >= 5 * min(even, odd)
    if len(data) % 2 or not one_sided:
        return None
    return _strictly(data, "utf-16-le" if odd > even else "utf-16-be", source, _SAVE_AGAIN)


def _by_other_zeros(data: bytes, source: InputSource) -> str | None:
    """Any other zero byte shows a binary file, unless --encoding names UTF-16 or UTF-32."""
    if b"\0" not in data:
        return None
    given = source.hints.encoding
    if given and b"\0" in "a".encode(given):
        return _strictly(data, given, source, _NAME_IT)
    line = _line_at(data, data.index(b"\0"))
    raise source.error(f"it is not text: line {line} holds a NUL byte. Export it as CSV.")


def _as_utf8(data: bytes, source: InputSource) -> str | None:
    """Text in another encoding is almost never valid UTF-8 by chance."""
    try:
        text = data.decode()
    except UnicodeDecodeError:
        return None
    given = source.hints.encoding
    if given and data.decode(given, "replace").lstrip("\ufeff") != text.lstrip("\ufeff"):
        source.note(f"it is valid UTF-8, so it was not read as {given}.")
    return text


def _by_option(data: bytes, source: InputSource) -> str | None:
    """Nothing in the bytes tells one code page from another, so the user does."""
    given = source.hints.encoding
    return _strictly(data, given, source, _NAME_IT) if given else None


def _by_xml_declaration(data: bytes, source: InputSource) -> str | None:
    """An XML file names its own encoding."""
    declared = _XML_DECLARATION.match(data)
    if not declared:
        return None
    encoding = declared[1].decode()
    try:
        return _strictly(data, encoding, source, _NAME_IT)
    except LookupError:
        raise source.error(f"it declares the unknown encoding {encoding}.", _NAME_IT) from None


_RULES = (
    _by_byte_order_mark,
    _by_alternating_zeros,
    _by_other_zeros,
    _as_utf8,
    _by_option,
    _by_xml_declaration,
)


def _western(data: bytes, source: InputSource) -> str:
    """The last resort: stray bytes are cp1252, if they look like accents among Latin letters.

    Other scripts fill whole words with high bytes, and are refused.
    """
    strays = [word for word in _WORD.finditer(data) if not _is_utf8(word[0])]
    for word in strays:
        if _OTHER_SCRIPT.search(word[0]):
            raise source.error(f"line {_line_at(data, word.start())} is not valid UTF-8.", _NAME_IT)
    shown = quote(strays[0][0].decode("cp1252"))
    source.note(f"it is not UTF-8, and was read as cp1252: {shown}. If wrong, use --encoding.")
    return data.decode("utf-8", "surrogateescape").translate(_ESCAPED_TO_CP1252)


def _check_option(source: InputSource) -> None:
    given = source.hints.encoding
    try:
        "a".encode(given or "ascii")
    except (LookupError, ValueError):
        advice = "Name a code page, such as cp1250, cp1251 or gbk."
        raise source.error(f"--encoding {given!r} is no known encoding.", advice) from None


def _strictly(data: bytes, encoding: str, source: InputSource, advice: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        line = _line_at(data, getattr(error, "start", 0))
        raise source.error(f"line {line} is not valid {encoding}.", advice) from None


def _is_utf8(word: bytes) -> bool:
    return word.decode(errors="ignore").encode() == word


def _line_at(data: bytes, place: int) -> int:
    return data.count(b"\n", 0, place) + 1
