"""The floor: a blocking pyzmq and msgpack loop on the same graph, which computes nothing."""

import multiprocessing
import time
from multiprocessing.synchronize import Barrier
from typing import Any

import msgpack
import zmq

from protcon.cluster.spawner import schedule_as_batch
from protcon_core.planning.plan import Plan

DEADLINE_SECONDS = 120


def bare_ticks_per_second(plan: Plan, ticks: int) -> float:
    """One process an agent publishes a frame of the plan's size, and reads each source's."""
    context = multiprocessing.get_context("fork")
    agents = plan.parameters.agents
    barrier = context.Barrier(agents, timeout=DEADLINE_SECONDS)
    ports, times = context.Array("i", agents), context.Array("d", 2 * agents)
    processes = [
        context.Process(target=_agent, args=(plan, n, ticks, barrier, ports, times), daemon=True)
        for n in range(agents)
    ]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
    if any(process.exitcode for process in processes):
        raise RuntimeError("the bare loop failed")
    return float(ticks / (max(times[:]) - min(times[:])))


def _agent(plan: Plan, me: int, ticks: int, barrier: Barrier, ports: Any, times: Any) -> None:
    schedule_as_batch()
    context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
    context.rcvtimeo = 1000 * DEADLINE_SECONDS
    publisher = context.socket(zmq.XPUB)
    publisher.xpub_verbose = True
    publisher.bind("tcp://127.0.0.1:*")
    ports[me] = int(publisher.get_string(zmq.LAST_ENDPOINT).rpartition(":")[2])
    barrier.wait()
    subscribers = []
    for source in plan.listening[me]:
        subscribers.append(sock := context.socket(zmq.SUB))
        sock.subscribe(b"")
        sock.connect(f"tcp://127.0.0.1:{ports[source]}")
    for _ in plan.audience[me]:
        publisher.recv()
    payload = bytes(plan.parameters.payload_bytes)
    barrier.wait()
    times[2 * me] = time.monotonic()
    for tick in range(ticks):
        publisher.send(msgpack.packb((tick, payload)))
        for sock in subscribers:
            msgpack.unpackb(sock.recv())
    times[2 * me + 1] = time.monotonic()
    barrier.wait()
    context.destroy(linger=0)
