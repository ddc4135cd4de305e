"""Changes of members and links, each at its tick."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

from protcon.inputs.agent_ids import AgentIds, Names
from protcon.inputs.cells import table_of
from protcon.inputs.columns import key
from protcon.inputs.event import Event
from protcon.inputs.numerals import GAP, whole
from protcon.inputs.roles import Role, role_of_title
from protcon.inputs.selection import select_rows
from protcon.inputs.source import Hints, InputSource, quote
from protcon.inputs.table import Table
from protcon.inputs.tables import as_table, opened
from protcon_core.errors import InputError
from protcon_core.limits import MAX_TICKS
from protcon_core.words import counted

ACTIONS = ("join", "leave", "link", "unlink")
_ACTION_TITLES = ("action", "event", "type")
_OTHER_TITLES = ("other", "peer", "target", "to")
_REMARK_TITLES = ("note", "notes", "comment", "comments", "remark", "remarks", "reason")


class EventColumns(NamedTuple):
    """A column past the table's end is read as empty."""

    tick: int
    action: int
    agent: int
    other: int


def load_events(given: Any, agents: Names, hints: Hints, notes: list[str]) -> tuple[Event, ...]:
    """From a file or a list of tuples: tick, action, agent, and a link's other end."""
    hints.take_up("skip_unknown")
    source, content = opened(given, "events", hints, notes)
    agent_ids = AgentIds(agents)
    table = _table_of_events(source, content, agent_ids)
    if table is None:
        return ()
    table = select_rows(table, by_number=False)
    width = max(4, table.width, *(len(row.cells) for row in table.body))
    columns = _find_columns(table, width)
    if source.stored or table.header or width > 4:
        uses = zip(("ticks", "actions", "agents", "other ends"), columns, strict=True)
        shown = {use: [n] for use, n in uses if n < table.width}
        table.describe(counted(len(table.body), "event"), shown)
    return _events_in(table, columns, agent_ids)


def _table_of_events(source: InputSource, content: Any, agent_ids: AgentIds) -> Table | None:
    """None if there are no events: an empty list or DataFrame, or a header alone."""
    is_list = isinstance(content, list | tuple)
    if (is_list or hasattr(content, "iloc")) and len(content) == 0:
        return None
    if is_list and all(isinstance(event, list | tuple) for event in content):
        return table_of(source, content)
    table = as_table(source, content, agent_ids)
    if table.header and any(cell.lower() in ACTIONS for cell in table.header.cells):
        return replace(table, header=None, body=[table.header, *table.body])
    if len(table.body) == 1 and _is_header(table.body[0].cells):
        source.note("it has a header and no events.")
        return None
    return table


def _is_header(cells: list[str]) -> bool:
    titles_the_ticks = Role.TIME in map(role_of_title, cells)
    return titles_the_ticks and any(key(cell) in _ACTION_TITLES for cell in cells)


def _find_columns(table: Table, width: int) -> EventColumns:
    """The actions are where most of them stand. The rest goes by title, or else left to right."""
    hits = [sum(cell.lower() in ACTIONS for cell in table.column(n)) for n in range(min(width, 9))]
    action = hits.index(max(hits)) if any(hits) else 1
    remarks = [n for n, title in enumerate(table.titles) if key(title) in _REMARK_TITLES]
    rest = sorted(set(range(width + 4)).difference([action], table.having(Role.INDEX), remarks))
    titled = _titled_columns(table, action)
    unfiltered = [n for n in rest if n not in table.filters or not titled]
    tick, agent, other, *_ = dict.fromkeys(titled + unfiltered)
    return EventColumns(tick, action, agent, other)


def _titled_columns(table: Table, action: int) -> list[int]:
    """The tick, the agent and perhaps the other end. Titles count only if the action's is right."""
    titles = [key(title) for title in table.titles]
    ticks = [n for n, title in enumerate(titles) if title == "tick"] or table.having(Role.TIME)
    others = [n for n, title in enumerate(titles) if title in _OTHER_TITLES]
    agents = [n for n in table.having(Role.ID, Role.END) if n not in others]
    is_action_titled = action < len(titles) and titles[action] in _ACTION_TITLES
    return [ticks[0], agents[0], *others[:1]] if ticks and agents and is_action_titled else []


def _events_in(table: Table, columns: EventColumns, agent_ids: AgentIds) -> tuple[Event, ...]:
    events = []
    unknown = []
    tick = 0
    rows = zip(*map(table.column, columns), strict=True)
    for n, (tick_cell, action_cell, agent, other) in enumerate(rows):
        where = table.row(n)
        tick = _tick(where, tick_cell, earliest=tick)
        has_other = not GAP.fullmatch(other) or agent_ids.find(other)
        ends = [agent, other] if has_other else [agent]
        action = _action(where, action_cell, len(ends))
        strangers = [end for end in ends if end and not agent_ids.find(end)]
        if strangers and table.hints.skip_unknown:
            unknown.append(strangers[0])
            continue
        named = _agents_named(where, ends, agent_ids)
        events.append(Event(tick, action, named[0], named[1] if has_other else "", where.name))
    if unknown:
        table.note(agent_ids.note_on_unknown(unknown, "event"))
    return tuple(events)


def _agents_named(where: InputSource, cells: Names, agent_ids: AgentIds) -> Names:
    advice = "Or leave such events out with --skip-unknown."
    return agent_ids.identify(cells, lambda _: where, advice, once=False)


def _tick(where: InputSource, cell: str, earliest: int) -> int:
    # 1.000 is a thousand in some places and one in others.
    is_doubtful = re.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+", cell)
    tick = whole(re.sub(r"(?<=\d)[,\s](?=\d{3}\b)", "", cell))
    if is_doubtful or tick is None or not 0 <= tick <= MAX_TICKS:
        fault = f"the tick {quote(cell)} is not a whole number from 0 to {MAX_TICKS:,}"
        raise _slip(where, fault)
    if tick < earliest:
        raise _slip(where, f"tick {tick} comes after tick {earliest}, and events must be in order")
    return tick


def _action(where: InputSource, cell: str, agents_named: int) -> str:
    action = cell.lower()
    if action not in ACTIONS:
        raise _slip(where, f"the action {quote(cell)} is not one of {', '.join(ACTIONS)}")
    is_of_a_link = action in ("link", "unlink")
    if is_of_a_link and agents_named < 2:
        raise _slip(where, f"{action} needs the other end of the link")
    if not is_of_a_link and agents_named > 1:
        raise _slip(where, f"{action} takes one agent")
    return action


def _slip(where: InputSource, fault: str) -> InputError:
    return where.error(f"{fault}. Correct it.")
