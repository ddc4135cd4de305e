"""How `flows` writes an estimate and a flow, as their change from a pair that both ends hold.

Each change is an index of b bits, times a *cell*. The cell is a power of two, and a *shift* says
how far it lies below the larger number of the old pair. Both ends add the same exact product to the
same float, so they reach the same new pair, to the bit.
"""

import math
import struct
from typing import Protocol, TypeAlias

import numpy as np

from protcon_core import packing
from protcon_core.arrays import Floats
from protcon_core.errors import WireError
from protcon_core.gossip.rule import LARGEST_NUMBER
from protcon_core.parameters import FLOAT_BITS
from protcon_core.protocols.base import Value

LARGEST_SHIFT = 125
UNCHANGED, WHOLE = 126, 127
"""Stand in place of a shift: nothing has changed, or whole floats follow."""
SHARED_SHIFTS, OWN_SHIFTS = 0, 1
"""The same in a block: a shift follows for all estimates and one for all flows, or one for each."""
LARGEST_BLOCK_SHIFT = 255
SMALLEST_EXPONENT = -1022
"""A smaller cell would be denormal, and its products no longer exact."""
FEW = 16
"""Up to this many coordinates always have shifts of their own, since their units may differ."""
OWN_SHIFTS_EVERY = 16
"""More have them this often, so that one which moves much cannot starve one which moves little."""

Pair: TypeAlias = tuple[Value, Value]
"""An estimate and a flow."""
Written: TypeAlias = tuple[int, bytes, Pair]
"""A shift, the bytes that go with it, and the pair that their reader will hold."""

_TWO_FLOATS = struct.Struct("<2d")


class PairQuantizer(Protocol):
    """For one direction of a link, and a fixed number of coordinates."""

    zero: Pair

    def write_whole(self, pair: Pair) -> Written: ...

    def write(self, base: Pair, pair: Pair, weight: float, number: int) -> Written:
        """The estimate is rounded towards its base, so that it never overshoots.

        Its reader uses weight × estimate + flow, so the flow makes up for that rounding.
        `number` counts the letters.
        """

    def size(self, shift: int) -> int:
        """The bytes that go with a shift."""

    def read(self, base: Pair, shift: int, data: bytes) -> Pair:
        """`data` has the right size. Raises `WireError` for numbers that no peer would send."""


def make_quantizer(bits: int, count: int, *, is_scalar: bool) -> PairQuantizer:
    return ScalarQuantizer(bits) if is_scalar else BlockQuantizer(bits, count)


class ScalarQuantizer:
    """For one Python float, since NumPy would take ten times as long."""

    def __init__(self, bits: int) -> None:
        self.zero: Pair = (0.0, 0.0)
        self._bits = bits
        self._half = 1 << bits - 1
        self._size = (2 * bits + 7) // 8
        self._spare_bits = -2 * bits % 8

    def write_whole(self, pair: Pair) -> Written:
        return WHOLE, _TWO_FLOATS.pack(*pair), pair

    def write(self, base: Pair, pair: Pair, weight: float, number: int) -> Written:
        old_estimate, old_flow = base
        estimate, flow = pair
        change = max(abs(estimate - old_estimate), abs(flow - old_flow))
        if not change:
            return UNCHANGED, b"", base
        exponent = math.frexp(change)[1] - self._bits + 1
        shift = _exponent_of(base) - exponent
        fits = 0 <= shift <= LARGEST_SHIFT and exponent >= SMALLEST_EXPONENT
        if not fits or self._bits == FLOAT_BITS:
            return self.write_whole(pair)
        cell = math.ldexp(1.0, exponent)
        half = self._half
        estimate_index = int((estimate - old_estimate) / cell)
        sent_estimate = old_estimate + estimate_index * cell
        if estimate_index:
            # Otherwise the flow's part could keep the shared cell too large for the estimate's.
            flow += weight * (estimate - sent_estimate)
        flow_index = min(max(round((flow - old_flow) / cell), -half), half - 1)
        word = (estimate_index + half) << self._bits | flow_index + half
        data = (word << self._spare_bits).to_bytes(self._size)
        return shift, data, (sent_estimate, old_flow + flow_index * cell)

    def size(self, shift: int) -> int:
        if shift <= LARGEST_SHIFT:
            return self._size
        return _TWO_FLOATS.size if shift == WHOLE else 0

    def read(self, base: Pair, shift: int, data: bytes) -> Pair:
        if shift == UNCHANGED:
            return base
        if shift == WHOLE:
            estimate, flow = _TWO_FLOATS.unpack(data)
        else:
            cell = math.ldexp(1.0, _exponent_of(base) - shift)
            half = self._half
            estimate_code, flow_code = divmod(int.from_bytes(data) >> self._spare_bits, 2 * half)
            estimate = base[0] + (estimate_code - half) * cell
            flow = base[1] + (flow_code - half) * cell
        if not abs(estimate) + abs(flow) <= LARGEST_NUMBER:
            raise WireError("a letter holds a number that is too large, or none")
        return estimate, flow


