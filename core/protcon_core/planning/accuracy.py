"""Warnings that a result may lie farther from its target than the tolerance."""

import math


def drift_warning(bound: float, bits: int) -> str:
    ways = "More --bits or a narrower --range lessen" if bits < 32 else "A narrower --range lessens"
    return (
        f"bicc's quantizing may move the agreed value by up to {bound:.2g}. {ways} that, "
        "and --protocol adaptive has none."
    )


def rounding_warning(tolerance: float, magnitude: float) -> str:
    return (
        f"{tolerance:g} may be finer than float rounding allows on this network: 64-bit floats "
        f"near {magnitude:.3g} lie {math.ulp(magnitude):.2g} apart, and every tick rounds. "
        "Subtract a common offset from the values, scale them down, or raise --tolerance."
    )
