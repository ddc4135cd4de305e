"""The kinds of value that an option takes. Each checks one from a flag, a file or Python."""

import difflib
import math
import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from protcon_core.errors import InputError
from protcon_core.gossip.options import RULE_NAMES
from protcon_core.limits import MAX_MAGNITUDE
from protcon_core.protocols import PROTOCOLS

Kind = Callable[[Any], Any]
"""Returns the value in its standard form, or raises `ValueError` with what it must be."""

_RATE = re.compile(r"([0-9.]+(?:e[+-]?[0-9]+)?)\s*([kmg]?)(?:bit|bits|bit/s|bits/s)?")
_LENGTH = re.compile(r"(.*?)\s*(k?m)")
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}


def checked(name: str, kind: Kind, value: Any) -> Any:
    """The value in its standard form, or an `InputError` that names the option."""
    try:
        return kind(value)
    except InputError:
        raise
    except ValueError as error:
        option = "--" + name.replace("_", "-")
        raise InputError(f"{option} is {value!r:.80}, but must be {error}.") from None


def nearest(word: str, known: Iterable[str]) -> str | None:
    """What was probably meant."""
    return next(iter(difflib.get_close_matches(word.lower(), list(known), 1, 0.5)), None)


def _as_float(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        return math.nan
    try:
        return float(value.replace("−", "-") if isinstance(value, str) else value)
    except (ValueError, OverflowError):
        return math.nan


def number(least: float = -MAX_MAGNITUDE, most: float = MAX_MAGNITUDE) -> Kind:
    def kind(value: Any) -> float:
        if not least <= _as_float(value) <= most:
            raise ValueError(f"a number from {least:g} to {most:g}")
        return _as_float(value)

    return kind


def whole(least: int, most: int) -> Kind:
    def kind(value: Any) -> int:
        found = _as_float(value)
        if not (least <= found <= most and found.is_integer()):
            raise ValueError(f"a whole number from {least:,} to {most:,}")
        return int(found)

    return kind


def one_of(names: Iterable[str]) -> Kind:
    def kind(value: Any) -> str:
        if not isinstance(value, str) or value.strip().lower() not in names:
            raise ValueError(f"one of {', '.join(names)}")
        return value.strip().lower()

    return kind


def flag(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "1", "false", "no", "0"):
        raise ValueError("true or false")
    return word in ("true", "yes", "1")


def text(value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value) or "\0" in str(value):
        raise ValueError("a name or a path")
    return str(os.fspath(value))


def source(value: Any) -> Any:
    """A file, or an object in memory that is checked when it is read."""
    if isinstance(value, numbers.Number):
        raise ValueError("a file")
    return text(value) if isinstance(value, str | os.PathLike) else value


def names(value: Any) -> tuple[str, ...]:
    if not isinstance(value, list | tuple):
        raise ValueError("a list of agent ids")
    return tuple(map(str, value))


def protocol(value: Any) -> Any:
    """One of our names, or what names a user's rule. That is loaded only when a run is planned."""
    if isinstance(value, type):
        return value
    if not isinstance(value, str | os.PathLike) or not (given := text(value).strip()):
        raise ValueError("a name, FILE.py:Class or a class")
    is_ours = given.lower() in PROTOCOLS or given.lower() in RULE_NAMES
    return given.lower() if is_ours else given


def settings(value: Any) -> dict[str, Any]:
    """A mapping, or texts of the form NAME=VALUE."""
    if isinstance(value, Mapping):
        return {str(name): setting for name, setting in value.items()}
    texts = [value] if isinstance(value, str) else value
    if not isinstance(texts, list | tuple) or not all("=" in str(one) for one in texts):
        raise ValueError("NAME=VALUE")
    return {name.strip(): rest for name, _, rest in (str(one).partition("=") for one in texts)}


def ids(value: Any) -> tuple[str, ...]:
    """Agents, as a collection or as text with commas between them."""
    if isinstance(value, str):
        return tuple(name.strip() for name in value.split(",") if name.strip())
    return tuple(map(str, value)) if isinstance(value, Iterable) else (str(value),)


def interval(value: Any) -> tuple[float, float]:
    ends = re.split(r"[\s,]+", value.strip()) if isinstance(value, str) else value
    if isinstance(ends, Iterable) and len(pair := [_as_float(end) for end in ends]) == 2:
        lo, hi = pair
        if lo >= -MAX_MAGNITUDE and hi <= MAX_MAGNITUDE and hi - lo >= 1 / MAX_MAGNITUDE:
            return lo, hi
    raise ValueError(f"two numbers, the lower first, within ±{MAX_MAGNITUDE:g}")


def column(value: Any) -> str:
    """A column's title, or its number counted from 1."""
    if isinstance(value, bool) or not isinstance(value, str | numbers.Integral) or value == "":
        raise ValueError("a column's name, or its number from 1")
    return str(value).strip()


def columns(value: Any) -> tuple[str, ...]:
    """A list of columns, or text with commas between them."""
    given = value.split(",") if isinstance(value, str) else value
    found = tuple(map(column, given if isinstance(given, Iterable) else [given]))
    if not found or len(set(found)) < len(found):
        raise ValueError("different columns, by name or by number from 1")
    return found


def column_pair(value: Any) -> tuple[str, ...]:
    found = columns(value.split() if isinstance(value, str) and "," not in value else value)
    if len(found) != 2:
        raise ValueError("two columns, by name or by number from 1")
    return found


def conditions(value: Any) -> tuple[str, ...]:
    """Texts of the form COLUMN=VALUE, or a mapping from a column to its value or values."""
    if isinstance(value, Mapping):
        value = [f"{name}={one}" for name, wanted in value.items() for one in _several(wanted)]
    texts = tuple(str(one).strip() for one in _several(value))
    if not texts or not all(one.find("=") > 0 for one in texts):
        raise ValueError("COLUMN=VALUE, such as parameter=temp")
    return texts


def gap_codes(value: Any) -> tuple[str, ...]:
    """One number or word, or several."""
    codes = _several(value)
    are_plain = all(isinstance(code, str | numbers.Real) for code in codes)
    if not (codes and are_plain and all(str(code).strip() for code in codes)):
        raise ValueError("a number or a word, such as -9999")
    return tuple(str(code).strip() for code in codes)


def _several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | set | frozenset) else [value]


