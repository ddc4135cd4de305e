"""The process that forks a cluster's children, so that Python and NumPy are loaded only once.

It is a fresh interpreter with no threads and no ZeroMQ context, which makes forking safe wherever
the launcher itself runs, a notebook included. It reads a `Job` as one line of JSON. The socket that
its argument names brings the job's two files, and then "start number" and "kill number". It writes
"role number exit-code" as each child ends. Its standard input is a lifeline: when the launcher
closes it, or dies, every child is told to stop and is killed soon after.
"""

import contextlib
import gc
import json
import os
import select
import signal
import socket
import sys
import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from protcon.cluster.children import run_eavesdropper, run_node
from protcon.cluster.job import GRACE_SECONDS, Job
from protcon.logs import open_log
from protcon.records.layout import RunFolder
from protcon_core.blinding import keys
from protcon_core.errors import ProtconError
from protcon_core.net.addresses import Address
from protcon_core.net.counters import can_count_bytes

REAP_MS = 50
ROLES: dict[str, Callable[[Job, int], None]] = {"eavesdropper": run_eavesdropper, "node": run_node}


def main() -> None:
    line = sys.stdin.buffer.readline()
    if not line.endswith(b"\n"):
        return
    orders = socket.socket(fileno=int(sys.argv[1]))
    _, (values, tallies), _, _ = socket.recv_fds(orders, 1, 2)
    job = Job(**json.loads(line) | {"values": values, "tallies": tallies})
    _warm_up(job)
    # Frozen objects are never touched by the collector, so their pages stay shared.
    gc.freeze()
    schedule_as_batch()
    Spawner(job, orders.detach()).serve()


def _warm_up(job: Job) -> None:
    """Do once for all what each node would load, or find out, at its first use."""
    if job.gossip:
        from protcon.gossip.child import run_peer

        ROLES["node"] = run_peer
        return
    Address.parse(job.coordinator).resolved()
    can_count_bytes()
    if job.blind:
        # Loads `cryptography`. Each node draws its own secrets after the fork.
        keys.expand(keys.public_key(bytes(keys.KEY_BYTES)), b"", b"", 1)


class Spawner:
    """It has no thread while it may still fork, so one loop waits for orders and for deaths."""

    def __init__(self, job: Job, orders: int) -> None:
        self._job, self._orders = job, orders
        self._children: dict[int, tuple[str, int]] = {}

    def serve(self) -> None:
        for number in range(len(self._job.taps)):
            self._fork("eavesdropper", number)
        poller, unread = select.poll(), b""
        poller.register(self._orders, select.POLLIN)
        while True:
            if poller.poll(REAP_MS):
                if not (news := os.read(self._orders, 2**16)):
                    break
                *lines, unread = (unread + news).split(b"\n")
                for order, number_text in map(bytes.split, lines):
                    (self._start if order == b"start" else self._kill)(int(number_text))
            while self._children and (ended := os.waitpid(-1, os.WNOHANG))[0]:
                self._tell(ended[0], os.waitstatus_to_exitcode(ended[1]))
        _when_launcher_goes(_kill_all)
        while self._children:
            pid, status = os.wait()
            self._tell(pid, os.waitstatus_to_exitcode(status))

    def _start(self, number: int) -> None:
        self._fork("node", number)

    def _kill(self, number: int) -> None:
        for pid in [pid for pid, who in self._children.items() if who == ("node", number)]:
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)
            self._tell(pid, 0)

    def _fork(self, role: str, number: int) -> None:
        if (pid := os.fork()) == 0:
            os.close(self._orders)
            _child(self._job, role, number)
        self._children[pid] = role, number

    def _tell(self, pid: int, code: int) -> None:
        role, number = self._children.pop(pid)
        with contextlib.suppress(BrokenPipeError):
            os.write(1, f"{role} {number} {code}\n".encode())


def schedule_as_batch() -> None:
    """On Linux, let this process and its children finish a tick before a woken one takes the core.

    A cluster has more processes than cores, and each frame wakes several. Priority is unchanged.
    """
    if sys.platform == "linux" and os.sched_getscheduler(0) == os.SCHED_OTHER:
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def _child(job: Job, role: str, number: int) -> NoReturn:
    code = 1
    try:
        _print_to(RunFolder(Path(job.folder)).log(role, number))
        print(f"{role} {job.agents[number] if role == 'node' else number}, pid {os.getpid()}")
        main_thread = threading.get_ident()
        _when_launcher_goes(lambda: signal.pthread_kill(main_thread, signal.SIGTERM))
        if role == "eavesdropper":
            os.close(job.values)
        ROLES[role](job, number)
        code = 0
    except (ProtconError, SystemExit) as error:
        print(error)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(code)


def _print_to(path: Path) -> None:
    """Send all that this process prints to its log, at once, since it ends without a flush."""
    log = open_log(path)
    log.reconfigure(write_through=True)
    os.dup2(log.fileno(), 1)
    os.dup2(log.fileno(), 2)
    sys.stdout = log
    sys.stderr = log


def _when_launcher_goes(act: Callable[[], None]) -> None:
    def watch() -> None:
        os.read(0, 1)
        act()

    threading.Thread(target=watch, daemon=True).start()


def _kill_all() -> None:
    time.sleep(GRACE_SECONDS)
    os.killpg(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    main()
    os._exit(0)
