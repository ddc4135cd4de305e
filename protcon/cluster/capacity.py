"""Whether this machine can hold one process an agent."""

import contextlib
import os
import resource
from pathlib import Path

from protcon_core.errors import InputError
from protcon_core.net.sockets import allow_open_files
from protcon_core.planning.plan import Plan

MAX_PROCESSES = 500
MAX_CONNECTIONS = 20_000
"""Each takes one of the machine's 28,000 or so short-lived ports."""
_PROCESS_BYTES = 12 * 2**20
"""What a forked node does not share with the others."""
_THREADS = 4
_ARRAYS_PER_TRACK = 4


def require_room(plan: Plan, agents: int) -> None:
    """Refuse a cluster that is too large for this machine, and point to the simulator."""
    dim = plan.parameters.dim
    arcs = sum(map(len, plan.listening))
    needed = agents * (_PROCESS_BYTES + plan.window * plan.parameters.usual_payload_bytes)
    needed += (arcs + 2 * agents) * _ARRAYS_PER_TRACK * 8 * dim
    busiest = max(map(len, plan.listening)) * 2 + max(map(len, plan.audience))
    tasks = resource.getrlimit(resource.RLIMIT_NPROC)[0]
    if agents > MAX_PROCESSES:
        trouble = f"{agents:,} agents are more than the {MAX_PROCESSES} that a local cluster takes"
    elif arcs > MAX_CONNECTIONS:
        trouble = (
            f"{arcs:,} connections are more than the {MAX_CONNECTIONS:,} that one machine takes"
        )
    elif needed > _memory():
        trouble = (
            f"this cluster needs about {needed / 2**30:.1f} GiB of memory, and the machine has "
            f"{_memory() / 2**30:.1f}"
        )
    elif (files := 64 + max(3 * agents, busiest)) > allow_open_files():
        trouble = f"this cluster needs {files} open files, more than `ulimit -n` allows"
    elif os.geteuid() and tasks != resource.RLIM_INFINITY and _THREADS * agents > tasks:
        trouble = f"this cluster needs {_THREADS * agents} threads, more than `ulimit -u` allows"
    else:
        return
    raise InputError(f"{trouble}.\nUse `protcon simulate`, which gives the same states to the bit.")


def require_room_for_peers(peers: int) -> None:
    if peers > MAX_PROCESSES:
        trouble = f"{peers:,} peers are more than the {MAX_PROCESSES} that a local cluster takes"
    elif peers * _PROCESS_BYTES > _memory():
        trouble = f"{peers:,} peers need more than this machine's {_memory() / 2**30:.1f} GiB"
    else:
        return
    raise InputError(f"{trouble}.\nUse `protcon simulate`, which runs the same engine.")


def _memory() -> int:
    total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with contextlib.suppress(OSError, ValueError):
        return min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total
