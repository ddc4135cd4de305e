"""Numbers as people write them, and the cells that stand for none."""

import pytest

from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.graphs import read_graph
from protcon.inputs.series import load_series
from protcon.inputs.source import Hints
from protcon.inputs.values import read_values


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
