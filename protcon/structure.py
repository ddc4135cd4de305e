"""A program's value as one flat array, and back: numbers, arrays, tensors and nested mappings."""

import copy
import math
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from protcon_core.errors import InputError
from protcon_core.limits import MAX_DIM, MAX_MAGNITUDE
from protcon_core.wire.control import Leaf

DEEPEST = 32
TIE = 1e-4
MOST_LEAVES = 100_000
MAX_SINGLE_MAGNITUDE = 1e30
"""Leaves room below float32's largest number, as `MAX_MAGNITUDE` does below float64's."""


@dataclass(frozen=True, eq=False)
class _Item:
    """One number, array or tensor of a value."""

    name: str
    given: Any
    array: NDArray[Any]
    whole: bool
    """Whether it goes back as integers or truth values."""


class Structure:
    """What one value looks like. Its arrays lie end to end, in the order of their keys."""

    def __init__(self, value: Any, mode: str, who: str) -> None:
        self._mode, self._who = mode, who
        self._items: list[_Item] = []
        self._skeleton = self._take_apart(value, "", 0)
        # Rounding a counter at every step would not conserve its sum, so mix leaves it alone.
        self._sent = [item for item in self._items if not (item.whole and mode == "mix")]
        self._sent.sort(key=lambda item: item.name)
        self.form = tuple(Leaf(item.name, item.array.shape) for item in self._sent)
        self.size = sum(item.array.size for item in self._sent)
        if not 0 < self.size <= MAX_DIM:
            kind = "floating-point numbers" if mode == "mix" else "numbers"
            raise InputError(
                f"{who} has {self.size:,} {kind}, and must have from 1 to {MAX_DIM:,}."
            )

    @property
    def fits_single(self) -> bool:
        """Whether float32 holds every number exactly."""
        dtypes = (item.array.dtype for item in self._sent)
        return all(dtype.kind == "f" and dtype.itemsize <= 4 for dtype in dtypes)

    def flat(self, *, single: bool = False) -> NDArray[Any]:
        """A new array of all the numbers. Refuses any that is not finite or is too large."""
        numbers, at = np.empty(self.size, np.float32 if single else np.float64), 0
        with np.errstate(over="ignore"):
            for item in self._sent:
                numbers[at : at + item.array.size].reshape(item.array.shape)[...] = item.array
                at += item.array.size
        limit = MAX_SINGLE_MAGNITUDE if single else MAX_MAGNITUDE
        if not (-limit <= numbers.min() and numbers.max() <= limit):
            self._refuse(int(np.flatnonzero(~(np.abs(numbers) <= limit))[0]), limit)
        return numbers

    def rebuild(self, numbers: NDArray[Any], total: int) -> Any:
        """The value with these numbers, a sum divided by `total`. It may share their memory."""
        parts = {id(item): part for item, part in self._cut(numbers)}

        def build(bone: Any) -> Any:
            if isinstance(bone, _Item):
                return self._restored(bone, parts.get(id(bone)), total)
            given, bones = bone
            return _mapping_like(given, {key: build(inner) for key, inner in bones.items()})

        return build(self._skeleton)

    def require_form(self, form: tuple[Leaf, ...]) -> None:
        """Refuse a value that is not shaped as a stream's first one was."""
        if difference := self.difference(form):
            space = "" if difference.startswith("[") else " "
            raise InputError(f"{self._who}{space}{difference}.")

    def difference(self, form: tuple[Leaf, ...]) -> str:
        """How this value differs from one of that form; empty if it does not."""
        if self.form == form:
            return ""
        ours, theirs = ({leaf.name: leaf.shape for leaf in one} for one in (self.form, form))
        if ours.keys() == theirs.keys():
            name = next(name for name in ours if ours[name] != theirs[name])
            if self.size == 1 and math.prod(theirs[name]) == 1:
                return ""
            return f"{name} has shape {ours[name]}, and the first had {theirs[name]}".strip()
        if "" in ours or "" in theirs:
            return f"is {'not ' * ('' in ours)}a mapping, unlike the first"
        name = min(ours.keys() ^ theirs.keys())
        return f"{'has' if name in ours else 'lacks'} {name}, unlike the first"

    def _take_apart(self, value: Any, name: str, depth: int) -> Any:
        if not isinstance(value, Mapping):
            self._items.append(self._item(value, name))
            return self._items[-1]
        if depth == DEEPEST or len(self._items) + len(value) > MOST_LEAVES:
            raise InputError(
                f"{self._who} is nested more than {DEEPEST} deep, or has over {MOST_LEAVES:,} keys."
            )
        return value, {
            key: self._take_apart(inner, f"{name}[{_key(key)}]", depth + 1)
            for key, inner in value.items()
        }

    def _item(self, given: Any, name: str) -> _Item:
        try:
            array = _as_array(given)
        except (ValueError, TypeError, OverflowError, RuntimeError):
            array = np.array("")
        if array.dtype.kind not in "biuf":
            raise InputError(
                f"{self._who}{name} is not a real number, an even array of them, a tensor or a "
                f"mapping of those. It is a {type(given).__name__}."
            )
        typed = _is_tensor(given) or (name and isinstance(given, np.ndarray | np.generic))
        return _Item(name, given, array, bool(typed) and array.dtype.kind != "f")

    def _restored(self, item: _Item, part: NDArray[Any] | None, total: int) -> Any:
        given = item.given
        if part is None:
            part = item.array.copy()
        elif item.whole:
            # Agents differ a little, and must all break a tie alike. No other mean lies so near.
            part = np.floor(part + (0.5 + min(0.25 / total, TIE)))
            part = np.asarray(part.astype(item.array.dtype))
        if _is_tensor(given):
            return sys.modules["torch"].from_numpy(part).to(given.device, given.dtype)
        if not item.name and self._mode == "agree":
            return part
        if isinstance(given, np.ndarray | np.generic):
            keeps_type = item.name or (self._mode == "mix" and given.dtype.kind == "f")
            if keeps_type and given.dtype.kind != "O":
                part = part.astype(given.dtype, copy=False)
            return part if isinstance(given, np.ndarray) else part[()]
        if isinstance(given, list | tuple) and (item.name or self._mode == "mix"):
            return part.tolist() if isinstance(given, list) else tuple(part.tolist())
        return part if part.ndim else float(part)

    def _cut(self, numbers: NDArray[Any]) -> Iterator[tuple[_Item, NDArray[Any]]]:
        at = 0
        for item in self._sent:
            yield item, numbers[at : at + item.array.size].reshape(item.array.shape)
            at += item.array.size

    def _refuse(self, place: int, limit: float) -> None:
        for item in self._sent:
            if place < item.array.size:
                index = [int(n) for n in np.unravel_index(place, item.array.shape)] or ""
                finite = np.isfinite(item.array.flat[place])
                what = f"is beyond ±{limit:g}" if finite else "is not a finite number"
                raise InputError(f"{self._who}{item.name}{index} {what}.")
            place -= item.array.size


