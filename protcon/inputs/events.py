"""Changes of members and links, each at its tick."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

from protcon.inputs.agent_ids import AgentIds, Names
from protcon.inputs.cells import table_of
from protcon.inputs.numerals import GAP, whole
from protcon.inputs.source import Hints, InputSource, quote
from protcon.inputs.table import Role, key
from protcon.inputs.tables import as_table, opened
from protcon_core.limits import MAX_TICKS
from protcon_core.words import counted

ACTIONS = ("join", "leave", "link", "unlink")


class Event(NamedTuple):
    tick: int
    action: str
    agent: str
    other: str
    """The link's other end. Empty for join and leave."""
    where: str


def load_events(given: Any, agents: Names, hints: Hints, notes: list[str]) -> tuple[Event, ...]:
    """From a file or a list of tuples: tick, action, agent, and a link's other end."""
    source, content = opened(given, "events", hints, notes)
    listed = isinstance(content, list | tuple) and all(isinstance(e, list | tuple) for e in content)
    if listed and not content:
        return ()
    agent_ids, events = AgentIds(agents), list[Event]()
    table = table_of(source, content) if listed else as_table(source, content, agent_ids)
    if table.header and any(cell.lower() in ACTIONS for cell in table.header.cells):
        table = replace(table, header=None, body=[table.header, *table.body])
    width = max(4, table.width, *(len(row.cells) for row in table.body))
    found = [sum(cell.lower() in ACTIONS for cell in table.column(n)) for n in range(min(width, 9))]
    action, titles = found.index(max(found)) if any(found) else 1, [*map(key, table.titles)]
    rest = sorted(set(range(width + 4)).difference([action], table.having(Role.INDEX)))
    # Titles are used only if they stand above the right columns.
    ticks = [n for n, title in enumerate(titles) if title == "tick"] or table.having(Role.TIME)
    others = [n for n, title in enumerate(titles) if title in ("other", "peer", "target", "to")]
    named = [n for n in table.having(Role.ID, Role.END) if n not in others]
    if ticks and named and titles[action : action + 1] in (["action"], ["event"], ["type"]):
        rest = list(dict.fromkeys([ticks[0], named[0], *others[:1], *rest]))
    uses = {"ticks": rest[:1], "actions": [action], "agents": rest[1:2], "other ends": rest[2:3]}
    if source.stored or table.header or width > 4:
        shown = {use: used for use, used in uses.items() if used[0] < table.width}
        table.describe(counted(len(table.body), "event"), shown)
    for n, cells in enumerate(zip(*(table.column(c) for (c,) in uses.values()), strict=True)):
        events.append(_event(table.row(n), cells, agent_ids, events[-1].tick if events else 0))
    return tuple(events)


def _event(where: InputSource, cells: Names, agent_ids: AgentIds, earliest: int) -> Event:
    # 1.000 is a thousand in some places and one in others.
    doubtful = re.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+", cells[0])
    tick = None if doubtful else whole(re.sub(r"(?<=\d)[,\s](?=\d{3}\b)", "", cells[0]))
    action = cells[1].lower()
    ends = cells[2:3] if GAP.fullmatch(cells[3]) and not agent_ids.find(cells[3]) else cells[2:]
    if tick is None or not 0 <= tick <= MAX_TICKS:
        fault = f"the tick {quote(cells[0])} is not a whole number from 0 to {MAX_TICKS:,}"
    elif tick < earliest:
        fault = f"tick {tick} comes after tick {earliest}, and events must be in order"
    elif action not in ACTIONS:
        fault = f"the action {quote(cells[1])} is not one of {', '.join(ACTIONS)}"
    elif ("link" in action) != (len(ends) == 2):
        fault = f"{action} {'takes one agent' if ends[1:] else 'needs the other end of the link'}"
    else:
        agent, other, *_ = *agent_ids.identify(ends, lambda _: where, once=False), ""
        return Event(tick, action, agent, other, where.name)
    raise where.error(f"{fault}. Correct it.")
