"""A rule's attributes as bytes and back, with no pickle: loading them runs no code.

Each value is a msgpack scalar, or a list of a tag and its parts.
"""

import ast
import random
import sys
from collections import OrderedDict, defaultdict, deque
from types import SimpleNamespace
from typing import Any, cast

import numpy as np

from protcon_core.protocols.base import Protocol
from protcon_core.rules.settings import users_classes

_SEQUENCES: dict[str, Any] = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}
_FACTORIES: dict[str, Any] = {kind.__name__: kind for kind in (int, float, list, dict, set)}
_BIT_GENERATORS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")


class UnsavableError(Exception):
    """An attribute holds something that has no plain form."""


class RuleMemory:
    """Saves, or loads, the attributes of one rule once. Two names for one object stay so."""

    def __init__(self, rule: Protocol) -> None:
        self._rule = rule
        self._places = {id(rule): 0, id(rule.parameters): 1}
        self._objects: list[Any] = [rule, rule.parameters]
        self._classes: dict[str, type] = {"SimpleNamespace": SimpleNamespace}
        homes = {base.__module__ for base in type(rule).__mro__} - {"builtins", "abc", "typing"}
        spaces = [vars(sys.modules[home]) for home in sorted(homes) if home in sys.modules]
        for space in (*spaces, *map(vars, users_classes(type(rule)))):
            for item in list(space.values()):
                if isinstance(item, type) and item.__module__ in homes:
                    self._classes[item.__name__] = item

    def save(self) -> Any:
        return self._attributes(self._rule, "self")

    def load(self, saved: Any) -> None:
        attributes = {name: self._load(item) for name, item in saved}
        vars(self._rule).clear()
        vars(self._rule).update(attributes)

    def _attributes(self, owner: Any, path: str) -> list[Any]:
        return [[name, self._save(item, f"{path}.{name}")] for name, item in vars(owner).items()]

    def _save(self, item: Any, path: str) -> Any:
        kind = type(item)
        if item is None or kind in (bool, float, str, bytes):
            return item
        if kind is int:
            return item if item.bit_length() < 64 else ["int", hex(item)]
        if id(item) in self._places:
            return ["same", self._places[id(item)]]
        self._places[id(item)] = len(self._objects)
        self._objects.append(item)
        if kind is np.ndarray or isinstance(item, np.generic):
            if item.dtype.hasobject:
                raise UnsavableError(f"{path} is an array of objects")
            layout = np.lib.format.dtype_to_descr(item.dtype)
            order = "F" if item.ndim > 1 and item.flags.f_contiguous else "C"
            shape = item.shape if kind is np.ndarray else None
            return ["array", repr(layout), shape, order, item.tobytes(order)]
        tag, parts = self._parts(item, path)
        if tag == "object":
            return [tag, kind.__name__, self._attributes(item, path)]
        return [tag, *(self._save(part, f"{path}[…]") for part in parts)]

    def _parts(self, item: Any, path: str) -> tuple[str, Any]:
        kind = type(item)
        if kind in _SEQUENCES.values():
            return kind.__name__, item
        if kind in (dict, OrderedDict):
            return kind.__name__, item.items()
        if kind is defaultdict and item.default_factory in _FACTORIES.values():
            return "defaultdict", [item.default_factory.__name__, *item.items()]
        if kind is deque:
            return "deque", [item.maxlen, *item]
        if kind is bytearray:
            return "bytearray", [bytes(item)]
        if kind is complex:
            return "complex", [item.real, item.imag]
        if kind is np.random.Generator:
            return "generator", [item.bit_generator.state]
        if kind is random.Random:
            return "random", [item.getstate()]
        if self._classes.get(kind.__name__) is kind:
            if isinstance(item, tuple):
                return "record", [kind.__name__, *item]
            plain = kind is SimpleNamespace or cast(object, kind.__new__) is object.__new__
            if plain and hasattr(item, "__dict__") and not getattr(kind, "__slots__", ()):
                return "object", ()
        raise UnsavableError(f"{path} holds a {kind.__name__}")

    def _load(self, saved: Any) -> Any:
        if not isinstance(saved, list):
            return saved
        tag, *parts = saved
        if tag == "int":
            return int(parts[0], 16)
        if tag == "same":
            return self._objects[parts[0]]
        place = len(self._objects)
        self._objects.append(None)
        if tag == "object":
            kind: Any = self._classes[parts[0]]
            self._objects[place] = item = kind.__new__(kind)
            vars(item).update({name: self._load(part) for name, part in parts[1]})
        elif tag == "array":
            self._objects[place] = _array(*parts)
        else:
            self._objects[place] = self._built(tag, [self._load(part) for part in parts])
        return self._objects[place]

    def _built(self, tag: str, parts: list[Any]) -> Any:
        match tag:
            case "dict":
                return dict(parts)
            case "OrderedDict":
                return OrderedDict(parts)
            case "defaultdict":
                return defaultdict(_FACTORIES[parts[0]], parts[1:])
            case "deque":
                return deque(parts[1:], parts[0])
            case "bytearray":
                return bytearray(parts[0])
            case "complex":
                return complex(*parts)
            case "record":
                return tuple.__new__(self._classes[parts[0]], parts[1:])
            case "random":
                numbers = random.Random()
                numbers.setstate(parts[0])
                return numbers
            case "generator" if parts[0]["bit_generator"] in _BIT_GENERATORS:
                source = getattr(np.random, parts[0]["bit_generator"])()
                source.state = parts[0]
                return np.random.Generator(source)
        return _SEQUENCES[tag](parts)


def _array(layout: str, shape: list[int] | None, order: Any, raw: bytes) -> Any:
    flat = np.frombuffer(bytearray(raw), np.lib.format.descr_to_dtype(ast.literal_eval(layout)))
    return flat[0] if shape is None else flat.reshape(shape, order=order)
