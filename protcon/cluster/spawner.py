"""The process that forks a cluster's children, so that Python and NumPy are loaded only once.

It is a fresh interpreter with no threads and no ZeroMQ context, which makes forking safe wherever
the launcher itself runs, a notebook included. It reads a `Job` as one line of JSON, and writes
"role number exit-code" as each child ends. Its standard input is a lifeline: when the launcher
closes it, or dies, every child is told to stop and is killed soon after.
"""

import contextlib
import gc
import json
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from protcon.cluster.children import Job, run_eavesdropper, run_node
from protcon.records.layout import Layout
from protcon_core.errors import ProtconError

GRACE_SECONDS = 5.0
ROLES: dict[str, Callable[[Job, int], None]] = {"eavesdropper": run_eavesdropper, "node": run_node}


def main() -> None:
    line = sys.stdin.buffer.readline()
    if not line.endswith(b"\n"):
        return
    job = Job(**json.loads(line))
    # Frozen objects are never touched by the collector, so their pages stay shared.
    gc.freeze()
    schedule_as_batch()
    children = {}
    for role, count in (("eavesdropper", len(job.taps)), ("node", len(job.agents))):
        for number in range(count):
            if (pid := os.fork()) == 0:
                _child(job, role, number)
            children[pid] = role, number
    _when_launcher_goes(_kill_all)
    while children:
        pid, status = os.wait()
        role, number = children.pop(pid)
        try:
            os.write(1, f"{role} {number} {os.waitstatus_to_exitcode(status)}\n".encode())
        except BrokenPipeError:
            continue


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
        log = os.open(Layout(Path(job.folder)).log(role, number), os.O_WRONLY | os.O_CREAT, 0o644)
        os.dup2(log, 1)
        os.dup2(log, 2)
        print(f"{role} {job.agents[number] if role == 'node' else number}, pid {os.getpid()}")
        main_thread = threading.get_ident()
        _when_launcher_goes(lambda: signal.pthread_kill(main_thread, signal.SIGTERM))
        ROLES[role](job, number)
        code = 0
    except (ProtconError, SystemExit) as error:
        print(error)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(code)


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
