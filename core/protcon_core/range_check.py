"""Whether values fit the public range."""

import numpy as np

from protcon_core.arrays import Floats
from protcon_core.errors import InputError
from protcon_core.protocols import PROTOCOLS


def require_in_range(agent: str, value: Floats, protocol: str, lo: float, hi: float) -> None:
    """Refuse one agent's value if its protocol needs it inside [lo, hi] and it is not."""
    outside = np.flatnonzero((value < lo) | (value > hi))
    if outside.size and PROTOCOLS[protocol].needs_range:
        where = f" (coordinate {outside[0]})" if value.size > 1 else ""
        raise InputError(
            f"agent {agent} has the value {value[outside[0]]:.12g}{where}, outside the public "
            f"range [{lo:g}, {hi:g}]. Plan the run with a wider --range LO HI, or with "
            "--protocol adaptive."
        )
