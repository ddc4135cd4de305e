import io
import subprocess
import sys

import numpy as np
import pytest

from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.source import Hints
from protcon.inputs.stream.value import parse_value
from protcon.inputs.values import read_value, read_values
from protcon_core.errors import InputError

NAMED, NUMBERED = ("a", "b", "c"), ("0", "1", "2")
VALUES = [[1.5, -2], [3, 4.25], [1234.5, 6]]


def in_memory(values, agents, missing):
    return read_values(values, AgentIds(agents, missing), Hints(), [])[0]


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


@pytest.fixture
def read(saved):
    def read(content, agents=NAMED, missing=None, ignore=(), **hints):
        path = saved(content)
        return read_values(path, AgentIds(agents, missing, ignore), Hints(**hints), [])[0].tolist()

    return read


@pytest.mark.parametrize(
    "content",
    [
        "c,1234.5,6\na,1.5,-2\nb,3,4.25",
        "id\tx\ty\na\t1.5\t-2\nb\t3\t4.25\nc\t1234.5\t6\n",
        "# made by hand\n a   1.5  -2  # first\n\n b 3\t4.25\n c 1.2345e3 +6\n",
        "agent\t\tx\ty\na\t1.5\t\t-2\nb\t3\t4.25\nc\t1234.5\t6\n",
        "May, 2024\n\nname;x;y\n;m;m\na;1,5;−2\nb;3;4,25\nc;1.234,5;6\n;;\nTotal;1239;8,25\n",
        "a 1,5 -2\nb 3 4,25\nc 1\xa0234,5 6\n",
        'sep=,\n"a" , "1.5","-2",\nb,3,4.25,\nc,"1,234.5",6,\n',
        "Rows,3\nid,x,y\na,3/2,-2\nb,3,17/4\nc,1234.5,6\n",
        "x,y,agent,remark\n1.5,-2,a,ok\n3,4.25,b,\n1234.5,6,c,new\n",
        ",name,x,y\n0,a,1.5,-2\n1,b,3,4.25\n2,c,1234.5,6\n",
        ",0,1\na,1.5,-2\nb,3,4.25\nc,1234.5,6\n",
        '"x" "y"\n"a" 1.5 -2\n"b" 3 4.25\n"c" 1234.5 6\n',
        "1.5,-2\n3,4.25\n1234.5,6\n",
        "  Bus ID  P [kW]     Q\n0  a  1.5  -2\n1  b  3.0  4.25\n2  c  1234.5  6",
        'Results of "run 3", in May\na 1.5 -2\nb 3 4.25\nc 1234.5 6\n',
        "x y\n1.5 -2\n3 4.25\n1234.5 6\n",
        "1.5 3 1234.5\n-2 4.25 6\n",
        "id,x,y\n,-,-\na,1.5,-2\nb,3,4.25\nc,1234.5,6\n",
        "C,A,B,remark\n1234.5,1.5,3,ok\n6,-2,4.25,new\n",
        "c,a,b\n1234.5,1.5,3\n6,-2,4.25\n",
        "# c,a,b\n1234.5,1.5,3\n6,-2,4.25\n",
        "time,c,a,b\n10:00,1234.5,1.5,3\n10:05,6,-2,4.25\n",
        "```csv\na,1.5,-2\nb,3,4.25\nc,1234.5,6\n```\n",
        '{"c": [1234.5, 6], "a": [1.5, -2], "b": [3, 4.25]}',
        "[[1.5, -2], [3, 4.25], [1234.5, 6]]",
        '[["b", 3, 4.25], ["a", 1.5, -2], ["c", 1234.5, 6]]',
        '[{"id":"b","y":4.25,"x":3}, {"id":"a","x":1.5,"y":-2}, {"id":"c","x":1234.5,"y":6}]',
        npy(np.array(VALUES)),
        npy(np.array(VALUES, ">f4").T),
    ],
    ids=range(29),
)
def test_every_spelling_gives_the_same_values(read, content):
    assert read(content) == VALUES


@pytest.mark.parametrize(
    "content",
    [
        "2 1234.5 6\n0 1.5 -2\n1 3 4.25\n",
        "2.0e+00 1234.5 6\n0.0e+00 1.5 -2\n1.0e+00 3 4.25\n",
        ",0,1\n0,1.5,-2\n1,3,4.25\n2,1234.5,6\n",
        ",2,0,1\n0,1234.5,1.5,3\n1,6,-2,4.25\n",
        "x,y,node\n1234.5,6,2\n1.5,-2,0\n3,4.25,1\n",
        "1.5 -2\n3 4.25\n1234.5 6\n",
        "1.5 3 1234.5\n-2 4.25 6\n",
    ],
)
def test_numbers_as_ids_are_told_from_coordinates(read, content):
    assert read(content, NUMBERED) == VALUES