REPEATABLE = (settings, conditions, gap_codes)
"""The kinds whose flag may be given several times."""


def distance(value: Any) -> float | str:
    """A number in the positions' own unit, or a length on the globe as text, in metres: `250m`."""
    match = _LENGTH.fullmatch(value.strip().lower()) if isinstance(value, str) else None
    length = _as_float(match[1] if match else value) * (1e3 if match and match[2] == "km" else 1)
    if not 0 <= length <= MAX_MAGNITUDE:
        raise ValueError(f"a number from 0 to {MAX_MAGNITUDE:g}, or a length such as 250m or 3km")
    return f"{length:.15g}m" if match else length


def bit_rate(value: Any) -> float:
    """Bits a second. "bps" is refused: to tc it means bytes, and to most people bits."""
    match = _RATE.fullmatch(str(value).strip().lower())
    rate = _as_float(match[1]) * _PREFIXES[match[2]] if match else math.nan
    if not 1 <= rate <= 1e15:
        raise ValueError("bits a second, such as 9.6kbit or 10mbit")
    return rate


def catch_rates(value: Any) -> float | dict[str, float]:
    """One γ, or one for each agent: a mapping, or text such as `0.5,3=0.9`."""
    if isinstance(value, str):
        from protcon_eavesdropper.listening.drops import parse_intercept

        return parse_intercept(value)
    chance = number(0, 1)
    if isinstance(value, Mapping):
        return {str(agent): chance(gamma) for agent, gamma in value.items()}
    gamma: float = chance(value)
    return gamma
