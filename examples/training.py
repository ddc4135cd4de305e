"""Model averaging inside a training loop.

Four workers fit one linear model. Each has data of its own that shows only some of the features,
so none can learn the model alone. After each epoch they average their weights with `agree`.

Here one script starts all of them. Across machines, run `protcon-coordinator` on one and `train`
on the others.
"""

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import protcon

WORKERS, FEATURES, OUTPUTS, EPOCHS = 4, 40, 3, 30
TRUTH = np.random.default_rng(0).normal(size=(FEATURES, OUTPUTS))


def private_data(worker: int) -> tuple[np.ndarray, np.ndarray]:
    draw = np.random.default_rng(worker + 1)
    inputs = draw.normal(size=(200, FEATURES))
    inputs[:, np.arange(FEATURES) % WORKERS != worker] = 0
    return inputs, inputs @ TRUTH + draw.normal(0, 0.01, (200, OUTPUTS))


def epoch(weights: np.ndarray, inputs: np.ndarray, targets: np.ndarray) -> np.ndarray:
    for _ in range(5):
        weights = weights - 0.5 * inputs.T @ (inputs @ weights - targets) / len(inputs)
    return weights


def train(worker: int, coordinator: str, token_file: Path) -> tuple[np.ndarray, np.ndarray]:
    """The model that this worker ends with, and the one it would have had alone."""
    data = private_data(worker)
    weights = alone = np.zeros((FEATURES, OUTPUTS))
    with protcon.Agent(coordinator, token_file=token_file, id=worker) as agent:
        for _ in range(EPOCHS):
            weights = agent.agree(epoch(weights, *data))
            alone = epoch(alone, *data)
    return weights, alone


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        token_file = Path(folder, "token")
        with (
            protcon.Coordinator(
                graph=f"ring:{WORKERS}", protocol="adaptive", range=(-4, 4), token_file=token_file
            ) as hub,
            # Not fork: the coordinator's thread and sockets would be copied into each worker.
            ProcessPoolExecutor(WORKERS, multiprocessing.get_context("spawn")) as pool,
        ):
            jobs = [pool.submit(train, n, hub.address, token_file) for n in range(WORKERS)]
            models = [job.result() for job in jobs]
    for worker, (together, alone) in enumerate(models):
        errors = [np.sqrt(np.mean((model - TRUTH) ** 2)) for model in (together, alone)]
        print(f"worker {worker}: error {errors[0]:.4f} together, {errors[1]:.4f} alone")


if __name__ == "__main__":
    main()
