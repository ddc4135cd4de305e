import numpy as np
import pandas as pd
import pytest

from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.events import load_events
from protcon.inputs.source import Hints
from protcon.inputs.values import load_counts
from protcon_core.errors import InputError

AGENTS = ("1", "2", "3")
EVENTS = [(5, "leave", "1", ""), (5, "link", "2", "3"), (1200, "join", "1", "")]


@pytest.fixture
def load(saved):
    def load(reader, source, **hints):
        source = str(saved(source)) if isinstance(source, str) else source
        return reader(
            source, AgentIds(AGENTS) if reader is load_counts else AGENTS, Hints(**hints), []
        )

    return load


@pytest.mark.parametrize(
    "source",
    [
        "5,leave,1\n5,link,2,3\n1200,join,1\n",
        "# the storm\n5 leave 1\n5 LINK 2 3\n\n1200 join 1\n",
        "tick,action,agent\n5,leave,1\n5,link,2,3\n1200,join,1\n",
        "Outages\nother;agent;action;tick\n;1;leave;5\n3;2;link;5\n;1;join;1 200\n",
        ",tick,action,agent,other\n0,5,leave,1,\n1,5,link,2,3.0\n2,1200,join,1,\n",
        [(5, "leave", 1), (5, "link", 2, 3), (1200.0, "join", "1", None)],
        pd.DataFrame(EVENTS, columns=["tick", "action", "agent", "other"]),
    ],
    ids=range(7),
)
def test_every_spelling_gives_the_same_events(load, source):
    assert [event[:4] for event in load(load_events, source)] == EVENTS


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("1,leave,1\n2,leave,9\n", "line 2: '9' is not an agent"),
        ("1,link,1,9\n", "line 1: '9' is not an agent"),
        ("1,quit,1\n2,join,1\n", "line 1: the action 'quit'"),
        ("soon,leave,x\n2,join,1\n", "line 1: the tick 'soon'"),
        ("7,leave,1\n2,join,1\n", "line 2: tick 2 comes after tick 7"),
        ("1.000,leave,1\n", "line 1: the tick '1.000'"),
        ("5,leave\n6,join,1\n", "line 1: an agent's id is empty"),
        ([(1, "leave", 1), (2.5, "join", 1)], "events, row 2: the tick '2.5'"),
        ([(-1, "leave", 1)], "row 1: the tick '-1'"),
        ([(1, "link", 1)], "row 1: link needs the other end"),
        ([(1, "join", 1, 2)], "row 1: join takes one agent"),
        ("index,row,level_0\n5,leave,1\n", "line 2: the tick"),
        ([7], "row 1: the action ''"),
    ],
)
def test_bad_event_names_its_row(load, source, cause):
    with pytest.raises(InputError, match=cause):
        load(load_events, source)


def test_event_may_name_an_agent_by_a_tuple():
    assert load_events([(1, "leave", (0, 1))], ["(0, 1)"], Hints(), [])[0].agent == "(0, 1)"


@pytest.mark.parametrize(
    "source",
    [
        "3,90\n1,10\n2,2500\n",
        "10\n2500\n90\n",
        "id,kW,patients\n1,0.5,10\n2,0.5,2500\n3,0.5,90\n",
        {3: 90, 1: 10, "2": 2500},
        np.array([10, 2500, 90]),
    ],
    ids=range(5),
)
def test_every_spelling_gives_the_same_counts(load, source):
    counts = load(load_counts, source, columns=("kW",))
    assert (counts.tolist(), counts.dtype) == ([10, 2500, 90], np.int64)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ([1, 0, 2], "agent 2 has the count 0"),
        ([1, 10**9 + 1, 2], "agent 2 has the count 1000000001.*up to 1,000,000,000"),
        ([1, 2, 2.5], "agent 3 has the count 2.5"),
        ("id,n\n1,-4\n2,1\n3,1\n", "agent 1 has the count -4"),
        ({1: 1, 2: 1}, "1 agent: 3. Add them.$"),
        ("id,a,b\n1,1,1\n2,1,1\n3,1,1\n", "title its column count"),
    ],
)
def test_bad_count_is_refused(load, source, cause):
    with pytest.raises(InputError, match=cause):
        load(load_counts, source)
