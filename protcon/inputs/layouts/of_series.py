"""The four layouts of a series. The first that fits is read."""

from typing import NamedTuple

from protcon.inputs.layouts.evidence import IdEvidence
from protcon.inputs.layouts.id_column import NO_ID_COLUMN, IdColumn, find_id_column
from protcon.inputs.layouts.id_row import IdRow, find_id_row, first_column_rises
from protcon.inputs.layouts.in_order import is_one_step_in_order, misfit, unlabelled_columns
from protcon.inputs.layouts.layout import Layout, by_id_column, by_top_row
from protcon.inputs.numerals import is_word
from protcon.inputs.roles import Role
from protcon.inputs.table import Table


class SeriesClues(NamedTuple):
    table: Table
    top: IdRow
    side: IdColumn
    may_be_long: bool
    """Whether it may have one row a reading, so that ids repeat."""

    def columns(self) -> list[int]:
        """Those that are the agents' if they stand in order, with no ids."""
        if self.table.header:
            return self.top.columns
        return self.table.chosen("--columns") or _columns_with_no_header(self.table, self.side)


def layout_of_series(table: Table) -> Layout:
    top = find_id_row(table)
    may_be_long = _may_be_long(table, top)
    side = NO_ID_COLUMN
    if top.evidence is not IdEvidence.ALL:
        side = find_id_column(table, ids_repeat=may_be_long)
    if is_one_step_in_order(table, side):
        side = NO_ID_COLUMN
    clues = SeriesClues(table, top, side, may_be_long)
    for layout_if_it_fits in LAYOUTS:
        layout = layout_if_it_fits(clues)
        if layout:
            return layout
    raise misfit(table, clues.columns(), _advice_on_first_column(clues))


def _may_be_long(table: Table, top: IdRow) -> bool:
    """Not if the options say otherwise, or the header has four or more titles that may be ids."""
    if table.hints.layout or table.hints.ids is False:
        return False
    if not table.header:
        return table.width > 2
    has_header_of_ids = top.evidence is not IdEvidence.NONE and len(top.columns) > 3
    return table.width > 1 and not has_header_of_ids


def _columns_with_no_header(table: Table, side: IdColumn) -> list[int]:
    """Where there is a column too many, a first one that rises from row to row holds the times."""
    columns = unlabelled_columns(table)
    has_no_labels = len(columns) == table.width - len(table.filters)
    may_have_times = has_no_labels and not table.agent_ids.in_order(len(columns))
    if may_have_times and side.evidence < IdEvidence.ALL and first_column_rises(table):
        return columns[1:]
    return columns


def _advice_on_first_column(clues: SeriesClues) -> str:
    """With one column too many, the first may hold times that are not in order."""
    table = clues.table
    columns = clues.columns()
    if columns[:1] != [0] or not table.agent_ids.in_order(len(columns) - 1):
        return ""
    corner = clues.top.below
    name = corner.spelt([0])[0] if is_word(corner.titles[0]) else "1"
    return f"If the first column holds the times, use --time-column {name}."


def ids_along_the_top(clues: SeriesClues) -> Layout | None:
    """One row a step, under a top row that is at least as surely ids as any column is."""
    top = clues.top
    is_surer = top.evidence >= max(clues.side.evidence, IdEvidence.RESEMBLES)
    return by_top_row(top) if is_surer or _has_agents_among_other_titles(clues) else None


def _has_agents_among_other_titles(clues: SeriesClues) -> bool:
    """A header such as `time,entry_id,rssi,1,2,3`, whose `entry_id` may count 1, 2, 3 too."""
    hints = clues.table.hints
    if not clues.table.header or hints.id_column or hints.layout == "rows" or hints.ids is not None:
        return False
    return clues.top.names_every_agent() and not _has_real_id_column(clues)


def _has_real_id_column(clues: SeriesClues) -> bool:
    """It names every agent, and is in words, names them again and again, or stands first.

    Numbers in the header are then the titles of steps or of coordinates. A row index stands first
    too, but beside titles such as `rssi` it only counts the rows.
    """
    table, column = clues.table, clues.side.column
    if clues.side.evidence is not IdEvidence.ALL:
        return False
    if table.holds_words(column) or table.repeats(column):
        return True
    only_counts_rows = table.roles[column] is Role.INDEX and any(map(is_word, clues.top.titles()))
    return column == 0 and not only_counts_rows


def columns_in_order(clues: SeriesClues) -> Layout | None:
    """One row a step and as many columns as agents, while no column names every agent.

    Titles that are no ids must be waved through with --no-ids or --layout columns.
    """
    table = clues.table
    hints = table.hints
    titles_are_no_obstacle = not table.header or hints.ids is False
    is_allowed = hints.layout == "columns" or (not hints.layout and titles_are_no_obstacle)
    columns = clues.columns()
    agents = table.agent_ids.in_order(len(columns))
    if not is_allowed or not agents or clues.side.evidence is IdEvidence.ALL:
        return None
    return Layout(table, agents, across=columns, by_id=False)


def ids_down_a_column(clues: SeriesClues) -> Layout | None:
    """One row a reading, or one row an agent. Doubtful ids may be one of the agents' columns."""
    table, side = clues.table, clues.side
    if side.evidence is IdEvidence.NONE:
        return None
    columns_fit = not table.hints.layout and table.agent_ids.in_order(table.width)
    if columns_fit and (side.evidence is IdEvidence.RESEMBLES or _repeats_bare_numbers(clues)):
        number = side.column + 1
        doubt = f"column {number} may be ids or readings"
        option = f"--id-column {table.spelt([side.column])[0]}"
        raise table.ask(doubt, option, "--layout columns")
    return by_id_column(table, side.column, ids_repeat=True)


def _repeats_bare_numbers(clues: SeriesClues) -> bool:
    """A sensor that reads only 0, 1 and 2 names the agents 0, 1 and 2 by chance."""
    table, column = clues.table, clues.side.column
    is_vouched_for = table.header or table.hints.id_column or table.holds_words(column)
    return clues.may_be_long and not is_vouched_for and table.repeats(column)


def rows_in_order(clues: SeriesClues) -> Layout | None:
    """One row an agent and one column a step, with no ids. Only --layout rows says so."""
    table = clues.table
    agents = table.agent_ids.in_order(len(table.body))
    return Layout(table, agents, by_id=False) if agents and table.hints.layout == "rows" else None


LAYOUTS = (ids_along_the_top, columns_in_order, ids_down_a_column, rows_in_order)
