"""A packet capture of the lab's bridge."""

import contextlib
import re
import shutil
import signal
from collections.abc import Iterator
from pathlib import Path

from deploy.lab.network import BRIDGE, SWITCH, Network
from deploy.lab.process import Process, wait_until
from protcon_core.errors import InputError, RunError

# To stdout, because tcpdump gives up root before it opens a file.
_TCPDUMP = f"tcpdump -i {BRIDGE} -n -s 1600 -B 65536 --immediate-mode -w - tcp"
_COUNTS = re.compile(r"(\d+) packets? captured, (\d+) packets? received by filter, (\d+) packet")


@contextlib.contextmanager
def capturing(network: Network, path: Path) -> Iterator[None]:
    """Every TCP packet that a host sends, whole, also those that the bridge then drops."""
    if path.exists() or not path.parent.is_dir():
        raise InputError(f"--pcap {path} must be a new file in a folder that exists.")
    with Process(network.inside(SWITCH, *_TCPDUMP.split()), network.folder / "tcpdump") as tcpdump:
        wait_until(lambda: "listening on" in tcpdump.log() or tcpdump.ended, 30, "tcpdump")
        yield
        wait_until(lambda: _caught_up(tcpdump), 30, "tcpdump to write its last packets")
        tcpdump.child.terminate()
        tcpdump.child.wait()
        shutil.move(tcpdump.stdout, path)


def _caught_up(tcpdump: Process) -> bool:
    """tcpdump discards what it has not read when it stops. SIGUSR1 makes it print its counts."""
    if tcpdump.ended:
        raise RunError(f"tcpdump ended early: {tcpdump.log().strip()}")
    tcpdump.child.send_signal(signal.SIGUSR1)
    if not (counts := _COUNTS.findall(tcpdump.log())):
        return False
    captured, received, dropped = map(int, counts[-1])
    if dropped:
        raise RunError(f"tcpdump missed {dropped:,} packets. Slow the run with --rate or --period.")
    return captured == received
