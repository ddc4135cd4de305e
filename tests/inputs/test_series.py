import numpy as np
import pandas as pd
import pytest

from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.graphs import read_graph
from protcon.inputs.series import load_series
from protcon.inputs.source import Hints
from protcon_core.errors import InputError

NAMED, NUMBERED = ("a", "b"), ("0", "1")
READINGS = [[1.5, 4], [2, 5], [3, 6]]


@pytest.fixture
def read(saved):
    def read(source, agents=NAMED, ignore=(), **hints):
        source = str(saved(source)) if isinstance(source, str) else source
        return load_series(source, AgentIds(agents, None, ignore), Hints(**hints), [])

    return read


def long(*times):
    rows = [
        f"{t},{a},{x}"
        for t, xs in zip(times, READINGS, strict=True)
        for a, x in zip("ab", xs, strict=True)
    ]
    return "\n".join(["when,id,kW", *(rows[n] for n in (3, 4, 0, 5, 2, 1))])


@pytest.mark.parametrize(
    "source",
    [
        "1.5 4\n2 5\n3 6\n",
        "b,a\n4,1.5\n5,2\n6,3\n",
        "Loads in May\n\nDatum;a;b\n;kW;kW\n01.05.2024;1,5;4\n02.05.2024;2;5\n03.05.2024;3;6\n",
        "time,a,b,remark\n2024-05-03,3,6,ok\n2024-05-02,2,5,\n2024-05-01,1.5,4,ok\n",
        "1700000000,1.5,4\n1700000060,2,5\n1700000120,3,6\n",
        "2024-05-01 10:00 1.5 4\n2024-05-01 11:00 2 5\n2024-05-01 12:00 3 6\n",
        "time,a,b\n22:00,1.5,4\n23:00,2,5\n00:00,3,6\n",
        "Year,Month,a,b\n2023,11,1.5,4\n2023,12,2,5\n2024,1,3,6\n",
        "name,a,b\n2024-05-01 00:00:00,1.5,4\n2024-05-01 01:00:00,2,5\n2024-05-01 02:00:00,3,6\n",
        "sample,a,b\n1,1.5,4\n2,2,5\n3,3,6\n",
        "id,2021,2022,2023\nb,4,5,6\na,1.5,2,3\n",
        "9,a,2\n10,b,6\n8,a,1.5\n9,b,5\n10,a,3\n8,b,4\n",
        long(9, 10, 11),
        long("30/12/2023", "31/12/2023", "1/1/2024"),
        long("12/30/2023 9:00 AM", "12/30/2023 1:00 PM", "1/1/2024 1:00 AM"),
        long("2024-10-27T02:30+02:00", "2024-10-27T02:00+01:00", "2024-10-27T02:30+01:00"),
        long("9 Dec 2023", "10 Dec 2023", "2 Jan 2024"),
        '{"a": [1.5, 2, 3], "b": [4, 5, 6]}',
        np.array(READINGS),
        pd.DataFrame(READINGS, columns=NAMED, index=pd.date_range("2024-01-01", periods=3)),
        pd.DataFrame(READINGS),
    ],
    ids=range(21),
)
def test_every_layout_gives_the_same_readings(read, source):
    assert read(source)[0].tolist() == np.array(READINGS)[:, :, None].tolist()


@pytest.mark.parametrize(
    "content",
    [
        "step,1,0\n0,4,1.5\n1,5,2\n2,6,3\n",
        ",t,0,1\n0,0,1.5,4\n1,1,2,5\n2,2,3,6\n",
        ",0,1\n0,1.5,4\n1,2,5\n2,3,6\n",
        "0,0,1.5\n0,1,4\n1,0,2\n1,1,5\n2,0,3\n2,1,6\n",
        "agent,t,v\n0,0,1.5\n1,0,4\n0,1,2\n1,1,5\n0,2,3\n1,2,6\n",
    ],
)
def test_numbered_agents_are_told_from_numbered_steps(read, content):
    assert read(content, NUMBERED)[0][:, :, 0].tolist() == READINGS


def test_header_meant_for_the_graph_leaves_the_first_reading(read):
    assert read("0,a,31\n0,b,5.5\n1,a,3.5\n1,b,6.5\n", header=True)[0][0, 0, 0] == 31


def test_column_of_times_is_no_step_where_ids_are_named(read):
    series = read("t,k,v\n7,a,1.5\n7,b,2.5\n", id_column="k", layout="rows")
    assert series[0].tolist() == [[[1.5], [2.5]]]


def test_long_rows_give_coordinates_titles_and_times(read):
    series = read("time,id,T,rh\n20,a,5,6\n10,b,3,4\n10,a,1,2\n")
    assert series[0].tolist() == [[[1, 2], [3, 4]], [[5, 6], [3, 4]]]
    assert series[1] == ("T", "rh")


@pytest.mark.parametrize(
    "source",
    [
        "t,a,b\n1,1,\n2,NA,5\n3,3,\n",
        "t,id,v\n1,a,1\n2,b,5\n3,a,3\n",
        [[1, None], [None, 5], [3, None]],
    ],
)
def test_gap_holds_the_last_reading_and_an_agent_is_absent_before_its_first(read, source):
    np.testing.assert_array_equal(read(source)[0][:, :, 0], [[1, np.nan], [1, 5], [3, 5]])


def test_gap_in_the_first_cell_does_not_make_its_row_a_header(read):
    readings = read("a,b,c\n,2,3\n4,5,6\n", "abc")[0]
    np.testing.assert_array_equal(readings[:, :, 0], [[np.nan, 2, 3], [4, 5, 6]])


