"""Advice works when it is followed, for every option that a reader's error or note names."""

import ast
from itertools import pairwise
from pathlib import Path

import pytest

import protcon.inputs
from tests.inputs.advice import OPTION, Advice

VALUES = "--graph named.csv --values input"
NUMBERED_VALUES = "--graph numbered.csv --values input"
SERIES = "--graph named.csv --series input"
NUMBERED_SERIES = "--graph numbered.csv --series input"
GRAPH = "--graph input"
POSITIONS = "--positions input --radius 1.5"
"""The positions below stand in a row, 1 apart."""


def chain(*agents):
    """What is found of agents who are each linked to the next."""
    arcs = [list(pair) for pair in pairwise(agents)]
    return {"arcs": sorted(arcs + [arc[::-1] for arc in arcs])}


def values(*rows):
    return {"values": [row if isinstance(row, list) else [row] for row in rows]}


def series(*steps):
    return {"series": [[[reading] for reading in step] for step in steps]}


SQUARE = "1.5,2.5,3.5\n4.5,5.5,6.5\n7.5,8.5,9.5\n"
THOUSANDS = "id;load\na;1,234\nb;2,345\nc;3,456\n"
CYRILLIC = "source,target\nЮг,Север\nСевер,Запад\n".encode("cp1251")
TEXT = {
    "decimal point": Advice(VALUES, THOUSANDS, "--decimal point", values(1234, 2345, 3456)),
    "decimal comma": Advice(VALUES, THOUSANDS, "--decimal comma", values(1.234, 2.345, 3.456)),
    "one comma parts two numbers": Advice(
        VALUES, "11,5\n42,25\n23,5\n", "--decimal point", values([11, 5], [42, 25], [23, 5])
    ),
    "one comma is in one number": Advice(
        VALUES, "11,5\n42,25\n23,5\n", "--decimal comma", values(11.5, 42.25, 23.5)
    ),
    "code page": Advice(GRAPH, CYRILLIC, "--encoding", chain("Юг", "Север", "Запад"), "cp1251"),
    "unknown code page": Advice(
        f"{GRAPH} --encoding russian",
        CYRILLIC,
        "--encoding",
        chain("Юг", "Север", "Запад"),
        "cp1251",
    ),
}

GRAPHS = {
    "ends": Advice(
        GRAPH, "line,here,there\n1,1,2\n2,2,3\n3,3,4\n", "--ends here", chain("1", "2", "3", "4")
    ),
    "pandas' header": Advice(GRAPH, "0,1\n2,0\n1,2\n", "--ends", chain("0", "2", "1")),
    "both directions": Advice(
        GRAPH,
        "a b\nb a\nb c\nc a\n",
        "--directed",
        {"arcs": [["a", "b"], ["b", "a"], ["b", "c"], ["c", "a"]]},
    ),
    "two weights": Advice(
        f"{GRAPH} --weights file", "a b 0.25\nb a 0.5\n", "--directed", {"weights": [0.25, 0.5]}
    ),
    "no weights": Advice(
        f"{GRAPH} --weights file",
        "source,target\na,b\n",
        "--weights",
        {"weights": [0.25, 0.25]},
        edited="source,target,weight\na,b,0.25\n",
    ),
    "weights for a graph": Advice(
        GRAPH,
        "0.5 0.5 0\n0 0.5 0.5\n0.5 0 0.5\n",
        "--matrix",
        {"arcs": [["0", "2"], ["1", "0"], ["2", "1"]]},
        fill="input",
        without=GRAPH,
    ),
    "links for a matrix": Advice(
        "--matrix input",
        "1 2\n2 3\n3 4\n4 5\n",
        "--graph",
        chain("1", "2", "3", "4", "5"),
        fill="input",
        without="--matrix input",
    ),
}

