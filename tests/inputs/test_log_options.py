"""--where, --gap, --skip-blank, --skip-unknown and --count-column: honoured, or refused."""

import numpy as np
import pandas as pd
import pytest

import protcon
from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.events import load_events
from protcon.inputs.positions import read_positions
from protcon.inputs.series import load_series
from protcon.inputs.source import Hints
from protcon.inputs.values import load_counts, read_value, read_values
from protcon_core.errors import InputError

HELD = [[1.5, 4], [1.5, 5], [3, 5]]


@pytest.fixture
def notes():
    return []


@pytest.fixture
def given(saved):
    return lambda source: saved(source) if isinstance(source, str) else source


@pytest.fixture
def series(given, notes):
    def read(source, agents="ab", **hints):
        found, _ = load_series(given(source), AgentIds(agents), Hints(**hints), notes)
        return found[:, :, 0].tolist()

    return read


@pytest.fixture
def values(given, notes):
    def read(source, agents="ab", missing=None, **hints):
        found, _ = read_values(given(source), AgentIds(agents, missing), Hints(**hints), notes)
        return found.ravel().tolist()

    return read


# Gaps.


@pytest.mark.parametrize(
    ("source", "codes"),
    [
        ("t,a,b\n1,1.5,4\n2,-9999,5\n3,3,-9999.0\n", ("-9999",)),
        ("t;a;b\n1;1,5;4\n2;-999,9;5\n3;3;err\n", ("-999.9", "ERR")),
        ("t,a,b\n0,1.5,4\n1,0,5\n2,3,0\n", ("0",)),
        ("t,a,b\n1,1.5,4\n2,unavailable,5\n3,3,Unknown\n", None),
        (np.array([[1.5, 4], [-999.9, 5], [3, -999.9]], np.float32), ("-999.9",)),
        ({"a": [1.5, -1, 3], "b": [4, 5, -1]}, ("-1",)),
        (pd.DataFrame({"a": [1.5, -1, 3], "b": [4, 5, -1]}), ("-1",)),
    ],
    ids=range(7),
)
def test_gap_holds_the_reading_before(series, source, codes):
    assert series(source, gap=codes) == HELD


@pytest.mark.parametrize(("word", "codes"), [("ERR", ("err",)), ("unknown", None)])
def test_words_for_gaps_make_no_header_of_the_first_row(series, word, codes):
    found = series(f"a,b,c\n{word},{word},{word}\n1,2,3\n4,5,6\n", "abc", gap=codes)
    np.testing.assert_array_equal(found, [[np.nan] * 3, [1, 2, 3], [4, 5, 6]])


def test_word_among_readings_names_gap(series):
    with pytest.raises(InputError, match=r"line 3, agent a: 'no data'.*--gap 'no data'"):
        series("t,a,b\n1,1.5,4\n2,no data,5\n3,3,5\n")


@pytest.mark.parametrize(
    ("readings", "code", "warns"),
    [(20.5, -9999, True), (20.5, -127, True), (1010.5, -999, True), (1010.5, 999, False)],
)
def test_likely_code_stays_a_reading_and_is_warned_of(series, notes, readings, code, warns):
    assert series(f"t,a,b\n1,{readings},{readings}\n2,{code},{readings}\n")[1][0] == code
    warnings = [note for note in notes if note.startswith("warning: ")]
    assert [note.endswith(f"--gap {code}.") for note in warnings] == [True] * warns


@pytest.mark.parametrize("source", ["id,v\na,1.5\nb,-9999\n", [1.5, -9999], "a,b\n1.5,-9999\n"])
def test_code_among_values_is_warned_of_and_then_refused(values, notes, source):
    assert values(source) == [1.5, -9999]
    assert "--gap -9999" in notes[-1]
    with pytest.raises(InputError, match="stands for a missing reading"):
        values(source, gap=("-9999",))


@pytest.mark.parametrize("content", ["temp\n-9999\n", "[-9999]"])
def test_code_in_one_agents_value_is_refused(saved, content):
    with pytest.raises(InputError, match="stands for a missing reading"):
        read_value(saved(content), Hints(gap=("-9999",)), [])


def test_word_for_a_gap_in_one_agents_value_names_columns(saved):
    path = saved("station,status,temp\nhall,unknown,21.5\n")
    with pytest.raises(InputError, match="--columns temp"):
        read_value(path, Hints(), [])
    assert read_value(path, Hints(columns=("temp",)), []).tolist() == [21.5]


# Blank rows.


