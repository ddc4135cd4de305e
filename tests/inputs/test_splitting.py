"""One test for each rule by which text, JSON and DataFrames become rows of cells."""

import json

import pandas as pd
import pytest

from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.formats.text import split_text
from protcon.inputs.graphs import read_graph
from protcon.inputs.positions import read_positions
from protcon.inputs.series import load_series
from protcon.inputs.source import Hints, InputSource
from protcon.inputs.table import NOBODY
from protcon.inputs.tables import find_table, opened
from protcon_core.errors import InputError


def cases(names, **by_id):
    return pytest.mark.parametrize(names, by_id.values(), ids=by_id)


def cells(table):
    return [row.cells for row in table.body]


def table_in(content, agent_ids=NOBODY, **hints):
    return find_table(InputSource("file", Hints(**hints)), content, agent_ids)


@cases(
    ("text", "last"),
    declared=("sep=:\na,b:1\nc,d:2\n", ["c,d", "2"]),
    tabs_first=("a;b\t1,5\nc;d\t2,5\n", ["c;d", "2,5"]),
    tabs_at_the_ends=("a 1\t\nb 2\t\n", ["b", "2"]),
    tabs_among_spaces=("1 2\t3\n4 5\t6\n", ["4", "5", "6"]),
    tabs_around_thousands=("a\t1 234\nb\t5 678\n", ["b", "5 678"]),
    tabs_that_line_up=("north\t1\t2\nup\t\t3\t4\n", ["up", "3", "4"]),
    tabs_around_a_gap=("a\t1\t2\nb\t\t4\n", ["b", "", "4"]),
    semicolons_before_commas=("1,5;2,5\n3,5;4,5\n", ["3,5", "4,5"]),
    semicolons_that_end_rows=("1 2;\n3 4;\n", ["3", "4"]),
    bars=("a b|1\nc d|2\n", ["c d", "2"]),
    semicolons_within_csv=("a;b,1,2\nc;d,3,4\n", ["c;d", "3", "4"]),
    bars_within_csv=("tags,id\na|b,x\nc|d,y\n", ["c|d", "y"]),
    commas=("a b, 1\nc d, 2\n", ["c d", "2"]),
    commas_within_numbers=("1,5 2,5\n3,5 4,5\n", ["3,5", "4,5"]),
    name_and_decimal=("north 1,5\nsouth 2,5\n", ["south", "2,5"]),
    name_that_repeats=("robot 1,5\nrobot 2,6\n", ["robot 2", "6"]),
    name_below_a_header=("id,v\nrobot 1,5\ndrone 2,6\n", ["drone 2", "6"]),
    title_of_another_kind=("Loads; May\na,1\nb,2\nc,3\n", ["c", "3"]),
    quoted_separator=('"a;b",1\n"c;""d""",2\n', ['c;"d"', "2"]),
    whole_lines_in_quotes=('"a;1"\n"b;2"\n', ["b", "2"]),
    tuples=("(0, 0) (0, 1)\n(0, 1) (1, 1)\n", ["(0, 1)", "(1, 1)"]),
    comment_after_cells=("1 2 # first\n3 4 # second\n", ["3", "4"]),
    spreadsheet_gap=("1,2,3\n#N/A,5,6\n", ["#N/A", "5", "6"]),
    empty_margin=(",,a,1\n,,b,2\n", ["b", "2"]),
)
def test_lines_are_split_at_their_separator(text, last):
    assert cells(split_text(text, InputSource("file"), 100))[-1] == last


TWO_COLUMNS, ONE_COLUMN = [["1", "5"], ["2", "5"]], [["1,5"], ["2,5"]]


@cases(
    ("agent_ids", "hints", "rows"),
    told_point=(AgentIds("ab"), {"decimal": "point"}, TWO_COLUMNS),
    told_comma=(AgentIds("12"), {"decimal": "comma"}, ONE_COLUMN),
    before_the_graph=(NOBODY, {}, TWO_COLUMNS),
    told_of_ids=(AgentIds("ab"), {"ids": True}, TWO_COLUMNS),
    every_agent=(AgentIds("12"), {}, TWO_COLUMNS),
    the_rest_filled_in=(AgentIds("123", missing=0), {}, TWO_COLUMNS),
    one_agent_s_value=(AgentIds(()), {}, ONE_COLUMN),
)
def test_commas_in_doubt_are_settled(agent_ids, hints, rows):
    assert cells(table_in("1,5\n2,5\n", agent_ids, **hints)) == rows


@pytest.mark.parametrize("first", ["1,05", "1"])
def test_a_row_that_is_no_pair_shows_decimal_commas(first):
    assert cells(table_in(f"{first}\n2,5\n", AgentIds("ab"))) == [[first], ["2,5"]]