LAYOUTS = {
    "a square by rows": Advice(
        VALUES, SQUARE, "--layout rows", values([1.5, 2.5, 3.5], [4.5, 5.5, 6.5], [7.5, 8.5, 9.5])
    ),
    "a square by columns": Advice(
        VALUES,
        SQUARE,
        "--layout columns",
        values([1.5, 4.5, 7.5], [2.5, 5.5, 8.5], [3.5, 6.5, 9.5]),
    ),
    "titles that are no ids": Advice(
        VALUES, "p,q,r\n1.5,2.5,3.5\n", "--layout columns", values(1.5, 2.5, 3.5)
    ),
    "a header of numbers": Advice(
        VALUES, "2024\n1.5\n2.5\n3.5\n", "--header", values(1.5, 2.5, 3.5)
    ),
    "a counter is no id": Advice(
        VALUES, "1,0.5\n2,1.5\n3,2.5\n", "--no-ids", values([1, 0.5], [2, 1.5], [3, 2.5])
    ),
    "ids in an array": Advice(
        NUMBERED_VALUES, "[[3, 0.5], [1, 1.5], [2, 2.5]]", "--ids", values(1.5, 2.5, 0.5)
    ),
    "no ids in an array": Advice(
        NUMBERED_VALUES,
        "[[3, 0.5], [1, 1.5], [2, 2.5]]",
        "--no-ids",
        values([3, 0.5], [1, 1.5], [2, 2.5]),
    ),
    "two columns of ids": Advice(
        VALUES,
        "owner,backup,load\na,b,1.5\nb,c,2.5\nc,a,3.5\n",
        "--id-column backup",
        values(3.5, 1.5, 2.5),
    ),
    "an absent agent": Advice(VALUES, "a,1.5\nc,3.5\n", "--missing", values(1.5, 0, 3.5), "0"),
    "another site's value": Advice(
        VALUES, "id,load\na,1.5\nb,2.5\nz,9.5\nc,3.5\n", "--skip-unknown", values(1.5, 2.5, 3.5)
    ),
    "a blank value": Advice(
        VALUES,
        "id,load\na,1.5\nb,\nc,3.5\n",
        "--skip-blank",
        values(1.5, 0, 3.5),
        fill="--missing 0",
    ),
    "values of two years": Advice(
        VALUES,
        "id,year,load\na,2023,1.5\nb,2023,2.5\nc,2023,3.5\na,2024,4.5\nb,2024,5.5\nc,2024,6.5\n",
        "--where",
        values(1.5, 2.5, 3.5),
    ),
    "counts among other numbers": Advice(
        "--graph named.csv --counts input",
        "id,stay,admitted\na,1.5,10\nb,2.5,20\nc,3.5,30\n",
        "--count-column",
        {"counts": [10, 20, 30]},
        fill="admitted",
    ),
    "another site's event": Advice(
        "--graph named.csv --events input",
        "5,leave,z\n9,leave,c\n",
        "--skip-unknown",
        {"events": [[9, "leave", "c", ""]]},
    ),
    "a column that is not there": Advice(
        f"{VALUES} --columns lode",
        "id,load,age\na,1.5,7\nb,2.5,8\nc,3.5,9\n",
        "--columns",
        values(1.5, 2.5, 3.5),
        fill="load",
    ),
}

TWO_STEPS = series([1.5, 2.5, 3.5], [4.5, 5.5, 6.5])
WITH_RAIN = "time,a,b,c,rain\n0,1.5,2.5,3.5,3.7\n1,4.5,5.5,6.5,3.6\n"
LOGS = {
    "the agents' columns": Advice(SERIES, WITH_RAIN, "--columns", TWO_STEPS),
    "a column of no agent": Advice(SERIES, WITH_RAIN, "--skip-unknown", TWO_STEPS),
    "titles that are numbers": Advice(
        NUMBERED_SERIES,
        "Year,Slot,1,2,3\n2024,7,1.5,2.5,3.5\n2025,4,4.5,5.5,6.5\n",
        "--columns",
        TWO_STEPS,
    ),
    "a range of columns": Advice(
        "--graph path:7 --series input",
        "time,rain,0,1,2,3,4,5,6\n2024-05-31,12.5,0.5,1.5,2.5,3.5,4.5,5.5,6.5\n",
        "--columns",
        series([0.5, 1.5, 2.5, 3.5, 4.5, 5.5, 6.5]),
    ),
    "uptime in a long log": Advice(
        SERIES,
        "millis,node,temp\n10,a,1.5\n10,b,2.5\n10,c,3.5\n25,a,4.5\n31,b,5.5\n47,c,6.5\n",
        "--time-column",
        series([1.5, 2.5, 3.5], [4.5, 2.5, 3.5], [4.5, 5.5, 3.5], [4.5, 5.5, 6.5]),
    ),
    "uptime that runs back": Advice(
        SERIES, "millis,a,b,c\n20,4.5,5.5,6.5\n10,1.5,2.5,3.5\n", "--time-column", TWO_STEPS
    ),
    "a quantity with a space in its name": Advice(
        SERIES,
        "time,id,parameter,value\n"
        "0,a,air temp,1.5\n0,b,air temp,2.5\n0,c,air temp,3.5\n0,a,wind,40.5\n",
        "--where",
        series([1.5, 2.5, 3.5]),
    ),
    "a gap code": Advice(
        SERIES,
        "time,a,b,c\n0,1.5,2.5,3.5\n1,4.5,-9999,6.5\n",
        "--gap",
        series([1.5, 2.5, 3.5], [4.5, 2.5, 6.5]),
    ),
    "a gap in words": Advice(
        SERIES,
        "time,a,b,c\n0,1.5,2.5,3.5\n1,4.5,no data,6.5\n2,7.5,8.5,9.5\n",
        "--gap",
        series([1.5, 2.5, 3.5], [4.5, 2.5, 6.5], [7.5, 8.5, 9.5]),
    ),
    "a message among the readings": Advice(
        SERIES,
        "time,a,b,c\n0,1.5,2.5,3.5\nsensor restarted\n1,4.5,5.5,6.5\n",
        "--skip-blank",
        TWO_STEPS,
    ),
    "a condition that fits no file": Advice(
        f"{SERIES} --where site=roof",
        "time,a,b,c\n0,1.5,2.5,3.5\n1,4.5,5.5,6.5\n",
        "--where",
        TWO_STEPS,
        fill="",
        without="--where site=roof",
    ),
    "one row an agent": Advice(
        SERIES,
        "id,spring,autumn\na,1.5,4.5\nb,2.5,5.5\nc,3.5,6.5\n",
        "--layout rows",
        TWO_STEPS,
    ),
    "an array of one row an agent": Advice(
        SERIES,
        "[[1.5, 4.5], [2.5, 5.5], [3.5, 6.5]]",
        "--layout rows",
        TWO_STEPS,
    ),
}

