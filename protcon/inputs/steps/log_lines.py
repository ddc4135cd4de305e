"""What a serial monitor or a logger puts among a series' rows."""

import re

from protcon.inputs.gaps import is_gap
from protcon.inputs.numerals import is_number, is_time, is_word
from protcon.inputs.readings import blank_note, rows_besides
from protcon.inputs.source import quote
from protcon.inputs.table import Table

_PREFIX = re.compile(r"\d\d?:\d\d:\d\d(\.\d+)? -> ")


def refuse_monitor_prefix(table: Table) -> None:
    """Arduino's serial monitor writes `08:00:00.120 -> ` before each line."""
    prefix = _PREFIX.match(table.body[-1].cells[0])
    if prefix:
        fault = f"the line starts with {quote(prefix[0])}, as a serial monitor writes it."
        advice = f"Replace each ' -> ' with {quote(table.separator)}, or log without those times."
        raise table.row(-1).error(fault, advice)


def without_messages(table: Table) -> Table:
    """A line such as `DHT read failed` is refused, or left out under --skip-blank."""
    if table.width < 2 or _rows_start_with_words(table):
        return table
    messages = [n for n, row in enumerate(table.body) if _is_message(table, row.cells)]
    if not messages:
        return table
    if not table.hints.skip_blank:
        fault = f"{quote(' '.join(table.body[messages[0]].cells[:20]))} is a message, not readings."
        advice = "Delete it, or leave such lines out with --skip-blank."
        raise table.row(messages[0]).error(fault, advice)
    table.note(blank_note(table, messages))
    return table.only(rows_besides(table, messages))


def _rows_start_with_words(table: Table) -> bool:
    """Then a lone word, such as `Monday`, is a step whose readings are all missing."""
    full = [row.cells for row in table.body[-1000:] if len(row.cells) == table.width]
    labels = [cells[0] for cells in full if not table.agent_ids.find(cells[0])]
    return 2 * sum(map(is_word, labels)) > len(full)


def _is_message(table: Table, cells: list[str]) -> bool:
    """It starts with a word and has no reading. Between spaces, it may be of any length."""
    first = cells[0]
    if not first[:1].isalpha() or not is_word(first) or is_gap(first, table.hints):
        return False
    return not any(is_number(cell) or is_time(cell) or table.agent_ids.find(cell) for cell in cells)
