import pytest

from protcon.inputs.columns import pick_columns
from protcon.inputs.row_filter import cell_equals, conditions_of, is_gap_code
from protcon.inputs.source import Hints, InputSource
from protcon_core.errors import InputError

COMPASS = ["time", "north", "east", "south", "west"]


def picked(names, titles):
    return pick_columns(names.split(","), titles, "--columns", InputSource("log.csv"))


@pytest.mark.parametrize(
    ("names", "titles", "columns"),
    [
        ("west,North", COMPASS, [4, 1]),
        ("2-4", COMPASS, [1, 2, 3]),
        ("north-west", COMPASS, [1, 2, 3, 4]),
        ("1,east-5", COMPASS, [0, 2, 3, 4]),
        ("north-west", [*COMPASS, "north-west"], [5]),
        ("s-1-s-3", ["s-1", "s-2", "s-3", "s-4"], [0, 1, 2]),
        ("T", ["t", "T"], [1]),
        ("1-2", ["time", "1", "2", "3"], [1, 2]),
        ("2,4", ["time", "1", "2", "3"], [1, 3]),
        ("2-3", ["", "", ""], [1, 2]),
    ],
)
def test_columns_are_named_by_title_number_or_range(names, titles, columns):
    assert picked(names, titles) == columns


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("up", "names 'up', but it has 5 columns: 'time', 'north'"),
        ("2-99999999999999", "but it has 5 columns"),
        ("4-2", "runs back. Write 2-4"),
        ("2-4,east", "one column twice"),
    ],
)
def test_names_that_fit_no_columns_are_refused(names, message):
    with pytest.raises(InputError, match=message):
        picked(names, COMPASS)


def test_conditions_are_grouped_by_column():
    hints = Hints(where=("site=a", "kind = x=y", "site=b"))
    assert conditions_of(hints) == {"site": ("a", "b"), "kind": ("x=y",)}


def test_cells_equal_by_text_or_by_number():
    assert cell_equals("temp", "temp") and cell_equals("7.0", "7") and cell_equals("7,50", "7.5")
    assert not cell_equals("Temp", "temp")
    assert not cell_equals("90071992547409931", "90071992547409932")


def test_gap_codes_match_numbers_by_value_and_words_in_any_case():
    hints = Hints(gap=("-9999", "err"))
    assert all(is_gap_code(cell, hints) for cell in ("-9999.0", "-9999,0", "−9999", "ERR"))
    assert not any(is_gap_code(cell, hints) for cell in ("9999", "-9999.1", "error", ""))
