"""Logs that cannot end a run or hold it up.

A log may be closed, full, hung up or unread. Its lines are then dropped and counted, and the first
line that gets through afterwards says how many. Results are not logs: stdout is left as it is.
"""

import atexit
import contextlib
import functools
import io
import os
import re
import select
import sys
import threading
import time
from collections import deque
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TextIO

from protcon_core.words import counted

STDERR = 2
BACKLOG_BYTES = 2**20
"""The most that is kept for a reader who is behind."""
LAST_BYTES = 2**11
"""What is still kept at exit for a reader who is too slow to take the whole backlog."""
WRITE_SECONDS = 0.25
"""A line that is not out by then shows that the reader is behind."""
EXIT_SECONDS = 1.0
RETRY_SECONDS = 0.02
_STAMP = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]{12}Z ")


def timestamp() -> str:
    """The present time, as in 2025-02-01T08:00:00.120Z."""
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def without_stamp(line: str) -> str:
    found = _STAMP.match(line)
    return line[found.end() :] if found else line


class LogWriter(io.RawIOBase):
    """Writes to a descriptor, and counts the lines that it refuses instead of raising."""

    def __init__(self, descriptor: int) -> None:
        self.stamps_lines = False
        """Whether each line begins with the time at which it was written."""
        self._descriptor = descriptor
        self._is_at_line_start = True
        self._dropped = 0
        self._ends_mid_line = False

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._descriptor

    def isatty(self) -> bool:
        return os.isatty(self._descriptor)

    def write(self, data: Any) -> int:
        self._deliver(self._stamped(bytes(data)))
        return len(data)

    def _stamped(self, text: bytes) -> bytes:
        if not (self.stamps_lines and text):
            return text
        stamp = f"{timestamp()} ".encode()
        start = stamp if self._is_at_line_start else b""
        self._is_at_line_start = text.endswith(b"\n")
        return start + text[:-1].replace(b"\n", b"\n" + stamp) + text[-1:]

    def _deliver(self, text: bytes) -> None:
        if self._dropped and self._report_dropped():
            self._dropped = 0
        unwritten = text if self._dropped else self._put(text)
        self._dropped += unwritten.count(b"\n")

    def _report_dropped(self) -> bool:
        """False if the log still does not work."""
        start = "\n" if self._ends_mid_line else ""
        if self.stamps_lines:
            start += f"{timestamp()} "
        lines = counted(self._dropped, "line")
        warning = f"{start}warning: dropped {lines} here, while this log could not be written.\n"
        return not self._put(warning.encode())

    def _put(self, text: bytes) -> bytes:
        """Return what could not be written."""
        while text:
            try:
                written = os.write(self._descriptor, text)
            except BlockingIOError:
                # Another process that shares the descriptor has made it non-blocking.
                time.sleep(RETRY_SECONDS)
                continue
            except OSError:
                break
            self._ends_mid_line = not text[:written].endswith(b"\n")
            text = text[written:]
        return text


class FileLogWriter(LogWriter):
    """For a file of our own, which has no reader to wait for. It needs no thread."""

    def close(self) -> None:
        if not self.closed:
            # A network file system may only now say that the disk is full.
            with contextlib.suppress(OSError):
                os.close(self._descriptor)
        super().close()


