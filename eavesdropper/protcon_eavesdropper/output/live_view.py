"""Shows a live capture as it grows. The sniffer has a thread of its own, so no frame waits."""

import contextlib
import dataclasses
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait

from rich.console import Console
from rich.live import Live

from protcon_core.errors import ProtconError
from protcon_eavesdropper.listening.recorder import Tally
from protcon_eavesdropper.output import display
from protcon_eavesdropper.output.beliefs import Beliefs

REDRAW_EVERY = 0.25
LINE_EVERY = 5.0
"""Seconds between plain lines, where there is no terminal."""
THINKING_SHARE = 0.1
"""The most of the time that goes to estimating while the capture still grows."""


def watch(sniff: Callable[..., Tally], believe: Callable[[], Beliefs | None]) -> bool:
    """Run `sniff` until it returns; True if Ctrl-C or SIGTERM stopped it."""
    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    stop = threading.Event()
    latest = [(Tally(), "")]

    def progress(tally: Tally, awaited: str) -> None:
        copy = dataclasses.replace(tally, seen=dict(tally.seen), caught=dict(tally.caught))
        latest[0] = copy, awaited or ("" if tally.run else "the run")

    def tell(text: str) -> None:
        console.print(display.inert(text), soft_wrap=not console.is_terminal)

    live = Live(console=console, auto_refresh=False, transient=True)
    screen = live if console.is_interactive else contextlib.nullcontext()
    with stopping(stop), screen, ThreadPoolExecutor(1) as pool:
        sniffing = pool.submit(sniff, stop=stop, on_remark=tell, on_progress=progress)
        beliefs, next_thought, next_line, told = None, 0.0, 0.0, ""
        try:
            while not wait([sniffing], REDRAW_EVERY).done:
                (tally, awaited), now = latest[0], time.monotonic()
                if tally.seen and now >= next_thought:
                    # What is wrong with the options is said once, when the capture is safe.
                    with contextlib.suppress(ProtconError):
                        beliefs = believe()
                    next_thought = now + max(1.0, (time.monotonic() - now) / THINKING_SHARE)
                line = display.status(tally, awaited)
                if console.is_interactive:
                    live.update(display.live_view(line, beliefs, console.height), refresh=True)
                elif line != told and (awaited or tally.run) and (now >= next_line or not beliefs):
                    tell(f"{line}. {display.headline(beliefs)}" if beliefs else line)
                    told, next_line = line, now + LINE_EVERY * bool(beliefs)
            sniffing.result()
            return stop.is_set()
        finally:
            stop.set()


@contextlib.contextmanager
def stopping(stop: threading.Event) -> Iterator[None]:
    """Ctrl-C and SIGTERM set `stop`, and do nothing else."""
    before = {
        number: signal.signal(number, lambda *_: stop.set())
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
