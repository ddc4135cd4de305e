"""Columns are taken by what they mean, and a line says how."""

import pandas as pd
import pytest

import protcon
from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.graphs import read_graph
from protcon.inputs.positions import read_positions
from protcon.inputs.source import Hints
from protcon.inputs.values import read_values
from protcon_core.errors import InputError

RING = {"12", "23", "34", "14"}
AGENTS = ("1", "2", "3", "4")


@pytest.fixture
def links(saved):
    def read(content, notes=None, **hints):
        graph = read_graph(saved(content), None, Hints(**hints), [] if notes is None else notes)
        return {graph.agents[a] + graph.agents[b] for a, b in graph.links}

    return read


@pytest.fixture
def values(saved):
    def read(content, notes=None, **hints):
        agent_ids, notes = AgentIds(AGENTS, None, ()), [] if notes is None else notes
        found, titles = read_values(saved(content), agent_ids, Hints(**hints), notes)
        return found.T.tolist(), titles

    return read


@pytest.mark.parametrize(
    "content",
    [
        ",node_a,node_b\n0,2,1\n1,3,2\n2,4,3\n3,1,4\n",
        ",0,1\n0,4,3\n1,2,3\n2,1,2\n3,4,1\n",
        '"u" "v"\n"1" 3 4\n"2" 4 1\n"3" 1 2\n"4" 2 3\n',
        "line,kV,bus0,bus1\nL1,110,1,2\nL2,110,2,3\nL3,220,3,4\nL4,110,4,1\n",
        "date,caller,callee\n2024-01-01,1,2\n2024-01-01,2,3\n2024-01-02,3,4\n2024-01-03,4,1\n",
        "from,to,weight\n1,2,7\n2,3,1\n3,4,1\n4,1,1\n1,3,0\n",
        "1 2 {'weight': 7}\n2 3 {}\n3 4 {}\n4 1 {}\n1 3 {'weight': 0}\n",
        "1 2 0.5\n2 3 0.5\n3 4 0.5\n4 1 0.5\n1 3 0.0\n",
        "1 2 4\n3 2 4\n2\n4\n",
        "1 2 4\n2 1 3\n3 2 4\n4 3 1 4\n",
        ",1,2,3,4\n1,2,-1,0,-1\n2,-1,2,-1,0\n3,0,-1,2,-1\n4,-1,0,-1,2\n",
    ],
)
def test_ends_are_found_among_other_columns(links, content):
    assert links(content) == RING


@pytest.mark.parametrize(
    ("content", "ends"),
    [
        ("100 1 2\n100 3 4\n200 2 3\n300 4 1\n", ("2", "3")),
        ("0,1,2\n1,2,3\n2,3,4\n3,4,1\n4,2,1\n", ("2", "3")),
        ("zone,p,q\n7,1,2\n7,3,4\n8,2,3\n9,4,1\n", ("p", "q")),
    ],
)
def test_two_readings_of_links_are_shown_and_ends_settles_them(links, content, ends):
    with pytest.raises(InputError, match=f"may be in .*, or in .*--ends {' '.join(ends)}"):
        links(content)
    assert links(content, ends=ends) == RING


def test_header_of_pandas_that_is_a_link_too_is_pointed_out(links):
    content, notes = "0,1\n1,2\n2,3\n3,4\n4,1\n", []
    assert links(content, notes) == RING | {"01"}
    assert "--ends 0 1" in notes[0]
    assert links(content, ends=("0", "1")) == RING


def test_ids_that_differ_only_in_case_are_pointed_out(links):
    notes = []
    assert len(links("from,to\nx,b\nb,X\n", notes)) == 2
    assert "'X', 'x'" in notes[-1]


@pytest.mark.parametrize(
    "content",
    [
        ",node,kW\n0,3,7.5\n1,1,5.5\n2,4,8.5\n3,2,6.5\n",
        "kW,remark,id\n5.5,,1\n6.5,,2\n7.5,,3\n8.5,,4\n",
        "id,zone_id,kW\n1,9,5.5\n2,9,6.5\n3,7,7.5\n4,7,8.5\n",
        "time,id,kW\n1600000000,1,5.5\n1600000001,2,6.5\n1600000002,3,7.5\n1600000003,4,8.5\n",
        "id,kW,shape\n1,5.5,a;b\n2,6.5,c;d\n3,7.5,e;f\n4,8.5,g;h\n",
        '{"kW": {"4": 8.5, "1": 5.5, "2": 6.5, "3": 7.5}}',
        '{"id": [4, 1, 2, 3], "kW": [8.5, 5.5, 6.5, 7.5]}',
    ],
)
def test_only_readings_become_values_and_keep_their_title(values, content):
    assert values(content) == ([[5.5, 6.5, 7.5, 8.5]], ("kW",))


def test_readings_titled_like_times_or_ids_are_kept(values):
    content = "id,time,sensor\n1,1.5,9\n2,2.5,9\n3,3.5,8\n4,4.5,7\n"
    assert values(content) == ([[1.5, 2.5, 3.5, 4.5], [9, 9, 8, 7]], ("time", "sensor"))


def test_dates_beside_a_column_an_agent_become_titles(values):
    content = "Year,Month,4,3,2,1\n2020,11,8,7,6,5\n2020,12,4,3,2,1\n"
    assert values(content) == ([[5, 6, 7, 8], [1, 2, 3, 4]], ("2020-11", "2020-12"))


