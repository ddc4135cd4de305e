"""One test for each rule by which a table is read as a graph, and for the advice in refusals."""

import re

import pytest

from protcon.inputs.graphs import read_graph
from protcon.inputs.matrix import read_matrix
from protcon.inputs.source import Hints
from protcon_core.errors import InputError


def cases(names, **by_id):
    return pytest.mark.parametrize(names, by_id.values(), ids=by_id)


@pytest.fixture
def notes():
    return []


@pytest.fixture
def links(saved, notes):
    """Reads rows that are joined with slashes, and gives the links as one text, such as `ab bc`."""

    def read(rows, directed=None, weighted=False, **hints):
        path = saved(rows.replace(" / ", "\n") + "\n")
        graph = read_graph(path, directed, Hints(**hints), notes, weighted=weighted)
        return " ".join(graph.agents[a] + graph.agents[b] for a, b in graph.links)

    return read


@cases(
    ("rows", "expected"),
    below_titled_ends=("from,to / p,q / a,b / b,c", "ab bc pq"),
    with_a_number_below_a_header=("here,there / 3,2 / 5,6 / 6,7", "23 56 67"),
    numbered_and_linked=("0,1 / 1,2 / 2,3", "01 12 23"),
    numbered_and_repeated=("0,1 / 1,2 / 0,1", "01 12"),
    numbered_strangers=("0,1 / 5,6 / 6,7", "56 67"),
    numbered_with_spaces=("0 1 / 5 6 / 6 7", "01 56 67"),
    names_that_recur=("a b / b c", "ab bc"),
    names_apart_with_a_weight=("p q 0.5 / a b 0.5 / b c 0.5", "ab bc pq"),
    title_of_one_cell=("7 / 1 2 / 2 3", "12 23"),
)
def test_the_first_row_is_settled_without_asking(links, rows, expected):
    assert links(rows) == expected


def test_the_note_on_a_numbered_first_row_has_advice_that_works(links, notes):
    assert links("0,1 / 1,2 / 2,3", header=True) == "01 12 23"
    assert "use --ends 0 1" in notes[0]
    assert links("0,1 / 1,2 / 2,3", ends=("0", "1")) == "12 23"


def test_titles_that_the_option_names_are_a_header(links):
    assert links("p q / a b / b c", ends=("q", "p"), directed=True) == "ba cb"


@cases(
    ("rows", "headed", "unheaded"),
    counts=("3 2 / 5 6 / 6 7", "56 67", "23 56 67"),
    numbered_above_decimals=("0,1,2 / 1,2,0.5 / 2,3,0.5 / 3,4,0.5", "12 23 34", "01 12 23 34"),
    words_above_weights=("a b km / a c 5 / b c 6 / c d 7", "ac bc cd", "ab ac bc cd"),
    names_apart=("p q / a b / b c", "ab bc", "ab bc pq"),
    word_above_numbered_agents=("G 1 / 1 2 / 2 3", "12 23", "12 1G 23"),
)
def test_a_first_row_in_doubt_is_settled_by_either_option(links, rows, headed, unheaded):
    with pytest.raises(InputError, match="--header or --no-header"):
        links(rows)
    assert links(rows, header=True) == headed
    assert links(rows, header=False) == unheaded


@cases(
    ("rows", "expected"),
    titled=("km,to,from / 7,b,a / 8,c,b", "ab bc"),
    titled_as_times=("start,end,p,q / 08:00,09:00,a,b / 09:00,10:00,b,c", "ab bc"),
    after_an_index=(",p,q / 0,5,6 / 1,6,7", "56 67"),
    around_fractions=("p,km,q / 1,0.5,2 / 2,1.5,3", "12 23"),
    ids_like_fractions=("1.1 1.2 / 1.2 1.3", "1.11.2 1.21.3"),
    hub_called_unknown=("p,q,km / unknown,a,5 / unknown,b,6", "aunknown bunknown"),
    known_form=("# Directed graph / 1 9 2 / 2 8 4 / 4 7 1 / 5 6 1", "19 28 47 56"),
)
def test_the_ends_are_found(links, rows, expected):
    assert links(rows) == expected


@cases(
    ("rows", "expected"),
    self_loops=("p,q,r / 5,5,6 / 6,5,7 / 7,6,5", "56 57 67"),
    separate_parts=("p,q,r / 5,6,7 / 7,8,6 / 6,5,8", "57 67 68"),
    unlike_cells=("p,q,r / a,7,b / b,7,c / a,8,c", "ab ac bc"),
    fewer_shared=("p,q,r / 5,7,6 / 6,9,7 / 7,6,5", "56 57 67"),
)
def test_a_pair_that_fits_better_is_offered(links, rows, expected):
    with pytest.raises(InputError, match=r"--ends p q or .*--ends (p|q) r"):
        links(rows)
    assert links(rows, ends=("p", "r")) == expected


def test_a_first_column_that_counts_the_rows_may_be_an_index(links):
    rows = "1 5 6 / 2 6 7 / 3 7 8 / 4 8 5"
    with pytest.raises(InputError, match="--ends 1 2 or --ends 2 3"):
        links(rows)
    assert links(rows, ends=("2", "3")) == "56 58 67 78"


