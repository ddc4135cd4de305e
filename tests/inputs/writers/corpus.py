"""The seeded corpus. Each kind and seed give one file, with its true reading.

PROTCON_SEEDS=1000 lengthens the tests that use it. To look at a case and what is made of it:

    python -m tests.inputs.writers.corpus KIND SEED FOLDER
"""

import os
import random
import shlex
import sys
from pathlib import Path

from tests.inputs import reading, user
from tests.inputs.writers import logs, networks, tables
from tests.inputs.writers.cases import Case

WRITERS = {
    write.__name__: write
    for write in (
        *(networks.graph, networks.matrix, networks.positions),
        *(tables.values, tables.counts, tables.series, tables.events),
        *(logs.wide_log, logs.long_log, logs.influx_log),
    )
}


def seeds(usual):
    return range(int(os.environ.get("PROTCON_SEEDS", usual)))


def report(kind, faults):
    """One line for each seed that has a fault."""
    return "".join(f"\n{kind} {seed}: {fault}" for seed, fault in faults.items())


def write_case(kind, seed, folder):
    case = Case(folder / "input")
    WRITERS[kind](random.Random(f"{kind} {seed}"), case)
    return case


def show(kind, seed, folder):
    folder.mkdir(exist_ok=True)
    case = write_case(kind, seed, folder)
    print(case.path.read_bytes()[:1500].decode(errors="replace"), case, sep="\n")
    for attempt in user.attempts(case, reading.read):
        print(f"\n{attempt.verdict.value}: {shlex.join(attempt.arguments)}\n{attempt.reading}")


if __name__ == "__main__":
    show(sys.argv[1], int(sys.argv[2]), Path(sys.argv[3]))
