"""Which column of positions holds the ids. The graph is made from them, so it cannot help."""

from protcon.inputs.numerals import is_counter, is_fraction, whole
from protcon.inputs.roles import Role, role_of_title
from protcon.inputs.table import LABELS, Places, Table


def find_position_ids(table: Table, axes: Places) -> list[int]:
    """Named ids, or else whole numbers that could be nothing else, or else the row index."""
    if table.width < 2:
        return []
    others = [n for n in range(min(table.width, LABELS)) if n not in axes]
    index = [n for n in others if table.roles[n] is Role.INDEX][:1]
    return _named_ids(table, others, index) or _numbered_ids(table, others, index, axes) or index


def _named_ids(table: Table, others: list[int], index: list[int]) -> list[int]:
    """An id's title, or words. Of several such columns, the first in which nothing repeats."""
    first = len(index)
    # In the first column even 1.1 and 1.2 are ids if the title says so.
    titled = [first] if first in others and role_of_title(table.titles[first]) is Role.ID else []
    words = [n for n in others if table.holds_words(n) and table.roles[n] is not Role.TIME]
    named = titled + table.having(Role.ID) + [n for n in words if n == 0 or not table.repeats(n)]
    return [min(named, key=table.repeats)] if named else []


def _numbered_ids(table: Table, others: list[int], index: list[int], axes: Places) -> list[int]:
    if table.hints.ids is False:
        return []
    for n in others:
        if not _holds_whole_numbers(table, n):
            continue
        if n == 0 and _first_column_is_ids(table, axes):
            return [0]
        if _may_be_ids(table, n, index):
            if table.hints.ids or _repeats_the_index(table, n, index):
                return [n]
            raise table.either("--id-column", [n], advice="--ids or --no-ids")
    return []


def _holds_whole_numbers(table: Table, n: int) -> bool:
    if table.roles[n] is not Role.VALUE or table.holds_words(n) or n in table.filters:
        return False
    return not any(map(is_fraction, table.column(n))) and not table.is_unix_time(n)


def _first_column_is_ids(table: Table, axes: Places) -> bool:
    """--ids says so, or it cannot be a coordinate, or it counts the rows of `id x y`."""
    if _may_be_index_and_ids(table, axes):
        raise table.either("--id-column", [0], [1])
    cannot_be_a_coordinate = bool(axes) or table.width > 3
    counts_rows_of_three = table.width == 3 and _numbers_the_rows(table, 0)
    return bool(table.hints.ids) or cannot_be_a_coordinate or counts_rows_of_three


def _may_be_index_and_ids(table: Table, axes: Places) -> bool:
    """With no header, pandas' `index id x y` looks like `id x y z`."""
    if table.width < 4 or table.header or 1 in axes or not is_counter(table.column(0), [0]):
        return False
    second_may_be_ids = all(map(str.isdigit, table.column(1))) and not table.repeats(1)
    return second_may_be_ids and all("." in cell for cell in table.column(2))


def _may_be_ids(table: Table, n: int, index: list[int]) -> bool:
    """`id x` is rare beside `x y`, but `id x y` is as common as `x y z`."""
    rows = len(table.body)
    numbers = _distinct_numbers(table, n)
    leads_two_coordinates = n == len(index) and table.width >= n + 3
    hardly_repeats = len(numbers) >= 0.8 * (rows - 1)
    if leads_two_coordinates and hardly_repeats:
        return True
    are_serial_numbers = len(numbers) == rows and numbers[0] >= 1000
    if are_serial_numbers and table.header and table.width > 2:
        return True
    return _numbers_the_rows(table, n) and (n == 0 or (rows > 3 and table.width > 2))


def _distinct_numbers(table: Table, n: int) -> list[int]:
    return sorted({number for number in map(whole, table.column(n)) if number is not None})


def _numbers_the_rows(table: Table, n: int) -> bool:
    """From 0 or from 1, in any order."""
    rows = len(table.body)
    return _distinct_numbers(table, n) in (list(range(rows)), list(range(1, rows + 1)))


def _repeats_the_index(table: Table, n: int, index: list[int]) -> bool:
    """Then it makes no difference which of the two is read."""
    return bool(index) and [*map(whole, table.column(n))] == [*map(whole, table.column(index[0]))]