def test_commas_that_nothing_settles_are_refused():
    with pytest.raises(InputError, match="--decimal point for two or --decimal comma for one"):
        table_in("1,5\n2,5\n", AgentIds("123"))
    assert cells(table_in("who,v\n1,5\n2,5\n", AgentIds("123"))) == TWO_COLUMNS


RECORDS = [{"id": "a", "x": 1}, {"id": "b", "x": 2}]


@cases(
    ("data", "titles"),
    schema=({"schema": {}, "data": RECORDS}, ["id", "x"]),
    split=({"columns": ["x"], "index": ["a", "b"], "data": [[1], [2]]}, ["", "x"]),
    split_series=({"name": "x", "index": ["a", "b"], "data": [1, 2]}, ["", "x"]),
    columns_with_known_titles=({"id": ["a", "b"], "x": [1, 2]}, ["id", "x"]),
    columns_of_which_one_has_the_agents=({"who": ["a", "b"], "kW": [1, 2]}, ["who", "kW"]),
    rows=([["a", 1], ["b", 2]], ["", ""]),
    records=(RECORDS, ["id", "x"]),
    agents_inside=({"kW": {"a": 1, "b": 2}}, ["", "kW"]),
    agents_outside=({"a": {"kW": 1}, "b": {"kW": 2}}, ["", "kW"]),
)
def test_each_shape_of_json_gives_its_rows(data, titles):
    table = table_in(data, AgentIds("ab"))
    assert (table.titles, cells(table)) == (titles, [["a", "1"], ["b", "2"]])


@cases(
    ("outer", "inner", "labels"),
    no_known_titles=("pq", "xyz", "pq"),
    no_words=("12", "pqr", "12"),
    more_numerous=("pqr", "mn", "pqr"),
    tie=("pq", "mn", "mn"),
)
def test_rows_are_the_keys_that_look_more_like_rows(outer, inner, labels):
    table = table_in({key: dict.fromkeys(inner, 1) for key in outer})
    assert table.column(0) == list(labels)


@pytest.mark.parametrize("data", [[[1, 2], [3, 4]], {"a": [1], "b": [2]}, {"a": 1}, [], {}])
def test_arrays_and_mappings_are_no_tables(data):
    assert table_in(data, AgentIds("ab")) is None


def test_json_lines_are_records_and_a_repeated_key_is_refused(saved):
    assert opened(saved("\n".join(map(json.dumps, RECORDS))), "", Hints(), [])[1] == RECORDS
    with pytest.raises(InputError, match="the key 'a' stands twice"):
        opened(saved('{"a": 1, "b": 2, "a": 3}'), "", Hints(), [])


@cases(
    ("index", "titles"),
    counts_the_rows=(None, ["v"]),
    has_a_name=(pd.Index([7, 8], name="site"), ["site", "v"]),
    names_agents=(["b", "a"], ["", "v"]),
    names_none=([7, 8], ["v"]),
    may_be_times=([0.5, 1.5], ["", "v"]),
)
def test_a_frame_s_index_is_a_column_if_it_says_anything(index, titles):
    assert table_in(pd.DataFrame({"v": [1, 2]}, index=index), AgentIds("ab")).titles == titles


@cases(
    "text",
    records="drones:\n- name: a\n  at: [0, 0]\n- name: b\n  at: [1, 0]\n",
    blocks="# The yard\na:\n  x: 0\n  y: 0\nb:\n  x: 1\n  y: 0\n",
    lists_by_key="a: [0, 0]\nb: [1, 0]\n",
    pairs="- [0, 1]\n- [1, 2]\n",
    nested_lists="- - 0\n  - 1\n- - 1\n  - 2\n",
    document="---\na: b\nb: c\n",
)
def test_yaml_is_named_for_what_it_is(saved, text):
    with pytest.raises(InputError, match="it is YAML, which is not read"):
        read_positions(saved(text), Hints(), [])
    with pytest.raises(InputError, match="it is YAML, which is not read"):
        read_graph(saved(text), None, Hints(), [])


@cases(
    "text",
    below_yaml="---\nsite:\n  name: yard\n---\na,b\n1.5,2.5\n3.5,4.5\n",
    labelled_lines="Reading: 1.5 2.5\nReading: 3.5 4.5\n",
)
def test_a_table_that_resembles_yaml_is_read(saved, text):
    readings, _ = load_series(saved(text), AgentIds("ab"), Hints(), [])
    assert readings[:, :, 0].tolist() == [[1.5, 2.5], [3.5, 4.5]]