@pytest.mark.parametrize(
    ("content", "agents", "expected"),
    [
        ("4\n5\n6\n", NUMBERED, [4, 5, 6]),
        ("2\n1\n0\n", NUMBERED, [2, 1, 0]),
        ("1,2,3\n", NUMBERED, [1, 2, 3]),
        ("0,7\n2,9\n1,8\n", NUMBERED, [7, 8, 9]),
        ("4,5\n5\n6,25\n", NAMED, [4.5, 5, 6.25]),
        ("a 4,5\nb 5,5\nc 6,25\n", NAMED, [4.5, 5.5, 6.25]),
        ("robot 1,5\nrobot 2,7\n", ("robot 1", "robot 2"), [5, 7]),
        ("Zu\u0308rich,5\nNA,7\n", ("NA", "Zürich"), [7, 5]),
        ("007,5\n7,6\n", ("7", "007"), [6, 5]),
    ],
)
def test_one_number_an_agent(read, content, agents, expected):
    assert read(content, agents) == [[number] for number in expected]


@pytest.mark.parametrize(
    ("content", "agents", "option", "hints", "expected"),
    [
        ("4,5\n5,5\n6,25\n", NAMED, "--decimal", {"decimal": "comma"}, [[4.5], [5.5], [6.25]]),
        ("4,5\n7,5\n6,25\n", NAMED, "--decimal", {"decimal": "point"}, [[4, 5], [7, 5], [6, 25]]),
        ("a;1,234\nb;2\nc;3\n", NAMED, "--decimal", {"decimal": "comma"}, [[1.234], [2], [3]]),
        ("a;1,234\nb;2\nc;3\n", NAMED, "--decimal", {"decimal": "point"}, [[1234], [2], [3]]),
        ("a;1.234\nb;2\nc;3\n", NAMED, "--decimal", {"decimal": "comma"}, [[1234], [2], [3]]),
        ("sensor,v\n7,1\n7,2\n9,3\n", NAMED, "--no-ids", {"ids": False}, [[7, 1], [7, 2], [9, 3]]),
        ("1.5 2\n3 4\n", ("a", "b"), "--layout", {"layout": "rows"}, [[1.5, 2], [3, 4]]),
        ("1.5 2\n3 4\n", ("a", "b"), "--layout", {"layout": "columns"}, [[1.5, 3], [2, 4]]),
        ("1 5\n2 6\n3 7\n", NUMBERED, "--no-ids", {"ids": False}, [[1, 5], [2, 6], [3, 7]]),
        (
            "p q\n1 2\n5 4\n3 6\n",
            ("a", "b"),
            "--layout",
            {"layout": "columns"},
            [[1, 5, 3], [2, 4, 6]],
        ),
        (
            "7,4\n.5,2\n.5,3\n.5,4\n",
            NAMED,
            "--header",
            {"header": True},
            [[0.5, 2], [0.5, 3], [0.5, 4]],
        ),
        ("[[2, 5], [0, 6], [1, 7]]", NUMBERED, "--ids", {"ids": True}, [[6], [7], [5]]),
    ],
)
def test_ambiguous_file_names_the_option_that_settles_it(
    read, content, agents, option, hints, expected
):
    with pytest.raises(InputError, match=option):
        read(content, agents)
    assert read(content, agents, **hints) == expected


@pytest.mark.parametrize(
    "hints", [{"header": True}, {"header": False}, {"ids": False}, {"decimal": "comma"}]
)
def test_option_meant_for_another_file_leaves_a_plain_file_alone(read, hints):
    assert read("id;x;y\na;1.5;-2\nb;3;4.25\nc;1234.5;6\n", **hints) == VALUES
    assert read("a,1.500,-2\nb,3,4.250\nc,1234.500,6\n", missing=0, **hints) == VALUES


