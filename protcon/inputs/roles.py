"""The roles that a column can have, and what its title and its cells say of them."""

import re
from collections.abc import Sequence
from enum import Enum

from protcon.inputs.numerals import NO_READING, is_fraction, is_number, is_time, is_word


class Role(Enum):
    INDEX = "row index"
    ID = "id"
    END = "end of a link"
    WEIGHT = "weight"
    TIME = "time"
    LATITUDE = "latitude"
    LONGITUDE = "longitude"
    COORDINATE = "coordinate"
    VALUE = "number"
    TEXT = "text"
    EMPTY = "empty"


CALENDAR = ("year", "month", "week", "date", "day", "hour", "minute", "second")
ONLY_ID = re.compile(r"(.*_)?id|name|label")
"""Unlike `sensor` or `bus`, these titles never stand above readings."""
_IDS = "id|agent|node|name|label|index|vertex|sensor|mote|robot|bus|host|station"
_UNIT = r"(?:_(?:deg|degrees?|dd|wgs_?84))?"
_TITLES = {
    Role.INDEX: r"index|unnamed_0|level_0|row|rownames?",
    Role.TIME: r"(?:(?:unix|utc|local)_?)?(?:time_?(?:stamp|step)?|date_?(?:time)?|epoch|ts|t|step"
    r"|tick|round|year|month|week|day|hour|minute|second)(?:_(?:utc|m?s|sec|index|no|of_\w+))?",
    Role.ID: rf"(?:.*_)?(?:{_IDS})s?|(?:{_IDS})_?(?:id|no|number)",
    Role.WEIGHT: r"weights?|w|kappa",
    Role.LATITUDE: rf"(?:.*_)?lat(?:itude)?{_UNIT}",
    Role.LONGITUDE: rf"(?:.*_)?(?:lon|long|lng|longitude){_UNIT}",
    Role.COORDINATE: r"(?:(?:pos|position|coord)_?)?[xyz](?:_.*)?",
}
_PATTERN = re.compile("|".join(f"(?P<{role.name}>{title})" for role, title in _TITLES.items()))
_THING = "(?:node|bus|agent|vertex|station|sensor)?(?:id|name|number|no)?"
_SIDES = "source|src,target|tgt|dst|dest|destination from,to sender,receiver|listener|recipient"
_SIDES += " origin,dest|destination start,end f(?=bus),t(?=bus) u,v i,j"
_ENDS = [[re.compile(f"{_THING}(?:{s}){_THING}") for s in p.split(",")] for p in _SIDES.split()]
_NUMBERED = re.compile(r"((?:node|bus|agent|vertex|id|user|person)(?:id)?)([01a])((?:id)?)")
_QUANTITY = re.compile(r"[-+−(€$£<>~]?\s?\d[\d.,]*\s?[^\d\s]{0,5}")


def key(title: str) -> str:
    """`Bus ID`, `bus-id` and `busId` are all `bus_id`."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", title[:200]).lower()
    return re.sub(r"[\W_]+", "_", words).strip("_")


def role_of_title(title: str) -> Role | None:
    found = _PATTERN.fullmatch(key(title))
    return Role[found.lastgroup] if found and found.lastgroup else None


def role_of_column(title: str, cells: Sequence[str], end: bool) -> Role:
    role = Role.END if end else role_of_title(title)
    if all(map(NO_READING.fullmatch, cells)):
        return Role.EMPTY
    if role is Role.TIME or (role is not Role.ID and 2 * sum(map(is_time, cells)) > len(cells)):
        return Role.TIME
    if role in (Role.ID, Role.INDEX, Role.END):
        if ONLY_ID.fullmatch(key(title)) or not any(map(is_fraction, cells)):
            return role
        role = None
    # `2 kg` is a number with a slip, to be refused: leaving it out would hide that.
    words = (is_word(cell) and not _QUANTITY.fullmatch(cell) for cell in cells)
    return Role.TEXT if not any(map(is_number, cells)) and any(words) else role or Role.VALUE


def titled_ends(titles: Sequence[str]) -> tuple[int, int] | None:
    """The sender's and the listener's column, as in `source` and `target`, or `bus0` and `bus1`."""
    bare = [key(title).replace("_", "") for title in titles[:200]]
    for pair in _ENDS:
        a, b = ([n for n, title in enumerate(bare) if end.fullmatch(title)] for end in pair)
        if a and b:
            return a[0], b[0]
    for n, found in enumerate(map(_NUMBERED.fullmatch, bare)):
        if found and (other := found[1] + chr(ord(found[2]) + 1) + found[3]) in bare:
            return n, bare.index(other)
    return None
