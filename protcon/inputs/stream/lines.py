"""From a descriptor's bytes to lines of text, each as soon as it is whole."""

import codecs
import os
import select
from collections.abc import Callable, Iterable, Iterator

from protcon_core.errors import InputError

LOOK_SECONDS = 0.2
LONGEST_LINE = 64 * 2**20
"""In characters. Of a longer line only a little more than this is kept, to show that it was."""
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
"""UTF-32's little-endian mark starts with UTF-16's, so it is tried first."""
_LONGEST_MARK = 4


def lines_of(descriptor: int, encoding: str | None, look: Callable[[], object]) -> Iterator[str]:
    """`look` is called while nothing comes, and may raise."""
    return _split(_decoded(_chunks(descriptor, look), encoding or "utf-8"))


def require_text_encoding(encoding: str) -> None:
    try:
        b"0".decode(encoding, "replace")
    except (LookupError, ValueError):
        raise InputError(
            f"--encoding {encoding!r} is no known encoding. Give one such as cp1252 or utf-16."
        ) from None


def _chunks(descriptor: int, look: Callable[[], object]) -> Iterator[bytes]:
    while True:
        while not select.select([descriptor], [], [], LOOK_SECONDS)[0]:
            look()
        chunk = os.read(descriptor, 2**20)
        if not chunk:
            return
        yield chunk


def _decoded(chunks: Iterator[bytes], encoding: str) -> Iterator[str]:
    """A byte order mark comes before `encoding`, as in files. Noise on a line spoils only that."""
    head = b""
    for chunk in chunks:
        head += chunk
        if not _may_be_part_of_mark(head):
            break
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    decoder = codecs.getincrementaldecoder(marked or _without_mark(encoding))("replace")
    yield decoder.decode(head)
    for chunk in chunks:
        yield decoder.decode(chunk)
    yield decoder.decode(b"", final=True)


def _may_be_part_of_mark(head: bytes) -> bool:
    return len(head) < _LONGEST_MARK and any(mark.startswith(head) for mark in _MARKS)


def _without_mark(encoding: str) -> str:
    """Python's decoders of these two would raise for want of a mark."""
    name = codecs.lookup(encoding).name
    return f"{name}-le" if name in ("utf-16", "utf-32") else name


def _split(texts: Iterable[str]) -> Iterator[str]:
    """Loggers end a line with LF, CR or both, and the two may arrive apart."""
    unfinished = ""
    follows_return = False
    for text in filter(None, texts):
        rest = text.removeprefix("\n") if follows_return else text
        follows_return = text.endswith("\r")
        first, *later = rest.replace("\r\n", "\n").replace("\r", "\n").split("\n")
        if len(unfinished) <= LONGEST_LINE:
            unfinished += first
        *whole, unfinished = unfinished, *later
        yield from whole
    if unfinished:
        yield unfinished