class QueuedLogWriter(LogWriter):
    """For a pipe or a terminal, where a write may block. A thread does the writing.

    O_NONBLOCK would need no thread, but would change the descriptor for all who share it.

    The caller waits until its line is out, so that the line comes before a result on stdout and
    outlives a SIGKILL. Once such a wait runs out, nobody waits until the reader has caught up.
    The oldest lines are dropped first, because the last ones say how the run ended.
    """

    def __init__(self, descriptor: int) -> None:
        super().__init__(descriptor)
        self._changed = threading.Condition()
        self._backlog: deque[bytes] = deque()
        self._backlog_bytes = 0
        self._lines_trimmed = 0
        self._is_writing = False
        self._reader_is_behind = False
        self._pid = os.getpid()
        self._thread = threading.Thread(target=self._keep_writing, name="protcon-log", daemon=True)
        # At the limit on threads, the log does without.
        with contextlib.suppress(RuntimeError):
            self._thread.start()
        atexit.register(self._finish)

    def write(self, data: Any) -> int:
        text = self._stamped(bytes(data))
        if self._has_thread():
            self._hand_over(text)
        elif self._has_room():
            self._deliver(text)
        else:
            self._dropped += text.count(b"\n")
        return len(data)

    def _has_thread(self) -> bool:
        """A fork leaves the thread behind, and Python halts it while it shuts down."""
        is_fork = os.getpid() != self._pid
        return not is_fork and not sys.is_finalizing() and self._thread.is_alive()

    def _has_room(self) -> bool:
        try:
            _, ready, _ = select.select([], [self._descriptor], [], 0)
        except OSError:
            return False
        return bool(ready)

    def _hand_over(self, text: bytes) -> None:
        with self._changed:
            self._backlog.append(text)
            self._backlog_bytes += len(text)
            self._trim(BACKLOG_BYTES)
            self._changed.notify_all()
            if not self._reader_is_behind:
                self._reader_is_behind = not self._changed.wait_for(self._is_idle, WRITE_SECONDS)

    def _trim(self, most_bytes: int) -> None:
        while self._backlog_bytes > most_bytes and len(self._backlog) > 1:
            self._lines_trimmed += self._take_oldest().count(b"\n")

    def _take_oldest(self) -> bytes:
        text = self._backlog.popleft()
        self._backlog_bytes -= len(text)
        return text

    def _is_idle(self) -> bool:
        return not self._backlog and not self._is_writing

    def _keep_writing(self) -> None:
        while True:
            self._deliver(self._next_text())

    def _next_text(self) -> bytes:
        with self._changed:
            self._is_writing = False
            while not self._backlog:
                self._reader_is_behind = False
                self._changed.notify_all()
                self._changed.wait()
            self._is_writing = True
            self._dropped += self._lines_trimmed
            self._lines_trimmed = 0
            return self._take_oldest()

    def _finish(self) -> None:
        """Give the reader a moment for the whole backlog, and then another for its end."""
        if not self._has_thread():
            return
        with contextlib.suppress(KeyboardInterrupt), self._changed:
            self._changed.wait_for(self._is_idle, EXIT_SECONDS)
            self._trim(LAST_BYTES)
            self._changed.wait_for(self._is_idle, EXIT_SECONDS)


def open_log(path: Path) -> io.TextIOWrapper:
    """Append to a log file. If it cannot be opened, its lines go nowhere."""
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o644)
    except OSError:
        descriptor = os.open(os.devnull, os.O_WRONLY)
    writer = FileLogWriter(descriptor)
    writer.stamps_lines = True
    return _as_text(writer, "utf-8")


def safe_stderr() -> TextIO:
    """Where to write instead of `sys.stderr`. A notebook's or a test's own stream is kept."""
    is_replaced = sys.stderr is not sys.__stderr__
    return sys.stderr if is_replaced else _own_stderr()


def protect_stderr() -> None:
    """For a program, as it starts: make all that it writes to `sys.stderr` safe."""
    _fill_standard_descriptors()
    sys.stderr = safe_stderr()


def stamp_stderr() -> None:
    """For a process that may run for weeks: from now on its log has times, unless on a terminal."""
    writer = getattr(sys.stderr, "buffer", None)
    if isinstance(writer, LogWriter) and not writer.isatty():
        writer.stamps_lines = True


def to_logger(level: int, line: str) -> None:
    """For the library: log a line to the `protcon` logger.

    A program that has set up logging decides where the line goes. In any other, Python would
    write a warning straight to stderr, and so it goes there by the safe way.
    """
    import logging  # A node has no use for it, and starts sooner without.

    logger = logging.getLogger("protcon")
    if logger.hasHandlers() or logging.lastResort is None:
        logger.log(level, line)
    elif logger.isEnabledFor(level) and level >= logging.lastResort.level:
        logging.StreamHandler(safe_stderr()).emit(logging.makeLogRecord({"msg": line}))


@functools.cache
def _own_stderr() -> TextIO:
    if sys.__stderr__ is None:
        # It was closed at the start, so descriptor 2 may be anything by now.
        return open_log(Path(os.devnull))
    return _as_text(QueuedLogWriter(STDERR), sys.__stderr__.encoding)


def _as_text(writer: Any, encoding: str) -> io.TextIOWrapper:
    return io.TextIOWrapper(writer, encoding, "backslashreplace", line_buffering=True)


def _fill_standard_descriptors() -> None:
    """Put /dev/null in any of 0, 1 and 2 that is closed.

    Otherwise the next socket or data file gets that number, and with it what C libraries print.
    """
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= STDERR:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
