"""The protocols in `mix` mode, where each tick is one step of gossip from a new value.

    message = C(x − x̂)      x̂ += decoded message      x += g·Σ κ_ij (x̂_j − x̂_i)

A sender and its listeners hold the same x̂ to the bit, so the pulls cancel and Σx is conserved. An
agent keeps only x and one copy for itself and for each source, all in the values' own precision.
Methods take one agent's coordinates, or a row of them for each agent.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from protcon_core import packing
from protcon_core.errors import WireError
from protcon_core.parameters import SCALE_BLOCK, Parameters
from protcon_core.protocols.base import Code, Track, Value
from protcon_core.protocols.coordinatewise import Coordinatewise

MOST_SINGLE_BITS = 24
"""float32 holds no larger index exactly."""


class MixingClassic(Coordinatewise):
    """What the mixing protocols share. As it stands it is `classic`: each agent sends x."""

    def __init__(self, parameters: Parameters) -> None:
        super().__init__(parameters)
        self.dtype = np.dtype("<f4" if parameters.single else "<f8")
        self.gain = 1.0

    def track(self, zero: Value) -> Track:
        return Track(zero.astype(self.dtype, copy=False))

    def speak(self, own: Track, pull: Value) -> Code:
        """Here `pull` is x itself, and is left as it is."""
        self.hear(own, pull)
        return own.public

    def hear(self, track: Track, code: Code) -> None:
        track.public[...] = code

    def pack(self, codes: list[Code]) -> bytes:
        """One agent's payload, from the codes of its parts in order."""
        return b"".join(codes)

    def unpack(self, payload: bytes, parts: list[slice]) -> list[Code]:
        """The inverse of `pack`."""
        _require_length(payload, self.parameters.dim * self.dtype.itemsize)
        values = np.frombuffer(payload, self.dtype)
        return [values[part] for part in parts]

    def escape(self) -> float:
        return min(super().escape(), float(np.finfo(self.dtype).max))


class MixingIcc(MixingClassic):
    """Each agent sends x − x̂."""

    def speak(self, own: Track, pull: Value) -> Code:
        innovation = pull - own.public
        self.hear(own, innovation)
        return innovation

    def hear(self, track: Track, code: Code) -> None:
        track.public += code


class Blocks(NamedTuple):
    """A quantized residual."""

    cells: NDArray[np.uint16]
    """For each block, the top 16 bits of the float by which its levels are multiplied."""
    indices: Any
    """An array, or one agent's packed bytes."""


