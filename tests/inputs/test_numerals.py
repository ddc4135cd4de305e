"""Numbers as people write them, and the cells that stand for none."""

import pytest

from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.graphs import read_graph
from protcon.inputs.numerals import parse_numbers
from protcon.inputs.series import load_series
from protcon.inputs.source import Hints, InputSource
from protcon.inputs.values import read_values
from protcon_core.errors import InputError


def parsed(cells, decimal=None, unsure=","):
    return parse_numbers(cells, decimal, lambda n: InputSource(f"cell {n + 1}"), unsure).tolist()


@pytest.mark.parametrize(
    ("cells", "decimal", "numbers"),
    [
        (["1,234", "0.5"], None, [1234, 0.5]),
        (["1,234", "0,5"], None, [1.234, 0.5]),
        (["1.234", "0.5"], "comma", [1.234, 0.5]),
        (["1,234", "7"], "point", [1234, 7]),
        (["1,234", "7"], "comma", [1.234, 7]),
        (["1.234", "7"], None, [1.234, 7]),
        (["1 234,5", "−2", "1/4"], None, [1234.5, -2, 0.25]),
    ],
)
def test_a_cell_that_proves_the_mark_comes_before_the_option(cells, decimal, numbers):
    assert parsed(cells, decimal) == numbers


@pytest.mark.parametrize(("cell", "unsure"), [("1,234", ","), ("1.234", ",.")])
def test_a_mark_that_nothing_settles_is_refused(cell, unsure):
    with pytest.raises(InputError, match=r"cell 2.*--decimal point or --decimal comma"):
        parsed(["7", cell], unsure=unsure)


def test_two_marks_are_refused():
    with pytest.raises(InputError, match=r"cell 2: '0.5' and '0,5' have different decimal marks"):
        parsed(["0.5", "0,5"])


@pytest.mark.parametrize("other", ["0.5", "0,5"])
@pytest.mark.parametrize("bad", ["", "1_000", "1/0", "inf", "2 kg"])
def test_what_is_no_finite_number_is_refused_with_either_mark(other, bad):
    with pytest.raises(InputError, match=r"cell 2: .* is not a finite number"):
        parsed([other, bad])


@pytest.mark.parametrize("state", ["unavailable", "unknown", "Unknown"])
def test_a_sensor_s_state_is_a_gap_among_readings(saved, state):
    path = saved(f"time,a,b\n1,1.5,2.5\n2,{state},3.5\n3,4.5,{state}\n")
    readings, _ = load_series(path, AgentIds("ab"), Hints(), [])
    assert readings[:, :, 0].tolist() == [[1.5, 2.5], [1.5, 3.5], [4.5, 3.5]]


def test_an_agent_may_be_called_unknown(saved):
    graph = read_graph(saved("unknown 1\n1 2\n2 3\n3 unknown\n"), None, Hints(), [])
    assert graph.agents == ("1", "2", "3", "unknown")
    agents = AgentIds(["known", "unknown"])
    for text in ("unknown,2.5\nknown,1.5\n", "unknown,known\n2.5,1.5\n"):
        assert read_values(saved(text), agents, Hints(), [])[0].tolist() == [[1.5], [2.5]]


@pytest.mark.parametrize(
    "text", ["p,q\nq,unknown\n", ",p,q,unknown\np,0,1,0\nq,1,0,1\nunknown,0,1,0\n"]
)
def test_an_agent_called_unknown_does_not_move_the_header(saved, text):
    graph = read_graph(saved(text), None, Hints(), [])
    assert (graph.agents, graph.links) == (("p", "q", "unknown"), ((0, 1), (1, 2)))