def _exponent_of(pair: Pair) -> int:
    """The power of two just above both numbers. For two zeros it is 0."""
    return math.frexp(max(abs(pair[0]), abs(pair[1])))[1]


class BlockQuantizer:
    """For an array. Estimates and flows have separate shifts, and the estimates' come first."""

    def __init__(self, bits: int, count: int) -> None:
        self.zero: Pair = (np.zeros(count), np.zeros(count))
        self._bits = bits
        self._count = count
        self._half = 2.0 ** (bits - 1)
        self._sizes = {UNCHANGED: 0, WHOLE: 16 * count}
        if bits != FLOAT_BITS:
            indices = (2 * bits * count + 7) // 8
            self._sizes |= {SHARED_SHIFTS: 2 + indices, OWN_SHIFTS: 2 * count + indices}

    def write_whole(self, pair: Pair) -> Written:
        return WHOLE, np.concatenate(pair).astype("<f8", copy=False).tobytes(), pair

    def write(self, base: Pair, pair: Pair, weight: float, number: int) -> Written:
        old_estimate, old_flow = base
        estimate, flow = pair
        step = estimate - old_estimate
        if not step.any() and np.array_equal(flow, old_flow):
            return UNCHANGED, b"", base
        if self._bits == FLOAT_BITS:
            return self.write_whole(pair)
        has_own_shifts = self._count <= FEW or not number % OWN_SHIFTS_EVERY
        form = OWN_SHIFTS if has_own_shifts else SHARED_SHIFTS
        old_exponents = _exponents_of(base, form)
        if not (estimate_scale := self._scale(step, old_exponents, form)):
            return self.write_whole(pair)
        estimate_shifts, cell = estimate_scale
        estimate_indices = np.trunc(step / cell)
        sent_estimate = old_estimate + estimate_indices * cell
        step = flow + weight * (estimate - sent_estimate) - old_flow
        if not (flow_scale := self._scale(step, old_exponents, form)):
            return self.write_whole(pair)
        flow_shifts, cell = flow_scale
        flow_indices = np.minimum(np.rint(step / cell), self._half - 1)
        codes = np.concatenate((estimate_indices, flow_indices)) + self._half
        indices = packing.pack(codes.astype(packing.index_type(self._bits)), self._bits)
        sent_flow = old_flow + flow_indices * cell
        return form, estimate_shifts + flow_shifts + indices, (sent_estimate, sent_flow)

    def size(self, shift: int) -> int:
        if shift not in self._sizes:
            raise WireError("a letter has a form that its sender cannot write")
        return self._sizes[shift]

    def read(self, base: Pair, shift: int, data: bytes) -> Pair:
        if shift == UNCHANGED:
            return base
        if shift == WHOLE:
            numbers = np.frombuffer(data, "<f8").reshape(2, -1)
        else:
            shifts = np.frombuffer(data, np.uint8, 2 * self._count if shift == OWN_SHIFTS else 2)
            cells = np.ldexp(
                1.0, _exponents_of(base, shift) - shifts.astype(np.int32).reshape(2, -1)
            )
            codes = packing.unpack(data[len(shifts) :], self._bits, 2 * self._count)
            numbers = (codes.reshape(2, -1) - self._half) * cells + base
        if not abs(numbers).max() <= LARGEST_NUMBER:
            raise WireError("a letter holds a number that is too large, or none")
        return numbers[0], numbers[1]

    def _scale(self, step: Floats, old_exponents: Value, form: int) -> tuple[bytes, Value] | None:
        """The shifts and the cells for these changes. None if no shift would do."""
        if form == SHARED_SHIFTS:
            largest = abs(step).max()
            exponent = math.frexp(largest)[1] - self._bits + 1 if largest else old_exponents
            shift = old_exponents - exponent
            fits = 0 <= shift <= LARGEST_BLOCK_SHIFT and exponent >= SMALLEST_EXPONENT
            return (shift.to_bytes(), math.ldexp(1.0, exponent)) if fits else None
        exponents = np.where(step, np.frexp(step)[1] - self._bits + 1, old_exponents)
        shifts = old_exponents - exponents
        fits = shifts.min() >= 0 and shifts.max() <= LARGEST_BLOCK_SHIFT
        if fits and exponents.min() >= SMALLEST_EXPONENT:
            return shifts.astype(np.uint8).tobytes(), np.ldexp(1.0, exponents)
        return None


def _exponents_of(pair: Pair, form: int) -> Value:
    """`_exponent_of` for each coordinate, or for the whole block."""
    sizes = np.maximum(abs(pair[0]), abs(pair[1]))
    return np.frexp(sizes)[1] if form == OWN_SHIFTS else math.frexp(sizes.max())[1]