class MixingAdaptive(MixingClassic):
    """CHOCO-GOSSIP (Koloskova, Stich and Jaggi, 2019), with a scale sent for each block.

    Tick 0 sends x itself. From 2 bits up the levels are −2^(b−1) … 2^(b−1) − 1, and the cell takes
    the size and sign that put the block's largest residual on the lowest. As 0 is a level, no
    residual grows, and a coordinate on which all agree is never disturbed. With 1 bit the levels
    are ±½, which halves the largest.
    """

    quantized = True

    def __init__(self, parameters: Parameters) -> None:
        super().__init__(parameters)
        self.bits = bits = parameters.bits
        if bits > (MOST_SINGLE_BITS if parameters.single else 32):
            raise ValueError("mixing takes 1 to 32 bits, and at most 24 for float32")
        tuning = parameters.tuning
        if len(tuning) != 1 or not 0 < tuning[0] <= 1:
            raise ValueError("the tuning for mixing is one gain, above 0 and at most 1")
        self.gain = tuning[0]
        self._half = 1 << bits - 1
        self._centre = self._half if bits > 1 else 0.5
        self._word = np.dtype(f"<u{self.dtype.itemsize}")
        self._spare = 8 * self.dtype.itemsize - 16
        limits = np.finfo(self.dtype)
        ends = np.array([limits.smallest_normal, limits.max], self.dtype)
        self._least, self._most = (ends.view(self._word) >> self._spare).astype(np.uint16)
        self._table = None
        """The levels in each byte, where no index straddles two."""
        if not 8 % bits:
            every = packing.unpack(bytes(range(256)), bits, 256 * 8 // bits)
            self._table = self._levels(every).reshape(256, -1)

    def speak(self, own: Track, pull: Value) -> Code:
        if not self.tick:
            return super().speak(own, pull)
        count = pull.shape[-1]
        size = min(count, SCALE_BLOCK)
        residual = np.empty((*pull.shape[:-1], count + -count % size), self.dtype)
        np.subtract(pull, own.public, out=residual[..., :count])
        residual[..., count:] = 0.0
        blocks = residual.reshape(*pull.shape[:-1], -1, size)
        places = abs(residual.reshape(-1, size)).argmax(axis=1)
        places += np.arange(0, residual.size, size)
        cells = self._shorten(residual.take(places).reshape(blocks.shape[:-1]) / -self._half)
        blocks /= self._lengthen(cells)
        residual += self._centre + 0.5
        kind, top = packing.index_type(self.bits), 2 * self._half - 1
        if self.bits == 8 * kind.itemsize:
            residual.clip(0.0, top, out=residual)
        indices = residual.astype(kind)
        indices.clip(kind.type(0), kind.type(top), out=indices)
        indices = indices[..., :count]
        code = Blocks(cells, packing.pack(indices, self.bits) if indices.ndim == 1 else indices)
        self.hear(own, code)
        return code

    def hear(self, track: Track, code: Code) -> None:
        if not self.tick:
            super().hear(track, code)
            return
        cells, indices = code
        count = track.public.shape[-1]
        if isinstance(indices, np.ndarray):
            levels = self._levels(indices)
        elif self._table is None:
            levels = self._levels(packing.unpack(bytes(indices), self.bits, count))
        else:
            levels = self._table.take(np.frombuffer(indices, np.uint8), axis=0).ravel()[:count]
        size = min(count, SCALE_BLOCK)
        whole, factors = count - count % size, self._lengthen(cells)
        if levels.ndim == 1:
            blocks = levels[:whole].reshape(-1, size)
            blocks *= factors[: len(blocks)]
            levels[whole:] *= factors[-1]
        else:
            levels *= factors.repeat(size, axis=-1).reshape(len(levels), -1)[:, :count]
        track.public += levels

    def _levels(self, indices: NDArray[Any]) -> NDArray[Any]:
        levels = indices.astype(self.dtype)
        levels -= self._centre
        return levels

    def _shorten(self, cells: NDArray[Any]) -> NDArray[np.uint16]:
        """The top 16 bits, rounded away from 0, of a finite float that is not 0 or denormal."""
        size = abs(cells).view(self._word)
        size += (1 << self._spare) - 1
        size >>= self._spare
        short: NDArray[np.uint16] = size.astype("<u2").clip(self._least, self._most)
        short |= np.signbit(cells) * np.uint16(0x8000)
        return short

    def _lengthen(self, cells: NDArray[np.uint16]) -> NDArray[Any]:
        words = cells.astype(self._word)
        words <<= self._spare
        return words.view(self.dtype)[..., None]

    def pack(self, codes: list[Code]) -> bytes:
        if not self.tick:
            return super().pack(codes)
        return b"".join([code.cells for code in codes] + [code.indices for code in codes])

    def unpack(self, payload: bytes, parts: list[slice]) -> list[Code]:
        if not self.tick:
            return super().unpack(payload, parts)
        _require_length(payload, self.parameters.usual_payload_bytes)
        cells = np.frombuffer(payload, "<u2", -(-self.parameters.dim // SCALE_BLOCK))
        indices = memoryview(payload)[cells.nbytes :]
        return [
            Blocks(
                cells[part.start // SCALE_BLOCK : part.stop // SCALE_BLOCK],
                indices[part.start * self.bits // 8 : part.stop * self.bits // 8],
            )
            for part in parts
        ]


def mixing_gain(bits: int) -> float:
    """g: the coarser the copies, the less an agent may trust the pull between them.

    These keep a margin on nearly periodic weights, which amplify the copies' errors most.
    """
    return {1: 0.3, 2: 0.7, 3: 0.85}.get(bits, 1.0 - 2.0 ** (1 - bits))


def _require_length(payload: bytes, size: int) -> None:
    if len(payload) != size:
        raise WireError(f"a payload has {len(payload)} bytes, and this tick's take {size}")
