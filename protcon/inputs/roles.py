"""What a column is for, as far as its title and its cells tell."""

import re
from collections.abc import Sequence
from enum import Enum

from protcon.inputs.columns import key
from protcon.inputs.numerals import NO_READING, is_fraction, is_number, is_time, is_word


class Role(Enum):
    """The value is the role's name in messages."""

    INDEX = "row index"
    TIME = "time"
    ID = "id"
    WEIGHT = "weight"
    LATITUDE = "latitude"
    LONGITUDE = "longitude"
    COORDINATE = "coordinate"
    END = "end of a link"
    VALUE = "number"
    TEXT = "text"
    EMPTY = "empty"


CALENDAR = ("year", "month", "week", "date", "day", "hour", "minute", "second")
"""The titles of a time's parts, the largest first."""

_IDS = "id|agent|node|name|label|index|vertex|sensor|mote|robot|bus|host|station"
_TIMES = "time_?(stamp|step)?|date_?time|epoch|ts|t|step|tick|round|" + "|".join(CALENDAR)
_DEGREES = "(_(deg|degrees?|dd|wgs_?84))?"
_TITLES = {
    Role.INDEX: r"index|unnamed_0|level_0|row|rownames?",
    Role.TIME: rf"((unix|utc|local)_?)?({_TIMES})(_(utc|m?s|sec|index|no|of_\w+))?",
    Role.ID: rf"(?![xyz]_)(.*_)?({_IDS})s?|({_IDS})_?(id|no|number)",
    Role.WEIGHT: r"weights?|w|kappa",
    Role.LATITUDE: rf"(.*_)?lat(itude)?{_DEGREES}",
    Role.LONGITUDE: rf"(.*_)?(lon|long|lng|longitude){_DEGREES}",
    Role.COORDINATE: r"((p|pos|position|coord)_?)?[xyz](_.*)?",
}
"""The titles that suggest each role, as `key` spells them. The first that fits counts."""
_ANY_TITLE = re.compile("|".join(f"(?P<{role.name}>{it})" for role, it in _TITLES.items()))

_ONLY_ID = re.compile(r"(.*_)?id|name|label")
_BOOKKEEPING = re.compile(
    r"table|(seq|sequence|entry|rec|record|packet|frame)(_?(no|num|number))?"
    r"|f_?cnt|millis|micros|qc|(.*_)?flag"
)
_HEALTH = re.compile(r"v?bat(t|tery)?(_.*)?|vcc|rssi(_.*)?|snr|lqi|uptime(_.*)?")
_UNIX_TIME = re.compile(r"(1\d|2[01])\d{8}(\d{3}){0,3}([.,]\d+)?")
_NUMBER_WITH_UNIT = re.compile(r"[-+−(€$£<>~]?\s?\d[\d.,]*\s?[^\d\s]{0,5}")

_THING = "(?:node|bus|agent|vertex|station|sensor)?(?:id|name|number|no)?"
_SIDES = (
    ("source|src", "target|tgt|dst|dest|destination"),
    ("from", "to"),
    ("sender", "receiver|listener|recipient"),
    ("origin", "dest|destination"),
    ("start", "end"),
    ("f(?=bus)", "t(?=bus)"),
    ("u", "v"),
    ("i", "j"),
)
_ENDS = [[re.compile(f"{_THING}(?:{side}){_THING}") for side in pair] for pair in _SIDES]
_FIRST_OF_TWO = re.compile(r"((?:node|bus|agent|vertex|id|user|person)(?:id)?)([01a])((?:id)?)")


def role_of_title(title: str) -> Role | None:
    found = _ANY_TITLE.fullmatch(key(title))
    return Role[found.lastgroup] if found and found.lastgroup else None


def is_only_id_title(title: str) -> bool:
    """Unlike `sensor` or `bus`, titles such as `id` and `name` never stand above readings."""
    return bool(_ONLY_ID.fullmatch(key(title)))


def is_bookkeeping_title(title: str) -> bool:
    """What loggers and databases call their own numbers, such as Influx's `table`."""
    return bool(_BOOKKEEPING.fullmatch(key(title)))


def is_health_title(title: str) -> bool:
    """What a logger measures of itself, such as its battery or its signal's strength."""
    return bool(_HEALTH.fullmatch(key(title)))


def is_unix_time(cell: str) -> bool:
    """Seconds, or their thousandths to billionths, of the years 2001 to 2039."""
    return bool(_UNIX_TIME.fullmatch(cell))


def role_of_column(title: str, cells: Sequence[str], *, is_end: bool) -> Role:
    """`cells` is a sample without gaps, or else all the gaps that the column spells out."""
    suggested = Role.END if is_end else role_of_title(title)
    if _is_unused(title, cells):
        # Empty ids are to be refused, not passed over.
        return Role.ID if key(title) == "id" else Role.EMPTY
    if suggested is Role.TIME or (suggested is not Role.ID and _are_mostly_times(cells)):
        return Role.TIME
    if suggested is not None and suggested in (Role.ID, Role.INDEX, Role.END):
        return Role.VALUE if _are_readings(title, cells) else suggested
    if _are_text(cells):
        return Role.TEXT
    return suggested or Role.VALUE


def _is_unused(title: str, cells: Sequence[str]) -> bool:
    """R fills an unused column with NA. With no title, those are readings that failed."""
    return not cells or (bool(title) and all(map(NO_READING.fullmatch, cells)))


def _are_mostly_times(cells: Sequence[str]) -> bool:
    return 2 * sum(map(is_time, cells)) > len(cells)


def _are_readings(title: str, cells: Sequence[str]) -> bool:
    """Under a title such as `sensor`, numbers that are not whole are what the sensor read."""
    return any(map(is_fraction, cells)) and not is_only_id_title(title)


def _are_text(cells: Sequence[str]) -> bool:
    """`2 kg` is a number with a slip, to be refused: leaving it out as text would hide that."""
    if any(map(is_number, cells)):
        return False
    return any(is_word(cell) and not _NUMBER_WITH_UNIT.fullmatch(cell) for cell in cells)


def titled_ends(titles: Sequence[str]) -> tuple[int, int] | None:
    """The sender's and the listener's column, as in `source` and `target`, or `bus0` and `bus1`."""
    bare = [key(title).replace("_", "") for title in titles[:200]]
    return _opposite_ends(bare) or _numbered_ends(bare)


def _opposite_ends(titles: list[str]) -> tuple[int, int] | None:
    for sender, listener in _ENDS:
        senders = [n for n, title in enumerate(titles) if sender.fullmatch(title)]
        listeners = [n for n, title in enumerate(titles) if listener.fullmatch(title)]
        if senders and listeners:
            return senders[0], listeners[0]
    return None


def _numbered_ends(titles: list[str]) -> tuple[int, int] | None:
    for n, title in enumerate(titles):
        first = _FIRST_OF_TWO.fullmatch(title)
        if first:
            stem, mark, ending = first.groups()
            second = stem + chr(ord(mark) + 1) + ending
            if second in titles:
                return n, titles.index(second)
    return None
