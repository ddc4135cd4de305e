"""Frozen dataclasses to msgpack arrays and back, with every field checked on arrival.

A message travels as [its tag, its fields in order...]; a nested dataclass as its fields. The tag is
the class's name, unless the class has a `TAG`, which one that is renamed must be given.

Fields that came after version 1 stand last and are left off while they hold their defaults, so a
message that uses no newer feature has the bytes that it always had.
"""

import dataclasses
import functools
import math
import operator
import types
import typing
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import msgpack

from protcon_core.errors import WireError

WIRE_VERSION = 1
NOT_MSGPACK = (ValueError, TypeError, msgpack.UnpackException)
"""What msgpack raises on bytes that it cannot read."""

M = TypeVar("M")
T = TypeVar("T")
Check = Callable[[Any], Any]


class VersionError(WireError):
    """The peer speaks another wire version."""

    def __init__(self, version: int) -> None:
        super().__init__(
            f"one side speaks wire version {WIRE_VERSION} and the other {version}. "
            "Install the same protcon release on every machine."
        )


def added(default: T) -> T:
    """The default of a dataclass field that version 1 lacks."""
    return dataclasses.field(default=default, metadata={"added": True})


def as_released(message: M) -> M:
    """The same record with every added field at its default, as version 1 can read it."""
    record: Any = message
    plain: M = dataclasses.replace(record, **_added(type(record)))
    return plain


def tag_of(kind: type) -> str:
    tag: str = getattr(kind, "TAG", kind.__name__)
    return tag


def encode(message: Any) -> bytes:
    """The bytes of a message."""
    raw: bytes = msgpack.packb([tag_of(type(message)), *flatten(message)], default=flatten)
    return raw


def flatten(message: Any) -> tuple[Any, ...]:
    """A dataclass's fields, in order."""
    kind: type = type(message)
    fields_of, defaults = _layout(kind)
    fields = fields_of(message)
    end = len(fields)
    for default in defaults:
        if fields[end - 1] != default:
            break
        end -= 1
    return fields[:end]


def parse(raw: bytes) -> Any:
    """Any msgpack value, arrays as tuples."""
    try:
        return msgpack.unpackb(raw, use_list=False)
    except NOT_MSGPACK as error:
        raise WireError("not msgpack") from error


class Decoder(Generic[M]):
    """Decodes the messages that one socket may receive, and nothing else."""

    def __init__(self, *kinds: type[M]) -> None:
        self._checks = {tag_of(kind): checker(kind) for kind in kinds}
        self._versioned = {tag_of(kind) for kind in kinds if "version" in _hints(kind)}

    def __call__(self, raw: bytes) -> M:
        return self.build(parse(raw))

    def build(self, item: Any) -> M:
        """The message in a value from `parse`."""
        if type(item) is not tuple or not item or type(item[0]) is not str:
            raise WireError("not a message")
        if item[0] not in self._checks:
            raise WireError("unknown message")
        # The version comes first in every release, whatever follows it.
        version = item[1] if item[0] in self._versioned and len(item) > 1 else WIRE_VERSION
        if type(version) is int and version != WIRE_VERSION:
            raise VersionError(version)
        message: M = self._checks[item[0]](item[1:])
        return message


def checker(kind: Any) -> Check:
    """A function that turns a value from `parse` into a `kind`, or raises `WireError`."""
    if dataclasses.is_dataclass(kind):
        return _record_checker(kind)
    if typing.get_origin(kind) in (types.UnionType, typing.Union):
        present = checker(typing.get_args(kind)[0])
        return lambda item: None if item is None else present(item)
    if typing.get_origin(kind) is tuple:
        each = checker(typing.get_args(kind)[0])
        return lambda item: tuple(map(each, _exactly(tuple, item)))
    if kind is float:
        return _finite
    return functools.partial(_exactly, kind)


def _record_checker(kind: Any) -> Check:
    checks = [checker(hint) for hint in _hints(kind).values()]
    least = len(checks) - len(_added(kind))

    def check(item: Any) -> Any:
        if type(item) is not tuple or not least <= len(item) <= len(checks):
            raise WireError(f"{kind.__name__} takes {len(checks)} fields")
        try:
            return kind(*map(operator.call, checks, item))
        except ValueError as error:
            raise WireError(str(error)) from error

    return check


def _exactly(kind: type, item: Any) -> Any:
    if type(item) is not kind:
        raise WireError(f"expected {kind.__name__}, got {type(item).__name__}")
    return item


def _finite(item: Any) -> float:
    if type(item) not in (float, int) or not math.isfinite(item):
        raise WireError("expected a finite number")
    return float(item)


def _hints(kind: Any) -> dict[str, Any]:
    return {field.name: field.type for field in dataclasses.fields(kind)}


def _added(kind: Any) -> dict[str, Any]:
    return {f.name: f.default for f in dataclasses.fields(kind) if f.metadata.get("added")}


@functools.cache
def _layout(kind: type) -> tuple[Callable[[Any], tuple[Any, ...]], tuple[Any, ...]]:
    """What reads a record's fields, and the defaults of its added ones, last first."""
    return _fields_of(kind), tuple(reversed(_added(kind).values()))


def _fields_of(kind: type) -> Callable[[Any], tuple[Any, ...]]:
    names = list(_hints(kind))
    if len(names) > 1:
        return operator.attrgetter(*names)
    return lambda message: tuple(getattr(message, name) for name in names)
