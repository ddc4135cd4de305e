"""Missing readings: the usual words for them, the codes of --gap, and codes that were not named."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from protcon.inputs.numerals import NO_READING, to_float
from protcon.inputs.row_filter import is_gap_code
from protcon.inputs.source import Hints, InputSource
from protcon_core.arrays import Floats
from protcon_core.words import counted

_NINES = (999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999)
_OF_DEVICES = (-99, -99.9, -99.99, -127, -999.25, -6999, -7999, -32768, 32767, 6553.5, 65535)
USUAL_CODES = (*_NINES, *(-code for code in _NINES), *_OF_DEVICES)
"""What loggers and weather services write where they have no reading."""
_COORDINATES_SEARCHED = 50


def is_gap(cell: str, hints: Hints) -> bool:
    return bool(NO_READING.fullmatch(cell)) or is_gap_code(cell, hints)


def coded_gaps(numbers: Floats, hints: Hints) -> NDArray[np.bool_]:
    """Where --gap names a number. An array may have been stored in single precision."""
    if not hints.gap:
        return np.zeros(numbers.shape, bool)
    codes = np.array([to_float(code.replace(",", ".")) for code in hints.gap])
    with np.errstate(over="ignore"):
        rounded = codes.astype(np.float32)
    return np.isin(numbers, [*codes, *rounded[np.isfinite(rounded)]])


def warn_of_likely_codes(source: InputSource, readings: Floats, own: float | None = None) -> None:
    """A likely code is only a guess, so it stays a reading.

    The last axis of `readings` is the coordinates. `own` is what --missing filled in.
    """
    searched = readings[..., :_COORDINATES_SEARCHED]
    if not searched.size or not _span_a_code(searched):
        return
    likely: Counter[float] = Counter()
    for n in range(searched.shape[-1]):
        likely.update(_likely_codes(searched[..., n]))
    for code, times in likely.items():
        if code == own:
            continue
        source.warn(
            f"{code:g} stands {counted(times, 'time')} and was taken as a reading, but it looks "
            f"like a code for a missing one. If it is, use --gap {code:g}."
        )


def _span_a_code(readings: Floats) -> bool:
    """Most readings lie between the usual codes, and need no closer look."""
    lowest = np.fmin.reduce(readings, axis=None)
    highest = np.fmax.reduce(readings, axis=None)
    return any(lowest <= code <= highest for code in USUAL_CODES)


def _likely_codes(numbers: Floats) -> dict[float, int]:
    """Usual codes that lie far outside the other readings: 999 among 20s, but not among 1010s."""
    coded = np.isin(numbers, USUAL_CODES)
    others = numbers[~coded & ~np.isnan(numbers)]
    if not coded.any() or not others.size:
        return {}
    lowest, highest = others.min(), others.max()
    codes, times = np.unique(numbers[coded], return_counts=True)
    far = np.maximum(lowest - codes, codes - highest) > abs(codes) / 2
    return dict(zip(codes[far].tolist(), times[far].tolist(), strict=True))
