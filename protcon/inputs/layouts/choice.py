"""Chooses a table's layout. `of_values` and `of_series` list the layouts that there are."""

from contextlib import suppress

from protcon.inputs.columns import key
from protcon.inputs.layouts import first_row
from protcon.inputs.layouts.layout import Layout
from protcon.inputs.layouts.of_series import layout_of_series
from protcon.inputs.layouts.of_values import layout_of_values
from protcon.inputs.numerals import is_word
from protcon.inputs.readings import require_numbers
from protcon.inputs.table import Table
from protcon_core.errors import InputError


def find_layout(table: Table, *, series: bool = False) -> Layout:
    """The layout of a table of values, or of a `series`."""
    require_numbers(table)
    layout = _by_other_ids(table, series) or _with_or_without_header(table, series)
    for remark in layout.remarks:
        table.note(remark)
    if layout.by_id:
        table.hints.take_up("skip_unknown")
    return layout


def _by_other_ids(table: Table, series: bool) -> Layout | None:
    """An --id-column that this table lacks may be meant for the positions.

    Values must then have ids of their own, or a mistyped title would go unnoticed.
    """
    name = table.hints.id_column
    if name is None or not is_word(name) or key(name) in map(key, table.titles):
        return None
    layout = _with_or_without_header(table.told(id_column=None), series)
    return layout if layout.by_id or series else None


def _with_or_without_header(table: Table, series: bool) -> Layout:
    match = layout_of_series if series else layout_of_values
    if first_row.is_settled(table):
        return match(table)
    if first_row.is_likely_header(table, series=series):
        with suppress(InputError):  # The table needs its first row.
            return match(table.headed())
    layout = match(table)
    if first_row.is_in_doubt(table, layout, series=series):
        return match(table.ask_header("a header or readings"))
    return layout
