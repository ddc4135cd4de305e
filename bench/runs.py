"""One timed run of protcon, or of DISROPT on the same weights and values."""

import contextlib
import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from deploy.lab.process import installed
from protcon.logs import without_stamp
from protcon.scenarios.experiment import Experiment, resolve
from protcon.scenarios.scenario import Scenario

# protcon's launcher sets these for its nodes, so the rival gets them too.
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
OVER_LOOPBACK_TCP = {
    "pml": "ob1",
    "btl": "tcp,self",
    "btl_tcp_if_include": "lo",
    "oob_tcp_if_include": "lo",
    "mpi_yield_when_idle": "1",
}


@dataclass(frozen=True)
class Run:
    ticks_per_second: float
    startup_seconds: float
    """From the command's launch to tick 0, by the caller's clock."""
    megabytes: float
    """The highest resident size of any agent's process, shared pages included; 0 if not asked."""


def experiment(**options: Any) -> Experiment:
    return resolve(Scenario(**options))


def flags(options: dict[str, Any]) -> list[str]:
    return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]


def run_protcon(*, memory: bool = False, env: dict[str, str] | None = None, **options: Any) -> Run:
    """`protcon-node cluster`, records on. Watching memory takes time, so it is done on request."""
    with tempfile.TemporaryDirectory() as folder, Path(folder, "json").open("w+") as printed:
        command = [installed("protcon-node"), "cluster", "--json", *flags(options)]
        launched_at = time.monotonic()
        with subprocess.Popen(
            command,
            cwd=folder,
            env=os.environ | (env or {}),
            stdout=printed,
            stderr=subprocess.PIPE,
        ) as child:
            assert child.stderr
            said = b""
            while (line := child.stderr.readline()) and not line.startswith(b"tick "):
                said += line
            startup = time.monotonic() - launched_at
            logs = Path(folder).glob("runs/*/logs/node-*.log") if memory else ()
            pids = [int(re.findall(r"pid (\d+)", log.read_text())[0]) for log in logs]
            megabytes = peak_megabytes(pids)
            said += child.stderr.read()
        if child.returncode:
            raise RuntimeError(f"{' '.join(command)} failed:\n{said.decode()}")
        printed.seek(0)
        return Run(json.load(printed)["ticks_per_second"], startup, megabytes)


def lone_node_megabytes(ticks: int) -> float:
    """The same peak for `protcon-node run`, which is not forked and so loads all by itself."""
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:

        def start(name: str, *arguments: str) -> "subprocess.Popen[str]":
            command, pipe = [installed(name), *arguments, "--token-file=token"], subprocess.PIPE
            child = subprocess.Popen(command, cwd=folder, stdout=pipe, stderr=pipe, text=True)
            stack.enter_context(child)
            stack.callback(child.kill)
            return child

        scenario = "--graph=directed-ring:3", f"--ticks={ticks}"
        hub = start("protcon-coordinator", "--listen=127.0.0.1:0", *scenario)
        assert hub.stderr
        where = "--coordinator=" + without_stamp(hub.stderr.readline()).split()[2]
        nodes = [start("protcon-node", "run", where, f"--id={n}", "--value=5") for n in range(3)]
        megabytes = peak_megabytes([node.pid for node in nodes])
        if hub.wait():
            raise RuntimeError(f"the nodes started by hand failed:\n{hub.stderr.read()}")
        return megabytes


def peak_megabytes(pids: list[int]) -> float:
    """Follow the kernel's high-water marks until the processes have ended."""
    peak, living = 0, set(pids)
    while living:
        for pid in list(living):
            try:
                status = Path(f"/proc/{pid}/status").read_text()
                peak = max(peak, int(re.findall(r"VmHWM:\s+(\d+)", status)[0]))
            except (OSError, IndexError):
                living.remove(pid)
        time.sleep(0.02)
    return peak * 1024 / 1e6


def disropt_missing() -> str:
    """Why DISROPT cannot run here; empty if it can."""
    if not shutil.which("mpirun"):
        return "it needs mpirun (Debian's openmpi-bin)"
    return "" if importlib.util.find_spec("disropt") else 'it needs pip install ".[bench]"'


def run_disropt(work: Experiment, iterations: int) -> Run:
    """Its own log is off. The result is checked, so that a run that did no work cannot count."""
    weights, values = work.plan.weights, work.values()
    command = ["mpirun", "--oversubscribe", "--bind-to", "none", "-n", str(len(values))]
    command += ["--allow-run-as-root"] * (os.geteuid() == 0)
    command += [word for pair in OVER_LOOPBACK_TCP.items() for word in ("--mca", *pair)]
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "weights.npy"), weights)
        np.save(Path(folder, "values.npy"), values)
        script = Path(__file__).with_name("disropt_agent.py")
        command += [sys.executable, str(script), folder, str(iterations)]
        launched_at = time.monotonic()
        subprocess.run(command, env=os.environ | ONE_THREAD, check=True, stdin=subprocess.DEVNULL)
        ranks = [json.loads(Path(folder, f"{n}.json").read_text()) for n in range(len(values))]
    expected = np.linalg.matrix_power(weights, iterations) @ values[:, 0]
    if not np.allclose([rank["first_coordinate"] for rank in ranks], expected, rtol=1e-9):
        raise RuntimeError("DISROPT did not end at the states that its weights give")
    started_at = min(rank["started_at"] for rank in ranks)
    return Run(
        iterations / (max(rank["ended_at"] for rank in ranks) - started_at),
        started_at - launched_at,
        max(rank["kilobytes"] for rank in ranks) * 1024 / 1e6,
    )