@pytest.mark.parametrize(
    ("content", "agents", "cause"),
    [
        ("a,1\nb,nan\nc,3\n", NAMED, "line 2, agent b: 'nan' is not a finite"),
        ("a,-inf\nb,1\nc,3\n", NAMED, "line 1, agent a: '-inf'"),
        ("a,oops\nb,1\nc,3\n", NAMED, "line 1, agent a: 'oops'"),
        ("a,1_0\nb,1\nc,3\n", NAMED, "line 1, agent a: '1_0'"),
        ("#N/A\n1.5\n2\n", NAMED, "line 1, agent a: '#N/A'"),
        ("1.5,nan\n2.5,nan\n3.5,nan\n", NAMED, "line 1, agent a: 'nan'"),
        ("a,1,2\nb,,2\nc,3,4\n", NAMED, "line 2, agent b: an empty cell"),
        ("a,1\nb,1e101\nc,3\n", NAMED, "line 2, agent b: '1e101' is past the limit"),
        ("a,1,2\nb,1\nc,3,4\n", NAMED, "line 2, agent b: an empty cell"),
        ("a,1\nb,1,2\nc,3\n", NAMED, "line 2, agent b: the row has 3 cells"),
        ("id,x,y\na,1,\nb,2,5\nc,3,\n", NAMED, "line 2, agent a"),
        ("id,x,y\na,1,2 kg\nb,2,3 kg\nc,3,4 kg\n", NAMED, "line 2, agent a: '2 kg'"),
        ("a;1.5\nb;2,5\nc;3\n", NAMED, "line 2, agent b.*different decimal marks"),
        ("a,1\nb,2\nb,3\n", NAMED, r"line 3: agent b stands twice \(first at line 2\)"),
        ("aa,1\nb,2\nc,3\n", NAMED, "line 1: 'aa' is not an agent"),
        ("aa,b,c\n1,2,3\n", NAMED, "line 1, column 1: 'aa' is not an agent"),
        ("node01,node2\n1,2\n", ("node1", "node2"), "'node01' is not an agent"),
        ("Ab,1\n", ("ab", "AB"), "'Ab' is not an agent"),
        ("0 1.5\n1 2.5\n22 3.5\n", NUMBERED, "line 3: '22' is not an agent"),
        ("O 1.5\n1 2.5\n2 3.5\n", NUMBERED, "line 1: 'O' is not an agent"),
        ("0 1.5\n1 2.5\n1 3.5\n", NUMBERED, "line 3: agent 1 stands twice"),
        (",meter,kW\n0,2,1.5\n1,0,2.5\n2,3,3.5\n3,0,4.5\n", tuple("0123"), "--id-column meter"),
        (",Nr,kW\n0,1,1.5\n1,4,2.5\n2,3,3.5\n", tuple("01234"), "--id-column Nr"),
        ("1 1.5\n2 2.5\n3 3.5\n", NAMED, "line 1: '1' is not an agent"),
        ("0 1.5 2\n1 2.5 3\n", NUMBERED, "--ids or --layout columns"),
        ('a,1\nb,"2\nc,3\n', NAMED, "line 2: a quoted cell is not closed"),
        ("1.5\n2.5\n", NAMED, "2 rows of 1 cell and no ids, but the graph has 3 agents"),
        ("id,x\n", NAMED, "no row of numbers"),
        ("\n# nothing\n", NAMED, "is empty"),
        ('{"a": 1, "b": 2, "a": 3}', NAMED, "'a' stands twice"),
        ('{"a": 1, "b": null, "c": 3}', NAMED, "agent b: NaN or null"),
        ('{"a": 1, "b": [1, 2], "c": 3}', NAMED, "agent b has 2 coordinates and agent a has 1"),
        ('[1, "2", 3]', NAMED, "agent b: '2' is not a number"),
        ("[1,\n2,\n3,]", NAMED, "not valid JSON.*line 3"),
        ("[" * 100_000, NAMED, "nested too deeply"),
        (npy(np.array([1, "a", None], object)), NAMED, "pickled"),
        (npy(np.ones(3, complex)), NAMED, "complex"),
        (npy(np.ones(3))[:-1], NAMED, "cut-off"),
        (npy(np.ones(3)).replace(b"(3,), }" + b" " * 9, b"(3000000000,), }"), NAMED, "limit"),
    ],
    ids=range(39),
)
def test_bad_file_is_refused_even_where_missing_could_hide_it(read, content, agents, cause):
    with pytest.raises(InputError, match=cause):
        read(content, agents, missing=0)


def test_commas_that_group_thousands_do_not_split_aligned_columns(read):
    content = "86,266.63  3,416.17\n14,242.19  87,237.5\n75,584.71  4,715.18\n"
    assert read(content) == [[86266.63, 3416.17], [14242.19, 87237.5], [75584.71, 4715.18]]


def test_top_row_of_most_agents_is_not_taken_for_readings(read):
    agents = tuple(map(str, range(9)))
    content = "8,1,5,6,0,2,7,4\n6,6,1,6,2,8,3,0\n"
    assert read(content, agents, missing=-1) == [[n] for n in (2, 6, 8, -1, 0, 1, 6, 3, 6)]


def test_misspelt_id_in_the_top_row_does_not_become_a_coordinate(read):
    with pytest.raises(InputError, match="column 3: '22' is not an agent"):
        read("0 1 22\n.5 .5 .5\n.5 .5 .5\n", NUMBERED, layout="columns")


