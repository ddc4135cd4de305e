"""One rank of DISROPT's `Consensus`, for mpirun. It imports nothing of protcon's.

Arguments: a folder with weights.npy and values.npy, and the number of iterations.
"""

import json
import resource
import sys
import time
from pathlib import Path

import numpy as np
from disropt.agents import Agent
from disropt.algorithms import Consensus
from mpi4py import MPI


def main(folder: Path, iterations: int) -> None:
    world = MPI.COMM_WORLD
    me, weights = world.Get_rank(), np.load(folder / "weights.npy")
    agent = Agent(
        in_neighbors=[n for n in np.flatnonzero(weights[me]).tolist() if n != me],
        out_neighbors=[n for n in np.flatnonzero(weights[:, me]).tolist() if n != me],
        in_weights=weights[me].tolist(),
    )
    consensus = Consensus(agent, np.array(np.load(folder / "values.npy", mmap_mode="r")[me]))
    world.Barrier()
    started_at = time.monotonic()
    consensus.run(iterations=iterations)
    report = {
        "started_at": started_at,
        "ended_at": time.monotonic(),
        "kilobytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
        "first_coordinate": float(consensus.get_result()[0]),
    }
    (folder / f"{me}.json").write_text(json.dumps(report))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