@pytest.mark.parametrize(
    "source",
    ["id,v\na,1.5\nb,\n", "a,1.5\nb,-1\n", "1.5\nNA\n", [1.5, np.nan], {"a": 1.5, "b": -1}],
)
def test_blank_value_is_left_out_and_then_filled(values, source):
    assert values(source, missing=7, skip_blank=True, gap=("-1",)) == [1.5, 7]
    with pytest.raises(InputError, match="no value for 1 agent: b"):
        values(source, skip_blank=True, gap=("-1",))


def test_blank_row_of_no_agent_is_left_out(values, notes):
    assert values("id,v\na,1.5\nspare,\nb,4\n", skip_blank=True) == [1.5, 4]
    assert "left out 1 blank row, from line 3" in notes[0]


def test_row_with_some_numbers_is_not_blank(values):
    with pytest.raises(InputError, match="line 3, agent b: an empty cell"):
        values("id,x,y\na,1,2\nb,,3\n", missing=0, skip_blank=True)


@pytest.mark.parametrize(
    "source", ["t,a,b\n1,1.5,4\n2,,\n3,3,5\n", [[1.5, 4], [np.nan, np.nan], [3, 5]]]
)
def test_blank_step_is_left_out(series, source):
    assert len(series(source)) == 3
    assert series(source, skip_blank=True) == [[1.5, 4], [3, 5]]


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("site,x,y,beds\np,1,2,9\nnowhere,,,4\nq,3,4,5\n", ("p", "q")),
        ("x,y\n1,2\nNA,NA\n3,4\n", ("0", "2")),
    ],
)
def test_blank_position_is_named_or_left_out(saved, content, names):
    with pytest.raises(InputError, match=r"line 3.*--skip-blank"):
        read_positions(saved(content), Hints(), [])
    found, points = read_positions(saved(content), Hints(skip_blank=True), [])
    assert (found, points.tolist()) == (names, [[1, 2], [3, 4]])


def test_blank_position_does_not_hide_numbered_ids(saved):
    path = saved("x,site,y\n0.5,3,0.5\n,900,\n1.5,1,0.5\n2.5,4,0.5\n3.5,2,0.5\n")
    with pytest.raises(InputError, match="--id-column site"):
        read_positions(path, Hints(skip_blank=True), [])


# Other sites.


@pytest.mark.parametrize(
    ("source", "agents"),
    [
        ("site,v\na,1.5\nz,9\nb,4\n", "ab"),
        ("meter_id,v\n71,1.5\n90,9\n75,4\n", ("71", "75")),
        ("a,z,b\n1.5,9,4\n", "ab"),
        ({"a": 1.5, "z": 9, "b": 4}, "ab"),
        (pd.Series([1.5, 9, 4], index=[*"azb"]), "ab"),
    ],
    ids=range(5),
)
def test_values_of_other_sites_are_refused_or_left_out(values, source, agents):
    with pytest.raises(InputError, match="--skip-unknown"):
        values(source, agents)
    assert values(source, agents, skip_unknown=True) == [1.5, 4]


@pytest.mark.parametrize(
    "source",
    [
        "t,a,z,b\n1,1.5,0,4\n2,3,0,5\n",
        "t,id,v\n1,a,1.5\n1,b,4\n1.5,z,0\n2,a,3\n2,b,5\n",
        {"a": [1.5, 3], "b": [4, 5], "z": [0, 0]},
    ],
)
def test_readings_of_other_sites_are_refused_or_left_out(series, source):
    with pytest.raises(InputError, match="--skip-unknown"):
        series(source)
    assert series(source, skip_unknown=True) == [[1.5, 4], [3, 5]]


def test_numbers_that_name_every_agent_among_others_are_ids_with_the_option(values):
    rows = "".join(f"{meter},{meter}.5\n" for meter in (90, 71, 93, 12, 75, 40))
    assert values("meter,v\n" + rows, ("71", "75"), skip_unknown=True) == [71.5, 75.5]


def test_events_of_other_sites_are_left_out():
    events = [(1, "leave", "z"), (2, "link", "a", "z"), (3, "leave", "a")]
    assert [e.tick for e in load_events(events, "ab", Hints(skip_unknown=True), [])] == [3]


# Choosing rows and columns.

YEARS = "id,year,ward,v\na,2023,x,9\nb,2023,x,8\na,2024,x,1.5\nb,2024,y,4\n"


def test_agent_that_stands_twice_names_the_condition_that_helps(values):
    with pytest.raises(InputError, match=r"stands twice.*--where year=2023"):
        values(YEARS)
    assert values(YEARS, where=("year=2024",)) == [1.5, 4]