def _key(key: object) -> str:
    plain = key.item() if isinstance(key, np.generic) else key
    return repr(plain)


def _is_tensor(value: object) -> bool:
    """A program that holds a tensor has imported torch, so protcon never has to."""
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, torch.Tensor)


def _as_array(given: Any) -> NDArray[Any]:
    if _is_tensor(given):
        tensor = given.detach().cpu()
        # NumPy lacks bfloat16 and the 8-bit floats.
        narrow = tensor.is_floating_point() and tensor.element_size() < 4
        return np.asarray((tensor.float() if narrow else tensor).numpy())
    array = np.asanyarray(given)
    if array.dtype.kind == "O" and not any(isinstance(x, str | bytes) for x in array.flat):
        array = array.astype(np.float64)
    # NumPy loads `ma` at its first use, which would hold up a program's first call.
    if type(array) is not np.ndarray and np.ma.is_masked(array):
        array = np.ma.filled(array.astype(np.float64), np.nan)
    return np.asarray(array)


def _mapping_like(given: Mapping[Any, Any], items: dict[Any, Any]) -> Mapping[Any, Any]:
    if isinstance(given, dict):
        # A copy keeps the class and its attributes, such as a state_dict's `_metadata`.
        result = copy.copy(given)
        result.clear()
        for key, item in items.items():
            result[key] = item
        return result
    try:
        kind: Any = type(given)
        same: Mapping[Any, Any] = kind(items)
    except TypeError:
        return items
    return same
