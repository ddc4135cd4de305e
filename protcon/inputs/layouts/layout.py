"""Where each agent's numbers stand in a table, once its ids have been matched with the graph's."""

from collections.abc import Sequence
from typing import NamedTuple

from protcon.inputs.agent_ids import Names
from protcon.inputs.layouts.evidence import IdEvidence
from protcon.inputs.layouts.id_row import IdRow
from protcon.inputs.readings import blank_note, blank_rows, reading_columns, rows_besides
from protcon.inputs.roles import Role, is_health_title, is_only_id_title
from protcon.inputs.selection import advice_on_repeats
from protcon.inputs.table import Places, Table
from protcon_core.arrays import Floats
from protcon_core.errors import listing

_NO_IDS = "If these are no ids, use --no-ids."


class Layout(NamedTuple):
    table: Table
    agents: Names
    """The agent of each row, or of each of the columns `across`."""
    ids: Places = ()
    """The column of ids, if there is one."""
    across: Places = ()
    """The agents' columns, if each has one."""
    by_id: bool = True
    remarks: tuple[str, ...] = ()
    """What was left out. These become notes only if this layout is the one that is read."""

    def how(self) -> str:
        order = "" if self.by_id else f", in the order {listing(self.agents, 3)}"
        return f"one {'column' if self.across else 'row'} an agent{order}"

    def spare_columns(self) -> list[int]:
        """Those that hold no ids, are no agent's, and that --columns does not name."""
        taken = {*self.ids, *(self.across or self.table.chosen("--columns"))}
        return [n for n in range(self.table.width) if n not in taken]

    def wanted(self) -> list[int]:
        """The places in `agents` of those that --largest-component did not leave out."""
        return [n for n, agent in enumerate(self.agents) if agent in self.table.agent_ids.wanted]

    def of_wanted_agents(self) -> "Layout":
        """For one row an agent or a reading: without the rows of agents that were left out."""
        wanted = self.wanted()
        if len(wanted) in (0, len(self.agents)):
            return self
        return self._replace(table=self.table.only(wanted), agents=[self.agents[n] for n in wanted])

    def numbers(self, used: Places, gaps: bool = False) -> dict[int, Floats]:
        """By place in `agents`: its row of the columns `used`, or its column. Only if wanted."""
        wanted = self.wanted()
        if not wanted:
            return {}
        if self.across:
            owners = {self.across[n]: f"agent {self.agents[n]}" for n in wanted}
            found = self.table.numbers([*owners], lambda _, n: owners.get(n, "its end"), gaps).T
        else:
            rows = self.table.only(wanted)
            found = rows.numbers(used, lambda n, _: f"agent {self.agents[wanted[n]]}", gaps)
        return dict(zip(wanted, found, strict=True))

    def without_blank_rows(self, used: Places) -> "Layout":
        """Under --skip-blank. The other rows keep their agents, also where there are no ids."""
        blank = blank_rows(self.table, self.across or used) if self.table.hints.skip_blank else []
        if not blank:
            return self
        self.table.note(blank_note(self.table, blank))
        kept = rows_besides(self.table, blank)
        agents = self.agents if self.across else [self.agents[n] for n in kept]
        return self._replace(table=self.table.only(kept), agents=agents)


def by_top_row(top: IdRow) -> Layout:
    """One column an agent. Any other title is refused, unless its column may be left out."""
    table = top.below
    strangers = [n for n in top.columns if not table.agent_ids.find(table.titles[n])]
    left_out = {n for n in strangers if _may_leave_out(top, n)}
    across = [n for n in top.columns if n not in left_out] or top.columns
    where = table.at(f"line {(table.header or table.body[0]).line}")
    agents = table.agent_ids.identify(
        [table.titles[n] for n in across],
        lambda n: where.at(f"column {across[n] + 1}"),
        _advice_on_titles(top, strangers),
    )
    return Layout(table, agents, across=across)


def _may_leave_out(top: IdRow, n: int) -> bool:
    """Under --skip-unknown any column; and beside every agent's, a logger's own numbers."""
    table = top.below
    if table.hints.skip_unknown:
        return True
    title = table.titles[n]
    is_the_loggers = is_only_id_title(title) or is_health_title(title) or table.is_bookkeeping(n)
    return is_the_loggers and not table.hints.columns and top.names_every_agent()


def _advice_on_titles(top: IdRow, strangers: Places) -> str:
    if strangers and top.names_every_agent():
        own = sorted(set(top.columns).difference(strangers))
        return f"Or leave such columns out with {top.below.columns_option(own)} or --skip-unknown."
    return _NO_IDS if top.evidence is IdEvidence.RESEMBLES else "Or choose with --columns."


def by_id_column(table: Table, column: int, *, ids_repeat: bool) -> Layout:
    """Each row is that of the agent named in `column`."""
    remarks = []
    blank = blank_rows(table, reading_columns(table, [column])) if table.hints.skip_blank else []
    if blank:
        remarks.append(blank_note(table, blank))
        table = table.only(rows_besides(table, blank))
    cells = table.column(column)
    known = _rows_of_agents(table, cells) if table.hints.skip_unknown else []
    if 0 < len(known) < len(cells):
        remarks.append(table.agent_ids.note_on_unknown(cells, "row"))
        table = table.only(known)
        cells = table.column(column)
    advice = _advice_on_ids(table, column, ids_repeat)
    agents = table.agent_ids.identify(cells, table.row, advice, once=not ids_repeat)
    return Layout(table, agents, ids=[column], remarks=tuple(remarks))


def _rows_of_agents(table: Table, cells: Sequence[str]) -> list[int]:
    known = set(filter(table.agent_ids.find, set(cells)))
    return [n for n, cell in enumerate(cells) if cell in known]


def _advice_on_ids(table: Table, column: int, ids_repeat: bool) -> str:
    """The ways out if an id is unknown or stands twice."""
    agent_ids = table.agent_ids
    cells = table.column(column)
    distinct = set(cells)
    if all(map(agent_ids.find, distinct)):
        has_repeats = not ids_repeat and len(distinct) < len(cells)
        advice = advice_on_repeats(table, cells, cells, [column]) if has_repeats else ""
        if advice:
            return advice
    is_row_index = table.roles[column] is Role.INDEX and table.counts_rows(column)
    elsewhere = "If the ids are in another column, name it with --id-column."
    ways = [elsewhere if is_row_index else agent_ids.advice_on_unknown(distinct)]
    if not table.holds_words(column):
        ways.append(_NO_IDS)
    if not table.header and (not agent_ids.find(cells[0]) or table.has_numbered_top()):
        ways.append("If the first row is a header, use --header.")
    return " ".join(filter(None, ways))
