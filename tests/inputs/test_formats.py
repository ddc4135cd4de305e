"""Spreadsheets, MATLAB, Pajek and GEXF, and the limits on what they unpack to."""

import io
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pytest
import scipy.io

from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.graphs import read_graph
from protcon.inputs.source import Hints
from protcon.inputs.values import read_values
from protcon_core.errors import InputError
from protcon_core.graph import Graph

ROWS = [["id", "kW"], ["b", 2.5], ["a", 1 / 3]]


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def with_sheet(xml):
    given, stream = zipfile.ZipFile(io.BytesIO(workbook(data=ROWS))), io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in given.namelist():
            archive.writestr(name, xml if name.endswith("sheet2.xml") else given.read(name))
    return stream.getvalue()


def matlab(**variables):
    stream = io.BytesIO()
    scipy.io.savemat(stream, variables, do_compression=True)
    return stream.getvalue()


def values(path):
    return read_values(path, AgentIds("ab"), Hints(), [])[0].ravel().tolist()


def test_damaged_matlab_array_is_refused_before_scipy_crashes_on_it(saved):
    stream = io.BytesIO()
    scipy.io.savemat(stream, {"x": [1.0, 2.0]})
    content = bytearray(stream.getvalue())
    content[176] = 0  # The type of its numbers.
    with pytest.raises(InputError, match="an array is damaged"):
        values(saved(bytes(content)))


def test_sheet_of_remarks_is_passed_over(saved):
    assert values(saved(workbook(about=[["Loads of May"]], data=ROWS))) == [1 / 3, 2.5]


@pytest.mark.parametrize(
    "content",
    [
        workbook(May=ROWS, June=[["a", 7], ["b", 8]]),
        matlab(May=[1.0, 2.0], June=[7.0, 8.0], about="loads"),
    ],
    ids=["xlsx", "mat"],
)
def test_one_of_several_tables_is_named_after_the_file(saved, content):
    path = saved(content)
    with pytest.raises(InputError, match=r"'May', 'June'.*FILE#May"):
        values(path)
    assert values(f"{path}#June") == [7, 8]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (workbook(data=[["id", "x", "y"], ["a", 1, "=B2"], ["b", 2, "=B3"]]), "no results"),
        (workbook(data=ROWS)[:-50], "not valid as a spreadsheet"),
        (with_sheet('<!DOCTYPE w [<!ENTITY a "b">]><w/>'), "entities"),
        (with_sheet("<w>"), "not valid as a spreadsheet"),
        (matlab(mpc={"bus": [1.0, 2.0]}), "no arrays of numbers"),
        (matlab(x=[1j, 2]), "complex"),
        (matlab(x=[1.0, 2.0])[:-9], "not valid as a MATLAB file"),
        (b"MATLAB 7.3 MAT-file", "7.3"),
    ],
    ids=range(8),
)
def test_unusable_file_is_refused_with_its_cause(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        values(saved(content))


@pytest.mark.parametrize(
    "content",
    [
        with_sheet(" " * 2**21),
        workbook(data=[{"XFD": 1}] * 20),
        matlab(x=np.zeros(2**18)),
    ],
    ids=["zipped", "far-off cells", "mat"],
)
def test_limit_holds_for_what_a_small_file_unpacks_to(saved, monkeypatch, content):
    for reader in ("matlab", "workbooks"):
        monkeypatch.setattr(f"protcon.inputs.formats.{reader}.MAX_TEXT_BYTES", 2**20)
    assert len(content) < 20_000
    with pytest.raises(InputError, match="bytes or more, and the limit is 1 MiB"):
        values(saved(content))


@pytest.mark.parametrize(
    "links",
    [
        "*Arcs\n*Edges\n1 2 0.5\n2 3 c Blue\n",
        "*Edgeslist\n2 1 3\n*Partition\n*Vertices 3\n1\n1\n2\n",
    ],
)
def test_pajek_names_agents_by_their_labels(saved, links):
    content = f'% towns\n*Vertices 3\n1 "New York" 0.1 0.2\n2 Oslo\n{links}'
    expected = Graph(("3", "New York", "Oslo"), ((0, 2), (1, 2)), False)
    assert read_graph(saved(content), None, Hints(), []) == expected


@pytest.mark.parametrize("write", [nx.write_pajek, nx.write_gexf])
def test_direction_and_weights_are_kept(tmp_path, write):
    write(nx.DiGraph([("b", "a", {"weight": 0.5}), ("a", "b", {"weight": 2})]), tmp_path / "g")
    graph = read_graph(tmp_path / "g", None, Hints(), [], weighted=True)
    assert graph == Graph(("a", "b"), ((0, 1), (1, 0)), True, (2, 0.5))


def test_gexf_of_gephi_is_read(saved):
    content = (
        '<?xml version="1.0" encoding="UTF-8"?><gexf xmlns="http://gexf.net/1.3" version="1.3">'
        '<graph><nodes><node id="é"/><node id="b"/></nodes>'
        '<edges><edge source="é" target="b"/></edges></graph></gexf>'
    )
    assert read_graph(saved(content), None, Hints(), []) == Graph(("b", "é"), ((0, 1),), False)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("*Vertices 9000000000\n", "limit is 100,000"),
        ("*Vertices 2\n*Edges\n1 3\n", "line 3.*'3', which is not among the nodes"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><gexf/>', "entities"),
        ("<gexf>" + "<node >" * 100_001, "limit is 100,000"),
        (
            '<gexf xmlns=""><graph>'
            + '<nodes><node id="a">' * 5000
            + "</node></nodes>" * 5000
            + "</graph></gexf>",
            "not valid GEXF",
        ),
    ],
    ids=range(5),
)
def test_bad_graph_is_refused(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read_graph(saved(content), None, Hints(), [])
