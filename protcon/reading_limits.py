"""What an agent asks of its own readings: `--valid` and `--max-age`."""

from typing import Any

import numpy as np

from protcon.scenarios import kinds
from protcon_core.arrays import Floats
from protcon_core.errors import InputError
from protcon_core.words import counted

_SECONDS = kinds.number(0.001, 1e9)


def checked_max_age(given: Any) -> float | None:
    return None if given is None else float(kinds.checked("max_age", _SECONDS, given))


class ValidRange:
    """One pair of limits for all coordinates, or a pair for each. With None, anything is valid."""

    def __init__(self, given: Any) -> None:
        self._limits = None if given is None else kinds.checked("valid", _pairs, given)

    def require(self, numbers: Floats, who: str) -> None:
        """Raises `InputError`, in a sentence that starts with `who`."""
        if self._limits is None:
            return
        if len(self._limits) not in (1, numbers.size):
            raise InputError(
                f"{who} has {counted(numbers.size, 'number')}, and --valid gives "
                f"{len(self._limits)} ranges. Give one range, or one for each number."
            )
        low, high = self._limits.T
        is_outside = (numbers < low) | (numbers > high)
        if is_outside.any():
            n = int(is_outside.argmax())
            least, greatest = self._limits[n % len(self._limits)]
            place = f" as number {n + 1}" if numbers.size > 1 else ""
            raise InputError(
                f"{who} has {numbers[n]:.12g}{place}, outside --valid {least:.12g} {greatest:.12g}."
            )


def _pairs(given: Any) -> Floats:
    wanted = "two numbers, the lower first, or several such pairs"
    try:
        limits = np.array(given, np.float64, ndmin=2)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(wanted) from None
    are_pairs = limits.ndim == 2 and limits.shape[1] == 2 and len(limits) > 0
    if not (are_pairs and (limits[:, 0] < limits[:, 1]).all()):
        raise ValueError(wanted)
    return limits
