"""Whether the first row of a list of links is a link. The first of `_RULES` that applies decides.

`find_header` has by now taken any header that shows itself in every kind of table, such as
`source,target`, or words above numbers. What is left may be a link between agents with odd names.
If no rule applies, it is one.
"""

from dataclasses import replace

from protcon.inputs.numerals import is_number, is_word
from protcon.inputs.roles import titled_ends
from protcon.inputs.table import Table


def settle_first_row(table: Table) -> Table:
    """The table with a link in each row of its body."""
    if len(table.body) == 1:
        _refuse_header_alone(table)
        return table
    for rule in _RULES:
        settled = rule(table)
        if settled:
            return settled
    return table


def _below_a_sure_header(table: Table) -> Table | None:
    """The row is a link if a header titles the ends, or if it has a number and any header."""
    has_number = any(map(is_number, table.body[0].cells))
    if titled_ends(table.titles) or (table.header and has_number):
        return table
    return None


def _counts_of_agents_and_links(table: Table) -> Table | None:
    """Some lists start with their two sizes. A link may match those, so the user is asked."""
    links = len(table.body) - 1
    first = table.body[0].cells
    if links < 2 or len(first) != 2 or first[1] != str(links):
        return None
    if first[0] != str(len(_later_agents(table))):
        return None
    return replace(table.ask_header("the counts of agents and links, or a link"), header=None)


def _numbered_by_pandas(table: Table) -> Table | None:
    """`0,1` or `0,1,2` is how pandas titles columns with no names, and is a link too.

    It is a header if --ends names its 0, if the same link comes again, or if neither 0 nor 1 is in
    any of several other links. Above decimals the user is asked. Otherwise it is a link.
    """
    # The separator is empty for a sheet or an array.
    if table.separator not in (",", ";", "") or not table.has_numbered_top():
        return None
    first = table.body[0].cells
    strangers = len(table.body) > 2 and _later_agents(table).isdisjoint(first[:2])
    if "0" in (table.hints.ends or ()) or _comes_again(table) or strangers:
        return table.headed()
    # --header may be meant for another file, so it does not take the very common link 0,1.
    if table.hints.header and len(first) > 2:
        return table.headed()
    if table.has_numbered_top(over_decimals=True):
        return table.ask_header("pandas' header or a link")
    table.row(0).note("this is a link. If it is a header, use --ends 0 1.")
    return table


def _titles_named_by_option(table: Table) -> Table | None:
    """The row is a header if --ends names two of its words, and it stands apart from the links."""
    first = table.body[0].cells
    ends = table.hints.ends
    if ends and all(end in first and is_word(end) for end in ends) and _stands_apart(table):
        return table.headed()
    return None


def _words_above_weights(table: Table) -> Table | None:
    """A row of words alone may be a header if the last link has a number in its third cell."""
    first = table.body[0].cells
    last = table.body[-1].cells
    has_third_column = len(first) > 2 and len(last) > 2
    above_weights = has_third_column and is_number(last[2]) and all(map(is_word, first))
    return _ask(table) if above_weights and not _comes_again(table) else None


def _names_that_no_link_shares(table: Table) -> Table | None:
    """A row that stands apart may be a header, as a network is usually connected.

    Among named agents, a number after the two names is a weight, and shows a link.
    """
    has_weight = any(map(is_number, table.body[0].cells[2:]))
    if has_weight and not _agents_are_numbered(table):
        return None
    return _ask(table) if _stands_apart(table) else None


_RULES = (
    _below_a_sure_header,
    _counts_of_agents_and_links,
    _numbered_by_pandas,
    _titles_named_by_option,
    _words_above_weights,
    _names_that_no_link_shares,
)


def _refuse_header_alone(table: Table) -> None:
    """A file's only row is a header if it starts with an empty cell, or titles the ends.

    Single letters, as in `u v`, are more likely agents.
    """
    if table.header or table.hints.header is False:
        return
    cells = table.body[0].cells
    titles_ends = titled_ends(cells) and len(cells[0]) > 1 and all(map(is_word, cells))
    if titles_ends or not cells[0]:
        raise table.error("it has a header and no links. Check how it was saved.")


def _ask(table: Table) -> Table:
    """--header or --no-header decides. With --header, the row may be a title above the header."""
    settled = table.ask_header("a header or a link")
    if table.hints.header and not table.header:
        return settle_first_row(settled)
    return settled


def _stands_apart(table: Table) -> bool:
    """Whether the row's first two cells hold a word, and neither is in a later link.

    Among numbered agents only the words count, since a title such as `Graph 1` may hold a number.
    """
    pair = table.body[0].cells[:2]
    words = [cell for cell in pair if is_word(cell)]
    if not words:
        return False
    return _later_agents(table).isdisjoint(words if _agents_are_numbered(table) else pair)


def _agents_are_numbered(table: Table) -> bool:
    return all(map(is_number, table.body[-1].cells[:2]))


def _later_agents(table: Table) -> set[str]:
    return {cell for row in table.body[1:] for cell in row.cells[:2]}


def _comes_again(table: Table) -> bool:
    pair = table.body[0].cells[:2]
    return any(row.cells[:2] == pair for row in table.body[1:])
