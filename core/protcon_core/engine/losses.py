"""Which packets a faulty network loses."""

import random
from collections.abc import Hashable


def shortest_burst(loss: float) -> float:
    """With shorter runs of losses, even one after every packet that arrives would be too few."""
    return loss / (1 - loss)


class Losses:
    """With bursts, each path is a Markov chain of two states (Gilbert's model)."""

    def __init__(self, draw: random.Random) -> None:
        self._random = draw.random
        self._lost_last: dict[Hashable, bool] = {}

    def loses(self, path: Hashable, loss: float, burst: float | None) -> bool:
        """`loss` is the share that is lost in the long run, and `burst` a run's mean length."""
        if burst is None:
            return self._random() < loss
        lost_last = self._lost_last.get(path)
        if lost_last is None:
            chance = loss
        elif lost_last:
            chance = 1 - 1 / burst
        else:
            chance = shortest_burst(loss) / burst
        is_lost = self._random() < chance
        self._lost_last[path] = is_lost
        return is_lost
