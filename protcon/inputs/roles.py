"""The roles that a column can have, and what its title and its cells say of them."""

import re
from collections.abc import Sequence
from enum import Enum

from protcon.inputs.numerals import NO_READING, is_fraction, is_number, is_time, is_word

CALENDAR = ("year", "month", "week", "date", "day", "hour", "minute", "second")
ONLY_ID = re.compile(r"(.*_)?id|name|label")
"""Unlike `sensor` or `bus`, these titles never stand above readings."""
_IDS = "id|agent|node|name|label|index|vertex|sensor|mote|robot|bus|host|station"
_TIMES = "time_?(stamp|step)?|date_?time|epoch|ts|t|step|tick|round|" + "|".join(CALENDAR)


class Role(Enum):
    """Each has a name for messages, and the titles that suggest it."""

    INDEX = "row index", r"index|unnamed_0|level_0|row|rownames?"
    TIME = "time", rf"((unix|utc|local)_?)?({_TIMES})(_(utc|m?s|sec|index|no|of_\w+))?"
    ID = "id", rf"(.*_)?({_IDS})s?|({_IDS})_?(id|no|number)"
    WEIGHT = "weight", r"weights?|w|kappa"
    LATITUDE = "latitude", r"(.*_)?lat(itude)?(_(deg|degrees?|dd|wgs_?84))?"
    LONGITUDE = "longitude", r"(.*_)?(lon|long|lng|longitude)(_(deg|degrees?|dd|wgs_?84))?"
    COORDINATE = "coordinate", r"((pos|position|coord)_?)?[xyz](_.*)?"
    END = "end of a link", None
    VALUE = "number", None
    TEXT = "text", None
    EMPTY = "empty", None


_PATTERN = re.compile("|".join(f"(?P<{r.name}>{r.value[1]})" for r in Role if r.value[1]))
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
    # R fills an unused column with NA. One alone is a reading that failed.
    if len(cells) != 1 and all(map(NO_READING.fullmatch, cells)):
        return Role.ID if key(title) == "id" else Role.EMPTY
    if role is Role.TIME or (role is not Role.ID and 2 * sum(map(is_time, cells)) > len(cells)):
        return Role.TIME
    if role in (Role.ID, Role.INDEX, Role.END):
        readings = any(map(is_fraction, cells)) and not ONLY_ID.fullmatch(key(title))
        return Role.VALUE if readings else role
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