@cases(
    ("rows", "expected"),
    titled=("from,to,weight / a,b,0 / b,c,2", "bc"),
    untitled_decimals=("a b 0.0 / b c 0.5", "bc"),
    untitled_whole_numbers=("a b 0 / b c 2", "ab bc"),
    untitled_and_not_last=("a b 0.0 x / b c 0.5 y", "ab bc"),
    another_title=("from,to,km / a,b,0.0 / b,c,0.5", "ab bc"),
)
def test_zero_is_no_link_only_in_a_column_of_weights(links, rows, expected):
    assert links(rows) == expected


@cases(
    ("rows", "line"),
    untitled=("a b 0.5 / b c 0.25 / c d{}", 3),
    beside_a_zero=("a b 0.5 / a d 0.0 / b c 0.25 / c d{}", 4),
    titled=("from to weight / a b 2 / b c 1 / c d{}", 4),
)
@pytest.mark.parametrize("gap", ["", " NaN"])
def test_a_link_with_no_weight_among_weighted_ones_gets_a_note(links, notes, rows, line, gap):
    assert links(rows.format(gap)) == "ab bc cd"
    assert re.search(f"line {line}: kept 1 link with no weight.*the weight 0", notes[0])
    assert links(rows.format(" 0")) == "ab bc"


@pytest.mark.parametrize("rows", ["a b / b c", "a b 0.5 / b c 0.5", "from,to,weight / a,b / b,c"])
def test_links_that_are_all_alike_get_no_such_note(links, notes, rows):
    assert links(rows) == "ab bc"
    assert "no weight" not in " ".join(notes)


@cases(
    ("rows", "expected"),
    empty_diagonal=("0 2 3 / 4 0 0 / 0 0 0", "01 02 10"),
    zeros_and_ones=("1 1 0 / 0 0 1 / 1 0 0", "01 12 20"),
    ones_and_symmetric=("1 5 0 / 5 1 7 / 0 7 1", "01 12"),
    laplacian=("2 -2 0 / -2 5 -3 / 0 -3 3", "01 12"),
    large_and_symmetric=("9 2 3 4 / 2 9 0 0 / 3 0 9 0 / 4 0 0 9", "01 02 03"),
    large_with_zeros=("9 2 0 0 / 0 9 3 0 / 0 0 9 4 / 5 0 0 9", "01 12 23 30"),
    fractions_for_ids=("2 0.5 0 / 0 2 3 / 4 0 2", "01 12 20"),
    labelled_twice=(",a,b / a,7,2 / b,0,7", "ab"),
)
def test_each_sign_shows_a_matrix(links, notes, rows, expected):
    assert links(rows) == expected
    assert "rows send to its columns" in notes[0]


@cases(
    ("rows", "hints", "expected"),
    no_sign=("1 2 7 / 2 3 8 / 3 1 9", {}, "12 13 23"),
    two_rows=("0 1 / 1 0", {}, "01"),
    told=("0 1 5 / 2 0 5 / 1 2 0", {"ends": ("1", "2")}, "01 02 12"),
)
def test_other_squares_are_lists(links, notes, rows, hints, expected):
    assert links(rows, **hints) == expected
    assert "one link a row" in " ".join(notes)


@cases(
    "rows",
    signed="# GMT Mon May 6 / a b c / b c / c",
    one_alone="a b c / b c / c",
    mirrored="a b c / b a c / c a b d / d c",
)
def test_adjacency_lists_show_themselves(links, notes, rows):
    assert links(rows).startswith("ab ac bc")
    assert "adjacency lists" in notes[0]


def test_a_record_s_number_is_not_called_a_line(links):
    with pytest.raises(InputError, match="row 2: an agent's id is empty"):
        links('[{"from": "a", "to": "b"}, {"from": "", "to": "b"}]')


def test_directed_is_advised_only_where_it_helps(links):
    with pytest.raises(InputError, match="Or use --directed"):
        links("a b 0.5 / b a 0.25", weighted=True)
    assert links("a b 0.5 / b a 0.25", weighted=True, directed=True) == "ab ba"
    with pytest.raises(InputError, match=r"two weights, 0.5 and 0.25\. Keep one\.$"):
        links("a b 0.5 / a b 0.25", weighted=True)


def test_graph_and_matrix_send_each_other_only_what_the_other_reads(saved, links):
    with pytest.raises(InputError, match="Give it to --matrix"):
        links("0.5 0.5 0 / 0 0.5 0.5 / 0.5 0 0.5")
    matrix, _ = read_matrix(saved("0.5 0.5 0\n0 0.5 0.5\n0.5 0 0.5\n"), Hints(), [])
    assert matrix[2].tolist() == [0.5, 0, 0.5]
    with pytest.raises(InputError, match="goes to --graph"):
        read_matrix(saved("5 6\n6 7\n7 8\n"), Hints(), [])
    with pytest.raises(
        InputError, match=r"not a square\. Give a row and a column for each agent.$"
    ):
        links("%%MatrixMarket matrix coordinate pattern general / 3 4 1 / 1 2")