def test_absent_agents_are_named_or_filled(read):
    with pytest.raises(InputError, match=r"2 agents: a, c.*--missing"):
        read("b,2,3\n")
    assert read("b,2,3\n", missing=-1) == [[-1, -1], [2, 3], [-1, -1]]


@pytest.mark.parametrize(
    "content",
    ["c,3\nb,nan\na,1\n", "1\n2\n3\n", "1\n3\n", "1 2 3\n", "[1, 2, 3]", '{"a":1,"b":2,"c":3}'],
)
def test_agents_left_out_of_the_graph_are_dropped(read, content):
    assert read(content, ("a", "c"), ignore=["b"]) == [[1], [3]]


def test_notes_say_what_was_skipped_and_how_rows_were_matched(saved):
    notes = []
    read_values(saved("My readings\n1.5 3 5\n2 4 6\n"), AgentIds(NAMED), Hints(), notes)[0]
    assert "line 1 ('My readings')" in notes[0]
    assert "one column an agent, in the order a, b, c" in notes[1]


def test_arrays_follow_the_agents_given_and_are_flattened():
    values = in_memory(np.arange(8).reshape(2, 2, 2), ["b", "a"], None)
    assert values.dtype == np.float64
    assert values.tolist() == [[0, 1, 2, 3], [4, 5, 6, 7]]


def test_mapping_keys_are_compared_as_text():
    assert in_memory({2: 5, "0": 7}, NUMBERED, 0).tolist() == [[7], [0], [5]]


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ([1, 2], "2 rows"),
        ([1, [2, 3], 4], "agent 1 has 2 coordinates"),
        ([1, 2, np.inf], "agent 2: inf"),
        ([1, 2j, 3], "agent 1"),
        ([1, 10**400, 3], "agent 1"),
        (np.ma.array([1, 2, 3], mask=[0, 1, 0]), "agent 1: NaN"),
        (np.ones((3, 0)), "no coordinates"),
        ({0: 1, "0": 2}, "agent 0 stands twice"),
        (["1", "2", "3"], "not a number"),
    ],
)
def test_bad_python_values_are_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        in_memory(values, NUMBERED, None)


@pytest.mark.parametrize(
    "content",
    [
        *("1.5,-2\n", "1.5\n-2\n", "x;y\n1,5;-2\n", "1,5\n-2\n", "[1.5, -2]", npy([[1.5], [-2]])),
        '"reading" "PM2.5"\n"1" 1.5 -2\n',
        "   P [kW]  load\n0     1.5    -2\n",
    ],
)
def test_one_value_is_a_row_or_a_column(saved, content):
    assert read_value(saved(content), Hints(), []).tolist() == [1.5, -2]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1.5 2\n3 4\n", "2 rows of 2 numbers"),
        ("1,5\n", "--decimal"),
        ("1.5x\n2\n", "line 1: this may be a header"),
        ("temp,kW\n411,NaN\n", "column 2: 'NaN' is not a finite"),
        ("temp,kW\n,2.5\n", "column 1: an empty cell"),
        ("temp,kW\n1.5,\n", "column 2: an empty cell"),
        ("temp,kW\nabout 1.5,2\n", "column 1: 'about 1.5' is not a finite"),
        ("[1, NaN]", "coordinate 2"),
        ("[]", "no coordinates"),
    ],
)
def test_bad_single_value_is_refused(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read_value(saved(content), Hints(), [])


def test_a_last_row_of_means_is_skipped(saved):
    path = saved("id,kW\na,1.5\nb,2.5\nMean,2\n")
    assert read_values(path, AgentIds("ab"), Hints(), [])[0].tolist() == [[1.5], [2.5]]


def test_long_row_is_read_to_the_last_bit(saved):
    value = np.random.default_rng(0).normal(size=50_000)
    assert np.array_equal(read_value(saved(",".join(map(str, value))), Hints(), []), value)


def test_typed_value_is_split_at_commas():
    assert parse_value("1.5,-2").tolist() == [1.5, -2]
    assert parse_value("1,500").tolist() == [1, 500]
    for text in ("", "1,,2", "1,nan", "1e200", "one"):
        with pytest.raises(InputError, match="--value"):
            parse_value(text)


@pytest.mark.parametrize(
    "line", ["1.5,-2\r\n", " 1.5  -2 ", "1.5\t-2", "1.5; -2;\n", "1,5;-2", "[1.5, -2]\n", "1.5,-2,"]
)
def test_line_of_a_logger_is_one_value(line):
    assert parse_value(line).tolist() == [1.5, -2]


def test_reading_values_loads_no_heavy_library():
    heavy = {"networkx", "scipy", "pandas", "openpyxl", "dateutil"}
    code = f"import sys, protcon.inputs.values; print({heavy} & set(sys.modules))"
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=60
    )
    assert result.stdout == "set()\n"