def test_one_line_names_what_was_used_and_left_out(values):
    notes = []
    values(",id,kW,by\n0,1,5,x\n1,2,6,x\n2,3,7,y\n3,4,8,y\n", notes)
    assert [note.partition(": ")[2] for note in notes] == [
        "one row an agent; ids in 'id'; values in 'kW'; left out column 1 (row index), 'by' (text)."
    ]


@pytest.mark.parametrize(("ids", "columns"), [("node", ("b", "a")), ("2", ("4", "3"))])
def test_columns_are_chosen_by_name_or_number(values, ids, columns):
    content = "id,node,a,b\n1,2,6,60\n2,1,5,50\n3,4,8,80\n4,3,7,70\n"
    with pytest.raises(InputError, match="--id-column id or --id-column node"):
        values(content)
    expected = [[50, 60, 70, 80], [5, 6, 7, 8]], ("b", "a")
    assert values(content, id_column=ids, columns=columns) == expected


@pytest.mark.parametrize(
    ("content", "hints", "cause"),
    [
        ("id,a\n1,5\n2,6\n3,7\n4,8\n", {"columns": ("c",)}, "names 'c', but .* 'id', 'a'"),
        ("id,a\n1,5\n2,6\n3,7\n4,8\n", {"id_column": "3"}, "names '3', but .* 2 columns"),
        ("901,902,905,909\n1.5,2.5,3.5,4.5\n", {}, "--header or --no-header"),
        ("901,902,905,909\n1.5,2.5,3.5,4.5\n", {"header": True}, "are not the graph's ids"),
        ("id,a\n,5\n,6\n,7\n,8\n", {}, "is empty"),
    ],
)
def test_columns_that_do_not_fit_are_refused(values, content, hints, cause):
    with pytest.raises(InputError, match=cause):
        values(content, **hints)


def test_elevation_is_not_mixed_with_degrees(saved):
    content = "height,lon,name,lat\n900,10.5,b,50\n30,11,a,51\n"
    assert read_positions(saved(content), Hints(), [])[1].tolist() == [[51, 11], [50, 10.5]]


@pytest.mark.parametrize(("radius", "links"), [("56km", 2), ("111.1km", 2), ("111300m", 3)])
def test_radius_with_a_unit_is_measured_on_the_globe(radius, links):
    # At 60° north a degree of longitude is 55.6 km, also across the date line.
    frame = pd.DataFrame({"lon": [179, 180, -179], "lat": 60, "elevation": [0, 9000, 0]})
    assert protcon.plan(positions=frame, radius=radius)["links"] == links


def test_radius_that_is_too_small_names_one_in_metres():
    frame = pd.DataFrame({"lat": [0, 1], "lon": [5, 5]})
    with pytest.raises(InputError, match="--radius 111200m or more"):
        protcon.plan(positions=frame, radius="3km")


@pytest.mark.parametrize(
    ("content", "cause"),
    [("id,x,y\na,1,2\nb,2,3\n", "--columns LAT,LON"), ("lat,lon\n1,2\n95,3\n", "line 3: 95, 3")],
)
def test_radius_in_metres_needs_degrees(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read_positions(saved(content), Hints(), [], globe=True)


def test_one_table_gives_both_positions_and_values(saved):
    path = saved("name,x,y,kW\na,0,0,1\nb,0,1,2\nc,1,1,9\n")
    result = protcon.simulate(positions=path, radius=1, values=path, columns="kW", protocol="icc")
    assert result.states.ravel() == pytest.approx([4, 4, 4], abs=1e-5)


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"kW": [7, 5, 6], "who": ["c", "a", "b"]}),
        pd.DataFrame({"kW": [7, 5, 6]}, index=["c", "a", "b"]),
        pd.Series([7, 5, 6], index=["c", "a", "b"]),
        pd.DataFrame({"c": [7], "a": [5], "b": [6]}),
        pd.DataFrame([[5], [6], [7]]),
        pd.DataFrame({"kW": [5, 6, 7]}, index=[10, 20, 30]),
    ],
)
def test_dataframes_stand_for_files(frame):
    found, _ = read_values(frame, AgentIds("abc", None, ()), Hints(), [])
    assert found.tolist() == [[5], [6], [7]]


@pytest.mark.parametrize("numbers", [[1, 2, 3], [0, 1, 2], [2.0, 0.0, 1.0]])
@pytest.mark.parametrize("order", [["a", "b"], ["b", "a"]])
def test_numbers_in_a_dataframe_are_ids_only_under_such_a_title(numbers, order):
    frame = pd.DataFrame({"a": numbers, "b": [4.5, 5, 6]})[order]
    assert protcon.simulate(graph="ring:3", values=frame).initial.tolist() == frame.values.tolist()
    frame = pd.DataFrame({"bus": [2, 0, 1], "b": numbers})
    found, _ = read_values(frame, AgentIds("012"), Hints(), [])
    assert found.ravel().tolist() == [*numbers[1:], numbers[0]]


def test_ends_of_a_dataframe_are_chosen_in_python():
    frame = pd.DataFrame({"t0": [5, 5, 6], "p": [1, 2, 3], "q": [2, 3, 4]})
    plan = protcon.plan(graph=frame, ends=(2, 3))
    assert (plan["agents"], plan["links"]) == (4, 3)


def test_id_column_of_the_positions_need_not_stand_in_the_values():
    positions = pd.DataFrame({"x": [0.5, 1], "y": 0.5, "site": [7002, 7001]})
    values = pd.DataFrame({"id": [7001, 7002], "kW": [4, 6]})
    result = protcon.simulate(positions=positions, radius=1, values=values, id_column="site")
    assert result.states.ravel() == pytest.approx([5, 5], abs=1e-3)
