"""The limits on graphs and matrices, which readers check as soon as they know a size."""

from collections.abc import Sequence

from protcon.inputs.source import InputSource
from protcon_core.limits import MAX_LINKS, MAX_SIMULATED_AGENTS


def check_counts(source: InputSource, agents: int = 0, listed: int = 0) -> None:
    """`listed` counts links as a file lists them, before repeats are folded."""
    source.limit(agents, MAX_SIMULATED_AGENTS, "agents")
    # Files often list an undirected link in both directions, and matrices have a diagonal.
    source.limit((listed - agents) // 2, MAX_LINKS, "links")


def check_square(shape: Sequence[int], source: InputSource, most: int, advice: str = "") -> None:
    """Refuses a matrix that is no square, or has more than `most` agents."""
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 1:
        fault = f"its shape is {' by '.join(map(str, shape)) or 'one number'}, and not a square."
        raise source.error(fault, "Give a row and a column for each agent.", advice)
    source.limit(shape[0], most, "agents")