def test_agents_left_out_of_the_graph_are_dropped(read):
    assert read("a,b,c\n1,x,3\n4,5,6\n", ("a", "c"), ["b"])[0].ravel().tolist() == [
        1,
        3,
        4,
        6,
    ]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("t,a,b\n1,1,2\n2,inf,3\n", "line 3, agent a: 'inf'"),
        ("t,a,b\n1,1,2\n2,2,broken\n3,4,5\n", "line 3, agent b: 'broken'"),
        ("t,a,b\n1,1,x\n2,2,y\n", "line 2, agent b: 'x'"),
        ("t,a,bb\n1,1,2\n2,2,3\n", "'bb' is not an agent"),
        ("t,rain,a,b\n1,.5,1,2\n2,0,2,3\n", "'rain' is not an agent.*--columns"),
        ("t,a\n1,1\n2,2\n", "1 agent: b"),
        ("t,id,v\n1,a,1\n1,b,2\n2,c,3\n", "line 4: 'c' is not an agent"),
        ("t,id,v\n1,a,1\n1,b,2\n1,a,3\n", "agent a has another reading at '1'"),
        ("t,id,v\n1,a,1\n,b,2\n2,a,3\n", "line 3: the row has no time"),
        ("id,v\na,1.5\nb,2.5\na,3.5\nb,4.5\n", "no column of times"),
        ("t,a,b\n2024-01-01,off,off\n2024-01-02,1,2\n2024-01-03,3,4\n", "line 2, agent a: 'off'"),
        ("t,a,b\n1,off,off\n2,1,2\n3,3,4\n", "line 2, agent a: 'off'"),
        ("a,1.5,7\nb,2.5,8\na,3.5,9\nb,4.5,6\n", "no column of times"),
        ("1 2\n3\n4 5\n", "line 2"),
        (long("1/2/2024", "2/1/2024", "3/1/2024"), "the day or the month"),
        (np.ones((3, 5)), r"\(3, 5\).*2 agents"),
        (np.array([[1, 2], [3, 4], [np.inf, 5]]), "step 3, agent a"),
        (np.full((2, 2), np.nan), "no reading"),
    ],
    ids=range(18),
)
def test_bad_series_is_refused_with_its_place(read, source, cause):
    with pytest.raises(InputError, match=cause):
        read(source)


def test_public_series_need_no_option(real_data):
    path = real_data / "subsfin_first120.txt"
    series = load_series(path, AgentIds(list(map(str, range(52)))), Hints(), [])
    assert np.array_equal(series[0][:, :, 0], np.loadtxt(path))
    counties = read_graph(real_data / "chickenpox-borders.csv", None, Hints(), []).agents
    path = real_data / "chickenpox-weeks.csv"
    expected = pd.read_csv(path, dtype=str).astype(float)[list(counties)]
    assert np.array_equal(load_series(path, AgentIds(counties), Hints(), [])[0][:, :, 0], expected)


@pytest.mark.parametrize(
    "content",
    [
        "0 1.5 4\n0.1 2 5\n0.25 3 6\n",
        "10,1.5,4\n20,2,5\n40,3,6\n",
        ",a,b\n0.0,1.5,4\n0.1,2,5\n0.2,3,6\n",
        "Zeit;a;b\n0,0;1,5;4\n0,25;2;5\n0,5;3;6\n",
        '"TOA5","hut"\n"TIMESTAMP","a","b"\n"TS","a","a"\n'
        '"2024-01-01 00:00",1.5,4\n"2024-01-01 01:00",2,5\n"2024-01-01 02:00",3,6\n',
    ],
)
def test_a_first_column_that_rises_holds_the_times(read, content):
    assert read(content)[0][:, :, 0].tolist() == READINGS


def test_columns_are_chosen_by_number_in_a_file_with_no_header(read):
    found, _ = read("7 1.5 9 4\n3 2 9 5\n5 3 9 6\n", columns=("2", "4"))
    assert found[:, :, 0].tolist() == READINGS


def test_a_column_that_is_not_chosen_does_not_sort_the_steps(read):
    found, _ = read("c,a,b\n7.5,1.5,4\n3.5,2,5\n5.5,3,6\n", columns=("a", "b"))
    assert found[:, :, 0].tolist() == READINGS


@pytest.mark.parametrize("digits", ["%g", "%.1f", "%.18e"])
@pytest.mark.parametrize("start", [[0, 1, 2], [2, 0, 1]])
def test_a_first_step_that_looks_like_the_ids_is_not_taken_for_them(read, tmp_path, digits, start):
    steps, path = [start, [0.5, 1, 1.5], [1, 1, 1], [1, 1, 1]], tmp_path / "x"
    np.savetxt(path, steps, digits)
    with pytest.raises(InputError, match="--header or --no-header"):
        read(path, "012")
    assert read(path, "012", header=False)[0][:, :, 0].tolist() == steps
    assert read(path, "012", header=True)[0][0, start, 0].tolist() == steps[1]
    assert read(pd.DataFrame(steps), "012")[0][:, :, 0].tolist() == steps


def test_an_arrays_bad_reading_is_named_by_step_and_agent(read):
    array = np.ones((3, 2, 2))
    array[0, 0, 0], array[2, 1, 0] = np.nan, np.inf
    with pytest.raises(InputError, match="step 3, agent b: inf is not a finite"):
        read(array)
