"""The uniform b-bit quantizer."""

import numpy as np

from protcon_core.packing import index_type
from protcon_core.protocols.base import Code, Value


def clamp_floor(position: Value, bits: int) -> tuple[Code, int]:
    """clamp(floor(position), 0, 2^b − 1), and how many coordinates saturated.

    `position` is (ξ − α) / Δ, and may be overwritten. The range's upper end belongs to the top
    cell, so it is not a saturation.
    """
    levels = 1 << bits
    if type(position) is float:
        if 0.0 <= position < levels:
            return int(position), 0
        return (levels - 1 if position > 0.0 else 0), int(position != levels)
    saturated = 0
    # One pass for both ends: as unsigned integers, negative floats and NaN are the largest.
    if position.view(np.uint64).max() >= np.float64(levels).view(np.uint64):
        saturated = position.size - np.count_nonzero((position >= 0.0) & (position <= levels))
        position = np.where(position > 0.0, np.minimum(position, levels - 1), 0.0)
    return position.astype(index_type(bits)), int(saturated)