def test_values_of_one_column_are_alternatives_and_columns_must_all_hold(values):
    assert values(YEARS, where=("ward=x", "ward=y", "2=2024.0")) == [1.5, 4]


def test_value_that_no_row_has_is_refused(values):
    with pytest.raises(InputError, match=r"no row has 'z' in 'ward'.*It has 'x', 'y'"):
        values(YEARS, where=("ward=z",))


def test_where_keeps_a_header_of_numbered_agents(series):
    content = "Zeit,Art,8,7\n1,x,4,1.5\n1,y,0.5,0.5\n2,x,5,3\n"
    assert series(content, "78", where=("2=x",)) == [[1.5, 4], [3, 5]]


def test_columns_of_arrays_are_named_by_number(series, values):
    log = np.array([[9, 1, 3, 5], [7, 1, 1.5, 4], [8, 2, 0, 0]])
    assert series(log, time_column="1", where=("2=1",)) == [[1.5, 4], [3, 5]]
    assert series(log, columns=("3-4",)) == log[:, 2:].tolist()
    assert values(log.tolist(), where=("2=1",), columns=("3-4",)) == [3, 5, 1.5, 4]


def test_range_of_titles_chooses_the_agents_columns(series):
    assert series("t,rain,a,b,c\n1,0.5,1,2,3\n", "abc", columns=("a-c",)) == [[1, 2, 3]]


@pytest.mark.parametrize(
    ("source", "column"),
    [
        ("site,stay,admitted\na,2.5,10\nb,4.5,30\n", "admitted"),
        ("site,n,admitted\na,1,10\nb,1,30\n", "3"),
        (np.array([[2.5, 10], [4.5, 30]]), "2"),
    ],
    ids=range(3),
)
def test_count_column_names_the_counts(given, source, column):
    counts = load_counts(given(source), AgentIds("ab"), Hints(count_column=column), [])
    assert counts.tolist() == [10, 30]


def test_one_file_gives_values_and_their_counts(saved):
    path = saved("site,stay,admitted\n0,2.5,10\n1,4.5,30\n")
    result = protcon.simulate(graph="path:2", values=path, counts=path, count_column="admitted")
    assert result.states.ravel() == pytest.approx([4, 4], abs=1e-4)


# No option is ignored.


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"gap": -9999}, "--gap is for"),
        ({"skip_blank": True}, "--skip-blank is for"),
        ({"values": [1, 2], "skip_unknown": True}, "--skip-unknown is for"),
        ({"values": [1, 2], "time_column": 1}, "--time-column names a column of a series"),
        ({"series": {0: [1], 1: [2]}, "time_column": 1}, "--time-column names a column of a"),
        ({"values": [1, 2], "count_column": "n"}, "--count-column names a column of the counts"),
        ({"values": pd.DataFrame({"v": [1, 2]}), "where": "ward=x"}, "the column 'ward', which no"),
    ],
)
def test_option_that_no_file_takes_up_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        protcon.plan(graph="path:2", **options)


def test_option_that_one_file_takes_up_leaves_the_others_alone():
    sites = pd.DataFrame({"id": [*"abz"], "x": [0, 1, 9], "y": 0, "ward": [*"xxy"]})
    options = {"where": {"ward": "x"}, "gap": 0}
    result = protcon.simulate(positions=sites, radius=1, values={"a": 1, "b": 4}, **options)
    assert result.states.ravel() == pytest.approx([2.5, 2.5], abs=1e-4)


# Events.


@pytest.mark.parametrize(
    "source", ["tick,action,agent\n", pd.DataFrame(columns=["tick", "action", "agent"])], ids=str
)
def test_header_alone_is_no_events(given, source):
    assert load_events(given(source), "ab", Hints(), []) == ()


def test_remark_on_an_event_is_no_other_end(saved):
    events = load_events(saved("tick,action,agent,note\n5,leave,b,flat\n"), "ab", Hints(), [])
    assert [event[:4] for event in events] == [(5, "leave", "b", "")]


@pytest.mark.parametrize("slip", ["Temp", "temp.", "ｔｅｍｐ"])
def test_a_label_that_where_nearly_matches_gets_a_warning(saved, caplog, slip):
    log = saved(f"time,id,what,x\n1,0,temp,1.5\n1,1,temp,2.5\n2,0,{slip},3.5\n2,0,rh,40\n")
    options = {"graph": "path:2", "series": log, "hold": 1}
    protcon.plan(**options, where="what=temp")
    (warning,) = [line for line in caplog.messages if line.startswith("warning")]
    assert f"what={slip}" in warning
    assert protcon.simulate(**options, where={"what": ["temp", slip]}).target == [3]