PLACES = {
    "a first position like a header": Advice(
        POSITIONS, "0,1\n0.5,1.9\n0.5,2.9\n", "--no-header", chain("0", "1", "2")
    ),
    "a header like a first position": Advice(
        POSITIONS, "0,1\n0.5,1.9\n0.5,2.9\n", "--header", chain("0", "1")
    ),
    "numbered places": Advice(
        POSITIONS, "12,0.5,0.5\n47,1.5,0.5\n31,2.5,0.5\n", "--ids", chain("12", "47", "31")
    ),
    "a place that is not known": Advice(
        POSITIONS, "id,x,y\na,0.5,0\nspare,,\nb,1.5,0\n", "--skip-blank", chain("a", "b")
    ),
    "repeated names": Advice(
        POSITIONS,
        "name,tag,x,y\nmast,7,0.5,0\nmast,8,1.5,0\nhut,9,2.5,0\n",
        "--id-column",
        chain("7", "8", "9"),
        fill="tag",
    ),
    "too many coordinates": Advice(
        POSITIONS,
        "id,p,q,age,load\na,0.5,0,9,70\nb,1.5,0,50,10\nc,2.5,0,1,30\n",
        "--columns",
        chain("a", "b", "c"),
        fill="p,q",
    ),
    "one column a place": Advice(
        POSITIONS,
        "0.5,1.5,2.5,3.5,4.5\n0.5,0.5,0.5,0.5,0.5\n",
        "--layout columns",
        chain("0", "1", "2", "3", "4"),
    ),
    "untitled degrees": Advice(
        "--positions input --radius 120km",
        "id,p,q\na,0.5,8.5\nb,1.5,8.5\nc,2.5,8.5\n",
        "--columns",
        chain("a", "b", "c"),
        fill="p,q",
    ),
    "metres were meant": Advice(
        "--positions input --radius 150",
        "id,lat,lon\na,0.001,8.5\nb,0.002,8.5\nc,0.003,8.5\n",
        "--radius",
        chain("a", "b", "c"),
        fill="150m",
    ),
}

STREAMS = {
    "a stream's decimal comma": Advice(
        "--stream", "21,5\n21,75\n", "--decimal", {"readings": [21.5, 21.75]}
    ),
    "a stream's extra number": Advice(
        "--stream", "temp=21.5 rssi=-70\n", "--columns", {"readings": [21.5]}, fill="temp"
    ),
    "a stream's gap code": Advice(
        "--stream", "21.5\n-9999\n22\n", "--gap", {"readings": [21.5, 22]}
    ),
    "a stream of two quantities": Advice(
        "--stream",
        "parameter,value\n" + "temp,21.5\npressure,990\n" * 3,
        "--where",
        {"readings": [21.5] * 3},
    ),
    "a stream's time column is not there": Advice(
        "--stream --time-column uptime",
        "lap,temp\n7,21.5\n",
        "--time-column",
        {"readings": [21.5]},
        fill="lap",
    ),
    "a gap for a value": Advice(
        "--value -9999 --gap -9999",
        "",
        "--value",
        {"value": [21.5]},
        fill="21.5",
        without="--value -9999",
    ),
}

CASES = TEXT | GRAPHS | LAYOUTS | LOGS | PLACES | STREAMS


@pytest.fixture
def _beside_two_graphs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("named.csv").write_text("source,target\na,b\nb,c\n")
    Path("numbered.csv").write_text("source,target\n1,2\n2,3\n")


@pytest.mark.usefixtures("_beside_two_graphs")
@pytest.mark.parametrize("name", CASES)
def test_advice_leads_to_the_right_reading(name):
    advice = CASES[name]
    first = advice.first_try()
    assert part_of(first, advice.right) != advice.right, "the advice was not needed"
    second = advice.follow(first.get("error") or " ".join(first["notes"]))
    assert part_of(second, advice.right) == advice.right


def part_of(reading, right):
    """What was found of the things that `right` speaks of, or else the error."""
    return reading.get("error") or {name: reading["found"][name] for name in right}


def test_every_option_that_a_reader_names_has_a_case():
    files = Path(protcon.inputs.__file__).parent.rglob("*.py")
    named = {option for file in files for option in options_in_messages(file)}
    assert {"--layout", "--gap"} <= named
    assert named - {advice.option for advice in CASES.values()} == set()


def options_in_messages(file):
    """Those in any text but a docstring."""
    nodes = list(ast.walk(ast.parse(file.read_bytes())))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:
        if isinstance(node, ast.Constant) and node not in docstrings:
            yield from OPTION.findall(str(node.value))
